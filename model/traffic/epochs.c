// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A Markov chain that sends packets one by one makes bursts of geometric length at irregular
 * times. Video frames and block transfers are far more regular, so where such bursts carry most
 * of the traffic, each becomes one epoch.
 */
#include <math.h>
#include <stdlib.h>

#include "traffic/epochs.h"

/* A train is this many packets or more, each within this part of the mean gap of the last. */
#define TRAIN_PACKETS 4
#define TRAIN_GAP 0.5
/* Trains are used if they hold this share of the packets, and their length or period is regular. */
#define TRAIN_SHARE 0.6
#define REGULAR_CV 0.6

/* The packets from @first that go together: a train, or just that one. */
static size_t train_length(const struct pwfq_epochs *epochs, size_t first)
{
	size_t end = first + 1;

	while (end < epochs->trace->n_packets &&
	       pwfq_packet_gap_s(epochs, end) < TRAIN_GAP * epochs->mean_gap_s)
		end++;
	return end - first >= TRAIN_PACKETS ? end - first : 1;
}

struct sums {
	double n, values, squares;
};

static void add(struct sums *sums, double value)
{
	sums->n++;
	sums->values += value;
	sums->squares += value * value;
}

static bool is_regular(const struct sums *sums)
{
	return sums->n > 2 && sums->n * sums->squares <
				      (1 + REGULAR_CV * REGULAR_CV) * sums->values * sums->values;
}

static bool comes_in_trains(const struct pwfq_epochs *epochs)
{
	struct sums lengths = { 0 }, periods = { 0 };
	double since_s = NAN;

	for (size_t i = 0, length; i < epochs->trace->n_packets; i += length) {
		const struct pwfq_packet *packet = &epochs->trace->packets[i];

		length = train_length(epochs, i);
		if (packet->after_break)
			since_s = NAN;
		if (length == 1)
			continue;
		add(&lengths, length);
		if (!isnan(since_s))
			add(&periods, packet->time_s - since_s);
		since_s = packet->time_s;
	}
	return lengths.values > TRAIN_SHARE * epochs->trace->n_packets &&
	       (is_regular(&lengths) || is_regular(&periods));
}

static double mean_gap_s(const struct pwfq_trace *trace)
{
	struct sums gaps = { 0 };

	for (size_t i = 1; i < trace->n_packets; i++)
		if (!trace->packets[i].after_break)
			add(&gaps, trace->packets[i].time_s - trace->packets[i - 1].time_s);
	if (gaps.values > 0)
		return gaps.values / gaps.n;
	return trace->duration_s / trace->n_packets;
}

/* The gap from the last epoch round to the first: the silence seen, or else a typical one. */
static double closing_gap_s(const struct pwfq_epochs *epochs, double silent_s)
{
	const struct pwfq_trace *trace = epochs->trace;
	double seen_s = trace->duration_s - trace->packets[trace->n_packets - 1].time_s;

	return seen_s > 0 || epochs->n == 1 ? seen_s : silent_s / (epochs->n - 1);
}

static void gather(struct pwfq_epochs *epochs, bool trains)
{
	const struct pwfq_trace *trace = epochs->trace;
	double now_s = 0, bytes = 0, silent_s = 0;

	for (size_t i = 0; i < trace->n_packets;) {
		size_t end = i + (trains ? train_length(epochs, i) : 1);
		struct pwfq_epoch *epoch = &epochs->epoch[epochs->n++];
		double gap_s = i ? pwfq_packet_gap_s(epochs, i) : 0;
		double span_s = trace->packets[end - 1].time_s - trace->packets[i].time_s;

		*epoch = (struct pwfq_epoch){ now_s + gap_s, bytes, i, span_s };
		now_s += gap_s + span_s;
		silent_s += gap_s;
		for (; i < end; i++)
			bytes += trace->packets[i].bytes;
	}
	epochs->epoch[epochs->n] = (struct pwfq_epoch){ now_s + closing_gap_s(epochs, silent_s),
							bytes, trace->n_packets, 0 };
}

enum pwfq_status pwfq_epochs_find(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				  struct pwfq_epochs *epochs)
{
	size_t n = trace->n_packets;

	*epochs = (struct pwfq_epochs){ .trace = trace };
	if (n < 2)
		return pwfq_fail(ctx, PWFQ_INVALID, "a fit needs at least 2 packets, not %zu", n);
	if (n >= UINT32_MAX || n > pwfq_memory_limit(ctx) / sizeof(*epochs->epoch))
		return pwfq_fail(
			ctx, PWFQ_TOO_LARGE,
			"%zu packets are too many to fit in %zu MiB; use a part of the trace", n,
			pwfq_memory_limit(ctx) >> 20);
	epochs->mean_gap_s = mean_gap_s(trace);
	if (!(epochs->mean_gap_s >= 1e-12 && epochs->mean_gap_s <= 1e9))
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"the packets are %g s apart on average; a fit needs 1e-12 to 1e9 s",
			epochs->mean_gap_s);
	epochs->epoch = calloc(n + 1, sizeof(*epochs->epoch));
	if (!epochs->epoch)
		return pwfq_no_memory(ctx);
	gather(epochs, comes_in_trains(epochs));
	return PWFQ_OK;
}
