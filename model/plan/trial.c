// SPDX-License-Identifier: GPL-2.0-or-later
/* Judges one setting against the targets. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "plan/planner.h"

/* Windows differ a little in length, and 5 missed of 100 must still be within 5%. */
#define SHARE_ROUNDING 1.001
/* Gives a miss a finite strain where the share wanted is 100%. */
#define LEAST_ALLOWANCE 1e-9

enum pwfq_status pwfq_plan_try(struct planner *planner)
{
	enum pwfq_status status;

	memset(planner->strains, 0, sizeof(planner->strains));
	status = planner->judge(planner);
	planner->is_unstable = status == PWFQ_UNSTABLE;
	return planner->is_unstable ? PWFQ_OK : status;
}

/* A class that is starved of service has no wait; any other gap is the method's. */
enum pwfq_status pwfq_plan_check_figures(const struct planner *planner)
{
	const struct pwfq_result *result = planner->plan->result;

	for (size_t i = 0; i < result->n_classes; i++) {
		const struct pwfq_class *cls = &planner->plan->scenario->classes[i];
		const struct pwfq_figures *figures = &result->classes[i].value;

		for (size_t j = 0; pwfq_plan_judges(planner, i) && j < cls->n_targets; j++)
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

double pwfq_figure_strain(const struct pwfq_target *target, double figure)
{
	double usage = pwfq_target_usage(target, figure);

	return usage >= 0 ? usage : INFINITY;
}

double pwfq_share_strain(double share_missed, double share_wanted)
{
	return share_missed / fmax(SHARE_ROUNDING * (1 - share_wanted), LEAST_ALLOWANCE);
}

struct strain pwfq_class_strain(const struct planner *planner, size_t index, unsigned int metrics)
{
	const struct pwfq_class *cls = &planner->plan->scenario->classes[index];
	struct strain worst = { planner->is_unstable ? INFINITY : 0, index, NULL };

	if (planner->is_unstable || !pwfq_plan_judges(planner, index))
		return worst;
	for (size_t i = 0; i < cls->n_targets; i++)
		if ((metrics >> cls->targets[i].metric & 1) &&
		    planner->strains[index][i] >= worst.value)
			worst = (struct strain){ planner->strains[index][i], index,
						 &cls->targets[i] };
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

struct pwfq_figure_text pwfq_figure_text(enum pwfq_metric metric, double value)
{
	struct pwfq_figure_text figure;

	if (metric == PWFQ_GOODPUT)
		snprintf(figure.text, sizeof(figure.text), "%.4g Mbit/s", value / 1e6);
	else if (metric == PWFQ_LOSS || metric == PWFQ_MARKED)
		snprintf(figure.text, sizeof(figure.text), "%.4g%%", value * 100);
	else if (value >= 10)
		snprintf(figure.text, sizeof(figure.text), "%.4g s", value);
	else
		snprintf(figure.text, sizeof(figure.text), "%.4g ms", value * 1e3);
	return figure;
}
