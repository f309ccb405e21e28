/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The thread that runs comparisons, so that a slow solve never delays collection. */
#ifndef PWFQ_DAEMON_COMPARE_SOLVING_H
#define PWFQ_DAEMON_COMPARE_SOLVING_H

#include "daemon/compare/compare.h"

struct solver;

/* Sets up the libraries and the allocator of the whole process. Call it first. */
void solver_prepare_process(void);

/*
 * Solves for what the calling thread leaves of @cpu_share of the time, averaged over a few times
 * @interval_s. It adds to the eventfd @wake_fd as jobs finish. NULL on failure.
 */
struct solver *solver_start(double cpu_share, double interval_s, int wake_fd);
/* Cancels and frees every job. @solver may be NULL. */
void solver_stop(struct solver *solver);

/* Takes over a list of jobs. Unless they are @budgeted, each is solved whatever it costs. */
void solver_submit(struct solver *solver, struct job *jobs, bool budgeted);
/* The list of finished jobs, which may be empty. To @wait is to get all that were submitted. */
struct job *solver_collect(struct solver *solver, bool wait);
/* Makes the solve under way, and all later ones, give up. Safe in a signal handler. */
void solver_cancel(struct solver *solver);

#endif
