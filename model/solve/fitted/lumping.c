// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * States are lumped by the service that they promise to the other classes. Counting the flow
 * between lumps would give a chain that forgets too fast. Its generator is instead fitted to where
 * the full process is found after a short and a long time.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/context.h"
#include "numeric/cluster.h"
#include "numeric/dense.h"
#include "numeric/simd.h"
#include "solve/fitted/lumping.h"

/* The short time, as a part of the horizon, and its weight in the fit beside the horizon's. */
#define BRIEF 0.04
#define BRIEF_WEIGHT 3.0
/* A state's weight is its probability to this power, since long waits begin in rare states. */
#define RARITY 0.4
/*
 * Far out in the tail the discretisation makes the stationary vector swing about zero. The last
 * cells count for nothing while each holds less than LEAST_CELL and together less than SWING. Nor
 * does any state with less than LEAST_MASS.
 */
#define SWING 1e-3
#define LEAST_CELL 1e-6
#define LEAST_MASS 1e-9
/* A lump's share of time is held to the full process's if that is over this part of its start. */
#define TRUSTED_SHARE 0.5

/* What a state promises, relative to the mean service. */
enum feature {
	FEATURE_BLOCKED, /* whether it leaves nothing */
	FEATURE_NOW,
	FEATURE_BRIEFLY,
	FEATURE_HORIZON,
	FEATURE_LATER, /* over three times the horizon */
	FEATURES
};

/* How much each counts in the distance between states. Blocked ones are never mixed with others. */
static const double emphasis[FEATURES] = {
	[FEATURE_BLOCKED] = 1000, [FEATURE_NOW] = 0.1, [FEATURE_BRIEFLY] = 0.4,
	[FEATURE_HORIZON] = 1,	  [FEATURE_LATER] = 1,
};

bool pwfq_lumping_init(struct pwfq_lumping *lumping, const struct pwfq_levels *levels,
		       const struct pwfq_reduction *reduction)
{
	*lumping = (struct pwfq_lumping){
		.levels = levels,
		.reduction = reduction,
		.left_bytes_per_s = pwfq_doubles(levels->size),
		.start = pwfq_doubles(levels->size),
		.ahead = pwfq_doubles(levels->size),
		.lump = calloc(levels->size, sizeof(*lumping->lump)),
		.brief = pwfq_factors_new(levels),
		.horizon = pwfq_factors_new(levels),
		.values = pwfq_doubles(levels->size * reduction->states),
	};
	return lumping->left_bytes_per_s && lumping->start && lumping->ahead && lumping->lump &&
	       lumping->brief && lumping->horizon && lumping->values;
}

void pwfq_lumping_release(struct pwfq_lumping *lumping)
{
	free(lumping->left_bytes_per_s);
	free(lumping->start);
	free(lumping->ahead);
	free(lumping->lump);
	free(lumping->brief);
	free(lumping->horizon);
	free(lumping->values);
}

static double lag_s(const struct pwfq_lumping *lumping, const struct pwfq_factors *factors)
{
	return lumping->reduction->horizon_s * (factors == lumping->brief ? BRIEF : 1);
}

/* Sets @mean, which may be @values, to their mean over the time that @factors discount to. */
static bool look_ahead(const struct pwfq_lumping *lumping, const struct pwfq_factors *factors,
		       const double *values, double *mean)
{
	double per_s = 1 / lag_s(lumping, factors);

	for (size_t i = 0; i < lumping->levels->size; i++)
		mean[i] = per_s * values[i];
	return pwfq_levels_discount(lumping->levels, factors, mean, 1);
}

bool pwfq_lumping_factor(struct pwfq_lumping *lumping)
{
	const struct pwfq_levels *levels = lumping->levels;

	return pwfq_levels_factor(levels, 1 / lag_s(lumping, lumping->brief), lumping->brief) &&
	       pwfq_levels_factor(levels, 1 / lag_s(lumping, lumping->horizon), lumping->horizon) &&
	       look_ahead(lumping, lumping->horizon, lumping->left_bytes_per_s, lumping->ahead);
}

/* A point is a cell's one or two entries of the same state, which stay together. */
static size_t point_of(const struct pwfq_levels *levels, size_t entry)
{
	// NOLINTNEXTLINE(clang-analyzer-core.DivideZero): a node has at least one entry
	return (entry / levels->width + 1) / 2 * levels->width + entry % levels->width;
}

static void weigh_points(struct pwfq_lumping *lumping, struct pwfq_point *points)
{
	const struct pwfq_levels *levels = lumping->levels;
	size_t width = levels->width, trusted = levels->grid.n_cells;
	double total = 0;

	for (size_t i = 0; i < levels->size; i++)
		points[point_of(levels, i)].weight += lumping->start[i];
	for (size_t cell = levels->grid.n_cells; cell-- > 1;) {
		double mass = 0;

		for (size_t p = 0; p < width; p++)
			mass += points[cell * width + p].weight;
		total += fabs(mass);
		if (cell > 1 && total < SWING && mass < LEAST_CELL)
			trusted = cell;
	}
	for (size_t p = 0; p < levels->grid.n_cells * width; p++) {
		bool counts = trusted * width > p && points[p].weight > LEAST_MASS;

		points[p].weight = counts ? pow(points[p].weight, RARITY) : 0;
	}
	for (size_t i = 0; i < levels->size; i++)
		lumping->start[i] *= points[point_of(levels, i)].weight > 0;
}

static void set_feature(const struct pwfq_levels *levels, enum feature feature,
			const double *values, double unit, struct pwfq_point *points)
{
	double scale = emphasis[feature] / unit;

	for (size_t i = 0; i < levels->size; i++)
		points[point_of(levels, i)].feature[feature] +=
			values[i] * (i < levels->width ? scale : scale / 2);
}

static bool describe_points(struct pwfq_lumping *lumping, struct pwfq_point *points)
{
	const struct pwfq_levels *levels = lumping->levels;
	double *values = lumping->values, unit = 0;

	for (size_t i = 0; i < levels->size; i++) {
		values[i] = !(lumping->left_bytes_per_s[i] > 0);
		unit = lumping->left_bytes_per_s[i] > unit ? lumping->left_bytes_per_s[i] : unit;
	}
	unit = unit > 0 ? unit : 1;
	set_feature(levels, FEATURE_BLOCKED, values, 1, points);
	set_feature(levels, FEATURE_NOW, lumping->left_bytes_per_s, unit, points);
	set_feature(levels, FEATURE_HORIZON, lumping->ahead, unit, points);
	if (!look_ahead(lumping, lumping->brief, lumping->left_bytes_per_s, values))
		return false;
	set_feature(levels, FEATURE_BRIEFLY, values, unit, points);
	if (!look_ahead(lumping, lumping->horizon, lumping->ahead, values) ||
	    !look_ahead(lumping, lumping->horizon, values, values))
		return false;
	set_feature(levels, FEATURE_LATER, values, unit, points);
	return true;
}

/* Makes the start a law within each lump, and gives the lump its mean rate. */
static void average_lumps(struct pwfq_lumping *lumping)
{
	size_t size = lumping->levels->size;

	pwfq_scale(size, 1 / pwfq_sum(size, lumping->start), lumping->start);
	for (size_t i = 0; i < size; i++)
		lumping->mass[lumping->lump[i]] += lumping->start[i];
	for (size_t i = 0; i < size; i++) {
		lumping->start[i] /= lumping->mass[lumping->lump[i]];
		lumping->bytes_per_s[lumping->lump[i]] += lumping->start[i] *
							  lumping->left_bytes_per_s[i];
	}
}

bool pwfq_lumping_choose(struct pwfq_lumping *lumping)
{
	const struct pwfq_levels *levels = lumping->levels;
	size_t n_points = levels->grid.n_cells * levels->width;
	struct pwfq_point *points = calloc(n_points, sizeof(*points));
	struct pwfq_clusters lumps;
	bool ok = points && describe_points(lumping, points);

	if (ok) {
		weigh_points(lumping, points);
		ok = pwfq_cluster(points, n_points, FEATURES, lumping->reduction->states, &lumps);
	}
	if (ok) {
		lumping->n_lumps = lumps.n;
		for (size_t i = 0; i < levels->size; i++) {
			bool is_high = i >= levels->width &&
				       point_of(levels, i) == point_of(levels, i - levels->width);

			lumping->lump[i] = is_high ? lumping->lump[i - levels->width] :
						     pwfq_cluster_of(&lumps,
								     &points[point_of(levels, i)]);
		}
		average_lumps(lumping);
	}
	free(points);
	return ok;
}

/* Where each lump has gone after the time that @factors discount to. */
static bool observe(struct pwfq_lumping *lumping, const struct pwfq_factors *factors,
		    struct pwfq_transitions *seen)
{
	const struct pwfq_levels *levels = lumping->levels;
	size_t n = lumping->n_lumps;

	seen->lag_s = lag_s(lumping, factors);
	seen->weight = factors == lumping->brief ? BRIEF_WEIGHT : 1;
	memset(lumping->values, 0, levels->size * n * sizeof(double));
	for (size_t i = 0; i < levels->size; i++)
		lumping->values[i * n + lumping->lump[i]] = 1 / seen->lag_s;
	if (!pwfq_levels_discount(levels, factors, lumping->values, n))
		return false;
	memset(seen->chance, 0, n * n * sizeof(*seen->chance));
	for (size_t i = 0; i < levels->size; i++)
		pwfq_axpy(n, lumping->start[i], lumping->values + i * n,
			  seen->chance + lumping->lump[i] * n);
	return true;
}

/* Near saturation a small error in the mean rate is a large one in the wait, so it is made exact.
 */
static double match_mean(const struct pwfq_lumping *lumping, double *generator)
{
	const struct pwfq_levels *levels = lumping->levels;
	double share[PWFQ_MAX_LEFTOVER] = { 0 }, trust[PWFQ_MAX_LEFTOVER];
	struct pwfq_long_run goal = {
		.share = share,
		.trust = trust,
		.freedom = lumping->reduction->saturation,
		.value = lumping->bytes_per_s,
		.mean_value = pwfq_dot(levels->size, levels->pi, lumping->left_bytes_per_s),
	};

	for (size_t i = 0; i < levels->size; i++)
		share[lumping->lump[i]] += lumping->start[i] != 0 ? levels->pi[i] : 0;
	for (size_t a = 0; a < lumping->n_lumps; a++)
		trust[a] = fmin(1, pow(share[a] / (TRUSTED_SHARE * lumping->mass[a]), 2));
	pwfq_ctmc_match_mean(lumping->n_lumps, &goal, generator);
	return goal.mean_value;
}

/* So is the covariance, which then decides the wait. */
static bool match_covariance(const struct pwfq_lumping *lumping, double *generator)
{
	struct pwfq_autocovariance goal = { .start = lumping->mass,
					    .value = lumping->bytes_per_s,
					    .lag_s = lumping->reduction->horizon_s };
	double mean = pwfq_dot(lumping->n_lumps, goal.start, goal.value);

	for (size_t i = 0; i < lumping->levels->size; i++)
		goal.covariance += lumping->mass[lumping->lump[i]] * lumping->start[i] *
				   (lumping->left_bytes_per_s[i] - mean) * lumping->ahead[i];
	return pwfq_ctmc_match_covariance(lumping->n_lumps, &goal, generator);
}

bool pwfq_lumping_project(struct pwfq_lumping *lumping, double *generator, double *mean_bytes_per_s)
{
	struct pwfq_transitions seen[2];

	if (!observe(lumping, lumping->brief, &seen[0]) ||
	    !observe(lumping, lumping->horizon, &seen[1]) ||
	    !pwfq_ctmc_fit(lumping->n_lumps, seen, ARRAY_SIZE(seen), lumping->mass,
			   lumping->reduction->fitting_steps, generator))
		return false;
	*mean_bytes_per_s = match_mean(lumping, generator);
	return match_covariance(lumping, generator);
}
