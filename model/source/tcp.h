/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Senders that react: what the `tcp` and `transfers` sources share, and what their users ask. */
#ifndef PWFQ_SOURCE_TCP_H
#define PWFQ_SOURCE_TCP_H

#include "source/param.h"
#include "source/source.h"

/* A full Ethernet frame, and its Ethernet, IPv4 and TCP headers with timestamps. */
#define PWFQ_TCP_PACKET_BYTES 1514
#define PWFQ_TCP_HEADER_BYTES 66
#define PWFQ_INITIAL_WINDOW 10
#define PWFQ_MAX_FLOW_BYTES 1e15

extern const char *const pwfq_congestion_names[PWFQ_BBR + 1];

/* The parameters of a struct pwfq_sender that starts at offset @base. */
#define PWFQ_SENDER_AT(base, member) .offset = (base) + offsetof(struct pwfq_sender, member)
/* clang-format off */
#define PWFQ_SENDER_PARAMS(base)                                                                  \
	{ "rtt", { PWFQ_UNIT_SECONDS, 1e-6, 60 }, PWFQ_SENDER_AT(base, rtt_s) },                  \
	{ "cc", PWFQ_WORDS(pwfq_congestion_names), PWFQ_SENDER_AT(base, congestion),              \
	  PWFQ_OR(PWFQ_CUBIC) },                                                                  \
	{ "ecn", PWFQ_SWITCH, PWFQ_SENDER_AT(base, ecn), PWFQ_OR(0) },                            \
	{ "max", { PWFQ_UNIT_BPS, 1, 1e15 }, PWFQ_SENDER_AT(base, max_bps), PWFQ_OR(0) },         \
	{ "packet", { PWFQ_UNIT_WHOLE_BYTES, 2, UINT16_MAX }, PWFQ_SENDER_AT(base, packet_bytes), \
	  PWFQ_OR(0) },                                                                           \
	{ "header", { PWFQ_UNIT_WHOLE_BYTES, 1, UINT8_MAX }, PWFQ_SENDER_AT(base, header_bytes),  \
	  PWFQ_OR(0) }
/* clang-format on */

static inline uint32_t pwfq_sender_packet_bytes(const struct pwfq_sender *sender)
{
	return sender->packet_bytes ? sender->packet_bytes : PWFQ_TCP_PACKET_BYTES;
}

static inline uint32_t pwfq_sender_header_bytes(const struct pwfq_sender *sender)
{
	return sender->header_bytes ? sender->header_bytes : PWFQ_TCP_HEADER_BYTES;
}

/* The payload of a full packet. */
static inline uint32_t pwfq_sender_mss(const struct pwfq_sender *sender)
{
	return pwfq_sender_packet_bytes(sender) - pwfq_sender_header_bytes(sender);
}

/* What the ranges of its parameters cannot say. */
enum pwfq_status pwfq_sender_check(struct pwfq_context *ctx, const struct pwfq_sender *sender);
/* What so many @packets that carry so much payload cost on @link, which may be NULL. */
double pwfq_sender_wire_bytes(const struct pwfq_sender *sender, const struct pwfq_link *link,
			      double payload_bytes, double packets);

/* So many endless flows at the source's scale: the nearest number, and never none for some. */
double pwfq_scaled_flows(const struct pwfq_source *source, double flows);

/* Of a `tcp` source, at its scale. */
static inline double pwfq_tcp_long_flows(const struct pwfq_source *source)
{
	return pwfq_scaled_flows(source, source->tcp.long_flows);
}

static inline double pwfq_tcp_flows_per_s(const struct pwfq_source *source)
{
	return source->tcp.flows_per_s * pwfq_source_speed(source);
}

/* The payload that a share @p of the short flows do not exceed, for @p strictly within (0, 1). */
double pwfq_tcp_flow_bytes(const struct pwfq_tcp *tcp, double p);

#endif
