// SPDX-License-Identifier: GPL-2.0-or-later
#include <netinet/in.h>

#include "scenario/features.h"
#include "scenario/keys.h"
#include "sim/run.h"

#define PACKETS_PER_REPORT (1 << 18)
#define PACKETS_PER_STRIDE 16
#define PACKETS_PER_COMPLETION_CHECK 64
/* Backlogged classes may starve what is left to drain, which is given up after so many packets. */
#define MAX_DRAINING_PACKETS 1e8
/* Keeps the flows of a class's sources apart. */
#define SOURCE_KEY_SHIFT 28
#define ECN_BITS 3

double pwfq_backlogged_pps(const struct pwfq_scenario *scenario)
{
	double total_pps = 0;

	for (size_t i = 0; i <= scenario->n_downstream; i++) {
		const struct pwfq_link *link = pwfq_link_at(scenario, i);
		double most_pps = 0;

		for (size_t id = 0; id < scenario->n_classes; id++) {
			const struct pwfq_class *cls = &scenario->classes[id];

			if (cls->backlogged && pwfq_class_crosses(cls, i))
				most_pps = fmax(most_pps, pwfq_link_capacity_bps(link) / 8 /
								  pwfq_size_mean(&cls->size, link));
		}
		total_pps += most_pps;
	}
	return total_pps;
}

enum pwfq_status pwfq_run_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      const struct pwfq_simulation_options *options, struct pwfq_run **run)
{
	double backlogged_pps = pwfq_backlogged_pps(scenario);
	enum pwfq_status status;

	*run = calloc(1, sizeof(**run));
	if (!*run)
		return pwfq_no_memory(ctx);
	(*run)->ctx = ctx;
	(*run)->tells_packets_apart = options->arrivals ||
				      pwfq_scenario_features(scenario) &
					      (PWFQ_USES_FLOW_QUEUES | PWFQ_USES_CODEL);
	(*run)->stride_s = backlogged_pps > 0 ? PACKETS_PER_STRIDE / backlogged_pps : INFINITY;
	for ((*run)->n_leaves = 1; (*run)->n_leaves < scenario->n_classes;)
		(*run)->n_leaves *= 2;
	for (size_t id = 0; id < scenario->n_classes; id++)
		(*run)->reacts |= pwfq_class_reacts(&scenario->classes[id]);
	status = pwfq_network_new(ctx, scenario, options, &(*run)->network);
	if (!status)
		pwfq_open_flows_init(&(*run)->flows, (*run)->network);
	return status;
}

void pwfq_run_free(struct pwfq_run *run)
{
	if (!run)
		return;
	for (size_t id = 0; id < PWFQ_MAX_CLASSES; id++)
		pwfq_generator_free(run->feeds[id].generator);
	pwfq_open_flows_release(&run->flows);
	pwfq_network_free(run->network);
	free(run);
}

/*
 * Replays the matches of class @id, whose next arrival is now at @next_s. The lower class wins a
 * tie. Who wins is a toss of a coin, so masks take the place of branches.
 */
static inline void replay_matches(struct pwfq_run *run, size_t id, double next_s)
{
	uint64_t order = (union pwfq_instant){ next_s }.order;

	for (size_t at = run->n_leaves + id;; at /= 2) {
		uint64_t rival = run->next[at ^ 1].order,
			 loses = -(uint64_t)(rival < order + at % 2);

		run->next[at].order = order;
		run->winners[at] = id;
		if (at == 1)
			return;
		order ^= (order ^ rival) & loses;
		id ^= (id ^ run->winners[at ^ 1]) & loses;
	}
}

static inline void look_ahead(struct pwfq_run *run, size_t id)
{
	struct pwfq_feed *feed = &run->feeds[id];

	if (feed->next == feed->end) {
		feed->next = feed->arrivals;
		feed->end = feed->next + pwfq_generator_fill(feed->generator, feed->arrivals,
							     PWFQ_FEED_ARRIVALS);
	}
	replay_matches(run, id, feed->next < feed->end ? feed->next->time_s : INFINITY);
}

enum pwfq_status pwfq_run_restart(struct pwfq_run *run, const struct pwfq_timing *timing,
				  double replay_s)
{
	const struct pwfq_scenario *scenario = run->network->scenario;

	run->now_s = 0;
	pwfq_network_restart(run->network);
	for (size_t at = 0; at < 2 * run->n_leaves; at++)
		run->next[at].s = INFINITY;
	for (size_t id = 0; id < scenario->n_classes; id++) {
		struct pwfq_feed *feed = &run->feeds[id];
		enum pwfq_status status;

		if (scenario->classes[id].backlogged)
			continue;
		pwfq_generator_free(feed->generator);
		status = pwfq_generator_open_loop(run->ctx, &scenario->classes[id],
						  pwfq_random_bits(&run->network->random), timing,
						  &feed->generator);
		if (status)
			return status;
		feed->next = feed->end = feed->arrivals;
		look_ahead(run, id);
	}
	if (!run->reacts)
		return PWFQ_OK;
	return pwfq_open_flows_restart(run->ctx, &run->flows,
				       (struct pwfq_replay_span){ timing->lead_s, replay_s });
}

static enum pwfq_status check_in(struct pwfq_run *run)
{
	const struct pwfq_network *network = run->network;
	enum pwfq_status status = pwfq_network_check(run->ctx, network);

	if (status || network->packets < run->next_report)
		return status;
	run->next_report = network->packets + PACKETS_PER_REPORT;
	return pwfq_progress(run->ctx, "simulating",
			     fmin(1, network->packets / run->expected_packets));
}

/* Without a tag of its own, it is UDP from its source's host. */
static struct pwfq_flow_tag tag_of(const struct pwfq_class *cls, const struct pwfq_arrival *arrival)
{
	struct pwfq_flow_tag tag = {
		.flow = arrival->flow + (1U << SOURCE_KEY_SHIFT),
		.protocol = IPPROTO_UDP,
		.tos = cls->dscp << 2,
	};

	if (arrival->tag)
		tag = *arrival->tag;
	if (!arrival->tag || cls->sources[arrival->source].host)
		tag.source_host = tag.destination_host = pwfq_source_host(cls, arrival->source);
	tag.flow += arrival->source << SOURCE_KEY_SHIFT;
	return tag;
}

/* Brings in the open-loop arrival that is due first. */
static __always_inline void feed_next(struct pwfq_run *run)
{
	struct pwfq_network *network = run->network;
	uint32_t id = run->winners[1];
	const struct pwfq_arrival *arrival = run->feeds[id].next++;
	struct pwfq_sim_packet packet = {
		.born_s = arrival->time_s,
		.arrived_s = arrival->time_s,
		.bytes = arrival->bytes,
		.class_id = id,
	};
	struct pwfq_flow_tag tag;

	if (run->tells_packets_apart) {
		tag = tag_of(&network->scenario->classes[id], arrival);
		packet.flow = tag.flow;
		packet.source_host = tag.source_host;
		packet.destination_host = tag.destination_host;
		packet.is_ect = tag.tos & ECN_BITS;
		packet.owner = run->owns_arrivals;
		packet.number = run->feeds[id].fed++;
	}
	look_ahead(run, id);
	pwfq_network_enter(network, &packet, &tag);
	run->now_s = packet.born_s;
}

/* Delivers arrivals up to either bound; true if it was the time that stopped it. */
static bool deliver(struct pwfq_run *run, double until_s, uint64_t until_packets)
{
	while (run->network->packets < until_packets) {
		if (run->next[1].s > until_s || isinf(run->next[1].s))
			return true;
		feed_next(run);
	}
	return false;
}

/* The same where senders react. A departure may bring one of their events forward, so it goes
 * first. */
static bool deliver_and_react(struct pwfq_run *run, double until_s, uint64_t until_packets)
{
	struct pwfq_network *network = run->network;

	while (network->packets < until_packets && !network->is_full) {
		double flow_s = pwfq_greater(run->now_s, pwfq_open_flows_next_s(&run->flows));
		double link_s = pwfq_network_next_s(network);
		double now_s = pwfq_lesser(link_s, pwfq_lesser(flow_s, run->next[1].s));

		if (now_s > until_s || isinf(now_s))
			return true;
		run->now_s = pwfq_greater(run->now_s, now_s);
		if (now_s == link_s)
			pwfq_network_advance(network, now_s);
		else if (now_s == flow_s)
			pwfq_open_flows_step(&run->flows, now_s);
		else
			feed_next(run);
	}
	return false;
}

enum pwfq_status pwfq_run_until(struct pwfq_run *run, double until_s, uint64_t until_packets)
{
	struct pwfq_network *network = run->network;
	enum pwfq_status status;
	bool is_over = false;

	while (!(status = check_in(run)) && !is_over && network->packets < until_packets) {
		double stop_s = fmin(until_s, nextafter(run->now_s + run->stride_s, INFINITY));
		uint64_t stop_packets = pwfq_min64(run->next_report, until_packets);

		if (!(run->reacts ? deliver_and_react(run, stop_s, stop_packets) :
				    deliver(run, stop_s, stop_packets)))
			continue;
		is_over = stop_s == until_s;
		if (isfinite(stop_s)) {
			run->now_s = stop_s;
			pwfq_network_advance(network, stop_s);
		}
	}
	return status;
}

enum pwfq_status pwfq_run_drain(struct pwfq_run *run)
{
	enum pwfq_status status;
	double next_s, last_packet = run->network->packets + MAX_DRAINING_PACKETS;

	while (!(status = check_in(run)) && run->network->packets < last_packet &&
	       isfinite(next_s = pwfq_network_next_s(run->network))) {
		run->now_s = fmax(run->now_s, next_s);
		pwfq_network_advance(run->network, run->now_s);
	}
	return status;
}

enum pwfq_status pwfq_run_complete(struct pwfq_run *run, double until_s)
{
	enum pwfq_status status = PWFQ_OK;

	while (!status && run->flows.n_timed && run->now_s < until_s)
		status = pwfq_run_until(run, until_s,
					run->network->packets + PACKETS_PER_COMPLETION_CHECK);
	return status;
}
