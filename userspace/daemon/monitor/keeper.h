/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What passes between a track and the store. With a NULL @store, these do nothing. */
#ifndef PWFQ_DAEMON_MONITOR_KEEPER_H
#define PWFQ_DAEMON_MONITOR_KEEPER_H

#include "daemon/monitor/targets.h"
#include "daemon/store/store.h"

/* @tallies has an element for each class of @instance. */

/* Gives each target that has no record yet the one that it had before, if its bound is the same. */
void keeper_recall(struct store *store, struct view_instance *instance,
		   struct target_tallies *tallies);
/* Saves the records that the latest step, of @step_s up to @time_s, has changed. */
void keeper_note_targets(struct store *store, const struct view_instance *instance,
			 const struct target_tallies *tallies, double time_s, double step_s);
/* Summarises the instance's new window, and offers it to the sample. */
void keeper_note_window(struct store *store, const struct view_instance *instance,
			struct target_tallies *tallies);
/* @instance is NULL for an event of the daemon's own. */
void keeper_note_event(struct store *store, const struct view_instance *instance, double time_s,
		       const char *text);

#endif
