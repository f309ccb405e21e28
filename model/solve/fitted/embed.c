// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * After an exponential time of mean t, a chain with generator Q has moved by P = (I - t Q)^-1.
 * Solving that for Q (Hummer and Szabo, 2015) gives some negative rates, which can make a queue
 * unstable. So that only starts off expectation maximisation, which keeps every rate positive.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/gth.h"
#include "numeric/simd.h"
#include "solve/fitted/embed.h"

#define EM_STEPS 100
/* Each step is taken this many times over, since most jumps go unseen and steps are timid. */
#define EM_BOLDNESS 2.0
#define LEAST_CHANCE 1e-14
#define SEED_RATE 0.02
#define MAX_STRETCH 3.0
#define TILT_STEPS 6
#define MAX_SPEED 2.0
#define SPEED_STEPS 4
#define STEADY 0.0001

static void close_rows(size_t n, double *generator)
{
	for (size_t a = 0; a < n; a++) {
		double out = 0;

		for (size_t b = 0; b < n; b++)
			out += a == b ? 0 : generator[a * n + b];
		generator[a * n + a] = -out;
	}
}

static bool guess(size_t n, const struct pwfq_glimpse *glimpse, double *generator)
{
	memcpy(generator, glimpse->chance, n * n * sizeof(*generator));
	if (!pwfq_invert(n, generator))
		return false;
	for (size_t i = 0; i < n * n; i++) {
		double chance = fmax(glimpse->chance[i], LEAST_CHANCE);

		generator[i] = fmin(fmax(-generator[i], SEED_RATE * chance), 1e6 * chance) /
			       glimpse->lag_s;
	}
	close_rows(n, generator);
	return true;
}

/* Adds to @slope the log-likelihood's derivative by each entry of the generator, transposed. */
static bool add_slope(size_t n, const double *generator, const double *seen,
		      const struct pwfq_glimpse *glimpse, double *spares, double *slope)
{
	double *moved = spares, *surprise = spares + n * n, *product = spares + 2 * n * n;

	for (size_t i = 0; i < n * n; i++)
		moved[i] = -glimpse->lag_s * generator[i];
	for (size_t a = 0; a < n; a++)
		moved[a * n + a] += 1;
	if (!pwfq_invert(n, moved))
		return false;
	for (size_t a = 0; a < n; a++) {
		double weight = glimpse->weight * glimpse->lag_s * seen[a];

		for (size_t b = 0; b < n; b++) {
			double chance = glimpse->chance[a * n + b];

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
		for (size_t b = 0; b < n; b++) {
			double ratio = slope[b * n + a] / slope[a * n + a];
			double bold = 1 + EM_BOLDNESS * (ratio - 1);

			if (ratio > 0)
				generator[a * n + b] *= fabs(ratio - 1) < 0.1 ? bold : ratio;
		}
	}
	close_rows(n, generator);
}

bool pwfq_embed(size_t n, const struct pwfq_glimpse *glimpses, size_t n_glimpses,
		const double *seen, double *generator)
{
	double *slope = pwfq_doubles(4 * n * n), *spares = slope + n * n;
	bool ok = slope && guess(n, &glimpses[n_glimpses - 1], generator);

	for (int step = 0; ok && step < EM_STEPS; step++) {
		memset(slope, 0, n * n * sizeof(*slope));
		for (size_t g = 0; ok && g < n_glimpses; g++)
			ok = add_slope(n, generator, seen, &glimpses[g], spares, slope);
		maximise(n, slope, generator);
	}
	free(slope);
	return ok;
}

/* Makes state @a last @factor times as long. */
static void stretch(size_t n, size_t a, double factor, double *generator, double *share)
{
	factor = fmin(fmax(factor, 1 / MAX_STRETCH), MAX_STRETCH);
	pwfq_scale(n, 1 / factor, generator + a * n);
	share[a] *= factor;
}

/* One step of Newton's method on an exponential tilt of the shares. */
static void tilt(size_t n, const struct pwfq_long_run *goal, double *generator, double *share)
{
	double total = pwfq_sum(n, share), mean = pwfq_dot(n, share, goal->value) / total;
	double variance = 1e-4 * mean * mean;

	for (size_t a = 0; a < n; a++)
		variance += share[a] / total * (goal->value[a] - mean) * (goal->value[a] - mean);
	for (size_t a = 0; variance > 0 && a < n; a++) {
		double exponent = (goal->mean_value - mean) * (goal->value[a] - mean) / variance;

		stretch(n, a, exp(fmin(fmax(exponent, -0.2), 0.2)), generator, share);
	}
}

bool pwfq_embed_settle(size_t n, const struct pwfq_long_run *goal, double *generator)
{
	double *rates = pwfq_doubles(n * n + n), *share = rates + n * n;

	if (!rates)
		return false;
	/* Every state must lead to the first. */
	for (size_t i = 0; i < n * n; i++)
		rates[i] = generator[i] - LEAST_CHANCE * generator[i / n * (n + 1)] + 1e-100;
	pwfq_gth(n, rates, share);
	for (size_t a = 0; a < n; a++)
		if (goal->share[a] > 0 && share[a] > 0)
			stretch(n, a, pow(goal->share[a] / share[a], goal->trust[a]), generator,
				share);
	for (int step = 0; step < TILT_STEPS; step++)
		tilt(n, goal, generator, share);
	free(rates);
	return true;
}

/* The covariance falls no faster than the speed rises, so that these steps do not overshoot. */
bool pwfq_embed_pace(size_t n, const struct pwfq_memory *goal, double *generator)
{
	double mean = pwfq_dot(n, goal->seen, goal->value), noise = STEADY * mean * mean, speed = 1;
	double *system = pwfq_doubles(n * n);
	bool ok = system;

	for (int step = 0; ok && step < SPEED_STEPS; step++) {
		double covariance = 0;

		for (size_t i = 0; i < n * n; i++)
			system[i] = (i % (n + 1) == 0) - speed * goal->lag_s * generator[i];
		ok = pwfq_invert(n, system);
		for (size_t a = 0; a < n; a++)
			covariance += goal->seen[a] * (goal->value[a] - mean) *
				      pwfq_dot(n, system + a * n, goal->value);
		speed *= (fabs(covariance) + noise) / (fabs(goal->covariance) + noise);
		speed = fmin(fmax(speed, 1 / MAX_SPEED), MAX_SPEED);
	}
	pwfq_scale(n * n, speed, generator);
	free(system);
	return ok;
}
