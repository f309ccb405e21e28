/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the monitor tells of as it happens. */
#ifndef PWFQ_DAEMON_VIEW_EVENTS_H
#define PWFQ_DAEMON_VIEW_EVENTS_H

#include "common/format.h"
#include "daemon/view/view.h"

#define TARGET_TEXT_SIZE 96

struct events {
	/* A change worth a line in the log. The text is not escaped. */
	void (*change)(void *user, double time_s, const struct view_instance *instance,
		       const char *text);
	/* @instance has a new window. Both last only for the call. */
	void (*window)(void *user, const struct view_instance *instance);
	void *user;
};

/* Tells of a change to @instance, or to its class @cls unless that is NULL. */
__attribute__((format(printf, 5, 6))) void events_change(const struct events *events, double time_s,
							 const struct view_instance *instance,
							 const struct view_class *cls,
							 const char *format, ...);

/* Words for people: "too few packets", "1.2 ms", "wait_p99 < 5.00 ms per 1 s". */
const char *verdict_words(enum view_verdict verdict);
struct figure_text format_metric(enum pwfq_metric metric, double value);
char *target_words(char text[TARGET_TEXT_SIZE], const struct pwfq_target *target);

#endif
