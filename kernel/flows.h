/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Departures from flow queues, inline for their one caller. flows.c has the rest. */
#ifndef PWFQ_FLOWS_H
#define PWFQ_FLOWS_H

#include "headers.h"
#include "queue.h"

int pwfq_flows_arrive(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free, u32 id);
struct sk_buff *pwfq_flows_take_loser(struct pwfq_fq *fq, struct pwfq_fq_flow *flow);
struct pwfq_fq *pwfq_flows_replace(struct pwfq_qdisc *q, struct pwfq_class *cl, struct pwfq_fq *fq);
bool pwfq_flow_police(struct Qdisc *sch, u32 id, struct pwfq_fq_flow *flow,
		      enum pwfq_codel_verdict verdict, u64 now, u32 *used);

static __always_inline struct sk_buff *pwfq_flow_pop(struct pwfq_fq *fq, struct pwfq_fq_flow *flow)
{
	struct sk_buff *skb = flow->head;

	flow->head = skb->next;
	pwfq_fq_remove(fq, flow, qdisc_pkt_len(skb) ?: 1);
	return skb;
}

/* Sends the next packet of a class, which always has one to send. */
static __always_inline struct sk_buff *pwfq_flows_serve(struct Qdisc *sch, u32 id, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	struct pwfq_fq *fq = cl->fq;
	struct pwfq_fq_flow *flow = pwfq_fq_pick(fq);
	enum pwfq_codel_verdict verdict;
	u32 wire_len, dropped_len = 0;
	bool is_marked = false;
	struct sk_buff *skb;
	u64 wait_ns;

	verdict = pwfq_codel_judge(&flow->codel, &cl->codel, now,
				   now - pwfq_skb_cb(flow->head)->enqueue_ns, flow->qlen);
	if (unlikely(verdict != PWFQ_CODEL_PASS))
		is_marked = pwfq_flow_police(sch, id, flow, verdict, now, &dropped_len);

	skb = pwfq_flow_pop(fq, flow);
	wait_ns = now - pwfq_skb_cb(skb)->enqueue_ns;
	wire_len = pwfq_skb_cb(skb)->wire_len;
	pwfq_release(q, cl, id, skb);
	pwfq_count_wait(cl, wait_ns);
	pwfq_depart(skb, sch, cl, wire_len, pwfq_skb_cb(skb)->segments, now);
	if (unlikely(wait_ns > cl->codel.ce_threshold_ns) && !is_marked)
		cl->stats.threshold_marks += pwfq_mark_ce(skb, q, cl->rules.ce_selector);
	if (unlikely(dropped_len)) {
		pwfq_count_link_used(q, dropped_len);
		pwfq_pace_send(&q->link.pace, dropped_len);
		wire_len = min(wire_len + dropped_len, PWFQ_CORE_MAX_LEN);
	}

	/* Which packet is next may change, so this one's length stands in for it. */
	pwfq_fq_sent(fq, flow, wire_len);
	pwfq_sent(q, id, wire_len, fq->qlen ? wire_len : 0, now);
	return skb;
}

#endif /* PWFQ_FLOWS_H */
