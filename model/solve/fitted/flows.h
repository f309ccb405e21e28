/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The classes of a scenario as the solver works on them. Bytes are those on the wire. */
#ifndef PWFQ_SOLVE_FITTED_FLOWS_H
#define PWFQ_SOLVE_FITTED_FLOWS_H

#include "base/context.h"
#include "solve/fitted/wait.h"

/* A flow that is left less of the link than this is starved. */
#define PWFQ_LEAST_SHARE 1e-6

struct pwfq_flow {
	const struct pwfq_class *cls;
	struct pwfq_class_result *result;
	size_t level_start, level_end; /* the flows of its priority */
	struct pwfq_traffic *traffic;
	struct pwfq_fitted *fitted; /* that all of the traffic comes from, or NULL */
	/* By whether its supply is constant, and by pacing; made when first needed. */
	struct pwfq_traffic *models[2][2];
	struct pwfq_rates offered;
	double size_bytes, largest_bytes;
	double train_packets, peak_bytes_per_s; /* of the train that a usual byte is in; 1 and
						   INFINITY for none */
	double plain_ratio; /* of its bytes without the link's overhead to those with */
	struct pwfq_limits limits;
	double carried_bytes_per_s;
	double horizon_s;	  /* the time over which its queue builds up */
	double surge_bytes_per_s; /* by how much its packets see it send more than its mean */
	bool starved;		  /* the higher priorities leave it nothing */
	struct pwfq_wait wait;
};

/* The classes that have traffic: by priority, then from the least load for its weight. */
struct pwfq_flows {
	const struct pwfq_link *link;
	double bytes_per_s;
	size_t n;
	struct pwfq_flow flow[];
};

static inline bool pwfq_flow_queues(const struct pwfq_flow *flow)
{
	return !flow->cls->backlogged && !flow->starved;
}

enum pwfq_status pwfq_flows_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				struct pwfq_result *result, struct pwfq_flows **flows);
void pwfq_flows_free(struct pwfq_flows *flows);

/*
 * The rate for a unit of weight when @bytes_per_s is shared in a fluid way between a weight of
 * @saturated, which never runs out of work, and the flows of the mask @others.
 */
double pwfq_flows_fair_rate(const struct pwfq_flows *flows, uint64_t others, double saturated,
			    double bytes_per_s);

/* The mask of the flows from @start up to @end. */
static inline uint64_t pwfq_flow_mask(size_t start, size_t end)
{
	return end > start ? ~0ULL >> (64 - (end - start)) << start : 0;
}

/* What the priorities above that of @flow leave, on average. */
double pwfq_flows_spare(const struct pwfq_flows *flows, const struct pwfq_flow *flow);
/* The mean rate that @flow would get if it never ran out of work. */
double pwfq_flows_saturated_rate(const struct pwfq_flows *flows, const struct pwfq_flow *flow);
/* Gives the backlogged flows, and those that offer more than they can get, what is left. */
void pwfq_flows_share_out(struct pwfq_flows *flows);

/* What is left of the packet on the wire, if it is that of flow i with @chance[i]. */
struct pwfq_residual pwfq_flows_residual(const struct pwfq_flows *flows, const double *chance);
/* Cobham's residual of the lower priorities, given that this one and those above are idle. */
struct pwfq_residual pwfq_flows_blocking(const struct pwfq_flows *flows,
					 const struct pwfq_flow *flow);

#endif
