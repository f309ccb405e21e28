// SPDX-License-Identifier: GPL-2.0-or-later
#include <malloc.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include <cblas.h>

#include "daemon/compare/solving.h"

#define SOLVE_MOST_CPU_NS (60 * NS_PER_S)
#define MMAP_ABOVE_BYTES (8 << 20)
#define TRIM_ABOVE_BYTES (16 << 20)
#define TRIM_AFTER_CPU_S 0.1 /* new pages would be much of a shorter solve's cost */
#define JOBS_TOGETHER 25
#define SAVED_INTERVALS 3	/* how much unused budget is kept */
#define MOST_FOR_COLLECTING 0.5 /* of the budget; past that, solving would never get a turn */

struct solver {
	pthread_t id;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	struct job *waiting, *finished;
	bool running, budgeted, stopping;
	atomic_bool cancelled;
	int wake_fd;

	/* The thread's own */
	double cpu_share, most_credit_s, credit_s;
	uint64_t credited_ns, give_up_cpu_ns;
	clockid_t collector_clock;
	uint64_t collector_cpu_ns;
};

void solver_prepare_process(void)
{
	openblas_set_num_threads(1);
	/* A solve frees and takes matrices all the time, so they go back only when it is over. */
	mallopt(M_MMAP_THRESHOLD, MMAP_ABOVE_BYTES);
	mallopt(M_TRIM_THRESHOLD, TRIM_ABOVE_BYTES);
	/* What one thread frees, another can use. */
	mallopt(M_ARENA_MAX, 1);
}

static bool keep_going(void *user, const char *stage, double done)
{
	struct solver *solver = user;

	(void)stage;
	(void)done;
	return !solver->cancelled && clock_ns(CLOCK_THREAD_CPUTIME_ID) < solver->give_up_cpu_ns;
}

static bool has_credit(struct solver *solver)
{
	uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
	uint64_t collector_cpu_ns = clock_ns(solver->collector_clock);
	double earned_s = solver->cpu_share * (now_ns - solver->credited_ns) * 1e-9;
	double collecting_s = (collector_cpu_ns - solver->collector_cpu_ns) * 1e-9;

	solver->collector_cpu_ns = collector_cpu_ns;
	solver->credit_s += earned_s - fmin(collecting_s, MOST_FOR_COLLECTING * earned_s);
	solver->credit_s = fmin(solver->credit_s, solver->most_credit_s);
	solver->credited_ns = now_ns;
	return solver->credit_s > 0;
}

static void run(struct solver *solver, struct job *job, bool budgeted)
{
	struct pwfq_context ctx = { .progress = keep_going,
				    .user = solver,
				    .memory_limit_bytes = VIEW_SOLVE_MEMORY_BYTES,
				    .threads = 1 };

	solver->give_up_cpu_ns = budgeted ? clock_ns(CLOCK_THREAD_CPUTIME_ID) + SOLVE_MOST_CPU_NS :
					    UINT64_MAX;
	job_run(&ctx, job, !solver->cancelled && (!budgeted || has_credit(solver)));
	if (budgeted)
		solver->credit_s -= job->cpu_s;
	if (job->cpu_s > TRIM_AFTER_CPU_S)
		malloc_trim(0);
}

/* The instance that has gone longest unsolved is first in line for the budget. */
static struct job *take_stalest(struct job **list)
{
	struct job **best = list, *job;

	for (struct job **link = list; *link; link = &(*link)->next)
		if ((*link)->age_s > (*best)->age_s)
			best = link;
	job = *best;
	*best = job->next;
	job->next = NULL;
	return job;
}

static void append(struct job **list, struct job *jobs)
{
	while (*list)
		list = &(*list)->next;
	*list = jobs;
}

static void *serve(void *data)
{
	struct solver *solver = data;
	size_t done = 0;

	pthread_mutex_lock(&solver->lock);
	while (!solver->stopping) {
		bool budgeted = solver->budgeted;
		struct job *job;

		if (!solver->waiting) {
			pthread_cond_wait(&solver->changed, &solver->lock);
			continue;
		}
		job = take_stalest(&solver->waiting);
		solver->running = true;
		pthread_mutex_unlock(&solver->lock);
		run(solver, job, budgeted);
		pthread_mutex_lock(&solver->lock);
		solver->running = false;
		append(&solver->finished, job);
		pthread_cond_broadcast(&solver->changed);
		/* Unsolved jobs finish in quick succession, and are better shown together. */
		if (job->solved || !solver->waiting || ++done % JOBS_TOGETHER == 0)
			eventfd_write(solver->wake_fd, 1);
	}
	pthread_mutex_unlock(&solver->lock);
	return NULL;
}

struct solver *solver_start(double cpu_share, double interval_s, int wake_fd)
{
	struct solver *solver = calloc(1, sizeof(*solver));

	if (!solver)
		return NULL;
	solver->wake_fd = wake_fd;
	solver->cpu_share = cpu_share;
	solver->most_credit_s = SAVED_INTERVALS * interval_s * cpu_share;
	solver->credited_ns = clock_ns(CLOCK_MONOTONIC);
	pthread_getcpuclockid(pthread_self(), &solver->collector_clock);
	solver->collector_cpu_ns = clock_ns(solver->collector_clock);
	pthread_mutex_init(&solver->lock, NULL);
	pthread_cond_init(&solver->changed, NULL);
	if (pthread_create(&solver->id, NULL, serve, solver)) {
		free(solver);
		return NULL;
	}
	return solver;
}

void solver_cancel(struct solver *solver)
{
	solver->cancelled = true;
}

void solver_stop(struct solver *solver)
{
	if (!solver)
		return;
	solver_cancel(solver);
	pthread_mutex_lock(&solver->lock);
	solver->stopping = true;
	pthread_cond_broadcast(&solver->changed);
	pthread_mutex_unlock(&solver->lock);
	pthread_join(solver->id, NULL);

	append(&solver->finished, solver->waiting);
	while (solver->finished)
		job_free(take_stalest(&solver->finished));
	pthread_cond_destroy(&solver->changed);
	pthread_mutex_destroy(&solver->lock);
	free(solver);
}

void solver_submit(struct solver *solver, struct job *jobs, bool budgeted)
{
	pthread_mutex_lock(&solver->lock);
	append(&solver->waiting, jobs);
	solver->budgeted = budgeted;
	pthread_cond_broadcast(&solver->changed);
	pthread_mutex_unlock(&solver->lock);
}

struct job *solver_collect(struct solver *solver, bool wait)
{
	struct job *jobs;

	pthread_mutex_lock(&solver->lock);
	while (wait && (solver->waiting || solver->running))
		pthread_cond_wait(&solver->changed, &solver->lock);
	jobs = solver->finished;
	solver->finished = NULL;
	pthread_mutex_unlock(&solver->lock);
	return jobs;
}
