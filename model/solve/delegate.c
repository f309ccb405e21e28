// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "solve/delegate.h"

struct relay {
	struct pwfq_context *outer;
	struct pwfq_step step;
};

static bool relay_progress(void *user, const char *stage, double done)
{
	const struct relay *relay = user;

	(void)stage;
	return !pwfq_progress(relay->outer, relay->step.stage,
			      (relay->step.index + done) / relay->step.count);
}

enum pwfq_status pwfq_delegate(struct pwfq_context *ctx, const struct pwfq_scenario *derived,
			       const char *method, struct pwfq_step step,
			       struct pwfq_result **result)
{
	struct relay relay = { ctx, step };
	struct pwfq_context inner = {
		.progress = relay_progress,
		.user = &relay,
		.memory_limit_bytes = ctx->memory_limit_bytes,
		.threads = ctx->threads,
	};
	enum pwfq_status status = pwfq_progress(ctx, step.stage, (double)step.index / step.count);

	*result = NULL;
	if (!status && (status = pwfq_predict(&inner, derived, method, result)))
		pwfq_set_error(ctx, "%s", inner.error);
	return status;
}

enum pwfq_status pwfq_derived_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   pwfq_derive *derive, const char **method)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(scenario);
	enum pwfq_status status = copy ? derive(ctx, scenario, copy) : pwfq_no_memory(ctx);
	const struct pwfq_solver *solver;
	enum pwfq_accuracy accuracy;

	if (!status)
		status = pwfq_solver_choose(ctx, copy, &solver, &accuracy);
	if (!status && method)
		*method = solver->name;
	pwfq_scenario_free(copy);
	return status;
}

enum pwfq_status pwfq_derived_solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				    pwfq_derive *derive, const char *method,
				    struct pwfq_result *result)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(scenario);
	enum pwfq_status status = copy ? derive(ctx, scenario, copy) : pwfq_no_memory(ctx);
	struct pwfq_result *inner = NULL;

	if (!status)
		status = pwfq_delegate(ctx, copy, method, (struct pwfq_step){ "solving", 0, 1 },
				       &inner);
	if (!status) {
		memcpy(result->classes, inner->classes,
		       result->n_classes * sizeof(*inner->classes));
		result->states = inner->states;
		result->residual = inner->residual;
		pwfq_result_note(result, "That is solved by method %s.", inner->method);
		if (inner->note[0])
			pwfq_result_note(result, "%s", inner->note);
	}
	pwfq_result_free(inner);
	pwfq_scenario_free(copy);
	return status;
}
