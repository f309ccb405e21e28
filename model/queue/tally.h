/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What arrivals find in a solved queue, and how that depends on the traffic. */
#ifndef PWFQ_QUEUE_TALLY_H
#define PWFQ_QUEUE_TALLY_H

#include "queue/workload.h"

/* Rates a second: of packets lost, and of the work that the others find, and of its square. */
enum pwfq_tally {
	PWFQ_LOST,
	PWFQ_FOUND,
	PWFQ_FOUND_SQUARED,
	PWFQ_TALLIES
};

/*
 * Fills @tallies. Under constant service, @gradient may receive their derivatives, a row each, by
 * every move's frequency; they hold along changes that keep the frequency of each state. False
 * when out of memory.
 */
bool pwfq_workload_tally(const struct pwfq_workload *workload, double tallies[PWFQ_TALLIES],
			 double *gradient);

#endif
