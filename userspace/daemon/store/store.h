/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What pwfqd remembers: summaries at falling resolution, events, the record of each target, and a
 * weighted sample of windows. docs/history.md describes the files.
 *
 * What is added waits in memory for the store's own thread, so a slow or failing disk never holds
 * the caller up. Queries see it at once. Any thread may call any function. A qdisc is named by its
 * id, and times are seconds since 1970.
 */
#ifndef PWFQ_DAEMON_STORE_STORE_H
#define PWFQ_DAEMON_STORE_STORE_H

#include "daemon/store/records.h"

struct store;

struct store_settings {
	const char *folder; /* NULL keeps everything in memory */
	double size_bytes;  /* of all its files together */
	double daily_bytes; /* the most that it writes to them in any 24 hours */
	uint64_t seed;	    /* of the sample */
};

struct store_status {
	bool on_disk;
	bool failing; /* the latest attempt to write did not succeed */
	double bytes, limit_bytes, written_bytes;
	uint64_t errors;
};

/* NULL only when out of memory or threads. Files that cannot be opened are tried again later. */
struct store *store_open(const struct store_settings *settings);
/* Writes what is waiting. Accepts NULL. */
void store_close(struct store *store);

/* Says how long it has been running, by which it writes and earns the right to write more. */
void store_tick(struct store *store, double elapsed_s);
/* Returns once all that is due has been written, for a caller that outruns real time. */
void store_settle(struct store *store);
struct store_status store_status(struct store *store);
/* Takes the oldest line that it has for the log. False if there is none. */
bool store_next_message(struct store *store, char text[PWFQ_MESSAGE_SIZE]);

void store_add_summary(struct store *store, const struct summary *summary);
void store_add_event(struct store *store, const struct event *event);
void store_set_target(struct store *store, const struct target_record *record);
/* Offers a copy of @window to the sample, which takes or leaves @stretch_s of them together. */
void store_offer(struct store *store, const char *qdisc, const struct kept_window *window,
		 double stretch_s);

/* Completes @record from its key. False if there is no such record. */
bool store_get_target(struct store *store, struct target_record *record);

/* The queries return false when out of memory. What cannot be read is left out. */

/* About @most_points summaries for each class. An infinite bound stands for all that is kept. */
bool store_series(struct store *store, const char *qdisc, double from_s, double until_s,
		  size_t most_points, struct series *series);
/* The latest @most events, newest first. A NULL @qdisc takes those of all. */
bool store_events(struct store *store, const char *qdisc, double from_s, double until_s,
		  size_t most, struct event_list *events);
/* The sample of the windows that ended in the period, thinned further to fit @most_bytes. */
bool store_kept(struct store *store, const char *qdisc, double from_s, double until_s,
		size_t most_bytes, struct kept_windows *windows);

#endif
