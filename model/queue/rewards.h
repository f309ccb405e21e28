/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What arrivals find in a solved queue, and how that depends on the traffic. */
#ifndef PWFQ_QUEUE_REWARDS_H
#define PWFQ_QUEUE_REWARDS_H

#include "queue/workload.h"

/* Rates a second: of packets lost, and of the work that the others find, and of its square. */
enum pwfq_reward {
	PWFQ_LOST,
	PWFQ_FOUND,
	PWFQ_FOUND_SQUARED,
	PWFQ_REWARDS
};

/*
 * Fills @rewards. Under constant service, @gradient may receive their derivatives, a row each, by
 * every move's frequency; they hold along changes that keep the frequency of each state. False
 * when out of memory.
 */
bool pwfq_workload_rewards(const struct pwfq_workload *workload, double rewards[PWFQ_REWARDS],
			   double *gradient);
/* The share of the bytes that is lost, under constant service. */
double pwfq_workload_byte_loss(const struct pwfq_workload *workload);

#endif
