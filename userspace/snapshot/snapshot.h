/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A snapshot: the settings and counters of a host's pwfq qdiscs at one moment, and their arrivals
 * since the snapshot before. It comes from the kernel (collector.h) or from a stream (stream.h).
 *
 * Fields mean what they do in the uapi header. Every number is 64 bits wide, which lets one table
 * drive both writing and reading. Times are the source's CLOCK_MONOTONIC unless named otherwise.
 */
#ifndef PWFQ_SNAPSHOT_SNAPSHOT_H
#define PWFQ_SNAPSHOT_SNAPSHOT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#include "uapi/pkt_sched_pwfq.h"

#define NS_PER_S 1000000000ULL

#define SNAPSHOT_NAME_SIZE 16
#define SNAPSHOT_ERROR_SIZE 256
#define SNAPSHOT_MAX_INSTANCES 4096
#define SNAPSHOT_MAX_CLASSES 16384     /* over all instances */
#define SNAPSHOT_MAX_ARRIVALS 4194304  /* likewise */
#define SNAPSHOT_MAX_RATE_CHANGES 4096 /* of one instance */

/* The class_id of an arrival of no bytes that stands for arrivals which were missed. */
#define SNAPSHOT_BREAK 0

struct snapshot_sum {
	uint64_t lo, hi;
};

/* TCA_PWFQ_QUEUEING_*. As there, 0 is "not set". */
struct snapshot_queueing {
	uint64_t sqm, isolation, nat, quantum;
	uint64_t codel, target_us, interval_us, ecn;
	uint64_t ce_threshold_us, ce_selector, share, wash;
};

struct snapshot_class {
	uint64_t prio, weight, limit, limit_bytes;
	char child[SNAPSHOT_NAME_SIZE]; /* the kind of its child qdisc, or "" */
	uint64_t time_ns, created_ns;
	uint64_t arrivals, arrival_bytes, arrival_wire_bytes;
	uint64_t departures, departure_bytes, departure_wire_bytes;
	uint64_t wait_count, qlen;
	struct snapshot_sum wait_ns, wait_sq_ns2, qlen_ns;
	uint64_t drops[TC_PWFQ_DROP_SLOTS];
	uint64_t waits[TC_PWFQ_WAIT_BUCKETS];
	uint64_t sizes[TC_PWFQ_SIZE_BUCKETS];

	/* Release 1.0.0 leaves the rest at zero. */
	uint64_t limit_auto, ceil_bps, ceil_share;
	struct snapshot_queueing queueing, in_force;
	uint64_t marks, threshold_marks, collisions, active_flows, table_bytes;
};

enum snapshot_ring {
	SNAPSHOT_RING_ON,
	SNAPSHOT_RING_OFF,    /* arrivals were not asked for */
	SNAPSHOT_RING_DENIED, /* the collector lacks CAP_NET_ADMIN */
	SNAPSHOT_RING_FAILED,
};

/* The rate that a change of the qdisc left it with. */
struct snapshot_rate_change {
	uint64_t time_ns, rate_bps;
};

struct snapshot_instance {
	char device[SNAPSHOT_NAME_SIZE];
	uint64_t ifindex, handle, parent;
	uint64_t id, generation, time_ns;
	uint64_t rate_bps; /* 0 is unshaped */
	int64_t overhead;
	uint64_t mpu, framing, limit, overflow;
	uint64_t busy_ns, busy_wire_bytes, busy_packets;
	uint64_t has_queueing; /* 0 if the module, or the collector, is release 1.0.0 */
	struct snapshot_queueing queueing;
	uint64_t ingress;
	size_t n_classes;
	struct snapshot_class *classes;

	/* Every change since the snapshot before, oldest first; none if any may have been missed.
	 */
	size_t n_rate_changes;
	struct snapshot_rate_change *rate_changes;

	uint64_t ring; /* enum snapshot_ring */
	/* @arrivals are all those of this span. It joins the one before unless some were lost. */
	uint64_t run_from_ns, run_until_ns;
	uint64_t arrivals_lost;
	size_t n_arrivals;
	struct tc_pwfq_arrival *arrivals;
	struct tc_pwfq_flow_tag *tags; /* one for each arrival, or NULL */
};

struct snapshot {
	uint64_t time_ns, realtime_ns;
	uint64_t dump_retries, collect_errors; /* since the collector started */
	size_t n_instances;
	struct snapshot_instance *instances;
};

/* Appends an instance of all zeros. NULL, with errno set, past the limit or out of memory. */
struct snapshot_instance *snapshot_add_instance(struct snapshot *snapshot);
/* Frees the arrivals, tags and rate changes of @instance: all that is not its state. */
void snapshot_instance_strip(struct snapshot_instance *instance);
/* Frees what @instance holds and zeroes it. */
void snapshot_instance_clear(struct snapshot_instance *instance);
/* Frees what @snapshot holds and zeroes it. */
void snapshot_clear(struct snapshot *snapshot);
/* NULL if @snapshot is fit to use; otherwise a phrase that names what is out of range. */
const char *snapshot_fault(const struct snapshot *snapshot);

/* Whether @device is one of @devices, a list that ends with NULL. An empty list has them all. */
bool device_listed(char *const *devices, const char *device);
uint64_t clock_ns(clockid_t clock);
/* The first multiple of @period_ns after @due_ns that is still to come. */
uint64_t next_due_ns(uint64_t due_ns, uint64_t period_ns);

#endif
