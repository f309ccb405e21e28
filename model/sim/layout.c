// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Traces are replayed once, from empty queues until those are empty again. Where senders react, a
 * replay has chance in it, so it is run several times, each after the senders have settled. Other
 * sources get one long run after a warm-up. Long-range dependent ones would take for ever to
 * average out in one run, so they get many short ones, each from their stationary state.
 */
#include "scenario/keys.h"
#include "sim/layout.h"
#include "sim/run.h"
#include "sim/stability.h"
#include "source/tcp.h"

#define DEFAULT_PACKETS 10000000
#define WARM_UP_SHARE 0.05
#define MIN_WARM_UP_PACKETS 400
/* A replication is measured for this many times its warm-up. */
#define MEASURED_PER_WARM_UP 4
#define MAX_INTERVALS 1e9

/* Senders settle within a few of CUBIC's cycles, and one of BBR's probes of the round trip. */
#define SETTLING_S 20.0
#define MAX_SETTLING_PACKETS 5e6
/* A flow with a size starts no earlier than this before its list does. */
#define MAX_LEAD_S 600.0
/* Their packets cost more, and their cycles take seconds however fast the link. */
#define REACTING_PACKETS 2e6
#define REACTING_S 300.0
#define MAX_REACTING_PACKETS 2e7
/* A replay with senders is run as often as fits in so many packets. */
#define REPLAYED_PACKETS 1.5e6

/* Constant streams change their course so many times in a run, if they can. */
#define COURSES_PER_RUN 400

struct survey {
	double replay_s;
	double earliest_s;	 /* of the listed flows that have a size */
	double endless_pps;	 /* the most that flows with no size could send */
	bool settles;		 /* it has senders from before time 0 */
	double periodic_streams; /* constant ones, and what else repeats exactly */
	bool has_constant;
};

static double most_pps(const struct pwfq_sender *sender, const struct pwfq_link *link)
{
	double link_pps = pwfq_link_capacity_bps(link) / 8 /
			  pwfq_wire_bytes(link, pwfq_sender_packet_bytes(sender));

	return sender->max_bps > 0 ? fmin(link_pps, sender->max_bps / 8 / pwfq_sender_mss(sender)) :
				     link_pps;
}

static void survey_list(const struct pwfq_transfers *list, const struct pwfq_link *link,
			struct survey *survey)
{
	for (const struct pwfq_transfer *flow = list->transfers;
	     flow < list->transfers + list->n_transfers; flow++) {
		if (isfinite(flow->bytes)) {
			survey->earliest_s = fmin(survey->earliest_s, flow->start_s);
			continue;
		}
		survey->endless_pps += most_pps(&flow->sender, link);
		survey->settles |= flow->start_s < 0;
	}
}

static void survey_source(const struct pwfq_source *source, const struct pwfq_link *link,
			  struct pwfq_layout *layout, struct survey *survey)
{
	double end_s;

	layout->is_long_range |= pwfq_source_is_long_range(source);
	switch (source->kind) {
	case PWFQ_SOURCE_CONSTANT:
		survey->periodic_streams += pwfq_constant_count(source);
		survey->has_constant = true;
		return;
	case PWFQ_SOURCE_TCP:
		survey->endless_pps += pwfq_tcp_long_flows(source) *
				       most_pps(&source->tcp.sender, link);
		survey->settles = true;
		return;
	case PWFQ_SOURCE_TRANSFERS:
		survey_list(source->transfers, link, survey);
		end_s = source->transfers->duration_s;
		break;
	case PWFQ_SOURCE_TRACE:
		/* Computed as the generator does, so that the last packet is within it. */
		end_s = (source->trace->start_s + source->trace->duration_s) *
			(layout->reacts ? 1 : 1 / pwfq_source_speed(source));
		break;
	default:
		return;
	}
	layout->replays = true;
	survey->replay_s = fmax(survey->replay_s, end_s);
	layout->shortest_trace_s = fmin(layout->shortest_trace_s, end_s);
}

static struct survey survey_scenario(const struct pwfq_scenario *scenario,
				     struct pwfq_layout *layout)
{
	const struct pwfq_link *link = &scenario->link;
	const struct pwfq_class *end = scenario->classes + scenario->n_classes;
	struct survey survey = { .periodic_streams = link->frame_s > 0 };

	layout->rate_pps = pwfq_backlogged_pps(scenario);
	layout->shortest_trace_s = INFINITY;
	for (const struct pwfq_class *cls = scenario->classes; cls < end; cls++)
		layout->reacts |= pwfq_class_reacts(cls);
	for (const struct pwfq_class *cls = scenario->classes; cls < end; cls++) {
		survey.periodic_streams += cls->backlogged;
		for (size_t i = 0; !cls->backlogged && i < cls->n_sources; i++) {
			layout->rate_pps += pwfq_source_rate_pps(&cls->sources[i], &cls->size);
			survey_source(&cls->sources[i], link, layout, &survey);
		}
	}
	layout->rate_pps += fmin(survey.endless_pps, most_pps(&(struct pwfq_sender){ 0 }, link));
	return survey;
}

/* The shortest time for which a replication is worth measuring. */
static double replication_s(const struct pwfq_scenario *scenario, const struct pwfq_layout *layout)
{
	/* Near a load of 1, a buffer of K packets forgets its start in about K * K arrivals. */
	double buffered = pwfq_buffer_packets(scenario);
	double warm_up_s = fmax(MIN_WARM_UP_PACKETS, buffered * fmin(buffered, 100)) /
			   layout->rate_pps;
	double interval_s = 0;

	for (size_t i = 0; i < scenario->n_downstream; i++)
		warm_up_s += 2 * pwfq_link_at(scenario, i)->propagation_s;
	for (size_t id = 0; id < scenario->n_classes; id++)
		for (size_t i = 0; i < scenario->classes[id].n_targets; i++)
			interval_s = fmax(interval_s, scenario->classes[id].targets[i].interval_s);
	return fmax(MEASURED_PER_WARM_UP * fmax(warm_up_s, layout->settling_s), interval_s);
}

static void lay_out_replications(const struct pwfq_scenario *scenario, struct pwfq_layout *layout)
{
	/* Stopping at a count of packets would cut the busy replications short. */
	double total_s = fmin(layout->duration_s, layout->packets / layout->rate_pps);
	uint64_t per_batch = fmax(1, total_s / PWFQ_BATCHES / replication_s(scenario, layout));

	layout->runs = PWFQ_BATCHES * per_batch;
	layout->duration_s = total_s / PWFQ_BATCHES / per_batch;
	layout->warm_up_s = layout->duration_s / MEASURED_PER_WARM_UP;
	layout->packets = layout->warm_up_packets = INFINITY;
}

static void lay_out_replay(const struct pwfq_simulation_options *options,
			   const struct survey *survey, struct pwfq_layout *layout)
{
	double lead_s = fmin(-survey->earliest_s, MAX_LEAD_S);

	layout->warm_up_s = fmax(0, lead_s - layout->settling_s / 2);
	layout->warm_up_packets = INFINITY;
	if (!layout->reacts)
		return;
	if (options->runs)
		layout->runs = options->runs;
	else if (!options->packets)
		layout->runs = fmin(fmax(REPLAYED_PACKETS / pwfq_layout_packets(layout), 1),
				    PWFQ_BATCHES);
	if (layout->runs > 1)
		layout->batches = layout->runs;
}

static double default_packets(const struct pwfq_layout *layout)
{
	if (!layout->reacts)
		return DEFAULT_PACKETS;
	return fmin(fmax(REACTING_PACKETS, REACTING_S * layout->rate_pps), MAX_REACTING_PACKETS);
}

static enum pwfq_status check_options(struct pwfq_context *ctx,
				      const struct pwfq_simulation_options *options)
{
	if (!(options->duration_s >= 0 && isfinite(options->duration_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "a simulation cannot last %g s",
				 options->duration_s);
	if (!(options->interval_s >= 0 && isfinite(options->interval_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "an interval cannot last %g s",
				 options->interval_s);
	if (options->runs > PWFQ_BATCHES)
		return pwfq_fail(ctx, PWFQ_INVALID, "a replay may be run %d times at most",
				 PWFQ_BATCHES);
	return PWFQ_OK;
}

static enum pwfq_status check_intervals(struct pwfq_context *ctx,
					const struct pwfq_scenario *scenario,
					const struct pwfq_simulation_options *options,
					double total_s)
{
	double shortest_s = options->interval_s > 0 ? options->interval_s : INFINITY;

	for (size_t id = 0; options->interval_s == 0 && id < scenario->n_classes; id++)
		for (size_t i = 0; i < scenario->classes[id].n_targets; i++)
			if (scenario->classes[id].targets[i].interval_s > 0)
				shortest_s = fmin(shortest_s,
						  scenario->classes[id].targets[i].interval_s);
	if (!options->on_interval || total_s / shortest_s <= MAX_INTERVALS)
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a simulation may report %g intervals at most",
			 MAX_INTERVALS);
}

enum pwfq_status pwfq_lay_out(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      const struct pwfq_simulation_options *options,
			      struct pwfq_layout *layout)
{
	enum pwfq_status status = check_options(ctx, options);
	struct survey survey;
	double total_s;

	if (status)
		return status;
	*layout = (struct pwfq_layout){ .runs = 1, .batches = PWFQ_BATCHES };
	survey = survey_scenario(scenario, layout);
	layout->duration_s = layout->replays ? survey.replay_s : INFINITY;
	if (options->duration_s > 0)
		layout->duration_s = fmin(layout->duration_s, options->duration_s);
	layout->packets = options->packets	    ? options->packets :
			  isinf(layout->duration_s) ? default_packets(layout) :
						      INFINITY;
	if (layout->rate_pps == 0 && isinf(layout->duration_s))
		layout->duration_s = 1;
	if (fmin(layout->packets, layout->duration_s * layout->rate_pps) > PWFQ_MAX_RUN_PACKETS)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a simulation may have %g packets at most",
				 PWFQ_MAX_RUN_PACKETS);
	total_s = fmin(layout->duration_s, layout->packets / layout->rate_pps);
	if (survey.settles)
		layout->settling_s = fmin(SETTLING_S, MAX_SETTLING_PACKETS / layout->rate_pps);
	if (survey.has_constant && survey.periodic_streams > 1)
		layout->wander_s = total_s / COURSES_PER_RUN;
	layout->warm_up_s = WARM_UP_SHARE * (layout->reacts ? total_s : layout->duration_s);
	layout->warm_up_packets = layout->reacts ? INFINITY : WARM_UP_SHARE * layout->packets;
	layout->is_long_range &= !layout->replays && layout->rate_pps > 0;
	if (layout->replays)
		lay_out_replay(options, &survey, layout);
	else if (layout->is_long_range)
		lay_out_replications(scenario, layout);
	if (options->skip_confidence)
		layout->batches = 1;
	return check_intervals(ctx, scenario, options, total_s);
}

double pwfq_layout_packets(const struct pwfq_layout *layout)
{
	double rate_pps = layout->rate_pps;

	return 1 + layout->runs * (fmin(layout->packets, layout->duration_s * rate_pps) +
				   fmin(layout->warm_up_packets, layout->warm_up_s * rate_pps) +
				   layout->settling_s * rate_pps);
}
