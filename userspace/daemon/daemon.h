/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All of a running pwfqd, and its configuration at the start and on a reload. */
#ifndef PWFQ_DAEMON_DAEMON_H
#define PWFQ_DAEMON_DAEMON_H

#include "daemon/reload.h"
#include "daemon/serving.h"
#include "daemon/station.h"

#define MAX_STATIONS (CONFIG_MAX_ROUTERS + 1)

struct daemon {
	struct options options;
	struct config config;
	struct report report;
	size_t n_stations;
	struct station *stations; /* this machine or --input first, unless it is not watched */
	struct view_board *board; /* what all of them see */
	struct store *store;	  /* NULL if nothing would read it */
	struct serving serving;
	uint64_t started_ns, chores_due_ns;
	int record_fd;
	bool failed;
};

/* Reads the configuration, and makes the stations. Exits after a mistake, and after --check. */
void daemon_configure(struct daemon *daemon);
/* Reads the classes again, and says how that went. */
enum reload_outcome daemon_reload(struct daemon *daemon);
/* Reads the files of pwfq-setup again if they have changed. Returns whether it did. */
bool daemon_follow_setup(struct daemon *daemon);
/* A line for the log, which the history keeps as well. */
__attribute__((format(printf, 2, 3))) void daemon_tell(struct daemon *daemon, const char *format,
						       ...);

#endif
