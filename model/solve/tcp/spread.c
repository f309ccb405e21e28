// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/tcp/spread.h"

/* A squared coefficient of variation under this counts as none, and none is taken to pass that. */
#define LEAST_SCV 1e-6
#define MOST_SCV 4
/* The furthest normal score, which one value in a million passes. */
#define FURTHEST_SCORE 4.75
#define RESCALINGS 8

/* Scales the points to their mean. Those that pass @most stop there, so it takes a few passes. */
static void restore_mean(struct pwfq_law *law, double mean, double most)
{
	for (int pass = 0; pass < RESCALINGS; pass++) {
		double scale = mean / pwfq_law_mean(law);

		for (size_t i = 0; i < law->n; i++)
			law->rate[i] = fmin(law->rate[i] * scale, most);
		if (law->rate[law->n - 1] < most)
			return;
	}
}

/*
 * Wilson and Hilferty: a gamma variable of squared coefficient of variation v is nearly its mean
 * times (1 - v / 9 + z sqrt(v) / 3)^3, for a standard normal z. Evenly spaced scores z make a
 * trapezoidal rule, which bears a kink in the integrand better than a Gauss rule does. The spacing
 * sqrt(2 pi / n) balances the errors of its step and of its ends.
 */
void pwfq_spread(struct pwfq_moments moments, double most, size_t n, struct pwfq_law *law)
{
	double scv = fmin(moments.variance / (moments.mean * moments.mean), MOST_SCV);
	double step, sum = 0;

	if (n < 2 || !(moments.mean > 0 && moments.mean < most && scv > LEAST_SCV)) {
		law->n = 1;
		law->rate[0] = fmin(fmax(moments.mean, 0), most);
		law->p[0] = 1;
		return;
	}
	step = fmin(sqrt(2 * M_PI / n), 2 * FURTHEST_SCORE / (n - 1));
	law->n = n;
	for (size_t i = 0; i < n; i++) {
		double score = (i - (n - 1) / 2.0) * step;
		double root = fmax(1 - scv / 9 + score * sqrt(scv) / 3, 0);

		law->rate[i] = moments.mean * root * root * root;
		sum += law->p[i] = exp(-score * score / 2);
	}
	for (size_t i = 0; i < n; i++)
		law->p[i] /= sum;
	restore_mean(law, moments.mean, most);
}
