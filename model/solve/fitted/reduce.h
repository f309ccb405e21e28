/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Smaller models of traffic. */
#ifndef PWFQ_SOLVE_FITTED_REDUCE_H
#define PWFQ_SOLVE_FITTED_REDUCE_H

#include "queue/workload.h"
#include "traffic/fitted.h"

/* The leaky buckets in which a smaller model has to be right. */
struct pwfq_regime {
	size_t drains; /* at least 2, evenly spaced in the logarithm of the load */
	double low_load, high_load;
	double depths[2];     /* in packets, taken in turn */
	double small_packets; /* work below this matters little */
	unsigned int rounds;  /* of calibration; 0 for none */
};

/*
 * A model of at most @phases under @pacing. If @traffic is that of @fitted, it follows the measured
 * burstiness; otherwise @fitted is NULL. NULL when out of memory, as false is below.
 */
struct pwfq_traffic *pwfq_traffic_reduce(const struct pwfq_traffic *traffic,
					 const struct pwfq_fitted *fitted, size_t phases,
					 enum pwfq_pacing pacing, const struct pwfq_regime *regime);

/* The byte rate that follows a packet, over an exponential time of mean @horizon_s. */
bool pwfq_traffic_rate_seen(const struct pwfq_traffic *traffic, double horizon_s,
			    double *bytes_per_s);

#endif
