/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Merging the states of a Markov chain into groups, which are the states of a smaller chain. */
#ifndef PWFQ_NUMERIC_AGGREGATE_H
#define PWFQ_NUMERIC_AGGREGATE_H

#include "numeric/markov.h"

/* The members of group g are those from member[start[g]] up to member[start[g + 1]]. */
struct pwfq_groups {
	uint32_t n;
	uint32_t *of; /* each state's group */
	uint32_t *start, *member;
};

/*
 * Groups about four states at a time, along the strongest flows of the estimate @x, and lays out
 * the chain between the groups. False when out of memory; the caller releases both anyway.
 */
bool pwfq_groups_choose(const struct pwfq_markov *fine, const double *x, struct pwfq_groups *groups,
			struct pwfq_markov *coarse);
void pwfq_groups_release(struct pwfq_groups *groups);

/*
 * Sums @x over each group into @mass, replaces it with each state's share of its group, and sets
 * the rates between groups that those shares imply. @scratch has groups->n zeros for each thread.
 */
void pwfq_groups_restrict(const struct pwfq_groups *groups, const struct pwfq_markov *fine,
			  double *x, const struct pwfq_markov *coarse, double *mass,
			  double *scratch, unsigned int threads);

#endif
