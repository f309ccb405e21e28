/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Fits a continuous-time Markov chain of order @n to where a process is found after a while.
 * Matrices are stored row by row, and false means out of memory.
 */
#ifndef PWFQ_NUMERIC_CTMC_H
#define PWFQ_NUMERIC_CTMC_H

#include <stdbool.h>
#include <stddef.h>

#define PWFQ_CTMC_MAX_STATES 24

/* The stationary distribution. */
void pwfq_ctmc_shares(size_t n, const double *generator, double *share);

/* From state a, the process is in b after an exponential time of mean @lag_s: chance[a][b]. */
struct pwfq_transitions {
	double lag_s;
	double weight; /* in the likelihood */
	double chance[PWFQ_CTMC_MAX_STATES * PWFQ_CTMC_MAX_STATES];
};

/*
 * Takes @steps towards the @generator under which the transitions @seen, in order of lag, are
 * likeliest. They start in each state as often as @start says.
 */
bool pwfq_ctmc_fit(size_t n, const struct pwfq_transitions *seen, size_t n_seen,
		   const double *start, int steps, double *generator);

/* What is known of the chain in the long run. */
struct pwfq_long_run {
	const double *share, *trust; /* by state: of time, and how surely, from 0 to 1 */
	const double *value;
	double mean_value;
	double freedom; /* from 0 to 1: how far the chain may be bent to agree */
};

/* Changes how long each state lasts, within bounds, until @generator agrees with @goal. */
void pwfq_ctmc_match_mean(size_t n, const struct pwfq_long_run *goal, double *generator);

/* The covariance of a value now with its mean over an exponential time of mean @lag_s. */
struct pwfq_autocovariance {
	const double *start, *value; /* by state; the first sums to 1 */
	double lag_s, covariance;
};

/* Multiplies all rates by one factor, within bounds, so that @generator agrees with @goal. */
bool pwfq_ctmc_match_covariance(size_t n, const struct pwfq_autocovariance *goal,
				double *generator);

#endif
