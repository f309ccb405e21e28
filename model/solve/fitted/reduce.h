/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Smaller models of traffic, and the sum of two. */
#ifndef PWFQ_SOLVE_FITTED_REDUCE_H
#define PWFQ_SOLVE_FITTED_REDUCE_H

#include "fit/workload.h"

/* Where a smaller model has to be right: in a queue of this depth, drained in this range. */
struct pwfq_regime {
	double slow_bytes_per_s, fast_bytes_per_s;
	struct pwfq_limits limits;
};

/* A model of at most @phases under @pacing. NULL when out of memory, as false is below. */
struct pwfq_traffic *pwfq_traffic_reduce(const struct pwfq_traffic *traffic, size_t phases,
					 enum pwfq_pacing pacing, const struct pwfq_regime *regime);

/* Adds the independent @part to *@sum, which may be NULL. */
bool pwfq_traffic_add(struct pwfq_traffic **sum, const struct pwfq_traffic *part);

#endif
