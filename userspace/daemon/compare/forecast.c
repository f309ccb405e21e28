// SPDX-License-Identifier: GPL-2.0-or-later
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "common/format.h"
#include "daemon/compare/forecast.h"
#include "daemon/compare/senders.h"
#include "daemon/compare/traffic.h"

void forecast_stretch(struct pwfq_figures *figures, double factor)
{
	figures->wait_mean *= factor;
	figures->wait_p50 *= factor;
	figures->wait_p99 *= factor;
	figures->wait_stddev *= factor;
	figures->sojourn_mean *= factor;
}

static void adopt(struct view_window *out, const struct demand *demand,
		  const struct pwfq_result *result)
{
	out->method = result->method;
	out->accuracy = result->accuracy;
	memcpy(out->note, result->note, sizeof(out->note));
	for (size_t i = 0; i < out->n_classes; i++) {
		struct pwfq_class_result *predicted = &out->classes[i].predicted;
		const struct class_demand *own = &demand->classes[i];
		/* A class that is filled makes up for the others' bursts, and its model knows that.
		 */
		double stretch = own->backlogged ? own->clock_stretch : own->stretch;

		*predicted = result->classes[i];
		forecast_stretch(&predicted->value, stretch);
		forecast_stretch(&predicted->low, stretch);
		forecast_stretch(&predicted->high, stretch);
		for (size_t k = 0; k < predicted->n_tail; k++)
			predicted->tail[k].wait_s *= stretch;
	}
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

static enum pwfq_status solve_baseline(struct pwfq_context *ctx, const struct demand *demand,
				       struct view_window *out)
{
	struct pwfq_result *result;
	enum pwfq_status status = pwfq_predict(ctx, out->scenario, NULL, &result);

	if (status)
		return status;
	adopt(out, demand, result);
	for (size_t i = 0; i < out->n_classes; i++)
		out->classes[i].poisson = result->classes[i].value;
	pwfq_result_free(result);
	return PWFQ_OK;
}

/*
 * Puts the fitted @sources, and any @senders, in place of the Poisson ones, if the scenario can
 * then be solved.
 */
static enum pwfq_status solve_refined(struct pwfq_context *ctx, const struct demand *demand,
				      const struct pwfq_source *sources,
				      const struct pwfq_senders *const senders[],
				      struct view_window *out)
{
	struct pwfq_scenario *scenario = pwfq_scenario_copy(out->scenario);
	enum pwfq_status status = PWFQ_OK;
	struct pwfq_result *result = NULL;

	if (!scenario)
		return out_of_memory(ctx);
	for (size_t i = 0; i < out->n_classes && !status; i++) {
		struct pwfq_class *cls = &scenario->classes[i];

		if (senders && senders[i]) {
			status = senders_to_solve(ctx, senders[i], cls);
		} else if (out->classes[i].model == VIEW_MODEL_FITTED) {
			class_make_idle(cls);
			status = pwfq_class_add_source(ctx, cls, &sources[i]);
		}
	}
	if (!status)
		status = pwfq_predict(ctx, scenario, NULL, &result);
	if (status) {
		pwfq_scenario_free(scenario);
		return status;
	}
	adopt(out, demand, result);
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

static enum pwfq_status solve_fitted(struct pwfq_context *ctx, const struct demand *demand,
				     const struct pwfq_source *sources, struct view_window *out)
{
	enum pwfq_status status = PWFQ_OK;
	bool any = false;

	for (size_t i = 0; i < out->n_classes; i++)
		any |= out->classes[i].model == VIEW_MODEL_FITTED;
	if (any)
		status = solve_refined(ctx, demand, sources, NULL, out);
	if (status)
		give_up_fitted(ctx, out);
	return status;
}

static void explain_senders(const struct pwfq_senders *senders, const struct view_span *from,
			    struct view_comparison *cls)
{
	char windows[VIEW_REASON_SIZE / 4];

	if (from->first == from->last)
		snprintf(windows, sizeof(windows), "window %" PRIu64, from->last);
	else
		snprintf(windows, sizeof(windows), "windows %" PRIu64 " to %" PRIu64, from->first,
			 from->last);
	traffic_explain(
		cls, VIEW_MODEL_SENDERS,
		"its arrivals are an effect of its queue, so its senders are those learnt from the earlier %s: %zu that react, %s away",
		windows, senders->reacting_flows, format_time(senders->rtt_s).text);
}

/* Returns PWFQ_UNSUPPORTED if no class has senders. */
static enum pwfq_status solve_senders(struct pwfq_context *ctx, const struct demand *demand,
				      const struct pwfq_source *sources,
				      const struct pwfq_senders *const senders[],
				      struct view_window *out)
{
	enum pwfq_status status;
	bool any = false;

	for (size_t i = 0; i < out->n_classes; i++)
		any |= senders[i] != NULL;
	if (!any)
		return PWFQ_UNSUPPORTED;
	status = solve_refined(ctx, demand, sources, senders, out);
	for (size_t i = 0; i < out->n_classes; i++) {
		struct view_comparison *cls = &out->classes[i];

		if (senders[i] && !status)
			explain_senders(senders[i], &out->predicted_from, cls);
		else if (senders[i] && cls->model == VIEW_MODEL_BACKLOGGED)
			traffic_explain(cls, cls->model, "its senders could not be solved: %s",
					ctx->error);
	}
	return status;
}

enum pwfq_status forecast_solve(struct pwfq_context *ctx, const struct demand *demand,
				const struct pwfq_senders *const senders[], struct view_window *out)
{
	struct pwfq_source sources[PWFQ_MAX_CLASSES] = { 0 };
	enum pwfq_status status = assume_poisson(ctx, demand, out);

	if (!status) {
		enum pwfq_status fitting = fit_classes(ctx, demand, sources, out);
		enum pwfq_status baseline = solve_baseline(ctx, demand, out), refined = PWFQ_OK;

		if (solve_senders(ctx, demand, sources, senders, out))
			refined = solve_fitted(ctx, demand, sources, out);
		status = fitting ?: baseline ?: refined;
	}
	if (!out->method)
		memcpy(out->note, ctx->error, sizeof(out->note));
	for (size_t i = 0; i < out->n_classes; i++)
		pwfq_fitted_free(sources[i].fitted);
	return status;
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
	out->learnt = earlier->learnt;
	out->predicted_from = earlier->predicted_from;
	for (size_t i = 0; i < out->n_classes; i++) {
		const struct view_comparison *from = &earlier->classes[i];
		struct view_comparison *to = &out->classes[i];

		to->predicted = from->predicted;
		to->poisson = from->poisson;
		to->traffic = from->traffic;
		to->passes_for_poisson = from->passes_for_poisson;
		to->senders = pwfq_senders_ref(from->senders);
		to->whatif = from->whatif;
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
