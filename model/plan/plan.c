// SPDX-License-Identifier: GPL-2.0-or-later
/* Runs a search on the model, corrects it by replay where there are traces, and explains it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/result.h"
#include "plan/planner.h"
#include "source/source.h"

#define TOLERANCE 0.005
#define TOLERANCE_BEFORE_REPLAY 0.2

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

/* Puts in place of each trace its fitted model, or with @restore the trace itself again. */
static enum pwfq_status swap_traces(struct planner *planner, bool restore)
{
	for (size_t i = 0; i < planner->given->n_classes; i++) {
		const struct pwfq_class *given = &planner->given->classes[i];

		for (size_t j = 0; j < given->n_sources; j++) {
			struct pwfq_source *source =
				&planner->plan->scenario->classes[i].sources[j];
			struct pwfq_source next = given->sources[j];

			if (next.kind != PWFQ_SOURCE_TRACE)
				continue;
			if (restore) {
				pwfq_source_hold(&next);
			} else {
				enum pwfq_status status = pwfq_fit(
					planner->ctx, given->sources[j].trace, &next.fitted);

				if (status)
					return status;
				next.kind = PWFQ_SOURCE_FITTED;
			}
			next.scale = source->scale;
			pwfq_source_release(source);
			*source = next;
		}
	}
	return PWFQ_OK;
}

static bool has_trace(const struct pwfq_scenario *scenario)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		for (size_t j = 0; j < scenario->classes[i].n_sources; j++)
			if (scenario->classes[i].sources[j].kind == PWFQ_SOURCE_TRACE)
				return true;
	return false;
}

/* The model only gives the replay its start, so the replay can do without it. */
static enum pwfq_status search_traces(struct planner *planner, const struct search *search)
{
	enum pwfq_status status = swap_traces(planner, false);

	planner->tolerance = TOLERANCE_BEFORE_REPLAY;
	if (!status)
		status = search->run(planner);
	if (status == PWFQ_CANCELLED || (status && planner->options->method))
		return status;
	swap_traces(planner, true);
	planner->tolerance = TOLERANCE;
	planner->replay = planner->plan->replayed = true;
	return search->run(planner);
}

static enum pwfq_status conclude(struct planner *planner, const struct search *search)
{
	enum pwfq_status status = pwfq_plan_try(planner);
	struct pwfq_plan *plan = planner->plan;
	struct strain worst = pwfq_worst_strain(planner);
	double scale, figure;
	const char *unit;

	if (status || !worst.target)
		return status ? status : PWFQ_UNSTABLE;
	figure = pwfq_metric_value(&plan->result->classes[worst.cls].value, worst.target->metric);
	scale = worst.target->metric == PWFQ_LOSS ? 100 : 1000;
	unit = worst.target->metric == PWFQ_LOSS ? "%" : " ms";
	plan->feasible = figure <= worst.target->bound;
	snprintf(plan->reason, sizeof(plan->reason), "%s: class %s has %s %.4g%s against %.4g%s.",
		 plan->feasible ? "The tightest target" : search->out_of_reach,
		 plan->scenario->classes[worst.cls].name, pwfq_metric_name(worst.target->metric),
		 figure * scale, unit, worst.target->bound * scale, unit);
	return PWFQ_OK;
}

static enum pwfq_status check_request(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario,
				      const struct pwfq_plan_options *options)
{
	enum pwfq_status status = pwfq_scenario_check(ctx, scenario);

	if (status)
		return status;
	if (!pwfq_find_name(options->find))
		return pwfq_fail(ctx, PWFQ_INVALID, "unknown kind of plan %u", options->find);
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].n_targets && pwfq_plan_judges(&scenario->classes[i]))
			return PWFQ_OK;
	return pwfq_fail(
		ctx, PWFQ_INVALID,
		"no class with traffic has a target; add one, such as \"target = p99 < 5ms\"");
}

enum pwfq_status pwfq_plan(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			   const struct pwfq_plan_options *options, struct pwfq_plan **plan)
{
	struct planner planner = { ctx, scenario, options, .tolerance = TOLERANCE };
	enum pwfq_status status = check_request(ctx, scenario, options);
	const struct search *search;

	*plan = NULL;
	if (status)
		return status;
	search = &searches[options->find];
	planner.plan = malloc(sizeof(*planner.plan));
	if (!planner.plan)
		return pwfq_no_memory(ctx);
	*planner.plan = (struct pwfq_plan){ .find = options->find,
					    .load_factor = NAN,
					    .users = NAN,
					    .scenario = pwfq_scenario_copy(scenario) };
	if (!planner.plan->scenario)
		status = pwfq_no_memory(ctx);
	else
		status = has_trace(scenario) ? search_traces(&planner, search) :
					       search->run(&planner);
	if (!status)
		status = conclude(&planner, search);
	if (status)
		pwfq_plan_free(planner.plan);
	else
		*plan = planner.plan;
	return status;
}

void pwfq_plan_free(struct pwfq_plan *plan)
{
	if (!plan)
		return;
	pwfq_scenario_free(plan->scenario);
	pwfq_result_free(plan->result);
	free(plan);
}

char *pwfq_plan_json(const struct pwfq_plan *plan, const char *device, const char *place)
{
	char *tc = pwfq_scenario_tc(plan->scenario, device, place);
	json_t *classes = json_array(), *object;

	for (size_t i = 0; i < plan->scenario->n_classes; i++) {
		const struct pwfq_class *cls = &plan->scenario->classes[i];

		json_array_append_new(
			classes, json_pack("{s:s, s:i, s:f, s:o}", "name", cls->name, "prio",
					   cls->prio, "weight", cls->weight, "limit",
					   cls->limit ? json_integer(cls->limit) : json_null()));
	}
	object = json_pack("{s:s, s:b, s:b, s:s, s:f, s:o, s:o, s:o, s:o?, s:o}", "find",
			   pwfq_find_name(plan->find), "feasible", plan->feasible, "replayed",
			   plan->replayed, "reason", plan->reason, "rate_bps",
			   plan->scenario->link.rate_bps, "load_factor",
			   pwfq_json_figure(plan->load_factor), "users",
			   pwfq_json_figure(plan->users), "classes", classes, "tc", json_string(tc),
			   "result", pwfq_result_object(plan->result));
	free(tc);
	return pwfq_json_finish(object);
}
