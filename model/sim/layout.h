/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a simulation is laid out: how many runs, how long each, and what comes before each. */
#ifndef PWFQ_SIM_LAYOUT_H
#define PWFQ_SIM_LAYOUT_H

#include "base/context.h"

#define PWFQ_MAX_RUN_PACKETS 1e15

struct pwfq_layout {
	bool replays;	    /* it has a trace or a list of flows, and ends with the longest */
	bool reacts;	    /* it has senders that do */
	bool is_long_range; /* its runs are many and short, each from the stationary state */
	double rate_pps;    /* about so many packets arrive */

	uint64_t runs;
	unsigned int batches; /* each is a part of the only run, or else a number of whole runs */
	/* What is measured in each run, and what is not before that. Either of a pair may be
	 * infinite. */
	double duration_s, packets;
	double warm_up_s, warm_up_packets;
	double settling_s; /* so much more, on average, for senders to reach their steady state */

	double shortest_trace_s;
	double wander_s; /* as in struct pwfq_timing */
};

enum pwfq_status pwfq_lay_out(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      const struct pwfq_simulation_options *options,
			      struct pwfq_layout *layout);
/* The packets of all its runs, roughly. */
double pwfq_layout_packets(const struct pwfq_layout *layout);

#endif
