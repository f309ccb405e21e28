// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * For rates that change too fast to be mixed: each HAP, self-similar or heavy-tailed on-off source
 * is replaced by a few small MMPPs, which other solvers take. They keep the rate's mean and
 * variance, and its autocorrelation over the time that a buffer takes to drain.
 */
#include <math.h>

#include "solve/delegate.h"
#include "solve/derived/modulation.h"
#include "solve/roles.h"
#include "solve/traits.h"

#define HAP_LEVELS 10
#define SUMMED_BANDS 3	 /* each an MMPP of its own, so their phases multiply */
#define SINGLE_BANDS 7	 /* each a phase of one on-off source */
#define SINGLE_RATIO 4.0 /* between the times at which those end */
#define SUMMED_RATIO 10.0
#define LONGEST_QUEUE 1000 /* packets, taken for a class with no limit */
/* A larger exact chain would take minutes, to solve what is an approximation anyway. */
#define MOST_BYTES (64 << 20)

/* Flows or on periods of Pareto length, and the autocorrelation of how many are under way. */
struct lives {
	double shape, least_s;
};

static double correlation(const struct lives *lives, double t)
{
	double x = t / lives->least_s;

	return x < 1 ? 1 - x * (1 - 1 / lives->shape) : pow(x, 1 - lives->shape) / lives->shape;
}

/* Its integral up to @t, which is at least the shortest life. */
static double correlation_area(const struct lives *lives, double t)
{
	double span = log(t / lives->least_s), power = 2 - lives->shape;

	return lives->least_s / lives->shape *
	       ((lives->shape + 1) / 2 + (power == 0 ? span : expm1(power * span) / power));
}

/* A share of the variance, whose autocorrelation is exp(-t / @memory_s). */
struct band {
	double share, memory_s;
};

/* Cuts the area under the autocorrelation into @n horizontal bands, of which each keeps its own. */
static void cut_bands(const struct lives *lives, double end_s, double ratio, size_t n,
		      struct band *bands)
{
	double top = 1, area_above = 0;

	for (size_t k = 0; k < n; k++, end_s *= ratio) {
		double bottom = k + 1 < n ? correlation(lives, end_s) : 0;
		double area = correlation_area(lives, end_s) - bottom * end_s;

		bands[k].share = top - bottom;
		bands[k].memory_s = fmax((area - area_above) / bands[k].share, lives->least_s / 4);
		area_above = area;
		top = bottom;
	}
}

static void add_move(struct pwfq_map *map, size_t from, size_t to, double per_s)
{
	map->d0[from][to] = per_s;
	map->d0[from][from] -= per_s;
}

static struct pwfq_source mmpp_of(const double *rate_pps, size_t phases)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_MMPP, .map.phases = phases };

	for (size_t i = 0; i < phases; i++) {
		source.map.d1[i][i] = rate_pps[i];
		source.map.d0[i][i] = -rate_pps[i];
	}
	return source;
}

/* The birth-death chain on the levels of @law whose autocorrelation is exp(-t / @memory_s). */
static enum pwfq_status add_levels(struct pwfq_context *ctx, struct pwfq_law law, size_t levels,
				   double memory_s, struct pwfq_class *cls)
{
	enum pwfq_status status = pwfq_law_coarsen(ctx, &law, levels);
	double mean_pps = pwfq_law_mean(&law), surplus = 0;
	struct pwfq_source source;

	if (status || mean_pps <= 0)
		return status;
	source = mmpp_of(law.rate, law.n);
	for (size_t i = law.n - 1; i > 0; i--) {
		double flux;

		surplus += law.p[i] * (law.rate[i] - mean_pps);
		flux = surplus / (law.rate[i] - law.rate[i - 1]) / memory_s;
		add_move(&source.map, i, i - 1, flux / law.p[i]);
		add_move(&source.map, i - 1, i, flux / law.p[i - 1]);
	}
	if (law.n == 1)
		source = (struct pwfq_source){ .kind = PWFQ_SOURCE_POISSON, .rate_pps = mean_pps };
	return pwfq_class_add_source(ctx, cls, &source);
}

/* One on-off source, whose on period becomes hyperexponential. Phase 0 is off. */
static enum pwfq_status add_single(struct pwfq_context *ctx, const struct lives *lives,
				   const struct pwfq_law *law, struct pwfq_class *cls)
{
	double rate_pps[1 + SINGLE_BANDS] = { 0 };
	struct band bands[SINGLE_BANDS];
	struct pwfq_source source;
	size_t n = 1;

	cut_bands(lives, SINGLE_RATIO * lives->least_s, SINGLE_RATIO, SINGLE_BANDS, bands);
	while (n < SINGLE_BANDS && bands[n].share > 1e-9)
		n++;
	for (size_t k = 0; k < n; k++)
		rate_pps[1 + k] = law->rate[1];
	source = mmpp_of(rate_pps, 1 + n);
	for (size_t k = 0; k < n; k++) {
		add_move(&source.map, 0, 1 + k,
			 law->p[1] / law->p[0] * bands[k].share / bands[k].memory_s);
		add_move(&source.map, 1 + k, 0, 1 / bands[k].memory_s);
	}
	return pwfq_class_add_source(ctx, cls, &source);
}

/* Each band's share of the flows, as an independent source that keeps its share of the variance. */
static enum pwfq_status add_summed(struct pwfq_context *ctx, const struct lives *lives,
				   const struct pwfq_law *law, double drain_s, size_t n,
				   struct pwfq_class *cls)
{
	double mean_pps = pwfq_law_mean(law), step_pps = pwfq_law_variance(law) / mean_pps;
	struct band bands[SUMMED_BANDS];
	enum pwfq_status status = PWFQ_OK;

	cut_bands(lives, fmax(3 * lives->least_s, drain_s), SUMMED_RATIO, n, bands);
	for (size_t k = 0; k < n && !status; k++)
		if (bands[k].share > 1e-9)
			status = add_levels(ctx,
					    pwfq_law_poisson(bands[k].share * mean_pps / step_pps,
							     step_pps),
					    k ? 5 - k : 5, bands[k].memory_s, cls);
	return status;
}

static bool needs_reducing(const struct pwfq_source *source)
{
	return pwfq_source_is_modulated(source) && source->kind != PWFQ_SOURCE_MMPP &&
	       (source->kind != PWFQ_SOURCE_ONOFF || pwfq_source_phases(source, NULL) != 2);
}

/* Adds to @copy what stands in for @source of @cls. */
static enum pwfq_status reduce(struct pwfq_context *ctx, const struct pwfq_link *link,
			       const struct pwfq_class *cls, const struct pwfq_source *source,
			       struct pwfq_class *copy)
{
	double drain_s = fmin(pwfq_class_room(cls, link), LONGEST_QUEUE) * 8 *
			 pwfq_class_packet_bytes(cls, link) / link->rate_bps;
	struct pwfq_modulation rate;
	struct lives lives = { 0 };
	enum pwfq_status status = pwfq_modulation_of(ctx, cls, source, link, &rate);

	if (status || pwfq_law_mean(&rate.pps) <= 0)
		return status;
	if (source->kind == PWFQ_SOURCE_SELFSIMILAR)
		lives.shape = 3 - 2 * source->selfsimilar.hurst;
	if (source->kind == PWFQ_SOURCE_ONOFF)
		lives.shape = source->onoff.on_shape;
	if (lives.shape == 0)
		return add_levels(ctx, rate.pps, HAP_LEVELS, rate.memory_s, copy);
	lives.least_s = rate.memory_s * (1 - 1 / lives.shape);
	if (rate.pps.n == 2) {
		lives.least_s /= rate.pps.p[0];
		return add_single(ctx, &lives, &rate.pps, copy);
	}
	return add_summed(ctx, &lives, &rate.pps, drain_s,
			  fmin(SUMMED_BANDS, PWFQ_MAX_SOURCES / (double)cls->n_sources), copy);
}

static enum pwfq_status derive(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			       struct pwfq_scenario *copy)
{
	enum pwfq_status status = PWFQ_OK;
	bool any = false;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		pwfq_class_clear_sources(&copy->classes[i]);
		for (size_t j = 0; j < cls->n_sources && !status; j++) {
			const struct pwfq_source *source = &cls->sources[j];

			any |= needs_reducing(source);
			if (needs_reducing(source))
				status = reduce(ctx, &scenario->link, cls, source,
						&copy->classes[i]);
			else
				status = pwfq_class_add_source(ctx, &copy->classes[i], source);
		}
	}
	if (!status && !any)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "it needs a self-similar, HAP or heavy-tailed on-off source");
	return status;
}

static bool has_unlimited(const struct pwfq_scenario *scenario)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (pwfq_class_is_unlimited(&scenario->link, &scenario->classes[i]))
			return true;
	return false;
}

static enum pwfq_status choose(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			       const char **method)
{
	size_t limit_bytes = ctx->memory_limit_bytes;
	enum pwfq_status status;

	ctx->memory_limit_bytes = fmin(pwfq_memory_limit(ctx), MOST_BYTES);
	status = pwfq_derived_fits(ctx, scenario, derive, method);
	ctx->memory_limit_bytes = limit_bytes;
	return status;
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	*accuracy = PWFQ_APPROXIMATION;
	return choose(ctx, scenario, NULL);
}

static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	const char *method;
	enum pwfq_status status = choose(ctx, scenario, &method);

	if (status)
		return status;
	pwfq_result_note(result, "Sources are replaced by small MMPPs with the same mean, variance "
				 "and memory of their rate.");
	if (has_unlimited(scenario)) {
		pwfq_result_note(result,
				 "With no limit, rare long bursts may make waits far longer.");
		/* The exact chain finds out only by trying how long such a queue gets. */
		if (scenario->link.fair == PWFQ_FAIR_WF2Q)
			method = "fitted";
	}
	return pwfq_derived_solve(ctx, scenario, derive, method, result);
}

const struct pwfq_solver pwfq_solver_reduced = {
	.name = "reduced",
	.summary = "self-similar, HAP and heavy-tailed sources as small MMPPs, for fast rates",
	.fits = fits,
	.solve = solve,
};
