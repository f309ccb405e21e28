/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The arrivals of one window. Time that the ring did not cover is cut out, and marked. */
#ifndef PWFQ_DAEMON_WINDOW_ARRIVALS_H
#define PWFQ_DAEMON_WINDOW_ARRIVALS_H

#include <pwfq.h>

#include "snapshot/snapshot.h"

/* Start from zeros. */
struct arrivals {
	size_t n, room;
	struct tc_pwfq_arrival *records; /* their times run from 0 to @observed_ns */
	struct tc_pwfq_flow_tag *tags;	 /* one for each record, or NULL */
	uint64_t observed_ns;
	uint64_t until_ns; /* the kernel's time at which the latest run ended */
	bool broken;	   /* some arrivals are missing */
	enum snapshot_ring ring;
};

/*
 * Appends the run of @instance, or as much of its end as leaves at most @most records. A tag takes
 * as much memory as a record, and counts as one.
 */
void arrivals_add(struct arrivals *arrivals, const struct snapshot_instance *instance, size_t most);
void arrivals_clear(struct arrivals *arrivals);

/* The arrivals of class @index after @n_leading copies of @leading. With none, @trace is NULL. */
enum pwfq_status arrivals_trace(struct pwfq_context *ctx, const struct arrivals *arrivals,
				size_t index, size_t n_leading, struct pwfq_packet leading,
				struct pwfq_trace **trace);
/* The arrivals of each class, on the window's clock. After a failure none is left to free. */
enum pwfq_status arrivals_traces(struct pwfq_context *ctx, const struct arrivals *arrivals,
				 size_t n_classes, struct pwfq_trace *traces[]);

#endif
