// SPDX-License-Identifier: GPL-2.0-or-later
/* One link: admission, and service packet by packet or as a fluid. */
#include "sim/network.h"
#include "source/size.h"

static inline uint64_t bit(uint32_t id)
{
	return UINT64_C(1) << id;
}

static inline uint32_t whole_bytes(const struct pwfq_sim_packet *packet)
{
	/* NOLINTNEXTLINE(bugprone-incorrect-roundings): it is positive, and lround() is a call */
	return packet->bytes + 0.5;
}

static inline void leave_buffer(struct pwfq_node *node, const struct pwfq_sim_packet *packet)
{
	if (!(node->backlogged & bit(packet->class_id)))
		pwfq_buffer_remove(&node->buffer, packet->class_id, whole_bytes(packet),
				   whole_bytes(packet));
}

/* Appends a copy of @packet to its class's queue, priced for this link. */
static inline struct pwfq_sim_packet *append(struct pwfq_node *node,
					     const struct pwfq_sim_packet *packet)
{
	struct pwfq_sim_packet *slot = pwfq_fifo_push(&node->classes[packet->class_id].queue,
						      &node->network->spare_bytes);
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

static struct pwfq_sim_packet *append_backlogged(struct pwfq_node *node, uint32_t id)
{
	struct pwfq_network *network = node->network;
	struct pwfq_sim_packet packet = {
		.bytes = pwfq_size_draw(&network->scenario->classes[id].size, &network->random),
		.class_id = id,
	};

	return append(node, &packet);
}

static void send_backlogged(struct pwfq_node *node, const struct pwfq_sim_packet *packet)
{
	struct pwfq_node_class *cls = &node->classes[packet->class_id];

	node->network->packets++;
	if (node->network->is_measuring) {
		cls->sent++;
		cls->sent_bytes += packet->wire_bytes;
	}
	append_backlogged(node, packet->class_id);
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
static inline void depart(struct pwfq_node *node, const struct pwfq_sim_packet *packet,
			  double now_s, double wait_s, double end_s)
{
	struct pwfq_tally *tally = &node->network->tallies[packet->class_id];
	bool is_last = !node->classes[packet->class_id].next_node;

	if (node->backlogged & bit(packet->class_id)) {
		send_backlogged(node, packet);
		return;
	}
	if (!is_last)
		forward(node, packet, wait_s, end_s);
	if (!node->network->is_measuring)
		return;
	tally->sums.queued_s += wait_s;
	if (is_last)
		pwfq_tally_sent(tally, now_s, packet->waited_s + wait_s, end_s - packet->born_s,
				packet->wire_bytes);
}

/* Busy periods */

static void add_sample(struct pwfq_moments *moments, double value)
{
	moments->n++;
	moments->sum += value;
	moments->squares += value * value;
}

static void note_arrival(struct pwfq_node *node, double now_s)
{
	struct pwfq_busy_periods *periods = node->periods;

	if (node->network->is_measuring) {
		periods->arrivals++;
		periods->found_busy += node->busy;
		if (!node->busy)
			add_sample(&periods->idle, now_s - periods->since_s);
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
		add_sample(&periods->busy, node->free_s - periods->since_s);
		add_sample(&periods->heights, periods->height);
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

/* Puts the next packet on the wire at free_s. */
static inline void transmit(struct pwfq_node *node)
{
	bool is_wf2q = node->link->fair == PWFQ_FAIR_WF2Q;
	uint32_t id = is_wf2q ? pwfq_sched_pick(&node->sched) : draw_class(node);
	struct pwfq_fifo *queue = &node->classes[id].queue;
	struct pwfq_sim_packet *packet = &node->on_wire;
	double now_s = node->free_s;

	*packet = *pwfq_fifo_pop(queue);
	if (node->link->count == PWFQ_COUNT_WAITING)
		leave_buffer(node, packet);
	node->free_s = pwfq_channel_finish(&node->channel, &node->network->random, now_s,
					   packet->wire_bytes * node->byte_s);
	depart(node, packet, now_s, now_s - packet->arrived_s, node->free_s);
	node->queued &= ~((uint64_t)!pwfq_fifo_length(queue) << id);
	if (is_wf2q)
		pwfq_sched_sent(&node->sched, id, packet->charge,
				pwfq_fifo_length(queue) ? pwfq_fifo_first(queue)->charge : 0);
}

/* Under GPS a packet is in service from when it heads its class's queue. */
static void start_head(struct pwfq_node *node, uint32_t id)
{
	struct pwfq_node_class *cls = &node->classes[id];
	const struct pwfq_sim_packet *head = pwfq_fifo_first(&cls->queue);

	cls->left_s = head->wire_bytes * node->byte_s;
	if (node->link->count == PWFQ_COUNT_WAITING)
		leave_buffer(node, head);
}

static void finish_head(struct pwfq_node *node, uint32_t id)
{
	struct pwfq_fifo *queue = &node->classes[id].queue;
	struct pwfq_sim_packet packet = *pwfq_fifo_pop(queue);
	double own_s = packet.wire_bytes * node->byte_s;
	double wait_s = node->free_s - packet.arrived_s - own_s;

	if (node->link->count == PWFQ_COUNT_SYSTEM)
		leave_buffer(node, &packet);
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
static inline void advance(struct pwfq_node *node, double now_s)
{
	if (node->link->fair == PWFQ_FAIR_GPS) {
		advance_fluid(node, now_s);
		return;
	}
	while (node->busy && node->free_s <= now_s) {
		if (node->link->count == PWFQ_COUNT_SYSTEM)
			leave_buffer(node, &node->on_wire);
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

static void push_out(struct pwfq_node *node, uint32_t id, double now_s)
{
	struct pwfq_fifo *queue = &node->classes[id].queue;
	const struct pwfq_sim_packet *packet = pwfq_fifo_pop_last(queue);

	leave_buffer(node, packet);
	if (node->network->is_measuring) {
		node->network->tallies[id].sums.queued_s += now_s - packet->arrived_s;
		pwfq_tally_drop(&node->network->tallies[id], now_s, PWFQ_PUSHED_OUT);
	}
	/* Where limits count the packet on the wire, this may have been the only one waiting. */
	if (!pwfq_fifo_length(queue)) {
		node->queued &= ~bit(id);
		pwfq_sched_deactivate(&node->sched, id);
	}
}

static inline enum pwfq_verdict make_room(struct pwfq_node *node,
					  const struct pwfq_sim_packet *packet)
{
	uint32_t id = packet->class_id, bytes = whole_bytes(packet), victim;
	enum pwfq_verdict verdict;

	while ((verdict = pwfq_buffer_check(&node->buffer, id, bytes, bytes)) != PWFQ_ADMIT &&
	       (victim = pwfq_buffer_victim(&node->buffer, id, verdict)) != id)
		push_out(node, victim, packet->arrived_s);
	return verdict;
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
	const struct pwfq_sim_packet *queued;
	uint32_t id = packet->class_id;
	enum pwfq_verdict verdict;

	advance(node, packet->arrived_s);
	if (node->periods)
		note_arrival(node, packet->arrived_s);
	verdict = make_room(node, packet);
	if (verdict != PWFQ_ADMIT) {
		if (node->network->is_measuring)
			pwfq_tally_drop(&node->network->tallies[id], packet->arrived_s, verdict);
		return;
	}
	queued = append(node, packet);
	if (!queued)
		return;
	pwfq_buffer_add(&node->buffer, id, whole_bytes(packet), whole_bytes(packet));
	if (!(node->queued & bit(id)))
		activate(node, queued);
	if (!node->busy)
		wake(node, packet->arrived_s);
	if (node->periods)
		note_height(node);
}

void pwfq_node_prime(struct pwfq_node *node)
{
	for (uint64_t rest = node->backlogged; rest; rest &= rest - 1) {
		const struct pwfq_sim_packet *head = append_backlogged(node, pwfq_lowest_bit(rest));

		if (head)
			activate(node, head);
	}
	if (node->queued)
		wake(node, 0);
}
