// SPDX-License-Identifier: GPL-2.0-or-later
/* What the qdiscs above this one must be told, and which of them cannot wait for it. */
#include <linux/hashtable.h>

#include "pwfq.h"

/*
 * The enqueue under way is to succeed, since it has left packets here that the parents count. So
 * they will also add the arrival, of @len, which is not here, and must take that off again.
 *
 * If this qdisc holds one packet, doing so now would take an ancestor's count to zero, and its own
 * parent would deactivate a class that it has yet to activate. That crashes early 6.1 kernels. The
 * arrival then stays in our counts as in theirs, until the next dequeue.
 */
void pwfq_disown_arrival(struct Qdisc *sch, u32 id, u32 len)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);

	if (!pwfq_has_parent(sch) || q->buffer.qlen + q->classes[id]->child_qlen > 1) {
		qdisc_tree_reduce_backlog(sch, 1, len);
		return;
	}
	q->surplus_packets++;
	q->surplus_bytes += len;
	sch->q.qlen++;
	sch->qstats.backlog += len;
	pwfq_choose_paths(q);
}

/* Takes off what pwfq_disown_arrival() has put off, if anything. Precedes any other removal. */
void pwfq_settle_parents(struct Qdisc *sch)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 packets = q->surplus_packets, bytes = q->surplus_bytes;

	if (!packets)
		return;
	q->surplus_packets = 0;
	q->surplus_bytes = 0;
	sch->q.qlen -= packets;
	sch->qstats.backlog -= bytes;
	pwfq_choose_paths(q);
	qdisc_tree_reduce_backlog(sch, packets, bytes);
}

/* Needs RTNL. The kernel's own function for this is not exported. */
static const struct Qdisc *pwfq_parent_of(const struct Qdisc *sch)
{
	struct net_device *dev = qdisc_dev(sch);
	struct Qdisc *other = rtnl_dereference(dev->qdisc);
	u32 handle = TC_H_MAJ(sch->parent);

	if (!handle || !pwfq_has_parent(sch))
		return NULL;
	if (other->handle == handle)
		return other;
	hash_for_each_possible(dev->qdisc_hash, other, hash, handle)
		if (other->handle == handle)
			return other;
	return NULL;
}

/* These stop at a class that has packets and gives none, and serve no other meanwhile. */
static bool pwfq_waits_for_child(const struct Qdisc *sch)
{
	static const char *const kinds[] = { "drr", "ets", "hfsc", "qfq" };

	return match_string(kinds, ARRAY_SIZE(kinds), sch->ops->id) >= 0;
}

/* For a qdisc that begins to hold packets back. */
void pwfq_warn_of_parents(const struct Qdisc *sch, struct netlink_ext_ack *extack)
{
	while ((sch = pwfq_parent_of(sch)))
		if (pwfq_waits_for_child(sch))
			NL_SET_ERR_MSG(
				extack,
				"Under drr, ets, hfsc or qfq, sibling classes wait while pwfq holds a packet for its rate or a ceil; shape above them instead");
}
