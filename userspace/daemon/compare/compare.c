// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/compare/compare.h"
#include "daemon/compare/forecast.h"
#include "daemon/compare/link.h"
#include "daemon/compare/traffic.h"
#include "daemon/compare/verdict.h"

static bool has_traffic(const struct window *window)
{
	for (size_t i = 0; i < window->n_classes; i++)
		if (window->demand.classes[i].packets > 0)
			return true;
	return false;
}

/* The instance's settings and targets at @rate_bps, with idle classes. */
static struct pwfq_scenario *idle_scenario(const struct view_instance *instance, double rate_bps)
{
	struct pwfq_scenario *scenario = pwfq_scenario_new();

	if (!scenario)
		return NULL;
	scenario->link = instance->link;
	scenario->link.rate_bps = rate_bps;
	for (size_t i = 0; i < instance->n_classes; i++) {
		const struct view_class *from = &instance->classes[i];
		struct pwfq_class *cls = pwfq_scenario_add_class(scenario, from->name);

		cls->prio = from->prio;
		cls->weight = from->weight;
		cls->limit = from->limit;
		cls->limit_bytes = from->limit_bytes;
		/* What holds in each interval holds in the long run, as plans need. */
		for (; cls->n_targets < from->n_targets; cls->n_targets++) {
			cls->targets[cls->n_targets] = from->targets[cls->n_targets].target;
			cls->targets[cls->n_targets].interval_s = 0;
		}
	}
	return scenario;
}

/* An unshaped link keeps its last estimate through windows in which it is seldom busy. */
static void choose_rate(struct job *job, const struct view_instance *instance)
{
	struct view_window *out = job->out;

	out->apparent_rate_bps = link_apparent_rate(job->window);
	out->rate_bps = instance->link.rate_bps;
	out->rate_estimated = out->rate_bps == 0;
	if (out->rate_estimated)
		out->rate_bps = out->apparent_rate_bps;
	if (isnan(out->rate_bps) && job->earlier)
		out->rate_bps = job->earlier->rate_bps;
}

struct job *job_new(struct window *window, const struct view_instance *instance)
{
	struct job *job = calloc(1, sizeof(*job));

	if (!job) {
		window_free(window);
		return NULL;
	}
	job->window = window;
	job->earlier = view_window_ref(instance->window);
	job->out = view_window_new(instance->n_classes);
	job->settings = *instance;
	job->settings.window = NULL;
	job->settings.classes = view_classes_copy(instance);
	if (!job->out || !job->settings.classes) {
		job_free(job);
		return NULL;
	}
	for (size_t i = 0; i < instance->n_classes; i++)
		memcpy(job->out->classes[i].name, instance->classes[i].name, PWFQ_NAME_SIZE);
	job->out->duration_s = window->span_ns * 1e-9;
	choose_rate(job, instance);
	return job;
}

void job_free(struct job *job)
{
	if (!job)
		return;
	window_free(job->window);
	free(job->settings.classes);
	view_window_put(job->earlier);
	view_window_put(job->out);
	free(job);
}

static uint64_t whole(double count)
{
	return count < 0x1p64 ? (uint64_t)count : UINT64_MAX;
}

static void measure(const struct window *window, struct view_window *out)
{
	for (size_t i = 0; i < out->n_classes; i++) {
		const struct window_class *from = &window->classes[i];
		const struct totals *totals = &from->tally.totals;
		struct view_comparison *cls = &out->classes[i];

		cls->arrivals = whole(totals->arrivals);
		cls->sent = whole(totals->sent);
		cls->dropped = whole(totals->dropped);
		cls->offered_pps = totals->arrivals / totals->span_s;
		cls->offered_bps = 8 * totals->arrival_wire_bytes / totals->span_s;
		out->load += cls->offered_bps / out->rate_bps;
		measure_class(&from->tally, &from->batches, out->rate_bps, &cls->measured);
		cls->predicted.value = cls->predicted.ci = cls->poisson = pwfq_no_figures();
		cls->traffic =
			(struct pwfq_description){ .gap_cv = NAN, .hurst = NAN, .hurst_ci = NAN };
	}
}

static void find_backlogged(struct job *job)
{
	for (size_t i = 0; i < job->window->n_classes; i++) {
		bool was = job->earlier && job->earlier->classes[i].model == VIEW_MODEL_BACKLOGGED;

		job->window->demand.classes[i].backlogged = link_filled_by(job->window, i,
									   job->out->rate_bps, was);
	}
}

static void decline(struct view_window *out, const struct window *window)
{
	const char *reason = "the link is unshaped and seldom busy, so its rate is not known";

	if (!has_traffic(window))
		reason = "no packets arrived";
	else if (window->unsettled)
		reason = "the qdisc's settings keep changing";
	else if (out->rate_bps > 0)
		reason = "out of memory";
	snprintf(out->note, sizeof(out->note), "%s", reason);
	for (size_t i = 0; i < out->n_classes; i++)
		traffic_explain(&out->classes[i], VIEW_MODEL_NONE, "%s", reason);
}

/* The model queues such a class first in, first out, to learn what it takes from the others. */
static void withhold_children(const struct window *window, struct view_window *out)
{
	for (size_t i = 0; i < out->n_classes; i++) {
		struct view_comparison *cls = &out->classes[i];

		if (!window->classes[i].child[0] || cls->model == VIEW_MODEL_BACKLOGGED)
			continue;
		cls->predicted.value = cls->poisson = pwfq_no_figures();
		cls->predicted.n_tail = 0;
	}
}

/* A scenario has room for 64 classes. The pages of those it lacks go back, and read as zeros. */
static void release_spare_classes(struct pwfq_scenario *scenario)
{
	size_t page = getpagesize();
	char *from = (char *)(scenario->classes + scenario->n_classes);
	char *end = (char *)(scenario->classes + PWFQ_MAX_CLASSES);
	size_t skip = -(uintptr_t)from % page, spare = end - from;

	if (spare > skip)
		madvise(from + skip, (spare - skip) / page * page, MADV_DONTNEED);
}

void job_run(struct pwfq_context *ctx, struct job *job, bool may_solve)
{
	uint64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	const struct window *window = job->window;

	measure(window, job->out);
	find_backlogged(job);
	/* A scenario is large, so the jobs that wait hold none. */
	if (job->out->rate_bps > 0)
		job->out->scenario = idle_scenario(&job->settings, job->out->rate_bps);
	job->wants_solve = job->out->scenario && has_traffic(window) && !window->unsettled;
	job->solved = job->wants_solve && may_solve;
	if (job->solved)
		job->failed = forecast_solve(ctx, &window->demand, job->out) != PWFQ_OK;
	else if (job->wants_solve)
		forecast_carry(&window->demand, job->earlier, job->age_s, job->out);
	else
		decline(job->out, window);
	withhold_children(window, job->out);
	verdict_give(ctx, window, job->out);

	if (job->out->scenario)
		release_spare_classes(job->out->scenario);
	window_free(job->window);
	job->window = NULL;
	job->cpu_s = (clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns) * 1e-9;
}
