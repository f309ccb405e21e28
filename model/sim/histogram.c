// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "sim/histogram.h"

/* The shortest time that is told from none, in typical times. */
#define SHORTEST_TIME 0x1p-24
/* The tail curve ends where this few waits are longer. */
#define TAIL_SAMPLES 10

bool pwfq_histogram_init(struct pwfq_histogram *histogram, double typical_s)
{
	*histogram = (struct pwfq_histogram){
		.first_key = pwfq_bucket_key(typical_s * SHORTEST_TIME),
		.counts = calloc(2, PWFQ_BUCKETS * sizeof(*histogram->counts)),
		.uncounted = &histogram->no_count,
		.empty_through = PWFQ_BUCKETS - 2,
	};
	if (histogram->counts)
		histogram->total_counts = histogram->counts + PWFQ_BUCKETS;
	return histogram->counts;
}

void pwfq_histogram_release(struct pwfq_histogram *histogram)
{
	free(histogram->counts);
}

static double bucket_start_s(const struct pwfq_histogram *histogram, size_t bucket)
{
	int64_t bits = (histogram->first_key + bucket) << PWFQ_BUCKET_SHIFT;
	double time_s;

	memcpy(&time_s, &bits, sizeof(time_s));
	return time_s;
}

/* Leaving empty buckets alone saves time, and keeps most of their pages from being allocated. */
static size_t next_bucket(const struct pwfq_histogram *histogram, size_t bucket)
{
	return (bucket ? bucket : histogram->empty_through) + 1;
}

/* A walk up the buckets. */
struct cursor {
	const struct pwfq_histogram *histogram;
	const uint64_t *counts;
	size_t bucket;
	uint64_t before;
};

/* Moves on to the bucket of the @rank-th shortest time, from 1. */
static size_t seek_rank(struct cursor *at, uint64_t rank)
{
	while (at->bucket + 1 < PWFQ_BUCKETS && at->before + at->counts[at->bucket] < rank) {
		at->before += at->counts[at->bucket];
		at->bucket = next_bucket(at->histogram, at->bucket);
	}
	return at->bucket;
}

static double time_of_rank(struct cursor *at, uint64_t rank)
{
	double within, start_s, end_s, longest_s = at->histogram->longest_s;
	size_t bucket = seek_rank(at, rank);

	if (!bucket)
		return 0;
	within = (rank - at->before - 0.5) / at->counts[bucket];
	start_s = bucket_start_s(at->histogram, bucket);
	end_s = bucket_start_s(at->histogram, bucket + 1);
	return end_s > longest_s ? longest_s : start_s + within * (end_s - start_s);
}

/* Interpolates between neighbouring ranks: definition 7 of Hyndman and Fan, as in R and NumPy. */
static double percentile(struct cursor *at, uint64_t n, int percent)
{
	double rank = 1 + (n - 1.0) * percent / 100, part = rank - floor(rank), below_s;
	struct cursor ahead;

	if (!n)
		return NAN;
	below_s = time_of_rank(at, floor(rank));
	ahead = *at;
	return (1 - part) * below_s + part * time_of_rank(&ahead, ceil(rank));
}

static struct pwfq_percentiles percentiles_of(const struct pwfq_histogram *histogram,
					      const uint64_t *counts, uint64_t n)
{
	struct cursor at = { .histogram = histogram, .counts = counts };
	double p50_s = percentile(&at, n, 50);

	return (struct pwfq_percentiles){ p50_s, percentile(&at, n, 99) };
}

struct pwfq_percentiles pwfq_histogram_percentiles(const struct pwfq_histogram *histogram,
						   uint64_t n)
{
	return percentiles_of(histogram, histogram->total_counts, n);
}

double pwfq_histogram_rank(const struct pwfq_histogram *histogram, uint64_t rank)
{
	return time_of_rank(&(struct cursor){ .histogram = histogram,
					      .counts = histogram->total_counts },
			    rank);
}

struct pwfq_percentiles pwfq_histogram_end_batch(struct pwfq_histogram *histogram, uint64_t n)
{
	struct pwfq_percentiles percentiles;

	++*histogram->uncounted;
	histogram->uncounted = &histogram->no_count;
	percentiles = percentiles_of(histogram, histogram->counts, n);
	for (size_t i = 0; n && i < PWFQ_BUCKETS; i = next_bucket(histogram, i)) {
		if (histogram->counts[i]) {
			n -= histogram->counts[i];
			histogram->total_counts[i] += histogram->counts[i];
			histogram->counts[i] = 0;
		}
	}
	return percentiles;
}

/* Even steps on a log scale, from where the curve starts to fall to where the samples run out. */
void pwfq_histogram_tail(const struct pwfq_histogram *histogram, uint64_t n,
			 struct pwfq_class_result *result)
{
	const uint64_t *counts = histogram->total_counts;
	struct cursor at = { .histogram = histogram, .counts = counts };
	size_t first, last, bucket = next_bucket(histogram, 0);
	uint64_t longer = n - counts[0];

	if (longer <= TAIL_SAMPLES)
		return;
	first = seek_rank(&at, counts[0] + (longer + 99) / 100);
	last = seek_rank(&at, n - TAIL_SAMPLES + 1);
	for (size_t i = 0; i < PWFQ_MAX_TAIL; i++) {
		size_t point = first + (last - first) * i / (PWFQ_MAX_TAIL - 1);

		if (i && point == bucket)
			continue;
		while (bucket < point)
			longer -= counts[bucket++];
		result->tail[result->n_tail++] = (struct pwfq_tail_point){
			.wait_s = bucket_start_s(histogram, bucket),
			.p_longer = (double)longer / n,
		};
	}
}
