// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include "numeric/law.h"
#include "numeric/simd.h"
#include "solve/hap/basis.h"

#define PANEL_NODES 8
#define COMPLETE 24    /* up to this limit every length has a function of its own */
#define SHORTEST 3     /* likewise, the lengths at the near end of a longer queue */
#define STEEPEST 2.0   /* a steeper exponential lives on those alone */
#define MOMENTS 2      /* of the length, whose balance an unlimited queue keeps exactly */
#define DEPENDENT 1e-7 /* of a function's norm, left once the others are taken out */

/* Covers 1 .. @length by panels that double in size, each with its own Gauss rule. */
static void place_nodes(struct pwfq_basis *basis, double length)
{
	double done = 0;

	basis->nodes = 0;
	while (done < length) {
		double count = fmin(fmax(done, PANEL_NODES), length - done);
		struct pwfq_law rule = pwfq_law_uniform(count, PANEL_NODES);

		for (size_t i = 0; i < rule.n; i++, basis->nodes++) {
			basis->z[basis->nodes] = done + 1 + (count == rule.n ? i : rule.rate[i]);
			basis->weight[basis->nodes] = count * rule.p[i];
		}
		done += count;
	}
}

double pwfq_basis_dot(const struct pwfq_basis *basis, const double *f, const double *g)
{
	double sum = 0;

	for (size_t n = 0; n < basis->nodes; n++)
		sum += basis->weight[n] * f[n] * g[n];
	return sum;
}

/* Keeps what is new in the function that stands after the last: Gram-Schmidt, twice over. */
static void adopt(struct pwfq_basis *basis)
{
	double *value = basis->value[basis->order], *rise = basis->rise[basis->order];
	double before = pwfq_basis_dot(basis, value, value), after;

	for (size_t i = 0; i < 2 * basis->order; i++) {
		double overlap = pwfq_basis_dot(basis, value, basis->value[i % basis->order]);

		pwfq_axpy(basis->nodes, -overlap, basis->value[i % basis->order], value);
		pwfq_axpy(basis->nodes, -overlap, basis->rise[i % basis->order], rise);
	}
	after = pwfq_basis_dot(basis, value, value);
	if (after < DEPENDENT * DEPENDENT * before || basis->order + 1 == PWFQ_BASIS_ORDER)
		return;
	pwfq_scale(basis->nodes, 1 / sqrt(after), value);
	pwfq_scale(basis->nodes, 1 / sqrt(after), rise);
	basis->order++;
}

static void add_spike(struct pwfq_basis *basis, size_t node)
{
	for (size_t n = 0; n < basis->nodes; n++) {
		basis->value[basis->order][n] = n == node;
		basis->rise[basis->order][n] = (n + 1 == node) - (n == node);
	}
	adopt(basis);
}

/* exp(@slope (z - @origin)) */
static void add_exponential(struct pwfq_basis *basis, double slope, double origin, double limit)
{
	for (size_t n = 0; n < basis->nodes; n++) {
		double value = exp(slope * (basis->z[n] - origin));

		basis->value[basis->order][n] = value;
		basis->rise[basis->order][n] = basis->z[n] == limit ? -value : value * expm1(slope);
	}
	adopt(basis);
}

void pwfq_basis_limited(struct pwfq_basis *basis, double limit, double ratio)
{
	size_t mirrored;

	place_nodes(basis, floor(limit / 2));
	mirrored = basis->nodes;
	if (fmod(limit, 2) > 0) {
		basis->z[basis->nodes] = (limit + 1) / 2;
		basis->weight[basis->nodes++] = 1;
	}
	while (mirrored--) {
		basis->z[basis->nodes] = limit + 1 - basis->z[mirrored];
		basis->weight[basis->nodes++] = basis->weight[mirrored];
	}

	basis->order = 0;
	for (size_t n = 0; n < basis->nodes; n++)
		if (limit <= COMPLETE || n < SHORTEST || n + 1 == basis->nodes)
			add_spike(basis, n);
	if (limit <= COMPLETE)
		return;
	add_exponential(basis, 0, 1, limit);
	for (int i = 0; pow(PWFQ_BASIS_COARSE, i) * 2 / limit < STEEPEST; i++)
		add_exponential(basis, pow(PWFQ_BASIS_COARSE, i) * 2 / limit, limit, limit);
	for (int i = 0; pow(ratio, i) * 2 / limit < STEEPEST; i++)
		add_exponential(basis, -pow(ratio, i) * 2 / limit, 1, limit);
}

/* (@decay z)^@power exp(-@decay z) */
static void add_hump(struct pwfq_basis *basis, double decay, int power)
{
	for (size_t n = 0; n < basis->nodes; n++) {
		double z = basis->z[n], value = pow(decay * z, power) * exp(-decay * z);

		basis->value[basis->order][n] = value;
		basis->rise[basis->order][n] = value * expm1(power * log1p(1 / z) - decay);
	}
	adopt(basis);
}

void pwfq_basis_unlimited(struct pwfq_basis *basis, double decay, double ratio)
{
	place_nodes(basis, ceil(25 / decay) + 2 * PANEL_NODES);
	basis->order = 0;
	for (size_t n = 0; n < SHORTEST; n++)
		add_spike(basis, n);
	for (int power = 0; power <= MOMENTS; power++)
		add_hump(basis, decay, power);
	for (int i = 1; pow(ratio, i) * decay < STEEPEST; i++)
		add_exponential(basis, -pow(ratio, i) * decay, 1, INFINITY);
}
