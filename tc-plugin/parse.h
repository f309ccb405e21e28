/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tc arguments to a checked request. Needs nothing of tc, so it is tested and fuzzed alone. */
#ifndef PWFQ_PARSE_H
#define PWFQ_PARSE_H

#include <stdbool.h>
#include <stdint.h>

#include "uapi/pkt_sched_pwfq.h"

#define RATE_RANGE "a rate from 8kbit to 400gbit"

/* The attributes of the queueing nest follow the others in request.settings. */
#define QUEUEING(name) (TCA_PWFQ_MAX + TCA_PWFQ_QUEUEING_##name)
#define SETTING_COUNT (TCA_PWFQ_MAX + TCA_PWFQ_QUEUEING_MAX + 1)
#define MAX_WARNINGS 3

/* What a line says of one netlink attribute. A list has up to 64 values, a scalar one. */
struct setting {
	const char *keyword; /* the word that set it, or NULL if none did */
	bool is_implied;     /* by a word such as "docsis", so a later word may replace it */
	int count;
	int64_t values[TC_PWFQ_MAX_CLASSES];
};

struct request {
	/* By TCA_PWFQ_* for a qdisc, and by TCA_PWFQ_CLASS_* for a class. */
	struct setting settings[SETTING_COUNT];
	const char *rate_percent; /* a rate such as "90%", which needs the device to resolve */
	const char *cake_word;	  /* the first that shows the line to be written for cake */
	const char *warnings[MAX_WARNINGS + 1]; /* of a line that is taken; ends with NULL */
	bool is_raw; /* it says that "overhead" is meant to add to the whole frame */
	bool help;
	char error[256];
};

/*
 * Each returns false on a request for help, or with the fault in request->error. @fresh says that
 * the line stands alone (add, replace), so that with no list there are known to be four classes.
 */
bool parse_qdisc(struct request *request, int argc, char *const *argv, bool fresh);
bool parse_class(struct request *request, int argc, char *const *argv);

#endif /* PWFQ_PARSE_H */
