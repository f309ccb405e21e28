// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Plans and what-ifs over a period. A plan is searched for on a small sample of the windows, then
 * refined on a large one, and last checked by running every window of that at the answer. The large
 * sample is cheap to search, since only the few windows that miss are run again with more rate.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "plan/bracket.h"
#include "plan/planner.h"
#include "plan/survey.h"

/* The packets in the large sample, and the share of them in the small one. */
#define SAMPLE_PACKETS 6e6
#define SMALL_SAMPLE 0.125
/* A packet of a sender that reacts takes this many times as long to learn and to simulate. */
#define REACTING_COST 2
/* The search on the large sample starts this much bolder than the small one's answer. */
#define FINE_START 1.06
#define FINE_STRIDE 1.06
/* How many times a check that misses sends the search on. */
#define MOST_CHECKS 3
/* Senders that fill any link are followed up to this multiple of the present rate. */
#define GREEDY_RATE_RANGE 8
/* How far a deciding window's own rate is searched for, as a multiple of the answer. */
#define NEEDED_RATE_RANGE 8

/* The points of the curve, as headroom over the answer's. */
static const double curve_ratios[] = { 0.5,  0.6, 0.7, 0.8,  0.9, 0.95, 1,
				       1.05, 1.1, 1.2, 1.35, 1.5, 2 };

struct study {
	struct planner planner;
	struct pwfq_replay replay;
	struct pwfq_sample all;
	struct pwfq_survey small, large, *survey;
	double share, packets;
};

static bool is_along_a_line(const struct planner *planner)
{
	return planner->options->find == PWFQ_FIND_RATE || planner->options->find == PWFQ_FIND_LOAD;
}

/* The setting that a search along a line changes. */
static double *sought(struct pwfq_plan *plan)
{
	return plan->find == PWFQ_FIND_RATE ? &plan->scenario->link.rate_bps : &plan->load_factor;
}

static double with_headroom(const struct pwfq_plan *plan, double value, double ratio)
{
	return plan->find == PWFQ_FIND_RATE ? value * ratio : value / ratio;
}

static struct pwfq_setting setting_of(const struct planner *planner)
{
	const struct pwfq_plan *plan = planner->plan;
	struct pwfq_setting setting = { .scenario = plan->scenario, .load_factor = 1 };

	if (plan->find == PWFQ_FIND_RATE)
		setting.headroom = plan->scenario->link.rate_bps;
	if (plan->find != PWFQ_FIND_LOAD)
		return setting;
	setting.load_factor = plan->load_factor;
	setting.headroom = 1 / plan->load_factor;
	for (size_t i = 0; i < plan->scenario->n_classes; i++)
		setting.growing |= (uint64_t)pwfq_plan_grows(planner, i) << i;
	return setting;
}

static void take_strains(struct study *study)
{
	struct planner *planner = &study->planner;
	size_t index = 0;

	for (size_t i = 0; i < planner->given->n_classes; i++) {
		for (size_t j = 0; j < planner->given->classes[i].n_targets; j++) {
			double share = pwfq_survey_share(study->survey, index++);

			planner->strains[i][j] = isnan(share) ?
							 0 :
							 pwfq_share_strain(1 - share, study->share);
		}
	}
}

static enum pwfq_status judge_by_period(struct planner *planner)
{
	struct study *study = planner->judge_state;
	struct pwfq_setting setting = setting_of(planner);
	enum pwfq_status status = pwfq_survey_run(study->survey, &setting);

	take_strains(study);
	return status;
}

/* A first run at the present settings shows what kind of traffic this is, and who misses. */
static enum pwfq_status start(struct study *study)
{
	struct planner *planner = &study->planner;
	enum pwfq_status status = pwfq_survey_open(&study->large, &study->replay, &study->all,
						   study->packets);

	if (!status)
		status = pwfq_survey_open(&study->small, &study->replay, &study->large.sample,
					  SMALL_SAMPLE * study->packets);
	if (planner->options->find == PWFQ_FIND_LOAD)
		planner->plan->load_factor = 1;
	study->survey = &study->small;
	if (status || (status = pwfq_plan_try(planner)))
		return status;
	if (isnan(pwfq_survey_least_share(&study->small)) && !planner->is_unstable) {
		/* The targets' classes are seldom active, so only the large sample can judge them.
		 */
		study->survey = &study->large;
		if ((status = pwfq_plan_try(planner)))
			return status;
		if (isnan(pwfq_survey_least_share(&study->large)))
			return pwfq_fail(planner->ctx, PWFQ_INVALID,
					 "no class that has a target had traffic in this period");
	}
	if (study->replay.has_greedy_senders)
		planner->most_rate_bps = GREEDY_RATE_RANGE * pwfq_needed_rate_bps(planner->given);
	if (!study->replay.has_senders || planner->options->most_packets ||
	    study->survey == &study->large)
		return PWFQ_OK;
	pwfq_survey_close(&study->large);
	study->packets /= REACTING_COST;
	return pwfq_survey_open(&study->large, &study->replay, &study->all, study->packets);
}

static enum pwfq_status search_with(struct study *study, double tolerance, double stride)
{
	study->planner.tolerance = tolerance;
	study->planner.stride = stride;
	return pwfq_plan_search(&study->planner);
}

static enum pwfq_status check(struct study *study)
{
	struct pwfq_plan *plan = study->planner.plan;
	struct pwfq_setting setting = setting_of(&study->planner);
	enum pwfq_status status;

	study->survey = &study->large;
	status = pwfq_survey_report(study->survey, &setting, true, &plan->result, &plan->outcome);
	study->planner.is_unstable = false;
	take_strains(study);
	plan->feasible = pwfq_worst_strain(&study->planner).value <= 1;
	return status;
}

/* Whether the answer gives less than the present settings do. */
static bool is_a_cut(const struct planner *planner)
{
	const struct pwfq_plan *plan = planner->plan;

	return plan->scenario->link.rate_bps < planner->given->link.rate_bps ||
	       plan->load_factor > 1;
}

static enum pwfq_status search(struct study *study)
{
	struct planner *planner = &study->planner;
	struct pwfq_plan *plan = planner->plan;
	bool along = is_along_a_line(planner), is_hopeless;
	enum pwfq_status status =
		search_with(study, along ? PWFQ_COARSE_TOLERANCE : PWFQ_FINE_TOLERANCE, 0);

	if (status || (status = pwfq_plan_try(planner)))
		return status;
	/* Finding the nearest to what cannot be had is not worth the large sample's time. */
	is_hopeless = pwfq_worst_strain(planner).value > 1;
	if (along && !is_hopeless) {
		study->survey = &study->large;
		*sought(plan) = with_headroom(plan, *sought(plan), 1 / FINE_START);
		status = search_with(study, PWFQ_FINE_TOLERANCE, FINE_STRIDE);
	}
	if (!status)
		status = check(study);
	for (int i = 1; !status && !plan->feasible && !is_hopeless && i < MOST_CHECKS; i++) {
		pwfq_plan_set_floor(planner);
		if (!(status = search_with(study, PWFQ_FINE_TOLERANCE, FINE_STRIDE)))
			status = check(study);
	}
	if (status || plan->feasible || !is_a_cut(planner))
		return status;
	*sought(plan) = plan->find == PWFQ_FIND_RATE ? planner->given->link.rate_bps : 1;
	plan->held = true;
	return check(study);
}

/* The rate of a setting to three digits, as a search would have proposed it. */
static double tidy(double value)
{
	struct pwfq_bracket bracket = { .safest = INFINITY };

	pwfq_bracket_start(&bracket, value);
	return bracket.value;
}

/* Most windows miss below the answer, so there the small sample is run, and held to its order. */
static enum pwfq_status draw_curve(struct study *study)
{
	struct pwfq_plan *plan = study->planner.plan;
	struct pwfq_outcome *outcome = plan->outcome;
	size_t n = ARRAY_SIZE(curve_ratios);
	double answer = *sought(plan), shares[ARRAY_SIZE(curve_ratios)];
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; !status && i < n; i++) {
		double ratio = curve_ratios[i];

		*sought(plan) = ratio == 1 ? answer : tidy(with_headroom(plan, answer, ratio));
		study->survey = ratio * FINE_START < 1 || !plan->feasible ? &study->small :
									    &study->large;
		if (ratio != 1)
			status = pwfq_plan_try(&study->planner);
		shares[i] = ratio == 1		       ? outcome->share_met :
			    study->planner.is_unstable ? 0 :
							 pwfq_survey_least_share(study->survey);
		outcome->curve[plan->find == PWFQ_FIND_RATE ? i : n - 1 - i].setting =
			*sought(plan);
	}
	*sought(plan) = answer;
	if (status)
		return status;
	for (size_t i = n; i-- > 0;) {
		if (curve_ratios[i] < 1 && shares[i] > shares[i + 1])
			shares[i] = shares[i + 1];
		outcome->curve[plan->find == PWFQ_FIND_RATE ? i : n - 1 - i].share_met = shares[i];
	}
	outcome->n_curve = n;
	return PWFQ_OK;
}

/* The least rate at which the span of @window misses nothing; NAN if none in range does. */
static enum pwfq_status find_needed_rate(struct study *study, const struct pwfq_span *span,
					 struct pwfq_deciding_window *window)
{
	struct pwfq_link *link = &study->planner.plan->scenario->link;
	double answer_bps = link->rate_bps;
	struct pwfq_bracket bracket = {
		.safest = window->met ? answer_bps : NEEDED_RATE_RANGE * answer_bps,
		.boldest = window->met ? answer_bps / NEEDED_RATE_RANGE : answer_bps,
		.tolerance = PWFQ_COARSE_TOLERANCE,
	};
	enum pwfq_status status = PWFQ_OK;

	pwfq_bracket_start(&bracket, answer_bps);
	pwfq_bracket_update(&bracket, window->met);
	while (!status && !bracket.done) {
		link->rate_bps = bracket.value;
		pwfq_replay_set(&study->replay, study->planner.plan->scenario);
		status = pwfq_replay_span(&study->replay, span, 0, 1);
		pwfq_bracket_update(&bracket, !pwfq_replay_missed(&study->replay));
	}
	link->rate_bps = answer_bps;
	window->rate_needed_bps = bracket.good > 0 ? bracket.good : NAN;
	return status;
}

/* As many of the deciding windows as the small sample's packets pay for. */
static enum pwfq_status find_needed_rates(struct study *study)
{
	struct pwfq_outcome *outcome = study->planner.plan->outcome;
	double packets = SMALL_SAMPLE * study->packets;
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; !status && packets > 0 && i < outcome->n_deciding; i++) {
		const struct pwfq_span *span = study->large.sample.spans;

		while (span->first + span->n <= outcome->deciding[i].index)
			span++;
		packets -= span->packets;
		status = pwfq_progress(study->planner.ctx, "running the hardest windows",
				       (double)i / outcome->n_deciding);
		if (!status)
			status = find_needed_rate(study, span, &outcome->deciding[i]);
	}
	return status;
}

static void explain(struct study *study)
{
	struct planner *planner = &study->planner;
	struct pwfq_plan *plan = planner->plan;
	struct pwfq_outcome *outcome = plan->outcome;
	const struct pwfq_target_outcome *worst = outcome->targets;
	const struct pwfq_class *cls;

	while (worst + 1 < outcome->targets + outcome->n_targets &&
	       worst->share_met != outcome->share_met)
		worst++;
	/* Of targets that are met equally often, the one in the hardest window is the tightest. */
	if (outcome->n_deciding &&
	    outcome->targets[outcome->deciding[0].target].share_met == outcome->share_met)
		worst = &outcome->targets[outcome->deciding[0].target];
	cls = &plan->scenario->classes[worst->class_index];
	outcome->share_wanted = study->share;
	plan->replayed = true;
	pwfq_plan_explain(planner,
			  "class %s has %s %s %s in %.4g%% of its intervals, against %.4g%%.",
			  cls->name, pwfq_metric_name(worst->target.metric),
			  worst->target.metric == PWFQ_GOODPUT ? "over" : "under",
			  pwfq_figure_text(worst->target.metric, worst->target.bound).text,
			  100 * worst->share_met, 100 * study->share);
	if (!plan->feasible && worst->target.metric < PWFQ_LOSS && study->replay.has_senders &&
	    pwfq_class_queueing(cls, &plan->scenario->link).codel != PWFQ_ON)
		pwfq_plan_explain(planner,
				  " Senders that react fill any queue; sqm keeps it short.");
	pwfq_plan_explain_hold(planner);
	snprintf(
		plan->checked, sizeof(plan->checked),
		"Checked by simulation: %zu of the %zu windows kept, with %llu packets, ran through the scheduler%s.",
		outcome->windows_run, outcome->windows, (unsigned long long)outcome->packets,
		study->replay.has_senders ? " with their senders reacting" : "");
}

/* The scenario is checked without its sources, which the windows replace. */
static enum pwfq_status open_period(struct study *study, struct pwfq_context *ctx,
				    const struct pwfq_scenario *scenario,
				    const struct pwfq_period *period,
				    const struct pwfq_plan_options *options)
{
	enum pwfq_status status = pwfq_scenario_check(ctx, scenario);

	study->share = options->share > 0 ? options->share : PWFQ_DEFAULT_SHARE;
	study->packets = options->most_packets ? options->most_packets : SAMPLE_PACKETS;
	if (!status)
		status = pwfq_replay_open(&study->replay, ctx, period, scenario);
	if (!status)
		status = pwfq_sample_all(ctx, period, study->replay.longest_interval_s,
					 &study->all);
	return status;
}

static void close_period(struct study *study)
{
	pwfq_survey_close(&study->small);
	pwfq_survey_close(&study->large);
	free(study->all.spans);
	pwfq_replay_close(&study->replay);
}

enum pwfq_status pwfq_plan_period(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct pwfq_period *period,
				  const struct pwfq_plan_options *options, struct pwfq_plan **plan)
{
	struct study study = {
		.planner = { ctx, scenario, options, .judge = judge_by_period,
			     .judge_state = &study },
	};
	struct planner *planner = &study.planner;
	enum pwfq_status status = open_period(&study, ctx, scenario, period, options);

	for (size_t i = 0; !status && i < scenario->n_classes; i++)
		planner->judged |= UINT64_C(1) << i;
	if (!status)
		status = pwfq_plan_begin(planner);
	for (size_t i = 0; !status && i < scenario->n_classes; i++)
		pwfq_class_clear_sources(&planner->plan->scenario->classes[i]);
	if (!status)
		status = start(&study);
	if (!status)
		status = search(&study);
	if (!status)
		explain(&study);
	if (!status && is_along_a_line(planner))
		status = draw_curve(&study);
	if (!status && options->find == PWFQ_FIND_RATE)
		status = find_needed_rates(&study);
	close_period(&study);
	return pwfq_plan_end(planner, status, plan);
}

enum pwfq_status pwfq_simulate_period(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario,
				      const struct pwfq_period *period,
				      const struct pwfq_plan_options *options,
				      struct pwfq_result **result, struct pwfq_outcome **outcome)
{
	static const struct pwfq_plan_options defaults;
	struct pwfq_setting setting = { .scenario = scenario, .load_factor = 1 };
	struct study study = { 0 };
	enum pwfq_status status = open_period(&study, ctx, scenario, period,
					      options ? options : &defaults);

	*result = NULL;
	*outcome = NULL;
	/* One pass uses no window twice. */
	study.replay.spare_bytes = 0;
	if (!status)
		status = pwfq_survey_open(&study.large, &study.replay, &study.all, study.packets);
	if (!status)
		status = pwfq_survey_report(&study.large, &setting, false, result, outcome);
	close_period(&study);
	if (!status) {
		(*outcome)->share_wanted = study.share;
		return PWFQ_OK;
	}
	pwfq_result_free(*result);
	pwfq_outcome_free(*outcome);
	*result = NULL;
	*outcome = NULL;
	return status;
}
