// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Lays out a simulation, runs it and reports it. There are three layouts. Traces are replayed
 * once, from empty queues until those are empty again. Other sources get one long run after a
 * warm-up. Long-range dependent ones would take for ever to average out in one run, so they get
 * many short ones, each from their stationary state.
 */
#include "base/result.h"
#include "scenario/features.h"
#include "scenario/keys.h"
#include "sim/run.h"
#include "sim/stability.h"

#define DEFAULT_PACKETS 10000000
#define MAX_PACKETS 1e15
#define WARM_UP_SHARE 0.05
#define MIN_WARM_UP_PACKETS 400
/* A replication is measured for this many times its warm-up. */
#define MEASURED_PER_WARM_UP 4

struct layout {
	bool replays, is_long_range;
	double rate_pps;
	/* What is measured; either may be infinite. */
	double duration_s, packets;
	double shortest_trace_s;
	uint64_t replications; /* in each batch; 0 for one run */
	uint64_t measured_packets;
};

static void survey_sources(const struct pwfq_scenario *scenario, struct layout *layout)
{
	layout->rate_pps = pwfq_backlogged_pps(scenario);
	layout->shortest_trace_s = INFINITY;
	for (const struct pwfq_class *cls = scenario->classes;
	     cls < scenario->classes + scenario->n_classes; cls++) {
		for (size_t i = 0; !cls->backlogged && i < cls->n_sources; i++) {
			const struct pwfq_source *source = &cls->sources[i];
			double end_s;

			layout->rate_pps += pwfq_source_rate_pps(source, &cls->size);
			layout->is_long_range |= pwfq_source_is_long_range(source);
			if (source->kind != PWFQ_SOURCE_TRACE)
				continue;
			/* Computed as the generator does, so that the last packet is within it. */
			end_s = (source->trace->start_s + source->trace->duration_s) *
				(1 / pwfq_source_speed(source));
			layout->replays = true;
			layout->duration_s = fmax(layout->duration_s, end_s);
			layout->shortest_trace_s = fmin(layout->shortest_trace_s, end_s);
		}
	}
}

static double most_buffered(const struct pwfq_scenario *scenario)
{
	double packets = 0;

	for (size_t i = 0; i <= scenario->n_downstream; i++)
		packets += pwfq_buffer_packets(scenario, i);
	return packets;
}

/* The shortest time for which a replication is worth measuring. */
static double replication_s(const struct pwfq_scenario *scenario, double rate_pps)
{
	/* Near a load of 1, a buffer of K packets forgets its start in about K * K arrivals. */
	double buffered = most_buffered(scenario);
	double warm_up_s = fmax(MIN_WARM_UP_PACKETS, buffered * fmin(buffered, 100)) / rate_pps;
	double interval_s = 0;

	for (size_t i = 0; i < scenario->n_downstream; i++)
		warm_up_s += 2 * pwfq_link_at(scenario, i)->propagation_s;
	for (size_t id = 0; id < scenario->n_classes; id++)
		for (size_t i = 0; i < scenario->classes[id].n_targets; i++)
			interval_s = fmax(interval_s, scenario->classes[id].targets[i].interval_s);
	return fmax(MEASURED_PER_WARM_UP * warm_up_s, interval_s);
}

static enum pwfq_status lay_out(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				const struct pwfq_simulation_options *options,
				struct layout *layout)
{
	if (!(options->duration_s >= 0 && isfinite(options->duration_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "a simulation cannot last %g s",
				 options->duration_s);
	survey_sources(scenario, layout);
	if (!layout->replays)
		layout->duration_s = INFINITY;
	if (options->duration_s > 0)
		layout->duration_s = fmin(layout->duration_s, options->duration_s);
	layout->packets = options->packets	    ? options->packets :
			  isinf(layout->duration_s) ? DEFAULT_PACKETS :
						      INFINITY;
	if (layout->rate_pps == 0 && isinf(layout->duration_s))
		layout->duration_s = 1;
	if (fmin(layout->packets, layout->duration_s * layout->rate_pps) > MAX_PACKETS)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a simulation may have %g packets at most",
				 MAX_PACKETS);
	if (layout->is_long_range && !layout->replays && layout->rate_pps > 0) {
		/* Stopping at a count of packets would cut the busy replications short. */
		layout->duration_s = fmin(layout->duration_s, layout->packets / layout->rate_pps);
		layout->packets = INFINITY;
		layout->replications = fmax(1, layout->duration_s / PWFQ_BATCHES /
						       replication_s(scenario, layout->rate_pps));
	}
	return PWFQ_OK;
}

static uint64_t packets_after(uint64_t counted, double more)
{
	return more < 2 * MAX_PACKETS ? counted + (uint64_t)more : UINT64_MAX;
}

static enum pwfq_status warm_up(struct pwfq_run *run, double duration_s, double packets)
{
	struct pwfq_network *network = run->network;
	enum pwfq_status status = pwfq_run_restart(run);

	if (!status && duration_s > 0)
		status = pwfq_run_until(run, duration_s, packets_after(network->packets, packets));
	network->is_measuring = true;
	for (size_t id = 0; id < network->scenario->n_classes; id++)
		pwfq_tally_start_intervals(&network->tallies[id], run->now_s);
	return status;
}

static void close_intervals(struct pwfq_run *run)
{
	for (size_t id = 0; id < run->network->scenario->n_classes; id++)
		pwfq_tally_close_intervals(&run->network->tallies[id], run->now_s);
}

static enum pwfq_status run_once(struct pwfq_run *run, struct layout *layout)
{
	enum pwfq_status status = warm_up(run,
					  layout->replays ? 0 : WARM_UP_SHARE * layout->duration_s,
					  WARM_UP_SHARE * layout->packets);
	uint64_t first_packet = run->network->packets;
	double first_s = run->now_s;

	for (int batch = 1; !status && batch <= PWFQ_BATCHES; batch++) {
		double share = (double)batch / PWFQ_BATCHES, start_s = run->now_s;

		status = pwfq_run_until(run, first_s + share * layout->duration_s,
					packets_after(first_packet, share * layout->packets));
		if (!status && batch == PWFQ_BATCHES && layout->replays)
			status = pwfq_run_drain(run);
		pwfq_network_end_batch(run->network, run->now_s - start_s);
	}
	close_intervals(run);
	layout->measured_packets = run->network->packets - first_packet;
	return status;
}

static enum pwfq_status run_replications(struct pwfq_run *run, struct layout *layout)
{
	double measured_s = layout->duration_s / PWFQ_BATCHES / layout->replications;
	enum pwfq_status status = PWFQ_OK;

	for (int batch = 0; !status && batch < PWFQ_BATCHES; batch++) {
		for (uint64_t i = 0; !status && i < layout->replications; i++) {
			uint64_t first_packet;

			status = warm_up(run, measured_s / MEASURED_PER_WARM_UP, INFINITY);
			first_packet = run->network->packets;
			if (!status)
				status = pwfq_run_until(run, run->now_s + measured_s, UINT64_MAX);
			close_intervals(run);
			layout->measured_packets += run->network->packets - first_packet;
		}
		pwfq_network_end_batch(run->network, layout->duration_s / PWFQ_BATCHES);
	}
	return status;
}

/* A suspect is overloaded if it ends the run with more packets behind than chance would leave. */
static enum pwfq_status check_suspects(struct pwfq_context *ctx, const struct pwfq_network *network,
				       uint64_t suspects)
{
	for (; suspects; suspects &= suspects - 1) {
		size_t id = pwfq_lowest_bit(suspects);
		struct pwfq_sums total = pwfq_tally_total(&network->tallies[id]);
		double behind = (double)total.arrivals - total.sent - total.drops;

		if (network->is_full || behind > 5 * sqrt(total.arrivals) + 10)
			return pwfq_fail(
				ctx, PWFQ_UNSTABLE,
				"class %s has no limit and is overloaded: its queue kept growing; give it a limit, or raise the rate",
				network->scenario->classes[id].name);
	}
	return PWFQ_OK;
}

static void keep_throughput(struct pwfq_figures *figures)
{
	figures->loss = figures->queue_mean = figures->sojourn_mean = NAN;
	figures->wait_mean = figures->wait_p50 = figures->wait_p99 = figures->wait_stddev = NAN;
}

static void report_classes(const struct pwfq_network *network, struct pwfq_result *result)
{
	const struct pwfq_scenario *scenario = network->scenario;
	double offered_bps = 0;

	for (size_t id = 0; id < scenario->n_classes; id++) {
		const struct pwfq_class *cls = &scenario->classes[id];
		struct pwfq_class_result *reported = &result->classes[id];
		bool has_hap = false;

		pwfq_tally_report(&network->tallies[id], reported);
		if (cls->backlogged) {
			keep_throughput(&reported->value);
			keep_throughput(&reported->ci);
		}
		for (size_t i = 0; i < cls->n_sources; i++)
			has_hap |= cls->sources[i].kind == PWFQ_SOURCE_HAP;
		if (has_hap)
			pwfq_network_report_periods(network, reported);
		if (pwfq_class_crosses(cls, 0))
			offered_bps += pwfq_class_rate_bps(cls, &scenario->link);
	}
	result->load = offered_bps / pwfq_link_capacity_bps(&scenario->link);
}

static void report_cautions(const struct pwfq_network *network, const struct layout *layout,
			    struct pwfq_result *result)
{
	const struct pwfq_scenario *scenario = network->scenario;
	bool is_correlated = false;

	for (size_t id = 0; id < scenario->n_classes; id++)
		is_correlated |= pwfq_tally_is_correlated(&network->tallies[id]);
	if (layout->replays)
		pwfq_result_note(
			result,
			"Traces are replayed once; the intervals show how their parts differ.");
	else if (layout->replications)
		pwfq_result_note(
			result,
			"The traffic is long-range dependent, so this is %llu independent stationary runs.",
			(unsigned long long)layout->replications * PWFQ_BATCHES);
	else if (is_correlated)
		pwfq_result_note(
			result,
			"The run is short for this traffic, so its intervals are too narrow; simulate more packets.");
	if (layout->shortest_trace_s < 0.9 * layout->duration_s)
		pwfq_result_note(
			result,
			"One trace ends after %.4g s of %.4g s; duration= cuts them to one length.",
			layout->shortest_trace_s, layout->duration_s);
	if (layout->replications && isinf(most_buffered(scenario)))
		pwfq_result_note(
			result,
			"With no limit its true mean wait may be infinite, and the simulated one then grows with the run.");
}

static enum pwfq_status simulate(struct pwfq_run *run, struct layout *layout, uint64_t suspects,
				 struct pwfq_result **result)
{
	double warm_up_share = layout->replications ? 1.0 / MEASURED_PER_WARM_UP : WARM_UP_SHARE;
	enum pwfq_status status;

	run->expected_packets = fmin(layout->packets, layout->duration_s * layout->rate_pps) *
					(layout->replays ? 1 : 1 + warm_up_share) +
				1;
	status = layout->replications ? run_replications(run, layout) : run_once(run, layout);
	if ((!status || run->network->is_full) && check_suspects(run->ctx, run->network, suspects))
		return PWFQ_UNSTABLE;
	if (status)
		return status;
	*result = pwfq_result_new(run->network->scenario, "simulation", PWFQ_SIMULATION);
	if (!*result)
		return pwfq_no_memory(run->ctx);
	(*result)->packets = layout->measured_packets;
	report_classes(run->network, *result);
	report_cautions(run->network, layout, *result);
	if (suspects && layout->replays)
		pwfq_result_note(
			*result,
			"Class %s has no limit and is overloaded, so its waits grow with the length of the trace.",
			run->network->scenario->classes[pwfq_lowest_bit(suspects)].name);
	return PWFQ_OK;
}

enum pwfq_status pwfq_simulate(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			       const struct pwfq_simulation_options *options,
			       struct pwfq_result **result)
{
	static const struct pwfq_simulation_options defaults;
	struct layout layout = { 0 };
	struct pwfq_run *run = NULL;
	enum pwfq_status status;
	uint64_t suspects;

	*result = NULL;
	options = options ? options : &defaults;
	if ((status = pwfq_scenario_check(ctx, scenario)) ||
	    (status = pwfq_features_check(ctx, scenario, 0)) ||
	    (status = pwfq_check_stability(ctx, scenario, &suspects)) ||
	    (status = lay_out(ctx, scenario, options, &layout)))
		return status;
	status = pwfq_run_new(ctx, scenario, options->seed, &run);
	if (!status)
		status = simulate(run, &layout, suspects, result);
	pwfq_run_free(run);
	return status;
}
