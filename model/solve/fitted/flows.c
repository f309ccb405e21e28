// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "solve/fitted/flows.h"
#include "solve/fitted/inflow.h"
#include "source/size.h"

/* The packets of a backlogged class that does not say. */
#define USUAL_BYTES 1500
/* Where the grid ends until a first solution shows how far the work goes. */
#define DEEPEST_PACKETS 1e6

static double demand(const struct pwfq_flow *flow)
{
	return flow->cls->backlogged ? INFINITY : flow->offered.bytes_per_s / flow->cls->weight;
}

static int compare_flows(const void *left, const void *right)
{
	const struct pwfq_flow *a = left, *b = right;

	if (a->cls->prio != b->cls->prio)
		return a->cls->prio < b->cls->prio ? -1 : 1;
	if (demand(a) != demand(b))
		return demand(a) < demand(b) ? -1 : 1;
	return a->cls < b->cls ? -1 : 1;
}

static void measure_traffic(struct pwfq_flow *flow, const struct pwfq_link *link)
{
	const struct pwfq_traffic *traffic = flow->traffic;

	flow->offered = pwfq_traffic_rates(traffic);
	flow->size_bytes = flow->offered.bytes_per_s / flow->offered.packets_per_s;
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_mark *mark = &traffic->marks[traffic->moves[m].mark];

		flow->size_cubes += traffic->moves[m].per_s * pwfq_mark_bytes(mark) * mark->bytes *
				    mark->bytes / flow->offered.bytes_per_s;
	}
	flow->plain_ratio = pwfq_class_rate_bps(flow->cls, NULL) /
			    pwfq_class_rate_bps(flow->cls, link);
}

/* A backlogged class without sources. Only its sizes matter. */
static void measure_sizes(struct pwfq_flow *flow, const struct pwfq_link *link)
{
	static const struct pwfq_size usual = { PWFQ_SIZE_MIX, 1, { USUAL_BYTES }, { 1 } };
	const struct pwfq_size *size = flow->cls->size.kind ? &flow->cls->size : &usual;

	flow->size_bytes = pwfq_size_mean(size, link);
	flow->offered.residual_bytes = pwfq_size_moment(size, link, 2) / flow->size_bytes / 2;
	flow->size_cubes = pwfq_size_moment(size, link, 3) / flow->size_bytes;
	flow->plain_ratio = pwfq_size_mean(size, NULL) / flow->size_bytes;
}

static void find_levels(struct pwfq_flows *flows)
{
	for (size_t start = 0, end = 0; start < flows->n; start = end) {
		while (end < flows->n && flows->flow[end].cls->prio == flows->flow[start].cls->prio)
			end++;
		for (size_t i = start; i < end; i++) {
			flows->flow[i].level_start = start;
			flows->flow[i].level_end = end;
		}
	}
}

enum pwfq_status pwfq_flows_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				struct pwfq_result *result, struct pwfq_flows **made)
{
	struct pwfq_flows *flows =
		calloc(1, sizeof(*flows) + scenario->n_classes * sizeof(*flows->flow));
	enum pwfq_status status = flows ? PWFQ_OK : pwfq_no_memory(ctx);

	*made = flows;
	if (status)
		return status;
	flows->link = &scenario->link;
	flows->bytes_per_s = scenario->link.rate_bps / 8;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		struct pwfq_flow *flow = &flows->flow[flows->n];

		flow->cls = &scenario->classes[i];
		flow->result = &result->classes[i];
		status = pwfq_inflow(ctx, flow->cls, flows->link, &flow->traffic);
		if (status) {
			pwfq_error_place(ctx, "class %s", flow->cls->name);
			return status;
		}
		if (flow->traffic)
			measure_traffic(flow, flows->link);
		else if (flow->cls->backlogged)
			measure_sizes(flow, flows->link);
		else
			continue;
		flow->limits.ceiling_bytes = DEEPEST_PACKETS * flow->size_bytes;
		flows->n++;
	}
	qsort(flows->flow, flows->n, sizeof(*flows->flow), compare_flows);
	find_levels(flows);
	pwfq_flows_share_out(flows);
	return PWFQ_OK;
}

void pwfq_flows_free(struct pwfq_flows *flows)
{
	for (size_t i = 0; flows && i < flows->n; i++) {
		pwfq_traffic_free(flows->flow[i].traffic);
		pwfq_traffic_free(flows->flow[i].own);
		pwfq_traffic_free(flows->flow[i].rival);
	}
	free(flows);
}

static double wanted_bytes_per_s(const struct pwfq_flow *flow)
{
	return flow->cls->backlogged ? INFINITY :
				       flow->offered.bytes_per_s * (1 - flow->wait.byte_loss);
}

/* Water filling: each round, those that want less than the rate so far leave the rest. */
double pwfq_flows_fair_rate(const struct pwfq_flows *flows, uint64_t others, double saturated,
			    double bytes_per_s)
{
	double rate = 0, before;

	do {
		double weight = saturated, left = bytes_per_s;

		before = rate;
		for (size_t i = 0; i < flows->n; i++) {
			const struct pwfq_flow *flow = &flows->flow[i];

			if (!(others >> i & 1))
				continue;
			if (wanted_bytes_per_s(flow) <= before * flow->cls->weight)
				left -= wanted_bytes_per_s(flow);
			else
				weight += flow->cls->weight;
		}
		rate = weight > 0 ? left / weight : INFINITY;
	} while (rate > before && isfinite(rate));
	return fmax(rate, 0);
}

double pwfq_flows_spare(const struct pwfq_flows *flows, const struct pwfq_flow *flow)
{
	double spare = flows->bytes_per_s;

	for (size_t i = 0; i < flow->level_start; i++)
		spare -= flows->flow[i].carried_bytes_per_s;
	return fmax(spare, 0);
}

double pwfq_flows_saturated_rate(const struct pwfq_flows *flows, const struct pwfq_flow *flow)
{
	uint64_t peers = pwfq_flow_mask(flow->level_start, flow->level_end) &
			 ~(1ULL << (flow - flows->flow));

	return flow->cls->weight *
	       pwfq_flows_fair_rate(flows, peers, flow->cls->weight, pwfq_flows_spare(flows, flow));
}

void pwfq_flows_share_out(struct pwfq_flows *flows)
{
	for (size_t i = 0; i < flows->n; i++) {
		struct pwfq_flow *flow = &flows->flow[i];

		flow->carried_bytes_per_s = fmin(wanted_bytes_per_s(flow),
						 pwfq_flows_saturated_rate(flows, flow));
	}
}
