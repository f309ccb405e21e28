// SPDX-License-Identifier: GPL-2.0-or-later
/* SS/M/1: from a scenario to the embedded chain, and from its law to waits and losses. */
#include <math.h>

#include "solve/ssm1/embedded.h"
#include "solve/traits.h"

#define MAX_STEPS 2e4
#define MAX_EFFORT 1e8 /* states times steps, which one iteration takes at most */

static enum pwfq_status check_class(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    const struct pwfq_link *link)
{
	if (cls->n_sources != 1 || cls->backlogged ||
	    !(pwfq_class_has(cls, PWFQ_SOURCE_SELFSIMILAR) ||
	      pwfq_class_has(cls, PWFQ_SOURCE_POISSON)))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "class %s needs one self-similar or Poisson source", cls->name);
	if (!pwfq_size_is_exponential(&cls->size, link))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "class %s needs exponential sizes, with no overhead", cls->name);
	if (!cls->limit || cls->limit_bytes || link->limit || link->limit_bytes)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "class %s needs a limit of its own in packets, and no other",
				 cls->name);
	return PWFQ_OK;
}

/* Lists the classes that send, by priority. @index receives their places in the scenario. */
static enum pwfq_status build(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_ssm1 *model, size_t *index)
{
	const struct pwfq_class *classes = scenario->classes;
	const struct pwfq_link *link = &scenario->link;

	*model = (struct pwfq_ssm1){ .counts_served = link->count == PWFQ_COUNT_SYSTEM };
	if (pwfq_link_fades(link))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs a link that does not fade");
	for (size_t i = 0; i < scenario->n_classes; i++) {
		size_t place = model->n;

		if (!classes[i].backlogged && pwfq_class_rate_pps(&classes[i]) <= 0)
			continue;
		if (check_class(ctx, &classes[i], link))
			return PWFQ_UNSUPPORTED;
		if (model->n++ == PWFQ_SSM1_CLASSES)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it takes %d classes at most",
					 PWFQ_SSM1_CLASSES);
		for (; place && classes[index[place - 1]].prio > classes[i].prio; place--)
			index[place] = index[place - 1];
		if (place && classes[index[place - 1]].prio == classes[i].prio)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
					 "class %s needs a priority of its own", classes[i].name);
		index[place] = i;
	}
	if (model->n > 1 && link->fair == PWFQ_FAIR_GPS)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "under gps, priorities preempt; use mixing");
	for (size_t c = 0; c < model->n; c++)
		model->classes[c] = (struct pwfq_ssm1_class){
			.source = classes[index[c]].sources,
			.service_pps = link->rate_bps / (8 * classes[index[c]].size.bytes[0]),
			.limit = classes[index[c]].limit,
		};
	return model->n ? PWFQ_OK : pwfq_fail(ctx, PWFQ_UNSUPPORTED, "no class sends anything");
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	size_t index[PWFQ_SSM1_CLASSES];
	struct pwfq_ssm1 model;
	enum pwfq_status status = build(ctx, scenario, &model, index);
	double states, steps;

	*accuracy = PWFQ_APPROXIMATION;
	if (status)
		return status;
	states = pwfq_ssm1_states(&model);
	steps = pwfq_ssm1_steps(&model);
	if (steps > MAX_STEPS || states * steps > MAX_EFFORT ||
	    pwfq_ssm1_bytes(&model) > pwfq_memory_limit(ctx))
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "%.3g states that drain in %.3g steps need %.3g MiB; the limits "
				 "are %.3g steps, %.3g for the product and %zu MiB; use mixing",
				 states * model.n, steps, pwfq_ssm1_bytes(&model) / (1 << 20),
				 MAX_STEPS, MAX_EFFORT, pwfq_memory_limit(ctx) >> 20);
	return PWFQ_OK;
}

/*
 * The paper's equation 7: a wait is the work found, stretched by what higher classes bring
 * meanwhile. Its Table 1 leaves the work weighted by the class's share of arrivals, counts the
 * higher classes' dropped packets too, and adds one transmission.
 */
static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	struct pwfq_ssm1_sums sums[PWFQ_SSM1_CLASSES];
	size_t index[PWFQ_SSM1_CLASSES] = { 0 };
	double offered = 0, carried = 0;
	struct pwfq_ssm1 model;
	enum pwfq_status status = build(ctx, scenario, &model, index);

	if (status || (status = pwfq_ssm1_solve(ctx, &model, sums, &result->residual)))
		return status;
	for (size_t c = 0; c < model.n; c++) {
		struct pwfq_class_result *out = &result->classes[index[c]];
		double service_s = 1 / model.classes[c].service_pps;
		double load = pwfq_class_rate_pps(&scenario->classes[index[c]]) * service_s;

		out->value.loss = sums[c].lost / (sums[c].lost + sums[c].admitted);
		if (carried < 1)
			out->value.wait_mean = sums[c].work_s / sums[c].admitted / (1 - carried);
		pwfq_result_detail(out, "paper_delay",
				   offered < 1 ? sums[c].work_s / (1 - offered) + service_s : NAN);
		pwfq_result_detail(out, "paper_loss", sums[c].lost);
		offered += load;
		carried += load * (1 - out->value.loss);
	}
	result->states = pwfq_ssm1_states(&model) * model.n;
	pwfq_result_note(result, "Gaps are taken as independent, which hides long bursts; mixing "
				 "keeps them. paper_delay and paper_loss are as the paper prints "
				 "them, and are not a class's mean delay and loss.");
	return PWFQ_OK;
}

const struct pwfq_solver pwfq_solver_ssm1 = {
	.name = "ssm1",
	.summary = "the chain embedded at self-similar arrivals, for one to four priorities",
	.on_request = true,
	.fits = fits,
	.solve = solve,
};
