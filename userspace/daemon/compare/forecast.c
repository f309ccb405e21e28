// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <string.h>

#include "common/format.h"
#include "daemon/compare/forecast.h"
#include "daemon/compare/traffic.h"

static void adopt(struct view_window *out, const struct pwfq_result *result)
{
	out->method = result->method;
	out->accuracy = result->accuracy;
	memcpy(out->note, result->note, sizeof(out->note));
	for (size_t i = 0; i < out->n_classes; i++)
		out->classes[i].predicted = result->classes[i];
}

static enum pwfq_status assume_poisson(struct pwfq_context *ctx, const struct demand *demand,
				       struct view_window *out)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < out->n_classes && !status; i++) {
		traffic_explain_poisson(demand, i, &out->classes[i]);
		status = traffic_poisson(ctx, demand, i, &out->scenario->classes[i]);
	}
	return status;
}

static enum pwfq_status solve_baseline(struct pwfq_context *ctx, struct view_window *out)
{
	struct pwfq_result *result;
	enum pwfq_status status = pwfq_predict(ctx, out->scenario, NULL, &result);

	if (status)
		return status;
	adopt(out, result);
	for (size_t i = 0; i < out->n_classes; i++)
		out->classes[i].poisson = result->classes[i].value;
	pwfq_result_free(result);
	return PWFQ_OK;
}

/* Puts the fitted @sources in place of the Poisson ones, if the scenario can then be solved. */
static enum pwfq_status solve_fitted(struct pwfq_context *ctx, const struct pwfq_source *sources,
				     struct view_window *out)
{
	struct pwfq_scenario *scenario = pwfq_scenario_copy(out->scenario);
	enum pwfq_status status = PWFQ_OK;
	struct pwfq_result *result = NULL;

	if (!scenario) {
		snprintf(ctx->error, sizeof(ctx->error), "out of memory");
		return PWFQ_NO_MEMORY;
	}
	for (size_t i = 0; i < out->n_classes && !status; i++) {
		if (out->classes[i].model != VIEW_MODEL_FITTED)
			continue;
		pwfq_class_clear_sources(&scenario->classes[i]);
		scenario->classes[i].size = (struct pwfq_size){ .kind = PWFQ_SIZE_NONE };
		status = pwfq_class_add_source(ctx, &scenario->classes[i], &sources[i]);
	}
	if (!status)
		status = pwfq_predict(ctx, scenario, NULL, &result);
	if (status) {
		pwfq_scenario_free(scenario);
		return status;
	}
	adopt(out, result);
	pwfq_result_free(result);
	pwfq_scenario_free(out->scenario);
	out->scenario = scenario;
	return PWFQ_OK;
}

/* Returns the first failure; a class that cannot be fitted stays Poisson. */
static enum pwfq_status fit_classes(struct pwfq_context *ctx, const struct demand *demand,
				    struct pwfq_source *sources, struct view_window *out)
{
	enum pwfq_status first = PWFQ_OK;

	for (size_t i = 0; i < out->n_classes && first != PWFQ_CANCELLED; i++) {
		struct view_comparison *cls = &out->classes[i];
		enum pwfq_status status = traffic_fit(ctx, demand, i, &out->scenario->classes[i],
						      cls, &sources[i]);

		if (status && cls->model == VIEW_MODEL_POISSON)
			traffic_explain(cls, cls->model, "no model could be fitted: %s",
					ctx->error);
		if (!first || status == PWFQ_CANCELLED)
			first = status;
	}
	return first;
}

static void give_up_fitted(const struct pwfq_context *ctx, struct view_window *out)
{
	for (size_t i = 0; i < out->n_classes; i++)
		if (out->classes[i].model == VIEW_MODEL_FITTED)
			traffic_explain(&out->classes[i], VIEW_MODEL_POISSON,
					"the fitted model could not be solved: %s", ctx->error);
}

enum pwfq_status forecast_solve(struct pwfq_context *ctx, const struct demand *demand,
				struct view_window *out)
{
	struct pwfq_source sources[PWFQ_MAX_CLASSES] = { 0 };
	enum pwfq_status status = assume_poisson(ctx, demand, out);
	enum pwfq_status baseline = PWFQ_OK, fitted = PWFQ_OK;
	bool any_fitted = false;

	if (!status) {
		status = fit_classes(ctx, demand, sources, out);
		baseline = solve_baseline(ctx, out);
	}
	for (size_t i = 0; i < out->n_classes; i++)
		any_fitted |= out->classes[i].model == VIEW_MODEL_FITTED;
	if (any_fitted)
		fitted = solve_fitted(ctx, sources, out);
	if (fitted)
		give_up_fitted(ctx, out);
	if (!out->method)
		memcpy(out->note, ctx->error, sizeof(out->note));
	for (size_t i = 0; i < out->n_classes; i++)
		pwfq_fitted_free(sources[i].fitted);
	return status ? status : baseline ? baseline : fitted;
}

static bool take_earlier(const struct view_window *earlier, struct view_window *out)
{
	struct pwfq_scenario *scenario = pwfq_scenario_copy(earlier->scenario);

	if (!scenario)
		return false;
	pwfq_scenario_free(out->scenario);
	out->scenario = scenario;
	out->method = earlier->method;
	out->accuracy = earlier->accuracy;
	for (size_t i = 0; i < out->n_classes; i++) {
		const struct view_comparison *from = &earlier->classes[i];
		struct view_comparison *to = &out->classes[i];

		to->predicted = from->predicted;
		to->poisson = from->poisson;
		to->traffic = from->traffic;
		traffic_explain(to, from->model, "%s", from->model_reason);
	}
	return true;
}

void forecast_carry(const struct demand *demand, const struct view_window *earlier, double age_s,
		    struct view_window *out)
{
	struct pwfq_context ctx = { 0 };

	if (earlier && earlier->method && take_earlier(earlier, out)) {
		out->prediction_age_s = age_s;
		snprintf(out->note, sizeof(out->note),
			 "to keep to the CPU budget, the prediction is that of %s earlier",
			 format_time(age_s).text);
		return;
	}
	assume_poisson(&ctx, demand, out);
	for (size_t i = 0; i < out->n_classes; i++)
		if (out->classes[i].model == VIEW_MODEL_POISSON)
			traffic_explain(&out->classes[i], VIEW_MODEL_POISSON, "not fitted yet");
	snprintf(out->note, sizeof(out->note), "waiting for its turn within the CPU budget");
}
