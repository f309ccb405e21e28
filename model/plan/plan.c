// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of a plan, and the table of searches. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "plan/dscp.h"
#include "plan/planner.h"

static const struct search {
	const char *name;
	enum pwfq_status (*run)(struct planner *planner);
	const char *out_of_reach;
} searches[] = {
	[PWFQ_FIND_RATE] = { "rate", pwfq_find_rate,
			     "No rate meets every target, and one above this gains almost nothing" },
	[PWFQ_FIND_WEIGHTS] = { "weights", pwfq_find_weights,
				"No weights were found that meet every target at this rate" },
	[PWFQ_FIND_LIMITS] = { "limits", pwfq_find_limits,
			       "No limits meet every target at this rate, since a longer queue trades loss for wait" },
	[PWFQ_FIND_LOAD] = { "load", pwfq_find_load,
			     "No load meets every target, and one below this gains almost nothing" },
};

const char *pwfq_find_name(enum pwfq_find find)
{
	return find < ARRAY_SIZE(searches) ? searches[find].name : NULL;
}

static enum pwfq_status check_request(const struct planner *planner)
{
	const struct pwfq_plan_options *options = planner->options;
	struct pwfq_context *ctx = planner->ctx;

	if (!pwfq_find_name(options->find))
		return pwfq_fail(ctx, PWFQ_INVALID, "unknown kind of plan %u", options->find);
	if (!(options->share >= 0 && options->share <= 1))
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "the share of intervals must be from 0 to 100%%, not %g%%",
				 100 * options->share);
	for (size_t i = 0; i < planner->given->n_classes; i++)
		if (planner->given->classes[i].n_targets && pwfq_plan_judges(planner, i))
			return PWFQ_OK;
	return pwfq_fail(
		ctx, PWFQ_INVALID,
		"no class with traffic has a target; add one, such as \"target = p99 < 5ms\"");
}

static void hold_for(struct planner *planner, uint64_t missing)
{
	const struct pwfq_scenario *given = planner->given;

	planner->floor.rate_bps = given->link.rate_bps;
	planner->floor.load_factor = 1;
	planner->floor.shares |= missing;
	for (size_t i = 0; i < given->n_classes; i++)
		if (missing >> i & 1)
			planner->floor.limits[i] = pwfq_class_limit(&given->classes[i],
								    &given->link);
}

enum pwfq_status pwfq_plan_begin(struct planner *planner)
{
	enum pwfq_status status = check_request(planner);

	if (status)
		return status;
	if (planner->options->missing & planner->judged)
		hold_for(planner, planner->options->missing);
	planner->plan = malloc(sizeof(*planner->plan));
	if (!planner->plan)
		return pwfq_no_memory(planner->ctx);
	*planner->plan = (struct pwfq_plan){ .find = planner->options->find,
					     .load_factor = NAN,
					     .users = NAN,
					     .scenario = pwfq_scenario_copy(planner->given) };
	return planner->plan->scenario ? PWFQ_OK : pwfq_no_memory(planner->ctx);
}

enum pwfq_status pwfq_plan_search(struct planner *planner)
{
	return searches[planner->options->find].run(planner);
}

void pwfq_plan_set_floor(struct planner *planner)
{
	const struct pwfq_plan *plan = planner->plan;
	const struct pwfq_scenario *scenario = plan->scenario;

	planner->floor.rate_bps = scenario->link.rate_bps;
	planner->floor.load_factor = isnan(plan->load_factor) ? 1 : plan->load_factor;
	for (size_t i = 0; i < scenario->n_classes; i++)
		planner->floor.limits[i] = pwfq_class_limit(&scenario->classes[i], &scenario->link);
}

void pwfq_plan_explain(struct planner *planner, const char *format, ...)
{
	struct pwfq_plan *plan = planner->plan;
	size_t used = strlen(plan->reason);
	va_list arguments;

	if (!used)
		used = snprintf(plan->reason, sizeof(plan->reason), "%s: ",
				plan->feasible ? "The tightest target" :
						 searches[plan->find].out_of_reach);
	va_start(arguments, format);
	vsnprintf(plan->reason + used, sizeof(plan->reason) - used, format, arguments);
	va_end(arguments);
}

static bool is_on_floor(const struct planner *planner)
{
	const struct pwfq_plan *plan = planner->plan;

	for (size_t i = 0; plan->find == PWFQ_FIND_LIMITS && i < plan->scenario->n_classes; i++)
		if (planner->options->missing >> i & 1 &&
		    plan->scenario->classes[i].limit == planner->floor.limits[i])
			return true;
	return (plan->find == PWFQ_FIND_LOAD && plan->load_factor == 1) ||
	       (plan->find == PWFQ_FIND_RATE &&
		plan->scenario->link.rate_bps == planner->given->link.rate_bps);
}

void pwfq_plan_explain_hold(struct planner *planner)
{
	uint64_t missing = planner->options->missing & planner->judged;
	struct pwfq_plan *plan = planner->plan;

	if (!missing || !plan->feasible || !is_on_floor(planner))
		return;
	plan->held = true;
	pwfq_plan_explain(planner,
			  " Class %s is missing a target now, so the present setting is not cut.",
			  plan->scenario->classes[__builtin_ctzll(missing)].name);
}

enum pwfq_status pwfq_plan_end(struct planner *planner, enum pwfq_status status,
			       struct pwfq_plan **plan)
{
	*plan = status ? NULL : planner->plan;
	if (status)
		pwfq_plan_free(planner->plan);
	return status;
}

enum pwfq_status pwfq_plan(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			   const struct pwfq_plan_options *options, struct pwfq_plan **plan)
{
	struct planner planner = { .ctx = ctx, .given = scenario, .options = options };
	enum pwfq_status status = pwfq_scenario_check(ctx, scenario);

	for (size_t i = 0; !status && i < scenario->n_classes; i++)
		if (scenario->classes[i].n_sources && !scenario->classes[i].backlogged)
			planner.judged |= UINT64_C(1) << i;
	if (!status)
		status = pwfq_plan_begin(&planner);
	if (!status)
		status = pwfq_plan_checked(&planner);
	if (!status)
		pwfq_warn_of_dscp_map(ctx, scenario);
	return pwfq_plan_end(&planner, status, plan);
}

void pwfq_plan_free(struct pwfq_plan *plan)
{
	if (!plan)
		return;
	pwfq_scenario_free(plan->scenario);
	pwfq_result_free(plan->result);
	pwfq_result_free(plan->simulated);
	pwfq_outcome_free(plan->outcome);
	free(plan);
}
