/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The number of short flows under way: a birth-and-death process, as in the processor-sharing model
 * of Ben Fredj and others. The rate at which flows end is found at a few knots, and interpolated.
 */
#ifndef PWFQ_SOLVE_TCP_POPULATION_H
#define PWFQ_SOLVE_TCP_POPULATION_H

#include "base/context.h"

#define PWFQ_MAX_KNOTS 36

struct pwfq_population {
	double starts_per_s; /* on average */
	/*
	 * A flow of a list cannot start while it is under way. As in Engset's model, starts are
	 * then rarer by 1 + n @depletion while there are n flows.
	 */
	double depletion;
	double horizon_s; /* the mean time since it was empty; INFINITY for the steady state */
	size_t n;
	struct pwfq_knot {
		size_t flows;
		double ends_per_s; /* the caller's to set */
		double p;	   /* of the numbers around it, split by their distance */
	} knot[PWFQ_MAX_KNOTS];
	double eagerness; /* the rate of starts with no flow under way, over the mean */
	double *scratch;
};

/* Lays knots from 0 to @most_flows, or one at 0 if no flow starts. False when out of memory. */
bool pwfq_population_init(struct pwfq_population *population, double most_flows);
void pwfq_population_release(struct pwfq_population *population);
/* Sets each knot's chance. */
void pwfq_population_solve(struct pwfq_population *population);

/* Averages a figure over the numbers of flows that there were in the recent past. */
struct pwfq_hindsight {
	size_t first, n;
	double below[PWFQ_MAX_KNOTS], above[PWFQ_MAX_KNOTS], own[PWFQ_MAX_KNOTS];
};

/*
 * The past is exponential, of mean @memory_s[i] from knot i. A short flow is @counted among the
 * flows, and so never looks back on none.
 */
void pwfq_hindsight_init(const struct pwfq_population *population, const double *memory_s,
			 bool counted, struct pwfq_hindsight *hindsight);
/* Replaces the figure's value at each knot by that average. */
void pwfq_hindsight_apply(const struct pwfq_hindsight *hindsight, double *values);

#endif
