/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which flows react to the queue. */
#ifndef PWFQ_LEARN_REACTS_H
#define PWFQ_LEARN_REACTS_H

#include "learn/flows.h"

/* Whether its sizes allow it to be a transfer: TCP with data, or UDP in packets of one size. */
bool pwfq_may_react(const struct pwfq_seen_flow *flow);
bool pwfq_any_may_react(const struct pwfq_seen_class *cls);
/* Whether a timer spaces its packets evenly. */
bool pwfq_is_metronomic(const struct pwfq_segments *segments);
/* Whether it was silent for longer before its first packet than it ever was after. */
bool pwfq_starts_in_window(const struct pwfq_segments *segments);

#endif
