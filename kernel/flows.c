// SPDX-License-Identifier: GPL-2.0-or-later
/* Classes that keep their packets in flow queues, or in one queue under CoDel. See core/fq.h. */
#include "flows.h"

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
noinline bool pwfq_flow_police(struct Qdisc *sch, u32 id, struct pwfq_fq_flow *flow,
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
		pwfq_free_congested(sch, skb, !is_signal);

		verdict = pwfq_codel_judge(&flow->codel, &cl->codel, now,
					   now - pwfq_skb_cb(flow->head)->enqueue_ns, flow->qlen);
	}
	if (packets)
		qdisc_tree_reduce_backlog(sch, packets, bytes);
	return verdict != PWFQ_CODEL_PASS;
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
