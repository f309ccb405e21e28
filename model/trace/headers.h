/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is known of one packet, whether it was dissected from a frame or read from text. */
#ifndef PWFQ_TRACE_HEADERS_H
#define PWFQ_TRACE_HEADERS_H

#include <netinet/in.h>
#include <string.h>

#include "trace/address.h"

#define PWFQ_ETHERNET_BYTES 14
#define PWFQ_IPV4_BYTES 20
#define PWFQ_IPV6_BYTES 40
#define PWFQ_TCP_BYTES 20
#define PWFQ_TIMESTAMPS_BYTES 12
#define PWFQ_UDP_BYTES 8
/* Ethernet's, with all the tags and labels that are usual. */
#define PWFQ_LARGEST_FRAME_BYTES 1600

struct pwfq_headers {
	double time_s;	    /* from the file's first */
	int64_t bytes;	    /* as a qdisc counts them; not yet checked */
	unsigned int place; /* its number, or its line */

	uint32_t interface;	    /* its number in the file */
	const char *interface_name; /* or NULL */
	enum pwfq_direction direction;
	bool is_cooked;	  /* from Linux's "any" device, which shows it at each device it crosses */
	bool is_loopback; /* there a large packet is one packet */
	struct pwfq_address source, destination, source_mac, destination_mac;

	bool has_tos;
	bool is_control;   /* ARP and the like, which the qdisc serves first */
	bool is_labelled;  /* under MPLS */
	bool is_dissected; /* it is IP, and what follows was read from its own headers */
	uint8_t tos, ttl, protocol, tcp_flags;
	uint16_t source_port, destination_port, ip_id;
	uint16_t mss; /* offered in a SYN, or 0 */
	uint32_t sequence, acknowledgement;
	uint32_t payload_start; /* the first four bytes, where they were captured */
	/* Of @bytes: those before IP, IP's own with all in it, and those before the payload. */
	uint32_t link_bytes, ip_bytes, header_bytes; /* the last is 0 unless it is TCP or UDP */
};

/* Where text gives only a length, a packet too long for a link is taken for TCP with timestamps. */
static inline void pwfq_assume_tcp(struct pwfq_headers *headers)
{
	uint32_t ip_header_bytes = headers->source.kind == PWFQ_IPV6 ? PWFQ_IPV6_BYTES :
								       PWFQ_IPV4_BYTES;

	if (headers->bytes <= PWFQ_LARGEST_FRAME_BYTES)
		return;
	headers->protocol = IPPROTO_TCP;
	headers->link_bytes = PWFQ_ETHERNET_BYTES;
	headers->ip_bytes = headers->bytes - PWFQ_ETHERNET_BYTES;
	headers->header_bytes = PWFQ_ETHERNET_BYTES + ip_header_bytes + PWFQ_TCP_BYTES +
				PWFQ_TIMESTAMPS_BYTES;
}

/* Folds @value into @hash. The constant is 2^64 over the golden ratio. */
static inline uint64_t pwfq_mix(uint64_t hash, uint64_t value)
{
	hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
	return hash ^ hash >> 32;
}

static inline uint64_t pwfq_address_hash(const struct pwfq_address *address)
{
	uint64_t halves[2];

	memcpy(halves, address->bytes, sizeof(halves));
	return pwfq_mix(pwfq_mix(pwfq_mix(1, address->kind), halves[0]), halves[1]);
}

/* Alike for the packets of one direction of a connection, or with @reverse of its other. */
static inline uint64_t pwfq_flow_hash(const struct pwfq_headers *headers, bool reverse)
{
	uint64_t from = pwfq_mix(pwfq_address_hash(&headers->source), headers->source_port);
	uint64_t to = pwfq_mix(pwfq_address_hash(&headers->destination), headers->destination_port);

	return pwfq_mix(pwfq_mix(headers->protocol, reverse ? to : from), reverse ? from : to);
}

#endif
