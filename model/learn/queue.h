/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The queue that the arrivals met, reconstructed from them and the settings. */
#ifndef PWFQ_LEARN_QUEUE_H
#define PWFQ_LEARN_QUEUE_H

#include "learn/flows.h"

/* The link in slots of time. With no slots, its settings are unknown. */
struct pwfq_seen_link {
	double duration_s;
	double packet_s; /* to send a full packet */
	double slot_s;
	size_t n_slots;
	struct pwfq_seen_slot {
		float offered, carried; /* as shares of what the link can carry */
	} * slots;
};

/* Fills each class's wait_s, settled_s and unseen_s, and the slots, which are to free(). The waits
 * stay unknown if the arrivals have been through the queue already. */
enum pwfq_status pwfq_reconstruct(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				  struct pwfq_seen_class *classes, size_t n_classes,
				  struct pwfq_seen_link *link);
/* The share of a span in which the link was sending. */
double pwfq_busy_share(const struct pwfq_seen_link *link, double from_s, double until_s);
/* The share of a span in which arrivals kept to the link's rate more closely than chance can. */
double pwfq_regulated_share(const struct pwfq_seen_link *link, double from_s, double until_s);

#endif
