/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's standard output and its log. */
#ifndef PWFQ_DAEMON_REPORT_H
#define PWFQ_DAEMON_REPORT_H

#include "daemon/view/events.h"

enum report_style {
	REPORT_TABLE, /* redrawn in place on a terminal, and otherwise one for each window */
	REPORT_JSON,
	REPORT_QUIET,
};

struct report {
	enum report_style style;
	bool in_place;
	uint64_t count;	  /* windows past this number are not shown; 0 for no limit */
	uint64_t windows; /* the most that any instance has had */
	int lines_drawn;
	char *drawn; /* the table now on the terminal */
};

struct report report_start(enum report_style style, uint64_t count);
void report_clear(struct report *report);

void report_change(struct report *report, double time_s, const char *text);
/* @instance has a new window. */
void report_window(struct report *report, const struct view_instance *instance);

/* A line on standard error. */
__attribute__((format(printf, 2, 3))) void report_say(struct report *report, const char *format,
						      ...);
/* Brings the terminal up to date. False once standard output cannot be written. */
bool report_refresh(struct report *report, struct view_board *board);

#endif
