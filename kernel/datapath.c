// SPDX-License-Identifier: GPL-2.0-or-later
/* The path of a packet: enqueue and dequeue. Nothing here allocates. */
#include "classify.h"
#include "stats.h"

/* A verdict of the core is the cause of the drop. */
static_assert((int)PWFQ_OVER_LIMIT == TC_PWFQ_DROP_LIMIT &&
	      (int)PWFQ_OVER_BLIMIT == TC_PWFQ_DROP_BLIMIT &&
	      (int)PWFQ_OVER_SHARED == TC_PWFQ_DROP_SHARED &&
	      (int)PWFQ_OVER_MEMLIMIT == TC_PWFQ_DROP_MEMLIMIT);

/* Takes a packet that has been unlinked from its class's list out of the class's counts. */
static __always_inline void pwfq_release(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 id,
					 struct sk_buff *skb)
{
	const struct pwfq_skb_cb cb = *pwfq_skb_cb(skb);

	pwfq_buffer_remove(&q->buffer, id, qdisc_pkt_len(skb), cb.truesize);
	cl->enqueue_sum_ns -= cb.enqueue_ns;
	skb->next = NULL;
	skb->prev = NULL;
}

/* Drops the last packet of a class's own list. The caller frees it and tells the parents. */
struct sk_buff *pwfq_drop_tail(struct Qdisc *sch, u32 id, int cause, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	struct sk_buff *skb = cl->tail;

	if (skb == cl->head) {
		cl->head = NULL;
		pwfq_sched_deactivate(&q->sched, id);
	} else {
		cl->tail = skb->prev;
		cl->tail->next = NULL;
	}
	pwfq_release(q, cl, id, skb);
	pwfq_sum_add(&cl->stats.qlen_ns, now - pwfq_skb_cb(skb)->enqueue_ns);
	cl->stats.drops[cause]++;
	qdisc_qstats_drop(sch);
	qdisc_qstats_backlog_dec(sch, skb);
	sch->q.qlen--;
	return skb;
}

/* Appends a packet that fits, and whose pwfq_skb_cb is filled in, to a class's own list. */
static __always_inline int pwfq_append(struct sk_buff *skb, struct Qdisc *sch,
				       struct pwfq_class *cl, u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	const struct pwfq_skb_cb cb = *pwfq_skb_cb(skb);
	u32 len = qdisc_pkt_len(skb);

	pwfq_buffer_add(&q->buffer, id, len, cb.truesize);
	cl->enqueue_sum_ns += cb.enqueue_ns;
	sch->qstats.backlog += len;
	sch->q.qlen++;

	skb->next = NULL;
	if (cl->head) {
		skb->prev = cl->tail;
		cl->tail->next = skb;
	} else {
		cl->head = skb;
		pwfq_wake(q, cb.enqueue_ns);
		pwfq_sched_activate(&q->sched, id, cb.wire_len);
	}
	cl->tail = skb;
	return NET_XMIT_SUCCESS;
}

/*
 * At high rates the default limits add up to more than the default memlimit. So that bulk cannot
 * shut out ARP and voice that way, an empty class may push out for memory even under tail drop.
 * A packet that takes more than all of memlimit would empty the buffer in vain.
 */
static u32 pwfq_victim(const struct pwfq_buffer *buffer, u32 id, u32 truesize,
		       enum pwfq_verdict verdict)
{
	if (truesize > buffer->memlimit)
		return id;
	if (verdict == PWFQ_OVER_MEMLIMIT && !buffer->queues[id].qlen)
		return pwfq_buffer_loser(buffer, id);
	return pwfq_buffer_victim(buffer, id, verdict);
}

/*
 * For an arrival that does not fit: pushes packets out until it does, or drops it. A victim
 * always keeps a packet, so no ancestor sees itself go empty in the middle of an enqueue, and
 * none deactivates a class that is about to hold one.
 */
static noinline int pwfq_overflow(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free,
				  u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	const struct pwfq_skb_cb *cb = pwfq_skb_cb(skb);

	for (;;) {
		enum pwfq_verdict verdict;
		struct sk_buff *loser;
		u32 victim;

		verdict = pwfq_buffer_check(&q->buffer, id, qdisc_pkt_len(skb), cb->truesize);
		if (verdict == PWFQ_ADMIT)
			return pwfq_append(skb, sch, q->classes[id], id);

		victim = pwfq_victim(&q->buffer, id, cb->truesize, verdict);
		if (victim == id) {
			q->classes[id]->stats.drops[verdict]++;
			return qdisc_drop(skb, sch, to_free);
		}
		loser = pwfq_drop_tail(sch, victim, TC_PWFQ_DROP_PUSHOUT, cb->enqueue_ns);
		qdisc_tree_reduce_backlog(sch, 1, qdisc_pkt_len(loser));
		__qdisc_drop(loser, to_free);
	}
}

/* The arrival of one packet, which is not to be split, at a class that has no child. */
static __always_inline int pwfq_arrive(struct sk_buff *skb, struct Qdisc *sch,
				       struct sk_buff **to_free, u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_skb_cb *cb = pwfq_skb_cb(skb);
	struct pwfq_class *cl;
	u32 len;

	cb->segments = pwfq_segments(skb);
	cb->wire_len = pwfq_wire_len(q, skb, cb->segments);
	cb->enqueue_ns = ktime_get_ns();
	cl = q->classes[id];
	len = qdisc_pkt_len(skb);
	pwfq_count_arrival(q, cl, id, len, cb->wire_len, cb->enqueue_ns);

	cb->truesize = skb->truesize;
	if (unlikely(pwfq_buffer_check(&q->buffer, id, len, skb->truesize) != PWFQ_ADMIT))
		return pwfq_overflow(skb, sch, to_free, id);
	return pwfq_append(skb, sch, cl, id);
}

static int pwfq_arrive_segment(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free,
			       u32 id)
{
	return pwfq_arrive(skb, sch, to_free, id);
}

/* Finishes with a packet that a filter's action has kept from every class. */
static noinline int pwfq_divert(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free,
				int verdict)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	if (verdict == PWFQ_FILTER_DROPPED) {
		q->stats.filter_drops++;
		qdisc_drop(skb, sch, to_free);
		return NET_XMIT_SUCCESS | __NET_XMIT_BYPASS;
	}
	q->stats.filter_stolen++;
	if (verdict == PWFQ_FILTER_STOLE)
		__qdisc_drop(skb, to_free);
	return NET_XMIT_SUCCESS | __NET_XMIT_STOLEN;
}

int pwfq_enqueue(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	int id = pwfq_classify(skb, sch);

	if (unlikely(id < 0))
		return pwfq_divert(skb, sch, to_free, id);
	if (unlikely(q->classes[id]->child))
		return pwfq_child_enqueue(skb, sch, to_free, id);
	if (pwfq_must_split(q, skb))
		return pwfq_split(skb, sch, to_free, id, pwfq_arrive_segment);
	return pwfq_arrive(skb, sch, to_free, id);
}

/* True while the last packet is still on the wire. The watchdog is then set for its end. */
static __always_inline bool pwfq_throttled(struct Qdisc *sch, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	if (likely(now >= q->link.pace.free_ns))
		return false;
	qdisc_qstats_overlimit(sch);
	qdisc_watchdog_schedule_ns(&q->watchdog, q->link.pace.free_ns);
	return true;
}

/* Puts a packet that has left its class on the wire. */
static __always_inline void pwfq_depart(struct sk_buff *skb, struct Qdisc *sch,
					struct pwfq_class *cl, u32 wire_len, u32 segments, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 len = qdisc_pkt_len(skb);

	_bstats_update(&sch->bstats, len, segments);
	sch->qstats.backlog -= len;
	sch->q.qlen--;
	pwfq_count_departure(q, cl, len, wire_len, now);
	if (q->config.rate) {
		pwfq_link_forgive(&q->link, now);
		pwfq_pace_send(&q->link.pace, wire_len);
	}
}

/* Sends the head of a class's own list. */
static __always_inline struct sk_buff *pwfq_serve(struct Qdisc *sch, u32 id, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	struct sk_buff *skb = cl->head, *next = skb->next;
	u64 wait_ns = now - pwfq_skb_cb(skb)->enqueue_ns;
	u32 wire_len = pwfq_skb_cb(skb)->wire_len;

	pwfq_release(q, cl, id, skb);
	cl->head = next;
	pwfq_count_wait(cl, wait_ns);
	pwfq_depart(skb, sch, cl, wire_len, pwfq_skb_cb(skb)->segments, now);
	pwfq_sched_sent(&q->sched, id, wire_len, next ? pwfq_skb_cb(next)->wire_len : 0);
	return skb;
}

/* A class with a child may have nothing when its turn comes. The next class then has the turn. */
static noinline struct sk_buff *pwfq_dequeue_with_children(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	pwfq_child_retry_stalled(q);
	while (!pwfq_sched_idle(&q->sched)) {
		u64 now = ktime_get_ns();
		struct pwfq_class *cl;
		struct sk_buff *skb;
		u32 id;

		if (pwfq_throttled(sch, now))
			break;
		id = pwfq_sched_pick(&q->sched);
		cl = q->classes[id];
		if (!cl->child)
			return pwfq_serve(sch, id, now);

		skb = pwfq_child_dequeue(q, id, now);
		if (skb) {
			pwfq_depart(skb, sch, cl, cl->child_wire_len, pwfq_segments(skb), now);
			return skb;
		}
	}
	return NULL;
}

static noinline struct sk_buff *pwfq_dequeue_backlogged(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u64 now = ktime_get_ns();

	return pwfq_throttled(sch, now) ? NULL : pwfq_serve(sch, pwfq_sched_pick(&q->sched), now);
}

/*
 * The stack calls until it gets NULL, so on a quiet link every other call finds nothing. It asks
 * the scheduler and not qlen, which also counts a packet that a parent has peeked at.
 */
struct sk_buff *pwfq_dequeue(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	if (unlikely(q->with_child))
		return pwfq_dequeue_with_children(sch);
	return pwfq_sched_idle(&q->sched) ? NULL : pwfq_dequeue_backlogged(sch);
}
