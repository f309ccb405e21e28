// SPDX-License-Identifier: GPL-2.0-or-later
/* Plans and outcomes as JSON. */
#include <math.h>
#include <stdlib.h>

#include "base/result.h"

static json_t *target_object(const struct pwfq_target *target)
{
	return json_pack("{s:s, s:f, s:o}", "metric", pwfq_metric_name(target->metric), "bound",
			 target->bound, "interval",
			 pwfq_json_figure(target->interval_s > 0 ? target->interval_s : NAN));
}

static json_t *judged_target_object(const struct pwfq_target_outcome *judged,
				    const struct pwfq_scenario *scenario)
{
	json_t *object = json_pack("{s:s}", "class", scenario->classes[judged->class_index].name);

	json_object_update_new(object, target_object(&judged->target));
	return object;
}

static json_t *outcome_object(const struct pwfq_outcome *outcome,
			      const struct pwfq_scenario *scenario)
{
	json_t *targets = json_array(), *deciding = json_array(), *curve = json_array();

	for (size_t i = 0; i < outcome->n_targets; i++) {
		const struct pwfq_target_outcome *judged = &outcome->targets[i];
		json_t *object = judged_target_object(judged, scenario);

		json_object_set_new(object, "intervals", json_integer(judged->intervals));
		json_object_set_new(object, "share_met", pwfq_json_figure(judged->share_met));
		json_array_append_new(targets, object);
	}
	for (size_t i = 0; i < outcome->n_deciding; i++) {
		const struct pwfq_deciding_window *window = &outcome->deciding[i];
		json_t *object = judged_target_object(&outcome->targets[window->target], scenario);

		/* A time of day has more digits than a figure keeps. */
		json_object_update_new(object,
				       json_pack("{s:I, s:f, s:f, s:o, s:b, s:o}", "time",
						 (json_int_t)llround(window->start_s), "duration",
						 window->duration_s, "weight", window->weight,
						 "value", pwfq_json_figure(window->value), "met",
						 window->met, "rate_needed_bps",
						 pwfq_json_figure(window->rate_needed_bps)));
		json_array_append_new(deciding, object);
	}
	for (size_t i = 0; i < outcome->n_curve; i++)
		json_array_append_new(curve,
				      json_pack("{s:f, s:o}", "setting", outcome->curve[i].setting,
						"share_met",
						pwfq_json_figure(outcome->curve[i].share_met)));
	return json_pack("{s:I, s:I, s:I, s:f, s:o, s:o, s:o, s:o}", "windows",
			 (json_int_t)outcome->windows, "windows_run",
			 (json_int_t)outcome->windows_run, "packets", (json_int_t)outcome->packets,
			 "share_wanted", outcome->share_wanted, "share_met",
			 pwfq_json_figure(outcome->share_met), "targets", targets, "deciding",
			 deciding, "curve", curve);
}

char *pwfq_outcome_json(const struct pwfq_outcome *outcome, const struct pwfq_scenario *scenario)
{
	return pwfq_json_finish(outcome_object(outcome, scenario));
}

static json_t *class_object(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	uint32_t limit = pwfq_class_limit(cls, link);
	json_t *targets = json_array();

	for (size_t i = 0; i < cls->n_targets; i++)
		json_array_append_new(targets, target_object(&cls->targets[i]));
	return json_pack("{s:s, s:i, s:f, s:o, s:o}", "name", cls->name, "prio", cls->prio,
			 "weight", cls->weight, "limit", limit ? json_integer(limit) : json_null(),
			 "targets", targets);
}

char *pwfq_plan_json(const struct pwfq_plan *plan, const char *device, const char *place)
{
	const struct pwfq_scenario *scenario = plan->scenario;
	char *tc = pwfq_scenario_tc(scenario, device, place);
	json_t *classes = json_array(), *object;

	for (size_t i = 0; i < scenario->n_classes; i++)
		json_array_append_new(classes,
				      class_object(&scenario->classes[i], &scenario->link));
	object = json_pack(
		"{s:s, s:b, s:b, s:b, s:b, s:s, s:s, s:f, s:o, s:o, s:o, s:o?, s:o, s:o, s:o}",
		"find", pwfq_find_name(plan->find), "feasible", plan->feasible, "replayed",
		plan->replayed, "corrected", plan->corrected, "held", plan->held, "reason",
		plan->reason, "checked", plan->checked, "rate_bps", scenario->link.rate_bps,
		"load_factor", pwfq_json_figure(plan->load_factor), "users",
		pwfq_json_figure(plan->users), "classes", classes, "tc", json_string(tc), "result",
		pwfq_result_object(plan->result), "simulated",
		plan->simulated ? pwfq_result_object(plan->simulated) : json_null(), "period",
		plan->outcome ? outcome_object(plan->outcome, scenario) : json_null());
	free(tc);
	return pwfq_json_finish(object);
}
