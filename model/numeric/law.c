// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Golub and Welsch: a law's Gauss rule has for its nodes the eigenvalues of the Jacobi matrix of
 * its orthogonal polynomials, and for its weights the squared first entries of the eigenvectors.
 */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/law.h"

/* A Lanczos step this much shorter than the rates themselves has run out of distinct rates. */
#define EXHAUSTED 1e-9

struct jacobi {
	size_t n;
	double diagonal[PWFQ_MAX_LEVELS], beside[PWFQ_MAX_LEVELS];
};

static struct pwfq_law gauss_rule(struct jacobi *jacobi, double step)
{
	double vectors[PWFQ_MAX_LEVELS * PWFQ_MAX_LEVELS], work[2 * PWFQ_MAX_LEVELS];
	struct pwfq_law law = { .n = jacobi->n };

	LAPACKE_dstev_work(LAPACK_COL_MAJOR, 'V', law.n, jacobi->diagonal, jacobi->beside, vectors,
			   law.n, work);
	for (size_t i = 0; i < law.n; i++) {
		bool zero = jacobi->diagonal[i] < 1e-12 * jacobi->diagonal[law.n - 1];

		law.rate[i] = zero ? 0 : step * jacobi->diagonal[i];
		law.p[i] = vectors[i * law.n] * vectors[i * law.n];
	}
	return law;
}

/* Lanczos's process on diag(@rate). @basis starts with the unit vector of the weights' roots. */
static void tridiagonalise(const double *rate, size_t n, size_t levels, double *basis,
			   struct jacobi *jacobi)
{
	for (size_t j = 0;; j++) {
		double *last = basis + j * n, *next = last + n;

		for (size_t i = 0; i < n; i++)
			next[i] = rate[i] * last[i];
		jacobi->diagonal[j] = cblas_ddot(n, last, 1, next, 1);
		jacobi->n = j + 1;
		for (size_t i = 0; i < 2 * (j + 1); i++) {
			const double *earlier = basis + i % (j + 1) * n;

			cblas_daxpy(n, -cblas_ddot(n, earlier, 1, next, 1), earlier, 1, next, 1);
		}
		jacobi->beside[j] = cblas_dnrm2(n, next, 1);
		if (j + 1 == levels || jacobi->beside[j] <= EXHAUSTED * jacobi->diagonal[j])
			return;
		cblas_dscal(n, 1 / jacobi->beside[j], next, 1);
	}
}

enum pwfq_status pwfq_law_gather(struct pwfq_context *ctx, const double *rate, const double *weight,
				 size_t n, size_t levels, struct pwfq_law *law)
{
	double *basis = calloc((levels + 1) * n, sizeof(*basis));
	double total = cblas_dasum(n, weight, 1);
	struct jacobi jacobi;

	if (!basis)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < n; i++)
		basis[i] = sqrt(fmax(weight[i], 0) / total);
	tridiagonalise(rate, n, levels < n ? levels : n, basis, &jacobi);
	free(basis);
	*law = gauss_rule(&jacobi, 1);
	return PWFQ_OK;
}

enum pwfq_status pwfq_law_coarsen(struct pwfq_context *ctx, struct pwfq_law *law, size_t levels)
{
	if (law->n <= levels)
		return PWFQ_OK;
	return pwfq_law_gather(ctx, law->rate, law->p, law->n, levels, law);
}

enum pwfq_status pwfq_law_add(struct pwfq_context *ctx, struct pwfq_law *law,
			      const struct pwfq_law *other, double factor)
{
	double rate[PWFQ_MAX_LEVELS * PWFQ_MAX_LEVELS], p[PWFQ_MAX_LEVELS * PWFQ_MAX_LEVELS];
	size_t n = 0;

	for (size_t i = 0; i < law->n; i++) {
		for (size_t j = 0; j < other->n; j++, n++) {
			rate[n] = law->rate[i] + factor * other->rate[j];
			p[n] = law->p[i] * other->p[j];
		}
	}
	return n ? pwfq_law_gather(ctx, rate, p, n, PWFQ_MAX_LEVELS, law) : PWFQ_OK;
}

/* Charlier's polynomials. */
struct pwfq_law pwfq_law_poisson(double mean, double step)
{
	struct jacobi jacobi = { .n = mean > 0 ? PWFQ_MAX_LEVELS : 1 };

	for (size_t j = 0; j < jacobi.n; j++) {
		jacobi.diagonal[j] = j + mean;
		jacobi.beside[j] = sqrt((j + 1) * mean);
	}
	return gauss_rule(&jacobi, step);
}

/* Krawtchouk's polynomials. */
struct pwfq_law pwfq_law_binomial(unsigned int count, double p, double step)
{
	struct jacobi jacobi = { .n = count < PWFQ_MAX_LEVELS ? count + 1 : PWFQ_MAX_LEVELS };

	for (size_t j = 0; j < jacobi.n; j++) {
		jacobi.diagonal[j] = p * (count - j) + (1 - p) * j;
		jacobi.beside[j] = sqrt(p * (1 - p) * (j + 1) * (count - j));
	}
	return gauss_rule(&jacobi, step);
}

/* Gram's polynomials. */
struct pwfq_law pwfq_law_uniform(double count, size_t levels)
{
	struct jacobi jacobi = { .n = fmin(count, levels) };

	for (size_t j = 0; j < jacobi.n; j++) {
		double order = j + 1.0;

		jacobi.diagonal[j] = (count - 1) / 2;
		jacobi.beside[j] = order / 2 *
				   sqrt((count * count - order * order) / (4 * order * order - 1));
	}
	return gauss_rule(&jacobi, 1);
}

struct pwfq_law pwfq_law_unit(size_t levels)
{
	struct pwfq_law law = pwfq_law_uniform(0x1p60, levels);

	cblas_dscal(law.n, 0x1p-60, law.rate, 1);
	return law;
}

double pwfq_law_mean(const struct pwfq_law *law)
{
	return cblas_ddot(law->n, law->rate, 1, law->p, 1);
}

double pwfq_law_variance(const struct pwfq_law *law)
{
	double mean = pwfq_law_mean(law), variance = 0;

	for (size_t i = 0; i < law->n; i++)
		variance += law->p[i] * (law->rate[i] - mean) * (law->rate[i] - mean);
	return variance;
}

double pwfq_law_peak(const struct pwfq_law *law, double p)
{
	size_t i = law->n - 1;

	for (double above = law->p[i]; i && above < p; above += law->p[i])
		i--;
	return law->rate[i];
}
