/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The store's files together: their shares of its limits, and what happens when one fails. */
#ifndef PWFQ_DAEMON_STORE_FILES_H
#define PWFQ_DAEMON_STORE_FILES_H

#include "daemon/store/history.h"
#include "daemon/store/sample.h"
#include "daemon/store/store.h"

/* Bytes that may be written. They are earned with time, up to a bound. */
struct credit {
	double bytes, most_bytes, bytes_per_s;
};

/* For one thread at a time. */
struct files {
	/* Two copies, so that damage to either loses nothing. In memory there is only the first. */
	struct database history[2];
	size_t copies;
	struct database sample;
	double history_room_bytes, sample_room_bytes;
	struct credit history_credit, sample_credit;
	double elapsed_s, opened_s;
	bool history_failing, sample_failing;
	struct store_status status;
	void (*say)(void *user, const char *text);
	void *user;
};

/* @files has its @say and @user, and is otherwise zeros. */
void files_open(struct files *files, const struct store_settings *settings);
void files_close(struct files *files);
/* Moves its clock on, and opens the files again if they need a repair or are due for a check. */
void files_tend(struct files *files, double elapsed_s);
/* The copy of the history to read from. It may be closed, and then reads as empty. */
struct database *files_history(struct files *files);

/* Whether a batch may be written now, within the limit on writes. */
bool files_can_afford(const struct files *files);
/* Whether it was written. */
bool files_write(struct files *files, const struct batch *batch);
void files_offer(struct files *files, const struct stretch *stretch);

#endif
