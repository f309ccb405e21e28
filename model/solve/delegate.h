/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How one solver has another solve a scenario that it has derived from its own. */
#ifndef PWFQ_SOLVE_DELEGATE_H
#define PWFQ_SOLVE_DELEGATE_H

#include "solve/solver.h"

/* Where a prediction stands in a longer piece of work, for reporting progress. */
struct pwfq_step {
	const char *stage;
	size_t index, count;
};

/* As pwfq_predict(). */
enum pwfq_status pwfq_delegate(struct pwfq_context *ctx, const struct pwfq_scenario *derived,
			       const char *method, struct pwfq_step step,
			       struct pwfq_result **result);

/* Turns a @copy of @scenario into one that another solver takes. */
typedef enum pwfq_status pwfq_derive(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     struct pwfq_scenario *copy);

/* Whether a solver takes what @derive makes of @scenario, and which. @method may be NULL. */
enum pwfq_status pwfq_derived_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   pwfq_derive *derive, const char **method);
/* Gives @result the figures of @method, or of the best for NULL, and a note that names it. */
enum pwfq_status pwfq_derived_solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				    pwfq_derive *derive, const char *method,
				    struct pwfq_result *result);

#endif
