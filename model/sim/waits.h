/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the queues did to each packet of a recording. */
#ifndef PWFQ_SIM_WAITS_H
#define PWFQ_SIM_WAITS_H

#include "base/context.h"

/*
 * Replays @traces[i], or nothing for NULL, into class i of @settings, whose own sources are
 * ignored. The class starts with @backlog[i] full packets waiting; @backlog may be NULL. Packet k's
 * wait goes to @waits_s[i][k], or NAN if it is dropped.
 */
enum pwfq_status pwfq_replay_waits(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				   struct pwfq_trace *const traces[], const uint32_t backlog[],
				   float *waits_s[]);

#endif
