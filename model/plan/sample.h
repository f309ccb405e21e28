/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Picks as much of a period as there is time to simulate, and weights it to stand for the whole. */
#ifndef PWFQ_PLAN_SAMPLE_H
#define PWFQ_PLAN_SAMPLE_H

#include "base/context.h"

/* Windows that follow on and together make the longest interval. They are sampled as one. */
struct pwfq_span {
	size_t first, n; /* among the period's windows */
	double duration_s, packets;
	double weight; /* how many like it it stands for */
};

struct pwfq_sample {
	struct pwfq_span *spans; /* in time order */
	size_t n;
};

/* All of @period, in spans of up to @interval_s. */
enum pwfq_status pwfq_sample_all(struct pwfq_context *ctx, const struct pwfq_period *period,
				 double interval_s, struct pwfq_sample *sample);
/* About so many @packets of @from. */
enum pwfq_status pwfq_sample_thin(struct pwfq_context *ctx, const struct pwfq_sample *from,
				  double packets, struct pwfq_sample *sample);

#endif
