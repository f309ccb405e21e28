// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Systematic sampling with chances in proportion to weight (Madow's method), along the spans sorted
 * by their rate of packets. Every level of load then has its due, which makes a share far steadier
 * than under independent draws. Each span picked is weighted by the inverse of its chance.
 */
#include <math.h>
#include <stdlib.h>

#include "numeric/root.h"
#include "plan/sample.h"

/* Windows follow on if the gap between them is under this share of one. */
#define LARGEST_GAP 0.1
/* Starting a simulation costs as much as this many packets. */
#define PACKETS_PER_START 500
/* A sample has this many spans, however large they are. */
#define LEAST_SPANS 12
/* The busiest spans are always picked: so many, and at most this share of the packets. */
#define MOST_CERTAIN 4
#define CERTAIN_SHARE 0.1

static double weight_of(const struct pwfq_window *window)
{
	return window->weight > 0 ? window->weight : 1;
}

/* A new weight marks where the keeper of the windows began a new run of them. */
static bool continues(const struct pwfq_span *span, const struct pwfq_window *window,
		      double interval_s)
{
	const struct pwfq_window *last = window - 1;

	return span->duration_s + window->duration_s / 2 < interval_s &&
	       weight_of(window) == span->weight &&
	       fabs(last->start_s + last->duration_s - window->start_s) <
		       LARGEST_GAP * window->duration_s;
}

enum pwfq_status pwfq_sample_all(struct pwfq_context *ctx, const struct pwfq_period *period,
				 double interval_s, struct pwfq_sample *sample)
{
	struct pwfq_span *span = NULL;

	*sample = (struct pwfq_sample){ 0 };
	if (!period->n_windows || !period->load)
		return pwfq_fail(ctx, PWFQ_INVALID, "no traffic is kept for this period");
	sample->spans = calloc(period->n_windows, sizeof(*sample->spans));
	if (!sample->spans)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < period->n_windows; i++) {
		const struct pwfq_window *window = &period->windows[i];

		if (!(window->duration_s > 0 && window->weight >= 0 &&
		      isfinite(window->start_s + window->duration_s + window->weight)))
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "window %zu cannot start at %g, last %g s and weigh %g",
					 i + 1, window->start_s, window->duration_s,
					 window->weight);
		if (!span || !continues(span, window, interval_s)) {
			span = &sample->spans[sample->n++];
			*span = (struct pwfq_span){ .first = i, .weight = weight_of(window) };
		}
		span->n++;
		span->duration_s += window->duration_s;
		span->packets += (double)window->packets + PACKETS_PER_START;
	}
	return PWFQ_OK;
}

static int earliest_first(const void *a, const void *b)
{
	const struct pwfq_span *x = a, *y = b;

	return (x->first > y->first) - (x->first < y->first);
}

static int busiest_first(const void *a, const void *b)
{
	const struct pwfq_span *x = a, *y = b;
	double x_pps = x->packets / x->duration_s, y_pps = y->packets / y->duration_s;

	return x_pps != y_pps ? (x_pps < y_pps) - (x_pps > y_pps) : earliest_first(a, b);
}

/* The chance for each unit of weight at which a sample of @spans has so many @packets. */
static double chance_per_weight(const struct pwfq_span *spans, size_t n, double packets)
{
	struct pwfq_root root = { .tolerance = 1e-3, .logarithmic = true };
	double weights = 0;

	for (size_t i = 0; i < n; i++) {
		weights += spans[i].weight;
		root.high = fmax(root.high, 1 / spans[i].weight);
	}
	root.low = 1 / weights;
	while (pwfq_root_next(&root)) {
		double expected_spans = 0, expected_packets = 0;

		for (size_t i = 0; i < n; i++) {
			double chance = fmin(1, root.x * spans[i].weight);

			expected_spans += chance;
			expected_packets += chance * spans[i].packets;
		}
		pwfq_root_bisect(&root, expected_packets > packets && expected_spans > LEAST_SPANS);
	}
	return root.high;
}

enum pwfq_status pwfq_sample_thin(struct pwfq_context *ctx, const struct pwfq_sample *from,
				  double packets, struct pwfq_sample *sample)
{
	struct pwfq_span *spans = calloc(from->n, sizeof(*spans));
	/* The walk starts in the middle of a step, so that the same period gives the same plan. */
	double certain_packets = 0, walked = 0.5, per_weight;
	size_t certain = 0;

	*sample = (struct pwfq_sample){ .spans = spans };
	if (!spans)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < from->n; i++)
		spans[i] = from->spans[i];
	qsort(spans, from->n, sizeof(*spans), busiest_first);
	while (certain < MOST_CERTAIN && certain + 1 < from->n &&
	       certain_packets + spans[certain].packets < CERTAIN_SHARE * packets)
		certain_packets += spans[certain++].packets;
	per_weight = chance_per_weight(spans + certain, from->n - certain,
				       packets - certain_packets);
	sample->n = certain;
	for (size_t i = certain; i < from->n; i++) {
		double chance = fmin(1, per_weight * spans[i].weight);

		walked += chance;
		if (walked < 1)
			continue;
		walked -= 1;
		spans[sample->n] = spans[i];
		spans[sample->n++].weight /= chance;
	}
	qsort(spans, sample->n, sizeof(*spans), earliest_first);
	return PWFQ_OK;
}
