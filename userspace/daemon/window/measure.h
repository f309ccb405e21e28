/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the kernel's counters to measured figures, and how far those can be trusted. */
#ifndef PWFQ_DAEMON_WINDOW_MEASURE_H
#define PWFQ_DAEMON_WINDOW_MEASURE_H

#include <pwfq.h>

#include "snapshot/snapshot.h"

#define MAX_BATCHES 20

/* What a class's counters gained over some time. All zeros is no time. */
struct totals {
	double span_s;
	double arrivals, arrival_bytes, arrival_wire_bytes;
	double sent, sent_wire_bytes;
	double dropped, marked;
	double dropped_unmodelled; /* by memlimit, a flush or a failed split */
	double timed, wait_s,
		wait_s2; /* packets whose wait is known; its sum; that of its square */
	double queue_s;	 /* the queue's length, integrated */
};

struct tally {
	struct totals totals;
	uint64_t waits[TC_PWFQ_WAIT_BUCKETS];
};

/* The same time in consecutive parts, whose spread gives the uncertainty. Start from zeros. */
struct batches {
	size_t steps;
	unsigned int doublings; /* a batch is 2^doublings steps */
	struct totals batch[MAX_BATCHES];
};

double sum_value(struct snapshot_sum sum);
/* Whether @now can follow @before: the same class, later, with no counter lower. */
bool counters_follow(const struct snapshot_class *before, const struct snapshot_class *now);
/* How many of the batches are in use. */
size_t batches_count(const struct batches *batches);
struct totals totals_between(const struct snapshot_class *before, const struct snapshot_class *now);
void tally_add(struct tally *tally, const struct snapshot_class *before,
	       const struct snapshot_class *now);
void batches_add(struct batches *batches, const struct totals *step);

/* An interval ends with the snapshot that is nearest to its end. */
static inline bool interval_is_over(double span_s, double step_s, double interval_s)
{
	return span_s + step_s / 2 >= interval_s;
}

/* @rate_bps gives the sojourn its transmission time, and may be NAN. */
struct pwfq_figures measure_figures(const struct tally *tally, double rate_bps);
/* The figures with their 95% confidence intervals and the wait's tail. */
void measure_class(const struct tally *tally, const struct batches *batches, double rate_bps,
		   struct pwfq_class_result *result);

#endif
