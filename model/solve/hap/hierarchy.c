// SPDX-License-Identifier: GPL-2.0-or-later
/* What follows from a HAP's parameters with no chain to solve. */
#include <math.h>
#include <stdlib.h>

#include "solve/hap/hap.h"
#include "source/source.h"

#define NEGLIGIBLE 1e-30

struct pwfq_hierarchy pwfq_hierarchy_of(const struct pwfq_source *source)
{
	const struct pwfq_hap *hap = &source->hap;
	struct pwfq_hierarchy hierarchy = { .max_apps = hap->max_apps };
	double speed = pwfq_source_speed(source);

	if (hap->levels == 3) {
		hierarchy.users = hap->user_arrival / hap->user_departure;
		hierarchy.user_departure = speed * hap->user_departure;
		hierarchy.max_users = hap->max_users;
	}
	for (const struct pwfq_hap_app *app = hap->apps; app < hap->apps + hap->n_apps; app++) {
		struct pwfq_app_group *group = hierarchy.groups;
		double departure = speed * app->departure, rate_pps = speed * app->message_rate;

		while (group < hierarchy.groups + hierarchy.n_groups &&
		       (group->departure != departure || group->rate_pps != rate_pps))
			group++;
		hierarchy.n_groups += group == hierarchy.groups + hierarchy.n_groups;
		group->apps_per_user += app->types * app->arrival / app->departure;
		group->departure = departure;
		group->rate_pps = rate_pps;
	}
	return hierarchy;
}

void pwfq_poisson_range(double mean, unsigned int bound, double rare, double *low, double *high)
{
	double top = bound ? bound : INFINITY, ratio;

	*low = *high = fmin(floor(mean), top);
	for (ratio = 1; *high < top && (ratio *= mean / (*high + 1)) > rare;)
		++*high;
	for (ratio = 1; *low > 0 && (ratio *= *low / mean) > rare;)
		--*low;
}

enum pwfq_status pwfq_bounded_poisson(struct pwfq_context *ctx, double mean, unsigned int bound,
				      struct pwfq_law *law)
{
	enum pwfq_status status;
	double low, high, *count, *weight;
	size_t n;

	if (!bound || bound > mean + 12 * sqrt(mean) + 40) {
		*law = pwfq_law_poisson(mean, 1);
		return PWFQ_OK;
	}
	pwfq_poisson_range(mean, bound, NEGLIGIBLE, &low, &high);
	n = high - low + 1;
	count = calloc(2 * n, sizeof(*count));
	if (!count)
		return pwfq_no_memory(ctx);
	weight = count + n;
	for (size_t i = 0; i < n; i++) {
		count[i] = low + i;
		weight[i] = i ? weight[i - 1] * mean / count[i] : 1;
	}
	status = pwfq_law_gather(ctx, count, weight, n, PWFQ_MAX_LEVELS, law);
	free(count);
	return status;
}

/* A response follows a request with chance p, and another request follows that with chance q. */
struct pwfq_exchange pwfq_exchange_of(const struct pwfq_source *source)
{
	double p, q, after_request, after_response;

	if (source->kind != PWFQ_SOURCE_HAP)
		return (struct pwfq_exchange){ .mean = 1 };
	p = source->hap.p_response;
	q = source->hap.p_request;
	after_request = p * (1 + q) / (1 - p * q);
	after_response = q * (1 + p) / (1 - p * q);
	return (struct pwfq_exchange){
		.mean = 1 + after_request,
		.pairs = 2 * (after_request + p * after_response) / (1 - p * q),
	};
}

double pwfq_exchange_close_pairs(const struct pwfq_source *source, double packet_s)
{
	struct pwfq_exchange exchange = pwfq_exchange_of(source);
	double work_s = exchange.mean * packet_s;

	if (exchange.pairs <= 0)
		return 0;
	return exchange.pairs * work_s /
	       (work_s + source->hap.turnaround_s / pwfq_source_speed(source));
}

double pwfq_request_rate(const struct pwfq_source *source)
{
	return pwfq_source_rate_pps(source, NULL) / pwfq_exchange_of(source).mean;
}

struct pwfq_exchange pwfq_class_exchange(const struct pwfq_class *cls)
{
	double requests = 0, packets = 0, pairs = 0;

	for (size_t i = 0; i < cls->n_sources; i++) {
		struct pwfq_exchange exchange = pwfq_exchange_of(&cls->sources[i]);
		double rate = pwfq_request_rate(&cls->sources[i]);

		requests += rate;
		packets += rate * exchange.mean;
		pairs += rate * exchange.pairs;
	}
	if (requests <= 0)
		return (struct pwfq_exchange){ .mean = 1 };
	return (struct pwfq_exchange){ packets / requests, pairs / requests };
}

/* With @users present, each group's applications are Poisson and independent of the others. */
static enum pwfq_status rates_given_users(struct pwfq_context *ctx,
					  const struct pwfq_hierarchy *hierarchy, double users,
					  struct pwfq_law *law)
{
	enum pwfq_status status = PWFQ_OK;

	*law = pwfq_law_steady(0);
	for (size_t i = 0; i < hierarchy->n_groups && !status; i++) {
		const struct pwfq_app_group *group = &hierarchy->groups[i];
		struct pwfq_law apps;

		status = pwfq_bounded_poisson(ctx, users * group->apps_per_user,
					      hierarchy->max_apps, &apps);
		if (!status)
			status = pwfq_law_add(ctx, law, &apps, group->rate_pps);
	}
	return status;
}

enum pwfq_status pwfq_hap_settled_rates(struct pwfq_context *ctx, const struct pwfq_source *source,
					struct pwfq_law *law)
{
	double rate[PWFQ_MAX_LEVELS * PWFQ_MAX_LEVELS], p[PWFQ_MAX_LEVELS * PWFQ_MAX_LEVELS];
	struct pwfq_hierarchy hierarchy = pwfq_hierarchy_of(source);
	struct pwfq_law users = pwfq_law_steady(1), given;
	enum pwfq_status status = PWFQ_OK;
	size_t n = 0;

	if (hierarchy.max_apps && hierarchy.n_groups > 1)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "it has no form for a bound on unlike applications; use hap1");
	if (source->hap.levels == 3)
		status = pwfq_bounded_poisson(ctx, hierarchy.users, hierarchy.max_users, &users);
	for (size_t i = 0; i < users.n && !status; i++) {
		status = rates_given_users(ctx, &hierarchy, users.rate[i], &given);
		for (size_t j = 0; j < given.n && !status; j++, n++) {
			rate[n] = given.rate[j];
			p[n] = users.p[i] * given.p[j];
		}
	}
	return status ? status : pwfq_law_gather(ctx, rate, p, n, PWFQ_MAX_LEVELS, law);
}
