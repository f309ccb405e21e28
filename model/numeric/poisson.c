// SPDX-License-Identifier: GPL-2.0-or-later
/* Both functions start at the mode and recur outwards, where the terms only shrink. */
#include <math.h>

#include <gsl/gsl_randist.h>

#include "numeric/poisson.h"

#define NEGLIGIBLE 1e-22

static size_t mode_below(double mean, size_t n)
{
	return mean < (double)n ? (size_t)mean : n - 1;
}

static double term(double mean, size_t k)
{
	return k ? gsl_ran_poisson_pdf(k, mean) : exp(-mean);
}

void pwfq_poisson_pmf(double mean, size_t n, double *pmf)
{
	size_t mode = mode_below(mean, n);

	if (!n)
		return;
	pmf[mode] = term(mean, mode);
	for (size_t k = mode; k > 0; k--)
		pmf[k - 1] = pmf[k] * (k / mean);
	for (size_t k = mode + 1; k < n; k++)
		pmf[k] = pmf[k - 1] * (mean / k);
}

double pwfq_poisson_expect(double mean, size_t n, const double *f)
{
	size_t mode = mode_below(mean, n);
	double peak, p, sum;

	if (!n)
		return 0;
	peak = term(mean, mode);
	sum = peak * f[mode];
	p = peak;
	for (size_t k = mode; k > 0 && p > NEGLIGIBLE; k--) {
		p *= k / mean;
		sum += p * f[k - 1];
	}
	p = peak;
	for (size_t k = mode + 1; k < n && p > NEGLIGIBLE; k++) {
		p *= mean / k;
		sum += p * f[k];
	}
	return sum;
}
