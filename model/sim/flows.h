/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The open flows of the senders that react: it joins their connections to the network. */
#ifndef PWFQ_SIM_FLOWS_H
#define PWFQ_SIM_FLOWS_H

#include "sim/network.h"
#include "sim/starts.h"
#include "sim/tcp/connection.h"

struct pwfq_open_flow;

struct pwfq_open_flows {
	struct pwfq_network *network;
	struct pwfq_tcp_world world;
	struct pwfq_starts starts;
	uint32_t opened;

	/*
	 * In a replay, the flows that start between these times are timed, however late they end.
	 * Otherwise @timed_until_s is infinite, and those that end while it measures are timed.
	 */
	double timed_from_s, timed_until_s;
	size_t n_timed; /* that have not completed */

	/* Each flow keeps its place in @slots. The first @n_open of @heap are by their next event.
	 */
	struct pwfq_open_flow **slots;
	struct pwfq_flow_event {
		double time_s;
		struct pwfq_open_flow *flow;
	} * heap;
	size_t n_open, n_slots, room;
};

/* @flows is all zeros, and stays where it is. */
void pwfq_open_flows_init(struct pwfq_open_flows *flows, struct pwfq_network *network);
void pwfq_open_flows_release(struct pwfq_open_flows *flows);
/* Closes every flow, and plans a run. The duration is infinite unless it is a replay. */
enum pwfq_status pwfq_open_flows_restart(struct pwfq_context *ctx, struct pwfq_open_flows *flows,
					 struct pwfq_replay_span span);

static inline double pwfq_open_flows_next_s(const struct pwfq_open_flows *flows)
{
	return pwfq_lesser(flows->n_open ? flows->heap[0].time_s : INFINITY,
			   pwfq_starts_next_s(&flows->starts));
}

/* Handles that event at @now_s, which is not before it. */
void pwfq_open_flows_step(struct pwfq_open_flows *flows, double now_s);
/* Counts the timed flows that are still open as if they completed at @now_s. */
void pwfq_open_flows_cut_short(struct pwfq_open_flows *flows, double now_s);

#endif
