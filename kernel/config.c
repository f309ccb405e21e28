// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Putting a valid configuration into force, under load: allocate, lock, commit, and free after
 * the lock. Only the allocation can fail, and it comes before anything is changed.
 */
#include <linux/sizes.h>
#include <linux/slab.h>

#include "core/defaults.h"
#include "pwfq.h"

static_assert(sizeof(struct pwfq_class) <= SZ_8K);
static_assert(TC_PWFQ_MAX_CLASSES == PWFQ_CORE_MAX_CLASSES);
static_assert(TC_PWFQ_MAX_WEIGHT == PWFQ_CORE_MAX_WEIGHT);
static_assert((int)TC_PWFQ_FRAMING_ATM == PWFQ_LINK_ATM &&
	      (int)TC_PWFQ_FRAMING_PTM == PWFQ_LINK_PTM);

static struct pwfq_class *pwfq_class_alloc(void)
{
	struct pwfq_class *cl = kvzalloc(sizeof(*cl), GFP_KERNEL_ACCOUNT);

	if (cl)
		cl->stats.created_ns = ktime_get_ns();
	return cl;
}

/* Frees a class that is empty and out of reach of packets. Accepts NULL; may sleep. */
void pwfq_class_free(struct pwfq_class *cl)
{
	if (cl && cl->child)
		qdisc_put(cl->child);
	kvfree(cl);
}

/* Drops the last packet of a class, and returns its length. It is freed once RTNL is released. */
static u32 pwfq_evict(struct Qdisc *sch, u32 id, u64 now)
{
	struct sk_buff *skb = pwfq_drop_tail(sch, id, TC_PWFQ_DROP_FLUSH, now);

	rtnl_kfree_skbs(skb, skb);
	return qdisc_pkt_len(skb);
}

/* Drops all that a class holds, without telling the parents. Returns the packets, and @bytes. */
u32 pwfq_class_flush(struct Qdisc *sch, u32 id, u32 *bytes)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	u64 now = ktime_get_ns();
	u32 packets;

	if (!cl->child) {
		for (packets = 0, *bytes = 0; cl->head; packets++)
			*bytes += pwfq_evict(sch, id, now);
		return packets;
	}

	*bytes = cl->child->qstats.backlog;
	packets = pwfq_child_reset(q, id, now);
	__qdisc_qstats_drop(sch, packets);
	sch->qstats.backlog -= *bytes;
	sch->q.qlen -= packets;
	return packets;
}

/* Drops all that a class holds, and tells the parents. Returns the number of packets. */
u32 pwfq_class_purge(struct Qdisc *sch, u32 id)
{
	u32 bytes, packets = pwfq_class_flush(sch, id, &bytes);

	if (packets || bytes)
		qdisc_tree_reduce_backlog(sch, packets, bytes);
	return packets;
}

/* Drops the newest packets over each class's limits, then from the longest until all fit. */
static void pwfq_trim(struct Qdisc *sch, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_buffer *buffer = &q->buffer;
	u32 id, before = buffer->qlen, bytes = 0;

	for (id = 0; id < buffer->class_count; id++) {
		const struct pwfq_buffer_queue *queue = &buffer->queues[id];

		while (queue->qlen > queue->limit || queue->bytes > queue->blimit)
			bytes += pwfq_evict(sch, id, now);
	}
	while (buffer->qlen > buffer->limit || buffer->mem > buffer->memlimit)
		bytes += pwfq_evict(sch, pwfq_buffer_longest(buffer), now);

	if (buffer->qlen != before)
		qdisc_tree_reduce_backlog(sch, before - buffer->qlen, bytes);
}

static void pwfq_apply_limits(struct pwfq_buffer *buffer, const struct pwfq_config *config)
{
	u32 id, auto_limit = pwfq_default_limit(config->rate * BITS_PER_BYTE);

	buffer->class_count = config->class_count;
	buffer->limit = config->limit ?: PWFQ_NO_PACKET_LIMIT;
	buffer->memlimit = config->memlimit;
	buffer->push_out = config->overflow == TC_PWFQ_OVERFLOW_LONGEST;
	for (id = 0; id < config->class_count; id++) {
		buffer->queues[id].limit = config->limits[id] ?: auto_limit;
		buffer->queues[id].blimit = config->blimits[id] ?: PWFQ_NO_BYTE_LIMIT;
	}
}

/* New priorities or weights make the tags meaningless: every backlogged class starts level. */
static void pwfq_apply_schedule(struct pwfq_qdisc *q, const struct pwfq_config *config)
{
	u32 id;

	if (config->class_count == q->config.class_count &&
	    !memcmp(config->params, q->config.params,
		    config->class_count * sizeof(*config->params)))
		return;

	pwfq_sched_init(&q->sched, config->params, config->class_count);
	for (id = 0; id < config->class_count; id++) {
		const struct pwfq_class *cl = q->classes[id];

		if (cl->head)
			pwfq_sched_activate(&q->sched, id, pwfq_skb_cb(cl->head)->wire_len);
		else if (cl->child_qlen)
			pwfq_sched_activate(&q->sched, id, cl->child_wire_len);
	}
}

static void pwfq_apply_link(struct pwfq_qdisc *q, const struct pwfq_config *config, u64 now)
{
	struct pwfq_link *link = &q->link;

	pwfq_link_set_framing(link, config->overhead, config->mpu, config->framing);
	if (config->rate == q->config.rate)
		return;

	pwfq_pace_change_rate(&link->pace, config->rate * BITS_PER_BYTE, q->last_wire_len, now);
	if (!pwfq_sched_idle(&q->sched))
		qdisc_watchdog_schedule_ns(&q->watchdog, link->pace.free_ns);
}

/* Frees the classes from @id up, which the packet path does not reach. */
static void pwfq_free_classes_from(struct pwfq_qdisc *q, u32 id)
{
	for (; id < TC_PWFQ_MAX_CLASSES; id++) {
		pwfq_class_free(q->classes[id]);
		q->classes[id] = NULL;
	}
}

int pwfq_config_commit(struct Qdisc *sch, const struct pwfq_config *config)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 id, old_count = q->config.class_count;
	u64 now;

	for (id = old_count; id < config->class_count; id++) {
		q->classes[id] = pwfq_class_alloc();
		if (!q->classes[id]) {
			pwfq_free_classes_from(q, old_count);
			return -ENOMEM;
		}
	}

	sch_tree_lock(sch);
	for (id = config->class_count; id < old_count; id++) {
		q->stats.removed_drops += pwfq_class_purge(sch, id);
		q->with_child &= ~BIT_ULL(id);
		/* Its departures leave the totals, and the busy counters must not go back. */
		q->idle.wire_bytes -= q->classes[id]->stats.departure_wire_bytes;
		q->idle.packets -= q->classes[id]->stats.departures;
	}

	now = ktime_get_ns();
	pwfq_wake(q, now);
	pwfq_apply_schedule(q, config);
	pwfq_apply_link(q, config, now);
	pwfq_apply_limits(&q->buffer, config);
	for (id = 0; id < TC_PWFQ_DSCP_COUNT; id++)
		q->dscp_class[id] = (config->dscp_map[id] ?: config->default_class) - 1;
	/* Without a handle, as a default qdisc has, a priority is a band and names no class. */
	q->named_classes = sch->handle ? config->class_count : 0;
	q->config = *config;
	q->stats.generation++;
	pwfq_trim(sch, now);
	sch_tree_unlock(sch);

	pwfq_free_classes_from(q, config->class_count);
	return 0;
}
