// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "base/result.h"
#include "scenario/features.h"
#include "sim/tally.h"

#define MAX_BATCH_CORRELATION 0.6
#define TYPICAL_COMPLETION_S 1e-2

static bool add_series(struct pwfq_class_tally *tally, size_t id,
		       const struct pwfq_simulation_options *options)
{
	struct pwfq_series series = { .class_index = id, .extra = tally->extra };
	bool has_own = options->on_interval && options->interval_s > 0;
	const struct pwfq_class *cls = tally->cls;

	tally->series = calloc(cls->n_targets + 1, sizeof(*tally->series));
	if (!tally->series)
		return false;
	series.listener = options->on_interval && !has_own ? options : NULL;
	for (series.target = cls->targets; series.target < cls->targets + cls->n_targets;
	     series.target++) {
		series.interval_s = series.target->interval_s;
		if (series.interval_s > 0)
			tally->series[tally->n_series++] = series;
	}
	series.listener = options;
	series.target = NULL;
	series.interval_s = options->interval_s;
	if (has_own)
		tally->series[tally->n_series++] = series;
	return true;
}

bool pwfq_class_tally_init(struct pwfq_class_tally *tally, const struct pwfq_scenario *scenario,
			   size_t id, const struct pwfq_simulation_options *options,
			   double packet_s)
{
	const struct pwfq_class *cls = &scenario->classes[id];
	unsigned int features = 0;

	for (size_t link = 0; link <= scenario->n_downstream; link++)
		features |= pwfq_class_features(scenario, id, link);
	for (size_t i = 0; i < cls->n_sources; i++)
		if (cls->sources[i].kind == PWFQ_SOURCE_HAP && !tally->window_counts &&
		    !(tally->window_counts = pwfq_window_counts_new()))
			return false;
	tally->cls = cls;
	tally->extra = (struct pwfq_extra_figures){
		.marks = features & (PWFQ_USES_SENDERS | PWFQ_USES_CODEL),
		.flows = features & PWFQ_USES_SENDERS,
	};
	return pwfq_histogram_init(&tally->waits, packet_s) &&
	       (!tally->extra.flows ||
		pwfq_histogram_init(&tally->completions, TYPICAL_COMPLETION_S)) &&
	       add_series(tally, id, options);
}

void pwfq_class_tally_release(struct pwfq_class_tally *tally)
{
	pwfq_histogram_release(&tally->waits);
	pwfq_histogram_release(&tally->completions);
	for (size_t i = 0; i < tally->n_series; i++)
		pwfq_series_release(&tally->series[i]);
	free(tally->series);
	pwfq_window_counts_free(tally->window_counts);
}

/* Counting */

void pwfq_class_tally_start(struct pwfq_class_tally *tally, unsigned int run, double now_s,
			    double end_s)
{
	tally->is_measuring = true;
	if (tally->window_counts)
		pwfq_window_counts_start(tally->window_counts, now_s);
	for (size_t i = 0; i < tally->n_series; i++)
		pwfq_series_start(&tally->series[i], run, now_s, end_s);
}

void pwfq_class_tally_stop(struct pwfq_class_tally *tally, double now_s)
{
	if (tally->window_counts && tally->is_measuring)
		pwfq_window_counts_add(tally->window_counts, now_s, 0);
	tally->is_measuring = false;
	tally->stop_s = now_s;
	tally->last_load = tally->load;
}

bool pwfq_class_tally_finish(struct pwfq_class_tally *tally)
{
	bool has_memory = true;

	for (size_t i = 0; i < tally->n_series; i++) {
		pwfq_series_finish(&tally->series[i], tally->stop_s, tally->last_load);
		has_memory &= !tally->series[i].is_out_of_memory;
	}
	return has_memory;
}

void pwfq_count_in_series(struct pwfq_class_tally *tally, double now_s,
			  const struct pwfq_sums *event)
{
	for (size_t i = 0; i < tally->n_series; i++)
		pwfq_series_add(&tally->series[i], tally->is_measuring ? now_s : tally->stop_s,
				tally->is_measuring ? tally->load : tally->last_load, event);
}

void pwfq_count_completion(struct pwfq_class_tally *tally, double now_s, double completion_s)
{
	const struct pwfq_sums event = { .completions = 1, .completion_s = completion_s };

	pwfq_histogram_add(&tally->completions, completion_s);
	pwfq_sums_add(&tally->sums, &event);
	pwfq_count_in_series(tally, now_s, &event);
}

/* Batches */

void pwfq_class_tally_end_batch(struct pwfq_class_tally *tally, double duration_s)
{
	struct pwfq_batch *batch = &tally->batches[tally->n_batches++];

	*batch = (struct pwfq_batch){
		.sums = tally->sums,
		.duration_s = duration_s,
		.waits = pwfq_histogram_end_batch(&tally->waits, tally->sums.sent),
		.completions = { NAN, NAN },
	};
	if (tally->extra.flows)
		batch->completions = pwfq_histogram_end_batch(&tally->completions,
							      tally->sums.completions);
	tally->sums = (struct pwfq_sums){ 0 };
}

struct pwfq_sums pwfq_class_tally_total(const struct pwfq_class_tally *tally)
{
	struct pwfq_sums total = { 0 };

	for (size_t i = 0; i < tally->n_batches; i++)
		pwfq_sums_add(&total, &tally->batches[i].sums);
	return total;
}

static struct pwfq_figures figures_of(const struct pwfq_class_tally *tally,
				      const struct pwfq_batch *batch)
{
	struct pwfq_figures figures = pwfq_sums_figures(&batch->sums, batch->duration_s,
							tally->extra);

	figures.wait_p50 = batch->waits.p50_s;
	figures.wait_p99 = batch->waits.p99_s;
	figures.completion_p99 = batch->completions.p99_s;
	return figures;
}

/* Which count a figure is an average over. */
enum basis {
	PER_ARRIVAL,
	PER_SECOND,
	PER_PACKET_SENT,
	PER_FLOW,
};

static double weight_of(const struct pwfq_batch *batch, enum basis basis)
{
	const double weights[] = {
		[PER_ARRIVAL] = batch->sums.arrivals,
		[PER_SECOND] = batch->duration_s,
		[PER_PACKET_SENT] = batch->sums.sent,
		[PER_FLOW] = batch->sums.completions,
	};

	return weights[basis];
}

static double *figure_at(struct pwfq_figures *figures, size_t offset)
{
	return (double *)((char *)figures + offset);
}

#define FIGURE(name, basis)                                  \
	{                                                    \
		offsetof(struct pwfq_figures, name), (basis) \
	}

static void report_confidence(const struct pwfq_class_tally *tally,
			      struct pwfq_class_result *result)
{
	static const struct {
		size_t offset;
		enum basis basis;
	} figures[] = {
		FIGURE(loss, PER_ARRIVAL),
		FIGURE(throughput_pps, PER_SECOND),
		FIGURE(throughput_bps, PER_SECOND),
		FIGURE(queue_mean, PER_SECOND),
		FIGURE(goodput_bps, PER_SECOND),
		FIGURE(wait_mean, PER_PACKET_SENT),
		FIGURE(wait_p50, PER_PACKET_SENT),
		FIGURE(wait_p99, PER_PACKET_SENT),
		FIGURE(wait_stddev, PER_PACKET_SENT),
		FIGURE(sojourn_mean, PER_PACKET_SENT),
		FIGURE(marked, PER_PACKET_SENT),
		FIGURE(completion_mean, PER_FLOW),
		FIGURE(completion_p99, PER_FLOW),
	};
	struct pwfq_figures of_batch[PWFQ_BATCHES];

	for (size_t i = 0; i < tally->n_batches; i++)
		of_batch[i] = figures_of(tally, &tally->batches[i]);
	for (size_t k = 0; k < ARRAY_SIZE(figures); k++) {
		double values[PWFQ_BATCHES], weights[PWFQ_BATCHES];

		for (size_t i = 0; i < tally->n_batches; i++) {
			values[i] = *figure_at(&of_batch[i], figures[k].offset);
			weights[i] = weight_of(&tally->batches[i], figures[k].basis);
		}
		*figure_at(&result->ci, figures[k].offset) =
			pwfq_batch_interval(*figure_at(&result->value, figures[k].offset), values,
					    weights, tally->n_batches, false);
	}
}

static void report_targets(const struct pwfq_class_tally *tally, struct pwfq_class_result *result)
{
	static const char *const names[PWFQ_MAX_TARGETS] = {
		"target1_violated", "target2_violated", "target3_violated", "target4_violated",
		"target5_violated", "target6_violated", "target7_violated", "target8_violated",
	};

	for (const struct pwfq_series *series = tally->series;
	     series < tally->series + tally->n_series; series++)
		if (series->target)
			pwfq_result_detail(result, names[series->target - tally->cls->targets],
					   series->violated / series->whole_intervals);
}

/* Splits the loss by the qdisc's own causes, unless all of it is at the class's packet limit. */
static void report_causes(const struct pwfq_class_tally *tally, const struct pwfq_sums *total,
			  struct pwfq_class_result *result)
{
	static const char *const names[PWFQ_CAUSES] = {
		[PWFQ_OVER_LIMIT] = "loss_limit",   [PWFQ_OVER_BLIMIT] = "loss_blimit",
		[PWFQ_OVER_SHARED] = "loss_shared", [PWFQ_OVER_MEMLIMIT] = "loss_memlimit",
		[PWFQ_PUSHED_OUT] = "loss_pushout", [PWFQ_DROPPED_BY_CODEL] = "loss_aqm",
	};

	if (tally->drops[PWFQ_OVER_LIMIT] == total->drops)
		return;
	for (size_t cause = 0; cause < PWFQ_CAUSES; cause++)
		if (tally->drops[cause])
			pwfq_result_detail(result, names[cause],
					   result->value.loss * tally->drops[cause] / total->drops);
}

void pwfq_class_tally_report(const struct pwfq_class_tally *tally, struct pwfq_class_result *result)
{
	struct pwfq_batch whole = { .sums = pwfq_class_tally_total(tally) };

	for (size_t i = 0; i < tally->n_batches; i++)
		whole.duration_s += tally->batches[i].duration_s;
	whole.waits = pwfq_histogram_percentiles(&tally->waits, whole.sums.sent);
	whole.completions = pwfq_histogram_percentiles(&tally->completions, whole.sums.completions);
	result->value = figures_of(tally, &whole);
	report_confidence(tally, result);
	pwfq_histogram_tail(&tally->waits, whole.sums.sent, result);
	report_targets(tally, result);
	report_causes(tally, &whole.sums, result);
	/* By Little's law, the mean number that are under way. */
	if (whole.sums.completions)
		pwfq_result_detail(result, "short_flows",
				   whole.sums.completion_s / whole.duration_s);
	if (whole.sums.full_s > 0)
		pwfq_result_detail(result, "p_full", fmin(1, whole.sums.full_s / whole.duration_s));
}

bool pwfq_class_tally_is_correlated(const struct pwfq_class_tally *tally)
{
	struct pwfq_sums total = pwfq_class_tally_total(tally);
	double mean_s = total.wait_s / total.sent, squares = 0, products = 0, before = 0;

	for (size_t i = 0; i < tally->n_batches; i++) {
		const struct pwfq_sums *sums = &tally->batches[i].sums;
		double excess = sums->wait_s - mean_s * sums->sent;

		squares += excess * excess;
		products += excess * before;
		before = excess;
	}
	/* A spread that is only rounding has no pattern worth a warning. */
	return products > MAX_BATCH_CORRELATION * squares && sqrt(squares) > 1e-5 * total.wait_s;
}
