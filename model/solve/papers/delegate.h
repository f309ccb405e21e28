/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How one solver has another solve a scenario that it has derived from its own. */
#ifndef PWFQ_SOLVE_PAPERS_DELEGATE_H
#define PWFQ_SOLVE_PAPERS_DELEGATE_H

#include "solve/solver.h"

/* Predicts @derived as the @step-th of @steps steps, and reports progress under @stage. */
enum pwfq_status pwfq_delegate(struct pwfq_context *ctx, const struct pwfq_scenario *derived,
			       const char *stage, size_t step, size_t steps,
			       struct pwfq_result **result);

/* Turns a @copy of @scenario into one that another solver takes. */
typedef enum pwfq_status pwfq_derive(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     struct pwfq_scenario *copy);

/* Whether some solver takes what @derive makes of a copy of @scenario. */
enum pwfq_status pwfq_derived_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   pwfq_derive *derive);
/* Gives @result that solver's figures, and a note that names it. */
enum pwfq_status pwfq_derived_solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				    pwfq_derive *derive, struct pwfq_result *result);

#endif
