// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Effective bandwidths. Let M(x) = E[exp(x transmission)] for a class, and G(x) the rate at which
 * E[M(x)^arrivals] grows with time. The link leaves the class s(x) = x - the sum of G(x) over those
 * that go first. Its queue's tail falls by M(x) for each packet, at the x where its own G(x)
 * reaches the greatest s up to there.
 */
#include <math.h>

#include "solve/chain/decay.h"
#include "solve/roles.h"
#include "source/source.h"

#define LEAST_SLOPE 1e-9 /* x times the mean transmission */
#define SLOPE_STEP 1.05
#define HALVINGS 30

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

/* Whether @bound is above the eigenvalues of d0 + (1 + @gain) d1: then every pivot is positive. */
static bool is_above(const struct pwfq_map *map, double gain, double bound)
{
	double a[PWFQ_MAX_PHASES][PWFQ_MAX_PHASES];

	for (size_t i = 0; i < map->phases; i++)
		for (size_t j = 0; j < map->phases; j++)
			a[i][j] = (i == j) * bound - (map->d0[i][j] + map->d1[i][j]) -
				  gain * map->d1[i][j];
	for (size_t k = 0; k < map->phases; k++) {
		if (!(a[k][k] > 0))
			return false;
		for (size_t i = k + 1; i < map->phases; i++)
			for (size_t j = k + 1; j < map->phases; j++)
				a[i][j] -= a[i][k] / a[k][k] * a[k][j];
	}
	return true;
}

/* The greatest eigenvalue, which no row's sum is below. */
static double map_growth(const struct pwfq_map *map, double gain)
{
	double low = 0, high = 0;

	for (size_t i = 0; i < map->phases; i++) {
		double rate_pps = 0;

		for (size_t j = 0; j < map->phases; j++)
			rate_pps += map->d1[i][j];
		high = fmax(high, gain * rate_pps);
	}
	for (int i = 0; i < HALVINGS; i++) {
		double middle = (low + high) / 2;

		if (is_above(map, gain, middle))
			high = middle;
		else
			low = middle;
	}
	return high;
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

double pwfq_chain_decay(const struct pwfq_scenario *scenario, size_t index)
{
	const struct pwfq_class *cls = &scenario->classes[index];
	double x_per_byte = LEAST_SLOPE / pwfq_size_mean(&cls->size, NULL);
	double share = sure_share(scenario, cls), most_left = 0, decay = 0;

	for (;;) {
		most_left = fmax(most_left, left_over(scenario, cls, cls->prio + 1, x_per_byte));
		most_left = fmax(most_left,
				 left_over(scenario, cls, cls->prio, share * x_per_byte));
		if (!(class_growth(cls, x_per_byte) < most_left))
			return decay;
		decay = log1p(size_growth(&cls->size, x_per_byte));
		x_per_byte *= SLOPE_STEP;
	}
}
