// SPDX-License-Identifier: GPL-2.0-or-later
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>

#include "sim/series.h"

/* An interval that rounding leaves short by this part of its length is whole. */
#define ROUNDING 1e-9

static double interval_start_s(const struct pwfq_series *series, double index)
{
	return series->origin_s + index * series->interval_s;
}

static void open_interval(struct pwfq_series *series, double index)
{
	series->index = index;
	series->seen_s = interval_start_s(series, index);
	series->until_s = interval_start_s(series, index + 1);
	if (series->until_s >= series->end_s - ROUNDING * series->interval_s)
		series->until_s = INFINITY;
	series->sums = (struct pwfq_sums){ 0 };
	series->busy_s = 0;
	series->beyond = series->queue_max = 0;
	series->waits.n = series->completions.n = 0;
}

void pwfq_series_start(struct pwfq_series *series, unsigned int run, double origin_s, double end_s)
{
	series->run = run;
	series->origin_s = origin_s;
	series->end_s = end_s;
	open_interval(series, 0);
}

void pwfq_series_release(struct pwfq_series *series)
{
	free(series->waits.times_s);
	free(series->completions.times_s);
}

static void keep_time(struct pwfq_series *series, struct pwfq_kept_times *times, double time_s)
{
	if (times->n == times->room) {
		double *grown = reallocarray(times->times_s, 2 * times->room + 1, sizeof(*grown));

		if (!grown) {
			series->is_out_of_memory = true;
			return;
		}
		times->times_s = grown;
		times->room += times->room + 1;
	}
	times->times_s[times->n++] = time_s;
}

static double percentile(const struct pwfq_kept_times *sorted, double share)
{
	return sorted->n ?
		       gsl_stats_quantile_from_sorted_data(sorted->times_s, 1, sorted->n, share) :
		       NAN;
}

static void add_percentiles(struct pwfq_series *series, struct pwfq_figures *figures)
{
	gsl_sort(series->waits.times_s, 1, series->waits.n);
	gsl_sort(series->completions.times_s, 1, series->completions.n);
	figures->wait_p50 = percentile(&series->waits, 0.5);
	figures->wait_p99 = percentile(&series->waits, 0.99);
	figures->completion_p99 = percentile(&series->completions, 0.99);
}

static bool is_of_flows(enum pwfq_metric metric)
{
	return metric == PWFQ_COMPLETION_MEAN || metric == PWFQ_COMPLETION_P99;
}

static bool is_of_waits(enum pwfq_metric metric)
{
	return metric < PWFQ_LOSS;
}

static void judge(const struct pwfq_series *series, struct pwfq_interval *interval, bool is_stalled)
{
	enum pwfq_metric metric = series->target->metric;
	const struct pwfq_sums *sums = &series->sums;

	interval->beyond = series->beyond;
	interval->samples = is_of_flows(metric) ? sums->completions : sums->sent;
	if (metric == PWFQ_LOSS)
		interval->samples = fmax(sums->arrivals, sums->drops);
	if (metric == PWFQ_GOODPUT) {
		interval->samples = series->busy_s;
		interval->value.goodput_bps = 8 * sums->payload_bytes / series->busy_s;
	}
	if (interval->samples == 0)
		interval->violated = is_stalled && is_of_waits(metric);
	else if (metric == PWFQ_WAIT_P50) /* it reaches the bound just when too many waits do */
		interval->violated = 2 * interval->beyond > interval->samples;
	else if (metric == PWFQ_WAIT_P99 || metric == PWFQ_COMPLETION_P99)
		interval->violated = 100 * interval->beyond > interval->samples;
	else
		interval->violated =
			pwfq_target_usage(series->target,
					  pwfq_metric_value(&interval->value, metric)) >= 1;
}

static void add_load(struct pwfq_series *series, double now_s, struct pwfq_in_hand load)
{
	double lasted_s = now_s - series->seen_s;

	/* A packet that finds the link free is held for no time, and has not waited. */
	if (!(lasted_s > 0))
		return;
	series->seen_s = now_s;
	series->sums.queued_s += load.packets * lasted_s;
	series->busy_s += load.flows ? lasted_s : 0;
	if (load.packets > (int64_t)series->queue_max)
		series->queue_max = load.packets;
}

/* Ends the present interval at @end_s. It stands for so many @whole intervals. */
static void close_interval(struct pwfq_series *series, double end_s, struct pwfq_in_hand load,
			   double whole)
{
	struct pwfq_interval interval = {
		.class_index = series->class_index,
		.run = series->run,
		.start_s = series->index * series->interval_s,
		.duration_s = end_s - interval_start_s(series, series->index),
		.arrivals = series->sums.arrivals,
		.completions = series->sums.completions,
		.queue_end = load.packets,
		.target = series->target,
	};

	add_load(series, end_s, load);
	interval.queue_max = series->queue_max;
	interval.value = pwfq_sums_figures(&series->sums, interval.duration_s, series->extra);
	if (series->target)
		judge(series, &interval, load.packets > (int64_t)series->sums.arrivals);
	else
		add_percentiles(series, &interval.value);
	series->whole_intervals += whole;
	series->violated += interval.violated ? whole : 0;
	if (series->listener)
		series->listener->on_interval(series->listener->user, &interval);
}

static void close_intervals(struct pwfq_series *series, double now_s, struct pwfq_in_hand load)
{
	for (double alike = 1; now_s >= series->until_s;) {
		close_interval(series, series->until_s, load, alike);
		open_interval(series, series->index + alike);
		/* Those that pass with no event are alike, and only a listener needs each. */
		if (!series->listener)
			alike = fmax(1, floor((fmin(now_s, series->end_s) - series->until_s) /
					      series->interval_s));
	}
}

void pwfq_series_add(struct pwfq_series *series, double now_s, struct pwfq_in_hand load,
		     const struct pwfq_sums *event)
{
	const struct pwfq_target *target = series->target;

	close_intervals(series, now_s, load);
	add_load(series, now_s, load);
	if (!event)
		return;
	pwfq_sums_add(&series->sums, event);
	if (!target && event->sent)
		keep_time(series, &series->waits, event->wait_s);
	else if (!target && event->completions)
		keep_time(series, &series->completions, event->completion_s);
	else if (target && is_of_flows(target->metric))
		series->beyond += event->completions && event->completion_s >= target->bound;
	else if (target && is_of_waits(target->metric))
		series->beyond += event->sent && event->wait_s >= target->bound;
}

void pwfq_series_finish(struct pwfq_series *series, double now_s, struct pwfq_in_hand load)
{
	double length;

	close_intervals(series, now_s, load);
	length = (now_s - interval_start_s(series, series->index)) / series->interval_s;
	if (length > ROUNDING || series->sums.arrivals || series->sums.sent)
		close_interval(series, now_s, load, length >= 1 - ROUNDING);
}
