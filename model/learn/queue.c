// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Replaying the arrivals gives every wait, but for what was queued when the window began. That
 * backlog is found from two bounds. A replay that starts empty becomes exact when the real queue
 * empties. One that starts full becomes exact when the real queue overflows, which TCP shows by
 * sending a packet again, and it has dropped its excess by then.
 */
#include <math.h>
#include <stdlib.h>

#include "learn/queue.h"
#include "learn/reacts.h"
#include "sim/waits.h"
#include "source/size.h"
#include "source/tcp.h"

/* A replay may drop a neighbour of the packet that was really lost, this many places away. */
#define DROP_SLACK 3
/* If fewer of a class's losses are drops of the replay, they happened on another link. */
#define LEAST_LOSSES_HERE 0.25
/* A class has truly emptied once it has been silent for so long, and for so many packets' time. */
#define EMPTY_S 0.008
#define EMPTY_PACKETS 4
/* An empty replay has caught up with a standing queue once it has been empty for so long. */
#define CAUGHT_UP_S 0.1
/* To be sure of the waits, up to this share of the window may go unused. */
#define SETTLING_SHARE 0.3
/* Senders that reach the link unshaped make at least so many packets wait now and then. */
#define SHAPED_PACKETS 1.5
#define MOST_BREAKS 2
/* A queue that never empties, but falls by this share of its limit, is taken to overflow. */
#define LEAST_SAWTOOTH 0.1

/* Poisson arrivals stay within the tolerance in at most 38% of the slots of so many packets. */
#define SLOT_PACKETS 40
#define REGULATED_TOLERANCE 0.075
/* Senders may leave some of the link unused, and BBR may overload it. */
#define LEAST_REGULATED_LOAD 0.85
#define MOST_REGULATED_LOAD 1.25
#define MOST_SLOTS 65536

struct replay {
	struct pwfq_context *ctx;
	const struct pwfq_scenario *settings;
	struct pwfq_trace *traces[PWFQ_MAX_CLASSES];
	uint32_t backlog[PWFQ_MAX_CLASSES];
	float *waits_s[PWFQ_MAX_CLASSES];
};

/* The class's arrivals but those that were lost. They stay on its clock. */
static enum pwfq_status without_losses(struct pwfq_context *ctx, const struct pwfq_seen_class *cls,
				       struct pwfq_trace **kept)
{
	const struct pwfq_trace *trace = cls->trace;
	enum pwfq_status status = pwfq_trace_new_tagged(ctx, trace->packets, trace->tags,
							trace->n_packets, trace->duration_s, kept);

	if (status)
		return status;
	(*kept)->start_s = trace->start_s;
	(*kept)->n_packets = 0;
	for (size_t i = 0; i < trace->n_packets; i++) {
		(*kept)->tags[(*kept)->n_packets] = trace->tags[i];
		(*kept)->packets[(*kept)->n_packets] = trace->packets[i];
		(*kept)->n_packets += !cls->is_lost[i];
	}
	return PWFQ_OK;
}

/* Moves the waits of the @kept packets back to their places among all. */
static void put_losses_back(struct pwfq_seen_class *cls, size_t kept)
{
	for (size_t i = cls->trace->n_packets; i--;)
		cls->wait_s[i] = cls->is_lost[i] ? NAN : cls->wait_s[--kept];
}

/* CoDel would drop other packets in a replay, so its known drops stand in for it. */
static enum pwfq_status run(struct replay *replay, struct pwfq_seen_class *classes)
{
	struct pwfq_scenario *settings = pwfq_scenario_copy(replay->settings);
	struct replay plain = *replay;
	enum pwfq_status status = PWFQ_OK;

	if (!settings)
		return pwfq_no_memory(replay->ctx);
	for (size_t id = 0; !status && id < settings->n_classes; id++) {
		struct pwfq_class *cls = &settings->classes[id];

		if (pwfq_class_queueing(cls, &settings->link).codel == PWFQ_ON &&
		    classes[id].trace && classes[id].knows_losses &&
		    pwfq_any_may_react(&classes[id])) {
			cls->queueing.codel = PWFQ_OFF;
			status = without_losses(replay->ctx, &classes[id], &plain.traces[id]);
		}
	}
	if (!status)
		status = pwfq_replay_waits(plain.ctx, settings, plain.traces, plain.backlog,
					   plain.waits_s);
	for (size_t id = 0; id < settings->n_classes; id++) {
		if (plain.traces[id] == replay->traces[id])
			continue;
		if (!status)
			put_losses_back(&classes[id], plain.traces[id]->n_packets);
		pwfq_trace_free(plain.traces[id]);
	}
	pwfq_scenario_free(settings);
	return status;
}

/* The most full packets that a class can hold; 0 if CoDel or the lack of a limit keeps it from. */
static uint32_t capacity_of(const struct pwfq_scenario *settings, size_t id)
{
	const struct pwfq_class *cls = &settings->classes[id];
	const uint64_t limits[] = { pwfq_class_limit(cls, &settings->link), settings->link.limit,
				    cls->limit_bytes / PWFQ_TCP_PACKET_BYTES,
				    settings->link.limit_bytes / PWFQ_TCP_PACKET_BYTES };
	uint64_t least = 0;

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
		if (limits[i] && (!least || limits[i] < least))
			least = limits[i];
	return pwfq_class_queueing(cls, &settings->link).codel == PWFQ_ON || least > UINT32_MAX ?
		       0 :
		       least;
}

/* After a replay that started empty: when its long empty spells add up to enough, or infinity. */
static double caught_up_s(const struct pwfq_seen_class *cls, double packet_s)
{
	double total_s = 0, left_s = 0, spell_s = fmax(EMPTY_S, EMPTY_PACKETS * packet_s);

	for (uint32_t i = 0; i < cls->trace->n_packets; i++) {
		double arrived_s = pwfq_arrived_s(cls, i);

		if (arrived_s - left_s > spell_s)
			total_s += arrived_s - left_s;
		if (total_s > CAUGHT_UP_S)
			return arrived_s;
		left_s = fmax(left_s, arrived_s + cls->wait_s[i]);
	}
	return INFINITY;
}

/* After a replay that started full: when a packet first finds its class empty, or infinity. */
static double emptied_s(const struct pwfq_seen_class *cls, double packet_s)
{
	double left_s = INFINITY;

	for (uint32_t i = 0; i < cls->trace->n_packets; i++) {
		double arrived_s = pwfq_arrived_s(cls, i);

		if (cls->wait_s[i] < packet_s || arrived_s > left_s)
			return arrived_s;
		if (!isnan(cls->wait_s[i]))
			left_s = arrived_s + cls->wait_s[i];
	}
	return INFINITY;
}

static bool is_near_drop(const struct pwfq_seen_class *cls, size_t index)
{
	for (size_t i = index > DROP_SLACK ? index - DROP_SLACK : 0;
	     i <= index + DROP_SLACK && i < cls->trace->n_packets; i++)
		if (isnan(cls->wait_s[i]))
			return true;
	return false;
}

/* The first packet at which the real queue is known to be full, by a replay that started so. */
static uint32_t first_overflow(const struct pwfq_seen_class *cls)
{
	uint32_t first = PWFQ_NO_PACKET, losses = 0, here = 0;

	for (uint32_t i = 0; i < cls->trace->n_packets; i++) {
		losses += cls->is_lost[i];
		if (cls->is_lost[i] && is_near_drop(cls, i) && !here++)
			first = i;
	}
	return here >= LEAST_LOSSES_HERE * losses ? first : PWFQ_NO_PACKET;
}

static bool hides_its_losses(const struct pwfq_seen_class *cls)
{
	double hidden_bytes = 0;

	for (size_t i = 0; i < cls->n_flows; i++)
		hidden_bytes += (pwfq_has_sequence(&cls->flows[i]) ? -1 : 1) *
				cls->flows[i].payload_bytes;
	return hidden_bytes > 0;
}

/* Where losses are hidden, as QUIC's are: the last drop before the queue first falls far. */
static uint32_t first_sawtooth(const struct pwfq_seen_class *cls)
{
	uint32_t drop = PWFQ_NO_PACKET;
	double top_s = 0;

	for (uint32_t i = 0; i < cls->trace->n_packets; i++) {
		top_s = fmax(top_s, cls->wait_s[i]);
		if (isnan(cls->wait_s[i]))
			drop = i;
		else if (drop != PWFQ_NO_PACKET && cls->wait_s[i] < (1 - LEAST_SAWTOOTH) * top_s)
			break;
	}
	return drop;
}

/* After a replay that started full: finds the real backlog, and when the waits are right. */
static uint32_t shed_excess(struct pwfq_seen_class *cls, double packet_s, uint32_t backlog)
{
	double surely_empty_s = emptied_s(cls, packet_s), excess = 0;
	double settling_s = SETTLING_SHARE * cls->trace->duration_s;
	uint32_t overflow = first_overflow(cls);

	if (overflow == PWFQ_NO_PACKET && hides_its_losses(cls) && isinf(cls->settled_s))
		overflow = first_sawtooth(cls);
	if (overflow == PWFQ_NO_PACKET || surely_empty_s < pwfq_arrived_s(cls, overflow)) {
		if (surely_empty_s < settling_s || isinf(cls->settled_s))
			cls->settled_s = surely_empty_s;
		return 0;
	}
	for (uint32_t i = 0; i <= overflow + DROP_SLACK && i < cls->trace->n_packets; i++)
		excess += isnan(cls->wait_s[i]) - (i >= overflow && cls->is_lost[i]);
	cls->settled_s = fmin(pwfq_arrived_s(cls, overflow), settling_s);
	return backlog - fmin(fmax(excess, 0), backlog);
}

static double longest_wait_s(const struct pwfq_seen_class *cls)
{
	double longest_s = 0;

	for (size_t i = 0; i < cls->trace->n_packets; i++)
		longest_s = fmax(longest_s, cls->wait_s[i]);
	return longest_s;
}

static enum pwfq_status find_waits(struct replay *replay, struct pwfq_seen_class *classes,
				   size_t n_classes, double packet_s)
{
	enum pwfq_status status = run(replay, classes);
	bool may_stand = false;

	for (size_t id = 0; !status && id < n_classes; id++) {
		struct pwfq_seen_class *cls = &classes[id];
		uint32_t capacity = capacity_of(replay->settings, id);

		if (!capacity || !pwfq_any_may_react(cls))
			continue;
		cls->settled_s = caught_up_s(cls, packet_s);
		cls->unseen_s = -longest_wait_s(cls);
		replay->backlog[id] = capacity;
		may_stand = true;
	}
	if (status || !may_stand || (status = run(replay, classes)))
		return status;
	for (size_t id = 0; id < n_classes; id++) {
		struct pwfq_seen_class *cls = &classes[id];

		if (!replay->backlog[id])
			continue;
		cls->unseen_s = fmax(cls->unseen_s + longest_wait_s(cls), 0);
		replay->backlog[id] = shed_excess(cls, packet_s, replay->backlog[id]);
	}
	return run(replay, classes);
}

static struct pwfq_seen_slot *slot_at(const struct pwfq_seen_link *link, double time_s)
{
	return &link->slots[(size_t)fmin(fmax(time_s / link->slot_s, 0), link->n_slots - 1)];
}

static void fill_slots(const struct pwfq_link *settings, const struct pwfq_seen_class *cls,
		       struct pwfq_seen_link *link)
{
	double slot_bytes = link->slot_s * pwfq_link_capacity_bps(settings) / 8;

	for (uint32_t i = 0; cls->trace && i < cls->trace->n_packets; i++) {
		double share = pwfq_wire_bytes(settings, cls->trace->packets[i].bytes) / slot_bytes;
		double arrived_s = pwfq_arrived_s(cls, i);

		slot_at(link, arrived_s)->offered += share;
		if (!isnan(cls->wait_s[i]) && arrived_s + cls->wait_s[i] < link->duration_s)
			slot_at(link, arrived_s + cls->wait_s[i])->carried += share;
	}
}

/* Traffic that fills the link and never queues for it was recorded after the queue. */
static bool is_shaped(const struct pwfq_seen_class *classes, size_t n_classes,
		      const struct pwfq_seen_link *link)
{
	double fullest = 0;

	for (size_t id = 0; id < n_classes; id++)
		if (classes[id].trace &&
		    longest_wait_s(&classes[id]) > SHAPED_PACKETS * link->packet_s)
			return false;
	for (size_t i = 0; i < link->n_slots; i++)
		fullest = fmax(fullest, link->slots[i].offered);
	return fullest > LEAST_REGULATED_LOAD;
}

/* A replay loses the queue at each gap in the record. */
static bool is_broken(const struct pwfq_seen_class *classes, size_t n_classes)
{
	for (const struct pwfq_seen_class *cls = classes; cls < classes + n_classes; cls++) {
		size_t breaks = 0;

		for (size_t i = 1; cls->trace && i < cls->trace->n_packets; i++)
			breaks += cls->trace->packets[i].after_break;
		if (breaks > MOST_BREAKS)
			return true;
	}
	return false;
}

enum pwfq_status pwfq_reconstruct(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				  struct pwfq_seen_class *classes, size_t n_classes,
				  struct pwfq_seen_link *link)
{
	struct replay replay = { ctx, .settings = settings };
	enum pwfq_status status;

	link->packet_s = 8 * pwfq_wire_bytes(&settings->link, PWFQ_TCP_PACKET_BYTES) /
			 pwfq_link_capacity_bps(&settings->link);
	link->slot_s = fmax(SLOT_PACKETS * link->packet_s, link->duration_s / MOST_SLOTS);
	link->n_slots = 1 + link->duration_s / link->slot_s;
	link->slots = calloc(link->n_slots, sizeof(*link->slots));
	if (!link->slots)
		return pwfq_no_memory(ctx);
	for (size_t id = 0; id < n_classes; id++) {
		struct pwfq_seen_class *cls = &classes[id];

		if (!cls->trace)
			continue;
		cls->has_flow_queues =
			pwfq_class_queueing(&settings->classes[id], &settings->link).isolation >
			PWFQ_ISOLATE_NONE;
		replay.traces[id] = cls->trace;
		replay.waits_s[id] = cls->wait_s = calloc(cls->trace->n_packets, sizeof(float));
		if (!cls->wait_s)
			return pwfq_no_memory(ctx);
	}
	status = find_waits(&replay, classes, n_classes, link->packet_s);
	for (size_t id = 0; !status && id < n_classes; id++)
		fill_slots(&settings->link, &classes[id], link);
	if (!status && (is_shaped(classes, n_classes, link) || is_broken(classes, n_classes))) {
		for (size_t id = 0; id < n_classes; id++) {
			free(classes[id].wait_s);
			classes[id].wait_s = NULL;
			classes[id].settled_s = 0;
		}
	}
	return status;
}

double pwfq_busy_share(const struct pwfq_seen_link *link, double from_s, double until_s)
{
	const struct pwfq_seen_slot *first = slot_at(link, from_s), *last = slot_at(link, until_s);
	double carried = 0;

	for (const struct pwfq_seen_slot *slot = first; slot < last; slot++)
		carried += slot->carried;
	return last > first ? carried / (double)(last - first) : first->carried;
}

double pwfq_regulated_share(const struct pwfq_seen_link *link, double from_s, double until_s)
{
	const struct pwfq_seen_slot *first = slot_at(link, from_s), *last = slot_at(link, until_s);
	double n = (double)(last - first), load = 0, regulated = 0;

	for (const struct pwfq_seen_slot *slot = first; slot < last; slot++)
		load += slot->offered / n;
	if (load < LEAST_REGULATED_LOAD || load > MOST_REGULATED_LOAD)
		return 0;
	for (const struct pwfq_seen_slot *slot = first; slot < last; slot++)
		regulated += fabs(slot->offered - fmax(load, 1)) <= REGULATED_TOLERANCE;
	return regulated / n;
}
