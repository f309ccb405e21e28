/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The distribution of waits, or of completion times, in constant memory. */
#ifndef PWFQ_SIM_HISTOGRAM_H
#define PWFQ_SIM_HISTOGRAM_H

#include <string.h>

#include "base/context.h"

/*
 * A time's bucket is the exponent and the first 9 mantissa bits of its double, so a bucket is
 * 0.1% to 0.2% wide. Bucket 0 holds the times too short to tell from none.
 */
#define PWFQ_BUCKET_SHIFT (52 - 9)
#define PWFQ_BUCKETS (64 << 9)

struct pwfq_histogram {
	int64_t first_key;
	uint64_t *counts, *total_counts; /* by bucket: of this batch, and of those before */
	/* The last time is counted with the next, by when its bucket has come into the cache. */
	uint64_t *uncounted, no_count;
	size_t empty_through; /* the buckets from 1 to this one have never been used */
	double longest_s;
};

struct pwfq_percentiles {
	double p50_s, p99_s;
};

/* @typical_s centres the buckets. False when out of memory. */
bool pwfq_histogram_init(struct pwfq_histogram *histogram, double typical_s);
void pwfq_histogram_release(struct pwfq_histogram *histogram);
/* Ends a batch of @n times, and gives its percentiles. */
struct pwfq_percentiles pwfq_histogram_end_batch(struct pwfq_histogram *histogram, uint64_t n);
/* These are of the @n times in the batches that have ended. */
struct pwfq_percentiles pwfq_histogram_percentiles(const struct pwfq_histogram *histogram,
						   uint64_t n);
/* The @rank-th shortest of them, from 1. */
double pwfq_histogram_rank(const struct pwfq_histogram *histogram, uint64_t rank);
void pwfq_histogram_tail(const struct pwfq_histogram *histogram, uint64_t n,
			 struct pwfq_class_result *result);

static inline int64_t pwfq_bucket_key(double time_s)
{
	int64_t bits;

	memcpy(&bits, &time_s, sizeof(bits));
	return bits >> PWFQ_BUCKET_SHIFT;
}

static inline void pwfq_histogram_add(struct pwfq_histogram *histogram, double time_s)
{
	int64_t bucket = pwfq_bucket_key(time_s) - histogram->first_key;
	size_t below;

	bucket = bucket > 0 ? bucket : 0;
	bucket = bucket < PWFQ_BUCKETS ? bucket : PWFQ_BUCKETS - 1;
	below = bucket - 1; /* which for bucket 0 is beyond all */
	++*histogram->uncounted;
	histogram->uncounted = &histogram->counts[bucket];
	__builtin_prefetch(histogram->uncounted);
	histogram->empty_through = below < histogram->empty_through ? below :
								      histogram->empty_through;
	histogram->longest_s = time_s > histogram->longest_s ? time_s : histogram->longest_s;
}

#endif
