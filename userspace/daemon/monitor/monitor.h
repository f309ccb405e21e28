/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The heart of pwfqd: snapshots go in, and views and events come out. For one thread. */
#ifndef PWFQ_DAEMON_MONITOR_MONITOR_H
#define PWFQ_DAEMON_MONITOR_MONITOR_H

#include "daemon/compare/solving.h"
#include "daemon/config/config.h"
#include "daemon/store/store.h"
#include "daemon/view/events.h"

struct monitor;

/* All that it is given must outlive it. NULL when out of memory. */
struct monitor *monitor_new(const struct config *config, struct solver *solver,
			    struct view_board *board, struct events events,
			    enum view_source source);
/* From now on, @store keeps what it sees, and gives targets their earlier records. */
void monitor_keep(struct monitor *monitor, struct store *store);
void monitor_free(struct monitor *monitor);

/*
 * Takes in @snapshot, which took @read_s to read, and leaves it clear. A @live source must not be
 * kept waiting, so its windows are compared later, within the CPU budget. Otherwise each is
 * solved before this returns, and the outcome depends on the snapshots alone.
 */
void monitor_take(struct monitor *monitor, struct snapshot *snapshot, double read_s, bool live);
/* Takes in the comparisons that have finished. */
void monitor_poll(struct monitor *monitor);
/* Counts a snapshot that could not be taken. */
void monitor_miss(struct monitor *monitor);
/* The configuration's classes have changed. */
void monitor_rename(struct monitor *monitor);
/* Waits for the comparisons that are out, and makes those of the @unfinished windows if asked. */
void monitor_end(struct monitor *monitor, bool unfinished);

#endif
