/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A captured frame, and finding its headers. */
#ifndef PWFQ_TRACE_FRAME_H
#define PWFQ_TRACE_FRAME_H

#include "trace/headers.h"

#define PWFQ_NO_OFFSET SIZE_MAX

struct pwfq_frame {
	int64_t seconds;
	double fraction_s;
	const uint8_t *data;
	uint32_t captured_bytes, bytes;
	int link_type; /* libpcap's DLT_ */
	uint32_t interface;
	const char *interface_name; /* or NULL */
	enum pwfq_direction direction;
};

/* Where the layers of a frame start, for a filter that is to see past them. */
struct pwfq_layers {
	bool is_opaque;		/* nothing is known of its link type */
	size_t ethertype_at;	/* or PWFQ_NO_OFFSET, where the link's header has none */
	size_t link_end;	/* the end of that header */
	size_t tags_end, ip_at; /* past any VLAN tags; and IP's header, or PWFQ_NO_OFFSET */
};

static inline uint32_t pwfq_big16(const uint8_t *at)
{
	return (uint32_t)at[0] << 8 | at[1];
}

static inline uint32_t pwfq_big32(const uint8_t *at)
{
	return pwfq_big16(at) << 16 | pwfq_big16(at + 2);
}

static inline uint32_t pwfq_little16(const uint8_t *at)
{
	return (uint32_t)at[1] << 8 | at[0];
}

static inline uint32_t pwfq_little32(const uint8_t *at)
{
	return pwfq_little16(at + 2) << 16 | pwfq_little16(at);
}

/* Takes off a wrapper that a capture put around the frame. False if what it holds is no packet. */
bool pwfq_unwrap_frame(struct pwfq_frame *frame);
/* Fills all of @headers but the time and the place. */
void pwfq_dissect(const struct pwfq_frame *frame, struct pwfq_headers *headers,
		  struct pwfq_layers *layers);
/* The part of that from IP's header on, of which @captured_bytes are at @ip. False if it is not IP.
 */
bool pwfq_dissect_ip(const uint8_t *ip, size_t captured_bytes, struct pwfq_headers *headers);

#endif
