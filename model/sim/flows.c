// SPDX-License-Identifier: GPL-2.0-or-later
#include <netinet/in.h>

#include "sim/flows.h"

#define ECT0 2
/* Spreads flow numbers over 32 bits, away from the small ones of open-loop sources. */
#define GOLDEN_RATIO 0x9e3779b1U

struct pwfq_open_flow {
	struct pwfq_connection connection; /* first, so that a connection is its flow */
	struct pwfq_flow_start start;
	double start_s;
	uint32_t key; /* 0 once it is closed */
	uint32_t slot;
	size_t heap_index;
	bool is_timed;
};

/* The heap */

static inline void place(struct pwfq_open_flows *flows, size_t at, struct pwfq_flow_event event)
{
	flows->heap[at] = event;
	event.flow->heap_index = at;
}

static void move_in_heap(struct pwfq_open_flows *flows, size_t at, struct pwfq_flow_event event)
{
	const struct pwfq_flow_event *heap = flows->heap;

	for (; at && heap[(at - 1) / 2].time_s > event.time_s; at = (at - 1) / 2)
		place(flows, at, heap[(at - 1) / 2]);
	for (size_t child = 2 * at + 1; child < flows->n_open; at = child, child = 2 * at + 1) {
		child += child + 1 < flows->n_open && heap[child + 1].time_s < heap[child].time_s;
		if (heap[child].time_s >= event.time_s)
			break;
		place(flows, at, heap[child]);
	}
	place(flows, at, event);
}

static inline void reschedule(struct pwfq_open_flows *flows, struct pwfq_open_flow *flow)
{
	double next_s = pwfq_lesser(pwfq_connection_next_s(&flow->connection), flow->start.end_s);

	if (next_s != flows->heap[flow->heap_index].time_s)
		move_in_heap(flows, flow->heap_index, (struct pwfq_flow_event){ next_s, flow });
}

/* Packets */

static void send_packet(void *user, const struct pwfq_connection *connection, double now_s,
			const struct pwfq_tcp_packet *sent)
{
	const struct pwfq_open_flow *flow = (const struct pwfq_open_flow *)connection;
	struct pwfq_network *network = ((struct pwfq_open_flows *)user)->network;
	bool is_bare_ack = sent->bytes == sent->header_bytes && sent->flags == PWFQ_TCP_ACK;
	const struct pwfq_sim_packet packet = {
		.born_s = now_s,
		.arrived_s = now_s,
		.bytes = sent->bytes,
		.flow = flow->key,
		.source_host = flow->start.source_host,
		.destination_host = flow->start.destination_host,
		.owner = is_bare_ack ? 0 : flow->slot + 1,
		.number = sent->transmission,
		.tcp_flags = sent->flags,
		.class_id = flow->start.class_id,
		.is_ect = sent->is_ect,
	};
	struct pwfq_flow_tag tag;

	if (network->recorder)
		tag = (struct pwfq_flow_tag){
			.flow = flow->key,
			.sequence = sent->sequence,
			.source_host = packet.source_host,
			.destination_host = packet.destination_host,
			.protocol = IPPROTO_TCP,
			.tos = network->scenario->classes[packet.class_id].dscp << 2 |
			       (sent->is_ect ? ECT0 : 0),
			.tcp_flags = sent->flags,
			.header_bytes = sent->header_bytes,
		};
	pwfq_network_enter(network, &packet, &tag);
}

static void deliver_packet(void *user, const struct pwfq_sim_packet *packet, double now_s,
			   double wait_s)
{
	struct pwfq_open_flows *flows = user;
	struct pwfq_open_flow *flow = flows->slots[packet->owner - 1];
	struct pwfq_class_tally *tally = &flows->network->tallies[packet->class_id];

	(void)wait_s;
	if (flow->key != packet->flow)
		return;
	pwfq_count_payload(tally, pwfq_receive(&flow->connection, packet->number, packet->tcp_flags,
					       packet->is_marked, packet->born_s, now_s));
	reschedule(flows, flow);
}

/* Flows */

static bool add_slot(struct pwfq_open_flows *flows)
{
	size_t *spare_bytes = &flows->network->spare_bytes;
	struct pwfq_open_flow *flow;

	if (flows->n_slots == flows->room) {
		size_t room = 2 * flows->room + 1;
		void *slots = reallocarray(flows->slots, room, sizeof(struct pwfq_open_flow *));
		void *heap = reallocarray(flows->heap, room, sizeof(*flows->heap));

		flows->slots = slots ? slots : flows->slots;
		flows->heap = heap ? heap : flows->heap;
		if (!slots || !heap)
			return false;
		flows->room = room;
	}
	if (*spare_bytes < sizeof(*flow) || !(flow = calloc(1, sizeof(*flow))))
		return false;
	*spare_bytes -= sizeof(*flow);
	flow->slot = flows->n_slots;
	flows->heap[flows->n_slots].flow = flow;
	flows->slots[flows->n_slots++] = flow;
	return true;
}

static void open_flow(struct pwfq_open_flows *flows, double now_s)
{
	struct pwfq_network *network = flows->network;
	struct pwfq_flow_start start = pwfq_starts_take(&flows->starts, &network->random);
	struct pwfq_open_flow *flow;

	if (flows->n_open == flows->n_slots && !add_slot(flows)) {
		network->is_full = true;
		return;
	}
	flow = flows->heap[flows->n_open].flow;
	flow->start = start;
	flow->start_s = now_s;
	flows->opened += 1 + (flows->opened == UINT32_MAX);
	flow->key = flows->opened * GOLDEN_RATIO;
	flow->is_timed = isfinite(start.bytes) && now_s >= flows->timed_from_s &&
			 now_s <= flows->timed_until_s;
	flows->n_timed += flow->is_timed;
	place(flows, flows->n_open++, (struct pwfq_flow_event){ INFINITY, flow });
	pwfq_count_flow(&network->tallies[start.class_id], now_s, 1);
	pwfq_connection_open(&flow->connection, &flows->world, start.sender, start.bytes,
			     network->nodes[network->first_node[start.class_id]].link->rate_bps,
			     now_s);
	reschedule(flows, flow);
}

static void stop_timing(struct pwfq_open_flows *flows, struct pwfq_open_flow *flow)
{
	flows->n_timed -= flow->is_timed;
	flow->is_timed = false;
}

/* It stays just beyond the heap's end, where the next flow finds it. */
static void close_flow(struct pwfq_open_flows *flows, struct pwfq_open_flow *flow, double now_s)
{
	struct pwfq_flow_event last = flows->heap[--flows->n_open];

	if (last.flow != flow)
		move_in_heap(flows, flow->heap_index, last);
	flows->heap[flows->n_open].flow = flow;
	flow->key = 0;
	stop_timing(flows, flow);
	pwfq_count_flow(&flows->network->tallies[flow->start.class_id], now_s, -1);
}

void pwfq_open_flows_step(struct pwfq_open_flows *flows, double now_s)
{
	struct pwfq_network *network = flows->network;
	struct pwfq_open_flow *flow;

	if (pwfq_starts_next_s(&flows->starts) <= now_s) {
		open_flow(flows, now_s);
		return;
	}
	flow = flows->heap[0].flow;
	if (now_s < flow->start.end_s)
		pwfq_connection_run(&flow->connection, now_s);
	if (flow->is_timed && flow->connection.completion_s > 0) {
		stop_timing(flows, flow);
		if (network->is_measuring || isfinite(flows->timed_until_s))
			pwfq_count_completion(&network->tallies[flow->start.class_id], now_s,
					      flow->connection.completion_s);
	}
	if (flow->connection.is_closed || now_s >= flow->start.end_s)
		close_flow(flows, flow, now_s);
	else
		reschedule(flows, flow);
}

void pwfq_open_flows_cut_short(struct pwfq_open_flows *flows, double now_s)
{
	for (size_t i = 0; i < flows->n_open; i++) {
		struct pwfq_open_flow *flow = flows->heap[i].flow;
		const struct pwfq_connection *connection = &flow->connection;

		if (flow->is_timed)
			pwfq_count_completion(&flows->network->tallies[flow->start.class_id], now_s,
					      now_s - (connection->is_established ?
							       connection->established_s :
							       flow->start_s));
		stop_timing(flows, flow);
	}
}

void pwfq_open_flows_init(struct pwfq_open_flows *flows, struct pwfq_network *network)
{
	flows->network = network;
	flows->world = (struct pwfq_tcp_world){
		.send = send_packet,
		.user = flows,
		.random = &network->random,
		.spare_bytes = &network->spare_bytes,
		.is_full = &network->is_full,
	};
	network->listener = (struct pwfq_listener){ .delivered = deliver_packet, .user = flows };
}

void pwfq_open_flows_release(struct pwfq_open_flows *flows)
{
	for (size_t i = 0; i < flows->n_slots; i++) {
		pwfq_connection_release(&flows->slots[i]->connection);
		free(flows->slots[i]);
	}
	free(flows->slots);
	free(flows->heap);
	pwfq_starts_release(&flows->starts);
}

enum pwfq_status pwfq_open_flows_restart(struct pwfq_context *ctx, struct pwfq_open_flows *flows,
					 struct pwfq_replay_span span)
{
	flows->n_open = flows->n_timed = 0;
	flows->timed_from_s = isfinite(span.duration_s) ? span.lead_s : 0;
	flows->timed_until_s = span.lead_s + span.duration_s;
	return pwfq_starts_plan(ctx, &flows->starts, flows->network->scenario, span,
				&flows->network->random);
}
