// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * FIFO between classes. The Poisson classes of one priority are then one Poisson class, whose sizes
 * are the mixture of theirs. Poisson arrivals see time averages, so all have its wait and its loss.
 */
#include <math.h>
#include <string.h>

#include "solve/delegate.h"
#include "solve/roles.h"
#include "source/source.h"

/* The first active class of the priority of class @index. */
static size_t first_peer(const struct pwfq_scenario *scenario, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (scenario->classes[i].prio == scenario->classes[index].prio &&
		    pwfq_class_is_active(&scenario->classes[i]))
			return i;
	return index;
}

static enum pwfq_status check_mergeable(struct pwfq_context *ctx, const struct pwfq_link *link,
					const struct pwfq_class *cls)
{
	bool poisson = !cls->backlogged;

	for (size_t i = 0; i < cls->n_sources; i++)
		poisson &= cls->sources[i].kind == PWFQ_SOURCE_POISSON;
	if (!poisson)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "class %s shares a priority, and its arrivals are not poisson",
				 cls->name);
	if (cls->limit_bytes || link->limit_bytes || link->overflow == PWFQ_LINK_DROP_LONGEST ||
	    (cls->limit && (!link->limit || cls->limit < link->limit)))
		return pwfq_fail(
			ctx, PWFQ_UNSUPPORTED,
			"class %s shares a priority, so only the link's limit in packets may bind it, with tail drop",
			cls->name);
	return PWFQ_OK;
}

static bool is_same_law(const struct pwfq_size *a, const struct pwfq_size *b)
{
	bool same = a->kind == b->kind && a->n == b->n;

	for (size_t i = 0; same && i < a->n; i++)
		same = a->bytes[i] == b->bytes[i] && a->share[i] == b->share[i];
	return same;
}

/* Moves the traffic of @cls to @into. */
static enum pwfq_status merge(struct pwfq_context *ctx, struct pwfq_class *into,
			      struct pwfq_class *cls)
{
	struct pwfq_source sum = { .kind = PWFQ_SOURCE_POISSON,
				   .rate_pps = pwfq_class_rate_pps(into) +
					       pwfq_class_rate_pps(cls) };
	double part = pwfq_class_rate_pps(cls) / sum.rate_pps;
	struct pwfq_size *size = &into->size;

	if (!is_same_law(size, &cls->size)) {
		if (size->kind != cls->size.kind || size->kind == PWFQ_SIZE_COXIAN ||
		    size->n + cls->size.n > PWFQ_MAX_SIZES)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
					 "the sizes of classes %s and %s are not one law together",
					 into->name, cls->name);
		for (size_t i = 0; i < size->n; i++)
			size->share[i] *= 1 - part;
		for (size_t i = 0; i < cls->size.n; i++) {
			size->bytes[size->n] = cls->size.bytes[i];
			size->share[size->n++] = part * cls->size.share[i];
		}
	}
	pwfq_class_clear_sources(cls);
	pwfq_class_clear_sources(into);
	return pwfq_class_add_source(ctx, into, &sum);
}

/* The caller frees *@merged also on failure. */
static enum pwfq_status merge_levels(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     struct pwfq_scenario **merged)
{
	enum pwfq_status status = PWFQ_OK;

	*merged = NULL;
	if (scenario->link.fair != PWFQ_FAIR_FIFO)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs fair = fifo");
	*merged = pwfq_scenario_copy(scenario);
	if (!*merged)
		return pwfq_no_memory(ctx);
	(*merged)->link.fair = PWFQ_FAIR_WF2Q;
	for (size_t i = 0; !status && i < scenario->n_classes; i++) {
		size_t first = first_peer(scenario, i);

		if (first == i || !pwfq_class_is_active(&scenario->classes[i]))
			continue;
		status = check_mergeable(ctx, &scenario->link, &scenario->classes[first]);
		if (!status)
			status = check_mergeable(ctx, &scenario->link, &scenario->classes[i]);
		if (!status)
			status = merge(ctx, &(*merged)->classes[first], &(*merged)->classes[i]);
	}
	return status;
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	const struct pwfq_solver *solver;
	struct pwfq_scenario *merged;
	enum pwfq_status status = merge_levels(ctx, scenario, &merged);

	if (!status)
		status = pwfq_solver_choose(ctx, merged, &solver, accuracy);
	pwfq_scenario_free(merged);
	return status;
}

/* What depends on a class's own rate and sizes is left to be derived. */
static void keep_waits(struct pwfq_figures *figures)
{
	figures->throughput_pps = figures->throughput_bps = NAN;
	figures->sojourn_mean = figures->queue_mean = NAN;
}

static void share_out(const struct pwfq_scenario *scenario, const struct pwfq_scenario *merged,
		      const struct pwfq_result *inner, struct pwfq_result *result)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];
		size_t first = pwfq_class_is_active(cls) ? first_peer(scenario, i) : i;
		struct pwfq_class_result *own = &result->classes[i];

		*own = inner->classes[first];
		memcpy(own->name, cls->name, sizeof(own->name));
		if (pwfq_class_rate_pps(&merged->classes[first]) == pwfq_class_rate_pps(cls))
			continue;
		keep_waits(&own->value);
		keep_waits(&own->low);
		keep_waits(&own->high);
	}
}

static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	struct pwfq_result *inner = NULL;
	struct pwfq_scenario *merged;
	enum pwfq_status status = merge_levels(ctx, scenario, &merged);

	if (!status)
		status = pwfq_delegate(ctx, merged, NULL,
				       (struct pwfq_step){ .stage = "solving", .count = 1 },
				       &inner);
	if (!status) {
		share_out(scenario, merged, inner, result);
		result->accuracy = inner->accuracy;
		result->states = inner->states;
		result->residual = inner->residual;
		pwfq_result_note(
			result, "The classes of each priority are solved as one, by method %s.%s%s",
			inner->method, inner->note[0] ? " " : "", inner->note);
	}
	pwfq_result_free(inner);
	pwfq_scenario_free(merged);
	return status;
}

extern const struct pwfq_solver pwfq_solver_fifo;
const struct pwfq_solver pwfq_solver_fifo = {
	.name = "fifo",
	.summary = "FIFO between the Poisson classes of a priority, which are solved as one",
	.models = PWFQ_USES_FIFO | PWFQ_USES_COXIAN,
	.fits = fits,
	.solve = solve,
};
