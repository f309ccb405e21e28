// SPDX-License-Identifier: GPL-2.0-or-later
/* Classes that keep their packets in flow queues, or in one queue under CoDel. See core/fq.h. */
#include "headers.h"
#include "queue.h"

static __always_inline struct pwfq_fq_flow *
pwfq_flow_of(const struct sk_buff *skb, const struct pwfq_qdisc *q, const struct pwfq_class *cl)
{
	return pwfq_fq_find(cl->fq,
			    cl->rules.isolation == PWFQ_RULE_FLOWBLIND ? 0 : pwfq_flow_key(skb, q));
}

static __always_inline void pwfq_flow_push(struct sk_buff *skb, const struct pwfq_qdisc *q,
					   struct pwfq_class *cl, struct pwfq_fq_flow *flow)
{
	u32 host = pwfq_fq_needs_host(cl->fq, flow) ? pwfq_host_key(skb, q, &cl->rules) : 0;

	skb->next = NULL;
	if (flow->qlen)
		((struct sk_buff *)flow->tail)->next = skb;
	else
		flow->head = skb;
	flow->tail = skb;
	pwfq_fq_add(cl->fq, flow, host, qdisc_pkt_len(skb) ?: 1);
}

static __always_inline struct sk_buff *pwfq_flow_pop(struct pwfq_fq *fq, struct pwfq_fq_flow *flow)
{
	struct sk_buff *skb = flow->head;

	flow->head = skb->next;
	pwfq_fq_remove(fq, flow, qdisc_pkt_len(skb) ?: 1);
	return skb;
}

/* The arrival of one packet, which is not to be split. */
int pwfq_flows_arrive(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free, u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	struct pwfq_fq_flow *flow = pwfq_flow_of(skb, q, cl);

	if (unlikely(!pwfq_receive(skb, q, cl, id)) && !pwfq_make_room(skb, sch, to_free, id, flow))
		return NET_XMIT_DROP;
	pwfq_keep(skb, sch, cl, id);
	if (!cl->fq->qlen)
		pwfq_activate(q, id, skb);
	pwfq_flow_push(skb, q, cl, flow);
	return NET_XMIT_SUCCESS;
}

/* Unlinks the oldest packet of @flow, or else of the longest, for it to be dropped. */
struct sk_buff *pwfq_flows_take_loser(struct pwfq_fq *fq, struct pwfq_fq_flow *flow)
{
	struct sk_buff *skb = pwfq_flow_pop(fq, flow ?: pwfq_fq_longest(fq));

	if (!fq->qlen)
		pwfq_fq_settle(fq);
	return skb;
}

/*
 * Drops from the head of @flow, which has been given @verdict, until a packet may be sent. The
 * parents still count that one when they hear of the drops, so none of them finds itself empty.
 * Returns true if it was marked. On ingress, adds what the drops had used of the link to @used.
 */
static noinline bool pwfq_flow_police(struct Qdisc *sch, u32 id, struct pwfq_fq_flow *flow,
				      enum pwfq_codel_verdict verdict, u64 now, u32 *used)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	u32 packets = 0, bytes = 0;

	while (verdict != PWFQ_CODEL_PASS) {
		bool is_signal = verdict == PWFQ_CODEL_SIGNAL;
		struct sk_buff *skb = flow->head;

		if (is_signal && cl->codel.ecn && pwfq_mark_ce(skb, q, 0)) {
			cl->stats.marks++;
			break;
		}
		/* A flood would go on at any price, and the link would only stand idle for it. */
		if (is_signal && q->config.ingress)
			*used = min(*used + pwfq_skb_cb(skb)->wire_len, PWFQ_CORE_MAX_LEN);
		packets++;
		bytes += qdisc_pkt_len(skb);
		pwfq_count_drop(sch, id, pwfq_flow_pop(cl->fq, flow), TC_PWFQ_DROP_AQM, now);
		kfree_skb_reason(skb, is_signal ? PWFQ_REASON_CONGESTED : PWFQ_REASON_FLOOD);

		verdict = pwfq_codel_judge(&flow->codel, &cl->codel, now,
					   now - pwfq_skb_cb(flow->head)->enqueue_ns, flow->qlen);
	}
	if (packets)
		qdisc_tree_reduce_backlog(sch, packets, bytes);
	return verdict != PWFQ_CODEL_PASS;
}

/* Sends the next packet of a class, which always has one to send. */
struct sk_buff *pwfq_flows_serve(struct Qdisc *sch, u32 id, u64 now)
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

/* Takes every packet out of a class's queues, as a list in the order that they would have left. */
static struct sk_buff *pwfq_take_all(struct pwfq_class *cl)
{
	struct sk_buff *first = cl->head, **link = &first;

	cl->head = NULL;
	while (cl->fq && cl->fq->qlen) {
		struct pwfq_fq_flow *flow = pwfq_fq_pick(cl->fq);

		*link = pwfq_flow_pop(cl->fq, flow);
		pwfq_fq_sent(cl->fq, flow, pwfq_skb_cb(*link)->wire_len);
		link = &(*link)->next;
	}
	return first;
}

/* Moves a class's packets to the empty @fq, or with NULL to its own list. Returns the old one. */
struct pwfq_fq *pwfq_flows_replace(struct pwfq_qdisc *q, struct pwfq_class *cl, struct pwfq_fq *fq)
{
	struct sk_buff *skb, *next, *list = pwfq_take_all(cl);
	struct pwfq_fq *old = cl->fq;

	if (old)
		cl->stats.collisions += old->collisions;
	cl->fq = fq;
	skb_list_walk_safe(list, skb, next) {
		if (fq)
			pwfq_flow_push(skb, q, cl, pwfq_flow_of(skb, q, cl));
		else
			pwfq_list_push(skb, cl);
	}
	return old;
}
