// SPDX-License-Identifier: GPL-2.0-or-later
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/web/worker.h"

#define WORKER_NICENESS 10

struct worker {
	pthread_t thread;
	int wake_fd;
	pthread_mutex_t lock; /* of all that follows */
	pthread_cond_t changed;
	bool stopping;
	size_t n_waiting;
	struct task *waiting[WORKER_MAX_WAITING]; /* oldest first */
};

void lower_thread_priority(int steps)
{
	/* Linux keeps a niceness for each thread. */
	setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + steps);
}

static struct task *take(struct worker *worker, size_t index)
{
	struct task *task = worker->waiting[index];

	worker->n_waiting--;
	for (size_t i = index; i < worker->n_waiting; i++)
		worker->waiting[i] = worker->waiting[i + 1];
	return task;
}

static void finish(const struct worker *worker, struct task *task)
{
	task->done = true;
	eventfd_write(worker->wake_fd, 1);
}

/* Waits for the next task; NULL when there will be no more. */
static struct task *next_task(struct worker *worker)
{
	struct task *task;

	pthread_mutex_lock(&worker->lock);
	while (!worker->n_waiting && !worker->stopping)
		pthread_cond_wait(&worker->changed, &worker->lock);
	task = worker->n_waiting ? take(worker, 0) : NULL;
	pthread_mutex_unlock(&worker->lock);
	return task;
}

static void *work(void *user)
{
	struct worker *worker = user;
	struct task *task;

	lower_thread_priority(WORKER_NICENESS);
	while ((task = next_task(worker))) {
		task->run(task);
		finish(worker, task);
	}
	return NULL;
}

struct worker *worker_start(int wake_fd)
{
	struct worker *worker = calloc(1, sizeof(*worker));

	if (!worker)
		return NULL;
	worker->wake_fd = wake_fd;
	pthread_mutex_init(&worker->lock, NULL);
	pthread_cond_init(&worker->changed, NULL);
	if (pthread_create(&worker->thread, NULL, work, worker)) {
		free(worker);
		return NULL;
	}
	return worker;
}

bool worker_submit(struct worker *worker, struct task *task)
{
	bool room;

	pthread_mutex_lock(&worker->lock);
	room = worker->n_waiting < WORKER_MAX_WAITING;
	if (room) {
		worker->waiting[worker->n_waiting++] = task;
		pthread_cond_signal(&worker->changed);
	}
	pthread_mutex_unlock(&worker->lock);
	return room;
}

void worker_cancel(struct worker *worker, struct task *task)
{
	task->cancelled = true;
	pthread_mutex_lock(&worker->lock);
	for (size_t i = 0; i < worker->n_waiting; i++)
		if (worker->waiting[i] == task)
			finish(worker, take(worker, i));
	pthread_mutex_unlock(&worker->lock);
}

void worker_stop(struct worker *worker)
{
	if (!worker)
		return;
	pthread_mutex_lock(&worker->lock);
	worker->stopping = true;
	pthread_cond_signal(&worker->changed);
	pthread_mutex_unlock(&worker->lock);
	pthread_join(worker->thread, NULL);
	pthread_cond_destroy(&worker->changed);
	pthread_mutex_destroy(&worker->lock);
	free(worker);
}
