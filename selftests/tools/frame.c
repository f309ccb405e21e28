// SPDX-License-Identifier: GPL-2.0-or-later
#include "frame.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/ppp_defs.h>
#include <linux/virtio_net.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>

#include "netlink.h"

#define SOURCE_PORT 4000
#define PPPOE_BYTES 8
#define VLAN_BYTES 4

struct builder {
	uint8_t *data;
	size_t length;
};

static void put(struct builder *frame, const void *bytes, size_t length)
{
	memcpy(frame->data + frame->length, bytes, length);
	frame->length += length;
}

static void put16(struct builder *frame, unsigned long value)
{
	uint16_t big_endian = htons(value);

	put(frame, &big_endian, sizeof(big_endian));
}

static bool is_ipv6(const struct frame_kind *kind)
{
	return kind->ipv6 || kind->icmp6;
}

static uint16_t network_protocol(const struct frame_kind *kind)
{
	if (kind->arp)
		return ETH_P_ARP;
	return is_ipv6(kind) ? ETH_P_IPV6 : ETH_P_IP;
}

static uint8_t transport_protocol(const struct frame_kind *kind)
{
	if (kind->icmp6)
		return IPPROTO_ICMPV6;
	return kind->segments ? IPPROTO_TCP : IPPROTO_UDP;
}

static size_t link_bytes(const struct frame_kind *kind)
{
	return kind->raw ? 0 :
			   ETH_HLEN + kind->vlans * VLAN_BYTES + (kind->pppoe ? PPPOE_BYTES : 0);
}

static size_t header_bytes(const struct frame_kind *kind)
{
	return link_bytes(kind) + (is_ipv6(kind) ? sizeof(struct ip6_hdr) : sizeof(struct ip)) +
	       (kind->segments ? sizeof(struct tcphdr) : sizeof(struct udphdr));
}

/* RFC 1071. It is 0 for a header whose checksum is right. */
static uint16_t ipv4_checksum(const uint8_t *header)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < sizeof(struct ip); i += 2)
		sum += header[i] << 8 | header[i + 1];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return htons(~sum & 0xffff);
}

int frame_tos(const struct frame_kind *kind, const uint8_t *data)
{
	const uint8_t *ip = data + link_bytes(kind);

	if (kind->arp)
		return 0;
	if (is_ipv6(kind))
		return (ip[0] << 4 | ip[1] >> 4) & 0xff;
	return ipv4_checksum(ip) ? -1 : ip[1];
}

/* The destination is nobody's, so the far end discards the frame without an answer. */
static void put_link(struct builder *frame, const struct frame_kind *kind, size_t total)
{
	static const uint8_t addresses[2 * ETH_ALEN] = { 2, 0, 0, 0, 0, 0xfe, 2, 0, 0, 0, 0, 0xfd };

	put(frame, addresses, sizeof(addresses));
	for (long left = kind->vlans; left > 0; left--) {
		put16(frame, left > 1 ? ETH_P_8021AD : ETH_P_8021Q);
		put16(frame, 100 + left);
	}
	if (!kind->pppoe) {
		put16(frame, network_protocol(kind));
		return;
	}
	put16(frame, ETH_P_PPP_SES);
	put16(frame, 0x1100); /* version 1, type 1, session data */
	put16(frame, 1);      /* session */
	put16(frame, total - frame->length - 2);
	put16(frame, is_ipv6(kind) ? PPP_IPV6 : PPP_IP);
}

static void put_ip(struct builder *frame, const struct frame_kind *kind, size_t total)
{
	uint8_t tos = kind->dscp << 2 | kind->ecn;
	struct ip v4 = {
		.ip_v = 4,
		.ip_hl = sizeof(v4) / 4,
		.ip_tos = tos,
		.ip_len = htons(total - frame->length),
		.ip_ttl = 255,
		.ip_p = transport_protocol(kind),
	};
	struct ip6_hdr v6 = { 0 };

	if (is_ipv6(kind)) {
		v6.ip6_flow = htonl(6U << 28 | (uint32_t)tos << 20);
		v6.ip6_plen = htons(total - frame->length - sizeof(v6));
		v6.ip6_nxt = transport_protocol(kind);
		v6.ip6_hlim = 255;
		inet_pton(AF_INET6, "2001:db8:1::2", &v6.ip6_src);
		inet_pton(AF_INET6, "2001:db8:2::2", &v6.ip6_dst);
		v6.ip6_src.s6_addr[15] += kind->host;
		v6.ip6_dst.s6_addr[15] += kind->peer;
		put(frame, &v6, sizeof(v6));
	} else {
		inet_pton(AF_INET, "192.0.2.2", &v4.ip_src);
		inet_pton(AF_INET, "198.51.100.2", &v4.ip_dst);
		v4.ip_src.s_addr = htonl(ntohl(v4.ip_src.s_addr) + kind->host);
		v4.ip_dst.s_addr = htonl(ntohl(v4.ip_dst.s_addr) + kind->peer);
		v4.ip_sum = ipv4_checksum((const uint8_t *)&v4);
		put(frame, &v4, sizeof(v4));
	}
}

static void put_transport(struct builder *frame, const struct frame_kind *kind, size_t total,
			  uint32_t sequence)
{
	long port = kind->port + (kind->flows ? sequence % kind->flows : 0);
	struct tcphdr tcp = { 0 };

	if (kind->icmp6) {
		put16(frame, kind->icmp6 << 8);
	} else if (kind->segments) {
		tcp.source = htons(SOURCE_PORT);
		tcp.dest = htons(port);
		tcp.doff = sizeof(tcp) / 4;
		tcp.ack = 1;
		put(frame, &tcp, sizeof(tcp));
	} else {
		size_t length = total - frame->length;

		put16(frame, SOURCE_PORT);
		put16(frame, port);
		put16(frame, length);
		put16(frame, 0);
	}
}

/* Builds the frame in `data`, with a tag at the end of each segment, and returns its length. */
static size_t build(uint8_t *data, const struct frame_kind *kind, struct frame_tag tag)
{
	size_t headers = header_bytes(kind), payload = kind->size - headers;
	size_t total = headers + payload * (kind->segments ? kind->segments : 1);
	struct builder frame = { data, 0 };

	if ((size_t)kind->size < headers + sizeof(tag) || total > FRAME_MAX_BYTES)
		errx(2, "no such frame: size %ld, %ld segments", kind->size, kind->segments);
	memset(data, 0, headers);
	if (!kind->raw)
		put_link(&frame, kind, total);
	if (!kind->arp) {
		put_ip(&frame, kind, total);
		put_transport(&frame, kind, total, tag.sequence);
	}
	for (size_t end = kind->size; end <= total; end += payload, tag.sequence++)
		memcpy(data + end - sizeof(tag), &tag, sizeof(tag));
	return kind->cut ? (size_t)kind->cut : total;
}

static void set_option(int fd, int level, int name, long value)
{
	int option = (int)value;

	if (setsockopt(fd, level, name, &option, sizeof(option)))
		err(1, "socket option %d", name);
}

int frame_socket(const struct frame_kind *kind)
{
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (fd < 0)
		err(1, "packet socket");
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, 1 << 29);
	set_option(fd, SOL_SOCKET, SO_PRIORITY,
		   kind->class ? (long)PWFQ_HANDLE | kind->class : kind->priority);
	set_option(fd, SOL_SOCKET, SO_MARK, kind->mark);
	set_option(fd, SOL_PACKET, PACKET_VNET_HDR, kind->segments > 0);
	return fd;
}

static struct virtio_net_hdr gso_header(const struct frame_kind *kind)
{
	size_t headers = header_bytes(kind);

	return (struct virtio_net_hdr){
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = is_ipv6(kind) ? VIRTIO_NET_HDR_GSO_TCPV6 : VIRTIO_NET_HDR_GSO_TCPV4,
		.hdr_len = headers,
		.gso_size = kind->size - headers,
		.csum_start = headers - sizeof(struct tcphdr),
		.csum_offset = offsetof(struct tcphdr, check),
	};
}

bool frame_send(int socket, unsigned int ifindex, const struct frame_kind *kind,
		struct frame_tag tag)
{
	static uint8_t data[FRAME_MAX_BYTES];
	struct virtio_net_hdr gso = gso_header(kind);
	struct iovec parts[] = {
		{ &gso, kind->segments ? sizeof(gso) : 0 },
		{ data, build(data, kind, tag) },
	};
	struct sockaddr_ll to = { .sll_family = AF_PACKET, .sll_ifindex = (int)ifindex };
	struct msghdr message = {
		.msg_name = &to,
		.msg_namelen = sizeof(to),
		.msg_iov = parts,
		.msg_iovlen = 2,
	};

	if (kind->raw)
		to.sll_protocol = htons(network_protocol(kind));
	else
		memcpy(&to.sll_protocol, data + offsetof(struct ethhdr, h_proto), sizeof(uint16_t));

	if (sendmsg(socket, &message, 0) >= 0 || errno == ENOBUFS)
		return true;
	if (errno != ENETDOWN && errno != ENXIO)
		err(1, "send");
	return false;
}
