/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the parts that describe a trace share. */
#ifndef PWFQ_DESCRIBE_DESCRIBE_H
#define PWFQ_DESCRIBE_DESCRIBE_H

#include "base/context.h"

/* A trace whose unbroken runs are laid end to end, a mean gap apart. */
struct pwfq_timeline {
	const struct pwfq_trace *trace;
	double gap_mean_s, gap_cv;
	double span_s;
};

/* How far packet @i is moved back on the timeline, beyond the packet before it. */
static inline double pwfq_timeline_skip_s(const struct pwfq_timeline *timeline, size_t i)
{
	const struct pwfq_packet *packet = &timeline->trace->packets[i];

	if (!i || !packet->after_break)
		return 0;
	return packet->time_s - packet[-1].time_s - timeline->gap_mean_s;
}

struct pwfq_timeline pwfq_timeline_of(const struct pwfq_trace *trace);

/* Over the whole windows of one length: the cumulants of their packets, and their bytes. */
struct pwfq_counts {
	double mean, variance, third;
	double bytes_mean, bytes_peak;
};

struct pwfq_counts pwfq_count_windows(const struct pwfq_timeline *timeline, double window_s);

/* Sets hurst and hurst_ci. */
enum pwfq_status pwfq_estimate_hurst(struct pwfq_context *ctx, const struct pwfq_timeline *timeline,
				     struct pwfq_description *description);

#endif
