/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows a qdisc's latest change of settings until its score is complete. */
#ifndef PWFQ_DAEMON_MONITOR_SCORING_H
#define PWFQ_DAEMON_MONITOR_SCORING_H

#include "daemon/compare/compare.h"
#include "daemon/view/events.h"

/* Start from zeros. */
struct scoring {
	double time_s;		    /* of the change */
	struct view_window *before; /* the last window before it, until the outcome is foretold */
	struct view_score *score;   /* from then on */
	struct tally *tallies;	    /* what each class has done since */
};

/* Starts afresh for a change that leaves @n_classes. @before may be NULL. */
void scoring_begin(struct scoring *scoring, struct view_window *before, size_t n_classes,
		   double time_s);
void scoring_clear(struct scoring *scoring);
void scoring_add(struct scoring *scoring, const struct snapshot_instance *before,
		 const struct snapshot_instance *now);
/* Takes what @job foretold, and gives its window the score so far. A new one is told of. */
void scoring_finish(struct scoring *scoring, struct job *job, const struct events *events,
		    const struct view_instance *instance);

#endif
