// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <linux/pkt_sched.h>

#include "daemon/monitor/history.h"
#include "daemon/monitor/track.h"
#include "daemon/window/settings.h"

/* Changes may start the window again for this many intervals; then it runs on through them. */
#define RESTART_INTERVALS 2
/* A rate moves if it changes twice in this time, or this often between two snapshots. */
#define MOVING_WITHIN_S 10
#define MOVING_CHANGES 3

static int order(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

int track_order(const struct snapshot_instance *a, const struct snapshot_instance *b)
{
	return strverscmp(a->device, b->device)	   ?:
		       order(a->handle, b->handle) ?:
						     order(a->parent, b->parent);
}

void track_clear(struct track *track)
{
	snapshot_instance_clear(&track->last);
	for (size_t i = 0; i < PWFQ_MAX_CLASSES; i++)
		targets_clear(&track->tallies[i]);
	free(track->view.classes);
	scoring_clear(&track->scoring);
	window_free(track->window);
	view_window_put(track->latest);
	memset(track, 0, sizeof(*track));
}

static void format_classid(char text[VIEW_NAME_SIZE], uint32_t id)
{
	if (id == TC_H_ROOT)
		snprintf(text, VIEW_NAME_SIZE, "root");
	else if (TC_H_MIN(id))
		snprintf(text, VIEW_NAME_SIZE, "%x:%x", id >> 16, TC_H_MIN(id));
	else
		snprintf(text, VIEW_NAME_SIZE, "%x:", id >> 16);
}

static void copy_counters(struct view_counters *to, const struct snapshot_class *from)
{
	uint64_t below = 0;
	uint32_t bucket = 0;

	*to = (struct view_counters){
		.arrivals = from->arrivals,
		.arrived_bytes = from->arrival_bytes,
		.sent = from->departures,
		.sent_bytes = from->departure_bytes,
		.marks = from->marks,
		.threshold_marks = from->threshold_marks,
		.collisions = from->collisions,
		.wait_sum_s = sum_value(from->wait_ns) * 1e-9,
		.wait_count = from->wait_count,
	};
	memcpy(to->drops, from->drops, sizeof(to->drops));
	for (size_t i = 0; i < TC_PWFQ_DROP_SLOTS; i++)
		to->dropped += from->drops[i];
	for (size_t i = 0; i < VIEW_WAIT_BUCKETS; i++) {
		/* The kernel's last bucket has no upper edge, so it is below no bound. */
		uint32_t end = tc_pwfq_wait_bucket(llround(view_wait_bound_s(i) * 1e9));

		for (; bucket < end; bucket++)
			below += from->waits[bucket];
		to->wait_below[i] = below;
	}
}

/* Copies the settings and counters of @now, which has as many classes as @view. */
static void copy_state(struct view_instance *view, const struct snapshot_instance *now)
{
	memcpy(view->device, now->device, sizeof(view->device));
	format_classid(view->handle, now->handle);
	format_classid(view->parent, now->parent);
	view->link = settings_link(now);
	for (size_t i = 0; i < now->n_classes; i++) {
		const struct snapshot_class *from = &now->classes[i];
		struct view_class *cls = &view->classes[i];

		format_classid(cls->classid, TC_H_MAKE(now->handle, i + 1));
		memcpy(cls->child, from->child, sizeof(cls->child));
		cls->prio = from->prio;
		cls->weight = from->weight;
		cls->limit = from->limit;
		cls->limit_bytes = from->limit_bytes;
		cls->limit_auto = from->limit_auto;
		cls->ceil_bps = settings_ceil_bps(now, i);
		cls->queueing = settings_queueing(&from->in_force);
		cls->queue_packets = from->qlen;
		cls->active_flows = from->active_flows;
		copy_counters(&cls->counters, from);
	}
}

static bool name_taken(const struct view_instance *view, size_t index, const char *name)
{
	for (size_t i = 0; i < view->n_classes; i++)
		if (i != index && (!strcasecmp(name, view->classes[i].classid) ||
				   (i < index && !strcasecmp(name, view->classes[i].name))))
			return true;
	return false;
}

static bool bind_classes(struct track *track, const struct surroundings *around)
{
	struct view_instance *view = &track->view;

	for (size_t i = 0; i < view->n_classes; i++) {
		const struct class_rule *rule = config_find(around->config, view->device,
							    track->last.handle >> 16, i + 1);
		struct view_class *cls = &view->classes[i];
		bool named = rule && !name_taken(view, i, rule->name);

		snprintf(cls->name, sizeof(cls->name), "%s", named ? rule->name : cls->classid);
		cls->rtt_s = rule ? rule->rtt_s : 0;
		if (rule && !named)
			events_change(&around->events, around->time_s, view, cls,
				      "another class already has the name %s", rule->name);
		if (!targets_bind(cls, &track->tallies[i], rule, around->config->interval_s))
			return false;
	}
	keeper_recall(around->store, view, track->tallies);
	return true;
}

/* Nothing from before describes the qdisc any longer, including a job that is out. */
static void withdraw(struct track *track)
{
	track->view.window = NULL;
	track->view.state = VIEW_STARTING;
	track->ticket = 0;
	track->overdue = false;
}

static bool begin_window(struct track *track)
{
	window_free(track->window);
	track->window = window_new(&track->last);
	return track->window;
}

bool track_rename(struct track *track, struct surroundings *around)
{
	return bind_classes(track, around);
}

static void remember(struct track *track, struct snapshot_instance *now)
{
	snapshot_instance_clear(&track->last);
	track->last = *now;
	memset(now, 0, sizeof(*now));
	snapshot_instance_strip(&track->last);
	copy_state(&track->view, &track->last);
}

static bool resize(struct track *track, size_t n)
{
	struct view_instance *view = &track->view;
	struct view_class *classes = calloc(n, sizeof(*classes));

	if (!classes)
		return false;
	if (view->classes)
		memcpy(classes, view->classes,
		       (n < view->n_classes ? n : view->n_classes) * sizeof(*classes));
	free(view->classes);
	view->classes = classes;
	view->n_classes = n;
	return true;
}

static void announce(const struct track *track, const struct surroundings *around,
		     const char *event)
{
	const struct view_instance *view = &track->view;

	events_change(&around->events, around->time_s, view, NULL, "%s: %s, %zu class%s", event,
		      view->link.rate_bps > 0 ? format_rate(view->link.rate_bps).text : "unshaped",
		      view->n_classes, view->n_classes == 1 ? "" : "es");
}

/* For a qdisc that is new, or whose counters do not carry on from the last ones. */
static bool start_afresh(struct track *track, struct surroundings *around,
			 struct snapshot_instance *now)
{
	const char *event = "found";

	if (track->last.n_classes) {
		bool same = now->id == track->last.id;
		bool changed = same && now->generation != track->last.generation;

		event = changed ? "changed" : same ? "counters started again" : "replaced";
		around->health.counter_resets += !changed;
	}
	memcpy(track->view.router, around->config->router, sizeof(track->view.router));
	withdraw(track);
	if (!resize(track, now->n_classes))
		return false;
	scoring_begin(&track->scoring, track->latest, now->n_classes, around->time_s);
	remember(track, now);
	announce(track, around, event);
	return bind_classes(track, around) && begin_window(track);
}

static void tell_target(const struct track *track, const struct surroundings *around,
			const struct view_class *cls, const struct view_target *target)
{
	char words[TARGET_TEXT_SIZE];

	events_change(&around->events, around->time_s, &track->view, cls, "target %s %s: %s",
		      target_words(words, &target->target),
		      target->violated ? "is violated" : "is no longer violated",
		      isnan(target->last) ?
			      "no packets" :
			      format_metric(target->target.metric, target->last).text);
}

static void judge_targets(struct track *track, const struct surroundings *around,
			  const struct snapshot_instance *now)
{
	double rate_bps = now->rate_bps ? now->rate_bps :
			  track->latest ? track->latest->rate_bps :
					  NAN;

	for (size_t i = 0; i < now->n_classes; i++) {
		struct view_class *cls = &track->view.classes[i];
		unsigned int changed = targets_add(cls, &track->tallies[i], &track->last.classes[i],
						   &now->classes[i], rate_bps);

		for (size_t k = 0; k < cls->n_targets; k++)
			if (changed >> k & 1)
				tell_target(track, around, cls, &cls->targets[k]);
	}
}

/* Half of the memory is free to use, and half comes with time, so the whole window is sampled. */
static size_t arrival_allowance(const struct track *track, const struct surroundings *around,
				double step_s)
{
	double done = (track->window->span_ns * 1e-9 + step_s) / around->config->interval_s;

	return around->most_arrivals * (1 + fmin(done, 1)) / 2;
}

/* Whether this step is part of a rate's moving, which windows run on through. */
static bool follow_rate(struct track *track, const struct surroundings *around,
			const struct snapshot_instance *now, double step_s)
{
	uint64_t changes = now->generation - track->last.generation;
	bool again = track->moving_s > 0;
	bool moved = now->rate_bps != track->last.rate_bps;

	track->moving_s -= step_s;
	track->moving &= again;
	if (!changes || !settings_alike_but_rate(&track->last, now))
		return false;
	for (size_t i = 0; i < now->n_rate_changes; i++)
		moved |= now->rate_changes[i].rate_bps != now->rate_bps;
	if (!moved && !track->moving)
		return false;
	track->moving_s = MOVING_WITHIN_S;
	if (!again && changes < MOVING_CHANGES)
		return false;
	if (!track->moving)
		events_change(&around->events, around->time_s, &track->view, NULL,
			      "the rate keeps changing, and windows now follow its course");
	track->moving = true;
	return true;
}

bool track_advance(struct track *track, struct surroundings *around, struct snapshot_instance *now)
{
	double interval_s = around->config->interval_s, step_s;
	bool changed, restart;

	if (!track->window || !instance_follows(&track->last, now))
		return start_afresh(track, around, now);

	step_s = (now->time_ns - track->last.time_ns) * 1e-9;
	changed = !follow_rate(track, around, now, step_s) &&
		  now->generation != track->last.generation;
	track->unsolved_s += step_s;
	track->uncompared_s += step_s;
	restart = changed && track->uncompared_s < RESTART_INTERVALS * interval_s &&
		  !(track->view.window && track->unsettled);
	judge_targets(track, around, now);
	keeper_note_targets(around->store, &track->view, track->tallies, around->time_s, step_s);
	window_add(track->window, &track->last, now, arrival_allowance(track, around, step_s));
	if (changed)
		scoring_begin(&track->scoring, restart ? track->latest : NULL, now->n_classes,
			      around->time_s);
	else
		scoring_add(&track->scoring, &track->last, now);
	remember(track, now);
	if (restart) {
		if (!track->restarted) /* a run of changes gets one line */
			announce(track, around, "changed");
		track->restarted = true;
		withdraw(track);
		return begin_window(track);
	}
	track->restarted = false;
	if (interval_is_over(track->window->span_ns * 1e-9, step_s, interval_s)) {
		around->health.windows_skipped += track->ticket && !track->overdue;
		track->overdue = true;
	}
	return true;
}

struct job *track_close(struct track *track, struct surroundings *around, bool ending)
{
	struct window *window = track->window;
	struct job *job;

	if (!window || track->ticket)
		return NULL;
	if (ending && window->steps)
		track->overdue |= !track->view.window ||
				  window->span_ns * 1e-9 >= around->config->interval_s / 2;
	if (!track->overdue)
		return NULL;

	track->overdue = false;
	track->uncompared_s = 0;
	track->unsettled = window->unsettled;
	track->window = window_new(&track->last);
	job = job_new(window, &track->view, &track->last);
	if (!job)
		return NULL;
	if (track->latest && track->latest->n_classes == track->view.n_classes)
		job->previous = view_window_ref(track->latest);
	job->before = view_window_ref(track->scoring.before);
	job->most_recent_packets = around->most_arrivals;
	job->out->sequence = track->latest ? track->latest->sequence + 1 : 1;
	job->ticket = track->ticket = ++around->tickets;
	job->age_s = track->unsolved_s;
	job->out->time_s = around->time_s;
	return job;
}

static void tell_verdicts(const struct track *track, const struct surroundings *around,
			  const struct view_window *window)
{
	const struct view_window *earlier = track->latest;

	for (size_t i = 0; i < window->n_classes; i++) {
		const struct view_comparison *cls = &window->classes[i];
		enum view_verdict was = earlier && i < earlier->n_classes ?
						earlier->classes[i].verdict :
						VIEW_TOO_FEW;

		if (cls->verdict != was)
			events_change(&around->events, window->time_s, &track->view,
				      &track->view.classes[i], "%s: %s",
				      verdict_words(cls->verdict), cls->verdict_reason);
	}
}

static void tell_advice(const struct track *track, const struct surroundings *around,
			const struct view_window *window)
{
	const struct view_window *earlier = track->view.window;

	for (size_t i = 0; i < window->n_classes; i++) {
		const struct view_advice *advice = &window->classes[i].advice;
		bool has_tc = advice->cured && window->advice_tc;

		if (advice->standing && !(earlier && earlier->classes[i].advice.standing))
			events_change(&around->events, window->time_s, &track->view,
				      &track->view.classes[i], "%s%s%s", advice->text,
				      has_tc ? ": " : "", has_tc ? window->advice_tc : "");
	}
}

void track_finish(struct track *track, struct surroundings *around, struct job *job)
{
	struct view_window *window = job->out;

	track->ticket = 0;
	if (job->solved)
		track->unsolved_s -= job->age_s;
	if (!history_extend(window, track->latest, around->most_history))
		return;
	tell_verdicts(track, around, window);
	tell_advice(track, around, window);
	scoring_finish(&track->scoring, job, &around->events, &track->view);

	view_window_put(track->latest);
	track->latest = track->view.window = view_window_ref(window);
	track->view.state = VIEW_NO_TRAFFIC;
	for (size_t i = 0; i < window->n_classes; i++)
		if (window->classes[i].arrivals || window->classes[i].sent)
			track->view.state = VIEW_ACTIVE;
	keeper_note_window(around->store, &track->view, track->tallies);
	around->events.window(around->events.user, &track->view);
}
