// SPDX-License-Identifier: GPL-2.0-or-later
/* The path of a packet: enqueue and dequeue. Nothing here allocates, but to split a GSO packet. */
#include "classify.h"
#include "ring.h"
#include "stats.h"

/* A verdict of the core is the cause of the drop. */
static_assert((int)PWFQ_OVER_LIMIT == TC_PWFQ_DROP_LIMIT &&
	      (int)PWFQ_OVER_BLIMIT == TC_PWFQ_DROP_BLIMIT &&
	      (int)PWFQ_OVER_SHARED == TC_PWFQ_DROP_SHARED &&
	      (int)PWFQ_OVER_MEMLIMIT == TC_PWFQ_DROP_MEMLIMIT);

/* Counts a packet that has been unlinked from its class's list out of the class. */
pwfq_hot void pwfq_release(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 id, struct sk_buff *skb,
			   u64 now)
{
	skb->next = NULL;
	skb->prev = NULL;
	pwfq_buffer_remove(&q->buffer, id, qdisc_pkt_len(skb), pwfq_skb_cb(skb)->truesize);
	pwfq_count_qlen(cl, now);
	cl->stats.qlen--;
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
	pwfq_release(q, cl, id, skb, now);
	cl->stats.drops[cause]++;
	qdisc_qstats_drop(sch);
	qdisc_qstats_backlog_dec(sch, skb);
	sch->q.qlen--;
	return skb;
}

/*
 * For an arrival that does not fit: pushes packets out until it does, or counts it as dropped
 * and returns false. A victim always keeps a packet, so no ancestor sees itself go empty in the
 * middle of an enqueue, and none deactivates a class that is about to hold one.
 */
static noinline bool pwfq_make_room(const struct sk_buff *skb, struct Qdisc *sch, u32 id, u64 now,
				    struct sk_buff **to_free)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	for (;;) {
		enum pwfq_verdict verdict;
		struct sk_buff *loser;
		u32 victim;

		verdict = pwfq_buffer_check(&q->buffer, id, qdisc_pkt_len(skb), skb->truesize);
		if (verdict == PWFQ_ADMIT)
			return true;

		victim = pwfq_buffer_victim(&q->buffer, id, verdict);
		if (victim == id) {
			q->classes[id]->stats.drops[verdict]++;
			return false;
		}
		loser = pwfq_drop_tail(sch, victim, TC_PWFQ_DROP_PUSHOUT, now);
		qdisc_tree_reduce_backlog(sch, 1, qdisc_pkt_len(loser));
		__qdisc_drop(loser, to_free);
	}
}

/* The arrival of one packet, which is not to be split, at class @id. */
pwfq_hot int pwfq_arrive(struct sk_buff *skb, struct Qdisc *sch, u32 id, struct sk_buff **to_free)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u64 now = ktime_get_ns();
	struct pwfq_class *cl = q->classes[id];
	u32 len = qdisc_pkt_len(skb);
	u32 wire_len = pwfq_link_wire_len(&q->link, len);

	pwfq_ring_record(q, id, len, now);
	pwfq_count_arrival(cl, len, wire_len);
	pwfq_count_qlen(cl, now);
	if (cl->child)
		return pwfq_child_enqueue(skb, sch, id, wire_len, now, to_free);

	if (unlikely(pwfq_buffer_check(&q->buffer, id, len, skb->truesize) != PWFQ_ADMIT) &&
	    !pwfq_make_room(skb, sch, id, now, to_free))
		return qdisc_drop(skb, sch, to_free);

	*pwfq_skb_cb(skb) = (struct pwfq_skb_cb){
		.enqueue_ns = now,
		.wire_len = wire_len,
		.truesize = skb->truesize,
	};
	pwfq_buffer_add(&q->buffer, id, len, skb->truesize);
	cl->stats.qlen++;
	sch->qstats.backlog += len;
	sch->q.qlen++;

	skb->next = NULL;
	if (cl->head) {
		skb->prev = cl->tail;
		cl->tail->next = skb;
	} else {
		cl->head = skb;
		pwfq_wake(q, now);
		pwfq_sched_activate(&q->sched, id, wire_len);
	}
	cl->tail = skb;
	return NET_XMIT_SUCCESS;
}

/*
 * The length that the stack would have given a segment on its way in, by the root's size table
 * (tc-stab(8)). The kernel's own function for this is not exported.
 */
static u32 pwfq_segment_len(const struct sk_buff *seg, const struct Qdisc *sch)
{
	const struct qdisc_size_table *stab = rcu_dereference_bh(qdisc_root_bh(sch)->stab);
	const struct tc_sizespec *spec;
	s64 len;

	if (!stab)
		return seg->len;

	spec = &stab->szopts;
	len = (s64)seg->len + spec->overhead;
	if (spec->tsize) {
		u32 cell = (u32)clamp_t(s64, len + spec->cell_align, 0, S32_MAX) >> spec->cell_log;

		/* Past its end the table repeats, each time on top of its last entry. */
		len = (s64)(cell / spec->tsize) * stab->data[spec->tsize - 1] +
		      stab->data[cell % spec->tsize];
		len = min_t(s64, len, PWFQ_CORE_MAX_LEN) << spec->size_log;
	}
	return clamp_t(s64, len, 1, PWFQ_CORE_MAX_LEN);
}

/* Counts a GSO packet that cannot be split as one arrival, dropped. */
static int pwfq_drop_unsplit(struct sk_buff *skb, struct Qdisc *sch, u32 id,
			     struct sk_buff **to_free)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 len = qdisc_pkt_len(skb);

	pwfq_ring_record(q, id, len, ktime_get_ns());
	pwfq_count_arrival(q->classes[id], len, pwfq_link_wire_len(&q->link, len));
	q->classes[id]->stats.drops[TC_PWFQ_DROP_GSO]++;
	return qdisc_drop(skb, sch, to_free);
}

/*
 * Enqueues each segment of a GSO packet. On success the parents add the original, so they are
 * told the difference. That is done segment by segment: a child may drop earlier segments while
 * it takes later ones, and the parents must not be asked to give up what they never counted.
 */
static noinline int pwfq_split(struct sk_buff *skb, struct Qdisc *sch, u32 id,
			       struct sk_buff **to_free)
{
	netdev_features_t features = netif_skb_features(skb) & ~NETIF_F_GSO_MASK;
	int credit = 1, credit_len = qdisc_pkt_len(skb);
	struct sk_buff *segs, *seg, *next;

	segs = skb_gso_segment(skb, features);
	if (IS_ERR_OR_NULL(segs))
		return pwfq_drop_unsplit(skb, sch, id, to_free);

	skb_list_walk_safe(segs, seg, next) {
		int len = pwfq_segment_len(seg, sch);

		skb_mark_not_on_list(seg);
		pwfq_set_segment_len(seg, len);
		if (pwfq_arrive(seg, sch, id, to_free) != NET_XMIT_SUCCESS)
			continue;
		qdisc_tree_reduce_backlog(sch, credit - 1, credit_len - len);
		credit = 0;
		credit_len = 0;
	}
	consume_skb(skb);
	return credit ? NET_XMIT_DROP : NET_XMIT_SUCCESS;
}

/* Finishes with a packet that a filter's action has kept from every class. */
static noinline int pwfq_divert(struct sk_buff *skb, struct Qdisc *sch, int verdict,
				struct sk_buff **to_free)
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
		return pwfq_divert(skb, sch, id, to_free);
	if (skb_is_gso(skb) && q->config.split_gso)
		return pwfq_split(skb, sch, id, to_free);
	return pwfq_arrive(skb, sch, id, to_free);
}

/* Takes the next packet of the class that the scheduler picks; NULL if its child has none. */
pwfq_hot struct sk_buff *pwfq_serve(struct pwfq_qdisc *q, u64 now)
{
	u32 id = pwfq_sched_pick(&q->sched), wire_len, next_len;
	struct pwfq_class *cl = q->classes[id];
	struct sk_buff *skb = cl->head;

	if (likely(skb)) {
		cl->head = skb->next;
		wire_len = pwfq_skb_cb(skb)->wire_len;
		next_len = cl->head ? pwfq_skb_cb(cl->head)->wire_len : 0;
		pwfq_release(q, cl, id, skb, now);
		pwfq_count_wait(cl, now - pwfq_skb_cb(skb)->enqueue_ns);
	} else {
		pwfq_count_qlen(cl, now);
		skb = pwfq_child_dequeue(q, id);
		if (!skb)
			return NULL;
		wire_len = cl->child_wire_len;
		next_len = cl->stats.qlen ? wire_len : 0;
	}

	pwfq_count_departure(q, cl, qdisc_pkt_len(skb), wire_len, now);
	if (q->config.rate) {
		q->stats.late_ns += pwfq_link_forgive(&q->link, now);
		pwfq_link_send(&q->link, wire_len);
	}
	pwfq_sched_sent(&q->sched, id, wire_len, next_len);
	return skb;
}

static noinline struct sk_buff *pwfq_dequeue_backlogged(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u64 now = ktime_get_ns();
	struct sk_buff *skb;

	if (now < q->link.free_ns) {
		qdisc_qstats_overlimit(sch);
		qdisc_watchdog_schedule_ns(&q->watchdog, q->link.free_ns);
		return NULL;
	}

	while (!(skb = pwfq_serve(q, now)))
		if (pwfq_sched_idle(&q->sched))
			return NULL;

	qdisc_bstats_update(sch, skb);
	qdisc_qstats_backlog_dec(sch, skb);
	sch->q.qlen--;
	return skb;
}

/*
 * The stack calls until it gets NULL, so on a quiet link every other call finds nothing. It asks
 * the scheduler and not qlen, which also counts a packet that a parent has peeked at.
 */
struct sk_buff *pwfq_dequeue(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	if (unlikely(q->stalled))
		pwfq_child_retry_stalled(q);
	return pwfq_sched_idle(&q->sched) ? NULL : pwfq_dequeue_backlogged(sch);
}
