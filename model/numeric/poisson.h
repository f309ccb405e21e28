/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Poisson probabilities, for any mean and without underflow on the way. */
#ifndef PWFQ_NUMERIC_POISSON_H
#define PWFQ_NUMERIC_POISSON_H

#include <stddef.h>

/* Writes P[N = k] for k below @n. */
void pwfq_poisson_pmf(double mean, size_t n, double *pmf);
/* E[f(N)] for 0 <= f <= 1, to within 1e-18. f is zero from @n on. */
double pwfq_poisson_expect(double mean, size_t n, const double *f);

#endif
