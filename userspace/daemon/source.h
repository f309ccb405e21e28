/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where snapshots come from, and when: the kernel, a file or pipe, or a router's command. */
#ifndef PWFQ_DAEMON_SOURCE_H
#define PWFQ_DAEMON_SOURCE_H

#include <poll.h>

#include "daemon/options.h"
#include "daemon/remote.h"
#include "snapshot/collector.h"
#include "snapshot/stream.h"

#define SOURCE_FDS 2
#define SOURCE_NEVER UINT64_MAX

enum source_status {
	SOURCE_NOTHING, /* yet */
	SOURCE_SNAPSHOT,
	SOURCE_MISSED, /* this snapshot could not be taken; later ones may be */
	SOURCE_LOST,   /* a router's stream has ended, and its command will be run again */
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

	const char *command; /* NULL unless it is a router */
	struct remote remote;
	uint64_t started_ns;
	double patience_s, pause_s; /* for its next snapshot; before its next start */

	/* Of the latest snapshot */
	double elapsed_s; /* since the first, by the source's clock */
	double read_s;
	bool live; /* it is happening now, so the source must not be kept waiting */
	char error[PWFQ_MESSAGE_SIZE];
};

/* False on failure, with the cause in its error. Close it even then. @router may be NULL. */
bool source_open(struct source *source, const struct options *options, const struct config *config,
		 const struct router *router);
void source_close(struct source *source);

/* Fills @fds with what it waits for, and returns when it is due regardless, by CLOCK_MONOTONIC. */
uint64_t source_awaits(const struct source *source, struct pollfd fds[SOURCE_FDS]);
/* Goes on after a poll() that took @waited_ns. Where it fails, its error says why. */
enum source_status source_step(struct source *source, const struct pollfd fds[SOURCE_FDS],
			       uint64_t waited_ns, struct snapshot *snapshot);

#endif
