/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The bounded past that each window carries. */
#ifndef PWFQ_DAEMON_MONITOR_HISTORY_H
#define PWFQ_DAEMON_MONITOR_HISTORY_H

#include "daemon/view/view.h"

/*
 * Gives @window the history of @earlier, which may be NULL, and its own point: at most @most
 * points, from 1 up. False when out of memory.
 */
bool history_extend(struct view_window *window, const struct view_window *earlier, size_t most);

#endif
