/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's command line. */
#ifndef PWFQ_DAEMON_OPTIONS_H
#define PWFQ_DAEMON_OPTIONS_H

#include "daemon/config/config.h"
#include "daemon/report.h"

#define EXIT_USAGE 2

struct options {
	const char *config_path; /* NULL if there is no file */
	const char *input, *record;
	const char *interval, *listen, *cpu; /* these override the file */
	char **devices;
	enum report_style style;
	uint64_t count;	   /* 0 for no end */
	double duration_s; /* likewise */
	double speed;	   /* of a recording; 0 for as fast as can be */
	bool stay, check, arrivals;
};

/* Exits after --help, --version or a mistake. */
struct options options_parse(int argc, char **argv);
/* Fills @config from the file and then the options. It is left clear after a failure. */
enum pwfq_status options_configure(struct pwfq_context *ctx, const struct options *options,
				   struct config *config);

#endif
