// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/dense.h"
#include "numeric/root.h"
#include "solve/tcp/population.h"

#define MOST_FLOWS 65536
#define MOST_EAGERNESS 100
/* Products of rates are scaled down past this, so that they stay finite. */
#define HUGE_WEIGHT 1e100

bool pwfq_population_init(struct pwfq_population *population, double most_flows)
{
	size_t flows = 0;

	population->eagerness = 1;
	population->n = 1;
	population->knot[0] = (struct pwfq_knot){ .p = 1 };
	if (!(population->starts_per_s > 0))
		return true;
	/* 1, 2, 3, 4, 6, 8, 12, 16 and so on. */
	while (flows < fmin(most_flows, MOST_FLOWS)) {
		flows += flows < 2 ? 1 : flows % 3 ? flows / 2 : flows / 3;
		population->knot[population->n++] = (struct pwfq_knot){ .flows = flows };
	}
	population->scratch = pwfq_doubles(flows + 1);
	return population->scratch;
}

void pwfq_population_release(struct pwfq_population *population)
{
	free(population->scratch);
}

static double starts_at(const struct pwfq_population *population, double flows)
{
	return population->starts_per_s * population->eagerness /
	       (1 + population->depletion * flows);
}

/*
 * A process that starts afresh from empty at rate a has, across the cut below n,
 *
 *	lambda p[n - 1] = mu[n] p[n] + a (p[n] + p[n + 1] + ...).
 *
 * From the top down that gives each @ratio p[n] / p[n - 1]; for a = 0 it is lambda / mu[n].
 */
static void find_ratios(const struct pwfq_population *population, double *ratio)
{
	double restarts_per_s = 1 / population->horizon_s, tail = 1;

	for (size_t i = population->n - 1; i; i--) {
		const struct pwfq_knot *upper = &population->knot[i], *lower = upper - 1;
		double slope = (upper->ends_per_s - lower->ends_per_s) /
			       (upper->flows - lower->flows);

		for (size_t n = upper->flows; n > lower->flows; n--) {
			double ends_per_s = lower->ends_per_s + slope * (n - lower->flows);

			ratio[n] = starts_at(population, n - 1) /
				   (ends_per_s + restarts_per_s * tail);
			tail = fmin(1 + ratio[n] * tail, HUGE_WEIGHT);
		}
	}
}

static void find_chances(struct pwfq_population *population)
{
	struct pwfq_knot *knot = population->knot;
	double weight = 1, sum = 1;

	find_ratios(population, population->scratch);
	knot[0].p = 1;
	for (size_t i = 1; i < population->n; i++) {
		double gap = knot[i].flows - knot[i - 1].flows;

		knot[i].p = 0;
		for (size_t n = knot[i - 1].flows + 1; n <= knot[i].flows; n++) {
			double share = (n - knot[i - 1].flows) / gap;

			/* What is too small to matter must still be able to grow again. */
			weight = fmax(weight * population->scratch[n], 1 / HUGE_WEIGHT);
			sum += weight;
			knot[i].p += share * weight;
			knot[i - 1].p += (1 - share) * weight;
			if (sum < HUGE_WEIGHT)
				continue;
			for (size_t k = 0; k <= i; k++)
				knot[k].p /= sum;
			weight /= sum;
			sum = 1;
		}
	}
	for (size_t i = 0; i < population->n; i++)
		knot[i].p /= sum;
}

void pwfq_population_solve(struct pwfq_population *population)
{
	struct pwfq_root root = {
		.low = 1, .high = MOST_EAGERNESS, .tolerance = 1e-4, .logarithmic = true
	};

	if (population->n == 1)
		return;
	while (population->depletion > 0 && pwfq_root_next(&root)) {
		double starts_per_s = 0;

		population->eagerness = root.x;
		find_chances(population);
		for (size_t i = 0; i < population->n; i++)
			starts_per_s += population->knot[i].p *
					starts_at(population, population->knot[i].flows);
		pwfq_root_interpolate(&root, log(starts_per_s / population->starts_per_s));
	}
	find_chances(population);
}

/*
 * The rates across @gap steps of a walk that goes up at lambda and down at mu, which give the
 * walk's own flux between any two densities (Scharfetter and Gummel).
 */
static void rates_across(double lambda, double mu, double gap, double *up, double *down)
{
	double exponent = fmin(gap * log(lambda / mu), 100);

	*down = fabs(exponent) > 1e-6 ? (lambda - mu) / expm1(exponent) : mu / gap;
	*up = fmax(*down + lambda - mu, 0);
}

/*
 * The average y of a figure f solves y - memory G y = f, where G is the generator of the process,
 * which looks the same in reverse. G is tridiagonal, so this factors it by Thomas's algorithm.
 */
void pwfq_hindsight_init(const struct pwfq_population *population, const double *memory_s,
			 bool counted, struct pwfq_hindsight *hindsight)
{
	const struct pwfq_knot *knot = population->knot;
	double down = 0;

	hindsight->first = counted;
	hindsight->n = population->n;
	for (size_t i = hindsight->first; i < population->n; i++) {
		size_t before = i ? i - 1 : 0, after = i + 1 < population->n ? i + 1 : i;
		double span = fmax((knot[after].flows - knot[before].flows) / 2.0, 1);
		double up = 0, below = memory_s[i] * down / span, above;

		if (after > i) {
			double flows = (knot[i].flows + 1 + knot[after].flows) / 2.0;
			double gap = knot[after].flows - knot[i].flows;
			double ends_per_s = knot[i].ends_per_s +
					    (knot[after].ends_per_s - knot[i].ends_per_s) *
						    (flows - knot[i].flows) / gap;

			rates_across(starts_at(population, flows - 1),
				     ends_per_s * (flows - counted) / flows, gap, &up, &down);
		}
		above = memory_s[i] * up / span;
		hindsight->own[i] = 1 /
				    (1 + above + below -
				     (i > hindsight->first ? below * hindsight->above[i - 1] : 0));
		hindsight->below[i] = below * hindsight->own[i];
		hindsight->above[i] = above * hindsight->own[i];
	}
}

void pwfq_hindsight_apply(const struct pwfq_hindsight *hindsight, double *values)
{
	for (size_t i = hindsight->first; i < hindsight->n; i++) {
		values[i] *= hindsight->own[i];
		if (i > hindsight->first)
			values[i] += hindsight->below[i] * values[i - 1];
	}
	for (size_t i = hindsight->n - 1; i > hindsight->first; i--)
		values[i - 1] += hindsight->above[i - 1] * values[i];
}
