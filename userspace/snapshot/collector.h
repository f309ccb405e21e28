/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes snapshots of the pwfq qdiscs in this network namespace. */
#ifndef PWFQ_SNAPSHOT_COLLECTOR_H
#define PWFQ_SNAPSHOT_COLLECTOR_H

#include "snapshot/snapshot.h"

struct collector;

/*
 * Watches @devices, as for device_listed(); the list must outlive the collector. Neither they nor
 * the module need exist yet. NULL with errno set on failure.
 */
struct collector *collector_open(char *const *devices, bool arrivals);
/* The same on sockets that are already open, which it takes over. @notice_fd may be -1. */
struct collector *collector_adopt(int route_fd, int generic_fd, int notice_fd, char *const *devices,
				  bool arrivals);
void collector_close(struct collector *collector);

/* Fills a clear @snapshot and returns NULL, or returns the cause. The next call may succeed. */
const char *collector_take(struct collector *collector, struct snapshot *snapshot);

#endif
