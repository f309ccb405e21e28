/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reduces the thousand or so states of a solved queue to a small Markov chain. */
#ifndef PWFQ_SOLVE_FITTED_LUMPING_H
#define PWFQ_SOLVE_FITTED_LUMPING_H

#include "solve/fitted/leftover.h"

/* The arrays go by the entries of the vectors of @levels. */
struct pwfq_lumping {
	const struct pwfq_levels *levels;
	const struct pwfq_reduction *reduction;
	double *left_bytes_per_s; /* the service that the queue leaves; the caller fills it */
	double *start; /* where the process is found: first overall, and then within each lump */
	double *ahead; /* the mean of the service left over the horizon */
	size_t *lump;
	size_t n_lumps;
	double mass[PWFQ_MAX_LEFTOVER];	       /* of the start, by lump */
	double bytes_per_s[PWFQ_MAX_LEFTOVER]; /* left, by lump */
	struct pwfq_factors *brief, *horizon;  /* discounted over those two times */
	double *values;			       /* a column for each lump */
};

/* False when out of memory, here and below; the caller releases it anyway. */
bool pwfq_lumping_init(struct pwfq_lumping *lumping, const struct pwfq_levels *levels,
		       const struct pwfq_reduction *reduction);
void pwfq_lumping_release(struct pwfq_lumping *lumping);

/* Takes in the process as it now is, once it has been solved. */
bool pwfq_lumping_factor(struct pwfq_lumping *lumping);
/* Groups the states that promise the same service. */
bool pwfq_lumping_choose(struct pwfq_lumping *lumping);
/* The generator of the lumps, and the long-run mean of the service left. */
bool pwfq_lumping_project(struct pwfq_lumping *lumping, double *generator,
			  double *mean_bytes_per_s);

#endif
