// SPDX-License-Identifier: GPL-2.0-or-later
/* The lifetime of views, and the board through which they pass between threads. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/view/view.h"
#include "uapi/pkt_sched_pwfq.h"

/* A target is missed lately after a miss among so many intervals, or above this share of misses. */
#define LAST_FEW_INTERVALS 5
#define TOLERATED_SHARE 0.05

struct view_board {
	pthread_mutex_t lock;
	struct view *view;
};

struct view_class *view_classes_copy(const struct view_instance *instance)
{
	struct view_class *classes = calloc(instance->n_classes, sizeof(*classes));

	if (classes)
		memcpy(classes, instance->classes, instance->n_classes * sizeof(*classes));
	return classes;
}

bool view_instance_copy(struct view_instance *to, const struct view_instance *from)
{
	*to = *from;
	view_window_ref(to->window);
	to->classes = view_classes_copy(from);
	return to->classes;
}

const char *view_instance_place(char place[VIEW_PLACE_SIZE], const struct view_instance *instance)
{
	bool root = !strcmp(instance->parent, "root");

	snprintf(place, (size_t)VIEW_PLACE_SIZE, "%s%s handle %s", root ? "" : "parent ",
		 instance->parent, instance->handle);
	return place;
}

struct excerpt *excerpt_ref(struct excerpt *excerpt)
{
	if (excerpt)
		atomic_fetch_add(&excerpt->references, 1);
	return excerpt;
}

void excerpt_put(struct excerpt *excerpt)
{
	if (excerpt && atomic_fetch_sub(&excerpt->references, 1) == 1)
		free(excerpt);
}

struct view_score *view_score_new(size_t n_classes)
{
	struct view_score *score = calloc(1,
					  sizeof(*score) + n_classes * sizeof(score->classes[0]));

	if (score)
		score->n_classes = n_classes;
	return score;
}

struct view_score *view_score_copy(const struct view_score *score)
{
	struct view_score *copy = view_score_new(score->n_classes);

	if (copy)
		memcpy(copy, score, sizeof(*score) + score->n_classes * sizeof(score->classes[0]));
	return copy;
}

static unsigned int doubt(const struct view_comparison *cls)
{
	return (cls->arrivals >= VIEW_LEAST_PACKETS ? VIEW_TRUSTS : 0) + cls->whatif.trust;
}

const struct view_whatif *view_window_whatif(const struct view_window *window)
{
	const struct view_comparison *worst = window->classes;

	for (size_t i = 1; i < window->n_classes; i++)
		if (doubt(&window->classes[i]) > doubt(worst) ||
		    (doubt(&window->classes[i]) == doubt(worst) &&
		     window->classes[i].offered_bps > worst->offered_bps))
			worst = &window->classes[i];
	return &worst->whatif;
}

double view_window_studied_share(const struct view_window *window)
{
	double share = 1;

	for (size_t i = 0; i < window->n_classes; i++)
		if (window->classes[i].senders && window->classes[i].senders->flows)
			share = fmin(share, window->classes[i].senders->studied_share);
	return share;
}

struct view_window *view_window_new(size_t n_classes)
{
	struct view_window *window =
		calloc(1, sizeof(*window) + n_classes * sizeof(window->classes[0]));

	if (!window)
		return NULL;
	atomic_init(&window->references, 1);
	window->n_classes = n_classes;
	window->observed_share = 1;
	return window;
}

struct view_window *view_window_ref(struct view_window *window)
{
	if (window)
		atomic_fetch_add(&window->references, 1);
	return window;
}

void view_window_put(struct view_window *window)
{
	if (!window || atomic_fetch_sub(&window->references, 1) > 1)
		return;
	pwfq_scenario_free(window->scenario);
	excerpt_put(window->excerpt);
	for (size_t i = 0; i < window->n_recent; i++)
		excerpt_put(window->recent[i].excerpt);
	for (size_t i = 0; i < window->n_classes; i++)
		pwfq_senders_free(window->classes[i].senders);
	free(window->advice_tc);
	free(window->score);
	free(window->history_time_s);
	free(window->history);
	free(window);
}

struct view *view_new(size_t n_instances, size_t n_missing)
{
	struct view *view = calloc(1, sizeof(*view));

	if (!view)
		return NULL;
	atomic_init(&view->references, 1);
	view->instances = calloc(n_instances + 1, sizeof(*view->instances));
	view->missing = calloc(n_missing + 1, sizeof(*view->missing));
	if (!view->instances || !view->missing) {
		view_put(view);
		return NULL;
	}
	view->n_instances = n_instances;
	view->n_missing = n_missing;
	return view;
}

void view_put(const struct view *held)
{
	struct view *view = (struct view *)held;

	if (!view || atomic_fetch_sub(&view->references, 1) > 1)
		return;
	for (size_t i = 0; i < view->n_instances; i++) {
		view_window_put(view->instances[i].window);
		free(view->instances[i].classes);
	}
	free(view->instances);
	free(view->routers);
	free(view->missing);
	free(view);
}

struct view_board *view_board_new(void)
{
	struct view_board *board = calloc(1, sizeof(*board));

	if (!board)
		return NULL;
	board->view = view_new(0, 0);
	if (!board->view) {
		free(board);
		return NULL;
	}
	board->view->time_s = NAN;
	board->view->interval_s = NAN;
	pthread_mutex_init(&board->lock, NULL);
	return board;
}

void view_board_free(struct view_board *board)
{
	if (!board)
		return;
	view_put(board->view);
	pthread_mutex_destroy(&board->lock);
	free(board);
}

const struct view *view_get(struct view_board *board)
{
	struct view *view;

	pthread_mutex_lock(&board->lock);
	view = board->view;
	atomic_fetch_add(&view->references, 1);
	pthread_mutex_unlock(&board->lock);
	return view;
}

void view_post(struct view_board *board, struct view *view)
{
	struct view *old;

	pthread_mutex_lock(&board->lock);
	old = board->view;
	view->sequence = old->sequence + 1;
	board->view = view;
	pthread_mutex_unlock(&board->lock);
	view_put(old);
}

const char *view_verdict_name(enum view_verdict verdict)
{
	static const char *const names[] = {
		[VIEW_TOO_FEW] = "too_few_packets",
		[VIEW_AGREES] = "agrees",
		[VIEW_DIFFERS] = "differs",
		[VIEW_OUTSIDE] = "outside_model",
	};

	return names[verdict];
}

const char *view_model_name(enum view_model model)
{
	static const char *const names[] = {
		[VIEW_MODEL_NONE] = "none",	  [VIEW_MODEL_FITTED] = "fitted",
		[VIEW_MODEL_POISSON] = "poisson", [VIEW_MODEL_BACKLOGGED] = "backlogged",
		[VIEW_MODEL_SENDERS] = "senders",
	};

	return names[model];
}

const char *view_link_name(enum view_link link)
{
	static const char *const names[] = {
		[VIEW_LINK_UNCHECKED] = "unchecked",
		[VIEW_LINK_SOUND] = "sound",
		[VIEW_LINK_FAULTY] = "faulty",
	};

	return names[link];
}

const char *view_trust_name(enum view_trust trust)
{
	static const char *const names[] = {
		[VIEW_TRUST_NO_TRAFFIC] = "no_traffic",
		[VIEW_TRUST_TRUSTED] = "trusted",
		[VIEW_TRUST_ROUGH] = "rough",
		[VIEW_TRUST_SENDERS_UNKNOWN] = "senders_unknown",
	};

	return names[trust];
}

const char *view_state_name(enum view_state state)
{
	static const char *const names[] = {
		[VIEW_STARTING] = "starting",
		[VIEW_NO_TRAFFIC] = "no_traffic",
		[VIEW_ACTIVE] = "active",
	};

	return names[state];
}

const char *view_source_name(enum view_source source)
{
	static const char *const names[] = {
		[VIEW_SOURCE_LIVE] = "live",
		[VIEW_SOURCE_STREAM] = "stream",
		[VIEW_SOURCE_ENDED] = "ended",
	};

	return names[source];
}

const char *view_drop_name(size_t cause)
{
	static const char *const names[VIEW_DROP_CAUSES] = {
		[TC_PWFQ_DROP_LIMIT] = "limit",	    [TC_PWFQ_DROP_BLIMIT] = "blimit",
		[TC_PWFQ_DROP_SHARED] = "shared",   [TC_PWFQ_DROP_MEMLIMIT] = "memlimit",
		[TC_PWFQ_DROP_PUSHOUT] = "pushout", [TC_PWFQ_DROP_CHILD] = "child",
		[TC_PWFQ_DROP_FLUSH] = "flush",	    [TC_PWFQ_DROP_GSO] = "gso",
		[TC_PWFQ_DROP_AQM] = "aqm",
	};

	return names[cause];
}

double view_wait_bound_s(size_t bucket)
{
	return ldexp(1e-9, 10 + (int)bucket);
}

bool view_target_missed_lately(const struct view_target *target)
{
	return target->recent % (1U << LAST_FEW_INTERVALS) ||
	       __builtin_popcountll(target->recent) >
		       TOLERATED_SHARE * fmin((double)target->intervals, VIEW_RECENT_INTERVALS);
}

const char *view_device_name(char name[VIEW_DEVICE_SIZE], const char *router, const char *device)
{
	snprintf(name, VIEW_DEVICE_SIZE, "%s%s%s", router, *router ? "/" : "", device);
	return name;
}
