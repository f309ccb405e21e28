/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A packet's own headers: where they are, the flow and hosts that they name, and its ECN bits. */
#ifndef PWFQ_HEADERS_H
#define PWFQ_HEADERS_H

#include <linux/ip.h>
#include <linux/netfilter.h>
#include <net/ip.h>

#include "pwfq.h"

enum pwfq_payload {
	PWFQ_OTHER,
	PWFQ_IPV4,
	PWFQ_IPV6,
	PWFQ_LINK_CONTROL, /* what keeps the link itself working, such as ARP */
};

struct pwfq_flow_id {
	union nf_inet_addr source, destination;
	u32 ports; /* of anything but TCP and UDP, the flow dissector's hash */
	u32 kind;  /* the protocol, and a tunnel's inner flow */
} __aligned(SIPHASH_ALIGNMENT);

#define PWFQ_TAG_CACHE_BITS 8

/* The hashes of recent flows, which would otherwise cost more than the rest of the qdisc. */
struct pwfq_tag_cache {
	struct pwfq_tag_hashes {
		struct pwfq_flow_id id;
		u64 flow;
		u16 source_host, destination_host; /* 0 in an entry that is unused */
	} entries[1 << PWFQ_TAG_CACHE_BITS];
};

enum pwfq_payload pwfq_find_payload(const struct sk_buff *skb, const struct pwfq_qdisc *q,
				    int *offset);
u32 pwfq_flow_key_slow(const struct sk_buff *skb, const struct pwfq_qdisc *q);
u32 pwfq_host_key(const struct sk_buff *skb, const struct pwfq_qdisc *q,
		  const struct pwfq_rules *rules);
void pwfq_flow_tag(const struct sk_buff *skb, const struct pwfq_qdisc *q, u32 id,
		   struct pwfq_tag_cache *cache, struct tc_pwfq_flow_tag *tag);
bool pwfq_mark_ce(struct sk_buff *skb, const struct pwfq_qdisc *q, u32 selector);
void pwfq_wash(struct sk_buff *skb, const struct pwfq_qdisc *q);

/*
 * A UDP tunnel such as WireGuard leaves the hash of the inner flow on each packet. TCP's is left
 * out, since a socket picks a new one after each timeout.
 */
static __always_inline u32 pwfq_inner_flow(const struct sk_buff *skb, u8 protocol)
{
	return protocol == IPPROTO_UDP && skb->l4_hash ? skb->hash : 0;
}

/* Alike for the packets of one flow, and not to be foreseen by its sender. */
static __always_inline u32 pwfq_flow_key(const struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	const struct iphdr *ip = ip_hdr(skb);
	const u32 *ports = (const u32 *)(ip + 1);

	/* The usual case, at a fraction of the cost of the kernel's flow dissector. */
	if (skb->protocol == htons(ETH_P_IP) && (const u8 *)(ports + 1) <= skb_tail_pointer(skb) &&
	    ip->ihl == sizeof(*ip) / 4 && !ip_is_fragment(ip) &&
	    (ip->protocol == IPPROTO_TCP || ip->protocol == IPPROTO_UDP))
		return hsiphash_4u32((__force u32)ip->saddr, (__force u32)ip->daddr, *ports,
				     ip->protocol ^ pwfq_inner_flow(skb, ip->protocol),
				     &q->queue_secret);
	return pwfq_flow_key_slow(skb, q);
}

#endif /* PWFQ_HEADERS_H */
