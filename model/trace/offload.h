/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the segments in a packet that GRO joined, or that TSO had yet to cut. */
#ifndef PWFQ_TRACE_OFFLOAD_H
#define PWFQ_TRACE_OFFLOAD_H

#include "trace/headers.h"

/* The largest MTU of a real link. Only offload, or a loopback device, makes a larger packet. */
#define PWFQ_LARGEST_MTU 9216
#define PWFQ_OFFLOAD_FLOWS 4096

/* Start from zeros. */
struct pwfq_offload {
	uint32_t jumbo_mtu; /* above Ethernet's, if the capture has shown such a link */
	/* What recent flows have shown of their paths. A new flow takes the place of an old one. */
	struct pwfq_path {
		uint32_t flow, mtu;
	} paths[PWFQ_OFFLOAD_FLOWS];
};

/* The payload of each segment, or 0 if the packet is one. An @mtu_bytes of 0 is inferred. */
uint32_t pwfq_segment_bytes(struct pwfq_offload *offload, const struct pwfq_headers *headers,
			    uint32_t mtu_bytes);

#endif
