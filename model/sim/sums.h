/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What adds up over a class's packets and flows, and the figures that follow from it. */
#ifndef PWFQ_SIM_SUMS_H
#define PWFQ_SIM_SUMS_H

#include "base/context.h"

struct pwfq_sums {
	uint64_t arrivals, drops, sent, marks;
	double wire_bytes, wait_s, wait_squared, sojourn_s;
	double queued_s; /* at every link, and by packets that were then dropped too */
	double full_s;	 /* at the class's own limit */
	/* Of senders that react. */
	uint64_t completions;
	double completion_s, payload_bytes;
};

/* The figures that only some classes have. */
struct pwfq_extra_figures {
	bool marks, flows;
};

void pwfq_sums_add(struct pwfq_sums *to, const struct pwfq_sums *more);
/* All but the percentiles. */
struct pwfq_figures pwfq_sums_figures(const struct pwfq_sums *sums, double duration_s,
				      struct pwfq_extra_figures extra);

#endif
