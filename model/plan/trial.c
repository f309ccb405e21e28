// SPDX-License-Identifier: GPL-2.0-or-later
/* Judges one setting against the targets. */
#include <math.h>

#include "plan/planner.h"

/* Room left in a replay for its histogram's rounding, and for the real qdisc's timers. */
#define REPLAY_MARGIN 1.01

/* A class that is starved of service has no wait; any other gap is the method's. */
static enum pwfq_status check_figures(const struct planner *planner)
{
	const struct pwfq_result *result = planner->plan->result;

	for (size_t i = 0; i < result->n_classes; i++) {
		const struct pwfq_class *cls = &planner->plan->scenario->classes[i];
		const struct pwfq_figures *figures = &result->classes[i].value;

		for (size_t j = 0; pwfq_plan_judges(cls) && j < cls->n_targets; j++)
			if (isnan(pwfq_metric_value(figures, cls->targets[j].metric)) &&
			    figures->throughput_pps != 0)
				return pwfq_fail(
					planner->ctx, PWFQ_UNSUPPORTED,
					"class %s has a target for %s, which method %s does not give here",
					cls->name, pwfq_metric_name(cls->targets[j].metric),
					result->method);
	}
	return PWFQ_OK;
}

enum pwfq_status pwfq_plan_try(struct planner *planner)
{
	struct pwfq_plan *plan = planner->plan;
	enum pwfq_status status;

	pwfq_result_free(plan->result);
	plan->result = NULL;
	if (planner->replay)
		status = pwfq_simulate(planner->ctx, plan->scenario, NULL, &plan->result);
	else
		status = pwfq_predict(planner->ctx, plan->scenario, planner->options->method,
				      &plan->result);
	if (status)
		return status == PWFQ_UNSTABLE ? PWFQ_OK : status;
	return check_figures(planner);
}

struct strain pwfq_class_strain(const struct planner *planner, size_t index, unsigned int metrics)
{
	const struct pwfq_class *cls = &planner->plan->scenario->classes[index];
	const struct pwfq_result *result = planner->plan->result;
	struct strain worst = { result ? 0 : INFINITY, index, NULL };

	for (size_t i = 0; result && pwfq_plan_judges(cls) && i < cls->n_targets; i++) {
		const struct pwfq_target *target = &cls->targets[i];
		double figure = pwfq_metric_value(&result->classes[index].value, target->metric);
		double strain = isnan(figure) ? INFINITY : figure > 0 ? figure / target->bound : 0;

		if (planner->replay)
			strain *= REPLAY_MARGIN;
		if ((metrics >> target->metric & 1) && strain >= worst.value)
			worst = (struct strain){ strain, index, target };
	}
	return worst;
}

struct strain pwfq_worst_strain(const struct planner *planner)
{
	struct strain worst = { 0 };

	for (size_t i = 0; i < planner->plan->scenario->n_classes; i++) {
		struct strain strain = pwfq_class_strain(planner, i, METRICS_ALL);

		if (strain.value > worst.value || (strain.target && !worst.target))
			worst = strain;
	}
	return worst;
}
