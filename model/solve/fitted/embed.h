/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The Markov chain that best explains where a process is found after a while. */
#ifndef PWFQ_SOLVE_FITTED_EMBED_H
#define PWFQ_SOLVE_FITTED_EMBED_H

#include <stdbool.h>
#include <stddef.h>

/* From state a, the process is in b after an exponential time of mean @lag_s: chance[a][b]. */
struct pwfq_glimpse {
	double lag_s, weight;
	const double *chance;
};

/*
 * Finds the @generator of order @n under which the @glimpses, in order of lag, are likeliest. They
 * start in each state as often as @seen says. False when out of memory, here and below.
 */
bool pwfq_embed(size_t n, const struct pwfq_glimpse *glimpses, size_t n_glimpses,
		const double *seen, double *generator);

/* What is known of the chain in the long run. */
struct pwfq_long_run {
	const double *share, *trust; /* by state: of time, and how surely, from 0 to 1 */
	const double *value;
	double mean_value;
};

/* Changes how long each state lasts, within bounds, until @generator agrees with @goal. */
bool pwfq_embed_settle(size_t n, const struct pwfq_long_run *goal, double *generator);

/* How a value now goes with its mean over an exponential time of mean @lag_s. */
struct pwfq_memory {
	const double *seen, *value; /* by state; the first sums to 1 */
	double lag_s, covariance;
};

/* Multiplies all rates by one factor, within bounds, so that @generator agrees with @goal. */
bool pwfq_embed_pace(size_t n, const struct pwfq_memory *goal, double *generator);

#endif
