/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a window shows of the link itself: its true rate, and which classes fill it. */
#ifndef PWFQ_DAEMON_COMPARE_LINK_H
#define PWFQ_DAEMON_COMPARE_LINK_H

#include "daemon/window/window.h"

/* How late a healthy kernel's timer may be: Linux's default slack. */
#define TIMER_SLACK_S 50e-6

/* The rate at which the link sent while packets waited; NAN if they seldom did. */
double link_apparent_rate(const struct window *window);
/* Whether the link is slower than @rate_bps by more than late timers explain. */
bool link_is_slower(const struct window *window, double rate_bps);
/* Whether class @index fills the link and follows its pace, as TCP does. */
bool link_filled_by(const struct window *window, size_t index, double rate_bps, bool did_before);
/* The rate that the busiest moments of @window ask for, in the classes with a bit in @classes. */
double link_hardness(const struct window *window, uint64_t classes);

#endif
