// SPDX-License-Identifier: GPL-2.0-or-later
/* How bursty modulated traffic is, from the autocovariance C(t) of its rate. */
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>

#include "base/result.h"
#include "numeric/simd.h"
#include "solve/hap/hap.h"
#include "source/source.h"

#define PEAK_SHARE 1e-3

/* Stehfest's weights: f(t) is near h times the sum of w[k] F((k + 1) h), with h = ln 2 / t. */
static const double stehfest[] = {
	1 / 12.0,      -385 / 12.0,   1279,	      -46871 / 3.0, 505465 / 6.0,
	-473915 / 2.0, 1127735 / 3.0, -1020215 / 3.0, 328125 / 2.0, -65625 / 2.0,
};

/* The Laplace transform of C at @s > 0. */
static enum pwfq_status mmpp_transform(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				       double s, double *transform)
{
	double mean_pps = pwfq_dot(mmpp->phases, mmpp->rate_pps, mmpp->probability);
	double *x = malloc(mmpp->phases * sizeof(*x));
	enum pwfq_status status;

	if (!x)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < mmpp->phases; i++)
		x[i] = mmpp->probability[i] * (mean_pps - mmpp->rate_pps[i]);
	status = pwfq_shifted_solve(ctx, mmpp, 0, -s, x);
	*transform = 0;
	for (size_t i = 0; i < mmpp->phases; i++)
		*transform += x[i] * (mmpp->rate_pps[i] - mean_pps);
	free(x);
	return status;
}

/* The same in closed form: with no bounds, the means and covariances obey linear equations. */
static double hierarchy_transform(const struct pwfq_hierarchy *hap, double s)
{
	double users = hap->user_departure > 0 ? hap->users : 1, transform = 0, rate_users = 0;
	double with_users[PWFQ_HAP_MAX_TYPES], starts[PWFQ_HAP_MAX_TYPES];
	const struct pwfq_app_group *g = hap->groups;

	for (size_t i = 0; i < hap->n_groups; i++) {
		starts[i] = g[i].apps_per_user * g[i].departure;
		with_users[i] = starts[i] * hap->users / (hap->user_departure + g[i].departure);
		rate_users += g[i].rate_pps * with_users[i];
	}
	for (size_t j = 0; j < hap->n_groups; j++) {
		double rate_apps = g[j].rate_pps * users * g[j].apps_per_user;

		for (size_t i = 0; i < hap->n_groups; i++)
			rate_apps += g[i].rate_pps *
				     (starts[i] * with_users[j] + starts[j] * with_users[i]) /
				     (g[i].departure + g[j].departure);
		transform += g[j].rate_pps *
			     (rate_apps + starts[j] * rate_users / (s + hap->user_departure)) /
			     (s + g[j].departure);
	}
	return transform;
}

enum pwfq_status pwfq_mmpp_memory(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				  double *memory_s)
{
	double slowest = INFINITY, area;
	struct pwfq_law law;
	enum pwfq_status status = pwfq_law_gather(ctx, mmpp->rate_pps, mmpp->probability,
						  mmpp->phases, 2, &law);

	*memory_s = INFINITY;
	if (status || law.n < 2)
		return status;
	for (size_t i = 0; i < mmpp->first_move[mmpp->phases]; i++)
		slowest = fmin(slowest, mmpp->moves[i].per_s);
	status = mmpp_transform(ctx, mmpp, 1e-4 * slowest / mmpp->phases, &area);
	if (!status)
		*memory_s = area / pwfq_law_variance(&law);
	return status;
}

enum pwfq_status pwfq_mmpp_rates(struct pwfq_context *ctx, const struct pwfq_class *cls,
				 struct pwfq_law *law, double *memory_s)
{
	struct pwfq_mmpp *mmpp;
	enum pwfq_status status = pwfq_class_mmpp(ctx, cls, 1e-18, &mmpp);

	if (!status)
		status = pwfq_law_gather(ctx, mmpp->rate_pps, mmpp->probability, mmpp->phases,
					 PWFQ_MAX_LEVELS, law);
	if (!status)
		status = pwfq_mmpp_memory(ctx, mmpp, memory_s);
	pwfq_mmpp_free(mmpp);
	return status;
}

/*
 * Adds the variance of a source's packets in a window. That of requests is their mean plus twice
 * the double integral of C, whose transform is 2 C*(s) / s^2.
 */
static enum pwfq_status add_variance(struct pwfq_context *ctx, struct pwfq_source *source,
				     double window_s, double *variance)
{
	struct pwfq_class alone = { .n_sources = 1, .sources = source };
	struct pwfq_exchange exchange = pwfq_exchange_of(source);
	double step = M_LN2 / window_s, swing = 0;
	struct pwfq_hierarchy hap = { 0 };
	enum pwfq_status status = PWFQ_OK;
	struct pwfq_mmpp *mmpp = NULL;

	if (source->kind == PWFQ_SOURCE_HAP && !source->hap.max_users && !source->hap.max_apps)
		hap = pwfq_hierarchy_of(source);
	else
		status = pwfq_class_mmpp(ctx, &alone, PWFQ_HAP_RARE, &mmpp);
	for (size_t k = 0; k < ARRAY_SIZE(stehfest) && !status; k++) {
		double s = (k + 1) * step, transform = hierarchy_transform(&hap, s);

		if (mmpp)
			status = mmpp_transform(ctx, mmpp, s, &transform);
		swing += step * stehfest[k] * 2 * transform / (s * s);
	}
	pwfq_mmpp_free(mmpp);
	*variance += pwfq_request_rate(source) * window_s * (exchange.mean + exchange.pairs) +
		     exchange.mean * exchange.mean * swing;
	return status;
}

enum pwfq_status pwfq_class_burstiness(struct pwfq_context *ctx, const struct pwfq_class *cls,
				       double window_s, struct pwfq_burstiness *burstiness)
{
	double variance = 0, mean, cv, root;
	enum pwfq_status status = PWFQ_OK;

	if (!(window_s > 0 && isfinite(window_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "the window must be above 0 s");
	for (size_t i = 0; i < cls->n_sources && !status; i++) {
		status = pwfq_source_check(ctx, &cls->sources[i]);
		if (!status)
			status = add_variance(ctx, &cls->sources[i], window_s, &variance);
	}
	if (status)
		return status;
	mean = pwfq_class_rate_pps(cls) * window_s;
	if (mean <= 0)
		return pwfq_fail(ctx, PWFQ_INVALID, "class %s sends nothing", cls->name);
	cv = sqrt(variance) / mean;
	/* Wilson and Hilferty: the cube root of a gamma variable is nearly normal. */
	root = 1 - cv * cv / 9 + gsl_cdf_ugaussian_Qinv(PEAK_SHARE) * cv / 3;
	*burstiness = (struct pwfq_burstiness){
		.dispersion = variance / mean,
		.cv = cv,
		.peak_to_mean = cv < 3 ? root * root * root : NAN,
	};
	return PWFQ_OK;
}

enum pwfq_status pwfq_report_burstiness(struct pwfq_context *ctx, const struct pwfq_class *cls,
					struct pwfq_class_result *result)
{
	struct pwfq_burstiness second, minute, hour;
	enum pwfq_status status = pwfq_class_burstiness(ctx, cls, 1, &second);

	if (!status)
		status = pwfq_class_burstiness(ctx, cls, 60, &minute);
	if (!status)
		status = pwfq_class_burstiness(ctx, cls, 3600, &hour);
	if (status)
		return status;
	pwfq_result_detail(result, "dispersion_1s", second.dispersion);
	pwfq_result_detail(result, "dispersion_1min", minute.dispersion);
	pwfq_result_detail(result, "dispersion_1h", hour.dispersion);
	pwfq_result_detail(result, "cv_1s", second.cv);
	pwfq_result_detail(result, "peak_to_mean_1s", second.peak_to_mean);
	return PWFQ_OK;
}
