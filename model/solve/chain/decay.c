// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Effective bandwidths. Let M(x) = E[exp(x transmission)] for a class, and G(x) the rate at which
 * E[M(x)^arrivals] grows with time. The link leaves the class s(x) = x - the sum of G(x) over those
 * that go first. Its queue's tail falls by M(x) for each packet, at the x where its own G(x)
 * reaches the greatest s up to there.
 */
#include <math.h>

#include "numeric/decay.h"
#include "numeric/root.h"
#include "numeric/simd.h"
#include "solve/chain/decay.h"
#include "solve/roles.h"
#include "source/source.h"

#define LEAST_SLOPE 1e-9 /* x times the mean transmission */
#define TOLERANCE 0.02
#define GROWTH_TOLERANCE 1e-9

/* M(x) - 1, for exponential sizes. */
static double size_growth(const struct pwfq_size *size, double x_per_byte)
{
	double sum = 0;

	for (size_t i = 0; i < size->n; i++) {
		double y = x_per_byte * size->bytes[i];

		if (y >= 1)
			return INFINITY;
		sum += size->share[i] * y / (1 - y);
	}
	return sum;
}

/* Whether @bound is above the eigenvalues of d0 + (1 + @gain) d1. */
static bool is_above(const struct pwfq_map *map, double gain, double bound)
{
	double a[PWFQ_MAX_PHASES * PWFQ_MAX_PHASES];

	for (size_t i = 0; i < map->phases; i++)
		for (size_t j = 0; j < map->phases; j++)
			a[i * map->phases + j] = (i == j) * bound -
						 (map->d0[i][j] + map->d1[i][j]) -
						 gain * map->d1[i][j];
	return pwfq_is_m_matrix(map->phases, a);
}

/* The greatest eigenvalue, which no row's sum is below. */
static double map_growth(const struct pwfq_map *map, double gain)
{
	struct pwfq_root root = { 0 };

	for (size_t i = 0; i < map->phases; i++)
		root.high = fmax(root.high, gain * pwfq_sum(map->phases, map->d1[i]));
	root.absolute_tolerance = GROWTH_TOLERANCE * root.high;
	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, is_above(map, gain, root.x));
	return root.high;
}

/* The rate at which E[(1 + @gain)^arrivals] grows. */
static double source_growth(const struct pwfq_source *source, double gain)
{
	double spare;

	if (source->kind == PWFQ_SOURCE_POISSON)
		return source->rate_pps * gain;
	if (source->kind != PWFQ_SOURCE_GE)
		return map_growth(&source->map, gain);
	spare = 1 - gain * (source->ge.scv - 1) / 2;
	return spare > 0 ? source->ge.rate_pps * gain / spare : INFINITY;
}

static double class_growth(const struct pwfq_class *cls, double x_per_byte)
{
	double gain = size_growth(&cls->size, x_per_byte), sum = 0;

	if (isinf(gain))
		return INFINITY;
	for (const struct pwfq_source *s = cls->sources; s < cls->sources + cls->n_sources; s++)
		sum += pwfq_source_speed(s) * source_growth(s, gain);
	return sum;
}

/* s(x), after the classes with no limit at priorities below @end. */
static double left_over(const struct pwfq_scenario *scenario, const struct pwfq_class *cls,
			unsigned int end, double x_per_byte)
{
	double left = x_per_byte * scenario->link.rate_bps / 8;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *other = &scenario->classes[i];

		if (other != cls && other->prio < end &&
		    pwfq_class_is_unlimited(&scenario->link, other))
			left -= class_growth(other, x_per_byte);
	}
	return left;
}

static double byte_weight(const struct pwfq_link *link, const struct pwfq_class *cls)
{
	return cls->weight *
	       (link->fair == PWFQ_FAIR_RANDOM ? pwfq_size_mean(&cls->size, NULL) : 1);
}

/* The least that @cls gets of the bytes at its priority. */
static double sure_share(const struct pwfq_scenario *scenario, const struct pwfq_class *cls)
{
	double weights = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *peer = &scenario->classes[i];

		if (peer->prio == cls->prio && pwfq_class_is_active(peer))
			weights += byte_weight(&scenario->link, peer);
	}
	return byte_weight(&scenario->link, cls) / weights;
}

/* One bound on the service of a class: s(@share x) after the classes at priorities below @end. */
struct bound {
	const struct pwfq_scenario *scenario;
	const struct pwfq_class *cls;
	unsigned int end;
	double share;
	double peak_per_byte; /* the x at which it is greatest, once that is known */
};

static double bound_at(const struct bound *bound, double x_per_byte)
{
	return left_over(bound->scenario, bound->cls, bound->end, bound->share * x_per_byte);
}

/* s is concave, so it has one peak. */
static bool still_rises(void *model, double x_per_byte)
{
	return bound_at(model, (1 + TOLERANCE) * x_per_byte) > bound_at(model, x_per_byte);
}

static bool is_stable(void *model, double x_per_byte)
{
	const struct bound *bound = model;

	return class_growth(bound->cls, x_per_byte) <
	       bound_at(bound, fmin(x_per_byte, bound->peak_per_byte));
}

static double decay_under(struct bound bound)
{
	double mean_bytes = pwfq_size_mean(&bound.cls->size, NULL);
	struct pwfq_decay_search search = { .is_stable = still_rises,
					    .model = &bound,
					    .least = LEAST_SLOPE / mean_bytes,
					    .most = 1 / mean_bytes,
					    .tolerance = TOLERANCE };

	bound.peak_per_byte = pwfq_decay_rate(&search);
	search.is_stable = is_stable;
	return log1p(size_growth(&bound.cls->size, pwfq_decay_rate(&search)));
}

double pwfq_chain_decay(const struct pwfq_scenario *scenario, size_t index)
{
	const struct pwfq_class *cls = &scenario->classes[index];
	struct bound last = { .scenario = scenario, .cls = cls, .end = cls->prio + 1, .share = 1 };
	struct bound by_weight = { .scenario = scenario,
				   .cls = cls,
				   .end = cls->prio,
				   .share = sure_share(scenario, cls) };

	return fmax(decay_under(last), decay_under(by_weight));
}
