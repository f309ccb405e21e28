// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "solve/derived/environment.h"
#include "solve/traits.h"

#define RARE_OVERLOAD 1e-8
#define MOST_LOAD_LEVELS 16
#define FEWEST_LEVELS 3 /* with which combinations beat levels of the total load */

/* The load that one packet a second of the class's own size brings. */
static double packet_s(const struct pwfq_scenario *scenario, size_t index)
{
	return 8 * pwfq_size_mean(&scenario->classes[index].size, &scenario->link) /
	       pwfq_link_capacity_bps(&scenario->link);
}

static enum pwfq_status add_source(struct pwfq_context *ctx, struct pwfq_environment *environment,
				   size_t index, const struct pwfq_source *source)
{
	const struct pwfq_scenario *scenario = environment->scenario;
	struct pwfq_modulation *sum = &environment->classes[index], one;
	enum pwfq_status status = pwfq_modulation_of(ctx, &scenario->classes[index], source,
						     &scenario->link, &one);
	double before, added;

	if (status)
		return status;
	/* Even streams that overlap look like Poisson over the few gaps in which a queue forms. */
	if (one.gap_scv == 0 && (sum->pps.n || one.pps.n > 2))
		one.gap_scv = 1;
	environment->memory_s = fmin(environment->memory_s, one.memory_s);
	if (!sum->pps.n) {
		*sum = one;
		return PWFQ_OK;
	}
	before = pwfq_law_mean(&sum->pps);
	added = pwfq_law_mean(&one.pps);
	sum->gap_scv = 1 + (before * fmax(sum->gap_scv - 1, 0) + added * (one.gap_scv - 1)) /
				   fmax(before + added, 1e-300);
	return pwfq_law_add(ctx, &sum->pps, &one.pps, 1);
}

enum pwfq_status pwfq_environment_new(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario,
				      struct pwfq_environment **environment)
{
	struct pwfq_environment *new = *environment = calloc(1, sizeof(*new));
	enum pwfq_status status = PWFQ_OK;
	struct pwfq_law steady;

	if (!new)
		return pwfq_no_memory(ctx);
	new->scenario = scenario;
	new->memory_s = INFINITY;
	new->load = pwfq_law_steady(0);
	for (size_t i = 0; i < scenario->n_classes && !status; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		for (size_t j = 0; j < cls->n_sources && !status; j++)
			if (pwfq_source_is_modulated(&cls->sources[j]))
				status = add_source(ctx, new, i, &cls->sources[j]);
		if (!status && new->classes[i].pps.n)
			status = pwfq_law_add(ctx, &new->load, &new->classes[i].pps,
					      packet_s(scenario, i));
	}
	steady = pwfq_law_steady(fmax(pwfq_offered_load(scenario) - pwfq_law_mean(&new->load), 0));
	return status ? status : pwfq_law_add(ctx, &new->load, &steady, 1);
}

/*
 * Under a load r below 1, a queue settles in about 1 / (1 - r)^2 transmissions. Nearer 1 and above
 * it, the queue has to cross its buffer: by drift, or by diffusion if that is quicker.
 */
double pwfq_environment_haste(const struct pwfq_environment *environment)
{
	const struct pwfq_scenario *scenario = environment->scenario;
	const struct pwfq_link *link = &scenario->link;
	double peak = pwfq_law_peak(&environment->load, RARE_OVERLOAD), settle_s;
	double own_s = 0, largest_s = 0, packets = 0, buffer_s, service_s;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];
		double each_s = 8 * pwfq_class_packet_bytes(cls, link) /
				pwfq_link_capacity_bps(link);

		if (each_s <= 0)
			continue;
		own_s += pwfq_class_room(cls, link) * each_s;
		largest_s = fmax(largest_s, pwfq_class_room(cls, link) * each_s);
		packets += pwfq_class_rate_pps(cls);
	}
	if (packets <= 0)
		return 0;
	service_s = pwfq_offered_load(scenario) / packets;
	buffer_s = own_s;
	if (link->limit)
		buffer_s = fmin(buffer_s, fmax(largest_s, link->limit * service_s));
	settle_s = fmin(buffer_s / sqrt(pwfq_law_variance(&environment->load)),
			buffer_s * buffer_s / service_s);
	if (peak < 1)
		settle_s = fmin(settle_s, service_s / ((1 - peak) * (1 - peak)));
	return settle_s / environment->memory_s;
}

static double combinations(const struct pwfq_environment *environment, size_t levels)
{
	double product = 1;

	for (size_t i = 0; i < environment->scenario->n_classes; i++)
		product *= fmax(fmin(environment->classes[i].pps.n, levels), 1);
	return product;
}

enum pwfq_status pwfq_environment_plan(struct pwfq_context *ctx,
				       struct pwfq_environment *environment, size_t levels,
				       double most)
{
	enum pwfq_status status = PWFQ_OK;
	size_t of_load = fmin(fmin(most, levels), MOST_LOAD_LEVELS);

	while (levels > FEWEST_LEVELS && combinations(environment, levels) > most)
		levels--;
	environment->by_load = combinations(environment, levels) > most;
	if (environment->by_load) {
		status = pwfq_law_coarsen(ctx, &environment->load, of_load);
		environment->n_conditions = environment->load.n;
		return status;
	}
	for (size_t i = 0; i < environment->scenario->n_classes && !status; i++)
		status = pwfq_law_coarsen(ctx, &environment->classes[i].pps, levels);
	environment->n_conditions = combinations(environment, levels);
	return status;
}

/* Given the total load, each class's rate is taken at its linear regression on that. */
static double condition_by_load(const struct pwfq_environment *environment, size_t index,
				double *pps)
{
	const struct pwfq_law *load = &environment->load;
	double surprise = (load->rate[index] - pwfq_law_mean(load)) /
			  fmax(pwfq_law_variance(load), 1e-300);

	for (size_t i = 0; i < environment->scenario->n_classes; i++) {
		const struct pwfq_law *law = &environment->classes[i].pps;

		if (law->n)
			pps[i] = fmax(pwfq_law_mean(law) +
					      surprise * pwfq_law_variance(law) *
						      packet_s(environment->scenario, i),
				      0);
	}
	return load->p[index];
}

double pwfq_environment_condition(const struct pwfq_environment *environment, size_t index,
				  double pps[PWFQ_MAX_CLASSES])
{
	double p = 1;

	if (environment->by_load)
		return condition_by_load(environment, index, pps);
	for (size_t i = 0; i < environment->scenario->n_classes; i++) {
		const struct pwfq_law *law = &environment->classes[i].pps;

		if (!law->n)
			continue;
		pps[i] = law->rate[index % law->n];
		p *= law->p[index % law->n];
		index /= law->n;
	}
	return p;
}

static struct pwfq_source steady_source(double pps, double gap_scv)
{
	if (gap_scv > 1)
		return (struct pwfq_source){ .kind = PWFQ_SOURCE_GE, .ge = { pps, gap_scv } };
	return (struct pwfq_source){
		.kind = gap_scv > 0 ? PWFQ_SOURCE_POISSON : PWFQ_SOURCE_CONSTANT,
		.rate_pps = pps,
	};
}

enum pwfq_status pwfq_environment_freeze(struct pwfq_context *ctx,
					 const struct pwfq_environment *environment,
					 const double pps[PWFQ_MAX_CLASSES],
					 struct pwfq_scenario *copy)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < copy->n_classes && !status; i++) {
		const struct pwfq_class *cls = &environment->scenario->classes[i];
		struct pwfq_source steady;

		if (!environment->classes[i].pps.n)
			continue;
		steady = steady_source(pps[i], environment->classes[i].gap_scv);
		pwfq_class_clear_sources(&copy->classes[i]);
		for (size_t j = 0; j < cls->n_sources && !status; j++)
			if (!pwfq_source_is_modulated(&cls->sources[j]))
				status = pwfq_class_add_source(ctx, &copy->classes[i],
							       &cls->sources[j]);
		if (!status && pps[i] > 0)
			status = pwfq_class_add_source(ctx, &copy->classes[i], &steady);
	}
	return status;
}
