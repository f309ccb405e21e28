// SPDX-License-Identifier: GPL-2.0-or-later
/* One link: admission, and service packet by packet or as a fluid. */
#include "sim/network.h"
#include "source/size.h"

/* The link has been idle before a run, so each ceiling starts with all its slack. */
#define CLOCK_START_NS UINT64_C(10000000000)

static inline uint64_t bit(uint32_t id)
{
	return UINT64_C(1) << id;
}

static inline uint32_t whole_bytes(const struct pwfq_sim_packet *packet)
{
	/* NOLINTNEXTLINE(bugprone-incorrect-roundings): it is positive, and lround() is a call */
	return packet->bytes + 0.5;
}

/* The core takes no length of 0. */
static inline uint32_t flow_bytes(const struct pwfq_sim_packet *packet)
{
	return packet->bytes < 1 ? 1 : whole_bytes(packet);
}

/* The core's clock at @now_s. Rounding never sets it back. */
static inline uint64_t clock_ns(struct pwfq_node *node, double now_s)
{
	/* NOLINTNEXTLINE(bugprone-incorrect-roundings): as above */
	uint64_t now_ns = CLOCK_START_NS +
			  (int64_t)(now_s < PWFQ_CORE_CLOCK_S ? now_s * 1e9 + 0.5 : 0);

	node->network->is_out_of_time |= now_s >= PWFQ_CORE_CLOCK_S;
	node->clock_ns = pwfq_max64(node->clock_ns, now_ns);
	return node->clock_ns;
}

static __always_inline void leave_buffer(struct pwfq_node *node,
					 const struct pwfq_sim_packet *packet, double now_s)
{
	struct pwfq_node_class *cls = &node->classes[packet->class_id];

	if (node->backlogged & bit(packet->class_id))
		return;
	pwfq_buffer_remove(&node->buffer, packet->class_id, whole_bytes(packet),
			   whole_bytes(packet));
	if (pwfq_rare(cls->full_since_s >= 0)) {
		if (node->network->is_measuring)
			node->network->tallies[packet->class_id].sums.full_s += now_s -
										cls->full_since_s;
		cls->full_since_s = -1;
	}
}

/* Drops a packet that has been taken from its queue. */
static void drop(struct pwfq_node *node, const struct pwfq_sim_packet *packet, double now_s,
		 int cause)
{
	leave_buffer(node, packet, now_s);
	pwfq_count_drop(&node->network->tallies[packet->class_id], now_s, cause,
			now_s - packet->arrived_s);
}

/* Appends a copy of @packet to @flow, or else to its class's queue, priced for this link. */
static __always_inline struct pwfq_sim_packet *
append(struct pwfq_node *node, struct pwfq_fq_flow *flow, const struct pwfq_sim_packet *packet)
{
	struct pwfq_network *network = node->network;
	struct pwfq_sim_packet *slot = flow ? pwfq_pool_push(&network->pool, flow,
							     &network->spare_bytes) :
					      pwfq_fifo_push(&node->classes[packet->class_id].queue,
							     &network->spare_bytes);
	double charge;

	if (!slot) {
		node->network->is_full = true;
		return NULL;
	}
	*slot = *packet;
	slot->wire_bytes = node->is_bare ? packet->bytes :
					   pwfq_wire_bytes(node->link, packet->bytes);
	charge = slot->wire_bytes * node->charge_per_byte + 0.5;
	slot->charge = charge < 1 ? 1 : charge < PWFQ_CORE_MAX_LEN ? charge : PWFQ_CORE_MAX_LEN;
	return slot;
}

static struct pwfq_sim_packet *append_backlogged(struct pwfq_node *node, uint32_t id, double now_s)
{
	struct pwfq_network *network = node->network;
	struct pwfq_sim_packet packet = {
		.arrived_s = now_s,
		.bytes = pwfq_size_draw(&network->scenario->classes[id].size, &network->random),
		.class_id = id,
	};

	return append(node, NULL, &packet);
}

static void send_backlogged(struct pwfq_node *node, const struct pwfq_sim_packet *packet,
			    double now_s)
{
	struct pwfq_node_class *cls = &node->classes[packet->class_id];

	node->network->packets++;
	if (node->network->is_measuring) {
		cls->sent++;
		cls->sent_bytes += packet->wire_bytes;
	}
	append_backlogged(node, packet->class_id, now_s);
}

static void forward(struct pwfq_node *node, const struct pwfq_sim_packet *packet, double wait_s,
		    double end_s)
{
	struct pwfq_network *network = node->network;
	struct pwfq_node *next = &network->nodes[node->classes[packet->class_id].next_node];
	struct pwfq_sim_packet *slot = pwfq_fifo_push(&next->inbound[node - network->nodes],
						      &network->spare_bytes);

	if (!slot) {
		network->is_full = true;
		return;
	}
	*slot = *packet;
	slot->waited_s += wait_s;
	slot->arrived_s = end_s + node->link->propagation_s;
}

/* Counts and passes on a packet that waited @wait_s here, and whose last bit leaves at @end_s. */
static __always_inline void depart(struct pwfq_node *node, const struct pwfq_sim_packet *packet,
				   double now_s, double wait_s, double end_s)
{
	struct pwfq_network *network = node->network;
	struct pwfq_class_tally *tally = &network->tallies[packet->class_id];

	if (node->backlogged & bit(packet->class_id)) {
		send_backlogged(node, packet, now_s);
		return;
	}
	if (network->is_measuring)
		tally->sums.queued_s += wait_s;
	if (node->classes[packet->class_id].next_node) {
		forward(node, packet, wait_s, end_s);
		return;
	}
	wait_s += packet->waited_s;
	pwfq_count_sent(tally, now_s, wait_s, end_s - packet->born_s, packet->wire_bytes,
			packet->is_marked);
	/* As in the qdisc, it is handed on when its time on the link starts, plus any fading. */
	if (packet->owner)
		network->listener.delivered(
			network->listener.user, packet,
			node->link->frame_s > 0 ?
				fmax(now_s, end_s - packet->wire_bytes * node->byte_s) :
				now_s,
			wait_s);
}

/* Busy periods */

static void note_arrival(struct pwfq_node *node, double now_s)
{
	struct pwfq_busy_periods *periods = node->periods;

	if (node->network->is_measuring) {
		periods->arrivals++;
		periods->found_busy += node->busy;
		if (!node->busy)
			pwfq_samples_add(&periods->idle, now_s - periods->since_s);
	}
	if (!node->busy) {
		periods->since_s = now_s;
		periods->height = 0;
	}
}

static void note_height(struct pwfq_node *node)
{
	double present = node->buffer.qlen;

	if (node->link->count == PWFQ_COUNT_WAITING)
		present += node->link->fair == PWFQ_FAIR_GPS ? __builtin_popcountll(node->queued) :
							       1;
	node->periods->height = fmax(node->periods->height, present);
}

static inline void fall_idle(struct pwfq_node *node)
{
	struct pwfq_busy_periods *periods = node->periods;

	node->busy = false;
	if (!periods)
		return;
	if (node->network->is_measuring) {
		pwfq_samples_add(&periods->busy, node->free_s - periods->since_s);
		pwfq_samples_add(&periods->heights, periods->height);
	}
	periods->since_s = node->free_s;
}

/* Service */

/* The queued classes of the best priority that has any, and the sum of their weights. */
static uint64_t contenders(const struct pwfq_node *node, double *total_weight)
{
	const uint64_t *level = node->levels;

	while (!(*level & node->queued))
		level++;
	*total_weight = 0;
	for (uint64_t rest = *level & node->queued; rest; rest &= rest - 1)
		*total_weight += node->network->scenario->classes[pwfq_lowest_bit(rest)].weight;
	return *level & node->queued;
}

static uint32_t draw_class(struct pwfq_node *node)
{
	double left;
	uint64_t rest = contenders(node, &left);

	if (rest & (rest - 1))
		left *= pwfq_random_uniform(&node->network->random);
	for (; rest & (rest - 1); rest &= rest - 1)
		if ((left -= node->network->scenario->classes[pwfq_lowest_bit(rest)].weight) < 0)
			break;
	return pwfq_lowest_bit(rest);
}

/* The class whose first packet came first. */
static uint32_t earliest_class(const struct pwfq_node *node)
{
	double total_weight, first_s = INFINITY;
	uint32_t first = 0;

	for (uint64_t rest = contenders(node, &total_weight); rest; rest &= rest - 1) {
		uint32_t id = pwfq_lowest_bit(rest);
		double arrived_s = pwfq_fifo_first(&node->classes[id].queue)->arrived_s;

		if (arrived_s < first_s) {
			first_s = arrived_s;
			first = id;
		}
	}
	return first;
}

static inline uint32_t pick_class(struct pwfq_node *node)
{
	if (node->has_gate)
		return pwfq_gate_pick(&node->gate, &node->sched, clock_ns(node, node->free_s));
	if (node->link->fair == PWFQ_FAIR_WF2Q)
		return pwfq_sched_pick(&node->sched);
	return node->link->fair == PWFQ_FAIR_FIFO ? earliest_class(node) : draw_class(node);
}

/* Takes the packet that CoDel lets through, from the flow whose turn it is. */
static __attribute__((noinline)) struct pwfq_sim_packet *
take_from_flows(struct pwfq_node *node, struct pwfq_node_class *cls)
{
	struct pwfq_fq_flow *flow = pwfq_fq_pick(cls->flows);
	uint64_t now_ns = clock_ns(node, node->free_s);

	for (;;) {
		struct pwfq_sim_packet *packet = pwfq_pool_pop(&node->network->pool, flow);
		uint64_t wait_ns = (int64_t)((node->free_s - packet->arrived_s) * 1e9);
		enum pwfq_codel_verdict verdict = pwfq_codel_judge(&flow->codel, &cls->codel,
								   now_ns, wait_ns, flow->qlen);
		bool marks = verdict == PWFQ_CODEL_SIGNAL && cls->codel.ecn && packet->is_ect;

		pwfq_fq_remove(cls->flows, flow, flow_bytes(packet));
		if (verdict == PWFQ_CODEL_PASS || marks) {
			packet->is_marked |= marks || (packet->is_ect &&
						       wait_ns > cls->codel.ce_threshold_ns);
			pwfq_fq_sent(cls->flows, flow, packet->charge);
			return packet;
		}
		drop(node, packet, node->free_s, PWFQ_DROPPED_BY_CODEL);
	}
}

/* What the scheduler is told of a class's next packet. Which flow will send is not yet known. */
static inline uint32_t next_charge(const struct pwfq_node_class *cls, uint32_t last_charge)
{
	if (cls->flows)
		return cls->flows->qlen ? last_charge : 0;
	return pwfq_fifo_length(&cls->queue) ? pwfq_fifo_first(&cls->queue)->charge : 0;
}

/* Puts the next packet on the wire at free_s, or pauses until a ceiling lets one go. */
static __always_inline void transmit(struct pwfq_node *node)
{
	struct pwfq_sim_packet *packet = &node->on_wire;
	uint32_t id = pick_class(node), next;
	double now_s = node->free_s;
	struct pwfq_node_class *cls;

	node->is_paused = id == PWFQ_GATE_NONE;
	if (pwfq_rare(node->is_paused)) {
		node->free_s = fmax(now_s, (node->gate.release_ns - CLOCK_START_NS) * 1e-9);
		return;
	}
	cls = &node->classes[id];
	*packet = *(cls->flows ? take_from_flows(node, cls) : pwfq_fifo_pop(&cls->queue));
	if (node->link->count == PWFQ_COUNT_WAITING)
		leave_buffer(node, packet, now_s);
	node->free_s = pwfq_channel_finish(&node->channel, &node->network->random, now_s,
					   packet->wire_bytes * node->byte_s);
	depart(node, packet, now_s, now_s - packet->arrived_s, node->free_s);
	next = next_charge(cls, packet->charge);
	node->queued &= ~((uint64_t)!next << id);
	if (node->has_gate)
		pwfq_gate_sent(&node->gate, &node->sched, id, packet->charge, next, node->clock_ns);
	else if (node->link->fair == PWFQ_FAIR_WF2Q)
		pwfq_sched_sent(&node->sched, id, packet->charge, next);
}

/* Under GPS a packet is in service from when it heads its class's queue. */
static void start_head(struct pwfq_node *node, uint32_t id)
{
	struct pwfq_node_class *cls = &node->classes[id];
	const struct pwfq_sim_packet *head = pwfq_fifo_first(&cls->queue);

	cls->left_s = head->wire_bytes * node->byte_s;
	if (node->link->count == PWFQ_COUNT_WAITING)
		leave_buffer(node, head, fmax(node->free_s, head->arrived_s));
}

static void finish_head(struct pwfq_node *node, uint32_t id)
{
	struct pwfq_fifo *queue = &node->classes[id].queue;
	struct pwfq_sim_packet packet = *pwfq_fifo_pop(queue);
	double own_s = packet.wire_bytes * node->byte_s;
	double wait_s = node->free_s - packet.arrived_s - own_s;

	if (node->link->count == PWFQ_COUNT_SYSTEM)
		leave_buffer(node, &packet, node->free_s);
	/* What the clock's rounding leaves of no wait at all is none. */
	depart(node, &packet, node->free_s, wait_s > 0x1p-49 * node->free_s ? wait_s : 0,
	       node->free_s);
	if (pwfq_fifo_length(queue))
		start_head(node, id);
	else
		node->queued &= ~bit(id);
}

/* Shares the link among the contenders until one of them finishes, or else until @until_s. */
static void share(struct pwfq_node *node, double until_s)
{
	const struct pwfq_class *classes = node->network->scenario->classes;
	double total_weight, per_weight_s = INFINITY;
	uint64_t served = contenders(node, &total_weight);
	uint32_t first = 0;
	bool finishes;

	for (uint64_t rest = served; rest; rest &= rest - 1) {
		uint32_t id = pwfq_lowest_bit(rest);

		if (node->classes[id].left_s < per_weight_s * classes[id].weight) {
			per_weight_s = node->classes[id].left_s / classes[id].weight;
			first = id;
		}
	}
	per_weight_s = per_weight_s > 0 ? per_weight_s : 0;
	finishes = node->free_s + per_weight_s * total_weight <= until_s;
	if (!finishes)
		per_weight_s = (until_s - node->free_s) / total_weight;
	for (uint64_t rest = served; rest; rest &= rest - 1)
		node->classes[pwfq_lowest_bit(rest)].left_s -=
			per_weight_s * classes[pwfq_lowest_bit(rest)].weight;
	node->free_s = finishes ? node->free_s + per_weight_s * total_weight : until_s;
	if (finishes)
		finish_head(node, first);
}

static void advance_fluid(struct pwfq_node *node, double now_s)
{
	struct pwfq_channel *channel = &node->channel;

	while (node->busy && node->free_s < now_s) {
		double until_s;

		pwfq_channel_seek(channel, &node->network->random, node->free_s);
		until_s = channel->until_s < now_s ? channel->until_s : now_s;
		if (channel->working)
			share(node, until_s);
		else
			node->free_s = until_s;
		if (!node->queued)
			fall_idle(node);
	}
}

/* A transmission that ends just as a packet arrives makes room for it first. */
static __always_inline void advance(struct pwfq_node *node, double now_s)
{
	if (node->link->fair == PWFQ_FAIR_GPS) {
		advance_fluid(node, now_s);
		return;
	}
	while (node->busy && node->free_s <= now_s) {
		if (pwfq_rare(node->is_paused))
			node->clock_ns = pwfq_max64(node->clock_ns, node->gate.release_ns);
		else if (node->link->count == PWFQ_COUNT_SYSTEM)
			leave_buffer(node, &node->on_wire, node->free_s);
		if (node->queued)
			transmit(node);
		else
			fall_idle(node);
	}
}

void pwfq_node_advance(struct pwfq_node *node, double now_s)
{
	advance(node, now_s);
}

/* Admission */

static void push_out_of_flow(struct pwfq_node *node, struct pwfq_fq *flows,
			     struct pwfq_fq_flow *flow, double now_s)
{
	const struct pwfq_sim_packet *packet = pwfq_pool_pop(&node->network->pool, flow);

	pwfq_fq_remove(flows, flow, flow_bytes(packet));
	drop(node, packet, now_s, PWFQ_PUSHED_OUT);
}

/* A class loses its last packet, or else the first of its longest flow. */
static void push_out(struct pwfq_node *node, uint32_t id, double now_s)
{
	struct pwfq_node_class *cls = &node->classes[id];

	if (cls->flows)
		push_out_of_flow(node, cls->flows, pwfq_fq_longest(cls->flows), now_s);
	else
		drop(node, pwfq_fifo_pop_last(&cls->queue), now_s, PWFQ_PUSHED_OUT);
	/* Where limits count the packet on the wire, this may have been the only one waiting. */
	if (next_charge(cls, 1))
		return;
	node->queued &= ~bit(id);
	if (cls->flows)
		pwfq_fq_settle(cls->flows);
	pwfq_gate_deactivate(&node->gate, &node->sched, id);
}

/* @flow is where the packet would go, if its class has flow queues. */
static inline enum pwfq_verdict make_room(struct pwfq_node *node, const struct pwfq_fq_flow *flow,
					  const struct pwfq_sim_packet *packet)
{
	uint32_t id = packet->class_id, bytes = whole_bytes(packet), victim;
	struct pwfq_fq *flows = node->classes[id].flows;
	struct pwfq_fq_flow *loser;
	enum pwfq_verdict verdict;

	while ((verdict = pwfq_buffer_check(&node->buffer, id, bytes, bytes)) != PWFQ_ADMIT) {
		if ((victim = pwfq_buffer_victim(&node->buffer, id, verdict)) != id)
			push_out(node, victim, packet->arrived_s);
		else if (flow && bytes <= node->buffer.queues[id].blimit &&
			 (loser = pwfq_fq_loser(flows, flow, flow_bytes(packet))))
			push_out_of_flow(node, flows, loser, packet->arrived_s);
		else
			break;
	}
	return verdict;
}

/* A class is full when it could not take another packet like @packet. */
static inline void enter_buffer(struct pwfq_node *node, const struct pwfq_sim_packet *packet)
{
	uint32_t id = packet->class_id, bytes = whole_bytes(packet);
	const struct pwfq_buffer_queue *queue = &node->buffer.queues[id];

	pwfq_buffer_add(&node->buffer, id, bytes, bytes);
	if (pwfq_rare(queue->qlen >= queue->limit || queue->bytes + bytes > queue->blimit) &&
	    node->classes[id].full_since_s < 0 &&
	    node == &node->network->nodes[node->network->first_node[id]])
		node->classes[id].full_since_s = packet->arrived_s;
}

static inline void activate(struct pwfq_node *node, const struct pwfq_sim_packet *head)
{
	node->queued |= bit(head->class_id);
	if (node->link->fair == PWFQ_FAIR_WF2Q)
		pwfq_sched_activate(&node->sched, head->class_id, head->charge);
	else if (node->link->fair == PWFQ_FAIR_GPS)
		start_head(node, head->class_id);
}

static inline void wake(struct pwfq_node *node, double now_s)
{
	node->busy = true;
	node->free_s = now_s;
	if (node->link->fair != PWFQ_FAIR_GPS)
		transmit(node);
}

void pwfq_node_arrive(struct pwfq_node *node, const struct pwfq_sim_packet *packet)
{
	uint32_t id = packet->class_id;
	struct pwfq_node_class *cls = &node->classes[id];
	const struct pwfq_sim_packet *queued;
	struct pwfq_fq_flow *flow = NULL;
	enum pwfq_verdict verdict;

	advance(node, packet->arrived_s);
	if (node->periods)
		note_arrival(node, packet->arrived_s);
	if (cls->flows)
		flow = pwfq_fq_find(cls->flows, cls->flows->flows.size > 1 ? packet->flow : 0);
	verdict = make_room(node, flow, packet);
	if (verdict != PWFQ_ADMIT) {
		pwfq_count_drop(&node->network->tallies[id], packet->arrived_s, verdict, 0);
		return;
	}
	queued = append(node, flow, packet);
	if (!queued)
		return;
	if (flow)
		pwfq_fq_add(cls->flows, flow,
			    cls->by_destination ? packet->destination_host : packet->source_host,
			    flow_bytes(packet));
	enter_buffer(node, packet);
	if (!(node->queued & bit(id)))
		activate(node, queued);
	if (!node->busy || node->is_paused)
		wake(node, packet->arrived_s);
	if (node->periods)
		note_height(node);
}

void pwfq_node_prime(struct pwfq_node *node)
{
	for (uint64_t rest = node->backlogged; rest; rest &= rest - 1) {
		const struct pwfq_sim_packet *head = append_backlogged(node, pwfq_lowest_bit(rest),
								       0);

		if (head)
			activate(node, head);
	}
	if (node->queued)
		wake(node, 0);
}
