// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The link starts as a constant supply to all flows. They leave the group one by one, higher
 * priorities first, and what the last of them leaves is the supply of the one flow that remains.
 * With many flows, each half shares the work of taking out the other half.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/simd.h"
#include "solve/fitted/reduce.h"
#include "solve/fitted/supply.h"
#include "solve/fitted/sweep.h"

/* Up to this many flows each have the others taken out afresh, at their own horizon. */
#define FEW 4
#define MIN_SUPPLY 3
/* The phases of a reduced model: of the flow solved, of a rival, and of one with a constant supply.
 */
#define OWN_PHASES 10
#define RIVAL_PHASES 6
#define FIRST_RIVAL_PHASES 16
/* A model with a constant supply is calibrated within this factor of it. */
#define AROUND 1.1
/* Others feel bursts that are longer than a rival's own queue, by about this factor. */
#define RIVAL_DEPTH 6
/* How much likelier the rest are to have work, at the times that matter to them. */
#define CONTEST_BIAS 0.3
/* A rival's work can go this much further than it was seen to, since it is pressed harder. */
#define RIVAL_REACH 2.0

struct sweep {
	struct pwfq_context *ctx;
	struct pwfq_flows *flows;
	const struct pwfq_effort *effort;
	size_t solved;
	uint64_t states;
};

struct group {
	uint64_t members;
	struct pwfq_supply supply;
	double spare_bytes_per_s; /* the mean of the supply, if the group never ran out of work */
};

static bool has(uint64_t mask, size_t i)
{
	return mask >> i & 1;
}

static uint64_t level_of(const struct pwfq_flow *flow)
{
	return pwfq_flow_mask(flow->level_start, flow->level_end);
}

static size_t small_phases(enum pwfq_pacing pacing)
{
	return pacing == PWFQ_PACE_BY_CREDIT ? OWN_PHASES : RIVAL_PHASES;
}

/* The states of supply that fit in @width beside the small model of @flow. */
static size_t supply_states(double width, const struct pwfq_flow *flow, enum pwfq_pacing pacing)
{
	double phases = fmin(pwfq_workload_phases(flow->traffic, pacing), small_phases(pacing));

	return (size_t)fmin(fmax(width / phases, MIN_SUPPLY), PWFQ_MAX_SUPPLY);
}

/* Around a constant supply; else from the whole link to somewhat less than @flow is sure to get. */
static struct pwfq_regime regime_of(const struct pwfq_flows *flows, const struct pwfq_flow *flow,
				    const struct pwfq_supply *supply, enum pwfq_pacing pacing)
{
	double rate = fmax(pwfq_flows_saturated_rate(flows, flow), 1e-3 * flows->bytes_per_s);
	double offered = flow->offered.bytes_per_s, load = offered / supply->mean_bytes_per_s;
	double depth = fmin(flow->limits.packets, flow->limits.bytes / flow->size_bytes);
	double slowest = fmin(0.7 * rate, fmax(1.1 * offered, 0.15 * rate));
	bool rival = pacing == PWFQ_PACE_BY_STAGES;

	if (supply->n == 1 && !rival)
		return (struct pwfq_regime){
			3, load / AROUND, load * AROUND, { depth, depth }, 0.25
		};
	return (struct pwfq_regime){
		.drains = 6,
		.low_load = offered / flows->bytes_per_s,
		.high_load = offered / slowest,
		.depths = { depth, rival ? RIVAL_DEPTH * depth : depth },
		.small_packets = rival ? 0.75 : 0.5,
	};
}

/* The model of @flow to solve against @supply. NULL when out of memory. */
static const struct pwfq_traffic *model_of(const struct pwfq_flows *flows, struct pwfq_flow *flow,
					   const struct pwfq_supply *supply,
					   enum pwfq_pacing pacing)
{
	struct pwfq_traffic **model = &flow->models[supply->n == 1][pacing];
	struct pwfq_regime regime = regime_of(flows, flow, supply, pacing);
	size_t phases = small_phases(pacing);

	if (*model)
		return *model;
	if (supply->n == 1)
		phases = pacing == PWFQ_PACE_BY_CREDIT ? SIZE_MAX : FIRST_RIVAL_PHASES;
	*model = pwfq_traffic_reduce(flow->fitted ? flow->fitted->traffic : flow->traffic,
				     flow->fitted, phases, pacing, &regime);
	/* The burstiness is that of the trace: at its own speed, and without the link's overhead.
	 */
	if (*model && flow->fitted) {
		pwfq_traffic_hasten(*model, flow->offered.packets_per_s /
						    pwfq_traffic_rates(*model).packets_per_s);
		memcpy((*model)->marks, flow->traffic->marks,
		       (*model)->n_marks * sizeof(*(*model)->marks));
	}
	return *model;
}

/* How flow @j stands to the rest of @group, as seen by a typical one of the flows @watching. */
static struct pwfq_rival face(const struct pwfq_flows *flows, size_t j, const struct group *group,
			      uint64_t watching)
{
	const struct pwfq_flow *flow = &flows->flow[j];
	struct pwfq_rival rival = { NULL, flow->limits, 1, flow->peak_bytes_per_s, 1, false };
	uint64_t rest = group->members & level_of(flow) & ~(1ULL << j);
	double weight = 0, load = 0, count = __builtin_popcountll(watching), rate;

	/* Its trains come at once, so the part that is sent meanwhile needs room too. */
	double sent = (flow->train_packets - 1) *
		      fmin(1, group->spare_bytes_per_s / flow->peak_bytes_per_s);

	rival.limits.packets += sent;
	rival.limits.bytes += sent * flow->size_bytes;
	/* A queue that grows while it is pressed drains again afterwards. */
	if (flow->wait.mean_s > 0)
		rival.limits.ceiling_bytes = RIVAL_REACH *
					     (flow->wait.reach_bytes + sent * flow->size_bytes);
	if (!(watching & level_of(flow)))
		return rival;
	for (size_t i = 0; i < flows->n; i++) {
		weight += has(watching, i) ? flows->flow[i].cls->weight / count : 0;
		load += has(rest, i) ? flows->flow[i].carried_bytes_per_s : 0;
		if (has(rest, i) && flows->flow[i].cls->backlogged)
			load = INFINITY;
	}
	rival.in_crowd = flow->level_end - flow->level_start > FEW;
	rate = pwfq_flows_fair_rate(flows, count > 1 ? rest : rest & ~watching,
				    flow->cls->weight + weight, group->spare_bytes_per_s);
	rival.share = flow->cls->weight * rate / group->spare_bytes_per_s;
	rival.contested = fmin(1, load / ((1 - rival.share) * group->spare_bytes_per_s));
	rival.contested += CONTEST_BIAS * (1 - rival.contested);
	return rival;
}

/* Takes the flows of @leaving out of @group. The supply that results has @last_states. */
static enum pwfq_status take_out(struct sweep *sweep, struct group *group, uint64_t leaving,
				 uint64_t watching, size_t last_states)
{
	struct pwfq_flows *flows = sweep->flows;
	double log_horizon = 0, least = PWFQ_LEAST_SHARE * flows->bytes_per_s;

	for (size_t i = 0; i < flows->n; i++) {
		if (has(watching, i))
			log_horizon += log(flows->flow[i].horizon_s);
		/* A backlogged flow never leaves: it takes a fixed part of what remains. */
		if (flows->flow[i].cls->backlogged)
			leaving &= ~(1ULL << i);
	}
	while (leaving && group->spare_bytes_per_s > least) {
		size_t j = __builtin_ctzll(leaving), states = last_states;
		struct pwfq_rival rival = face(flows, j, group, watching);

		rival.traffic = model_of(flows, &flows->flow[j], &group->supply,
					 PWFQ_PACE_BY_STAGES);
		leaving &= leaving - 1;
		if (leaving)
			states = supply_states(sweep->effort->rival_width,
					       &flows->flow[__builtin_ctzll(leaving)],
					       PWFQ_PACE_BY_STAGES);
		if (!rival.traffic ||
		    !pwfq_supply_yield(&group->supply, &rival, states,
				       exp(log_horizon / __builtin_popcountll(watching))))
			return pwfq_no_memory(sweep->ctx);
		group->members &= ~(1ULL << j);
		group->spare_bytes_per_s -= fmin(flows->flow[j].carried_bytes_per_s,
						 rival.share * group->spare_bytes_per_s);
	}
	return PWFQ_OK;
}

static enum pwfq_status solve_queue(struct sweep *sweep, struct pwfq_flow *flow,
				    struct pwfq_supply *supply)
{
	const struct pwfq_flows *flows = sweep->flows;
	struct pwfq_residual blocking = pwfq_flows_blocking(flows, flow);
	double weight = flow->cls->weight,
	       held_bytes = pwfq_dot(PWFQ_RESIDUAL_POINTS, blocking.chance, blocking.bytes);
	struct pwfq_queue queue = { .limits = flow->limits, .fineness = sweep->effort->fineness };
	struct pwfq_workload *workload;
	bool ok;

	for (size_t i = flow->level_start; i < flow->level_end; i++)
		weight += flows->flow[i].cls->backlogged ? flows->flow[i].cls->weight : 0;
	for (size_t e = 0; e < supply->n; e++)
		supply->bytes_per_s[e] *= flow->cls->weight / weight;
	supply->mean_bytes_per_s *= flow->cls->weight / weight;
	queue.service = pwfq_supply_service(supply);
	queue.pacing = PWFQ_PACE_BY_CREDIT;
	queue.traffic = model_of(flows, flow, supply, queue.pacing);
	/* The packet that blocks is work ahead, which leaves less room. */
	queue.limits.packets = fmax(queue.limits.packets - held_bytes / flow->size_bytes,
				    queue.limits.packets / 2);
	workload = queue.traffic ? pwfq_workload_new(&queue) : NULL;
	ok = workload && pwfq_workload_solve(workload) &&
	     pwfq_wait_find(workload, &blocking, flows->bytes_per_s, &flow->wait);
	sweep->states += ok ? workload->levels->size : 0;
	pwfq_workload_free(workload);
	return ok ? PWFQ_OK : pwfq_no_memory(sweep->ctx);
}

static bool below_backlog(const struct pwfq_flows *flows, const struct pwfq_flow *flow)
{
	for (size_t i = 0; i < flow->level_start; i++)
		if (flows->flow[i].cls->backlogged)
			return true;
	return false;
}

static enum pwfq_status solve_flow(struct sweep *sweep, size_t i, struct group *group)
{
	const struct pwfq_effort *effort = sweep->effort;
	struct pwfq_flows *flows = sweep->flows;
	struct pwfq_flow *flow = &flows->flow[i];
	double least = PWFQ_LEAST_SHARE * flows->bytes_per_s,
	       done = (double)sweep->solved++ / flows->n;
	enum pwfq_status status =
		pwfq_progress(sweep->ctx, "solving",
			      (1 - done) * effort->done_before + done * effort->done_after);

	if (status || flow->cls->backlogged)
		return status;
	flow->starved = below_backlog(flows, flow);
	if (!flow->starved)
		status = take_out(
			sweep, group,
			group->members & pwfq_flow_mask(0, flow->level_end) & ~(1ULL << i),
			1ULL << i, supply_states(effort->own_width, flow, PWFQ_PACE_BY_CREDIT));
	flow->starved |= !(group->spare_bytes_per_s > least &&
			   group->supply.mean_bytes_per_s > least);
	if (status || !flow->starved)
		return status ? status : solve_queue(sweep, flow, &group->supply);
	flow->wait = (struct pwfq_wait){ .loss = 1, .byte_loss = 1 };
	return PWFQ_OK;
}

/* Near the middle, and between two priorities if there are several. */
static size_t halfway(const struct pwfq_flows *flows, size_t start, size_t end)
{
	size_t middle = (start + end) / 2;
	const struct pwfq_flow *flow = &flows->flow[middle];

	if (flow->level_start > start)
		return flow->level_start;
	return flow->level_end < end ? flow->level_end : middle;
}

// NOLINTNEXTLINE(misc-no-recursion): it halves at most 64 flows
static enum pwfq_status solve_range(struct sweep *sweep, size_t start, size_t end,
				    const struct group *group)
{
	const struct pwfq_flow *flow = sweep->flows->flow;
	size_t cuts[] = { start, halfway(sweep->flows, start, end), end };
	struct group *part = malloc(sizeof(*part));
	enum pwfq_status status = part ? PWFQ_OK : pwfq_no_memory(sweep->ctx);

	for (size_t i = start; !status && end - start <= FEW && i < end; i++) {
		*part = *group;
		status = solve_flow(sweep, i, part);
	}
	for (size_t half = 0; !status && end - start > FEW && half < 2; half++) {
		const struct pwfq_flow *first = &flow[cuts[half]];
		uint64_t staying = pwfq_flow_mask(cuts[half], cuts[half + 1]);
		uint64_t leaving = pwfq_flow_mask(start, end) & ~staying &
				   pwfq_flow_mask(0, first->level_end);

		*part = *group;
		status = take_out(sweep, part, leaving, staying,
				  supply_states(sweep->effort->rival_width, first,
						PWFQ_PACE_BY_STAGES));
		if (!status)
			status = solve_range(sweep, cuts[half], cuts[half + 1], part);
	}
	free(part);
	return status;
}

enum pwfq_status pwfq_sweep(struct pwfq_context *ctx, struct pwfq_flows *flows,
			    const struct pwfq_effort *effort, uint64_t *states)
{
	struct group all = { .members = pwfq_flow_mask(0, flows->n),
			     .spare_bytes_per_s = flows->bytes_per_s };
	struct sweep sweep = { ctx, flows, effort, 0, 0 };
	enum pwfq_status status;

	pwfq_supply_constant(&all.supply, flows->bytes_per_s);
	status = flows->n ? solve_range(&sweep, 0, flows->n, &all) : PWFQ_OK;
	*states = sweep.states;
	return status;
}
