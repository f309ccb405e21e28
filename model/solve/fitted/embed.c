// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * After an exponential time of mean t, a chain with generator Q has moved by P = (I - t Q)^-1.
 * Solving that for Q (Hummer and Szabo, 2015) gives some negative rates, which can make a queue
 * unstable. So that only starts off expectation maximisation, which keeps every rate positive.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fit/dense.h"
#include "numeric/gth.h"
#include "solve/fitted/embed.h"

#define EM_STEPS 150.0
/* Each step is taken this many times over, since most jumps go unseen and steps are timid. */
#define EM_BOLDNESS 2.0
#define LEAST_CHANCE 1e-14
#define SEED_RATE 0.02

static void close_rows(size_t n, double *generator)
{
	for (size_t a = 0; a < n; a++) {
		double out = 0;

		for (size_t b = 0; b < n; b++)
			out += a == b ? 0 : generator[a * n + b];
		generator[a * n + a] = -out;
	}
}

/* Only the entries of @rates off the diagonal matter. */
static void find_shares(size_t n, const double *rates, double *spare, double *share)
{
	for (size_t i = 0; i < n * n; i++)
		spare[i] = fmax(rates[i], LEAST_CHANCE * fabs(rates[i / n * (n + 1)])) + 1e-100;
	pwfq_gth(n, spare, share);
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
static bool add_slope(size_t n, const double *generator, const double *share,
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
		double weight = glimpse->weight * glimpse->lag_s * share[a];

		for (size_t b = 0; b < n; b++) {
			double seen = glimpse->chance[a * n + b];

			surprise[b * n + a] = weight * ((seen > 0 ? seen : 0) + LEAST_CHANCE) /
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

bool pwfq_embed(size_t n, const struct pwfq_glimpse *glimpses, size_t n_glimpses, double *generator,
		double *share)
{
	double *slope = pwfq_doubles(4 * n * n), *spares = slope + n * n;
	const struct pwfq_glimpse *last = &glimpses[n_glimpses - 1];
	bool ok = slope && guess(n, last, generator);

	if (ok)
		find_shares(n, last->chance, spares, share);
	for (int step = 0; ok && step < EM_STEPS; step++) {
		memset(slope, 0, n * n * sizeof(*slope));
		for (size_t g = 0; ok && g < n_glimpses; g++)
			ok = add_slope(n, generator, share, &glimpses[g], spares, slope);
		maximise(n, slope, generator);
	}
	if (ok) {
		find_shares(n, generator, spares, slope);
		for (size_t i = 0; i < n * n; i++)
			generator[i] *= slope[i / n] / share[i / n];
	}
	free(slope);
	return ok;
}
