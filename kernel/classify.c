// SPDX-License-Identifier: GPL-2.0-or-later
/* Classification by tc filters and by a packet's own headers. See classify.h for the order. */
#include <linux/ipv6.h>
#include <net/ndisc.h>

#include "classify.h"
#include "headers.h"

/* RFC 4861: neighbour discovery has this hop limit, which no routed packet can have. */
#define PWFQ_ND_HOP_LIMIT 255

int pwfq_classify_by_filter(struct sk_buff *skb, struct Qdisc *sch, struct tcf_proto *filters)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	struct tcf_result res = {};
	u32 id;

	switch (tcf_classify(skb, NULL, filters, &res, false)) {
	case TC_ACT_SHOT:
	case TC_ACT_REDIRECT: /* only the ingress and clsact hooks can carry it out */
		return PWFQ_FILTER_DROPPED;
	case TC_ACT_STOLEN:
	case TC_ACT_QUEUED:
	case TC_ACT_TRAP:
		return PWFQ_FILTER_STOLE;
	case TC_ACT_CONSUMED:
		return PWFQ_FILTER_CONSUMED;
	case TC_ACT_UNSPEC:
		break;
	default:
		/* The minor number alone counts, so that qdiscs of any handle can share a block. */
		id = TC_H_MIN(res.classid) - 1;
		if (id < q->config.class_count)
			return id;
	}
	/* An action such as skbedit may have set it. */
	return pwfq_classify_by_priority(skb, sch);
}

/* Of the classes that are served first, the one with the fewest packets. */
static noinline int pwfq_control_class(const struct pwfq_qdisc *q)
{
	int id, best = -1;

	for (id = 0; id < q->config.class_count; id++)
		if (!q->sched.classes[id].rank &&
		    (best < 0 || pwfq_class_qlen(q, id) < pwfq_class_qlen(q, best)))
			best = id;
	return best;
}

static int pwfq_default_class(const struct pwfq_qdisc *q)
{
	return q->config.default_class - 1;
}

static int pwfq_classify_ipv4(const struct sk_buff *skb, const struct pwfq_qdisc *q, int offset)
{
	u8 buffer;
	const u8 *tos = skb_header_pointer(skb, offset + offsetof(struct iphdr, tos), 1, &buffer);

	return tos ? q->dscp_class[*tos >> 2] : pwfq_default_class(q);
}

static noinline int pwfq_classify_ipv6(const struct sk_buff *skb, const struct pwfq_qdisc *q,
				       int offset)
{
	struct ipv6hdr buffer;
	const struct ipv6hdr *ip = skb_header_pointer(skb, offset, sizeof(buffer), &buffer);
	u8 type;

	if (!ip)
		return pwfq_default_class(q);
	if (ip->nexthdr == IPPROTO_ICMPV6 && ip->hop_limit == PWFQ_ND_HOP_LIMIT &&
	    !skb_copy_bits(skb, offset + sizeof(*ip), &type, sizeof(type)) &&
	    type >= NDISC_ROUTER_SOLICITATION && type <= NDISC_REDIRECT)
		return pwfq_control_class(q);
	return q->dscp_class[ipv6_get_dsfield(ip) >> 2];
}

/* Only reads: the packet may be a clone, and may be cut short anywhere. */
int pwfq_classify_by_headers(const struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	int offset;

	/* The usual case, spared a call. */
	if (skb->protocol == htons(ETH_P_IPV6))
		return pwfq_classify_ipv6(skb, q, skb_network_offset(skb));

	switch (pwfq_find_payload(skb, q, &offset)) {
	case PWFQ_IPV4:
		return pwfq_classify_ipv4(skb, q, offset);
	case PWFQ_IPV6:
		return pwfq_classify_ipv6(skb, q, offset);
	case PWFQ_LINK_CONTROL:
		return pwfq_control_class(q);
	default:
		return pwfq_default_class(q);
	}
}
