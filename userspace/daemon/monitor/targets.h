/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges a class's targets on measurement, each over its own interval. */
#ifndef PWFQ_DAEMON_MONITOR_TARGETS_H
#define PWFQ_DAEMON_MONITOR_TARGETS_H

#include "daemon/config/config.h"
#include "daemon/view/view.h"
#include "daemon/window/measure.h"

/* The interval under way of each of a class's targets. Start from zeros. */
struct target_tallies {
	struct tally *of;
	unsigned int intervals, violations; /* of them all, since the history last took these */
};

/*
 * Gives @cls the targets of @rule, which may be NULL. One that it had before keeps its record,
 * and its interval goes on even under a new bound. With no interval of its own, a target takes
 * @interval_s.
 */
bool targets_bind(struct view_class *cls, struct target_tallies *tallies,
		  const struct class_rule *rule, double interval_s);
void targets_clear(struct target_tallies *tallies);
/* Adds a step. Bit n of the result says that target n went into or out of violation. */
unsigned int targets_add(struct view_class *cls, struct target_tallies *tallies,
			 const struct snapshot_class *before, const struct snapshot_class *now,
			 double rate_bps);

#endif
