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
 * Finds the @generator of order @n under which the @glimpses are likeliest. They are in order of
 * lag, and it has the stationary vector of the last, which goes to @share. False when out of
 * memory.
 */
bool pwfq_embed(size_t n, const struct pwfq_glimpse *glimpses, size_t n_glimpses, double *generator,
		double *share);

#endif
