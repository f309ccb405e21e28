/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the stream's writer and reader share. Each table lists a struct's numbers in the order of
 * the stream. A reader skips numbers that it does not know, so a table may grow at its end.
 */
#ifndef PWFQ_SNAPSHOT_LAYOUT_H
#define PWFQ_SNAPSHOT_LAYOUT_H

#include "snapshot/stream.h"

#define STREAM_MAGIC "pwfq-rec"
#define STREAM_MAGIC_SIZE (sizeof(STREAM_MAGIC) - 1)
#define STREAM_WORD_SIZE sizeof(uint32_t)
#define STREAM_HEADER_SIZE (STREAM_MAGIC_SIZE + STREAM_WORD_SIZE)
#define STREAM_MAX_BODY (128U << 20)

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define FIELD(name) offsetof(struct snapshot, name)
static const size_t snapshot_fields[] = {
	FIELD(time_ns),
	FIELD(realtime_ns),
	FIELD(dump_retries),
	FIELD(collect_errors),
};
#undef FIELD

#define FIELD(name) offsetof(struct snapshot_instance, name)
static const size_t instance_fields[] = {
	FIELD(ifindex),	    FIELD(handle),	    FIELD(parent),	  FIELD(id),
	FIELD(generation),  FIELD(time_ns),	    FIELD(rate_bps),	  FIELD(overhead),
	FIELD(mpu),	    FIELD(framing),	    FIELD(limit),	  FIELD(overflow),
	FIELD(busy_ns),	    FIELD(busy_wire_bytes), FIELD(busy_packets),  FIELD(ring),
	FIELD(run_from_ns), FIELD(run_until_ns),    FIELD(arrivals_lost),
};
#undef FIELD

#define FIELD(name) offsetof(struct snapshot_class, name)
static const size_t class_fields[] = {
	FIELD(prio),
	FIELD(weight),
	FIELD(limit),
	FIELD(limit_bytes),
	FIELD(time_ns),
	FIELD(created_ns),
	FIELD(arrivals),
	FIELD(arrival_bytes),
	FIELD(arrival_wire_bytes),
	FIELD(departures),
	FIELD(departure_bytes),
	FIELD(departure_wire_bytes),
	FIELD(wait_count),
	FIELD(qlen),
	FIELD(wait_ns.lo),
	FIELD(wait_ns.hi),
	FIELD(wait_sq_ns2.lo),
	FIELD(wait_sq_ns2.hi),
	FIELD(qlen_ns.lo),
	FIELD(qlen_ns.hi),
};
#undef FIELD

/* The 32-bit FNV-1a hash, which tells a damaged frame from a sound one. */
static inline uint32_t stream_checksum(const uint8_t *bytes, size_t length)
{
	uint32_t hash = 2166136261U;

	for (size_t i = 0; i < length; i++)
		hash = (hash ^ bytes[i]) * 16777619U;
	return hash;
}

#endif
