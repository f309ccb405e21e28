// SPDX-License-Identifier: GPL-2.0-or-later
/* Reading and marking headers. A packet may be a clone, and may be cut short anywhere. */
#include <linux/hash.h>
#include <linux/if_arp.h>
#include <linux/if_pppox.h>
#include <linux/if_vlan.h>
#include <linux/ppp_defs.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/dsfield.h>
#include <net/inet_ecn.h>
#include <net/ipv6.h>
#include <net/tcp.h>
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
#include <net/netfilter/nf_conntrack.h>
#endif

#include "headers.h"

/* RFC 1661: protocols from here up negotiate, authenticate and probe the link. */
#define PWFQ_PPP_FIRST_CONTROL 0x8000

/* An IP packet, as far as it could be read. What it lacks is 0. */
struct pwfq_ip {
	struct pwfq_flow_id flow;
	enum pwfq_payload version;
	int offset;
	int ports_offset; /* of TCP's or UDP's header */
	u8 protocol;
	u8 tos;
};

/* The 16-bit field that ends at @end, or 0 in a packet too short to have it. */
static u16 pwfq_field_before(const struct sk_buff *skb, int end)
{
	__be16 field;

	return skb_copy_bits(skb, end - sizeof(field), &field, sizeof(field)) ? 0 : ntohs(field);
}

static enum pwfq_payload pwfq_ppp_payload(u16 protocol)
{
	if (protocol == PPP_IP)
		return PWFQ_IPV4;
	if (protocol == PPP_IPV6)
		return PWFQ_IPV6;
	return protocol >= PWFQ_PPP_FIRST_CONTROL ? PWFQ_LINK_CONTROL : PWFQ_OTHER;
}

/*
 * What a frame carries behind any VLAN tags and PPPoE, and at which @offset from its data. With
 * tags in the frame the network header may point at a tag or past them all, depending on who
 * added them, so such an Ethernet frame is walked from its start.
 */
enum pwfq_payload pwfq_find_payload(const struct sk_buff *skb, const struct pwfq_qdisc *q,
				    int *offset)
{
	u16 type = ntohs(skb->protocol);
	int tags;

	*offset = skb_network_offset(skb);
	if (eth_type_vlan(skb->protocol) && qdisc_dev(q->sch)->type == ARPHRD_ETHER) {
		*offset = ETH_HLEN;
		type = pwfq_field_before(skb, *offset);
	}
	if (*offset < 0)
		return PWFQ_OTHER;
	for (tags = 0; tags < VLAN_MAX_DEPTH && eth_type_vlan(htons(type)); tags++) {
		*offset += VLAN_HLEN;
		type = pwfq_field_before(skb, *offset);
	}

	switch (type) {
	case ETH_P_IP:
		return PWFQ_IPV4;
	case ETH_P_IPV6:
		return PWFQ_IPV6;
	case ETH_P_PPP_SES:
		*offset += PPPOE_SES_HLEN;
		return pwfq_ppp_payload(pwfq_field_before(skb, *offset));
	case ETH_P_ARP:
	case ETH_P_PPP_DISC:
	case ETH_P_SLOW: /* LACP, without which a bond loses the port */
	case ETH_P_PAE:	 /* 802.1X */
		return PWFQ_LINK_CONTROL;
	default:
		return PWFQ_OTHER;
	}
}

static bool pwfq_read_ipv4(const struct sk_buff *skb, struct pwfq_ip *ip)
{
	struct iphdr buffer;
	const struct iphdr *header = skb_header_pointer(skb, ip->offset, sizeof(buffer), &buffer);

	if (!header)
		return false;
	ip->flow.source.ip = header->saddr;
	ip->flow.destination.ip = header->daddr;
	ip->protocol = header->protocol;
	ip->tos = header->tos;
	if (!ip_is_fragment(header))
		ip->ports_offset = ip->offset + 4 * header->ihl;
	return true;
}

static bool pwfq_read_ipv6(const struct sk_buff *skb, struct pwfq_ip *ip)
{
	struct ipv6hdr buffer;
	const struct ipv6hdr *header = skb_header_pointer(skb, ip->offset, sizeof(buffer), &buffer);
	__be16 fragment = 0;
	int offset;

	if (!header)
		return false;
	ip->flow.source.in6 = header->saddr;
	ip->flow.destination.in6 = header->daddr;
	ip->protocol = header->nexthdr;
	ip->tos = ipv6_get_dsfield(header);
	offset = ipv6_skip_exthdr(skb, ip->offset + sizeof(*header), &ip->protocol, &fragment);
	if (offset > 0 && !fragment)
		ip->ports_offset = offset;
	return true;
}

/* False for a packet that has no whole IP header. */
static bool pwfq_read_ip(const struct sk_buff *skb, const struct pwfq_qdisc *q, struct pwfq_ip *ip)
{
	memset(ip, 0, sizeof(*ip));
	ip->version = pwfq_find_payload(skb, q, &ip->offset);
	if (ip->version == PWFQ_IPV4)
		return pwfq_read_ipv4(skb, ip);
	return ip->version == PWFQ_IPV6 && pwfq_read_ipv6(skb, ip);
}

/* Completes ip->flow. The fragments between two hosts are one flow, so they stay in order. */
static void pwfq_read_flow(const struct sk_buff *skb, const struct pwfq_qdisc *q,
			   struct pwfq_ip *ip)
{
	const u32 *ports;
	u32 buffer;

	ip->flow.kind = ip->protocol ^ pwfq_inner_flow(skb, ip->protocol);
	if (!ip->ports_offset)
		return;
	if (ip->protocol != IPPROTO_TCP && ip->protocol != IPPROTO_UDP) {
		ip->flow.ports = skb_get_hash_perturb(skb, &q->tag_secret);
		return;
	}
	ports = skb_header_pointer(skb, ip->ports_offset, sizeof(buffer), &buffer);
	ip->flow.ports = ports ? *ports : 0;
}

/* For IPv4, this gives what pwfq_flow_key() does. */
u32 pwfq_flow_key_slow(const struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	struct pwfq_ip ip;

	if (!pwfq_read_ip(skb, q, &ip))
		return skb_get_hash_perturb(skb, &q->tag_secret);
	pwfq_read_flow(skb, q, &ip);
	if (ip.version == PWFQ_IPV6)
		return hsiphash(&ip.flow, sizeof(ip.flow), &q->queue_secret);
	return hsiphash_4u32(ip.flow.source.all[0], ip.flow.destination.all[0], ip.flow.ports,
			     ip.flow.kind, &q->queue_secret);
}

/* Replaces the addresses with those that the two ends have for themselves. */
static void pwfq_undo_nat(const struct sk_buff *skb, struct pwfq_ip *ip)
{
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
	struct nf_conntrack_tuple answer = {};
	enum ip_conntrack_info info;
	const struct nf_conn *ct = nf_ct_get(skb, &info);
	u16 family = ip->version == PWFQ_IPV4 ? NFPROTO_IPV4 : NFPROTO_IPV6;

	if (ct && !nf_ct_is_template(ct) && nf_ct_l3num(ct) == family) {
		ip->flow.source = ct->tuplehash[CTINFO2DIR(info)].tuple.src.u3;
		ip->flow.destination = ct->tuplehash[!CTINFO2DIR(info)].tuple.src.u3;
	} else if (!ct && skb->protocol == htons(ETH_P_IP) && nf_ct_get_tuple_skb(&answer, skb)) {
		/* On ifb conntrack has yet to see it, and gives the tuple of an answer to it. */
		ip->flow.destination.ip = answer.src.u3.ip;
	}
#endif
}

u32 pwfq_host_key(const struct sk_buff *skb, const struct pwfq_qdisc *q,
		  const struct pwfq_rules *rules)
{
	const u32 *host;
	struct pwfq_ip ip;

	if (!pwfq_read_ip(skb, q, &ip))
		return 0;
	if (rules->nat == PWFQ_RULE_ON)
		pwfq_undo_nat(skb, &ip);
	host = rules->isolation == PWFQ_RULE_SOURCES ? ip.flow.source.all : ip.flow.destination.all;
	return hsiphash_4u32(host[0], host[1], host[2], host[3], &q->queue_secret);
}

static u16 pwfq_host_number(const union nf_inet_addr *host, const struct pwfq_qdisc *q)
{
	const u32 *word = host->all;

	return (u16)siphash_4u32(word[0], word[1], word[2], word[3], &q->tag_secret) ?: 1;
}

static void pwfq_tag_transport(const struct sk_buff *skb, const struct pwfq_ip *ip, u32 secret,
			       struct tc_pwfq_flow_tag *tag)
{
	const struct tcphdr *tcp;
	struct tcphdr buffer;
	u32 end = 0;

	if (ip->protocol == IPPROTO_UDP)
		end = ip->ports_offset + sizeof(struct udphdr);
	tcp = ip->protocol == IPPROTO_TCP ?
		      skb_header_pointer(skb, ip->ports_offset, sizeof(buffer), &buffer) :
		      NULL;
	if (tcp) {
		tag->sequence = ntohl(tcp->seq) + secret;
		tag->tcp_flags = tcp_flag_byte(tcp);
		end = ip->ports_offset + 4 * tcp->doff;
	}
	/* What a size table adds to the length is not payload either. */
	if (end && end <= skb->len && !skb_is_gso(skb))
		end += qdisc_pkt_len(skb) - skb->len;
	tag->header_bytes = end <= min_t(u32, U8_MAX, qdisc_pkt_len(skb)) ? end : 0;
}

/*
 * Tags leave the kernel, so they take the full SipHash and a secret that no queue depends on. The
 * cache's own index needs no secret, since a collision there only costs the hashing.
 */
static const struct pwfq_tag_hashes *pwfq_tag_hashes(const struct pwfq_flow_id *id,
						     const struct pwfq_qdisc *q,
						     struct pwfq_tag_cache *cache)
{
	const u32 *source = id->source.all, *destination = id->destination.all;
	u32 mix = id->ports + id->kind + source[0] + source[3] +
		  3 * (destination[0] + destination[3]);
	struct pwfq_tag_hashes *entry = &cache->entries[hash_32(mix, PWFQ_TAG_CACHE_BITS)];

	if (entry->source_host && entry->id.ports == id->ports && entry->id.kind == id->kind &&
	    nf_inet_addr_cmp(&entry->id.source, &id->source) &&
	    nf_inet_addr_cmp(&entry->id.destination, &id->destination))
		return entry;
	entry->id = *id;
	entry->flow = siphash(id, sizeof(*id), &q->tag_secret);
	entry->source_host = pwfq_host_number(&id->source, q);
	entry->destination_host = pwfq_host_number(&id->destination, q);
	return entry;
}

void pwfq_flow_tag(const struct sk_buff *skb, const struct pwfq_qdisc *q, u32 id,
		   struct pwfq_tag_cache *cache, struct tc_pwfq_flow_tag *tag)
{
	const struct pwfq_tag_hashes *hashes;
	struct pwfq_ip ip;

	memset(tag, 0, sizeof(*tag));
	if (!pwfq_read_ip(skb, q, &ip))
		return;
	pwfq_read_flow(skb, q, &ip);
	hashes = pwfq_tag_hashes(&ip.flow, q, cache);
	tag->flow = lower_32_bits(hashes->flow) ?: 1;
	tag->protocol = ip.protocol;
	tag->tos = ip.tos;
	if (ip.ports_offset)
		pwfq_tag_transport(skb, &ip, upper_32_bits(hashes->flow), tag);

	if (q->classes[id]->rules.nat == PWFQ_RULE_ON) {
		pwfq_undo_nat(skb, &ip);
		hashes = pwfq_tag_hashes(&ip.flow, q, cache);
	}
	tag->source_host = hashes->source_host;
	tag->destination_host = hashes->destination_host;
}

/* Sets the DSCP and ECN byte, in a copy of the header if others have it too. */
static bool pwfq_write_tos(struct sk_buff *skb, const struct pwfq_ip *ip, u8 tos)
{
	u32 end = ip->offset +
		  (ip->version == PWFQ_IPV4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr));
	void *header;
	__be32 old;

	if (tos == ip->tos)
		return true;
	/* A packet with two owners, as pktgen sends, must not be reallocated. */
	if (skb_shared(skb) && (skb_cloned(skb) || end > skb_headlen(skb)))
		return false;
	if (skb_ensure_writable(skb, end))
		return false;

	header = skb->data + ip->offset;
	if (ip->version == PWFQ_IPV4) {
		ipv4_change_dsfield(header, 0, tos);
		return true;
	}
	/* IPv6 has no header checksum to make up for this in the sum that a receiver took. */
	old = *(__be32 *)header;
	ipv6_change_dsfield(header, 0, tos);
	if (skb->ip_summed == CHECKSUM_COMPLETE)
		skb->csum = csum_add(csum_sub(skb->csum, (__force __wsum)old), *(__wsum *)header);
	return true;
}

/* Marks congestion on an ECN-capable packet that @selector matches. True if it is now marked. */
bool pwfq_mark_ce(struct sk_buff *skb, const struct pwfq_qdisc *q, u32 selector)
{
	u8 mask = selector >> 8, value = selector;
	struct pwfq_ip ip;

	return pwfq_read_ip(skb, q, &ip) && ip.tos & INET_ECN_MASK && (ip.tos & mask) == value &&
	       pwfq_write_tos(skb, &ip, ip.tos | INET_ECN_CE);
}

/* Clears the DSCP, and keeps the ECN bits. */
void pwfq_wash(struct sk_buff *skb, const struct pwfq_qdisc *q)
{
	struct pwfq_ip ip;

	if (pwfq_read_ip(skb, q, &ip))
		pwfq_write_tos(skb, &ip, ip.tos & INET_ECN_MASK);
}
