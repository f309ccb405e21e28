/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Builds test frames, and sends them into a device's qdisc through a packet socket. */
#ifndef SELFTESTS_FRAME_H
#define SELFTESTS_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define FRAME_MAX_BYTES 65535
#define FRAME_MAGIC 0x7077

/* What a stream's frames look like. All zero but `size` is UDP over IPv4 over Ethernet. */
struct frame_kind {
	long size;     /* link header included; of each segment, with `segments` */
	long dscp;     /* in the IP header */
	long ecn;      /* in the IP header */
	long ipv6;     /* flag */
	long arp;      /* flag: an ARP request */
	long icmp6;    /* an ICMPv6 message of this type */
	long vlans;    /* tags in the frame: one is 802.1Q, two are QinQ */
	long pppoe;    /* flag */
	long raw;      /* flag: no link header, for tun */
	long cut;      /* send only this many bytes */
	long segments; /* one TCP GSO packet of this many segments */
	long port;     /* destination */
	long flows;    /* the frames go round so many ports, from `port` up */
	long host;     /* added to the source address */
	long peer;     /* added to the destination address */
	long priority; /* skb->priority */
	long class;    /* skb->priority 1:class */
	long mark;     /* skb->mark */
};

/* The last bytes of every frame and segment. */
struct frame_tag {
	uint16_t magic;
	uint16_t stream;
	uint32_t sequence;
	uint64_t sent_ns; /* CLOCK_REALTIME, as capture timestamps are */
};

/* Returns a socket for frames of this kind. It never blocks on a full qdisc. */
int frame_socket(const struct frame_kind *kind);

/* Sends one frame. Returns whether it reached the device's qdisc, which may have dropped it. */
bool frame_send(int socket, unsigned int ifindex, const struct frame_kind *kind,
		struct frame_tag tag);

/* The DSCP and ECN byte of a frame of this kind, or -1 if its IPv4 checksum is wrong. */
int frame_tos(const struct frame_kind *kind, const uint8_t *data);

#endif
