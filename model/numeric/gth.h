/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The stationary distribution of a Markov chain by the elimination of Grassmann, Taksar and
 * Heyman. It never subtracts, so the least probability is as accurate as the greatest.
 *
 * The matrix holds rates or probabilities, and is overwritten. Its diagonal is ignored. Every
 * state must lead to state 0.
 */
#ifndef PWFQ_NUMERIC_GTH_H
#define PWFQ_NUMERIC_GTH_H

#include <stddef.h>

/* @rates[i * n + j] leads from i to j. */
void pwfq_gth(size_t n, double *rates, double *pi);

/* A chain that moves at most @down states down and @up states up. */
struct pwfq_band {
	size_t n, down, up;
	double *rates; /* pwfq_band_cells() of them */
};

static inline size_t pwfq_band_cells(const struct pwfq_band *band)
{
	return band->n * (band->down + band->up + 1);
}

static inline double *pwfq_band_at(const struct pwfq_band *band, size_t from, size_t to)
{
	return &band->rates[from * (band->down + band->up) + band->down + to];
}

/* Takes n * down * up multiplications. */
void pwfq_gth_band(const struct pwfq_band *band, double *pi);

#endif
