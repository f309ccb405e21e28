/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One machine being watched: its source, its part of the configuration, and its monitor. */
#ifndef PWFQ_DAEMON_STATION_H
#define PWFQ_DAEMON_STATION_H

#include "daemon/config/setup.h"
#include "daemon/monitor/monitor.h"
#include "daemon/source.h"

/* A station's classes, and the devices that must have a qdisc. */
struct station_config {
	struct config config;
	size_t first_setup_rule; /* those before it are from pwfqd's own file, and so win */
	struct device_list shaped;
	uint64_t setup_stamp;
};

struct station {
	const struct router *router; /* NULL for this machine, or for --input */
	struct station_config own;
	struct source source;
	struct solver *solver;
	struct view_board *board;
	struct monitor *monitor;
	struct device_list seen; /* the devices that have had a qdisc, sorted */
	bool failing;		 /* its latest snapshot, or its command, has failed */
	uint64_t connections;
	char error[VIEW_REASON_SIZE]; /* of a router that is failing */
};

/* The folder of its pwfq-setup files, or NULL if it has none. */
const char *station_setup_folder(const struct config *config, const struct router *router);
/* Fills @own, which is to be cleared even after a failure and then lacks the files at fault. */
enum pwfq_status station_configure(struct pwfq_context *ctx, const struct options *options,
				   const struct config *config, const struct router *router,
				   struct station_config *own);
void station_config_clear(struct station_config *own);
/* Takes the classes of @own, and clears that. */
void station_reconfigure(struct station *station, struct station_config *own);
/* Stops expecting a qdisc on the devices that merely had one. */
void station_forget(struct station *station);
void station_clear(struct station *station);

/* What @n stations see together, to view_post(); NULL when out of memory. */
struct view *stations_view(struct station *stations, size_t n);

#endif
