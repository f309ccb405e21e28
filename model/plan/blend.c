// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A mean is weighted by what it is a mean over. Percentiles come from the mixture of the windows'
 * tail curves, which is kept on a logarithmic grid.
 */
#include <math.h>
#include <stdlib.h>

#include "base/result.h"
#include "plan/blend.h"

/* From a microsecond to 1,000 s, in steps of 2.2%. */
#define SHORTEST_WAIT_S 1e-6
#define STEPS_PER_OCTAVE 32
#define GRID_POINTS (30 * STEPS_PER_OCTAVE)
/* A tail curve ends where samples run out. It is taken to reach zero this much further on. */
#define TAIL_RUN_OUT 1.1
/* The period's own curve is reported down to this chance. */
#define LEAST_TAIL 1e-5

struct mean {
	double sum, weight;
};

struct blended_class {
	struct mean pps, bps, queue, goodput;		 /* over time */
	struct mean loss;				 /* over arrivals */
	struct mean wait, wait_squared, sojourn, marked; /* over packets sent */
	struct mean completion;				 /* over flows */
	double completion_p99;
	double longer[GRID_POINTS]; /* packets that waited longer than each point */
};

struct pwfq_blend {
	size_t windows;
	uint64_t packets;
	struct mean load;
	double grid_s[GRID_POINTS];
	struct blended_class classes[];
};

struct pwfq_blend *pwfq_blend_new(size_t n_classes)
{
	struct pwfq_blend *blend = calloc(1, sizeof(*blend) + n_classes * sizeof(*blend->classes));

	for (size_t i = 0; blend && i < GRID_POINTS; i++)
		blend->grid_s[i] = SHORTEST_WAIT_S * exp2((double)i / STEPS_PER_OCTAVE);
	return blend;
}

static void add(struct mean *mean, double value, double weight)
{
	if (isnan(value) || !(weight > 0))
		return;
	mean->sum += weight * value;
	mean->weight += weight;
}

static double mean_of(struct mean mean)
{
	return mean.weight > 0 ? mean.sum / mean.weight : NAN;
}

/* The result's curve, with the percentiles that lie beyond its end; returns its length. */
static size_t whole_tail(const struct pwfq_class_result *cls, struct pwfq_tail_point *points)
{
	const struct pwfq_tail_point percentiles[] = { { cls->value.wait_p50, 0.5 },
						       { cls->value.wait_p99, 0.01 } };
	size_t n = cls->n_tail;

	for (size_t i = 0; i < n; i++)
		points[i] = cls->tail[i];
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++)
		if (percentiles[i].wait_s > (n ? points[n - 1].wait_s : 0) &&
		    (!n || percentiles[i].p_longer < points[n - 1].p_longer))
			points[n++] = percentiles[i];
	if (!n)
		return 0;
	points[n] = (struct pwfq_tail_point){ TAIL_RUN_OUT * points[n - 1].wait_s, 0 };
	return n + 1;
}

static void add_tail(const double *grid_s, double *longer, const struct pwfq_class_result *cls,
		     double sent)
{
	struct pwfq_tail_point points[PWFQ_MAX_TAIL + 3];
	size_t n = whole_tail(cls, points), at = 0;

	for (size_t i = 0; i < n; i++) {
		const struct pwfq_tail_point *to = &points[i], *from = i ? to - 1 : to;
		double slope = i ? (to->p_longer - from->p_longer) / (to->wait_s - from->wait_s) :
				   0;

		for (; at < GRID_POINTS && grid_s[at] < to->wait_s; at++)
			longer[at] += sent * (from->p_longer + slope * (grid_s[at] - from->wait_s));
	}
}

static double flows_per_s(const struct pwfq_class *cls)
{
	double rate = 0;

	for (const struct pwfq_source *source = cls->sources;
	     source < cls->sources + cls->n_sources; source++) {
		if (source->kind == PWFQ_SOURCE_TCP)
			rate += source->tcp.flows_per_s;
		if (source->kind != PWFQ_SOURCE_TRANSFERS)
			continue;
		for (size_t i = 0; i < source->transfers->n_transfers; i++)
			if (isfinite(source->transfers->transfers[i].bytes))
				rate += 1 / source->transfers->duration_s;
	}
	return rate;
}

void pwfq_blend_add(struct pwfq_blend *blend, const struct pwfq_scenario *scenario,
		    const struct pwfq_result *result, double weighted_s)
{
	blend->windows++;
	blend->packets += result->packets;
	add(&blend->load, result->load, weighted_s);
	for (size_t i = 0; i < result->n_classes; i++) {
		const struct pwfq_figures *value = &result->classes[i].value;
		struct blended_class *cls = &blend->classes[i];
		double sent = weighted_s * value->throughput_pps;
		double arrivals = value->loss < 1 ?
					  sent / (1 - value->loss) :
					  weighted_s * pwfq_class_rate_pps(&scenario->classes[i]);

		add(&cls->pps, value->throughput_pps, weighted_s);
		add(&cls->bps, value->throughput_bps, weighted_s);
		add(&cls->queue, value->queue_mean, weighted_s);
		add(&cls->goodput, value->goodput_bps, weighted_s);
		add(&cls->loss, value->loss, arrivals);
		add(&cls->wait, value->wait_mean, sent);
		add(&cls->wait_squared, pow(value->wait_mean, 2) + pow(value->wait_stddev, 2),
		    sent);
		add(&cls->sojourn, value->sojourn_mean, sent);
		add(&cls->marked, value->marked, sent);
		add(&cls->completion, value->completion_mean,
		    weighted_s * flows_per_s(&scenario->classes[i]));
		/* A result has no curve of completion times, so their percentile cannot be mixed.
		 */
		cls->completion_p99 = blend->windows == 1 ? value->completion_p99 : NAN;
		if (sent > 0 && !isnan(value->wait_mean))
			add_tail(blend->grid_s, cls->longer, &result->classes[i], sent);
	}
}

size_t pwfq_blend_windows(const struct pwfq_blend *blend)
{
	return blend->windows;
}

/* The first point of the grid that at most this share of the packets waited longer than. */
static size_t point_at(const struct blended_class *cls, double share)
{
	size_t at = 0;

	while (at + 1 < GRID_POINTS && cls->longer[at] > share * cls->wait.weight)
		at++;
	return at;
}

static double percentile(const double *grid_s, const struct blended_class *cls, double share)
{
	size_t at = point_at(cls, share);
	double part;

	if (!at)
		return cls->wait.weight > 0 ? 0 : NAN;
	part = (cls->longer[at - 1] - share * cls->wait.weight) /
	       (cls->longer[at - 1] - cls->longer[at]);
	return grid_s[at - 1] + fmin(part, 1) * (grid_s[at] - grid_s[at - 1]);
}

static void report_class(const double *grid_s, const struct blended_class *cls,
			 struct pwfq_class_result *result)
{
	struct pwfq_figures *value = &result->value;
	size_t last = point_at(cls, LEAST_TAIL), first = 0, stride;
	double variance;

	value->throughput_pps = mean_of(cls->pps);
	value->throughput_bps = mean_of(cls->bps);
	value->queue_mean = mean_of(cls->queue);
	/* A window with no flow delivered nothing. */
	value->goodput_bps = cls->goodput.weight > 0 ? cls->goodput.sum / cls->pps.weight : NAN;
	value->loss = mean_of(cls->loss);
	value->wait_mean = mean_of(cls->wait);
	variance = mean_of(cls->wait_squared) - pow(value->wait_mean, 2);
	value->wait_stddev = variance < 0 ? 0 : sqrt(variance);
	value->wait_p50 = percentile(grid_s, cls, 0.5);
	value->wait_p99 = percentile(grid_s, cls, 0.01);
	value->sojourn_mean = mean_of(cls->sojourn);
	value->marked = mean_of(cls->marked);
	value->completion_mean = mean_of(cls->completion);
	value->completion_p99 = cls->completion_p99;

	while (first < last && cls->longer[first + 1] > 0.99 * cls->longer[0])
		first++;
	stride = (last - first) / PWFQ_MAX_TAIL + 1;
	for (size_t at = first; at < last; at += stride)
		result->tail[result->n_tail++] = (struct pwfq_tail_point){
			.wait_s = grid_s[at],
			.p_longer = fmin(cls->longer[at] / cls->wait.weight, 1),
		};
}

struct pwfq_result *pwfq_blend_result(const struct pwfq_blend *blend,
				      const struct pwfq_scenario *scenario)
{
	struct pwfq_result *result = pwfq_result_new(scenario, "simulation", PWFQ_SIMULATION);

	if (!result)
		return NULL;
	result->load = mean_of(blend->load);
	result->packets = blend->packets;
	for (size_t i = 0; i < scenario->n_classes; i++)
		report_class(blend->grid_s, &blend->classes[i], &result->classes[i]);
	pwfq_result_note(result, "%zu window%s of kept traffic ran through the scheduler.",
			 blend->windows, blend->windows == 1 ? "" : "s");
	return result;
}
