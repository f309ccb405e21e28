/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One qdisc, followed from snapshot to snapshot. It outlives a replacement in the same place. */
#ifndef PWFQ_DAEMON_MONITOR_TRACK_H
#define PWFQ_DAEMON_MONITOR_TRACK_H

#include "daemon/compare/compare.h"
#include "daemon/monitor/keeper.h"
#include "daemon/monitor/scoring.h"
#include "daemon/view/events.h"

/* What all tracks share. */
struct surroundings {
	const struct config *config;
	struct events events;
	struct store *store; /* or NULL */
	struct view_health health;
	double time_s; /* of the latest snapshot */
	uint64_t tickets;
	/* Each track's part of the memory for arrivals and for history */
	size_t most_arrivals, most_history;
};

/* Start from zeros. */
struct track {
	struct snapshot_instance last; /* without its arrivals */
	struct view_instance view;
	struct target_tallies tallies[PWFQ_MAX_CLASSES];
	struct window *window;
	struct view_window *latest; /* the view's window, also while that is withdrawn */
	struct scoring scoring;
	double moving_s; /* for so much longer, another change of rate shows one that moves */
	bool moving;
	uint64_t ticket;     /* of the job that is out, or 0 */
	double unsolved_s;   /* since a window was last solved */
	double uncompared_s; /* since a window was last closed */
	bool overdue;	     /* the window is over, but must wait for the job that is out */
	bool restarted; /* the latest snapshot brought a change, and started the window again */
	bool unsettled; /* the settings changed within the last window that was closed */
};

/* The order of tracks, and of the instances that belong to them. */
int track_order(const struct snapshot_instance *a, const struct snapshot_instance *b);
void track_clear(struct track *track);

/* Takes the next state of the qdisc, and leaves @now clear. False when out of memory. */
bool track_advance(struct track *track, struct surroundings *around, struct snapshot_instance *now);
/* Applies a new configuration's names and targets. False when out of memory. */
bool track_rename(struct track *track, struct surroundings *around);
/* The job that compares the window, if that is over or the source is @ending; else NULL. */
struct job *track_close(struct track *track, struct surroundings *around, bool ending);
/* Takes the result of the job whose ticket it holds. */
void track_finish(struct track *track, struct surroundings *around, struct job *job);

#endif
