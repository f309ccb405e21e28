// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Under WF2Q+ a packet starts later than in the fluid system, by what is left of its peers'
 * packets. Where the total work of a priority is known exactly, the waits are then made to add up
 * to it (Kleinrock's conservation law), which also takes out most of the error of the fluid ones.
 */
#include <math.h>

#include "numeric/simd.h"
#include "solve/fitted/packets.h"
#include "solve/fitted/reduce.h"
#include "solve/fitted/supply.h"

/* These are fitted to simulations of random scenarios: see chance_ahead() and relief(). */
#define AHEAD_BY_OWN_USE 1.2
#define AHEAD_BY_FINISH 0.4
#define AHEAD_BY_OVERLAP 0.75
/* Among many peers, most of one's overlap is with the others and not with the class in question. */
#define FEW_PEERS 3.0
#define CROWDING 0.7
#define RELIEF 0.65
#define RELIEF_RESIDUALS 10
/* The relative errors of a priority's work as solved class by class, and as one queue. */
#define SPLIT_ERROR 0.05
#define TOTAL_ERROR 0.004
#define TOTAL_STATES 64
#define TOTAL_FINENESS 3.0
#define LOSS_EFFECT 2.0

/*
 * The chance that a packet of @peer goes ahead of one that the fluid would start. At light load it
 * is the peer's use of the link. It is more if the peer's packets have the earlier finish tags, and
 * beside a heavy peer it tends to the overlap of the two in the fluid.
 */
static double chance_ahead(const struct pwfq_flows *flows, const struct pwfq_flow *flow,
			   const struct pwfq_flow *peer, double level_bytes_per_s)
{
	double spare = pwfq_flows_spare(flows, flow), use = peer->carried_bytes_per_s / spare;
	double others = level_bytes_per_s - peer->carried_bytes_per_s;
	double weight = peer->cls->weight / (peer->cls->weight + flow->cls->weight);
	double overlap = fmin(1, peer->carried_bytes_per_s * (peer->wait.slowdown - 1) / others);
	double own_tag = flow->size_bytes / flow->cls->weight;
	double peer_tag = 2 * peer->offered.residual_bytes / peer->cls->weight;
	double peers = flow->level_end - flow->level_start - 1;
	double nearness = fmin(1, pow(FEW_PEERS / peers, CROWDING));
	double later = own_tag * own_tag / (own_tag * own_tag + peer_tag * peer_tag);

	if (!pwfq_flow_queues(peer))
		return peer->carried_bytes_per_s / (level_bytes_per_s - flow->carried_bytes_per_s);
	return fmax(0, use * (1 + AHEAD_BY_OWN_USE * flow->carried_bytes_per_s / spare +
			      AHEAD_BY_FINISH * later) +
			       AHEAD_BY_OVERLAP * nearness * weight * (overlap - use));
}

/* The part of a short fluid wait that @flow is spared, by running ahead of its peers' long packets.
 */
static double relief(const struct pwfq_flows *flows, const struct pwfq_flow *flow)
{
	double spare = pwfq_flows_spare(flows, flow), weights = 0, use = 0;

	for (size_t i = flow->level_start; i < flow->level_end; i++) {
		const struct pwfq_flow *peer = &flows->flow[i];
		double residuals = fmax(0, flow->wait.mean_s) * spare /
				   peer->offered.residual_bytes;

		weights += peer->cls->weight;
		if (peer != flow && pwfq_flow_queues(peer))
			use += peer->carried_bytes_per_s / spare /
			       (1 + residuals / RELIEF_RESIDUALS);
	}
	return RELIEF * use * flow->cls->weight / weights;
}

static void add_peers(const struct pwfq_flows *flows, struct pwfq_flow *flow)
{
	double chance[PWFQ_MAX_CLASSES] = { 0 }, level_bytes_per_s = 0, total;
	struct pwfq_residual residual;

	for (size_t i = flow->level_start; i < flow->level_end; i++)
		level_bytes_per_s += flows->flow[i].carried_bytes_per_s;
	for (size_t i = 0; i < flow->level_end; i++) {
		const struct pwfq_flow *peer = &flows->flow[i];

		if (peer == flow || !(peer->carried_bytes_per_s > 0))
			continue;
		if (i >= flow->level_start)
			chance[i] = chance_ahead(flows, flow, peer, level_bytes_per_s);
		/* Nor does the fluid see the packets of a train that is slower than the link. */
		else if (peer->peak_bytes_per_s < flows->bytes_per_s)
			chance[i] = peer->carried_bytes_per_s / flows->bytes_per_s;
	}
	pwfq_wait_stretch(&flow->wait, 1 - relief(flows, flow));
	/* Several packets ahead are taken as one longer one. */
	total = fmax(1, pwfq_sum(flows->n, chance));
	pwfq_scale(flows->n, 1 / total, chance);
	residual = pwfq_flows_residual(flows, chance);
	pwfq_wait_delay(&flow->wait, &residual, pwfq_flows_spare(flows, flow) / total);
}

/* True if its sum with others is exact: every gap is exponential, and there are no trains. */
static bool is_markovian(const struct pwfq_flow *flow)
{
	for (size_t i = 0; i < flow->traffic->n_states; i++)
		if (flow->traffic->states[i].floor_s > 0)
			return false;
	return pwfq_flow_queues(flow) && flow->train_packets < 1 + 1e-9;
}

/* The mean work in one queue without a limit that is fed by @sum. */
static bool total_work(const struct pwfq_flows *flows, const struct pwfq_traffic *sum,
		       double reach_bytes, double *work_bytes)
{
	struct pwfq_queue queue = { .traffic = sum,
				    .limits = { INFINITY, INFINITY, 10 * reach_bytes, 0 },
				    .fineness = TOTAL_FINENESS };
	struct pwfq_workload *workload;
	struct pwfq_supply link;
	struct pwfq_wait wait;
	bool ok;

	pwfq_supply_constant(&link, flows->bytes_per_s);
	queue.service = pwfq_supply_service(&link);
	workload = pwfq_workload_new(&queue);
	ok = workload && pwfq_workload_solve(workload) &&
	     pwfq_wait_find(workload, &(struct pwfq_residual){ 0 }, flows->bytes_per_s, &wait);
	*work_bytes = ok ? wait.work_bytes : 0;
	pwfq_workload_free(workload);
	return ok;
}

/* The longest waits are the least sure, so they take most of the correction. */
static void spread(struct pwfq_flows *flows, size_t start, size_t end, double bytes)
{
	double total = 0;

	for (struct pwfq_flow *flow = flows->flow + start; flow < flows->flow + end; flow++)
		total += flow->carried_bytes_per_s * flow->wait.mean_s * flow->wait.mean_s;
	for (struct pwfq_flow *flow = flows->flow + start; total > 0 && flow < flows->flow + end;
	     flow++) {
		double factor = 1 + bytes * flow->wait.mean_s / total;

		pwfq_wait_stretch(&flow->wait, fmin(fmax(factor, 0.5), 2));
	}
}

/* Corrects the flows from @start to @end, as far as loss lets it. @sum is all flows up to @end. */
static bool conserve(struct pwfq_flows *flows, size_t start, size_t end,
		     const struct pwfq_traffic *sum)
{
	struct pwfq_residual blocking = pwfq_flows_blocking(flows, &flows->flow[start]);
	double load = pwfq_traffic_rates(sum).bytes_per_s / flows->bytes_per_s;
	double solved = 0, own = 0, lost = 0, reach_bytes = 0, work, doubt;

	for (size_t i = 0; i < end; i++) {
		const struct pwfq_flow *flow = &flows->flow[i];
		double waiting = flow->carried_bytes_per_s * flow->wait.mean_s;
		double use = flow->offered.bytes_per_s / flows->bytes_per_s;

		solved += waiting + use * flow->offered.residual_bytes;
		own += i >= start ? waiting : 0;
		/* About the work that the limit keeps out. */
		lost += LOSS_EFFECT * use * flow->wait.byte_loss * flow->wait.reach_bytes /
			(1 - load);
		reach_bytes += flow->wait.reach_bytes + flow->largest_bytes;
	}
	if (!(load < 1 && lost < own))
		return true;
	if (!total_work(flows, sum, reach_bytes, &work))
		return false;
	work += load * pwfq_dot(PWFQ_RESIDUAL_POINTS, blocking.chance, blocking.bytes);
	doubt = hypot(TOTAL_ERROR * work, lost) / (SPLIT_ERROR * own);
	spread(flows, start, end, (work - solved) / (1 + doubt * doubt));
	return true;
}

bool pwfq_packetise(struct pwfq_flows *flows)
{
	struct pwfq_traffic *sum = NULL;
	size_t states = 1;
	bool ok = true;

	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++)
		if (pwfq_flow_queues(flow))
			add_peers(flows, flow);
	for (size_t i = 0; ok && i < flows->n && is_markovian(&flows->flow[i]); i++) {
		const struct pwfq_flow *flow = &flows->flow[i];

		states *= flow->traffic->n_states;
		if (states > TOTAL_STATES)
			break;
		ok = pwfq_traffic_add(&sum, flow->traffic);
		if (ok && i && i + 1 == flow->level_end)
			ok = conserve(flows, flow->level_start, flow->level_end, sum);
	}
	pwfq_traffic_free(sum);
	return ok;
}
