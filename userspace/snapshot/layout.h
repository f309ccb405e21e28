/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the stream's writer and reader share. Each table lists a struct's numbers in the order of
 * the stream. A reader skips numbers that it does not know, so a table may grow at its end.
 * It also skips the sections after a frame's instances that it does not know, as release 1.0.0
 * skips them all.
 */
#ifndef PWFQ_SNAPSHOT_LAYOUT_H
#define PWFQ_SNAPSHOT_LAYOUT_H

#include <netinet/in.h>

#include "snapshot/stream.h"

#define STREAM_MAGIC "pwfq-rec"
#define STREAM_MAGIC_SIZE (sizeof(STREAM_MAGIC) - 1)
#define STREAM_WORD_SIZE sizeof(uint32_t)
#define STREAM_HEADER_SIZE (STREAM_MAGIC_SIZE + STREAM_WORD_SIZE)
#define STREAM_MAX_BODY (128U << 20)

/* A section is its kind, its length in a word, and that many bytes. */
enum stream_section {
	SECTION_END_PROMISED = 1, /* empty: the stream has ended only if a header comes last */
	SECTION_TAGS,		  /* an instance's index, then a tag for each of its arrivals */
	SECTION_RATE_CHANGES,	  /* an instance's index, a count, then times and rates */
};

/*
 * A tag is written as its differences from the last one in its slot, which its flow chooses. It
 * starts with the slot, shifted past these bits, and each bit that is set adds the numbers named.
 */
#define TAG_SLOTS 1024
#define TAG_NEW_FLOW 1	   /* flow, source_host, destination_host, protocol */
#define TAG_NEW_HEADER 2   /* tos, tcp_flags, header_bytes */
#define TAG_NEW_SEQUENCE 4 /* sequence, which otherwise carries on from the last payload */
#define TAG_SLOT_SHIFT 3

/* What a slot holds once @tag, of a packet of @bytes, has been written or read. */
static inline struct tc_pwfq_flow_tag tag_expected_after(struct tc_pwfq_flow_tag tag,
							 uint32_t bytes)
{
	if (tag.protocol == IPPROTO_TCP)
		tag.sequence += bytes - tag.header_bytes;
	return tag;
}

#define QUEUEING_FIELD(at, name) ((at) + offsetof(struct snapshot_queueing, name))
#define QUEUEING_FIELDS(at)                                                              \
	QUEUEING_FIELD(at, sqm), QUEUEING_FIELD(at, isolation), QUEUEING_FIELD(at, nat), \
		QUEUEING_FIELD(at, quantum), QUEUEING_FIELD(at, codel),                  \
		QUEUEING_FIELD(at, target_us), QUEUEING_FIELD(at, interval_us),          \
		QUEUEING_FIELD(at, ecn), QUEUEING_FIELD(at, ce_threshold_us),            \
		QUEUEING_FIELD(at, ce_selector), QUEUEING_FIELD(at, share),              \
		QUEUEING_FIELD(at, wash)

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
	FIELD(ifindex),
	FIELD(handle),
	FIELD(parent),
	FIELD(id),
	FIELD(generation),
	FIELD(time_ns),
	FIELD(rate_bps),
	FIELD(overhead),
	FIELD(mpu),
	FIELD(framing),
	FIELD(limit),
	FIELD(overflow),
	FIELD(busy_ns),
	FIELD(busy_wire_bytes),
	FIELD(busy_packets),
	FIELD(ring),
	FIELD(run_from_ns),
	FIELD(run_until_ns),
	FIELD(arrivals_lost),
	/* Release 1.0.0 ends here. */
	FIELD(has_queueing),
	FIELD(ingress),
	QUEUEING_FIELDS(FIELD(queueing)),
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
	/* Release 1.0.0 ends here. */
	FIELD(limit_auto),
	FIELD(ceil_bps),
	FIELD(ceil_share),
	FIELD(marks),
	FIELD(threshold_marks),
	FIELD(collisions),
	FIELD(active_flows),
	FIELD(table_bytes),
	QUEUEING_FIELDS(FIELD(queueing)),
	QUEUEING_FIELDS(FIELD(in_force)),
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
