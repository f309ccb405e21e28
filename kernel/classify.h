/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A packet's class is, in order: the one that skb->priority names, the one that a filter gives,
 * the foremost one if the packet keeps the link itself working, the one that its DSCP maps to,
 * and the default.
 */
#ifndef PWFQ_CLASSIFY_H
#define PWFQ_CLASSIFY_H

#include <linux/ip.h>
#include <net/dsfield.h>

#include "pwfq.h"

/* In place of a class. */
enum {
	PWFQ_UNCLASSIFIED = -1,
	PWFQ_FILTER_DROPPED = -2,
	PWFQ_FILTER_STOLE = -3,	   /* an action took a copy, and the packet is ours to free */
	PWFQ_FILTER_CONSUMED = -4, /* an action took the packet itself */
};

int pwfq_classify_by_filter(struct sk_buff *skb, struct Qdisc *sch, struct tcf_proto *filters);
int pwfq_classify_by_headers(const struct sk_buff *skb, const struct pwfq_qdisc *q);

static __always_inline int pwfq_classify_by_priority(const struct sk_buff *skb, struct Qdisc *sch)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	u32 id = skb->priority - sch->handle - 1;

	return id < q->named_classes ? (int)id : PWFQ_UNCLASSIFIED;
}

/* The class of a packet, from 0, or a PWFQ_FILTER_* verdict. */
static __always_inline int pwfq_classify(struct sk_buff *skb, struct Qdisc *sch)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	int id = pwfq_classify_by_priority(skb, sch);
	struct tcf_proto *filters;

	if (id != PWFQ_UNCLASSIFIED)
		return id;

	filters = rcu_dereference_bh(q->filters);
	if (filters) {
		id = pwfq_classify_by_filter(skb, sch, filters);
		if (id != PWFQ_UNCLASSIFIED)
			return id;
	}

	/* The usual case, spared a call. */
	if (skb->protocol == htons(ETH_P_IP) &&
	    skb_network_header(skb) + sizeof(struct iphdr) <= skb_tail_pointer(skb))
		return q->dscp_class[ipv4_get_dsfield(ip_hdr(skb)) >> 2];
	return pwfq_classify_by_headers(skb, q);
}

#endif /* PWFQ_CLASSIFY_H */
