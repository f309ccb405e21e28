/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's command line. */
#ifndef PWFQ_DAEMON_OPTIONS_H
#define PWFQ_DAEMON_OPTIONS_H

#include "daemon/config/config.h"
#include "daemon/report.h"

#define EXIT_USAGE 2

struct options {
	const char *config_path; /* as given, or NULL; see options_config_path() */
	const char *input, *record;
	/* These override the file. */
	const char *interval, *listen, *cpu, *metrics_listen, *token_file, *state, *setup;
	const char *routers[CONFIG_MAX_ROUTERS + 1]; /* these add to it; NULL ends the list */
	int reload_pid;				     /* of another pwfqd to ask, or 0 */
	char **devices;
	enum report_style style;
	uint64_t count;	   /* 0 for no end */
	double duration_s; /* likewise */
	double speed;	   /* of a recording; 0 for as fast as can be */
	bool stay, check, arrivals;
};

/* Exits after --help, --version or a mistake. */
struct options options_parse(int argc, char **argv);
/* The file to read now, or NULL if there is none. The default one may come and go. */
const char *options_config_path(const struct options *options);
/* Fills @config from the file and then the options. It is left clear after a failure. */
enum pwfq_status options_configure(struct pwfq_context *ctx, const struct options *options,
				   struct config *config);

#endif
