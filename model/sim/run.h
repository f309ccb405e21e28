/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds the classes' arrivals to the network in time order, and runs the senders that react. */
#ifndef PWFQ_SIM_RUN_H
#define PWFQ_SIM_RUN_H

#include "sim/flows.h"

/* Arrivals are generated this many at a time, which lets the processor overlap their work. */
#define PWFQ_FEED_ARRIVALS 64

struct pwfq_feed {
	struct pwfq_generator *generator;
	const struct pwfq_arrival *next, *end;
	uint32_t fed;
	struct pwfq_arrival arrivals[PWFQ_FEED_ARRIVALS];
};

struct pwfq_run {
	struct pwfq_context *ctx;
	struct pwfq_network *network;
	bool reacts;
	bool tells_packets_apart; /* open-loop ones, for flow queues, marks, a record or a listener
				   */
	bool owns_arrivals; /* so that the listener hears of open-loop packets too, by their number
			     */
	struct pwfq_open_flows flows;
	double now_s;
	double stride_s; /* backlogged classes are followed this far at a time; infinite if none */

	double expected_packets; /* in all, for reports of progress */
	uint64_t next_report;

	/* A tournament: each entry is the earlier arrival of the two below it, and its class. */
	size_t n_leaves;
	uint8_t winners[2 * PWFQ_MAX_CLASSES];
	union pwfq_instant {
		double s;
		uint64_t order; /* times are not negative, so their bits rise as they do */
	} next[2 * PWFQ_MAX_CLASSES];
	struct pwfq_feed feeds[PWFQ_MAX_CLASSES];
};

enum pwfq_status pwfq_run_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      const struct pwfq_simulation_options *options, struct pwfq_run **run);
void pwfq_run_free(struct pwfq_run *run);

/*
 * Starts at time zero, with empty queues, no flows, and sources drawn afresh from their stationary
 * state. @replay_s is how long a replay is measured after the lead, and otherwise infinite.
 */
enum pwfq_status pwfq_run_restart(struct pwfq_run *run, const struct pwfq_timing *timing,
				  double replay_s);
/* Goes on until time @until_s, or until the network has counted @until_packets. */
enum pwfq_status pwfq_run_until(struct pwfq_run *run, double until_s, uint64_t until_packets);
/* Sends what is left, with no more arrivals. */
enum pwfq_status pwfq_run_drain(struct pwfq_run *run);

/* Goes on while a timed flow is open, but not past @until_s. */
enum pwfq_status pwfq_run_complete(struct pwfq_run *run, double until_s);

/* What backlogged classes would send in a second if they had the links to themselves. */
double pwfq_backlogged_pps(const struct pwfq_scenario *scenario);

#endif
