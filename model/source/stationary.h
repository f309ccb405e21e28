/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The stationary law of the chain that modulates a source. */
#ifndef PWFQ_SOURCE_STATIONARY_H
#define PWFQ_SOURCE_STATIONARY_H

#include <stdbool.h>
#include <stddef.h>

/* Rates between states at most @width apart, in n * (2 * width + 1) entries. */
struct pwfq_band {
	size_t n, width;
	double *rates;
};

static inline double *pwfq_band_at(const struct pwfq_band *band, size_t from, size_t to)
{
	return &band->rates[from * 2 * band->width + band->width + to];
}

/* Overwrites the rates. False if some state cannot reach state 0. */
bool pwfq_band_stationary(struct pwfq_band *band, double *chance);

#endif
