/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The wait of each packet in a replay. */
#ifndef PWFQ_LEARN_WAITS_H
#define PWFQ_LEARN_WAITS_H

#include "base/context.h"

/*
 * Replays @traces[i], which may be NULL, into class i of @settings, where @backlog[i] full packets
 * wait at the start. @waits_s[i] gets the wait of each packet, or NAN if it was dropped.
 */
enum pwfq_status pwfq_replay_waits(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				   struct pwfq_trace *const traces[], const uint32_t backlog[],
				   float *waits_s[]);

#endif
