/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A limit in packets, restated as a threshold of work. */
#ifndef PWFQ_QUEUE_THRESHOLD_H
#define PWFQ_QUEUE_THRESHOLD_H

#include "queue/grid.h"
#include "queue/queue.h"

#define PWFQ_THRESHOLD_RATIOS 26

/* The work at which the limit is reached, as the traffic leaves one state. */
struct pwfq_threshold {
	double bytes; /* its mean; INFINITY with no limit */
	double variance;
	double spread_bytes; /* the standard deviation that it is given, or 0 for a sharp one */
	/* For the odds of one packet fewer, given the work: the gamma law's shape for each packet,
	 */
	double shape;
	double full_bytes; /* its mean at the limit, */
	size_t n_ratios;
	double ratios[PWFQ_THRESHOLD_RATIOS]; /* and the odds there, from the limit downwards. */
};

/* Fills @thresholds, by state. False when out of memory. */
bool pwfq_thresholds_find(const struct pwfq_queue *queue, struct pwfq_threshold *thresholds);
/* The chance that work in @cell is below @threshold. */
double pwfq_threshold_room(const struct pwfq_threshold *threshold, const struct pwfq_grid *grid,
			   size_t cell);

#endif
