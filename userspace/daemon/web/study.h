/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A what-if or a plan: a question about a copy of an instance's scenario. */
#ifndef PWFQ_DAEMON_WEB_STUDY_H
#define PWFQ_DAEMON_WEB_STUDY_H

#include "daemon/view/view.h"
#include "daemon/web/reply.h"
#include "daemon/web/worker.h"

/* Counted in processor time, so that a busy router gives the same answers, only later. */
#define STUDY_MOST_CPU_S 60

enum study_kind {
	STUDY_WHATIF,
	STUDY_PLAN,
};

struct study {
	struct task task; /* leaves @reply, unless it is cancelled */
	struct reply reply;
	enum study_kind kind;
	struct view_instance *instance; /* a copy, so that "today" is the window asked about */
	json_t *request;		/* holds the strings of @options */
	struct pwfq_plan_options options;
	struct pwfq_scenario *scenario;
	double give_up_cpu_s; /* by the clock of the thread that runs it */
};

/* Reads and checks a request's body, without solving anything. If it is bad, NULL and why. */
struct study *study_new(enum study_kind kind, struct view_board *board, const char *body,
			size_t length, struct reply *refusal);
/* Accepts NULL. */
void study_free(struct study *study);
/* What the task of every study runs. */
void study_answer(struct task *task);

#endif
