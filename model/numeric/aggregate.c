// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A state's relative error follows that of the states it gets most of its flow from, so those are
 * the ones to merge it with. Going by flow, not by geometry, keeps the slow phases of a source and
 * the queue of a rare class apart until all that is faster has been merged.
 */
#include <stdlib.h>
#include <string.h>

#include "numeric/aggregate.h"

#define NONE UINT32_MAX
/* A flow is strong when it is at least this share of the greatest into its state. */
#define STRONG 0.25
#define MAX_JOINED 3

/* @size is that of each group so far. */
static uint32_t choose_partner(const struct pwfq_markov *chain, const double *x, const uint32_t *of,
			       const uint8_t *size, uint32_t i)
{
	double flow[MAX_JOINED] = { 0 }, greatest = 0;
	uint32_t partner[MAX_JOINED] = { 0 };

	/* The best among states that are alone, and among those in each size of group. */
	for (uint32_t e = chain->start[i]; e < chain->start[i + 1]; e++) {
		uint32_t j = chain->from[e], others = of[j] == NONE ? 0 : size[of[j]] - 1;
		double f = x[j] * chain->rate[e];

		greatest = f > greatest ? f : greatest;
		if (f > flow[others]) {
			flow[others] = f;
			partner[others] = j;
		}
	}
	for (int others = 0; others < MAX_JOINED - 1; others++)
		if (flow[others] > STRONG * greatest)
			return partner[others];
	return NONE;
}

/* Numbers the groups in the order of their first members, which keeps moves short. */
static uint32_t pair_states(const struct pwfq_markov *chain, const double *x, uint32_t *of,
			    uint8_t *size)
{
	uint32_t n = 0;

	memset(of, 0xff, chain->n * sizeof(*of));
	for (uint32_t i = 0; i < chain->n; i++) {
		uint32_t partner;

		if (of[i] != NONE)
			continue;
		partner = choose_partner(chain, x, of, size, i);
		if (partner != NONE && of[partner] != NONE) {
			of[i] = of[partner];
			size[of[i]]++;
			continue;
		}
		size[n] = partner == NONE ? 1 : 2;
		if (partner != NONE)
			of[partner] = n;
		of[i] = n++;
	}
	return n;
}

static void list_members(uint32_t states, struct pwfq_groups *groups)
{
	memset(groups->start, 0, (groups->n + 1UL) * sizeof(*groups->start));
	for (uint32_t i = 0; i < states; i++)
		groups->start[groups->of[i]]++;
	for (uint32_t g = 1; g <= groups->n; g++)
		groups->start[g] += groups->start[g - 1];
	for (uint32_t i = states; i-- > 0;)
		groups->member[--groups->start[groups->of[i]]] = i;
}

/* Lists the groups that move into @g, lower ones first, and returns how many. */
static uint32_t list_sources(const struct pwfq_markov *fine, const struct pwfq_groups *groups,
			     uint32_t g, uint32_t *seen, uint32_t *from)
{
	uint32_t count = 0, lower = 0;

	seen[g] = g + 1;
	for (uint32_t m = groups->start[g]; m < groups->start[g + 1]; m++) {
		uint32_t i = groups->member[m];

		for (uint32_t e = fine->start[i]; e < fine->start[i + 1]; e++) {
			uint32_t source = groups->of[fine->from[e]];

			if (seen[source] == g + 1)
				continue;
			seen[source] = g + 1;
			from[count] = source;
			if (source < g) {
				from[count] = from[lower];
				from[lower++] = source;
			}
			count++;
		}
	}
	return count;
}

/* There is room for as many moves as @fine has; the pages left unused are never touched. */
static bool lay_out(const struct pwfq_markov *fine, struct pwfq_groups *groups,
		    struct pwfq_markov *coarse)
{
	uint32_t *seen = calloc(groups->n + 1UL, sizeof(*seen));
	bool ok = pwfq_markov_alloc(coarse, groups->n, fine->start[fine->n]) && seen;

	if (ok) {
		list_members(fine->n, groups);
		for (uint32_t g = 0; g < groups->n; g++)
			coarse->start[g + 1] = coarse->start[g] +
					       list_sources(fine, groups, g, seen,
							    coarse->from + coarse->start[g]);
		pwfq_markov_index(coarse);
	}
	free(seen);
	return ok;
}

/* Pairs the states, then pairs the pairs. @x is overwritten. */
static bool pair_twice(const struct pwfq_markov *fine, double *x, struct pwfq_groups *groups,
		       uint8_t *size)
{
	uint32_t n = pair_states(fine, x, groups->of, size);
	double *mass = calloc(2UL * n + 1, sizeof(*mass));
	struct pwfq_markov pairs = { 0 };
	bool ok;

	groups->n = n;
	ok = lay_out(fine, groups, &pairs) && mass;
	if (ok) {
		uint32_t *of_pair = groups->member; /* free again after the restriction */

		pwfq_groups_restrict(groups, fine, x, &pairs, mass, mass + n, 1);
		groups->n = pair_states(&pairs, mass, of_pair, size);
		for (uint32_t i = 0; i < fine->n; i++)
			groups->of[i] = of_pair[groups->of[i]];
	}
	pwfq_markov_release(&pairs);
	free(mass);
	return ok;
}

bool pwfq_groups_choose(const struct pwfq_markov *fine, const double *x, struct pwfq_groups *groups,
			struct pwfq_markov *coarse)
{
	double *copy = malloc(fine->n * sizeof(*copy));
	uint8_t *size = malloc(fine->n);
	bool ok;

	groups->of = malloc(fine->n * sizeof(*groups->of));
	groups->start = malloc((fine->n + 1UL) * sizeof(*groups->start));
	groups->member = malloc(fine->n * sizeof(*groups->member));
	ok = copy && size && groups->of && groups->start && groups->member &&
	     pair_twice(fine, memcpy(copy, x, fine->n * sizeof(*x)), groups, size);
	free(copy);
	free(size);
	return ok && lay_out(fine, groups, coarse);
}

void pwfq_groups_release(struct pwfq_groups *groups)
{
	free(groups->of);
	free(groups->start);
	free(groups->member);
	*groups = (struct pwfq_groups){ 0 };
}

static void take_shares(const struct pwfq_groups *groups, uint32_t g, double *x, double *mass)
{
	double sum = 0, inverse;

	for (uint32_t m = groups->start[g]; m < groups->start[g + 1]; m++)
		sum += x[groups->member[m]];
	inverse = 1 / sum;
	for (uint32_t m = groups->start[g]; m < groups->start[g + 1]; m++)
		x[groups->member[m]] *= inverse;
	mass[g] = sum;
}

static void sum_rates(const struct pwfq_groups *groups, uint32_t g, const struct pwfq_markov *fine,
		      const double *share, const struct pwfq_markov *coarse, double *sum)
{
	for (uint32_t m = groups->start[g]; m < groups->start[g + 1]; m++) {
		uint32_t i = groups->member[m];

		for (uint32_t e = fine->start[i]; e < fine->start[i + 1]; e++)
			sum[groups->of[fine->from[e]]] += share[fine->from[e]] * fine->rate[e];
	}
	sum[g] = 0;
	for (uint32_t e = coarse->start[g]; e < coarse->start[g + 1]; e++) {
		coarse->rate[e] = sum[coarse->from[e]];
		sum[coarse->from[e]] = 0;
	}
}

void pwfq_groups_restrict(const struct pwfq_groups *groups, const struct pwfq_markov *fine,
			  double *x, const struct pwfq_markov *coarse, double *mass,
			  double *scratch, unsigned int threads)
{
	uint64_t n = groups->n;

#pragma omp parallel for num_threads(threads) if (threads > 1)
	for (uint32_t g = 0; g < n; g++)
		take_shares(groups, g, x, mass);
#pragma omp parallel for num_threads(threads) if (threads > 1)
	for (uint64_t t = 0; t < threads; t++)
		for (uint32_t g = n * t / threads; g < n * (t + 1) / threads; g++)
			sum_rates(groups, g, fine, x, coarse, scratch + t * n);
}
