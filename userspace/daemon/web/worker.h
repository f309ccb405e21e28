/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A short queue of tasks, and the one low-priority thread that runs them in turn. */
#ifndef PWFQ_DAEMON_WEB_WORKER_H
#define PWFQ_DAEMON_WEB_WORKER_H

#include <stdatomic.h>
#include <stdbool.h>

#define WORKER_MAX_WAITING 8

/* The submitter owns a task, and must keep it until it is done. */
struct task {
	void (*run)(struct task *task); /* returns soon after @cancelled is set */
	atomic_bool cancelled;
	atomic_bool done;
};

struct worker;

/* Adds to the eventfd @wake_fd whenever a task is done. NULL on failure. */
struct worker *worker_start(int wake_fd);
/* False if the queue is full. */
bool worker_submit(struct worker *worker, struct task *task);
/* A waiting task is done at once, without being run; a running one is asked to return. */
void worker_cancel(struct worker *worker, struct task *task);
/* Returns once every task is done. Accepts NULL. */
void worker_stop(struct worker *worker);

/* Makes the calling thread yield to the rest of the daemon by @steps of niceness. */
void lower_thread_priority(int steps);

#endif
