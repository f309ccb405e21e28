// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The memory of a source that is on and off by turns, for periods of one Pareto law. If f(s) is
 * the Laplace transform of a period and m its mean, that of the rate's autocorrelation is
 *
 *	R(s) = 1 / s - 2 (1 - f) / (m s^2 (1 + f))
 *
 * by renewal theory, and that of the variance of a window's count is 2 R / s^2. It has no closed
 * inverse, but it is smooth enough for Gaver and Stehfest's, which needs only real s.
 */
#include "describe/memory.h"

#define STEHFEST_TERMS 10

static const double stehfest[STEHFEST_TERMS] = {
	1 / 12.0,      -385 / 12.0,   1279,	      -46871 / 3.0, 505465 / 6.0,
	-473915 / 2.0, 1127735 / 3.0, -1020215 / 3.0, 328125 / 2.0, -65625 / 2.0,
};

/* 1 - f(s) for a minimum of 1 and shape @d, by its series. @gamma is that function at -d. */
static double complement(double d, double gamma, double s)
{
	double sum = -gamma * pow(s, d), term = -s;

	for (int k = 1; fabs(term) > 1e-17 * s; term *= -s / ++k)
		sum += term / (k - d);
	return d * sum;
}

double pwfq_alternation_memory(double b, double d, double t)
{
	double x = t / b, mean = d / (d - 1), gamma = tgamma(-d), variance = 0;

	if (x <= 1)
		return t * (1 - 2 * x / (3 * mean));
	for (int k = 1; k <= STEHFEST_TERMS; k++) {
		double s = k * M_LN2 / x, rest = complement(d, gamma, s);

		variance += stehfest[k - 1] * 2 * (1 - 2 * rest / (mean * s * (2 - rest))) /
			    (s * s * s);
	}
	return b * variance * M_LN2 / (x * x);
}
