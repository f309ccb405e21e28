/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is learnt of one class, as the caller gets it. */
#ifndef PWFQ_LEARN_SENDERS_H
#define PWFQ_LEARN_SENDERS_H

#include "learn/flows.h"

/* With no flows; NULL when out of memory. */
struct pwfq_senders *pwfq_senders_new(void);
/* Adds the figures over the flows, the open-loop packets and the note. */
enum pwfq_status pwfq_senders_finish(struct pwfq_context *ctx, const struct pwfq_seen_class *cls,
				     struct pwfq_senders *senders);

#endif
