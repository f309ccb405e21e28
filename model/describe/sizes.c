// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A trace's sizes as a short mix. Groups of neighbouring sizes are cut in two, each time where that
 * wins back most of the variance, and each group stands for its mean.
 */
#include <stdlib.h>
#include <string.h>

#include "base/context.h"

#define MAX_BINS 65536

/* Sums over this bin and all below it. */
struct cumulative {
	double packets, bytes;
};

/* The variance, times the packets, that cutting the bins (@low, @high] after @cut wins back. */
static double gain(const struct cumulative *low, const struct cumulative *cut,
		   const struct cumulative *high)
{
	double below = cut->packets - low->packets, above = high->packets - cut->packets;
	double apart = (high->bytes - cut->bytes) / above - (cut->bytes - low->bytes) / below;

	return apart * apart * below * above / (below + above);
}

/* Adds the best cut to the @n + 1 rising @edges, of which some two are not neighbours. */
static void cut_once(const struct cumulative *sums, size_t *edges, size_t n)
{
	size_t best_group = 0, best_cut = 0;
	double best = -1;

	for (size_t group = 0; group < n; group++) {
		for (size_t cut = edges[group] + 1; cut < edges[group + 1]; cut++) {
			double won = gain(&sums[edges[group]], &sums[cut], &sums[edges[group + 1]]);

			if (won > best) {
				best = won;
				best_group = group;
				best_cut = cut;
			}
		}
	}
	memmove(&edges[best_group + 2], &edges[best_group + 1], (n - best_group) * sizeof(*edges));
	edges[best_group + 1] = best_cut;
}

/* Fills @sums, from entry 1 on, with the bins that hold a packet; returns how many do. */
static size_t accumulate(const struct pwfq_trace *trace, uint32_t width, struct cumulative *sums,
			 size_t n_bins)
{
	size_t used = 0;

	for (size_t i = 0; i < trace->n_packets; i++) {
		struct cumulative *bin = &sums[1 + trace->packets[i].bytes / width];

		bin->packets++;
		bin->bytes += trace->packets[i].bytes;
	}
	for (size_t i = 1; i <= n_bins; i++) {
		if (sums[i].packets == 0)
			continue;
		sums[used + 1] = (struct cumulative){ sums[used].packets + sums[i].packets,
						      sums[used].bytes + sums[i].bytes };
		used++;
	}
	return used;
}

enum pwfq_status pwfq_fit_sizes(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				size_t max, struct pwfq_size *size)
{
	size_t edges[PWFQ_MAX_SIZES + 1] = { 0 }, used, n = 1;
	uint32_t largest = 0, width;
	struct cumulative *sums;

	if (!trace->n_packets || !max)
		return pwfq_fail(ctx, PWFQ_INVALID, "a mix of sizes needs a packet and a size");
	for (size_t i = 0; i < trace->n_packets; i++)
		largest = trace->packets[i].bytes > largest ? trace->packets[i].bytes : largest;
	width = largest / MAX_BINS + 1;
	sums = calloc(largest / width + 2, sizeof(*sums));
	if (!sums)
		return pwfq_no_memory(ctx);
	edges[1] = used = accumulate(trace, width, sums, largest / width + 1);
	for (; n < max && n < used && n < PWFQ_MAX_SIZES; n++)
		cut_once(sums, edges, n);
	*size = (struct pwfq_size){ .kind = PWFQ_SIZE_MIX, .n = n };
	for (size_t i = 0; i < n; i++) {
		const struct cumulative *low = &sums[edges[i]], *high = &sums[edges[i + 1]];

		size->bytes[i] = (high->bytes - low->bytes) / (high->packets - low->packets);
		size->share[i] = (high->packets - low->packets) / trace->n_packets;
	}
	free(sums);
	return PWFQ_OK;
}
