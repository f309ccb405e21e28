// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/monitor/monitor.h"
#include "daemon/monitor/track.h"

/* What all instances together may hold: 8 MiB of arrivals and 6 MiB of history. */
#define ALL_ARRIVALS 524288
#define ALL_HISTORY_POINTS 150000
#define LEAST_ARRIVALS 256

struct monitor {
	struct surroundings around;
	struct solver *solver;
	struct view_board *board;
	enum view_source source;
	bool live; /* as of the latest snapshot */
	size_t n_tracks;
	struct track *tracks; /* in track_order() */
};

/* When memory is short, readers keep the view before. */
static void post(struct monitor *monitor)
{
	const struct config *config = monitor->around.config;
	struct view *view = view_new(monitor->n_tracks, 0);

	if (!view)
		return;
	view->source = monitor->source;
	view->time_s = monitor->around.time_s;
	view->interval_s = config->interval_s;
	view->health = monitor->around.health;
	for (size_t i = 0; i < monitor->n_tracks; i++) {
		if (!view_instance_copy(&view->instances[i], &monitor->tracks[i].view)) {
			view_put(view);
			return;
		}
	}
	view_post(monitor->board, view);
}

struct monitor *monitor_new(const struct config *config, struct solver *solver,
			    struct view_board *board, struct events events, enum view_source source)
{
	struct monitor *monitor = calloc(1, sizeof(*monitor));

	if (!monitor)
		return NULL;
	monitor->around =
		(struct surroundings){ .config = config, .events = events, .time_s = NAN };
	monitor->solver = solver;
	monitor->board = board;
	monitor->source = source;
	post(monitor);
	return monitor;
}

void monitor_keep(struct monitor *monitor, struct store *store)
{
	monitor->around.store = store;
}

void monitor_free(struct monitor *monitor)
{
	if (!monitor)
		return;
	for (size_t i = 0; i < monitor->n_tracks; i++)
		track_clear(&monitor->tracks[i]);
	free(monitor->tracks);
	free(monitor);
}

static int compare_instances(const void *a, const void *b)
{
	return track_order(a, b);
}

/* Leaves the instances on the configured devices, in order and each place once. */
static void select_instances(const struct monitor *monitor, struct snapshot *snapshot)
{
	struct snapshot_instance *instances = snapshot->instances;
	size_t kept = 0;

	if (!snapshot->n_instances)
		return;
	qsort(instances, snapshot->n_instances, sizeof(*instances), compare_instances);
	for (size_t i = 0; i < snapshot->n_instances; i++) {
		if (device_listed(config_devices(monitor->around.config), instances[i].device) &&
		    (!kept || track_order(&instances[kept - 1], &instances[i])))
			instances[kept++] = instances[i];
		else
			snapshot_instance_clear(&instances[i]);
	}
	snapshot->n_instances = kept;
}

/* Qdiscs that are busy in turn all hold arrivals, though few bring any in one snapshot. */
static size_t count_holding(const struct monitor *monitor)
{
	size_t n = 0;

	for (size_t i = 0; i < monitor->n_tracks; i++)
		n += monitor->tracks[i].window && monitor->tracks[i].window->demand.arrivals.n;
	return n;
}

static void take_totals(struct monitor *monitor, const struct snapshot *snapshot)
{
	struct surroundings *around = &monitor->around;
	struct view_health *health = &around->health;
	size_t classes = 0, active = 0;

	for (size_t i = 0; i < snapshot->n_instances; i++) {
		const struct snapshot_instance *instance = &snapshot->instances[i];

		classes += instance->n_classes;
		active += instance->n_arrivals > 0;
		health->arrivals_seen += instance->n_arrivals;
		health->arrivals_missed += instance->arrivals_lost;
	}
	health->snapshots++;
	health->dump_retries = snapshot->dump_retries;
	health->collect_errors = snapshot->collect_errors;
	around->time_s = snapshot->realtime_ns * 1e-9;
	active = fmax(active, count_holding(monitor));
	around->most_arrivals = fmax(LEAST_ARRIVALS, ALL_ARRIVALS / fmax(1, active));
	around->most_history = fmin(around->config->history, ALL_HISTORY_POINTS / fmax(1, classes));
}

static void forget(struct monitor *monitor, struct track *track, const char *why)
{
	if (track->view.n_classes)
		events_change(&monitor->around.events, monitor->around.time_s, &track->view, NULL,
			      "%s", why);
	track_clear(track);
}

/* Walks the tracks and the instances side by side, since both are in order. */
static void follow(struct monitor *monitor, struct snapshot *snapshot)
{
	struct track *tracks = calloc(snapshot->n_instances + 1, sizeof(*tracks));
	struct track *old = monitor->tracks;
	size_t n = 0, at = 0;

	if (!tracks)
		return;
	for (size_t i = 0; i < snapshot->n_instances; i++) {
		struct snapshot_instance *now = &snapshot->instances[i];

		while (at < monitor->n_tracks && track_order(&old[at].last, now) < 0)
			forget(monitor, &old[at++], "is gone");
		if (at < monitor->n_tracks && !track_order(&old[at].last, now))
			tracks[n] = old[at++];
		if (track_advance(&tracks[n], &monitor->around, now))
			n++;
		else
			forget(monitor, &tracks[n], "is forgotten for lack of memory");
	}
	while (at < monitor->n_tracks)
		forget(monitor, &old[at++], "is gone");
	free(old);
	monitor->tracks = tracks;
	monitor->n_tracks = n;
}

static void finish(struct monitor *monitor, struct job *job)
{
	struct view_health *health = &monitor->around.health;

	health->windows++;
	health->windows_unfitted += job->wants_solve && !job->solved;
	health->solve_errors += job->failed;
	health->solve_cpu_s += job->cpu_s;
	for (size_t i = 0; i < monitor->n_tracks; i++)
		if (monitor->tracks[i].ticket == job->ticket)
			track_finish(&monitor->tracks[i], &monitor->around, job);
	job_free(job);
}

/* Returns whether any job had finished. */
static bool collect(struct monitor *monitor, bool wait)
{
	struct job *job = solver_collect(monitor->solver, wait);
	bool any = job;

	while (job) {
		struct job *next = job->next;

		finish(monitor, job);
		job = next;
	}
	return any;
}

static void close_windows(struct monitor *monitor, bool ending)
{
	struct job *jobs = NULL, **end = &jobs;

	collect(monitor, !monitor->live);
	for (size_t i = 0; i < monitor->n_tracks; i++) {
		*end = track_close(&monitor->tracks[i], &monitor->around, ending);
		if (!*end)
			continue;
		if (monitor->live) {
			end = &(*end)->next;
		} else { /* one at a time, so that results come in the order of the tracks */
			solver_submit(monitor->solver, *end, false);
			collect(monitor, true);
			*end = NULL;
		}
	}
	if (jobs)
		solver_submit(monitor->solver, jobs, true);
}

void monitor_take(struct monitor *monitor, struct snapshot *snapshot, double read_s, bool live)
{
	uint64_t start_ns = clock_ns(CLOCK_MONOTONIC);

	select_instances(monitor, snapshot);
	take_totals(monitor, snapshot);
	follow(monitor, snapshot);
	snapshot_clear(snapshot);
	monitor->around.health.collect_s = read_s + (clock_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
	monitor->live = live;
	close_windows(monitor, false);
	post(monitor);
}

void monitor_poll(struct monitor *monitor)
{
	if (collect(monitor, false))
		post(monitor);
}

void monitor_miss(struct monitor *monitor)
{
	monitor->around.health.collect_errors++;
	post(monitor);
}

void monitor_rename(struct monitor *monitor)
{
	for (size_t i = 0; i < monitor->n_tracks; i++)
		if (!track_rename(&monitor->tracks[i], &monitor->around))
			events_change(&monitor->around.events, monitor->around.time_s,
				      &monitor->tracks[i].view, NULL,
				      "has lost targets for lack of memory");
	post(monitor);
}

void monitor_end(struct monitor *monitor, bool unfinished)
{
	collect(monitor, true);
	if (unfinished) {
		close_windows(monitor, true);
		collect(monitor, true);
	}
	monitor->source = VIEW_SOURCE_ENDED;
	post(monitor);
}
