/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Every difference between the kernels from 6.1 on. Kbuild sets PWFQ_HAVE_* from their headers. */
#ifndef PWFQ_COMPAT_H
#define PWFQ_COMPAT_H

#include <linux/module.h>
#include <net/pkt_sched.h>

/* skb_gso_segment() has a header of its own from 6.4.10. */
#ifdef PWFQ_HAVE_GSO_H
#include <net/gso.h>
#endif

/* From 6.9 a qdisc is loaded by this alias alone; before, by the name of its module. */
#ifndef MODULE_ALIAS_NET_SCH
#define MODULE_ALIAS_NET_SCH(id) MODULE_ALIAS("net-sch-" id)
#endif

/* The cap on a length from a size table, which older kernels lack. */
#ifndef QDISC_PKT_LEN_MAX
#define QDISC_PKT_LEN_MAX (1 << 20)
#endif

/*
 * skb_gso_segment(), whose segments inherit the packet's control block. Where that has pkt_segs,
 * it also has its drop reason in the bytes that segmenting uses for scratch.
 */
static inline struct sk_buff *pwfq_gso_segment(struct sk_buff *skb, netdev_features_t features)
{
#ifdef PWFQ_HAVE_PKT_SEGS
	u32 drop_reason = tc_skb_cb(skb)->drop_reason;
	struct sk_buff *seg, *segs = skb_gso_segment(skb, features);

	tc_skb_cb(skb)->drop_reason = drop_reason;
	for (seg = segs; !IS_ERR_OR_NULL(seg); seg = seg->next) {
		qdisc_skb_cb(seg)->pkt_segs = 1;
		tc_skb_cb(seg)->drop_reason = drop_reason;
	}
	return segs;
#else
	return skb_gso_segment(skb, features);
#endif
}

/*
 * Why a packet was dropped, for dropwatch and its like. Newer kernels tell qdiscs' reasons apart,
 * and the newest have an enum for them and free a dequeue's drops once the lock is released.
 * Before, the stack gives the one reason that there is to whatever an enqueue drops.
 */
#if defined(PWFQ_HAVE_QDISC_REASONS)
#define PWFQ_QDISC_FLAGS TCQ_F_DEQUEUE_DROPS
#define pwfq_set_overlimit_reason(skb) tcf_set_qdisc_drop_reason(skb, QDISC_DROP_OVERLIMIT)
#elif defined(PWFQ_HAVE_OVERLIMIT_REASON)
#define PWFQ_QDISC_FLAGS 0
#define pwfq_set_overlimit_reason(skb) tcf_set_drop_reason(skb, SKB_DROP_REASON_QDISC_OVERLIMIT)
#else
#define PWFQ_QDISC_FLAGS 0
#define pwfq_set_overlimit_reason(skb) ((void)(skb))
#endif

/* Frees a packet that CoDel has dropped in a dequeue. */
static inline void pwfq_free_congested(struct Qdisc *sch, struct sk_buff *skb, bool is_flood)
{
#if defined(PWFQ_HAVE_QDISC_REASONS)
	qdisc_dequeue_drop(sch, skb, is_flood ? QDISC_DROP_FLOOD_PROTECTION : QDISC_DROP_CONGESTED);
#elif defined(PWFQ_HAVE_OVERLIMIT_REASON)
	kfree_skb_reason(skb, SKB_DROP_REASON_QDISC_CONGESTED);
#else
	kfree_skb_reason(skb, SKB_DROP_REASON_QDISC_DROP);
#endif
}

#endif /* PWFQ_COMPAT_H */
