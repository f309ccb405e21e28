/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tables of summaries, events and targets. */
#ifndef PWFQ_DAEMON_STORE_HISTORY_H
#define PWFQ_DAEMON_STORE_HISTORY_H

#include "daemon/store/database.h"
#include "daemon/store/records.h"

extern const struct schema history_schema;

/* What is written in one transaction. */
struct batch {
	struct series summaries;
	struct event_list events; /* oldest first */
	size_t n_targets;
	struct target_record *targets;
};

/* Adds @batch, first forgetting what is too old or would not fit in @room_bytes. */
bool history_write(struct database *database, const struct batch *batch, double room_bytes);
/* How many batches it has taken. A repaired file starts again from 0. */
double history_serial(struct database *database);

/* Calls @take with each record, which lasts for the call. */
void history_targets(struct database *database,
		     void (*take)(void *user, const struct target_record *record), void *user);
/* When the history of @qdisc begins and ends, or NAN. */
void history_extent(struct database *database, const char *qdisc, double *oldest_s,
		    double *newest_s);
/* Appends the summaries of the period of @series, and rounds its step up to one that is kept. */
bool history_series(struct database *database, const char *qdisc, struct series *series);
/* Appends, newest first, until @events has @most. It has room for them. */
void history_events(struct database *database, const char *qdisc, double from_s, double until_s,
		    size_t most, struct event_list *events);

#endif
