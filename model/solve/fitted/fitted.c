// SPDX-License-Identifier: GPL-2.0-or-later
/* The general solver: WF2Q+ under priority, for any traffic that has a modulated model. */
#include <math.h>

#include "solve/fitted/inflow.h"
#include "solve/fitted/limits.h"
#include "solve/fitted/packets.h"
#include "solve/fitted/reduce.h"
#include "solve/fitted/sweep.h"
#include "solve/roles.h"
#include "solve/solver.h"

/* The fine pass: see struct pwfq_effort. */
#define RIVAL_WIDTH 54
#define OWN_WIDTH 120
#define OWN_FINENESS 1.5
#define SHARING_PASSES 5
/* A queue builds up over this many times its length-biased mean wait. */
#define HORIZON 1.2

static enum pwfq_status fitted_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				    enum pwfq_accuracy *accuracy)
{
	if (scenario->link.frame_s > 0)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs a link that does not fade");
	if (scenario->link.fair != PWFQ_FAIR_WF2Q && scenario->n_classes > 1)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs fair = wf2q");
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		for (size_t k = 0; k < cls->n_sources; k++) {
			if (pwfq_inflow_check(ctx, &cls->sources[k])) {
				pwfq_error_place(ctx, "class %s", cls->name);
				return PWFQ_UNSUPPORTED;
			}
		}
	}
	*accuracy = PWFQ_APPROXIMATION;
	return PWFQ_OK;
}

static enum pwfq_status check_stable(struct pwfq_context *ctx, const struct pwfq_flows *flows)
{
	for (const struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++) {
		double rate = pwfq_flows_saturated_rate(flows, flow);

		if (pwfq_class_is_unlimited(flows->link, flow->cls) &&
		    flow->offered.bytes_per_s >= rate * (1 - 1e-9))
			return pwfq_class_unstable(ctx, flow->cls);
	}
	return PWFQ_OK;
}

static void guess_horizons(struct pwfq_flows *flows)
{
	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++)
		flow->horizon_s = HORIZON * 20 * flow->size_bytes /
				  fmax(pwfq_flows_saturated_rate(flows, flow),
				       1e-3 * flows->bytes_per_s);
}

/* What a sweep has shown about each flow sets up the next. */
static void learn(struct pwfq_flows *flows)
{
	pwfq_flows_share_out(flows);
	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++) {
		const struct pwfq_wait *wait = &flow->wait;
		double packet_s = flow->size_bytes / flows->bytes_per_s;

		if (!pwfq_flow_queues(flow))
			continue;
		flow->horizon_s = HORIZON * (packet_s + fabs(wait->square_s2) /
								(fabs(wait->mean_s) + packet_s));
	}
}

/*
 * A packet tends to come in a burst of its own class, which keeps the others queued for longer. So
 * it finds one of theirs on the wire more often than a random instant does.
 */
static bool find_surges(struct pwfq_flows *flows)
{
	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++) {
		double log_horizon = 0, others = 0, seen;

		for (const struct pwfq_flow *other = flows->flow + flow->level_start;
		     other < flows->flow + flows->n; other++) {
			if (other == flow)
				continue;
			log_horizon += other->carried_bytes_per_s * log(other->horizon_s);
			others += other->carried_bytes_per_s;
		}
		if (!(others > 0) || !pwfq_flow_queues(flow))
			continue;
		if (!pwfq_traffic_rate_seen(flow->traffic, exp(log_horizon / others), &seen))
			return false;
		flow->surge_bytes_per_s = fmax(0, seen - flow->offered.bytes_per_s) *
					  (1 - flow->wait.byte_loss);
	}
	return true;
}

static enum pwfq_status report(struct pwfq_context *ctx, struct pwfq_flows *flows,
			       struct pwfq_flow *flow)
{
	struct pwfq_figures *figures = &flow->result->value;
	const struct pwfq_wait *wait = &flow->wait;

	if (flow->cls->backlogged) {
		figures->throughput_bps = 8 * flow->carried_bytes_per_s;
		figures->throughput_pps = flow->carried_bytes_per_s / flow->size_bytes;
		return PWFQ_OK;
	}
	figures->loss = pwfq_class_is_unlimited(flows->link, flow->cls) ? 0 : wait->loss;
	figures->throughput_pps = flow->offered.packets_per_s * (1 - figures->loss);
	figures->throughput_bps = 8 * flow->offered.bytes_per_s * (1 - wait->byte_loss);
	if (flow->starved)
		figures->queue_mean =
			floor(fmin(flow->limits.packets, flow->limits.bytes / flow->size_bytes));
	if (flow->starved || !(figures->throughput_pps > 0))
		return PWFQ_OK;
	if (!isfinite(wait->square_s2 + wait->mean_s + wait->loss))
		return pwfq_fail(ctx, PWFQ_NOT_CONVERGED, "the queue of class %s has no solution",
				 flow->cls->name);

	pwfq_wait_describe(wait, flow->result);
	figures->sojourn_mean = figures->wait_mean + figures->throughput_bps / 8 /
							     figures->throughput_pps /
							     flows->bytes_per_s;
	return PWFQ_OK;
}

/* No flow sends more than it is left, nor keeps more waiting than its limit. */
static void keep_bounds(struct pwfq_flows *flows)
{
	pwfq_flows_share_out(flows);
	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++) {
		struct pwfq_wait *wait = &flow->wait;
		double kept = flow->carried_bytes_per_s / flow->offered.bytes_per_s, waiting;

		if (!pwfq_flow_queues(flow))
			continue;
		if (kept < (1 - wait->byte_loss) * (1 - 1e-12)) {
			wait->loss = 1 - (1 - wait->loss) * kept / (1 - wait->byte_loss);
			wait->byte_loss = 1 - kept;
		}
		waiting = flow->offered.packets_per_s * (1 - wait->loss) * wait->mean_s;
		if (waiting > flow->limits.packets)
			pwfq_wait_stretch(wait, flow->limits.packets / waiting);
	}
}

static enum pwfq_status solve_flows(struct pwfq_context *ctx, struct pwfq_flows *flows,
				    struct pwfq_result *result)
{
	const struct pwfq_effort rough = { 18, 40, 1, 0, 0.3 };
	const struct pwfq_effort fine = { RIVAL_WIDTH, OWN_WIDTH, OWN_FINENESS, 0.3, 1 };
	enum pwfq_status status;
	unsigned int pass = 0;

	pwfq_limits_start(flows);
	guess_horizons(flows);
	do {
		status = pwfq_sweep(ctx, flows, &rough, &result->states);
		if (status)
			return status;
		learn(flows);
	} while (pwfq_limits_share(flows) && ++pass < SHARING_PASSES);
	if (!find_surges(flows))
		return pwfq_no_memory(ctx);
	status = pwfq_sweep(ctx, flows, &fine, &result->states);
	pwfq_flows_share_out(flows);
	if (!status)
		status = check_stable(ctx, flows);
	if (!status && !pwfq_packetise(flows))
		status = pwfq_no_memory(ctx);
	keep_bounds(flows);
	for (size_t i = 0; !status && i < flows->n; i++)
		status = report(ctx, flows, &flows->flow[i]);
	return status;
}

static enum pwfq_status fitted_solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     struct pwfq_result *result)
{
	struct pwfq_flows *flows;
	enum pwfq_status status = pwfq_flows_new(ctx, scenario, result, &flows);

	if (!status)
		status = solve_flows(ctx, flows, result);
	pwfq_flows_free(flows);
	pwfq_result_note(result,
			 "Each class is solved against a reduced model of the service that "
			 "the others leave it, with WF2Q+ as fluid sharing plus a delay for "
			 "whole packets.");
	return status;
}

extern const struct pwfq_solver pwfq_solver_fitted;
const struct pwfq_solver pwfq_solver_fitted = {
	.name = "fitted",
	.summary = "modulated traffic with real sizes under priority and WF2Q+, class by class",
	.fits = fitted_fits,
	.solve = fitted_solve,
};
