/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is gathered about one instance between two comparisons. */
#ifndef PWFQ_DAEMON_WINDOW_WINDOW_H
#define PWFQ_DAEMON_WINDOW_WINDOW_H

#include "daemon/window/arrivals.h"
#include "daemon/window/measure.h"
#include "daemon/window/rate.h"

/*
 * What the classes offered. A prediction is made from this and the settings alone, which keeps
 * it apart from the measurement that it is compared with.
 */
struct demand {
	struct arrivals arrivals;
	struct class_demand {
		double span_s, packets, bytes;
		uint64_t sizes[TC_PWFQ_SIZE_BUCKETS];
		bool backlogged; /* it takes whatever the link leaves it */
		double clock_stretch,
			stretch; /* of its waits by a rate that moves; see compare/stretch.h */
	} * classes;
};

void demand_clear(struct demand *demand);

struct window_class {
	struct tally tally;
	struct batches batches;
	size_t steps_waiting; /* snapshots that found a packet in the queue */
	uint32_t queue_at_start;
	uint64_t drops[TC_PWFQ_DROP_SLOTS];
	double active_flows; /* summed over the snapshots */
	char child[SNAPSHOT_NAME_SIZE];
};

struct window {
	uint64_t span_ns;
	size_t steps;
	bool unsettled; /* a setting other than the rate changed within it */
	struct rate_course rate;
	double busy_s, busy_wire_bytes, busy_packets;
	struct demand demand;
	size_t n_classes;
	struct window_class classes[];
};

/* An empty window that begins at @start; NULL when out of memory. */
struct window *window_new(const struct snapshot_instance *start);
void window_free(struct window *window);
/* Whether the counters of @now carry on from those of @before. */
bool instance_follows(const struct snapshot_instance *before, const struct snapshot_instance *now);
/* Adds the step from @before to @now, keeping at most @most_arrivals in all. */
void window_add(struct window *window, const struct snapshot_instance *before,
		const struct snapshot_instance *now, size_t most_arrivals);

#endif
