/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a moving rate adds to the waits on the steady link of window/rate.h.
 *
 * Queues grow while the link is slow, and just then a wait lasts longer than the steady clock
 * shows. That is a class's clock_stretch, which a replay needs. A solver also takes the classes to
 * be independent, though a slow spell crowds them all at once. A class's stretch makes up for both.
 */
#ifndef PWFQ_DAEMON_COMPARE_STRETCH_H
#define PWFQ_DAEMON_COMPARE_STRETCH_H

#include "daemon/window/window.h"

/* Sets both for each class of @demand; to 1 if the rate was steady, or @scenario is NULL. */
void stretch_find(const struct rate_course *course, const struct pwfq_scenario *scenario,
		  struct demand *demand, size_t n_classes);

#endif
