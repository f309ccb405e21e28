/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What pwfqd takes from the files of pwfq-setup(8): classes, and which devices must be shaped. */
#ifndef PWFQ_DAEMON_CONFIG_SETUP_H
#define PWFQ_DAEMON_CONFIG_SETUP_H

#include "daemon/config/config.h"
#include "snapshot/snapshot.h"

/* Start from zeros, and free() @names. */
struct device_list {
	size_t n;
	char (*names)[SNAPSHOT_NAME_SIZE];
};

/* Does nothing when out of memory. */
void device_list_add(struct device_list *list, const char *device);

/* Appends rules for @device and its ifb to @config, and to @shaped those that have a rate. */
enum pwfq_status setup_parse(struct pwfq_context *ctx, const char *text, size_t length,
			     const char *origin, const char *device, struct config *config,
			     struct device_list *shaped);
/*
 * Does so for each DEVICE.conf in @folder, which need not exist. A file with a mistake gives no
 * rules, and the first such mistake is returned once the other files have been read.
 */
enum pwfq_status setup_read(struct pwfq_context *ctx, const char *folder, struct config *config,
			    struct device_list *shaped);
/* A number that changes when one of those files comes, goes or is written. */
uint64_t setup_stamp(const char *folder);

#endif
