/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The virtual link: one server that starts a packet when the one before it has had its
 * transmission time. Unlike a token bucket, it earns no credit while idle.
 *
 * Use:
 *	on an arrival when nothing waits:	pwfq_pace_skip_to(&link->pace, now_ns);
 *	from link->pace.free_ns on:		pwfq_pace_send(&link->pace, wire length);
 *
 * A caller on a real clock calls pwfq_link_forgive() before each send.
 */
#ifndef PWFQ_CORE_LINK_H
#define PWFQ_CORE_LINK_H

#include "pace.h"

/* How far a backlogged link may fall behind and still make it up: one tick at HZ=250. */
#define PWFQ_LINK_MAX_LATE_NS 4000000ULL

enum pwfq_link_framing {
	PWFQ_LINK_PLAIN,
	PWFQ_LINK_ATM,
	PWFQ_LINK_PTM,
};

/* Start from all zeroes, which is an idle link of infinite rate. */
struct pwfq_link {
	struct pwfq_pace pace;
	uint64_t lost_ns; /* all the lateness that was given up */
	int64_t overhead;
	int64_t mpu;	     /* at least 1, once set */
	uint64_t plain_span; /* this many lengths from mpu up need neither framing nor clamping */
	enum pwfq_link_framing framing;
};

/* Sets what a packet costs beyond its own bytes. Call it before pwfq_link_wire_len(). */
static inline void pwfq_link_set_framing(struct pwfq_link *link, int32_t overhead, uint32_t mpu,
					 enum pwfq_link_framing framing)
{
	link->overhead = overhead;
	link->mpu = mpu ? mpu : 1;
	link->plain_span = framing == PWFQ_LINK_PLAIN ? PWFQ_CORE_MAX_LEN - link->mpu : 0;
	link->framing = framing;
}

/* The bytes that a packet of @len takes on the wire, from 1 to PWFQ_CORE_MAX_LEN. */
static __always_inline uint32_t pwfq_link_wire_len(const struct pwfq_link *link, uint32_t len)
{
	int64_t padded = len + link->overhead;
	uint32_t wire = (uint32_t)padded;

	if (!pwfq_rare((uint64_t)(padded - link->mpu) >= link->plain_span))
		return wire;

	if (padded > PWFQ_CORE_MAX_LEN)
		return PWFQ_CORE_MAX_LEN;
	if (padded < link->mpu)
		wire = (uint32_t)link->mpu;
	if (link->framing == PWFQ_LINK_ATM)
		wire = (wire + 47) / 48 * 53;
	else if (link->framing == PWFQ_LINK_PTM)
		wire += (wire + 63) / 64;
	return wire < PWFQ_CORE_MAX_LEN ? wire : PWFQ_CORE_MAX_LEN;
}

/* The same for @len bytes that leave as @segments packets, taken to be of equal length. */
static inline uint32_t pwfq_link_train_len(const struct pwfq_link *link, uint32_t len,
					   uint32_t segments)
{
	uint32_t each = len / segments, longer = len % segments;
	uint64_t wire = (uint64_t)(segments - longer) * pwfq_link_wire_len(link, each) +
			(uint64_t)longer * pwfq_link_wire_len(link, each + 1);

	return wire < PWFQ_CORE_MAX_LEN ? (uint32_t)wire : PWFQ_CORE_MAX_LEN;
}

/* Gives up the lateness beyond PWFQ_LINK_MAX_LATE_NS. */
static __always_inline void pwfq_link_forgive(struct pwfq_link *link, uint64_t now_ns)
{
	uint64_t latest_ns = link->pace.free_ns + PWFQ_LINK_MAX_LATE_NS;

	if (pwfq_rare(now_ns > latest_ns)) {
		link->lost_ns += now_ns - latest_ns;
		link->pace.free_ns += now_ns - latest_ns;
	}
}

#endif /* PWFQ_CORE_LINK_H */
