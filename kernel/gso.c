// SPDX-License-Identifier: GPL-2.0-or-later
/* Splitting GSO and GRO packets, so that limits, waits and shares count what goes on the wire. */
#include "stats.h"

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
		len = min_t(s64, len, QDISC_PKT_LEN_MAX) << spec->size_log;
	}
	return clamp_t(s64, len, 1, QDISC_PKT_LEN_MAX);
}

/* Counts a GSO packet that cannot be split as one arrival, dropped. */
static int pwfq_drop_unsplit(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free,
			     u32 id)
{
	struct pwfq_qdisc *q = qdisc_priv(sch);
	struct pwfq_class *cl = q->classes[id];

	pwfq_count_arrival(q, cl, id, skb, pwfq_wire_len(q, skb, pwfq_segments(skb)),
			   ktime_get_ns());
	cl->stats.drops[TC_PWFQ_DROP_GSO]++;
	return qdisc_drop(skb, sch, to_free);
}

/*
 * Hands each segment to @arrive, and succeeds if any is taken. The parents then add the original,
 * which stands for the last segment. They are told of each earlier one at once, since a child may
 * drop it as it takes the next. A parent that had not counted it could seem empty, and be
 * deactivated by its own parent while it holds packets. For that reason too, the original never
 * stands for the only packet here.
 */
int pwfq_split(struct sk_buff *skb, struct Qdisc *sch, struct sk_buff **to_free, u32 id,
	       pwfq_arrive_fn *arrive)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	int whole_len = qdisc_pkt_len(skb);
	struct sk_buff *segs, *seg, *next;
	bool taken = false;

	segs = pwfq_gso_segment(skb, netif_skb_features(skb) & ~NETIF_F_GSO_MASK);
	if (IS_ERR_OR_NULL(segs))
		return pwfq_drop_unsplit(skb, sch, to_free, id);
	consume_skb(skb);

	skb_list_walk_safe(segs, seg, next) {
		int len = pwfq_segment_len(seg, sch);

		skb_mark_not_on_list(seg);
		qdisc_skb_cb(seg)->pkt_len = len;
		if (arrive(seg, sch, to_free, id) != NET_XMIT_SUCCESS)
			continue;
		if (!next && q->buffer.qlen + q->classes[id]->child_qlen > 1) {
			if (len != whole_len)
				qdisc_tree_reduce_backlog(sch, 0, whole_len - len);
			return NET_XMIT_SUCCESS;
		}
		qdisc_tree_reduce_backlog(sch, -1, -len);
		taken = true;
	}

	if (!taken || !pwfq_class_qlen(q, id))
		return NET_XMIT_DROP;
	/* Only success has the parents serve the others, so the original is reported as dropped. */
	pwfq_disown_arrival(sch, id, whole_len);
	return NET_XMIT_SUCCESS;
}
