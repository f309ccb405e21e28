// SPDX-License-Identifier: GPL-2.0-or-later
/* Works a study out on the worker's thread, and sets the answer beside today's figures. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "daemon/compare/trust.h"
#include "daemon/view/json.h"
#include "daemon/web/study_period.h"

/* Of the busiest class's packets. A class with fewer has no say in the answer's standing. */
#define LEAST_TO_COUNT 0.01

/* How one setting fares. With no @result, it is as the latest window's prediction has it. */
struct side {
	struct pwfq_scenario *scenario;
	struct pwfq_result *result;
	struct pwfq_outcome *outcome; /* over a period; else NULL */
};

struct work {
	struct study *study;
	struct pwfq_context ctx;
	struct study_period *period; /* NULL where a solver answers */
	struct side today;
};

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

/* Only the latest window was checked against a measurement, but a period has other windows too. */
static struct view_whatif class_trust(const struct work *work, size_t index)
{
	const struct view_comparison *cls = &work->study->instance->window->classes[index];
	bool checked = cls->arrivals >= VIEW_LEAST_PACKETS &&
		       (cls->senders || cls->whatif.trust != VIEW_TRUST_SENDERS_UNKNOWN);
	struct view_whatif kept;

	if (!work->period) {
		if (cls->whatif.trust == VIEW_TRUST_TRUSTED && cls->verdict == VIEW_OUTSIDE &&
		    !senders_react(cls->senders))
			return trust_say(VIEW_TRUST_ROUGH, "in the latest window, %s",
					 cls->verdict_reason);
		return cls->whatif;
	}
	kept = study_period_trust(work->period, index);
	if (checked && (trust_looks_poisson(cls) || cls->whatif.trust >= kept.trust))
		return cls->whatif;
	return kept;
}

/* The most doubtful standing. Of equals, the busiest class gives the reason. */
static json_t *overall_trust(const struct work *work, const struct pwfq_result *result)
{
	struct view_whatif worst = trust_say(VIEW_TRUST_NO_TRAFFIC, "no packets arrived");
	double most_pps = 0, worst_bps = 0;

	for (size_t i = 0; i < result->n_classes; i++)
		most_pps = fmax(most_pps, result->classes[i].value.throughput_pps);
	for (size_t i = 0; i < result->n_classes; i++) {
		const struct pwfq_figures *value = &result->classes[i].value;
		struct view_whatif whatif = class_trust(work, i);

		if (!work->study->scenario->classes[i].n_targets &&
		    value->throughput_pps < LEAST_TO_COUNT * most_pps)
			continue;
		if (whatif.trust > worst.trust ||
		    (whatif.trust == worst.trust && value->throughput_bps > worst_bps)) {
			worst = whatif;
			worst_bps = value->throughput_bps;
		}
	}
	return json_whatif(&worst);
}

static double share_met(const struct pwfq_outcome *outcome, size_t index,
			const struct pwfq_target *target)
{
	for (size_t i = 0; outcome && i < outcome->n_targets; i++) {
		const struct pwfq_target_outcome *judged = &outcome->targets[i];

		if (judged->class_index == index && judged->target.metric == target->metric &&
		    judged->target.bound == target->bound &&
		    judged->target.interval_s == target->interval_s)
			return judged->share_met;
	}
	return NAN;
}

static json_t *judged_target(const struct side *side, size_t index,
			     const struct pwfq_target *target, const struct pwfq_figures *figures)
{
	double usage = pwfq_target_usage(target, pwfq_metric_value(figures, target->metric));
	double share = share_met(side->outcome, index, target);
	bool met = side->outcome ? share >= side->outcome->share_wanted : usage < 1;

	return json_pack("{s:s, s:o, s:o, s:o, s:o}", "metric", pwfq_metric_name(target->metric),
			 "bound", json_exact(target->bound), "interval",
			 json_exact(side->outcome ? target->interval_s : NAN), "share_met",
			 json_figure(share), "met",
			 isnan(side->outcome ? share : usage) ? json_null() : json_boolean(met));
}

/* The models queue a class with a child qdisc first in, first out, which the child does not. */
static struct pwfq_class_result figures_of(const struct study *study, const struct side *side,
					   size_t index)
{
	const struct pwfq_class_result *all =
		side->result ? &side->result->classes[index] :
			       &study->instance->window->classes[index].predicted;
	struct pwfq_class_result rate_only = { .value = pwfq_no_figures() };

	if (!study->instance->classes[index].child[0])
		return *all;
	rate_only.value.throughput_pps = all->value.throughput_pps;
	rate_only.value.throughput_bps = all->value.throughput_bps;
	return rate_only;
}

static json_t *class_object(const struct work *work, const struct side *side, size_t index)
{
	const struct study *study = work->study;
	const struct pwfq_class *cls = &side->scenario->classes[index];
	const struct pwfq_class *asked = &study->scenario->classes[index];
	const struct pwfq_link *link = &side->scenario->link;
	struct pwfq_class_result figures = figures_of(study, side, index);
	struct view_whatif whatif = class_trust(work, index);
	double ceil_bps = pwfq_class_ceil_bps(cls, link);
	uint32_t limit = pwfq_class_limit(cls, link);
	json_t *object = json_object(), *targets = json_array();

	for (size_t i = 0; i < asked->n_targets; i++)
		json_array_append_new(targets, judged_target(side, index, &asked->targets[i],
							     &figures.value));
	json_object_set_new(object, "name", json_text(study->instance->classes[index].name));
	json_object_set_new(object, "classid", json_text(study->instance->classes[index].classid));
	json_object_set_new(object, "prio", json_integer(cls->prio));
	json_object_set_new(object, "weight", json_figure(cls->weight));
	json_object_set_new(object, "limit", limit ? json_integer(limit) : json_null());
	json_object_set_new(object, "ceil_bps", json_figure(ceil_bps > 0 ? ceil_bps : NAN));
	json_object_set_new(object, "backlogged", json_boolean(asked->backlogged));
	json_add_prediction(object, &figures);
	json_object_set_new(object, "targets", targets);
	json_object_set_new(object, "whatif", json_whatif(&whatif));
	json_object_set_new(object, "senders",
			    json_senders(study->instance->window->classes[index].senders));
	return object;
}

/* One side of the comparison. Both are held to the same targets. */
static json_t *side_object(const struct work *work, const struct side *side)
{
	const struct pwfq_link *link = &side->scenario->link;
	double load = side->result ? side->result->load : work->study->instance->window->load;
	json_t *classes = json_array();

	for (size_t i = 0; i < side->scenario->n_classes; i++)
		json_array_append_new(classes, class_object(work, side, i));
	return json_pack("{s:o, s:b, s:o, s:o, s:o}", "rate_bps", json_exact(round(link->rate_bps)),
			 "sqm", link->queueing.sqm == PWFQ_ON, "load", json_figure(load),
			 "share_met", json_figure(side->outcome ? side->outcome->share_met : NAN),
			 "classes", classes);
}

/* The rate of an unshaped link is only an estimate, which the command must not start to enforce. */
static json_t *command(const struct study *study, struct pwfq_scenario *scenario)
{
	double rate_bps = scenario->link.rate_bps;
	char place[VIEW_PLACE_SIZE], *text;
	json_t *json;

	if (!study->instance->link.rate_bps && rate_bps == study->present->link.rate_bps)
		scenario->link.rate_bps = 0;
	text = pwfq_scenario_tc_change(study->present, scenario, study->instance->device,
				       view_instance_place(place, study->instance));
	scenario->link.rate_bps = rate_bps;
	json = text ? json_string(text) : NULL;
	free(text);
	return json ? json : json_null();
}

static json_t *period_object(const struct work *work, const struct side *changed)
{
	json_t *object;

	if (!work->period || !changed->outcome)
		return json_null();
	object = json_adopt(pwfq_outcome_json(changed->outcome, changed->scenario));
	json_object_set_new(object, "from", json_exact(work->period->from_s));
	json_object_set_new(object, "until", json_exact(work->period->until_s));
	return object;
}

static struct reply compare(const struct work *work, json_t *answer, const struct side *changed)
{
	const struct study *study = work->study;
	const struct view_window *window = study->instance->window;
	char id[INSTANCE_ID_SIZE];

	json_object_set_new(answer, "instance", json_string(view_instance_id(id, study->instance)));
	json_object_set_new(answer, "window",
			    json_pack("{s:o, s:o}", "time", json_exact(window->time_s), "duration",
				      json_figure(window->duration_s)));
	json_object_set_new(answer, "method", json_string(changed->result->method));
	json_object_set_new(answer, "accuracy",
			    json_string(pwfq_accuracy_name(changed->result->accuracy)));
	json_object_set_new(answer, "period", period_object(work, changed));
	json_object_set_new(answer, "senders_from",
			    work->period ? json_null() : json_span(&window->learnt));
	json_object_set_new(answer, "trust", overall_trust(work, changed->result));
	json_object_set_new(answer, "today", side_object(work, &work->today));
	json_object_set_new(answer, "changed", side_object(work, changed));
	json_object_set_new(answer, "tc", command(study, changed->scenario));
	return answer ? reply_json(MHD_HTTP_OK, answer) : reply_no_memory();
}

static enum pwfq_status evaluate(struct work *work, struct side *side)
{
	const struct study *study = work->study;

	if (work->period)
		return pwfq_simulate_period(&work->ctx, side->scenario, &work->period->period,
					    &study->options, &side->result, &side->outcome);
	return pwfq_predict(&work->ctx, side->scenario, study->options.method, &side->result);
}

/* Today is worked out the way that the change is, unless the latest window has done just that. */
static enum pwfq_status evaluate_today(struct work *work)
{
	const struct pwfq_scenario *present = work->study->present;
	enum pwfq_status status = PWFQ_OK;
	bool anew = work->period;

	for (size_t i = 0; i < present->n_classes; i++)
		anew |= pwfq_class_reacts(&present->classes[i]);
	if (anew)
		status = evaluate(work, &work->today);
	if (work->period)
		work->period->load = work->study->load;
	return status == PWFQ_CANCELLED || status == PWFQ_NO_MEMORY ? status : PWFQ_OK;
}

static enum pwfq_status predict(struct work *work)
{
	struct side changed = { .scenario = work->study->scenario };
	enum pwfq_status status = evaluate(work, &changed);

	if (status)
		return status;
	work->study->reply = compare(
		work, json_pack("{s:o}", "result", json_adopt(pwfq_result_json(changed.result))),
		&changed);
	pwfq_result_free(changed.result);
	pwfq_outcome_free(changed.outcome);
	return PWFQ_OK;
}

static enum pwfq_status plan(struct work *work)
{
	struct study *study = work->study;
	char place[VIEW_PLACE_SIZE];
	struct pwfq_plan *found;
	enum pwfq_status status =
		work->period ? pwfq_plan_period(&work->ctx, study->scenario, &work->period->period,
						&study->options, &found) :
			       pwfq_plan(&work->ctx, study->scenario, &study->options, &found);

	if (status)
		return status;
	study->reply =
		compare(work,
			json_adopt(pwfq_plan_json(found, study->instance->device,
						  view_instance_place(place, study->instance))),
			&(struct side){ found->scenario, found->result, found->outcome });
	pwfq_plan_free(found);
	return PWFQ_OK;
}

/* A solver speaks of the long run, where a metric must keep the tightest of its bounds. */
static void make_long_run(struct pwfq_class *cls)
{
	size_t kept = 0;

	for (size_t i = 0; i < cls->n_targets; i++) {
		struct pwfq_target target = cls->targets[i];
		size_t same = 0;

		target.interval_s = 0;
		while (same < kept && cls->targets[same].metric != target.metric)
			same++;
		if (same == kept)
			cls->targets[kept++] = target;
		else if (pwfq_target_usage(&target, cls->targets[same].bound) > 1)
			cls->targets[same] = target;
	}
	cls->n_targets = kept;
}

static enum pwfq_status choose_way(struct work *work, struct study_period *period)
{
	struct study *study = work->study;
	enum pwfq_status status = PWFQ_OK;

	if (study->way != STUDY_BY_SOLVER)
		status = study_period_open(&work->ctx, period, study);
	if (status)
		return status;
	if (period->period.n_windows) {
		work->period = period;
		return PWFQ_OK;
	}
	if (study->way == STUDY_BY_SIMULATION) {
		snprintf(work->ctx.error, sizeof(work->ctx.error),
			 "no arrivals of that period are kept, so there is nothing to simulate");
		return PWFQ_INVALID;
	}
	study->options.share = 0;
	for (size_t i = 0; i < study->scenario->n_classes; i++) {
		make_long_run(&study->scenario->classes[i]);
		make_long_run(&study->present->classes[i]);
	}
	return PWFQ_OK;
}

void study_answer(struct task *task)
{
	struct study *study = (struct study *)task;
	struct study_period period = { 0 };
	struct work work = {
		.study = study,
		.ctx = { .progress = still_wanted,
			 .user = study,
			 .memory_limit_bytes = VIEW_SOLVE_MEMORY_BYTES,
			 .threads = 1 },
		.today.scenario = study->present,
	};
	enum pwfq_status status;

	study->give_up_cpu_s = thread_cpu_s() + STUDY_MOST_CPU_S;
	status = choose_way(&work, &period) ?: evaluate_today(&work);
	if (!status)
		status = study->kind == STUDY_PLAN ? plan(&work) : predict(&work);
	if (status == PWFQ_NO_MEMORY)
		study->reply = reply_no_memory();
	else if (status && status != PWFQ_CANCELLED)
		study->reply = reply_error(MHD_HTTP_UNPROCESSABLE_CONTENT, "%s", work.ctx.error);
	pwfq_result_free(work.today.result);
	pwfq_outcome_free(work.today.outcome);
	study_period_close(&period);
}
