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
	struct view_instance instance;	   /* a copy, without its window */
	struct snapshot_instance settings; /* the same in the kernel's terms */
	/* It holds a reference to each of these, and any may be NULL. */
	struct view_window *earlier;  /* the last window under the same settings */
	struct view_window *previous; /* the last window, whatever its settings */
	struct view_window *before;   /* the last window before a change that is yet to be scored */
	size_t most_recent_packets;
	double age_s; /* since the instance was last solved */
	struct view_window *out;
	bool wants_solve; /* there is traffic, and a rate to serve it at */
	bool solved, failed;
	bool scored;
	struct view_score *score; /* if so: what @before foretells, or NULL if nothing changed */
	double cpu_s;
};

/* Takes over @window, even on failure; NULL when out of memory. */
struct job *job_new(struct window *window, const struct view_instance *instance,
		    const struct snapshot_instance *settings);
void job_free(struct job *job);
/* Fills the job's @out. Unless it @may_solve, that takes little time. */
void job_run(struct pwfq_context *ctx, struct job *job, bool may_solve);

#endif
