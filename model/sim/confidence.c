// SPDX-License-Identifier: GPL-2.0-or-later
/* Confidence intervals by batch means, for simulations and for measurements alike. */
#include <gsl/gsl_cdf.h>
#include <math.h>

#include "base/context.h"

/* Batches more alike than this say too little to be corrected for. */
#define MAX_CORRELATION 0.8

double pwfq_batch_interval(double value, const double *values, const double *weights, size_t n,
			   bool correlated)
{
	double squares = 0, products = 0, previous = 0, total = 0, used = 0, r = 0;

	/* As for any ratio, a batch's distance from the whole counts by its weight. */
	for (size_t i = 0; i < n; i++) {
		double residual = weights[i] > 0 ? weights[i] * (values[i] - value) : 0;

		squares += residual * residual;
		products += residual * previous;
		previous = residual;
		total += weights[i];
		used += weights[i] > 0;
	}
	if (used < 2)
		return NAN;
	/*
	 * As in an AR(1) process, a lag-one correlation r multiplies the variance by
	 * (1 + r) / (1 - r). That of n residuals is too low by about (1 + 3 r) / n.
	 */
	if (correlated) {
		r = squares > 0 ? products / squares : 0;
		r = fmin(fmax(r + (1 + 3 * r) / used, 0), MAX_CORRELATION);
	}
	return gsl_cdf_tdist_Pinv(0.975, used - 1) *
	       sqrt(squares * used / (used - 1) * (1 + r) / (1 - r)) / total;
}
