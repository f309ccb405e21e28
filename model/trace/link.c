// SPDX-License-Identifier: GPL-2.0-or-later
/* The link's headers: from the start of a frame to IP. The formats are those of pcap-linktype(7).
 */
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if_arp.h>
#include <pcap/pcap.h>
#include <pcap/nflog.h>
#include <sys/param.h>

#include "trace/erf.h"

#define ETHERTYPE_QINQ 0x88a8
#define ETHERTYPE_QINQ_OLD 0x9100
#define VLAN_TAG_BYTES 4
#define PPPOE_BYTES 6
#define MPLS_LABEL_BYTES 4
#define MPLS_BOTTOM 0x100
/* After a length in place of a type: LLC for SNAP, a zero organisation, and then the type. */
#define SNAP_START "\xaa\xaa\x03\0\0\0"
#define SNAP_BYTES 8

#define PPP_ADDRESS_AND_CONTROL 0xff03
#define PPP_IPV4 0x0021
#define PPP_IPV6 0x0057
#define PPP_MPLS 0x0281
#define PPP_FIRST_CONTROL 0x8000 /* RFC 1661: from here up, protocols manage the link */
#define CISCO_HDLC_UNICAST 0x0f
#define CISCO_HDLC_MULTICAST 0x8f

#define PKTAP_LINK_TYPE_AT 8
#define PKTAP_FLAGS_AT 36
#define PKTAP_INBOUND 1
#define PKTAP_OUTBOUND 2

/* A walk up a frame's layers. */
struct walk {
	const struct pwfq_frame *frame;
	struct pwfq_headers *headers;
	struct pwfq_layers *layers;
	size_t at;
};

static bool has(const struct walk *walk, size_t at, size_t bytes)
{
	return at + bytes <= walk->frame->captured_bytes;
}

/* The big-endian 16 bits at @at, or -1 if they were not captured. */
static int field_at(const struct walk *walk, size_t at)
{
	return has(walk, at, 2) ? (int)pwfq_big16(walk->frame->data + at) : -1;
}

static void take_ip(struct walk *walk)
{
	const struct pwfq_frame *frame = walk->frame;

	walk->headers->link_bytes = MAX(walk->headers->bytes - frame->bytes + (int64_t)walk->at, 0);
	if (has(walk, walk->at, 2) &&
	    pwfq_dissect_ip(frame->data + walk->at, frame->captured_bytes - walk->at,
			    walk->headers))
		walk->layers->ip_at = walk->at;
}

static void take_mpls(struct walk *walk)
{
	int label;

	do {
		label = field_at(walk, walk->at + 2);
		walk->at += MPLS_LABEL_BYTES;
	} while (label >= 0 && !(label & MPLS_BOTTOM));
	walk->headers->is_labelled = true;
	take_ip(walk);
}

/* From PPP's protocol field, which is one byte if that byte is odd. */
static void take_ppp_protocol(struct walk *walk)
{
	int protocol = field_at(walk, walk->at);
	bool is_short = protocol >= 0 && protocol >> 8 & 1;

	walk->at += is_short ? 1 : 2;
	protocol = is_short ? protocol >> 8 : protocol;
	walk->headers->is_control = protocol >= PPP_FIRST_CONTROL;
	if (protocol == PPP_IPV4 || protocol == PPP_IPV6)
		take_ip(walk);
	else if (protocol == PPP_MPLS)
		take_mpls(walk);
}

static void take_pppoe(struct walk *walk)
{
	walk->at += PPPOE_BYTES;
	take_ppp_protocol(walk);
}

static void take_ethertype(struct walk *walk, size_t ethertype_at, size_t link_end)
{
	int type = field_at(walk, ethertype_at);

	walk->layers->ethertype_at = ethertype_at;
	walk->layers->link_end = walk->at = link_end;
	while (type == ETHERTYPE_VLAN || type == ETHERTYPE_QINQ || type == ETHERTYPE_QINQ_OLD) {
		type = field_at(walk, walk->at + 2);
		walk->at += VLAN_TAG_BYTES;
	}
	walk->layers->tags_end = type < 0 ? link_end : walk->at;
	if (type >= 0 && type <= ETHERMTU && has(walk, walk->at, SNAP_BYTES) &&
	    !memcmp(walk->frame->data + walk->at, SNAP_START, sizeof(SNAP_START) - 1)) {
		walk->at += SNAP_BYTES;
		type = field_at(walk, walk->at - 2);
	}
	if (type == ETH_P_IP || type == ETH_P_IPV6)
		take_ip(walk);
	else if (type == ETH_P_PPP_SES)
		take_pppoe(walk);
	else if (type == ETH_P_MPLS_UC || type == ETH_P_MPLS_MC)
		take_mpls(walk);
	else
		walk->headers->is_control = type == ETH_P_ARP || type == ETH_P_PPP_DISC ||
					    type == ETH_P_SLOW || type == ETH_P_PAE;
}

static void take_ethernet(struct walk *walk)
{
	static const uint8_t zeros[2 * ETH_ALEN];
	const uint8_t *data = walk->frame->data;

	if (has(walk, 0, sizeof(zeros))) {
		walk->headers->destination_mac = pwfq_address_of(PWFQ_MAC, data);
		walk->headers->source_mac = pwfq_address_of(PWFQ_MAC, data + ETH_ALEN);
		walk->headers->is_loopback = !memcmp(data, zeros, sizeof(zeros));
	}
	take_ethertype(walk, sizeof(zeros), ETHER_HDR_LEN);
}

/* A cooked header stands in for the device's own, whose length is put back. */
static void take_cooked(struct walk *walk, bool is_second_version)
{
	size_t header_bytes = is_second_version ? 20 : 16;
	int hardware = field_at(walk, is_second_version ? 8 : 2);
	struct pwfq_headers *headers = walk->headers;
	const uint8_t *data = walk->frame->data;

	headers->is_cooked = true;
	headers->is_loopback = hardware == ARPHRD_LOOPBACK;
	headers->bytes -= (int64_t)header_bytes;
	if (hardware == ARPHRD_ETHER || hardware == ARPHRD_LOOPBACK)
		headers->bytes += ETHER_HDR_LEN;
	if (!has(walk, 0, header_bytes))
		return;
	headers->direction = data[is_second_version ? 10 : 1] == PACKET_OUTGOING ? PWFQ_OUTBOUND :
										   PWFQ_INBOUND;
	if (is_second_version)
		headers->interface = pwfq_big32(data + 4);
	if (hardware == ARPHRD_ETHER)
		headers->source_mac = pwfq_address_of(PWFQ_MAC,
						      data + (is_second_version ? 12 : 6));
	take_ethertype(walk, is_second_version ? 0 : 14, header_bytes);
}

/* With or without HDLC's address and control bytes. Cisco's framing shares the link types. */
static void take_ppp(struct walk *walk)
{
	int start = field_at(walk, walk->at);

	if (start == CISCO_HDLC_UNICAST << 8 || start == CISCO_HDLC_MULTICAST << 8) {
		take_ethertype(walk, walk->at + 2, walk->at + 4);
		walk->layers->ethertype_at = PWFQ_NO_OFFSET;
		return;
	}
	walk->at += start == PPP_ADDRESS_AND_CONTROL ? 2 : 0;
	take_ppp_protocol(walk);
}

/* pppd writes the direction over the address byte; the other form puts it before the frame. */
static void take_directed_ppp(struct walk *walk, bool is_from_pppd)
{
	if (has(walk, 0, 1))
		walk->headers->direction = walk->frame->data[0] ? PWFQ_OUTBOUND : PWFQ_INBOUND;
	walk->at = is_from_pppd ? 2 : 1;
	walk->headers->bytes -= !is_from_pppd;
	(is_from_pppd ? take_ppp_protocol : take_ppp)(walk);
}

/*
 * netfilter's log is a list of attributes in the byte order of the machine that wrote it. A type
 * is small, which shows the order. The packet may be cut short, so its size is IP's own.
 */
static void take_nflog(struct walk *walk)
{
	struct pwfq_headers *headers = walk->headers;
	uint32_t length;

	for (size_t at = sizeof(nflog_hdr_t); has(walk, at, sizeof(nflog_tlv_t));
	     at += roundup(length, 4)) {
		const uint8_t *attribute = walk->frame->data + at;
		bool is_big = pwfq_big16(attribute + 2) % 0x4000 < 0x100 && attribute[3];
		uint32_t type = (is_big ? pwfq_big16 : pwfq_little16)(attribute + 2);

		length = (is_big ? pwfq_big16 : pwfq_little16)(attribute);
		if (length < sizeof(nflog_tlv_t))
			return;
		if (type == NFULA_IFINDEX_INDEV && !headers->direction)
			headers->direction = PWFQ_INBOUND;
		if (type == NFULA_IFINDEX_OUTDEV)
			headers->direction = PWFQ_OUTBOUND;
		if (type != NFULA_PAYLOAD)
			continue;
		walk->at = at + sizeof(nflog_tlv_t);
		headers->bytes = MAX((int64_t)walk->frame->bytes - (int64_t)walk->at, 1);
		take_ip(walk);
		headers->link_bytes = 0;
		headers->bytes = headers->ip_bytes ? headers->ip_bytes : headers->bytes;
		return;
	}
}

void pwfq_dissect(const struct pwfq_frame *frame, struct pwfq_headers *headers,
		  struct pwfq_layers *layers)
{
	struct walk walk = { frame, headers, layers, 0 };

	*layers = (struct pwfq_layers){ .ethertype_at = PWFQ_NO_OFFSET, .ip_at = PWFQ_NO_OFFSET };
	*headers = (struct pwfq_headers){
		.bytes = frame->bytes,
		.interface = frame->interface,
		.interface_name = frame->interface_name,
		.direction = frame->direction,
		.has_tos = true,
	};
	switch (frame->link_type) {
	case DLT_EN10MB:
		take_ethernet(&walk);
		break;
	case DLT_LINUX_SLL:
	case DLT_LINUX_SLL2:
		take_cooked(&walk, frame->link_type == DLT_LINUX_SLL2);
		break;
	case DLT_NULL:
	case DLT_LOOP:
		/* The address family that precedes IP was never on a wire. */
		walk.at = sizeof(uint32_t);
		headers->bytes -= (int64_t)walk.at;
		headers->is_loopback = true;
		take_ip(&walk);
		break;
	case DLT_RAW:
	case DLT_IPV4:
	case DLT_IPV6:
		take_ip(&walk);
		break;
	case DLT_C_HDLC:
		take_ethertype(&walk, 2, 4);
		break;
	case DLT_PPP:
	case DLT_PPP_SERIAL:
		take_ppp(&walk);
		break;
	case DLT_PPP_PPPD:
	case DLT_PPP_WITH_DIR:
		take_directed_ppp(&walk, frame->link_type == DLT_PPP_PPPD);
		break;
	case DLT_PPP_ETHER:
		take_pppoe(&walk);
		break;
	case DLT_MPLS:
		take_mpls(&walk);
		break;
	case DLT_NFLOG:
		take_nflog(&walk);
		break;
	default:
		layers->is_opaque = true;
		headers->has_tos = false;
	}
}

/* macOS puts a header of its own length before the frame. */
static bool unwrap_pktap(struct pwfq_frame *frame)
{
	uint32_t length, flags;

	if (frame->captured_bytes < PKTAP_FLAGS_AT + sizeof(flags))
		return true;
	length = pwfq_little32(frame->data);
	flags = pwfq_little32(frame->data + PKTAP_FLAGS_AT);
	if (length > MIN(frame->captured_bytes, frame->bytes))
		return true;
	frame->link_type = (int)pwfq_little16(frame->data + PKTAP_LINK_TYPE_AT);
	if (flags & (PKTAP_INBOUND | PKTAP_OUTBOUND))
		frame->direction = flags & PKTAP_OUTBOUND ? PWFQ_OUTBOUND : PWFQ_INBOUND;
	frame->data += length;
	frame->captured_bytes -= length;
	frame->bytes -= length;
	return frame->bytes > 0;
}

bool pwfq_unwrap_frame(struct pwfq_frame *frame)
{
	if (frame->link_type == DLT_ERF)
		return pwfq_unwrap_erf(frame);
	return frame->link_type != DLT_PKTAP || unwrap_pktap(frame);
}
