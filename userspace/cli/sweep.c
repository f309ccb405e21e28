// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/sweep.h"

#define DEFAULT_STEPS 11

static enum pwfq_status parse_list(struct pwfq_context *ctx, char *text, struct sweep *sweep)
{
	enum pwfq_status status = PWFQ_OK;

	while (text && !status) {
		if (sweep->n_points == SWEEP_MAX_POINTS)
			return command_fail(ctx, PWFQ_TOO_LARGE, "more than %d values",
					    SWEEP_MAX_POINTS);
		status = pwfq_scenario_number(ctx, sweep->scenario, sweep->parameter,
					      strsep(&text, ","),
					      &sweep->points[sweep->n_points++].value);
	}
	return status;
}

static enum pwfq_status parse_range(struct pwfq_context *ctx, char *text, struct sweep *sweep)
{
	enum pwfq_status status = PWFQ_OK;
	long steps = DEFAULT_STEPS;
	double ends[2];

	for (int i = 0; i < 2 && !status; i++)
		status = pwfq_scenario_number(ctx, sweep->scenario, sweep->parameter,
					      strsep(&text, ":"), &ends[i]);
	if (status)
		return status;
	if (text)
		steps = strtol(text, &text, 10);
	sweep->geometric = text && !strcmp(text, ":log");
	if (steps < 2 || steps > SWEEP_MAX_POINTS || (text && *text && !sweep->geometric))
		return command_fail(ctx, PWFQ_INVALID,
				    "expected FROM:TO[:STEPS[:log]], with 2 to %d steps",
				    SWEEP_MAX_POINTS);
	if (sweep->geometric && fmin(ends[0], ends[1]) <= 0)
		return command_fail(ctx, PWFQ_INVALID, "a log range must be above zero");
	for (long i = 0; i < steps; i++) {
		double along = (double)i / (steps - 1);

		sweep->points[sweep->n_points++].value =
			sweep->geometric ? ends[0] * pow(ends[1] / ends[0], along) :
					   ends[0] + (ends[1] - ends[0]) * along;
	}
	return PWFQ_OK;
}

static enum pwfq_status set_value(struct pwfq_context *ctx, const struct sweep *sweep,
				  struct pwfq_scenario *scenario, double value)
{
	char text[32];

	snprintf(text, sizeof(text), "%.12g", value);
	return pwfq_scenario_set(ctx, scenario, sweep->parameter, text);
}

/* Tries every value before any work is done. A range over a whole-number parameter is rounded. */
static enum pwfq_status check_values(struct pwfq_context *ctx, struct sweep *sweep, bool range)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < sweep->n_points && !status; i++) {
		struct pwfq_scenario *copy = pwfq_scenario_copy(sweep->scenario);
		double *value = &sweep->points[i].value;
		struct pwfq_context retry = { 0 };

		if (!copy)
			return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
		status = set_value(ctx, sweep, copy, *value);
		if (status && range && i > 0 && i + 1 < sweep->n_points &&
		    !set_value(&retry, sweep, copy, round(*value))) {
			*value = round(*value);
			status = PWFQ_OK;
		}
		pwfq_scenario_free(copy);
	}
	return status;
}

enum pwfq_status sweep_parse(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     const char *text, struct sweep *sweep)
{
	const char *equals = strchr(text, '=');
	enum pwfq_status status;
	char *values;
	bool range;

	if (!equals)
		return command_fail(
			ctx, PWFQ_INVALID,
			"--sweep %s: expected PARAMETER=FROM:TO:STEPS or PARAMETER=A,B,C", text);
	values = strdup(equals + 1);
	if (!values)
		return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	sweep->scenario = scenario;
	snprintf(sweep->parameter, sizeof(sweep->parameter), "%.*s", (int)(equals - text), text);
	range = strchr(values, ':');
	status = range ? parse_range(ctx, values, sweep) : parse_list(ctx, values, sweep);
	free(values);
	if (!status)
		status = check_values(ctx, sweep, range);
	return status ? command_fail(ctx, status, "--sweep: %s", ctx->error) : PWFQ_OK;
}

struct sweep_progress {
	const struct pwfq_context *outer;
	size_t done, total;
};

static bool show_progress(void *user, const char *stage, double done)
{
	const struct sweep_progress *progress = user;

	(void)stage;
	return progress->outer->progress(progress->outer->user, "sweeping",
					 (progress->done + done) / progress->total);
}

static enum pwfq_status run_point(struct pwfq_context *ctx, struct sweep *sweep, size_t index,
				  const struct solving *solving, enum engine engine)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(sweep->scenario);
	struct sweep_progress progress = { ctx, index, sweep->n_points };
	struct sweep_point *point = &sweep->points[index];
	struct pwfq_context inner = *ctx;
	enum pwfq_status status;

	if (!copy)
		return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	inner.progress = show_progress;
	inner.user = &progress;
	status = show_progress(&progress, "", 0) ? set_value(&inner, sweep, copy, point->value) :
						   PWFQ_CANCELLED;
	if (!status)
		status = solve_with(&inner, copy, solving, engine, &point->results[engine]);
	pwfq_scenario_free(copy);
	if (status)
		command_fail(ctx, status, "%s = %g: %s", sweep->parameter, point->value,
			     inner.error);
	return status;
}

enum pwfq_status sweep_run(struct pwfq_context *ctx, struct sweep *sweep,
			   const struct solving *solving)
{
	for (enum engine engine = 0; engine < ENGINES; engine++) {
		size_t empty = 0;

		for (size_t i = 0; solving->use[engine] && i < sweep->n_points; i++) {
			enum pwfq_status status = run_point(ctx, sweep, i, solving, engine);

			if (!status)
				continue;
			if (status == PWFQ_CANCELLED || status == PWFQ_INVALID ||
			    ++empty == sweep->n_points)
				return status;
			ctx->warn(ctx->user, ctx->error);
		}
	}
	return PWFQ_OK;
}

void sweep_release(struct sweep *sweep)
{
	for (size_t i = 0; i < sweep->n_points; i++)
		for (enum engine engine = 0; engine < ENGINES; engine++)
			pwfq_result_free(sweep->points[i].results[engine]);
}

static json_t *result_object(const struct pwfq_result *result)
{
	char *text = result ? pwfq_result_json(result) : NULL;
	json_t *object = text ? json_loads(text, 0, NULL) : json_null();

	free(text);
	return object;
}

/* Lifts the figures of a class's object @nest to the top, with @suffix after each key. */
static void lift(json_t *cls, const char *nest, const char *suffix)
{
	char name[PWFQ_MESSAGE_SIZE];
	const char *key;
	json_t *value;

	json_object_foreach(json_object_get(cls, nest), key, value) {
		snprintf(name, sizeof(name), "%s%s", key, suffix);
		json_object_set(cls, name, value);
	}
	json_object_del(cls, nest);
}

static enum pwfq_status add_result(struct pwfq_context *ctx, struct curve *curve,
				   const struct sweep_point *point, enum engine engine)
{
	const struct pwfq_result *result = point->results[engine];
	json_t *object = result_object(result);
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; result && i < result->n_classes && !status; i++) {
		json_t *cls = json_array_get(json_object_get(object, "classes"), i);

		lift(cls, "details", "");
		lift(cls, "ci95", "_ci95");
		lift(cls, "low", "_low");
		lift(cls, "high", "_high");
		json_object_del(cls, "name");
		json_object_del(cls, "wait_tail");
		status = curve_add(ctx, curve,
				   (struct sample){ point->value, i, engine, result->method,
						    json_incref(cls) });
	}
	json_decref(object);
	return status;
}

enum pwfq_status sweep_curve(struct pwfq_context *ctx, const struct sweep *sweep,
			     struct curve *curve)
{
	static const char *const columns[] = {
		"loss",		  "throughput_pps", "wait_mean",    "wait_p50",
		"wait_p99",	  "wait_stddev",    "sojourn_mean", "queue_mean",
		"wait_mean_ci95", "loss_ci95",	    NULL,
	};
	enum pwfq_status status = PWFQ_OK;

	curve->x_name = sweep->parameter;
	curve->x_is_geometric = sweep->geometric;
	curve->columns = columns;
	for (size_t i = 0; i < sweep->n_points; i++)
		for (enum engine engine = 0; engine < ENGINES && !status; engine++)
			status = add_result(ctx, curve, &sweep->points[i], engine);
	return status;
}

enum pwfq_status sweep_print_json(struct pwfq_context *ctx, const struct sweep *sweep)
{
	json_t *points = json_array();

	for (size_t i = 0; i < sweep->n_points; i++) {
		const struct sweep_point *point = &sweep->points[i];

		json_array_append_new(
			points, json_pack("{s:f, s:o, s:o}", "value", point->value, "predicted",
					  result_object(point->results[ENGINE_MODEL]), "simulated",
					  result_object(point->results[ENGINE_SIMULATION])));
	}
	return print_json(ctx,
			  json_pack("{s:s, s:o}", "parameter", sweep->parameter, "points", points));
}
