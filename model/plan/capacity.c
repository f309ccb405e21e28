// SPDX-License-Identifier: GPL-2.0-or-later
/* The least rate and the most load: two searches along one line. */
#include <math.h>
#include <strings.h>

#include "plan/bracket.h"
#include "plan/planner.h"
#include "source/source.h"

#define MIN_RATE_BPS 8e3
#define MAX_RATE_BPS 400e9
#define MIN_LOAD_FACTOR 1e-3
#define MAX_LOAD_FACTOR 1e4
/* How close to the best that can be had counts as reaching it, when a target is out of reach. */
#define NEARLY 1.05

typedef void apply_fn(struct planner *planner, double value);

static enum pwfq_status seek(struct planner *planner, struct pwfq_bracket *bracket, apply_fn *apply,
			     double guess, double max_strain)
{
	pwfq_bracket_start(bracket, guess);
	while (!bracket->done) {
		enum pwfq_status status;

		apply(planner, bracket->value);
		status = pwfq_plan_try(planner);
		if (status)
			return status;
		pwfq_bracket_update(bracket, pwfq_worst_strain(planner).value <= max_strain);
	}
	apply(planner, bracket->value);
	return PWFQ_OK;
}

static enum pwfq_status search(struct planner *planner, struct pwfq_bracket range, apply_fn *apply,
			       double guess)
{
	struct pwfq_bracket bracket = range;
	enum pwfq_status status = seek(planner, &bracket, apply, guess, 1);
	double least_strain;

	if (status || bracket.good)
		return status;
	least_strain = pwfq_worst_strain(planner).value;
	return isinf(least_strain) ? PWFQ_OK :
				     seek(planner, &range, apply, guess, least_strain * NEARLY);
}

static void apply_rate(struct planner *planner, double rate_bps)
{
	planner->plan->scenario->link.rate_bps = rate_bps;
}

enum pwfq_status pwfq_find_rate(struct planner *planner)
{
	double rate_bps = planner->plan->scenario->link.rate_bps;
	struct pwfq_bracket range = {
		.safest = MAX_RATE_BPS,
		.boldest = MIN_RATE_BPS,
		.tolerance = planner->tolerance,
	};

	return search(planner, range, apply_rate, rate_bps);
}

/* More traffic is more users or flows where a source has them, and else a faster clock. */
static void grow(struct pwfq_plan *plan, struct pwfq_source *source,
		 const struct pwfq_source *given, double factor)
{
	if (source->kind == PWFQ_SOURCE_HAP && source->hap.levels == 3) {
		source->hap.user_arrival = given->hap.user_arrival * factor;
		plan->users = (isnan(plan->users) ? 0 : plan->users) +
			      source->hap.user_arrival / source->hap.user_departure;
	} else if (source->kind == PWFQ_SOURCE_SELFSIMILAR) {
		source->selfsimilar.flows_per_s = given->selfsimilar.flows_per_s * factor;
	} else {
		source->scale = pwfq_source_speed(given) * factor;
	}
}

static bool grows(const struct planner *planner, const struct pwfq_class *cls)
{
	return cls->n_sources &&
	       (!planner->options->grow || !strcasecmp(planner->options->grow, cls->name));
}

static void apply_load(struct planner *planner, double factor)
{
	struct pwfq_plan *plan = planner->plan;

	plan->load_factor = factor;
	plan->users = NAN;
	for (size_t i = 0; i < plan->scenario->n_classes; i++) {
		struct pwfq_class *cls = &plan->scenario->classes[i];

		for (size_t j = 0; grows(planner, cls) && j < cls->n_sources; j++)
			grow(plan, &cls->sources[j], &planner->given->classes[i].sources[j],
			     factor);
	}
}

enum pwfq_status pwfq_find_load(struct planner *planner)
{
	double factor = planner->plan->load_factor;
	struct pwfq_bracket range = {
		.safest = MIN_LOAD_FACTOR,
		.boldest = MAX_LOAD_FACTOR,
		.tolerance = planner->tolerance,
	};

	for (size_t i = 0; i < planner->given->n_classes; i++)
		if (grows(planner, &planner->given->classes[i]))
			return search(planner, range, apply_load, isnan(factor) ? 1 : factor);
	return pwfq_fail(planner->ctx, PWFQ_INVALID, "no class named \"%.64s\" has traffic to grow",
			 planner->options->grow ? planner->options->grow : "");
}
