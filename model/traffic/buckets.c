// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/dense.h"
#include "traffic/buckets.h"
#include "traffic/events.h"

#define MAX_DEPTH (PWFQ_LEAST_DEPTH << (PWFQ_BUCKET_DEPTHS - 1))
/* Logarithms are interpolated, after adding these. */
#define SMALL_LOSS 0.001
#define SMALL_WORK 0.05
/* From this load on, a bucket that holds more than this share of the trace has not settled. */
#define HEAVY_LOAD 0.95
#define UNSETTLED_DEPTH 0.03
/* Trust fades over this part of a load. */
#define FADE 0.1

/* They are closest where the work rises most steeply. */
static const double loads[] = { 0.01, 0.022, 0.04,  0.065, 0.095, 0.13,	 0.17, 0.215, 0.265,
				0.32, 0.38,  0.445, 0.515, 0.585, 0.655, 0.72, 0.78,  0.835,
				0.88, 0.92,  0.96,  1.01,  1.1,	  1.28,	 1.6 };

/* @depth is a power of 2, and @starts has room for it. */
static struct pwfq_fill pour(const struct pwfq_events *events, double load, size_t depth,
			     double *starts)
{
	const struct pwfq_event *total = &events->event[events->n];
	double bytes_per_s = total->bytes_before / total->time_s / load;
	double size = total->bytes_before / total->packets_before;
	double drained = 0, end = 0, sum = 0, squares = 0;
	size_t n = events->trace->n_packets, admitted = 0;

	/* The clock counts in bytes drained. */
	for (size_t i = 0; i < n; i++) {
		double *oldest = &starts[admitted & (depth - 1)], found;

		drained += i ? bytes_per_s * pwfq_packet_gap_s(events, i) : 0;
		if (admitted >= depth && *oldest > drained)
			continue;
		end = end > drained ? end : drained;
		*oldest = end;
		found = end - drained;
		end += events->trace->packets[i].bytes;
		admitted++;
		sum += found;
		squares += found * found;
	}
	return (struct pwfq_fill){ 1 - (double)admitted / n, sum / admitted / size,
				   sqrt(squares / admitted) / size };
}

bool pwfq_buckets_measure(const struct pwfq_events *events, struct pwfq_buckets *burstiness)
{
	double *starts = pwfq_doubles(MAX_DEPTH);

	if (!starts)
		return false;
	*burstiness = (struct pwfq_buckets){ .n_drains = ARRAY_SIZE(loads) };
	for (size_t d = 0; d < ARRAY_SIZE(loads); d++) {
		struct pwfq_drain *drain = &burstiness->drains[d];

		drain->load = loads[d];
		for (size_t depth = PWFQ_LEAST_DEPTH; depth <= MAX_DEPTH; depth *= 2) {
			drain->fills[drain->n_depths] = pour(events, drain->load, depth, starts);
			if (drain->fills[drain->n_depths++].loss == 0)
				break;
		}
	}
	free(starts);
	return true;
}

/* The harmonic mean of two slopes, with which a cubic does not overshoot (Fritsch and Butland). */
static double blend_slopes(double a, double b)
{
	return a * b > 0 ? 2 * a * b / (a + b) : 0;
}

/* A monotone cubic through @n points, and constant beyond them. */
static double interpolate(size_t n, const double *x, const double *y, double at)
{
	double width, slope, first, last, t;
	size_t i = 0;

	if (n < 2 || at <= x[0] || at >= x[n - 1])
		return y[at <= x[0] ? 0 : n - 1];
	while (i + 2 < n && x[i + 1] < at)
		i++;
	width = x[i + 1] - x[i];
	first = last = slope = (y[i + 1] - y[i]) / width;
	if (i)
		first = blend_slopes(slope, (y[i] - y[i - 1]) / (x[i] - x[i - 1]));
	if (i + 2 < n)
		last = blend_slopes(slope, (y[i + 2] - y[i + 1]) / (x[i + 2] - x[i + 1]));
	t = (at - x[i]) / width;
	return y[i] +
	       width * t * (slope + (1 - t) * ((first - slope) * (1 - t) - (last - slope) * t));
}

static double clamp(double share)
{
	return fmin(fmax(share, 0), 1);
}

double pwfq_buckets_at(const struct pwfq_buckets *burstiness, size_t packets, double load,
		       double depth, struct pwfq_fill *fill)
{
	double log_load[PWFQ_BUCKET_LOADS], by_load[3][PWFQ_BUCKET_LOADS];
	double known[PWFQ_BUCKET_LOADS], octave = log2(depth / PWFQ_LEAST_DEPTH);
	size_t n = burstiness->n_drains;

	if (!n)
		return 0;
	for (size_t d = 0; d < n; d++) {
		const struct pwfq_drain *drain = &burstiness->drains[d];
		double octaves[PWFQ_BUCKET_DEPTHS], by_depth[3][PWFQ_BUCKET_DEPTHS];
		size_t last = drain->n_depths - 1;

		for (size_t k = 0; k <= last; k++) {
			octaves[k] = k;
			by_depth[0][k] = log(drain->fills[k].loss + SMALL_LOSS);
			by_depth[1][k] = log(drain->fills[k].mean_work + SMALL_WORK);
			by_depth[2][k] = log(drain->fills[k].rms_work + SMALL_WORK);
		}
		for (int f = 0; f < 3; f++)
			by_load[f][d] = interpolate(last + 1, octaves, by_depth[f], octave);
		log_load[d] = log(drain->load);
		known[d] = drain->fills[last].loss > 0 ? clamp(1 - 4 * (octave - last)) : 1;
	}
	fill->loss = fmax(0, exp(interpolate(n, log_load, by_load[0], log(load))) - SMALL_LOSS);
	fill->mean_work = fmax(0,
			       exp(interpolate(n, log_load, by_load[1], log(load))) - SMALL_WORK);
	fill->rms_work = fmax(0, exp(interpolate(n, log_load, by_load[2], log(load))) - SMALL_WORK);
	return interpolate(n, log_load, known, log(load)) * clamp(1 + 4 * octave) *
	       clamp(1 - (log_load[0] - log(load)) / FADE) *
	       clamp(1 - (log(load) - log_load[n - 1]) / FADE) *
	       (1 - clamp((load - HEAVY_LOAD) / FADE) * clamp(depth / (UNSETTLED_DEPTH * packets)));
}
