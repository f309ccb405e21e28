// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * With f = g(x) - x, the next x is g(x) - sum of c[k] dg[k], where c minimises the norm of
 * f - sum of c[k] df[k], and df and dg are the last few differences of f and of g.
 */
#include <stdlib.h>

#include <lapacke.h>

#include "numeric/anderson.h"
#include "numeric/simd.h"

#define DEPTH PWFQ_ANDERSON_DEPTH
/* Elements that are handled together, so that each vector is read from memory once. */
#define BLOCK 1024
/* Added to the normal equations' diagonal, as a share of it: about the rounding of a float. */
#define RIDGE 1e-6

bool pwfq_anderson_init(struct pwfq_anderson *anderson, size_t n, unsigned int threads)
{
	float *all = calloc((2 * DEPTH + 1) * n, sizeof(*all));

	*anderson = (struct pwfq_anderson){ .n = n, .threads = threads, .change = all };
	if (!all)
		return false;
	for (size_t k = 0; k < DEPTH; k++) {
		anderson->d_change[k] = all + (2 * k + 1) * n;
		anderson->d_value[k] = all + (2 * k + 2) * n;
	}
	return true;
}

void pwfq_anderson_release(struct pwfq_anderson *anderson)
{
	free(anderson->change);
}

/* Completes the @newest differences, and adds a block's part of the inner products to @sums. */
PWFQ_WIDE static void take_in(const struct pwfq_anderson *a, size_t first, size_t end,
			      unsigned int newest, unsigned int depth, double *sums)
{
	float *df = a->d_change[newest], *dg = a->d_value[newest];
	const float *f = a->change;

#pragma omp simd
	for (size_t i = first; i < end; i++) {
		df[i] += f[i];
		dg[i] += f[i];
	}
	for (unsigned int k = 0; k < depth; k++) {
		const float *older = a->d_change[k];
		double with_df = 0, with_f = 0;

#pragma omp simd reduction(+ : with_df, with_f)
		for (size_t i = first; i < end; i++) {
			with_df += (double)older[i] * df[i];
			with_f += (double)older[i] * f[i];
		}
		sums[k] += with_df;
		sums[DEPTH + k] += with_f;
	}
}

/* Begins the @next differences: the one of g is the step beyond g, and the next f on top. */
PWFQ_WIDE static void combine(const struct pwfq_anderson *a, size_t first, size_t end,
			      unsigned int next, unsigned int depth, const double *c)
{
	float step[BLOCK] = { 0 };

	for (unsigned int k = 0; k < depth; k++) {
		const float *dg = a->d_value[k] + first, weight = c[k];

#pragma omp simd
		for (size_t i = 0; i < end - first; i++)
			step[i] -= weight * dg[i];
	}
#pragma omp simd
	for (size_t i = first; i < end; i++) {
		a->d_value[next][i] = step[i - first];
		a->d_change[next][i] = -a->change[i];
	}
}

/* Replaces the right-hand side @c with the weights; false if the history is degenerate. */
static bool fit(const struct pwfq_anderson *a, unsigned int depth, double *c)
{
	double normal[DEPTH][DEPTH];

	for (unsigned int j = 0; j < depth; j++)
		for (unsigned int k = 0; k < depth; k++)
			normal[j][k] = a->gram[j][k] * (j == k ? 1 + RIDGE : 1);
	return !LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', depth, 1, normal[0], DEPTH, c, DEPTH);
}

static size_t block_end(const struct pwfq_anderson *a, size_t first)
{
	return first + BLOCK < a->n ? first + BLOCK : a->n;
}

const float *pwfq_anderson_step(struct pwfq_anderson *a)
{
	unsigned int depth = a->steps < DEPTH ? a->steps : DEPTH, next = a->steps % DEPTH;
	unsigned int newest = (next + DEPTH - 1) % DEPTH;
	double sums[2 * DEPTH] = { 0 }, *c = sums + DEPTH;

	if (depth) {
#pragma omp parallel for num_threads(a->threads) reduction(+ : sums[:2 * DEPTH])
		for (size_t first = 0; first < a->n; first += BLOCK)
			take_in(a, first, block_end(a, first), newest, depth, sums);
		for (unsigned int k = 0; k < depth; k++)
			a->gram[newest][k] = a->gram[k][newest] = sums[k];
		if (!fit(a, depth, c))
			depth = 0;
	}
#pragma omp parallel for num_threads(a->threads)
	for (size_t first = 0; first < a->n; first += BLOCK)
		combine(a, first, block_end(a, first), next, depth, c);
	a->steps++;
	return a->d_value[next];
}
