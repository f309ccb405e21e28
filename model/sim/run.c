// SPDX-License-Identifier: GPL-2.0-or-later
#include "scenario/keys.h"
#include "sim/run.h"

#define PACKETS_PER_REPORT (1 << 18)
#define PACKETS_PER_STRIDE 16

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
			      uint64_t seed, struct pwfq_run **run)
{
	double backlogged_pps = pwfq_backlogged_pps(scenario);

	*run = calloc(1, sizeof(**run));
	if (!*run)
		return pwfq_no_memory(ctx);
	(*run)->ctx = ctx;
	(*run)->stride_s = backlogged_pps > 0 ? PACKETS_PER_STRIDE / backlogged_pps : INFINITY;
	for ((*run)->n_leaves = 1; (*run)->n_leaves < scenario->n_classes;)
		(*run)->n_leaves *= 2;
	return pwfq_network_new(ctx, scenario, seed, &(*run)->network);
}

void pwfq_run_free(struct pwfq_run *run)
{
	if (!run)
		return;
	for (size_t id = 0; id < PWFQ_MAX_CLASSES; id++)
		pwfq_generator_free(run->feeds[id].generator);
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

enum pwfq_status pwfq_run_restart(struct pwfq_run *run)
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
		status = pwfq_generator_new(run->ctx, &scenario->classes[id],
					    pwfq_random_bits(&run->network->random),
					    &feed->generator);
		if (status)
			return status;
		feed->next = feed->end = feed->arrivals;
		look_ahead(run, id);
	}
	return PWFQ_OK;
}

static enum pwfq_status check_in(struct pwfq_run *run)
{
	const struct pwfq_network *network = run->network;

	if (network->is_full)
		return pwfq_fail(
			run->ctx, PWFQ_TOO_LARGE,
			"the queues outgrew the simulator's memory; give the classes smaller limits");
	if (network->packets < run->next_report)
		return PWFQ_OK;
	run->next_report = network->packets + PACKETS_PER_REPORT;
	return pwfq_progress(run->ctx, "simulating", network->packets / run->expected_packets);
}

/* Delivers arrivals up to either bound; true if it was the time that stopped it. */
static bool deliver(struct pwfq_run *run, double until_s, uint64_t until_packets)
{
	struct pwfq_network *network = run->network;

	while (network->packets < until_packets) {
		uint32_t id = run->winners[1];
		double now_s = run->next[1].s;
		struct pwfq_sim_packet packet = { now_s, now_s, .class_id = id };

		if (now_s > until_s || isinf(now_s))
			return true;
		packet.bytes = run->feeds[id].next++->bytes;
		look_ahead(run, id);
		if (network->n_nodes > 1 || network->tallies[id].n_judges)
			pwfq_network_advance(network, now_s);
		if (network->is_measuring)
			pwfq_tally_arrival(&network->tallies[id], now_s);
		pwfq_node_arrive(&network->nodes[network->first_node[id]], &packet);
		network->packets++;
		run->now_s = now_s;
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

		if (!deliver(run, stop_s,
			     run->next_report < until_packets ? run->next_report : until_packets))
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
	double next_s;

	while (!(status = check_in(run)) && isfinite(next_s = pwfq_network_next_s(run->network))) {
		run->now_s = fmax(run->now_s, next_s);
		pwfq_network_advance(run->network, run->now_s);
	}
	return status;
}
