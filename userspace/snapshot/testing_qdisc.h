/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A pwfq qdisc in simulated time, on the module's own scheduler, that yields snapshots. */
#ifndef PWFQ_SNAPSHOT_TESTING_QDISC_H
#define PWFQ_SNAPSHOT_TESTING_QDISC_H

#include "snapshot/snapshot.h"

#define FAKE_MAX_CLASSES 4
#define FAKE_MAX_LIMIT 256

enum fake_traffic {
	FAKE_POISSON,
	FAKE_BURSTY, /* geometric trains of 8 packets on average, at ten times the mean rate */
	FAKE_CONSTANT,
	FAKE_CLOCKED, /* half its limit is in flight, and each departure brings a packet 2 ms on */
};

struct fake_class {
	uint32_t prio, limit, bytes;
	enum fake_traffic traffic;
	double rate_pps;
};

struct fake_settings {
	const char *device;
	uint64_t rate_bps;	/* as configured; 0 is unshaped */
	uint64_t true_rate_bps; /* 0 for the same */
	uint64_t seed;		/* also its id */
	size_t ring_size;	/* 0 for any number of arrivals */
	size_t n_classes;
	struct fake_class classes[FAKE_MAX_CLASSES];
};

struct fake_qdisc;

/* The result is to free(), once it has been read after its last change. */
struct fake_qdisc *fake_new(const struct fake_settings *settings, uint64_t now_ns);
/* As `tc qdisc change` would. The rate changes at @now_ns, which may lie between two readings. */
void fake_set_rate(struct fake_qdisc *qdisc, uint64_t rate_bps, uint64_t now_ns);
void fake_set_limit(struct fake_qdisc *qdisc, size_t index, uint32_t limit);
/* Class @index has Poisson arrivals from @now_ns on. */
void fake_set_poisson(struct fake_qdisc *qdisc, size_t index, double rate_pps, uint64_t now_ns);
/* Class @index gets these @n arrivals instead, timed from @now_ns. Both arrays must outlive it. */
void fake_set_replay(struct fake_qdisc *qdisc, size_t index, const struct tc_pwfq_arrival *arrivals,
		     const struct tc_pwfq_flow_tag *tags, size_t n, uint64_t now_ns);
/* Runs to the time of @snapshot, and appends the instance to it. */
struct snapshot_instance *fake_read(struct fake_qdisc *qdisc, struct snapshot *snapshot);

#endif
