// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Classes that keep their packets in a child qdisc.
 *
 * A child may drop, split or duplicate packets, hold them back, or call our enqueue from its
 * own. So nothing here depends on what it does:
 *
 *  - It is never peeked at, which would pull a packet from under its AQM a turn early. The
 *    scheduler is told the length of the class's latest packet, and charges the true one.
 *  - There is no qlen_notify. A class stays active until its turn finds the child empty.
 *  - Its drops are the difference between its qlen and ours, taken after each call to it.
 *  - One that holds packets back is set aside as stalled, so that other classes get the link,
 *    and is tried again on every dequeue. Its own watchdog causes one.
 */
#include "stats.h"

/* Counts what the child has dropped or added on its own since it was last looked at. */
void pwfq_child_sync(struct pwfq_class *cl)
{
	u32 qlen = cl->child->q.qlen;

	if (qlen < cl->stats.qlen)
		cl->stats.drops[TC_PWFQ_DROP_CHILD] += cl->stats.qlen - qlen;
	else
		cl->stats.arrivals += qlen - cl->stats.qlen;
	cl->stats.qlen = qlen;
}

static void pwfq_child_activate(struct pwfq_qdisc *q, u32 id, u64 now)
{
	q->stalled &= ~BIT_ULL(id);
	if (q->sched.classes[id].active)
		return;
	pwfq_wake(q, now);
	pwfq_sched_activate(&q->sched, id, q->classes[id]->child_wire_len);
}

int pwfq_child_enqueue(struct sk_buff *skb, struct Qdisc *sch, u32 id, u32 wire_len, u64 now,
		       struct sk_buff **to_free)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];
	u32 len = qdisc_pkt_len(skb);
	int ret;

	ret = qdisc_enqueue(skb, cl->child, to_free);
	if (ret == NET_XMIT_SUCCESS) {
		cl->stats.qlen++;
		sch->qstats.backlog += len;
		sch->q.qlen++;
	} else {
		cl->stats.drops[TC_PWFQ_DROP_CHILD]++;
		if (net_xmit_drop_count(ret))
			qdisc_qstats_drop(sch);
	}

	pwfq_child_sync(cl);
	cl->child_wire_len = wire_len;
	if (cl->stats.qlen)
		pwfq_child_activate(q, id, now);
	return ret;
}

/* The child's next packet, with its length in child_wire_len. Without one the class goes idle. */
struct sk_buff *pwfq_child_dequeue(struct pwfq_qdisc *q, u32 id)
{
	struct pwfq_class *cl = q->classes[id];
	struct sk_buff *skb;

	pwfq_child_sync(cl);
	skb = qdisc_dequeue_peeked(cl->child);
	if (skb) {
		cl->stats.qlen--;
		cl->child_wire_len = pwfq_link_wire_len(&q->link, qdisc_pkt_len(skb));
	}
	pwfq_child_sync(cl);

	if (!skb) {
		pwfq_sched_deactivate(&q->sched, id);
		if (cl->stats.qlen)
			q->stalled |= BIT_ULL(id);
	}
	return skb;
}

void pwfq_child_retry_stalled(struct pwfq_qdisc *q)
{
	u64 now = ktime_get_ns();

	while (q->stalled)
		pwfq_child_activate(q, __ffs64(q->stalled), now);
}

/* Empties the child, and returns how many packets that drops. The caller corrects sch's counts. */
u32 pwfq_child_reset(struct pwfq_qdisc *q, u32 id, u64 now)
{
	struct pwfq_class *cl = q->classes[id];
	u32 packets = cl->child->q.qlen;

	pwfq_count_qlen(cl, now);
	pwfq_child_sync(cl);
	qdisc_reset(cl->child);
	cl->stats.drops[TC_PWFQ_DROP_FLUSH] += packets;
	cl->stats.qlen = 0;
	q->stalled &= ~BIT_ULL(id);
	pwfq_sched_deactivate(&q->sched, id);
	return packets;
}
