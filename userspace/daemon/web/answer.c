// SPDX-License-Identifier: GPL-2.0-or-later
/* Solves a study on the worker's thread, and sets the answer beside today's prediction. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/view/json.h"
#include "daemon/web/study.h"
#include "snapshot/snapshot.h"

#define PLACE_SIZE (4 * VIEW_NAME_SIZE)

static double thread_cpu_s(void)
{
	return clock_ns(CLOCK_THREAD_CPUTIME_ID) * 1e-9;
}

static bool still_wanted(void *user, const char *stage, double done)
{
	const struct study *study = user;

	(void)stage, (void)done;
	return !study->task.cancelled && thread_cpu_s() < study->give_up_cpu_s;
}

/* Parses and frees JSON that the library wrote. */
static json_t *adopt(char *text)
{
	json_t *json = text ? json_loads(text, 0, NULL) : NULL;

	free(text);
	return json;
}

static const char *place_of(char place[PLACE_SIZE], const struct view_instance *instance)
{
	bool root = !strcmp(instance->parent, "root");

	snprintf(place, PLACE_SIZE, "%s%s handle %s", root ? "" : "parent ", instance->parent,
		 instance->handle);
	return place;
}

static json_t *judged_targets(const struct pwfq_class *cls, const struct pwfq_figures *figures)
{
	json_t *array = json_array();

	for (size_t i = 0; i < cls->n_targets; i++) {
		const struct pwfq_target *target = &cls->targets[i];
		double value = pwfq_metric_value(figures, target->metric);

		json_array_append_new(
			array,
			json_pack("{s:s, s:o, s:o}", "metric", pwfq_metric_name(target->metric),
				  "bound", json_exact(target->bound), "met",
				  isnan(value) ? json_null() :
						 json_boolean(value < target->bound)));
	}
	return array;
}

/* One side of the comparison. With no @result it is today's. Both are held to the same targets. */
static json_t *side(const struct study *study, const struct pwfq_scenario *scenario,
		    const struct pwfq_result *result)
{
	const struct view_window *window = study->instance->window;
	json_t *classes = json_array();

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];
		const struct pwfq_figures *figures = result ? &result->classes[i].value :
							      &window->classes[i].predicted.value;

		json_array_append_new(
			classes,
			json_pack("{s:o, s:o, s:i, s:o, s:o, s:b, s:o, s:o}", "name",
				  json_text(cls->name), "classid",
				  json_text(study->instance->classes[i].classid), "prio",
				  (int)cls->prio, "weight", json_figure(cls->weight), "limit",
				  cls->limit ? json_integer(cls->limit) : json_null(), "backlogged",
				  cls->backlogged, "predicted", json_figures(figures), "targets",
				  judged_targets(&study->scenario->classes[i], figures)));
	}
	return json_pack("{s:o, s:o, s:o}", "rate_bps", json_exact(round(scenario->link.rate_bps)),
			 "load", json_figure(result ? result->load : window->load), "classes",
			 classes);
}

/* The rate of an unshaped link is only an estimate, which the command must not start to enforce. */
static json_t *command(const struct study *study, struct pwfq_scenario *scenario)
{
	const struct view_window *window = study->instance->window;
	double rate_bps = scenario->link.rate_bps;
	char place[PLACE_SIZE], *text;
	json_t *json;

	if (!study->instance->link.rate_bps && rate_bps == window->scenario->link.rate_bps)
		scenario->link.rate_bps = 0;
	text = pwfq_scenario_tc(scenario, study->instance->device,
				place_of(place, study->instance));
	scenario->link.rate_bps = rate_bps;
	json = text ? json_string(text) : NULL;
	free(text);
	return json ? json : json_null();
}

static struct reply compare(const struct study *study, json_t *answer,
			    struct pwfq_scenario *scenario, const struct pwfq_result *result)
{
	const struct view_window *window = study->instance->window;
	char id[INSTANCE_ID_SIZE];

	json_object_set_new(answer, "instance", json_string(view_instance_id(id, study->instance)));
	json_object_set_new(answer, "window",
			    json_pack("{s:o, s:o}", "time", json_exact(window->time_s), "duration",
				      json_figure(window->duration_s)));
	json_object_set_new(answer, "today", side(study, window->scenario, NULL));
	json_object_set_new(answer, "changed", side(study, scenario, result));
	json_object_set_new(answer, "tc", command(study, scenario));
	return answer ? reply_json(MHD_HTTP_OK, answer) : reply_no_memory();
}

static enum pwfq_status predict(struct pwfq_context *ctx, struct study *study)
{
	struct pwfq_result *result;
	enum pwfq_status status = pwfq_predict(ctx, study->scenario, study->options.method,
					       &result);

	if (status)
		return status;
	study->reply = compare(study, json_pack("{s:o}", "result", adopt(pwfq_result_json(result))),
			       study->scenario, result);
	pwfq_result_free(result);
	return PWFQ_OK;
}

static enum pwfq_status plan(struct pwfq_context *ctx, struct study *study)
{
	struct pwfq_plan *found;
	enum pwfq_status status = pwfq_plan(ctx, study->scenario, &study->options, &found);
	char place[PLACE_SIZE];

	if (status)
		return status;
	study->reply = compare(study,
			       adopt(pwfq_plan_json(found, study->instance->device,
						    place_of(place, study->instance))),
			       found->scenario, found->result);
	pwfq_plan_free(found);
	return PWFQ_OK;
}

void study_answer(struct task *task)
{
	struct study *study = (struct study *)task;
	struct pwfq_context ctx = {
		.progress = still_wanted,
		.user = study,
		.memory_limit_bytes = VIEW_SOLVE_MEMORY_BYTES,
		.threads = 1,
	};
	enum pwfq_status status;

	study->give_up_cpu_s = thread_cpu_s() + STUDY_MOST_CPU_S;
	status = study->kind == STUDY_PLAN ? plan(&ctx, study) : predict(&ctx, study);
	if (status == PWFQ_NO_MEMORY)
		study->reply = reply_no_memory();
	else if (status && status != PWFQ_CANCELLED)
		study->reply = reply_error(MHD_HTTP_UNPROCESSABLE_CONTENT, "%s", ctx.error);
}
