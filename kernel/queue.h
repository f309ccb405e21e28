/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The steps of a packet's path that every kind of class takes. */
#ifndef PWFQ_QUEUE_H
#define PWFQ_QUEUE_H

#include "stats.h"

/* Stamps and counts an arrival at a class that has no child. Returns whether it fits. */
static __always_inline bool pwfq_receive(struct sk_buff *skb, struct pwfq_qdisc *q,
					 struct pwfq_class *cl, u32 id)
{
	struct pwfq_skb_cb *cb = pwfq_skb_cb(skb);

	cb->segments = pwfq_segments(skb);
	cb->wire_len = pwfq_wire_len(q, skb, cb->segments);
	cb->enqueue_ns = ktime_get_ns();
	pwfq_count_arrival(q, cl, id, skb, cb->wire_len, cb->enqueue_ns);
	cb->truesize = skb->truesize;
	return pwfq_buffer_check(&q->buffer, id, qdisc_pkt_len(skb), skb->truesize) == PWFQ_ADMIT;
}

/* Adds a packet that is about to be linked into a class to the class's counts. */
static __always_inline void pwfq_keep(struct sk_buff *skb, struct Qdisc *sch, struct pwfq_class *cl,
				      u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	const struct pwfq_skb_cb cb = *pwfq_skb_cb(skb);
	u32 len = qdisc_pkt_len(skb);

	pwfq_buffer_add(&q->buffer, id, len, cb.truesize);
	cl->enqueue_sum_ns += cb.enqueue_ns;
	sch->qstats.backlog += len;
	sch->q.qlen++;
}

/* Takes a packet that has been unlinked out of them. */
static __always_inline void pwfq_release(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 id,
					 struct sk_buff *skb)
{
	const struct pwfq_skb_cb cb = *pwfq_skb_cb(skb);

	pwfq_buffer_remove(&q->buffer, id, qdisc_pkt_len(skb), cb.truesize);
	cl->enqueue_sum_ns -= cb.enqueue_ns;
	skb->next = NULL;
	skb->prev = NULL;
}

static __always_inline void pwfq_list_push(struct sk_buff *skb, struct pwfq_class *cl)
{
	skb->next = NULL;
	if (cl->head) {
		skb->prev = cl->tail;
		cl->tail->next = skb;
	} else {
		cl->head = skb;
	}
	cl->tail = skb;
}

/* An empty class gets its first packet. */
static __always_inline void pwfq_activate(struct pwfq_qdisc *q, u32 id, const struct sk_buff *skb)
{
	pwfq_wake(q, pwfq_skb_cb(skb)->enqueue_ns);
	pwfq_sched_activate(&q->sched, id, pwfq_skb_cb(skb)->wire_len);
}

static inline void pwfq_deactivate(struct pwfq_qdisc *q, u32 id)
{
	if (q->gate)
		pwfq_gate_deactivate(q->gate, &q->sched, id);
	else
		pwfq_sched_deactivate(&q->sched, id);
}

/* Charges the class whose turn it was. @next_len is 0 if it has no more. */
static __always_inline void pwfq_sent(struct pwfq_qdisc *q, u32 id, u32 len, u32 next_len, u64 now)
{
	if (q->gate)
		pwfq_gate_sent(q->gate, &q->sched, id, len, next_len, now);
	else
		pwfq_sched_sent(&q->sched, id, len, next_len);
}

/* Puts a packet that has left its class on the wire. */
static __always_inline void pwfq_depart(struct sk_buff *skb, struct Qdisc *sch,
					struct pwfq_class *cl, u32 wire_len, u32 segments, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 len = qdisc_pkt_len(skb);

	_bstats_update(&sch->bstats, len, segments);
	_bstats_update(&cl->bstats, len, segments);
	sch->qstats.backlog -= len;
	sch->q.qlen--;
	pwfq_count_departure(q, cl, wire_len, now);
	if (q->config.rate) {
		pwfq_link_forgive(&q->link, now);
		pwfq_pace_send(&q->link.pace, wire_len);
	}
}

#endif /* PWFQ_QUEUE_H */
