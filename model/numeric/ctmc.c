// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * After an exponential time of mean t, a chain with generator Q has moved by P = (I - t Q)^-1.
 * Solving that for Q (Hummer and Szabo, 2015) gives some negative rates, which can make a queue
 * unstable. So that only starts off expectation maximisation, which keeps every rate positive.
 */
#include <math.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/gth.h"
#include "numeric/simd.h"
#include "numeric/ctmc.h"

#define MAX_ENTRIES (PWFQ_CTMC_MAX_STATES * PWFQ_CTMC_MAX_STATES)
/* Most jumps go unseen, so steps are timid. One that is smaller than SMALL_STEP is lengthened. */
#define OVERRELAXATION 2.0
#define SMALL_STEP 0.1
/* These keep logarithms finite, and let every state lead to every other. */
#define LEAST_CHANCE 1e-14
#define LEAST_RATE 1e-100
/* A first guess of a rate lies between these multiples of its transition's chance over the lag. */
#define LEAST_GUESS 0.02
#define MOST_GUESS 1e6
/*
 * A state's length is changed by at most e to these powers: for its own share, and in each step of
 * a tilt. With no freedom, LEAST_FREEDOM of that is left.
 */
#define MAX_STRETCH 1.1
#define LEAST_FREEDOM 0.1
#define MAX_TILT 0.2
#define TILT_STEPS 6
#define MAX_SPEED 2.0
#define SPEED_STEPS 4
/* A variance below this part of the squared mean is rounding. */
#define STEADY 1e-4

void pwfq_ctmc_shares(size_t n, const double *generator, double *share)
{
	double rates[MAX_ENTRIES];

	for (size_t a = 0; a < n; a++)
		for (size_t b = 0; b < n; b++)
			rates[a * n + b] = generator[a * n + b] -
					   LEAST_CHANCE * generator[a * n + a] + LEAST_RATE;
	pwfq_gth(n, rates, share);
}

static void close_rows(size_t n, double *generator)
{
	for (size_t a = 0; a < n; a++) {
		generator[a * n + a] = 0;
		generator[a * n + a] = -pwfq_sum(n, generator + a * n);
	}
}

static bool guess(size_t n, const struct pwfq_transitions *seen, double *generator)
{
	memcpy(generator, seen->chance, n * n * sizeof(*generator));
	if (!pwfq_invert(n, generator))
		return false;
	for (size_t i = 0; i < n * n; i++) {
		double chance = fmax(seen->chance[i], LEAST_CHANCE);

		generator[i] = fmin(fmax(-generator[i], LEAST_GUESS * chance),
				    MOST_GUESS * chance) /
			       seen->lag_s;
	}
	close_rows(n, generator);
	return true;
}

/* Adds to @slope the log-likelihood's derivative by each entry of the generator, transposed. */
static bool add_slope(size_t n, const double *generator, const double *start,
		      const struct pwfq_transitions *seen, double *slope)
{
	double moved[MAX_ENTRIES], surprise[MAX_ENTRIES], product[MAX_ENTRIES];

	if (!pwfq_resolvent(n, generator, seen->lag_s, moved))
		return false;
	for (size_t a = 0; a < n; a++) {
		double weight = seen->weight * seen->lag_s * start[a];

		for (size_t b = 0; b < n; b++) {
			double chance = seen->chance[a * n + b];

			surprise[b * n + a] = weight * ((chance > 0 ? chance : 0) + LEAST_CHANCE) /
					      (fabs(moved[a * n + b]) + LEAST_CHANCE);
		}
	}
	pwfq_multiply(n, n, n, pwfq_view(moved, n), pwfq_view(surprise, n), 0,
		      pwfq_view(product, n));
	pwfq_multiply(n, n, n, pwfq_view(product, n), pwfq_view(moved, n), 1, pwfq_view(slope, n));
	return true;
}

/* Each rate becomes the expected number of its jumps over the expected time in its state. */
static void maximise(size_t n, const double *slope, double *generator)
{
	for (size_t a = 0; a < n; a++) {
		double per_time = 1 / slope[a * n + a];

		for (size_t b = 0; b < n; b++) {
			double step = slope[b * n + a] * per_time - 1;

			if (step > -1)
				generator[a * n + b] *=
					1 + (fabs(step) < SMALL_STEP ? OVERRELAXATION : 1) * step;
		}
	}
	close_rows(n, generator);
}

bool pwfq_ctmc_fit(size_t n, const struct pwfq_transitions *seen, size_t n_seen,
		   const double *start, int steps, double *generator)
{
	bool ok = guess(n, &seen[n_seen - 1], generator);
	double slope[MAX_ENTRIES];

	for (int step = 0; ok && n > 1 && step < steps; step++) {
		memset(slope, 0, n * n * sizeof(*slope));
		for (size_t i = 0; ok && i < n_seen; i++)
			ok = add_slope(n, generator, start, &seen[i], slope);
		maximise(n, slope, generator);
	}
	return ok;
}

static double bounded_exp(const struct pwfq_long_run *goal, double exponent, double most)
{
	most *= fmax(goal->freedom, LEAST_FREEDOM);
	return exp(fmin(fmax(exponent, -most), most));
}

/* Makes state @a last @factor times as long. */
static void stretch(size_t n, size_t a, double factor, double *generator, double *share)
{
	pwfq_scale(n, 1 / factor, generator + a * n);
	share[a] *= factor;
}

/* One step of Newton's method on an exponential tilt of the shares. */
static void tilt(size_t n, const struct pwfq_long_run *goal, double *generator, double *share)
{
	double total = pwfq_sum(n, share), mean = pwfq_dot(n, share, goal->value) / total;
	double variance = STEADY * mean * mean;

	for (size_t a = 0; a < n; a++)
		variance += share[a] / total * (goal->value[a] - mean) * (goal->value[a] - mean);
	for (size_t a = 0; variance > 0 && a < n; a++) {
		double exponent = (goal->mean_value - mean) * (goal->value[a] - mean) / variance;

		stretch(n, a, bounded_exp(goal, exponent, MAX_TILT), generator, share);
	}
}

void pwfq_ctmc_match_mean(size_t n, const struct pwfq_long_run *goal, double *generator)
{
	double share[PWFQ_CTMC_MAX_STATES];

	pwfq_ctmc_shares(n, generator, share);
	for (size_t a = 0; a < n; a++)
		if (goal->share[a] > 0 && share[a] > 0)
			stretch(n, a,
				bounded_exp(goal, goal->trust[a] * log(goal->share[a] / share[a]),
					    MAX_STRETCH),
				generator, share);
	for (int step = 0; step < TILT_STEPS; step++)
		tilt(n, goal, generator, share);
}

/* The covariance falls no faster than the speed rises, so these steps do not overshoot. */
bool pwfq_ctmc_match_covariance(size_t n, const struct pwfq_autocovariance *goal, double *generator)
{
	double mean = pwfq_dot(n, goal->start, goal->value), noise = STEADY * mean * mean;
	double moved[MAX_ENTRIES], speed = 1;

	for (int step = 0; step < SPEED_STEPS; step++) {
		double covariance = 0;

		if (!pwfq_resolvent(n, generator, speed * goal->lag_s, moved))
			return false;
		for (size_t a = 0; a < n; a++)
			covariance += goal->start[a] * (goal->value[a] - mean) *
				      pwfq_dot(n, moved + a * n, goal->value);
		speed *= (fabs(covariance) + noise) / (fabs(goal->covariance) + noise);
		speed = fmin(fmax(speed, 1 / MAX_SPEED), MAX_SPEED);
	}
	pwfq_scale(n * n, speed, generator);
	return true;
}
