// SPDX-License-Identifier: GPL-2.0-or-later
/* Builds the nodes of a scenario, and carries packets between them. */
#include "base/result.h"
#include "scenario/keys.h"
#include "sim/network.h"
#include "source/source.h"

#define MAX_QUEUE_BYTES ((size_t)1 << 30)
#define MAX_FRAMES_PER_PACKET 1e4
/* An exponential size passes this many means once in 1e27 packets. */
#define EXP_SPAN 64
#define TYPICAL_BYTES 1000

/* The longest packet that the class can be expected to put on @link. */
static double longest_bytes(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	double bytes = 1;

	for (size_t i = 0; i < cls->n_sources; i++)
		if (pwfq_source_has_sizes(&cls->sources[i]))
			return PWFQ_CORE_MAX_LEN;
	for (size_t i = 0; cls->size.kind != PWFQ_SIZE_NONE && i < cls->size.n; i++)
		bytes = fmax(bytes, cls->size.bytes[i]);
	return pwfq_wire_bytes(link, cls->size.kind == PWFQ_SIZE_EXP ? EXP_SPAN * bytes : bytes);
}

static double mean_bytes(const struct pwfq_class *cls)
{
	double rate_pps = pwfq_class_rate_pps(cls);

	if (rate_pps > 0)
		return pwfq_class_rate_bps(cls, NULL) / 8 / rate_pps;
	return cls->backlogged ? pwfq_size_mean(&cls->size, NULL) : TYPICAL_BYTES;
}

static void find_levels(struct pwfq_node *node)
{
	const struct pwfq_network *network = node->network;
	uint64_t left = 0;

	for (size_t id = 0; id < network->scenario->n_classes; id++)
		left |= UINT64_C(1) << id;
	while (left) {
		uint64_t level = pwfq_sched_foremost(network->params, left);

		node->levels[node->n_levels++] = level;
		left &= ~level;
		if (level & node->backlogged)
			node->starved |= left;
	}
}

static void build_node(struct pwfq_network *network, size_t index)
{
	const struct pwfq_scenario *scenario = network->scenario;
	struct pwfq_node *node = &network->nodes[index];
	double longest = 1;

	node->network = network;
	node->link = pwfq_link_at(scenario, index);
	node->byte_s = 8 / node->link->rate_bps;
	node->is_bare = pwfq_link_is_bare(node->link);
	for (size_t id = 0; id < scenario->n_classes; id++) {
		const struct pwfq_class *cls = &scenario->classes[id];

		if (!pwfq_class_crosses(cls, index))
			continue;
		node->backlogged |= (uint64_t)cls->backlogged << id;
		longest = fmax(longest, longest_bytes(cls, node->link));
		for (size_t later = scenario->n_downstream; later > index; later--)
			if (pwfq_class_crosses(cls, later))
				node->classes[id].next_node = later;
	}
	/*
	 * The scheduler counts whole units, and decides alike whatever their size. The finest power
	 * of two keeps whole bytes exact, and charges fractions of a byte too.
	 */
	node->charge_per_byte = exp2(floor(log2(PWFQ_CORE_MAX_LEN / longest)));
	find_levels(node);
}

static enum pwfq_status add_class(struct pwfq_context *ctx, struct pwfq_network *network, size_t id)
{
	const struct pwfq_class *cls = &network->scenario->classes[id];
	double bytes = mean_bytes(cls);

	network->first_node[id] = cls->path ? pwfq_lowest_bit(cls->path) : 0;
	for (size_t i = 0; i < cls->n_sources; i++)
		if (cls->sources[i].kind == PWFQ_SOURCE_HAP && network->n_nodes == 1)
			network->nodes[0].periods = &network->periods;
	for (size_t i = 0; i < network->n_nodes; i++) {
		const struct pwfq_link *link = network->nodes[i].link;
		double frames = 8 * pwfq_wire_bytes(link, bytes) / link->rate_bps / link->frame_s;

		if (link->frame_s > 0 && frames * (1 - link->p_working) > MAX_FRAMES_PER_PACKET)
			return pwfq_fail(
				ctx, PWFQ_TOO_LARGE,
				"class %s: a packet spans %.3g frames of the fading link, and %g can be simulated",
				cls->name, frames, MAX_FRAMES_PER_PACKET);
	}
	if (!pwfq_tally_init(&network->tallies[id], cls,
			     bytes * network->nodes[network->first_node[id]].byte_s))
		return pwfq_no_memory(ctx);
	return PWFQ_OK;
}

enum pwfq_status pwfq_network_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  uint64_t seed, struct pwfq_network **network)
{
	size_t n_nodes = scenario->n_downstream + 1;
	struct pwfq_network *made = calloc(1, sizeof(*made) + n_nodes * sizeof(made->nodes[0]));
	enum pwfq_status status = PWFQ_OK;
	uint32_t weights[PWFQ_MAX_CLASSES];

	*network = made;
	if (!made)
		return pwfq_no_memory(ctx);
	made->scenario = scenario;
	made->n_nodes = n_nodes;
	made->spare_bytes = fmin(pwfq_memory_limit(ctx), MAX_QUEUE_BYTES);
	pwfq_random_seed(&made->random, seed);
	pwfq_whole_weights(scenario, weights);
	for (size_t id = 0; id < scenario->n_classes; id++)
		made->params[id] = (struct pwfq_sched_params){ scenario->classes[id].prio,
							       weights[id] };
	for (size_t i = 0; i < n_nodes; i++)
		build_node(made, i);
	for (size_t id = 0; !status && id < scenario->n_classes; id++)
		status = add_class(ctx, made, id);
	return status;
}

void pwfq_network_free(struct pwfq_network *network)
{
	if (!network)
		return;
	for (size_t id = 0; id < PWFQ_MAX_CLASSES; id++)
		pwfq_tally_release(&network->tallies[id]);
	for (size_t i = 0; i < network->n_nodes; i++) {
		for (size_t id = 0; id < PWFQ_MAX_CLASSES; id++)
			free(network->nodes[i].classes[id].queue.slots);
		for (size_t from = 0; from < i; from++)
			free(network->nodes[i].inbound[from].slots);
	}
	free(network);
}

static void restart_node(struct pwfq_node *node)
{
	const struct pwfq_scenario *scenario = node->network->scenario;
	const struct pwfq_link *link = node->link;
	struct pwfq_buffer *buffer = &node->buffer;

	node->busy = false;
	node->queued = 0;
	pwfq_channel_start(&node->channel, link->p_working, link->frame_s);
	pwfq_sched_init(&node->sched, node->network->params, scenario->n_classes);
	pwfq_buffer_init(buffer, scenario->n_classes);
	buffer->limit = link->limit ? link->limit : PWFQ_NO_PACKET_LIMIT;
	buffer->memlimit = link->limit_bytes ? link->limit_bytes : PWFQ_NO_BYTE_LIMIT;
	buffer->push_out = link->overflow == PWFQ_LINK_DROP_LONGEST;
	for (size_t id = 0; id < scenario->n_classes; id++) {
		const struct pwfq_class *cls = &scenario->classes[id];

		buffer->queues[id].limit = cls->limit ? cls->limit : PWFQ_NO_PACKET_LIMIT;
		buffer->queues[id].blimit = cls->limit_bytes ? cls->limit_bytes :
							       PWFQ_NO_BYTE_LIMIT;
		node->classes[id].queue.head = node->classes[id].queue.tail;
	}
	for (size_t from = 0; from < PWFQ_MAX_LINKS; from++)
		node->inbound[from].head = node->inbound[from].tail;
	pwfq_node_prime(node);
}

void pwfq_network_restart(struct pwfq_network *network)
{
	network->is_measuring = false;
	network->periods.since_s = 0;
	for (size_t i = 0; i < network->n_nodes; i++)
		restart_node(&network->nodes[i]);
}

/* The ring whose first packet reaches node @index soonest; NULL if none is on its way. */
static struct pwfq_fifo *soonest_inbound(const struct pwfq_network *network, size_t index)
{
	const struct pwfq_fifo *soonest = NULL, *inbound = network->nodes[index].inbound;

	for (const struct pwfq_fifo *ring = inbound; ring < inbound + index; ring++)
		if (pwfq_fifo_length(ring) &&
		    (!soonest ||
		     pwfq_fifo_first(ring)->arrived_s < pwfq_fifo_first(soonest)->arrived_s))
			soonest = ring;
	return (struct pwfq_fifo *)soonest;
}

void pwfq_network_advance(struct pwfq_network *network, double now_s)
{
	for (size_t i = 0; i < network->n_nodes; i++) {
		struct pwfq_fifo *ring;

		while ((ring = soonest_inbound(network, i)) &&
		       pwfq_fifo_first(ring)->arrived_s <= now_s)
			pwfq_node_arrive(&network->nodes[i], pwfq_fifo_pop(ring));
		pwfq_node_advance(&network->nodes[i], now_s);
	}
}

/* Under GPS: a time that the next departure cannot be much before. */
static double soonest_finish_s(const struct pwfq_node *node)
{
	double left_s = INFINITY;

	for (uint64_t rest = node->queued & ~node->starved; rest; rest &= rest - 1)
		left_s = fmin(left_s, node->classes[pwfq_lowest_bit(rest)].left_s);
	return nextafter(node->free_s + fmax(left_s, node->byte_s), INFINITY);
}

double pwfq_network_next_s(const struct pwfq_network *network)
{
	double next_s = INFINITY;

	for (size_t i = 0; i < network->n_nodes; i++) {
		const struct pwfq_node *node = &network->nodes[i];
		const struct pwfq_fifo *ring = soonest_inbound(network, i);
		bool has_work = node->backlogged ?
					node->queued & ~node->backlogged & ~node->starved :
					node->busy;

		if (ring)
			next_s = fmin(next_s, pwfq_fifo_first(ring)->arrived_s);
		if (has_work)
			next_s = fmin(next_s, node->link->fair == PWFQ_FAIR_GPS ?
						      soonest_finish_s(node) :
						      node->free_s);
	}
	return next_s;
}

/* A backlogged class fills every link of its path, and gets the least of its shares. */
static void count_backlogged(struct pwfq_network *network, size_t id)
{
	struct pwfq_sums *sums = &network->tallies[id].sums;
	uint64_t least = UINT64_MAX;

	for (size_t i = 0; i < network->n_nodes; i++) {
		struct pwfq_node_class *cls = &network->nodes[i].classes[id];

		if (network->nodes[i].backlogged >> id & 1 && cls->sent < least) {
			sums->sent = least = cls->sent;
			sums->wire_bytes = cls->sent_bytes;
		}
		cls->sent = 0;
		cls->sent_bytes = 0;
	}
	/* It has no waits, which the histogram holds as waits of none. */
	network->tallies[id].counts[0] = sums->sent;
}

void pwfq_network_end_batch(struct pwfq_network *network, double duration_s)
{
	for (size_t id = 0; id < network->scenario->n_classes; id++) {
		if (network->scenario->classes[id].backlogged)
			count_backlogged(network, id);
		pwfq_tally_end_batch(&network->tallies[id], duration_s);
	}
}

static void report_moments(struct pwfq_class_result *result, const struct pwfq_moments *moments,
			   const char *mean_name, const char *stddev_name)
{
	double mean = moments->sum / moments->n,
	       variance = moments->squares / moments->n - mean * mean;

	pwfq_result_detail(result, mean_name, mean);
	pwfq_result_detail(result, stddev_name, variance < 0 ? 0 : sqrt(variance));
}

void pwfq_network_report_periods(const struct pwfq_network *network,
				 struct pwfq_class_result *result)
{
	const struct pwfq_busy_periods *periods = &network->periods;

	if (!periods->arrivals)
		return;
	pwfq_result_detail(result, "sigma", (double)periods->found_busy / periods->arrivals);
	report_moments(result, &periods->busy, "busy_mean", "busy_stddev");
	report_moments(result, &periods->idle, "idle_mean", "idle_stddev");
	report_moments(result, &periods->heights, "height_mean", "height_stddev");
}
