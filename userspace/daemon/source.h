/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where pwfqd's snapshots come from, the kernel or a stream, and when. */
#ifndef PWFQ_DAEMON_SOURCE_H
#define PWFQ_DAEMON_SOURCE_H

#include "daemon/options.h"
#include "snapshot/collector.h"
#include "snapshot/stream.h"

enum source_status {
	SOURCE_SNAPSHOT,
	SOURCE_WOKEN,  /* the eventfd became readable first */
	SOURCE_MISSED, /* this snapshot could not be taken; later ones may be */
	SOURCE_END,
	SOURCE_CUT,
	SOURCE_ERROR,
};

struct source {
	const char *name;
	struct collector *collector; /* NULL for a stream */
	struct stream_reader reader;
	bool regular_file, arrivals;
	double speed;
	uint64_t period_ns, due_ns;
	struct snapshot held; /* read, and waiting to be due */
	bool holding;
	uint64_t last_ns, idle_ns; /* the latest snapshot's time; how long we have since waited */
	uint64_t awaited_steps;

	/* Of the latest snapshot */
	double elapsed_s; /* since the first, by the source's clock */
	double read_s;
	bool live; /* it is happening now, so the source must not be kept waiting */
	char error[PWFQ_MESSAGE_SIZE];
};

/* False on failure, with the cause in its error. Close it even then. */
bool source_open(struct source *source, const struct options *options, const struct config *config);
void source_close(struct source *source);
/* Waits for a snapshot, or for @wake_fd. After a miss, a cut or an error, its error says why. */
enum source_status source_next(struct source *source, int wake_fd, struct snapshot *snapshot);

#endif
