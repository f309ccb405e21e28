// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/compare/advice.h"
#include "daemon/compare/compare.h"
#include "daemon/compare/forecast.h"
#include "daemon/compare/link.h"
#include "daemon/compare/score.h"
#include "daemon/compare/senders.h"
#include "daemon/compare/stretch.h"
#include "daemon/compare/traffic.h"
#include "daemon/compare/trust.h"
#include "daemon/compare/verdict.h"
#include "daemon/window/settings.h"

/* A bulk flow that leaves more than this much of the link, or of its ceiling, fills neither. */
#define MOST_LEFT_BY_BULK 0.25

static bool has_traffic(const struct window *window)
{
	for (size_t i = 0; i < window->n_classes; i++)
		if (window->demand.classes[i].packets > 0)
			return true;
	return false;
}

/* The instance's settings and targets at @rate_bps, with idle classes. */
static struct pwfq_scenario *idle_scenario(const struct job *job, double rate_bps)
{
	struct pwfq_scenario *scenario = pwfq_scenario_new();

	if (!scenario)
		return NULL;
	for (size_t i = 0; i < job->instance.n_classes; i++)
		pwfq_scenario_add_class(scenario, job->instance.classes[i].name);
	settings_apply(scenario, &job->settings, rate_bps);
	return scenario;
}

/* An unshaped link keeps its last estimate through windows in which it is seldom busy. */
static void choose_rate(struct job *job)
{
	const struct rate_course *course = &job->window->rate;
	struct view_window *out = job->out;

	out->apparent_rate_bps = link_apparent_rate(job->window);
	out->rate_bps = job->instance.link.rate_bps;
	out->rate_estimated = out->rate_bps == 0;
	out->rate_moving = !out->rate_estimated && rate_course_moved(course);
	if (out->rate_moving && !job->window->unsettled)
		out->rate_bps = course->bits / out->duration_s;
	if (out->rate_estimated)
		out->rate_bps = out->apparent_rate_bps;
	if (isnan(out->rate_bps) && job->earlier)
		out->rate_bps = job->earlier->rate_bps;
	out->rate_low_bps = out->rate_moving ? course->low_bps : out->rate_bps;
	out->rate_high_bps = out->rate_moving ? course->high_bps : out->rate_bps;
}

struct job *job_new(struct window *window, const struct view_instance *instance,
		    const struct snapshot_instance *settings)
{
	size_t class_bytes = settings->n_classes * sizeof(*settings->classes);
	struct job *job = calloc(1, sizeof(*job));

	if (!job) {
		window_free(window);
		return NULL;
	}
	job->window = window;
	job->earlier = view_window_ref(instance->window);
	job->out = view_window_new(instance->n_classes);
	job->instance = *instance;
	job->instance.window = NULL;
	job->instance.classes = view_classes_copy(instance);
	job->settings = *settings;
	job->settings.classes = malloc(class_bytes);
	if (!job->out || !job->instance.classes || !job->settings.classes) {
		job_free(job);
		return NULL;
	}
	memcpy(job->settings.classes, settings->classes, class_bytes);
	job->out->duration_s = window->span_ns * 1e-9;
	choose_rate(job);
	return job;
}

void job_free(struct job *job)
{
	if (!job)
		return;
	window_free(job->window);
	free(job->instance.classes);
	free(job->settings.classes);
	free(job->score);
	view_window_put(job->earlier);
	view_window_put(job->previous);
	view_window_put(job->before);
	view_window_put(job->out);
	free(job);
}

static uint64_t whole(double count)
{
	return count < 0x1p64 ? (uint64_t)count : UINT64_MAX;
}

static void measure(const struct job *job)
{
	const struct window *window = job->window;
	struct view_window *out = job->out;

	if (window->demand.arrivals.broken)
		out->observed_share =
			fmin((double)window->demand.arrivals.observed_ns / window->span_ns, 1);
	for (size_t i = 0; i < out->n_classes; i++) {
		const struct window_class *from = &window->classes[i];
		const struct totals *totals = &from->tally.totals;
		struct view_comparison *cls = &out->classes[i];

		cls->arrivals = whole(totals->arrivals);
		cls->sent = whole(totals->sent);
		cls->dropped = whole(totals->dropped);
		cls->marks = whole(totals->marked);
		memcpy(cls->drops, from->drops, sizeof(cls->drops));
		cls->active_flows = job->instance.classes[i].queueing.isolation >
						    PWFQ_ISOLATE_NONE ?
					    from->active_flows / window->steps :
					    NAN;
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
		enum view_model was = job->earlier ? job->earlier->classes[i].model :
						     VIEW_MODEL_NONE;

		job->window->demand.classes[i].backlogged =
			link_filled_by(job->window, i, job->out->rate_bps,
				       was == VIEW_MODEL_BACKLOGGED || was == VIEW_MODEL_SENDERS);
	}
}

/* The classes that have a target, and all that can delay them; without targets, all. */
static uint64_t classes_that_matter(const struct view_instance *instance)
{
	unsigned int last_prio = 0;
	uint64_t classes = 0;
	bool any = false;

	for (size_t i = 0; i < instance->n_classes; i++) {
		if (instance->classes[i].n_targets && instance->classes[i].prio > last_prio)
			last_prio = instance->classes[i].prio;
		any |= instance->classes[i].n_targets > 0;
	}
	for (size_t i = 0; i < instance->n_classes; i++)
		classes |= (uint64_t)(!any || instance->classes[i].prio <= last_prio) << i;
	return classes;
}

static void keep(struct job *job)
{
	const struct window *window = job->window;
	struct view_window *out = job->out;

	if (!has_traffic(window) || !window->demand.arrivals.n)
		return;
	out->excerpt = excerpt_new(&window->demand, &job->settings, out->rate_bps);
	out->hardness = link_hardness(window, classes_that_matter(&job->instance));
	senders_recall(window->unsettled ? NULL : job->earlier, job->most_recent_packets, out);
}

/* If that fails, the senders stay unknown. */
static enum pwfq_status learn(struct pwfq_context *ctx, struct job *job)
{
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES];
	struct view_window *out = job->out;
	enum pwfq_status status;

	if (!out->n_recent || !job->window->demand.arrivals.tags)
		return PWFQ_OK;
	status = senders_learn_recent(ctx, out, job->instance.classes, senders);
	if (status)
		return status;
	for (size_t i = 0; i < out->n_classes; i++)
		out->classes[i].senders = senders[i];
	out->learnt = senders_recent_span(out);
	return PWFQ_OK;
}

/* CoDel, a ceiling or a long round trip can hide a download from link_filled_by(). */
static bool has_bulk_flow(const struct job *job, size_t index)
{
	const struct view_comparison *cls = &job->out->classes[index];
	double ceil_bps = job->instance.classes[index].ceil_bps;

	return senders_have_bulk_flow(cls->senders) &&
	       (job->out->load > 1 - MOST_LEFT_BY_BULK ||
		(ceil_bps > 0 && cls->offered_bps > (1 - MOST_LEFT_BY_BULK) * ceil_bps));
}

/*
 * The senders that predict class @index, or NULL if this window's arrivals do. Where reacting
 * senders fill a class, or are held back by CoDel, their arrivals would only echo its queue.
 */
static const struct pwfq_senders *choose_senders(struct job *job, size_t index)
{
	struct class_demand *demand = &job->window->demand.classes[index];
	const struct view_class *settings = &job->instance.classes[index];
	const struct pwfq_senders *earlier;

	if (demand->packets == 0 || !senders_react(job->out->classes[index].senders))
		return NULL;
	demand->backlogged |= has_bulk_flow(job, index);
	if (!job->previous || settings->child[0] ||
	    (!demand->backlogged && settings->queueing.codel != PWFQ_ON))
		return NULL;
	earlier = job->previous->classes[index].senders;
	return senders_react(earlier) ? earlier : NULL;
}

static enum pwfq_status solve(struct pwfq_context *ctx, struct job *job)
{
	const struct pwfq_senders *senders[PWFQ_MAX_CLASSES] = { 0 };
	enum pwfq_status learning = learn(ctx, job), status;

	for (size_t i = 0; i < job->out->n_classes; i++)
		senders[i] = choose_senders(job, i);
	if (job->previous)
		job->out->predicted_from = job->previous->learnt;
	status = forecast_solve(ctx, &job->window->demand, senders, job->out);
	for (size_t i = 0; i < job->out->n_classes; i++)
		if (job->out->classes[i].model == VIEW_MODEL_FITTED &&
		    senders_react(job->out->classes[i].senders))
			traffic_explain(
				&job->out->classes[i], VIEW_MODEL_FITTED,
				"its senders react but do not fill it, and are fitted as they came: that checks the link, and says nothing of a what-if");
	return status ?: learning;
}

/* One simulation of the senders as things stand serves both to check them and to advise. */
static void look_ahead(struct pwfq_context *ctx, struct job *job)
{
	struct pwfq_simulation_options options = { .runs = 1, .skip_confidence = true };
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES];
	struct pwfq_scenario *traffic = NULL;
	struct view_window *out = job->out;
	bool standing = advice_find(&job->instance, job->earlier, out), wanted = standing;
	struct pwfq_result *now = NULL;

	for (size_t i = 0; i < out->n_classes; i++) {
		senders[i] = out->classes[i].senders;
		wanted |= senders_react(senders[i]);
	}
	if (job->solved && out->learnt.first && wanted &&
	    (senders_scenario(ctx, out, senders, &traffic) ||
	     pwfq_simulate(ctx, traffic, &options, &now)))
		now = NULL;
	trust_give(job->window, now, out);
	if (standing && (job->solved || !job->earlier || !advice_carry(job->earlier, out)))
		advice_give(ctx, &job->instance, traffic, now, out);
	pwfq_result_free(now);
	pwfq_scenario_free(traffic);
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
		cls->predicted.low = cls->predicted.high = pwfq_no_figures();
		cls->predicted.loss_under = 0;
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

	measure(job);
	/* A scenario is large, so the jobs that wait hold none. */
	if (job->out->rate_bps > 0)
		job->out->scenario = idle_scenario(job, job->out->rate_bps);
	rate_course_steady(&job->window->rate, &job->window->demand.arrivals);
	find_backlogged(job);
	stretch_find(&window->rate, job->out->scenario, &job->window->demand, window->n_classes);
	keep(job);
	job->wants_solve = job->out->scenario && has_traffic(window) && !window->unsettled;
	job->solved = job->wants_solve && may_solve;
	if (job->solved)
		job->failed = solve(ctx, job) != PWFQ_OK;
	else if (job->wants_solve)
		forecast_carry(&window->demand, job->earlier, job->age_s, job->out);
	else
		decline(job->out, window);
	withhold_children(window, job->out);
	verdict_give(ctx, window, job->out);
	look_ahead(ctx, job);
	job->scored = job->solved && job->before;
	if (job->scored)
		job->score = score_foretell(ctx, job->before, &job->settings, job->out->rate_bps,
					    job->instance.classes);

	if (job->out->scenario)
		release_spare_classes(job->out->scenario);
	window_free(job->window);
	job->window = NULL;
	job->cpu_s = (clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns) * 1e-9;
}
