// SPDX-License-Identifier: GPL-2.0-or-later
/* Dropping packets: which one makes way at a limit, and how it is counted. */
#include "flows.h"

/* A verdict of the core is the cause of the drop. */
static_assert((int)PWFQ_OVER_LIMIT == TC_PWFQ_DROP_LIMIT &&
	      (int)PWFQ_OVER_BLIMIT == TC_PWFQ_DROP_BLIMIT &&
	      (int)PWFQ_OVER_SHARED == TC_PWFQ_DROP_SHARED &&
	      (int)PWFQ_OVER_MEMLIMIT == TC_PWFQ_DROP_MEMLIMIT);

/* Counts a packet that was unlinked as dropped. The caller frees it and tells the parents. */
void pwfq_count_drop(struct Qdisc *sch, u32 id, struct sk_buff *skb, int cause, u64 now)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];

	pwfq_release(q, cl, id, skb);
	if (!q->buffer.queues[id].qlen)
		pwfq_deactivate(q, id);
	pwfq_sum_add(&cl->stats.qlen_ns, now - pwfq_skb_cb(skb)->enqueue_ns);
	cl->stats.drops[cause]++;
	qdisc_qstats_drop(sch);
	qdisc_qstats_backlog_dec(sch, skb);
	sch->q.qlen--;
}

/* Unlinks the packet that a class gives up first: its newest, or its longest flow's oldest. */
struct sk_buff *pwfq_take_loser(struct pwfq_class *cl)
{
	struct sk_buff *skb = cl->tail;

	if (cl->fq)
		return pwfq_flows_take_loser(cl->fq, NULL);
	if (skb == cl->head) {
		cl->head = NULL;
	} else {
		cl->tail = skb->prev;
		cl->tail->next = NULL;
	}
	return skb;
}

/*
 * Unlinks the packet that makes way for @skb, and sets @id to its class. NULL if none does.
 *
 * At high rates the default limits add up to more than the default memlimit. So that bulk cannot
 * shut out ARP and voice that way, an empty class may push out for memory even under tail drop.
 */
static struct sk_buff *pwfq_take_victim(struct pwfq_qdisc *q, const struct sk_buff *skb, u32 *id,
					struct pwfq_fq_flow *flow, enum pwfq_verdict verdict)
{
	const struct pwfq_buffer *buffer = &q->buffer;
	u32 own = *id, len = qdisc_pkt_len(skb);

	/* A packet that would not fit alone would empty the buffer in vain. */
	if (pwfq_skb_cb(skb)->truesize > buffer->memlimit || len > buffer->queues[own].blimit)
		return NULL;
	if (verdict == PWFQ_OVER_MEMLIMIT && !buffer->queues[own].qlen)
		*id = pwfq_buffer_loser(buffer, own);
	else
		*id = pwfq_buffer_victim(buffer, own, verdict);
	if (*id != own)
		return pwfq_take_loser(q->classes[*id]);

	flow = flow ? pwfq_fq_loser(q->classes[own]->fq, flow, len) : NULL;
	return flow ? pwfq_flows_take_loser(q->classes[own]->fq, flow) : NULL;
}

/*
 * For an arrival that does not fit, at @flow if its class has flows: pushes packets out until it
 * does, or else drops it and returns false. A class always keeps a packet, so no ancestor sees
 * itself go empty in the middle of an enqueue, and none deactivates a class that is to hold one.
 */
noinline bool pwfq_make_room(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free,
			     u32 id, struct pwfq_fq_flow *flow)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	const struct pwfq_skb_cb *cb = pwfq_skb_cb(skb);
	u32 len = qdisc_pkt_len(skb);
	enum pwfq_verdict verdict = pwfq_buffer_check(&q->buffer, id, len, cb->truesize);

	for (;;) {
		u32 victim = id;
		struct sk_buff *loser = pwfq_take_victim(q, skb, &victim, flow, verdict);

		if (!loser)
			break;
		pwfq_count_drop(sch, victim, loser, TC_PWFQ_DROP_PUSHOUT, cb->enqueue_ns);
		qdisc_tree_reduce_backlog(sch, 1, qdisc_pkt_len(loser));
		pwfq_set_overlimit_reason(loser);
		__qdisc_drop(loser, to_free);

		/* One packet pays for one, even in a class that is draining to a lowered limit. */
		verdict = pwfq_buffer_check_swap(&q->buffer, id, len, cb->truesize);
		if (verdict == PWFQ_ADMIT)
			return true;
	}

	q->classes[id]->stats.drops[verdict]++;
	pwfq_set_overlimit_reason(skb);
	qdisc_drop(skb, sch, to_free);
	return false;
}
