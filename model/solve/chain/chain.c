// SPDX-License-Identifier: GPL-2.0-or-later
/* Which scenarios the exact chain takes, and how its flows become a result. */
#include <math.h>

#include "solve/chain/chain.h"
#include "solve/chain/decay.h"
#include "solve/chain/steady.h"
#include "solve/roles.h"

/* A queue with no limit is cut where it loses less than this. */
#define CUT_LOSS 1e-11
#define LEAST_CUT 16
/* Only from this length on does a queue that stays near its cut count as overloaded. */
#define TELLING_CUT 256
/* What divides by a share of packets below this would have no correct digit. */
#define LEAST_SHARE (1e10 * PWFQ_MARKOV_LEAST)

static enum pwfq_status check_class(struct pwfq_context *ctx, const struct pwfq_link *link,
				    const struct pwfq_class *cls)
{
	if (cls->limit_bytes)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "class %s has a limit in bytes", cls->name);
	if (cls->backlogged && link->limit)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "backlogged class %s shares a limit",
				 cls->name);
	for (size_t i = 0; i < cls->n_sources && !cls->backlogged; i++) {
		enum pwfq_source_kind kind = cls->sources[i].kind;

		if (kind != PWFQ_SOURCE_POISSON && kind != PWFQ_SOURCE_GE &&
		    kind != PWFQ_SOURCE_MMPP && kind != PWFQ_SOURCE_MAP)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
					 "class %s has %s arrivals, not poisson, ge, mmpp or map",
					 cls->name, pwfq_source_name(&cls->sources[i]));
	}
	if (cls->size.kind != PWFQ_SIZE_EXP && pwfq_class_is_active(cls))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "the sizes of class %s are not exponential",
				 cls->name);
	return PWFQ_OK;
}

static enum pwfq_status check_kinds(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	const struct pwfq_link *link = &scenario->link;
	enum pwfq_status status = PWFQ_OK;

	if (link->frame_s > 0)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "the link fades");
	if (link->limit_bytes)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "the link has a limit in bytes");
	if (!pwfq_link_is_bare(link))
		return pwfq_fail(
			ctx, PWFQ_UNSUPPORTED,
			"with overhead or framing, transmission times are not exponential");
	for (size_t i = 0; i < scenario->n_classes && !status; i++)
		status = check_class(ctx, link, &scenario->classes[i]);
	return status;
}

/* The load offered at priority @prio and better: by all classes, or by the unlimited ones. */
static double load_up_to(const struct pwfq_scenario *scenario, unsigned int prio, bool all)
{
	double bps = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		if (cls->prio <= prio && (all || pwfq_class_is_unlimited(&scenario->link, cls)))
			bps += cls->backlogged ? scenario->link.rate_bps :
						 pwfq_class_rate_bps(cls, NULL);
	}
	return bps / scenario->link.rate_bps;
}

/* Whether a class with a limit may delay @cls, by more than pwfq_chain_decay() allows for. */
static bool has_limited_rival(const struct pwfq_scenario *scenario, const struct pwfq_class *cls)
{
	return load_up_to(scenario, cls->prio, true) > load_up_to(scenario, cls->prio, false);
}

/*
 * The classes' own limits. Those with none are cut where their tails end, or @margin times further
 * where that is less sure. A chain that is too large even with the least cuts is left at those.
 */
static void first_limits(const struct pwfq_scenario *scenario, double margin, uint32_t *limits)
{
	struct pwfq_context boundless = { .memory_limit_bytes = SIZE_MAX };
	struct chain_model least;

	for (size_t i = 0; i < scenario->n_classes; i++)
		limits[i] = pwfq_class_is_unlimited(&scenario->link, &scenario->classes[i]) ?
				    LEAST_CUT :
				    scenario->classes[i].limit;
	pwfq_chain_outline(scenario, limits, &least);
	if (pwfq_chain_check_size(&boundless, &least))
		return;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		if (pwfq_class_is_unlimited(&scenario->link, cls) &&
		    load_up_to(scenario, cls->prio, false) <= PWFQ_MOST_LOAD)
			limits[i] = fmin(
				(has_limited_rival(scenario, cls) ? margin : 1) *
					(LEAST_CUT - log(CUT_LOSS) / pwfq_chain_decay(scenario, i)),
				INT32_MAX);
	}
}

static bool is_approximate(const struct pwfq_scenario *scenario, const struct chain_model *m)
{
	for (int k = 0; k < m->n_queues && scenario->link.fair == PWFQ_FAIR_WF2Q; k++)
		for (int i = 0; i < k; i++)
			if (m->queues[i].cls->prio == m->queues[k].cls->prio)
				return true;
	return false;
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	enum pwfq_status status = check_kinds(ctx, scenario);
	uint32_t limits[PWFQ_MAX_CLASSES];
	struct chain_model model;

	if (status)
		return status;
	first_limits(scenario, 2, limits);
	pwfq_chain_outline(scenario, limits, &model);
	*accuracy = is_approximate(scenario, &model) ? PWFQ_APPROXIMATION : PWFQ_EXACT;
	return pwfq_chain_check_size(ctx, &model);
}

static double count_states(const struct pwfq_scenario *scenario)
{
	uint32_t limits[PWFQ_MAX_CLASSES];
	struct chain_model model;

	first_limits(scenario, 2, limits);
	pwfq_chain_outline(scenario, limits, &model);
	return model.states;
}

/* A draw is far less regular than WF2Q+. A buffer that the classes share makes up for that. */
static bool strained(const struct pwfq_scenario *scenario)
{
	return !scenario->link.limit;
}

static enum pwfq_status check_loads(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		if (pwfq_class_is_unlimited(&scenario->link, cls) &&
		    load_up_to(scenario, cls->prio, false) > PWFQ_MOST_LOAD)
			return pwfq_class_unstable(ctx, cls);
	}
	return pwfq_check_starved(ctx, scenario);
}

static double loss_of(const struct chain_flows *flows)
{
	return (flows->refused_pps + flows->pushed_pps) / chain_offered_pps(flows);
}

/*
 * Doubles each cut that loses too much, and sets @again if any does. Whether a queue is stable
 * beside limited ones that overload the link shows only in how its @losses answer to that.
 */
static enum pwfq_status move_cuts(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct chain_model *m, const struct chain_steady *steady,
				  uint32_t *limits, double *losses, bool *again)
{
	*again = false;
	for (int k = 0; k < m->n_queues; k++) {
		const struct chain_queue *queue = &m->queues[k];
		double loss = loss_of(&steady->flows[k]);

		if (!pwfq_class_is_unlimited(&scenario->link, queue->cls) || loss < CUT_LOSS)
			continue;
		if (load_up_to(scenario, queue->cls->prio, true) >= 1 &&
		    queue->limit >= TELLING_CUT && losses[k] > 0 && loss > 0.45 * losses[k] &&
		    steady->flows[k].length_mean > 0.45 * queue->limit)
			return pwfq_class_unstable(ctx, queue->cls);
		losses[k] = loss;
		limits[queue->index] *= 2;
		*again = true;
	}
	return PWFQ_OK;
}

static void report_means(const struct chain_model *m, int k, const struct chain_flows *flows,
			 struct pwfq_figures *figures)
{
	const struct pwfq_class *cls = m->queues[k].cls;
	double bytes = pwfq_size_mean(&cls->size, NULL), service_s = bytes / m->bytes_per_s;

	figures->throughput_pps = flows->sent_pps;
	figures->throughput_bps = flows->sent_pps * bytes * 8;
	if (cls->backlogged)
		return;
	/* What a queue with no limit loses at its cut is not lost in the scenario. */
	figures->loss = loss_of(flows);
	if (figures->loss < LEAST_SHARE || (!cls->limit && m->shared_limit == CHAIN_NO_LIMIT))
		figures->loss = 0;
	figures->queue_mean =
		fmax(flows->length_mean - (m->fluid ? flows->sent_pps * service_s : 0), 0);
	if (flows->sent_pps > LEAST_SHARE * chain_offered_pps(flows))
		figures->wait_mean = figures->queue_mean / flows->sent_pps;
}

/* Little's law also counts the time that packets spent waiting before they were pushed out. */
static bool needs_tagging(const struct chain_flows *flows)
{
	return flows->pushed_pps > CUT_LOSS * flows->sent_pps;
}

static enum pwfq_status report(struct pwfq_context *ctx, const struct chain_model *m,
			       const struct chain_steady *steady, bool distributions,
			       struct pwfq_result *result)
{
	bool missing = false, bounded = false;
	double worst_error = 0;

	result->states = steady->states;
	result->residual = steady->residual;
	for (int k = 0; k < m->n_queues; k++) {
		struct pwfq_class_result *cls = &result->classes[m->queues[k].index];
		const struct chain_flows *flows = &steady->flows[k];
		enum pwfq_status status = PWFQ_OK;
		struct chain_wait wait = { .mean_s = NAN };

		report_means(m, k, flows, &cls->value);
		if (isnan(cls->value.wait_mean))
			continue;
		if (distributions || needs_tagging(flows))
			status = pwfq_chain_wait(ctx, m, steady, k, cls, &wait);
		if (status)
			return status;
		missing |= distributions && isnan(wait.mean_s);
		bounded |= needs_tagging(flows) && (isnan(wait.mean_s) || wait.approximate);
		if (wait.approximate)
			worst_error = fmax(worst_error,
					   fabs(wait.mean_s / cls->value.wait_mean - 1));
		else if (needs_tagging(flows) && !isnan(wait.mean_s))
			cls->value.wait_mean = wait.mean_s;
		cls->value.sojourn_mean = cls->value.wait_mean +
					  pwfq_size_mean(&m->queues[k].cls->size, NULL) /
						  m->bytes_per_s;
	}
	if (worst_error > 0)
		pwfq_result_note(
			result,
			"Percentiles and jitter are approximate: they ignore the shared room that later packets take, which would move the mean wait by %.2g%% at most.",
			100 * worst_error);
	if (missing)
		pwfq_result_note(result, "Percentiles and jitter are left out where the chain that "
					 "follows a packet is too large; simulate to get them.");
	if (bounded) {
		result->accuracy = PWFQ_APPROXIMATION;
		pwfq_result_note(result, "The mean wait of such a class is an upper bound: it "
					 "includes the time of packets that were pushed out.");
	}
	return PWFQ_OK;
}

static enum pwfq_status solve_with(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   bool distributions, struct pwfq_result *result)
{
	enum pwfq_status status = check_loads(ctx, scenario);
	double losses[PWFQ_MAX_CLASSES] = { 0 };
	uint32_t limits[PWFQ_MAX_CLASSES];

	first_limits(scenario, 1, limits);
	pwfq_report_unserved(scenario, result);
	for (bool again = true; again && !status;) {
		struct chain_steady steady = { 0 };
		struct chain_model model;

		pwfq_chain_outline(scenario, limits, &model);
		status = pwfq_chain_open(ctx, &model);
		if (!status)
			status = pwfq_chain_steady(ctx, &model, &steady);
		if (!status)
			status = move_cuts(ctx, scenario, &model, &steady, limits, losses, &again);
		if (!status && !again && is_approximate(scenario, &model))
			pwfq_result_note(result, "WF2Q+ is modelled by a weighted draw for each "
						 "packet that gives the same shares in bytes.");
		if (!status && !again)
			status = report(ctx, &model, &steady, distributions, result);
		pwfq_chain_steady_release(&steady);
		pwfq_chain_close(&model);
	}
	return status;
}

enum pwfq_status pwfq_chain_means(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  struct pwfq_result *result)
{
	return solve_with(ctx, scenario, false, result);
}

static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	return solve_with(ctx, scenario, true, result);
}

const struct pwfq_solver pwfq_solver_chain = {
	.name = "chain",
	.summary =
		"the exact Markov chain: Poisson, batch or modulated arrivals, exponential sizes",
	.fits = fits,
	.strained = strained,
	.states = count_states,
	.solve = solve,
};
