// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Fits a model to a trace. Counting moves between states forgets the longer bursts, so the counts
 * are then calibrated against the trace's burstiness: how it fills leaky buckets of many depths,
 * drained at many multiples of its own mean rate. No link enters into that.
 */
#include <math.h>
#include <stdlib.h>

#include "fit/calibrate.h"
#include "fit/count.h"
#include "fit/dense.h"
#include "fit/fitted.h"

#define FIT_ROUNDS 7.0
/* Each bucket is this much deeper than the last at the same drain. */
#define DEPTH_RATIO 8
#define MAX_DEPTH 16384
/* A drain that keeps the mean work below this part of a packet is the fastest that is probed. */
#define CALM 0.15

/* The mean rate over the drain, and the least depth, staggered so as to cover the plane. */
static const struct {
	double load, depth;
} drains[] = {
	{ 0.92, 16 }, { 0.8, 48 },  { 0.65, 10 }, { 0.5, 24 },	 { 0.35, 10 },
	{ 0.22, 24 }, { 0.12, 10 }, { 0.05, 24 }, { 0.015, 10 },
};

/*
 * Runs the trace through @probe's bucket. @starts has room for its depth, or is NULL for no limit.
 * Returns the most work that a packet found.
 */
static double pour(const struct pwfq_events *events, struct pwfq_probe *probe, double *starts)
{
	size_t n = events->trace->n_packets, depth = starts ? probe->limits.packets : 0;
	double drained = 0, end = 0, sum = 0, squares = 0, most = 0;
	size_t admitted = 0, oldest = 0;

	/* The clock counts in bytes drained. */
	for (size_t i = 0; i < n; i++) {
		double found;

		drained += i ? probe->drain_bytes_per_s * pwfq_packet_gap_s(events, i) : 0;
		if (starts && admitted >= depth && starts[oldest] > drained)
			continue;
		end = end > drained ? end : drained;
		if (starts) {
			starts[oldest] = end;
			oldest = oldest + 1 < depth ? oldest + 1 : 0;
		}
		found = end - drained;
		end += events->trace->packets[i].bytes;
		admitted++;
		sum += found;
		squares += found * found;
		most = found > most ? found : most;
	}
	probe->loss = 1 - (double)admitted / n;
	probe->found_bytes = sum / admitted;
	probe->found_rms_bytes = sqrt(squares / admitted);
	return most;
}

/* For each drain, one bucket that never overflows and a few that do. Returns their number. */
static size_t measure_burstiness(const struct pwfq_events *events, double *starts,
				 struct pwfq_probe probes[PWFQ_MAX_PROBES])
{
	const struct pwfq_event *end = &events->event[events->n];
	double size = end->bytes_before / end->packets_before;
	size_t n = 0;

	for (size_t d = 0; d < ARRAY_SIZE(drains) && n < PWFQ_MAX_PROBES; d++) {
		struct pwfq_probe deep = {
			.drain_bytes_per_s = end->bytes_before / end->time_s / drains[d].load,
			.limits = { .packets = INFINITY, .bytes = INFINITY },
		};
		double most = pour(events, &deep, NULL);

		deep.limits.ceiling_bytes = 2 * most + 6 * size;
		probes[n++] = deep;
		for (size_t depth = drains[d].depth;
		     depth <= MAX_DEPTH && 2 * depth * size < most && n < PWFQ_MAX_PROBES;
		     depth *= DEPTH_RATIO) {
			probes[n] = deep;
			probes[n].limits.packets = depth;
			pour(events, &probes[n++], starts);
		}
		if (deep.found_bytes < CALM * size)
			break;
	}
	return n;
}

static void round_to_weights(struct pwfq_traffic *traffic)
{
	double total[PWFQ_FITTED_STATES] = { 0 };
	struct pwfq_move *move, *end = traffic->moves + traffic->n_moves;

	for (move = traffic->moves; move < end; move++)
		total[move->from] += move->per_s;
	for (move = traffic->moves; move < end; move++)
		move->per_s = fmax(1,
				   floor(move->per_s / total[move->from] * PWFQ_FITTED_WEIGHT_SUM));
}

static enum pwfq_status calibrate(struct pwfq_context *ctx, const struct pwfq_events *events,
				  struct pwfq_traffic *traffic)
{
	struct pwfq_probe probes[PWFQ_MAX_PROBES];
	double *starts = pwfq_doubles(MAX_DEPTH);
	enum pwfq_status status;
	size_t n;

	if (!starts)
		return pwfq_no_memory(ctx);
	n = measure_burstiness(events, starts, probes);
	free(starts);
	status = pwfq_progress(ctx, "fitting", 0.8);
	if (!status && pwfq_calibrate(traffic, PWFQ_PACE_BY_CREDIT, probes, n, FIT_ROUNDS) < 0)
		return pwfq_no_memory(ctx);
	return status;
}

enum pwfq_status pwfq_fit(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			  struct pwfq_fitted **fitted)
{
	struct pwfq_traffic *traffic = NULL;
	struct pwfq_events events;
	enum pwfq_status status = pwfq_events_find(ctx, trace, &events);

	*fitted = NULL;
	if (!status) {
		traffic = pwfq_count_moves(&events);
		status = traffic ? pwfq_progress(ctx, "fitting", 0.5) : pwfq_no_memory(ctx);
	}
	if (!status)
		status = calibrate(ctx, &events, traffic);
	free(events.event);
	if (status) {
		pwfq_traffic_free(traffic);
		return status;
	}
	round_to_weights(traffic);
	*fitted = pwfq_fitted_new(traffic, trace->n_packets);
	return *fitted ? PWFQ_OK : pwfq_no_memory(ctx);
}
