// SPDX-License-Identifier: GPL-2.0-or-later
/* The headers of IP, TCP and UDP, as far as a capture kept them. */
#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <sys/param.h>

#include "trace/frame.h"

/* RFC 4861: neighbour discovery has this hop limit, which no routed packet can have. */
#define ND_HOP_LIMIT 255
/* TCP's header as far as its flags. */
#define TCP_LEAST_BYTES 14

static uint16_t find_mss(const uint8_t *options, size_t length)
{
	for (size_t at = 0; at + 1 < length && options[at] != TCPOPT_EOL;) {
		if (options[at] == TCPOPT_MAXSEG && at + TCPOLEN_MAXSEG <= length)
			return pwfq_big16(options + at + 2);
		at += options[at] == TCPOPT_NOP ? 1 : MAX(options[at + 1], 2);
	}
	return 0;
}

/* TCP's or UDP's header starts @at so many bytes into @ip. */
static void take_transport(const uint8_t *ip, size_t captured_bytes, size_t at,
			   struct pwfq_headers *headers)
{
	size_t left = captured_bytes > at ? captured_bytes - at : 0, length;
	const uint8_t *transport = ip + MIN(at, captured_bytes);
	bool is_tcp = headers->protocol == IPPROTO_TCP;

	if (!is_tcp && headers->protocol != IPPROTO_UDP)
		return;
	length = is_tcp ? PWFQ_TCP_BYTES : PWFQ_UDP_BYTES;
	if (left >= 4) {
		headers->source_port = pwfq_big16(transport);
		headers->destination_port = pwfq_big16(transport + 2);
	}
	if (is_tcp && left >= TCP_LEAST_BYTES) {
		headers->sequence = pwfq_big32(transport + 4);
		headers->acknowledgement = pwfq_big32(transport + 8);
		headers->tcp_flags = transport[13];
		length = MAX(4 * (transport[12] >> 4), PWFQ_TCP_BYTES);
	}
	if (headers->tcp_flags & TH_SYN && left > PWFQ_TCP_BYTES)
		headers->mss = find_mss(transport + PWFQ_TCP_BYTES,
					MIN(left, length) - PWFQ_TCP_BYTES);
	if (at + length > headers->ip_bytes)
		return;
	headers->header_bytes = headers->link_bytes + at + length;
	if (left >= length + 4 && headers->ip_bytes >= at + length + 4)
		headers->payload_start = pwfq_big32(transport + length);
}

/* A packet that is to be segmented, or is over 64 kB, may give its length as zero. */
static uint32_t whole_length(const struct pwfq_headers *headers, uint32_t stated, bool is_stated)
{
	return is_stated ? stated : MAX(headers->bytes - headers->link_bytes, 0);
}

static void take_ipv4(const uint8_t *ip, size_t captured_bytes, struct pwfq_headers *headers)
{
	headers->tos = ip[1];
	if (captured_bytes < PWFQ_IPV4_BYTES)
		return;
	headers->is_dissected = true;
	headers->ip_bytes = whole_length(headers, pwfq_big16(ip + 2), pwfq_big16(ip + 2));
	headers->ip_id = pwfq_big16(ip + 4);
	headers->ttl = ip[8];
	headers->protocol = ip[9];
	headers->source = pwfq_address_of(PWFQ_IPV4, ip + 12);
	headers->destination = pwfq_address_of(PWFQ_IPV4, ip + 16);
	/* As in the kernel, the fragments between two hosts are one flow. */
	if (!(pwfq_big16(ip + 6) & (IP_MF | IP_OFFMASK)))
		take_transport(ip, captured_bytes, MAX(4 * (ip[0] & 0xf), PWFQ_IPV4_BYTES),
			       headers);
}

static bool is_extension(uint8_t protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_DSTOPTS;
}

static void take_ipv6(const uint8_t *ip, size_t captured_bytes, struct pwfq_headers *headers)
{
	size_t at = PWFQ_IPV6_BYTES;

	headers->tos = pwfq_big16(ip) >> 4;
	if (captured_bytes < PWFQ_IPV6_BYTES)
		return;
	headers->is_dissected = true;
	headers->protocol = ip[6];
	headers->ip_bytes = whole_length(headers, PWFQ_IPV6_BYTES + pwfq_big16(ip + 4),
					 pwfq_big16(ip + 4) || headers->protocol == IPPROTO_NONE);
	headers->ttl = ip[7];
	headers->source = pwfq_address_of(PWFQ_IPV6, ip + 8);
	headers->destination = pwfq_address_of(PWFQ_IPV6, ip + 24);
	headers->is_control = headers->protocol == IPPROTO_ICMPV6 && headers->ttl == ND_HOP_LIMIT &&
			      captured_bytes > at && ip[at] >= ND_ROUTER_SOLICIT &&
			      ip[at] <= ND_REDIRECT;
	while (is_extension(headers->protocol) && at + 2 <= captured_bytes) {
		headers->protocol = ip[at];
		at += 8 * ((size_t)ip[at + 1] + 1);
	}
	take_transport(ip, captured_bytes, at, headers);
}

bool pwfq_dissect_ip(const uint8_t *ip, size_t captured_bytes, struct pwfq_headers *headers)
{
	unsigned int version = captured_bytes >= 2 ? ip[0] >> 4 : 0;

	if (version == 4)
		take_ipv4(ip, captured_bytes, headers);
	else if (version == 6)
		take_ipv6(ip, captured_bytes, headers);
	return version == 4 || version == 6;
}
