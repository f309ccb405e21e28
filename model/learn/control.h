/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which congestion control a flow has. */
#ifndef PWFQ_LEARN_CONTROL_H
#define PWFQ_LEARN_CONTROL_H

#include "learn/flows.h"

/* Fills each segment's flight, and the flow's evidence. The flow must have its round trip. */
void pwfq_weigh_control(struct pwfq_segments *segments, struct pwfq_seen_flow *flow);
/* The same where the queue is unknown, from sequence numbers alone. */
void pwfq_weigh_control_blindly(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow);
/* Gives each flow that reacts its likeliest control. Where its evidence is thin, its class's. */
enum pwfq_certainty pwfq_choose_controls(struct pwfq_seen_class *cls);

#endif
