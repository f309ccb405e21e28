/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One pass over the classes: each is tagged in turn, and solved against what the others leave. */
#ifndef PWFQ_SOLVE_FITTED_SWEEP_H
#define PWFQ_SOLVE_FITTED_SWEEP_H

#include "solve/fitted/classes.h"

/* How large the models of a pass may be. A width is phases of traffic times states of service. */
struct pwfq_resolution {
	double cross_width, tagged_width;
	double fineness;		/* of the tagged class's grid */
	int fitting_steps;		/* of each reduced chain */
	bool is_last;			/* so it finds the whole law of each wait */
	double done_before, done_after; /* for progress */
};

/* Sets each class's wait as in a fluid system. */
enum pwfq_status pwfq_sweep(struct pwfq_context *ctx, struct pwfq_link_model *link,
			    const struct pwfq_resolution *resolution);

#endif
