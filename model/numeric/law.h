/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The law of a rate that varies, as a few levels that keep its moments: a Gauss rule. */
#ifndef PWFQ_NUMERIC_LAW_H
#define PWFQ_NUMERIC_LAW_H

#include "base/context.h"

#define PWFQ_MAX_LEVELS 48

struct pwfq_law {
	size_t n;
	double rate[PWFQ_MAX_LEVELS]; /* ascending */
	double p[PWFQ_MAX_LEVELS];
};

/* The law of a rate that does not vary. */
static inline struct pwfq_law pwfq_law_steady(double rate)
{
	return (struct pwfq_law){ .n = 1, .rate = { rate }, .p = { 1 } };
}

/* At most @levels levels with the first 2 @levels - 1 moments of @n weighted rates. */
enum pwfq_status pwfq_law_gather(struct pwfq_context *ctx, const double *rate, const double *weight,
				 size_t n, size_t levels, struct pwfq_law *law);
/* Likewise for @law itself. */
enum pwfq_status pwfq_law_coarsen(struct pwfq_context *ctx, struct pwfq_law *law, size_t levels);
/* Adds an independent rate of law @other, times @factor. */
enum pwfq_status pwfq_law_add(struct pwfq_context *ctx, struct pwfq_law *law,
			      const struct pwfq_law *other, double factor);

/* @step times a count that is Poisson, binomial, or uniform from 0 to @count - 1. */
struct pwfq_law pwfq_law_poisson(double mean, double step);
struct pwfq_law pwfq_law_binomial(unsigned int count, double p, double step);
struct pwfq_law pwfq_law_uniform(double count, size_t levels);

/* Uniform between 0 and 1, which is the Gauss-Legendre rule. */
struct pwfq_law pwfq_law_unit(size_t levels);

double pwfq_law_mean(const struct pwfq_law *law);
double pwfq_law_variance(const struct pwfq_law *law);
/* The highest level that is reached or passed with a chance of @p or more. */
double pwfq_law_peak(const struct pwfq_law *law, double p);

#endif
