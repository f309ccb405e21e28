// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Fits a model to a trace. Counting moves between states forgets the longer bursts, so the counts
 * are then calibrated against the trace's burstiness.
 */
#include <math.h>
#include <stdlib.h>

#include "fit/count.h"
#include "queue/calibrate.h"
#include "traffic/fitted.h"

#define FIT_ROUNDS 7
/* Each bucket is this much deeper than the last at the same drain. */
#define DEPTH_RATIO 8
/* A drain that keeps the mean work below this part of a packet is the fastest that is probed. */
#define CALM 0.15
/* A bucket that keeps this much of the work of a bottomless one adds nothing to it. */
#define NEARLY_ALL 0.9

/* The mean rate over the drain, and the least depth, staggered so as to cover the plane. */
static const struct {
	double load, depth;
} drains[] = {
	{ 0.92, 16 }, { 0.8, 48 },  { 0.65, 10 }, { 0.5, 24 },	 { 0.35, 10 },
	{ 0.22, 24 }, { 0.12, 10 }, { 0.05, 24 }, { 0.015, 10 },
};

/* For each drain, one bucket that never overflows and a few that do. Returns their number. */
static size_t choose_probes(const struct pwfq_buckets *burstiness, size_t packets,
			    const struct pwfq_traffic *traffic,
			    struct pwfq_probe probes[PWFQ_MAX_PROBES])
{
	size_t n = 0;

	for (size_t d = 0; d < ARRAY_SIZE(drains) && n < PWFQ_MAX_PROBES; d++) {
		double load = drains[d].load;
		struct pwfq_fill deep, fill;

		if (pwfq_buckets_at(burstiness, packets, load, INFINITY, &deep) == 1)
			probes[n++] = pwfq_probe_of(traffic, load, INFINITY, &deep);
		for (size_t depth = drains[d].depth; n < PWFQ_MAX_PROBES; depth *= DEPTH_RATIO) {
			if (pwfq_buckets_at(burstiness, packets, load, depth, &fill) < 1 ||
			    fill.rms_work >= NEARLY_ALL * deep.rms_work)
				break;
			probes[n++] = pwfq_probe_of(traffic, load, depth, &fill);
		}
		if (deep.mean_work < CALM)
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
				  struct pwfq_traffic *traffic, struct pwfq_buckets *burstiness)
{
	struct pwfq_probe probes[PWFQ_MAX_PROBES];
	enum pwfq_status status;
	size_t n;

	if (!pwfq_buckets_measure(events, burstiness))
		return pwfq_no_memory(ctx);
	n = choose_probes(burstiness, events->trace->n_packets, traffic, probes);
	status = pwfq_progress(ctx, "fitting", 0.8);
	if (!status && n && pwfq_calibrate(traffic, PWFQ_PACE_BY_CREDIT, probes, n, FIT_ROUNDS) < 0)
		return pwfq_no_memory(ctx);
	return status;
}

enum pwfq_status pwfq_fit(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			  struct pwfq_fitted **fitted)
{
	struct pwfq_traffic *traffic = NULL;
	struct pwfq_buckets burstiness;
	struct pwfq_events events;
	enum pwfq_status status = pwfq_events_find(ctx, trace, &events);

	*fitted = NULL;
	if (!status) {
		traffic = pwfq_count_moves(&events);
		status = traffic ? pwfq_progress(ctx, "fitting", 0.5) : pwfq_no_memory(ctx);
	}
	if (!status)
		status = calibrate(ctx, &events, traffic, &burstiness);
	free(events.event);
	if (status) {
		pwfq_traffic_free(traffic);
		return status;
	}
	round_to_weights(traffic);
	*fitted = pwfq_fitted_new(traffic, trace->n_packets);
	if (!*fitted)
		return pwfq_no_memory(ctx);
	(*fitted)->burstiness = burstiness;
	return PWFQ_OK;
}
