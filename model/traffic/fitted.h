/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a fitted model holds. */
#ifndef PWFQ_TRAFFIC_FITTED_H
#define PWFQ_TRAFFIC_FITTED_H

#include <stdatomic.h>

#include "base/context.h"
#include "traffic/buckets.h"
#include "traffic/traffic.h"

/* With these, and weights of at most WEIGHT_SUM a state, the JSON stays under 256 KiB. */
#define PWFQ_FITTED_STATES 32
#define PWFQ_FITTED_MARKS 22
#define PWFQ_FITTED_WEIGHT_SUM 1e9
/* The reader takes more, for a model that has been indented. */
#define PWFQ_FITTED_TEXT_BYTES (2 << 20)

struct pwfq_fitted {
	atomic_size_t references;
	size_t packets; /* that it was fitted to */
	struct pwfq_traffic *traffic;
	struct pwfq_buckets burstiness;
	bool as_counted;		     /* its moves are not calibrated to that */
	struct pwfq_fitted *_Atomic sampled; /* a copy whose moves are, once one is needed */
	/* By move: a whole number in proportion to its chance, which JSON carries without loss. */
	double weights[];
};

/*
 * Takes over @traffic, also on failure. Each move's per_s is its weight. The burstiness is left
 * unknown. NULL when out of memory.
 */
struct pwfq_fitted *pwfq_fitted_new(struct pwfq_traffic *traffic, size_t packets);
/* The same, where each per_s is a frequency, which is rounded to a weight. */
struct pwfq_fitted *pwfq_fitted_round(struct pwfq_traffic *traffic, size_t packets);

#endif
