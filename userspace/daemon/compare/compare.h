/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns a finished window into a comparison. A job shares nothing, so any thread may run it. */
#ifndef PWFQ_DAEMON_COMPARE_COMPARE_H
#define PWFQ_DAEMON_COMPARE_COMPARE_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

struct job {
	struct job *next;
	uint64_t ticket; /* by which its instance knows it */
	struct window *window;
	struct view_instance settings; /* a copy, without its window */
	struct view_window *earlier;   /* the last window under the same settings, or NULL */
	double age_s;		       /* since the instance was last solved */
	struct view_window *out;
	bool wants_solve; /* there is traffic, and a rate to serve it at */
	bool solved, failed;
	double cpu_s;
};

/* Takes over @window, even on failure; NULL when out of memory. */
struct job *job_new(struct window *window, const struct view_instance *instance);
void job_free(struct job *job);
/* Fills the job's @out. Unless it @may_solve, that takes little time. */
void job_run(struct pwfq_context *ctx, struct job *job, bool may_solve);

#endif
