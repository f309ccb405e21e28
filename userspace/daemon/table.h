/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Comparisons as text of at most 80 columns. */
#ifndef PWFQ_DAEMON_TABLE_H
#define PWFQ_DAEMON_TABLE_H

#include <stdio.h>

#include "daemon/view/view.h"

#define TABLE_COLUMNS 80

void table_instance(FILE *out, const struct view_instance *instance);
/* Every instance of @view, or what it waits for. */
void table_view(FILE *out, const struct view *view);

/* The local time of day, or with @date the whole of it. */
struct clock_text {
	char text[32];
} format_clock(double time_s, bool date);

#endif
