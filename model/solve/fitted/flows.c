// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "solve/fitted/flows.h"
#include "solve/fitted/inflow.h"

/* Where the grid ends at the latest. */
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
	const struct pwfq_class *cls = flow->cls;
	double in_trains = 0, spans = 0;

	flow->offered = pwfq_traffic_rates(traffic);
	flow->size_bytes = flow->offered.bytes_per_s / flow->offered.packets_per_s;
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_mark *mark = &traffic->marks[traffic->moves[m].mark];
		double bytes_per_s = traffic->moves[m].per_s * pwfq_mark_bytes(mark);

		flow->largest_bytes = fmax(flow->largest_bytes, bytes_per_s > 0 ? mark->bytes : 0);
		flow->train_packets += bytes_per_s * mark->packets / flow->offered.bytes_per_s;
		if (mark->packets <= 1)
			continue;
		in_trains += bytes_per_s;
		spans += traffic->moves[m].per_s * mark->packets * mark->spacing_s;
	}
	flow->peak_bytes_per_s = spans > 0 ?
					 fmax(in_trains / spans, 2 * flow->offered.bytes_per_s) :
					 INFINITY;
	flow->plain_ratio = cls->backlogged ?
				    1 :
				    pwfq_class_rate_bps(cls, NULL) / pwfq_class_rate_bps(cls, link);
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
		status = pwfq_inflow(ctx, flow->cls, flows->link, &flow->traffic, &flow->fitted);
		if (status) {
			pwfq_error_place(ctx, "class %s", flow->cls->name);
			return status;
		}
		if (!flow->traffic)
			continue;
		measure_traffic(flow, flows->link);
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
		pwfq_fitted_free(flows->flow[i].fitted);
		for (size_t k = 0; k < 4; k++)
			pwfq_traffic_free(flows->flow[i].models[k / 2][k % 2]);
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

/* What is left of a packet is uniform over its length. Each point stands at the mean of its bin. */
static void add_residual(const struct pwfq_flow *flow, double chance, double bin_bytes,
			 struct pwfq_residual *residual)
{
	const struct pwfq_traffic *traffic = flow->traffic;

	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_mark *mark = &traffic->marks[traffic->moves[m].mark];
		double density = chance * traffic->moves[m].per_s * mark->packets /
				 flow->offered.bytes_per_s;

		for (int k = 0; k < PWFQ_RESIDUAL_POINTS && k * bin_bytes < mark->bytes; k++) {
			double width = fmin(bin_bytes, mark->bytes - k * bin_bytes);

			residual->chance[k] += density * width;
			residual->bytes[k] += density * width * (k * bin_bytes + width / 2);
		}
	}
}

struct pwfq_residual pwfq_flows_residual(const struct pwfq_flows *flows, const double *chance)
{
	struct pwfq_residual residual = { 0 };
	double largest = 0;

	for (size_t i = 0; i < flows->n; i++)
		largest = fmax(largest, chance[i] > 0 ? flows->flow[i].largest_bytes : 0);
	for (size_t i = 0; i < flows->n; i++)
		if (chance[i] > 0)
			add_residual(&flows->flow[i], chance[i], largest / PWFQ_RESIDUAL_POINTS,
				     &residual);
	for (int k = 0; k < PWFQ_RESIDUAL_POINTS; k++)
		residual.bytes[k] /= residual.chance[k] > 0 ? residual.chance[k] : 1;
	return residual;
}

struct pwfq_residual pwfq_flows_blocking(const struct pwfq_flows *flows,
					 const struct pwfq_flow *flow)
{
	double idle = flows->bytes_per_s - flow->surge_bytes_per_s, lower = 0,
	       chance[PWFQ_MAX_CLASSES] = { 0 };

	for (size_t i = 0; i < flows->n; i++) {
		if (i < flow->level_end)
			idle -= flows->flow[i].carried_bytes_per_s;
		else
			lower += flows->flow[i].carried_bytes_per_s;
	}
	for (size_t i = flow->level_end;
	     lower > PWFQ_LEAST_SHARE * flows->bytes_per_s && i < flows->n; i++)
		chance[i] = flows->flow[i].carried_bytes_per_s / fmax(idle, lower);
	return pwfq_flows_residual(flows, chance);
}
