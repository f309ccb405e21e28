/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One pass over the flows: each is solved against what the others leave it. */
#ifndef PWFQ_SOLVE_FITTED_SWEEP_H
#define PWFQ_SOLVE_FITTED_SWEEP_H

#include "solve/fitted/flows.h"

/* How large the models may be. A width is phases of traffic times states of supply. */
struct pwfq_effort {
	double rival_width, own_width;
	double fineness; /* of the grid of work */

	double done_before, done_after; /* for progress */
};

/* Sets each flow's wait as in a fluid system, and adds the size of its models to *@states. */
enum pwfq_status pwfq_sweep(struct pwfq_context *ctx, struct pwfq_flows *flows,
			    const struct pwfq_effort *effort, uint64_t *states);

#endif
