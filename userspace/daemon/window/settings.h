/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A qdisc's settings, from the kernel's terms into the library's. */
#ifndef PWFQ_DAEMON_WINDOW_SETTINGS_H
#define PWFQ_DAEMON_WINDOW_SETTINGS_H

#include <pwfq.h>

#include "snapshot/snapshot.h"

struct pwfq_queueing settings_queueing(const struct snapshot_queueing *queueing);
/* As configured: a rate of 0 is unshaped. */
struct pwfq_link settings_link(const struct snapshot_instance *instance);
/* 0 for none. */
double settings_ceil_bps(const struct snapshot_instance *instance, size_t index);
/*
 * Gives @scenario the link of @instance at @rate_bps, and the settings of its classes. Classes that
 * it lacks are added; the others keep their names, traffic and targets.
 */
void settings_apply(struct pwfq_scenario *scenario, const struct snapshot_instance *instance,
		    double rate_bps);
/* Whether two states of a qdisc differ in nothing but a shaped rate, and what follows from it. */
bool settings_alike_but_rate(const struct snapshot_instance *before,
			     const struct snapshot_instance *now);

#endif
