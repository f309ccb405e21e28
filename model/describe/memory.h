/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a rate's memory adds to the dispersion of counts in a window t. If the rate has the
 * autocorrelation r(u), these are 2 / t times the integral of (t - u) r(u) from 0 to t.
 */
#ifndef PWFQ_DESCRIBE_MEMORY_H
#define PWFQ_DESCRIBE_MEMORY_H

#include <math.h>

/* For r(u) = exp(-u / @tau). */
static inline double pwfq_exp_memory(double tau, double t)
{
	double x = t / tau;

	return x < 1e-4 ? t * (1 - x / 3) : 2 * tau * (1 + expm1(-x) / x);
}

/* For the chance that a running Pareto life, of minimum @b and shape @d below 2, lasts u more. */
static inline double pwfq_pareto_memory(double b, double d, double t)
{
	double x = t / b;

	if (x <= 1)
		return t * (1 - x * (d - 1) / (3 * d));
	return b * (2 * pow(x, 2 - d) / (d * (2 - d) * (3 - d)) - (d - 1) / (2 - d) +
		    (d - 1) / (3 * (3 - d) * x));
}

/* For a source whose on and off periods both have that law. */
double pwfq_alternation_memory(double b, double d, double t);

#endif
