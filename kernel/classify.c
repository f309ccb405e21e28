// SPDX-License-Identifier: GPL-2.0-or-later
/* Classification by tc filters and by a packet's own headers. See classify.h for the order. */
#include <linux/if_arp.h>
#include <linux/if_pppox.h>
#include <linux/if_vlan.h>
#include <linux/ipv6.h>
#include <linux/ppp_defs.h>
#include <net/ndisc.h>

#include "classify.h"

/* RFC 1661: protocols from here up negotiate, authenticate and probe the link. */
#define PWFQ_PPP_FIRST_CONTROL 0x8000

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

/* The 16-bit field that ends at @end, or 0 in a packet too short to have it. */
static u16 pwfq_field_before(const struct sk_buff *skb, int end)
{
	__be16 field;

	return skb_copy_bits(skb, end - sizeof(field), &field, sizeof(field)) ? 0 : ntohs(field);
}

static int pwfq_classify_pppoe(const struct sk_buff *skb, const struct pwfq_qdisc *q, int offset)
{
	u16 protocol = pwfq_field_before(skb, offset + PPPOE_SES_HLEN);

	if (protocol == PPP_IP)
		return pwfq_classify_ipv4(skb, q, offset + PPPOE_SES_HLEN);
	if (protocol == PPP_IPV6)
		return pwfq_classify_ipv6(skb, q, offset + PPPOE_SES_HLEN);
	return protocol >= PWFQ_PPP_FIRST_CONTROL ? pwfq_control_class(q) : pwfq_default_class(q);
}

/*
 * Anything but bare IP. With VLAN tags in the frame the network header may point at a tag or
 * past them all, depending on who added them, so an Ethernet frame is walked from its start.
 */
static noinline int pwfq_classify_frame(const struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	int offset = skb_network_offset(skb), tags;
	u16 type = ntohs(skb->protocol);

	if (eth_type_vlan(skb->protocol) && qdisc_dev(q->sch)->type == ARPHRD_ETHER) {
		offset = ETH_HLEN;
		type = pwfq_field_before(skb, offset);
	}
	for (tags = 0; tags < VLAN_MAX_DEPTH && eth_type_vlan(htons(type)); tags++) {
		offset += VLAN_HLEN;
		type = pwfq_field_before(skb, offset);
	}

	switch (type) {
	case ETH_P_IP:
		return pwfq_classify_ipv4(skb, q, offset);
	case ETH_P_IPV6:
		return pwfq_classify_ipv6(skb, q, offset);
	case ETH_P_PPP_SES:
		return pwfq_classify_pppoe(skb, q, offset);
	case ETH_P_ARP:
	case ETH_P_PPP_DISC:
	case ETH_P_SLOW: /* LACP, without which a bond loses the port */
	case ETH_P_PAE:	 /* 802.1X */
		return pwfq_control_class(q);
	default:
		return pwfq_default_class(q);
	}
}

/* Only reads: the packet may be a clone, and may be cut short anywhere. */
int pwfq_classify_by_headers(const struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	if (skb->protocol == htons(ETH_P_IP))
		return pwfq_classify_ipv4(skb, q, skb_network_offset(skb));
	if (skb->protocol == htons(ETH_P_IPV6))
		return pwfq_classify_ipv6(skb, q, skb_network_offset(skb));
	return pwfq_classify_frame(skb, q);
}
