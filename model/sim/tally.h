/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is counted of a class, in constant memory, and the figures that follow from it. */
#ifndef PWFQ_SIM_TALLY_H
#define PWFQ_SIM_TALLY_H

#include <string.h>

#include "base/context.h"
#include "core/buffer.h"

/* A run is cut into this many batches, whose spread gives the confidence intervals. */
#define PWFQ_BATCHES 20

/*
 * A wait's bucket is the exponent and the first 9 mantissa bits of its double, so a bucket is
 * 0.1% to 0.2% wide. Bucket 0 holds the waits too short to tell from none.
 */
#define PWFQ_BUCKET_SHIFT (52 - 9)
#define PWFQ_BUCKETS (64 << 9)

/* A drop's cause is the verdict that refused the packet, or else this. */
#define PWFQ_PUSHED_OUT PWFQ_ADMIT
#define PWFQ_CAUSES (PWFQ_PUSHED_OUT + 1)

struct pwfq_sums {
	uint64_t arrivals, drops, sent;
	double wire_bytes, wait_s, wait_squared, sojourn_s;
	double queued_s; /* at every link, and by packets that were then dropped too */
};

struct pwfq_batch {
	struct pwfq_sums sums;
	double duration_s, wait_p50, wait_p99;
};

/* A target that is judged over each interval. */
struct pwfq_judge {
	const struct pwfq_target *target;
	double until_s;
	struct pwfq_sums sums; /* of this interval */
	uint64_t too_long;     /* waits in it that reach the bound */
	uint64_t intervals, violated;
};

struct pwfq_tally {
	struct pwfq_sums sums; /* of this batch */
	int64_t first_key;
	uint64_t *counts, *total_counts; /* by bucket: of this batch, and of those before */
	/* The last wait is counted with the next, by when its bucket has come into the cache. */
	uint64_t *uncounted, no_count;
	double longest_s;
	uint64_t drops[PWFQ_CAUSES]; /* of the whole run */
	size_t n_judges;
	struct pwfq_judge judges[PWFQ_MAX_TARGETS];
	size_t n_batches;
	struct pwfq_batch batches[PWFQ_BATCHES];
};

/* @packet_s, a typical transmission time, centres the buckets. False when out of memory. */
bool pwfq_tally_init(struct pwfq_tally *tally, const struct pwfq_class *cls, double packet_s);
void pwfq_tally_release(struct pwfq_tally *tally);

/* Starts the targets' intervals at @now_s, and closes those that are complete by @now_s. */
void pwfq_tally_start_intervals(struct pwfq_tally *tally, double now_s);
void pwfq_tally_close_intervals(struct pwfq_tally *tally, double now_s);
void pwfq_tally_judge(struct pwfq_tally *tally, double now_s, const struct pwfq_sums *event);
void pwfq_tally_end_batch(struct pwfq_tally *tally, double duration_s);

struct pwfq_sums pwfq_tally_total(const struct pwfq_tally *tally);
void pwfq_tally_report(const struct pwfq_tally *tally, struct pwfq_class_result *result);
/* True if neighbouring batches have such like waits that the intervals cannot be trusted. */
bool pwfq_tally_is_correlated(const struct pwfq_tally *tally);

static inline int64_t pwfq_bucket_key(double wait_s)
{
	int64_t bits;

	memcpy(&bits, &wait_s, sizeof(bits));
	return bits >> PWFQ_BUCKET_SHIFT;
}

static inline void pwfq_tally_arrival(struct pwfq_tally *tally, double now_s)
{
	tally->sums.arrivals++;
	if (tally->n_judges)
		pwfq_tally_judge(tally, now_s, &(struct pwfq_sums){ .arrivals = 1 });
}

static inline void pwfq_tally_drop(struct pwfq_tally *tally, double now_s, enum pwfq_verdict cause)
{
	tally->drops[cause]++;
	tally->sums.drops++;
	if (tally->n_judges)
		pwfq_tally_judge(tally, now_s, &(struct pwfq_sums){ .drops = 1 });
}

static inline void pwfq_tally_sent(struct pwfq_tally *tally, double now_s, double wait_s,
				   double sojourn_s, double wire_bytes)
{
	int64_t bucket = pwfq_bucket_key(wait_s) - tally->first_key;

	bucket = bucket > 0 ? bucket : 0;
	++*tally->uncounted;
	tally->uncounted = &tally->counts[bucket < PWFQ_BUCKETS ? bucket : PWFQ_BUCKETS - 1];
	__builtin_prefetch(tally->uncounted);
	tally->longest_s = wait_s > tally->longest_s ? wait_s : tally->longest_s;
	tally->sums.sent++;
	tally->sums.wire_bytes += wire_bytes;
	tally->sums.wait_s += wait_s;
	tally->sums.wait_squared += wait_s * wait_s;
	tally->sums.sojourn_s += sojourn_s;
	if (tally->n_judges)
		pwfq_tally_judge(tally, now_s,
				 &(struct pwfq_sums){ .sent = 1,
						      .wait_s = wait_s,
						      .wait_squared = wait_s * wait_s,
						      .sojourn_s = sojourn_s });
}

#endif
