/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the flows that were seen to the transfers that their applications asked for. */
#ifndef PWFQ_LEARN_TRANSFERS_H
#define PWFQ_LEARN_TRANSFERS_H

#include "learn/queue.h"

/*
 * Fills the transfers, law, long_flows and limited_flows of @senders. A flow that turns out to be a
 * trickle of small messages no longer counts as reacting.
 */
enum pwfq_status pwfq_list_transfers(struct pwfq_context *ctx, struct pwfq_seen_class *cls,
				     const struct pwfq_seen_link *link,
				     struct pwfq_senders *senders);

#endif
