/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A what-if or a plan: a question about a copy of an instance's scenario. */
#ifndef PWFQ_DAEMON_WEB_STUDY_H
#define PWFQ_DAEMON_WEB_STUDY_H

#include "daemon/store/store.h"
#include "daemon/view/view.h"
#include "daemon/web/reply.h"
#include "daemon/web/worker.h"

/* Counted in processor time, so that a busy router gives the same answers, only later. */
#define STUDY_MOST_CPU_S 60

enum study_kind {
	STUDY_WHATIF,
	STUDY_PLAN,
};

enum study_way {
	STUDY_EITHER_WAY, /* by simulation if arrivals are kept, or else by a solver */
	STUDY_BY_SOLVER,
	STUDY_BY_SIMULATION,
};

struct study {
	struct task task; /* leaves @reply, unless it is cancelled */
	struct reply reply;
	enum study_kind kind;
	enum study_way way;
	double period_s;     /* how far it looks back: 0 is the latest window, and INFINITY all */
	double interval_s;   /* of a window, and of a target that names none */
	struct store *store; /* or NULL */
	struct view_instance *instance; /* a copy, so that "today" is the window asked about */
	json_t *request;		/* holds the strings of @options */
	struct pwfq_plan_options options;
	/* Both have the latest traffic for a solver, and the targets asked about. */
	struct pwfq_scenario *present, *scenario;
	double load[PWFQ_MAX_CLASSES]; /* by how much the request multiplies each class's traffic */
	double give_up_cpu_s;	       /* by the clock of the thread that runs it */
};

/*
 * Reads and checks a request's body, without solving anything. If it is bad, NULL and why. With no
 * @store, a period has the instance's recent windows.
 */
struct study *study_new(enum study_kind kind, struct view_board *board, struct store *store,
			const char *body, size_t length, struct reply *refusal);
/* Accepts NULL. */
void study_free(struct study *study);
/* What the task of every study runs. */
void study_answer(struct task *task);

#endif
