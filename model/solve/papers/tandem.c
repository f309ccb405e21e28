// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A chain of links, one link at a time. Each is solved as if its classes came straight from their
 * sources, less what was lost on the way. That alone would charge for a burst at every link,
 * although an earlier link has already spread it out. So the queue that the classes common to both
 * would form at the faster of the two is taken off. For packets of one size on one path that is
 * exact: the whole wait is that of the slowest link alone. Packets of unequal sizes still catch up
 * with each other at every link, and that part of the queue stays.
 */
#include <math.h>

#include "scenario/keys.h"
#include "solve/papers/delegate.h"
#include "solve/papers/traits.h"

struct journey {
	const struct pwfq_scenario *scenario;
	size_t step, steps;
	double passed[PWFQ_MAX_CLASSES]; /* the share that reaches the present link */
	const char *method;
};

/* What a class is spared at a link by those before it. */
struct credit {
	double wait_s, loss;
};

/* Link @at alone, with the classes that also cross link @earlier, at the faster one's rate. */
static struct pwfq_scenario *isolate(const struct journey *journey, size_t at, size_t earlier)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(journey->scenario);

	if (!copy)
		return NULL;
	copy->link = *pwfq_link_at(journey->scenario, at);
	copy->link.rate_bps *=
		fmax(pwfq_link_capacity_bps(pwfq_link_at(journey->scenario, earlier)) /
			     pwfq_link_capacity_bps(&copy->link),
		     1);
	if (earlier != at) { /* a link's own outages are no one else's doing */
		copy->link.rate_bps = pwfq_link_capacity_bps(&copy->link);
		copy->link.frame_s = 0;
		copy->link.p_working = 1;
	}
	copy->n_downstream = 0;
	for (size_t i = 0; i < copy->n_classes; i++) {
		struct pwfq_class *cls = &copy->classes[i];

		if (!pwfq_class_crosses(cls, at) || !pwfq_class_crosses(cls, earlier)) {
			pwfq_class_clear_sources(cls);
			cls->backlogged = false;
		}
		cls->path = 0;
		for (struct pwfq_source *s = cls->sources; s < cls->sources + cls->n_sources; s++)
			s->scale = pwfq_source_speed(s) * fmax(journey->passed[i], 1e-6);
	}
	return copy;
}

/* Keeps each class's rate and sizes, and nothing else of its traffic. */
static enum pwfq_status make_poisson(struct pwfq_context *ctx, struct pwfq_scenario *copy)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < copy->n_classes && !status; i++) {
		struct pwfq_class *cls = &copy->classes[i];
		struct pwfq_source poisson = { .kind = PWFQ_SOURCE_POISSON };

		poisson.rate_pps = pwfq_class_rate_pps(cls);
		if (poisson.rate_pps <= 0)
			continue;
		if (cls->size.kind == PWFQ_SIZE_NONE)
			cls->size =
				(struct pwfq_size){ PWFQ_SIZE_MIX,
						    1,
						    { round(pwfq_class_packet_bytes(cls, NULL)) },
						    { 1 } };
		pwfq_class_clear_sources(cls);
		status = pwfq_class_add_source(ctx, cls, &poisson);
	}
	return status;
}

/* The share of a Poisson queue that unequal sizes bring back behind a link of the same rate. */
static double catching_up(const struct pwfq_scenario *copy)
{
	double packets = 0, bytes = 0, square = 0;

	for (size_t i = 0; i < copy->n_classes; i++) {
		const struct pwfq_class *cls = &copy->classes[i];
		double pps = pwfq_class_rate_pps(cls);

		if (pps <= 0)
			continue;
		packets += pps;
		bytes += pps * pwfq_size_mean(&cls->size, &copy->link);
		square += pps * pwfq_size_moment(&cls->size, &copy->link, 2);
	}
	return packets > 0 ? fmin(square * packets / (bytes * bytes) - 1, 1) : 0;
}

static enum pwfq_status predict(struct pwfq_context *ctx, struct journey *journey,
				const struct pwfq_scenario *copy, struct pwfq_result **result)
{
	*result = NULL;
	if (!copy)
		return pwfq_no_memory(ctx);
	return pwfq_delegate(ctx, copy, "link by link", journey->step++, journey->steps, result);
}

/* Raises each class's credit at link @at to what link @earlier spares it. */
static enum pwfq_status add_credit(struct pwfq_context *ctx, struct journey *journey, size_t at,
				   size_t earlier, struct credit *credits)
{
	struct pwfq_scenario *copy = isolate(journey, at, earlier);
	struct pwfq_result *bursty = NULL, *poisson = NULL;
	enum pwfq_status status;
	double stays = 0;

	if (copy && pwfq_offered_load(copy) <= 0) {
		pwfq_scenario_free(copy);
		return PWFQ_OK;
	}
	status = predict(ctx, journey, copy, &bursty);
	if (!status && !(status = make_poisson(ctx, copy)) && (stays = catching_up(copy)) > 1e-6)
		status = predict(ctx, journey, copy, &poisson);
	for (size_t i = 0; !status && i < copy->n_classes; i++) {
		struct pwfq_figures spared = bursty->classes[i].value;

		if (poisson) {
			spared.wait_mean -= stays * poisson->classes[i].value.wait_mean;
			spared.loss -= stays * poisson->classes[i].value.loss;
		}
		credits[i].wait_s = fmax(credits[i].wait_s, spared.wait_mean);
		credits[i].loss = fmax(credits[i].loss, spared.loss);
	}
	pwfq_result_free(poisson);
	pwfq_result_free(bursty);
	pwfq_scenario_free(copy);
	return status;
}

static void add_link(struct journey *journey, size_t at, size_t index,
		     const struct pwfq_figures *alone, struct credit credit,
		     struct pwfq_figures *sum)
{
	const struct pwfq_class *cls = &journey->scenario->classes[index];
	double wait_s = alone->wait_mean - fmin(credit.wait_s, alone->wait_mean);
	double loss = alone->loss - fmin(credit.loss, alone->loss);
	bool last = true;

	for (size_t later = at + 1; later <= journey->scenario->n_downstream; later++)
		last &= !pwfq_class_crosses(cls, later);
	if (cls->backlogged) {
		sum->throughput_pps = fmin(sum->throughput_pps, alone->throughput_pps);
		sum->throughput_bps = fmin(sum->throughput_bps, alone->throughput_bps);
	}
	sum->wait_mean += wait_s;
	sum->sojourn_mean += wait_s + alone->sojourn_mean - alone->wait_mean +
			     (last ? 0 : pwfq_link_at(journey->scenario, at)->propagation_s);
	sum->loss += journey->passed[index] * loss;
	journey->passed[index] *= isnan(loss) ? 1 : 1 - loss;
}

static enum pwfq_status cross(struct pwfq_context *ctx, struct journey *journey, size_t at,
			      struct pwfq_result *result)
{
	struct pwfq_scenario *copy = isolate(journey, at, at);
	struct credit credits[PWFQ_MAX_CLASSES] = { 0 };
	struct pwfq_result *alone;
	enum pwfq_status status = predict(ctx, journey, copy, &alone);

	for (size_t earlier = 0; earlier < at && !status; earlier++)
		status = add_credit(ctx, journey, at, earlier, credits);
	if (status) {
		pwfq_error_place(ctx, "link %zu", at + 1);
	} else {
		for (size_t i = 0; i < result->n_classes; i++)
			if (pwfq_class_crosses(&journey->scenario->classes[i], at))
				add_link(journey, at, i, &alone->classes[i].value, credits[i],
					 &result->classes[i].value);
		if (!(alone->load <= result->load)) {
			result->load = alone->load;
			journey->method = alone->method;
		}
		result->states += alone->states;
	}
	pwfq_result_free(alone);
	pwfq_scenario_free(copy);
	return status;
}

static struct journey start(const struct pwfq_scenario *scenario)
{
	size_t links = scenario->n_downstream + 1;
	struct journey journey = { .scenario = scenario, .steps = links * links };

	for (size_t i = 0; i < scenario->n_classes; i++)
		journey.passed[i] = 1;
	return journey;
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	struct journey journey = start(scenario);
	enum pwfq_status status = PWFQ_OK;

	if (!scenario->n_downstream)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs a chain of links");
	for (size_t at = 0; at <= scenario->n_downstream && !status; at++) {
		struct pwfq_scenario *copy = isolate(&journey, at, at);
		const struct pwfq_solver *solver;

		status = copy ? pwfq_solver_choose(ctx, copy, &solver, accuracy) :
				pwfq_no_memory(ctx);
		if (status)
			pwfq_error_place(ctx, "link %zu", at + 1);
		pwfq_scenario_free(copy);
	}
	*accuracy = PWFQ_APPROXIMATION;
	return status;
}

static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	struct journey journey = start(scenario);
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		struct pwfq_figures *sum = &result->classes[i].value;

		sum->wait_mean = sum->sojourn_mean = sum->loss = 0;
	}
	for (size_t at = 0; at <= scenario->n_downstream && !status; at++)
		status = cross(ctx, &journey, at, result);
	if (!status)
		pwfq_result_note(result,
				 "Figures are end to end. Links are solved one by one, the "
				 "busiest by method %s, and a burst is paid for once.",
				 journey.method);
	return status;
}

const struct pwfq_solver pwfq_solver_tandem = {
	.name = "tandem",
	.summary = "mean delay and loss from end to end of a chain of links",
	.solves_chains = true,
	.fits = fits,
	.solve = solve,
};
