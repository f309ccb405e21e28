// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A capture does not record the size of the segments. A flow's SYN gives it, and so does a payload
 * that is a whole number of segments at a usual MTU. Otherwise it is Ethernet's.
 */
#include <netinet/in.h>
#include <sys/param.h>

#include "trace/offload.h"

#define ETHERNET_MTU 1500
/* Tunnels whose packets hold TCP that is yet to be segmented. */
#define VXLAN_PORT 4789
#define GENEVE_PORT 6081
/* RFC 9000: a QUIC path carries at least this much payload. */
#define LEAST_QUIC_BYTES 1200

/* Ethernet; PPPoE; 6in4; common tunnels; IPv6's least; jumbo frames; ATM, POS and FDDI. */
static const uint32_t usual_mtus[] = { 1500, 1492, 1480, 1460, 1452, 1450, 1440, 1420, 1400,
				       1280, 9000, 9001, 9216, 8896, 8500, 9180, 4470, 4352 };
/* What the common QUIC libraries put in a datagram. */
static const uint32_t usual_datagrams[] = { 1472, 1452, 1440, 1392, 1350,
					    1280, 1252, 1250, 1232, 1200 };

static struct pwfq_path *path_of(struct pwfq_offload *offload, uint64_t flow)
{
	struct pwfq_path *path = &offload->paths[flow % PWFQ_OFFLOAD_FLOWS];

	if (path->flow != flow >> 32)
		*path = (struct pwfq_path){ .flow = flow >> 32 };
	return path;
}

/* An offer bounds both directions: the sender's by its own link, and the peer's by the rule. */
static void note_offer(struct pwfq_offload *offload, const struct pwfq_headers *headers)
{
	uint32_t mtu = headers->mss + PWFQ_TCP_BYTES +
		       (headers->source.kind == PWFQ_IPV4 ? PWFQ_IPV4_BYTES : PWFQ_IPV6_BYTES);

	for (int reverse = 0; reverse < 2; reverse++) {
		struct pwfq_path *path = path_of(offload, pwfq_flow_hash(headers, reverse));

		path->mtu = path->mtu ? MIN(path->mtu, mtu) : mtu;
	}
}

/* The MTU at which the payload is a whole number of segments, or 0. */
static uint32_t fitting_mtu(uint32_t payload_bytes, uint32_t overhead_bytes, bool is_udp)
{
	for (size_t i = 0; i < ARRAY_SIZE(usual_mtus); i++)
		if (usual_mtus[i] > overhead_bytes &&
		    payload_bytes % (usual_mtus[i] - overhead_bytes) == 0)
			return usual_mtus[i];
	for (size_t i = 0; is_udp && i < ARRAY_SIZE(usual_datagrams); i++)
		if (payload_bytes % usual_datagrams[i] == 0)
			return usual_datagrams[i] + overhead_bytes;
	return 0;
}

static uint32_t infer_mtu(struct pwfq_offload *offload, const struct pwfq_headers *headers,
			  uint32_t overhead_bytes)
{
	uint32_t payload_bytes = headers->ip_bytes - overhead_bytes;
	bool is_udp = headers->protocol == IPPROTO_UDP;
	struct pwfq_path *path;

	if (headers->mss)
		note_offer(offload, headers);
	if (headers->is_loopback || payload_bytes < LEAST_QUIC_BYTES)
		return headers->ip_bytes;
	path = path_of(offload, pwfq_flow_hash(headers, false));
	if (headers->ip_bytes <= ETHERNET_MTU) {
		path->mtu = is_udp ? MAX(path->mtu, headers->ip_bytes) : path->mtu;
		return headers->ip_bytes;
	}
	if (is_udp &&
	    (headers->destination_port == VXLAN_PORT || headers->destination_port == GENEVE_PORT))
		return offload->jumbo_mtu ? offload->jumbo_mtu : ETHERNET_MTU;
	if (!path->mtu)
		path->mtu = fitting_mtu(payload_bytes, overhead_bytes, is_udp);
	if (path->mtu > ETHERNET_MTU && path->mtu <= PWFQ_LARGEST_MTU)
		offload->jumbo_mtu = path->mtu;
	if (path->mtu || offload->jumbo_mtu)
		return path->mtu ? path->mtu : offload->jumbo_mtu;
	/* Few others have UDP segmented, so a datagram that could be a jumbo frame is one. */
	return is_udp && headers->ip_bytes <= PWFQ_LARGEST_MTU ? headers->ip_bytes : ETHERNET_MTU;
}

uint32_t pwfq_segment_bytes(struct pwfq_offload *offload, const struct pwfq_headers *headers,
			    uint32_t mtu_bytes)
{
	uint32_t overhead_bytes = headers->header_bytes - headers->link_bytes;

	/* A length that the frame does not bear out is a damaged header's. */
	if (!headers->header_bytes || headers->ip_bytes < overhead_bytes ||
	    headers->link_bytes + (int64_t)headers->ip_bytes > headers->bytes)
		return 0;
	if (!mtu_bytes)
		mtu_bytes = infer_mtu(offload, headers, overhead_bytes);
	if (headers->ip_bytes <= mtu_bytes || mtu_bytes < 2 * overhead_bytes)
		return 0;
	return mtu_bytes - overhead_bytes;
}
