// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include "solve/fitted/sizes.h"
#include "source/size.h"

/* A Coxian law is followed in so many steps for its mean, until e to the minus COXIAN_END is left.
 */
#define COXIAN_STEPS 256
#define COXIAN_END 14

/* An exponential law of mean 1 cut into slices: each one's upper end. */
static const double slices[] = { 0.2, 0.5, 0.9, 1.4, 2, 2.8, 3.8, 5.2, 7.5, INFINITY };

struct sizes {
	size_t n;
	double bytes[PWFQ_MAX_SIZES * ARRAY_SIZE(slices)];
	double share[PWFQ_MAX_SIZES * ARRAY_SIZE(slices)];
};

/* Each slice stands at its own mean, and all are then moved apart to restore the variance. */
static void slice_exponential(double mean, double share, struct sizes *sizes)
{
	double at[ARRAY_SIZE(slices)], mass[ARRAY_SIZE(slices)], low = 0, variance = 0;

	for (size_t i = 0; i < ARRAY_SIZE(slices); low = slices[i++]) {
		double beyond = isfinite(slices[i]) ? (slices[i] + 1) * exp(-slices[i]) : 0;

		mass[i] = exp(-low) - exp(-slices[i]);
		at[i] = ((low + 1) * exp(-low) - beyond) / mass[i];
		variance += mass[i] * (at[i] - 1) * (at[i] - 1);
	}
	for (size_t i = 0; i < ARRAY_SIZE(slices); i++) {
		sizes->bytes[sizes->n] = mean * (1 + (at[i] - 1) / sqrt(variance));
		sizes->share[sizes->n++] = share * mass[i];
	}
}

/* Joins the two sizes whose joining loses the least variance (Ward's rule). */
static void join_nearest(struct sizes *sizes)
{
	double least = INFINITY, *bytes = sizes->bytes, *share = sizes->share;
	size_t a = 0, b = 1;

	for (size_t i = 0; i < sizes->n; i++) {
		for (size_t j = i + 1; j < sizes->n; j++) {
			double apart = bytes[i] - bytes[j];
			double lost = share[i] * share[j] / (share[i] + share[j]) * apart * apart;

			if (lost < least) {
				least = lost;
				a = i;
				b = j;
			}
		}
	}
	bytes[a] = (share[a] * bytes[a] + share[b] * bytes[b]) / (share[a] + share[b]);
	share[a] += share[b];
	bytes[b] = bytes[--sizes->n];
	share[b] = share[sizes->n];
}

/*
 * Follows the chance of being in each stage along the packet, and cuts the law where an exponential
 * one would be cut. The slices are then moved apart, to the exact mean and variance.
 */
static void slice_coxian(const struct pwfq_size *size, struct sizes *sizes)
{
	double in_stage[PWFQ_MAX_SIZES] = { 1 }, mean = pwfq_size_mean(size, NULL), left = 1;
	double step = mean / COXIAN_STEPS, found_mean = 0, variance = 0, widening;
	size_t slice = 0;

	for (size_t at = 0; left > exp(-COXIAN_END); at++) {
		double entering = 0, later = 1;

		for (size_t i = 0; i < size->n; later -= size->share[i++]) {
			double leaving = (in_stage[i] += entering) * step / (step + size->bytes[i]);
			double ending = i + 1 < size->n && later > size->share[i] ?
						leaving * size->share[i] / later :
						leaving;

			in_stage[i] -= leaving;
			entering = leaving - ending;
			left -= ending;
			sizes->share[slice] += ending;
			sizes->bytes[slice] += ending * at * step;
		}
		slice += left < exp(-slices[slice]) && left > exp(-COXIAN_END);
	}
	for (size_t i = 0; i <= slice; i++) {
		if (!(sizes->share[i] > 0))
			continue;
		found_mean += sizes->bytes[i] / (1 - left);
		sizes->bytes[sizes->n] = sizes->bytes[i] / sizes->share[i];
		sizes->share[sizes->n++] = sizes->share[i] / (1 - left);
	}
	for (size_t i = 0; i < sizes->n; i++)
		variance += sizes->share[i] * pow(sizes->bytes[i] - found_mean, 2);
	widening = sqrt((pwfq_size_moment(size, NULL, 2) - mean * mean) / variance);
	widening = fmin(widening, (mean - step) / (found_mean - sizes->bytes[0]));
	for (size_t i = 0; i < sizes->n; i++)
		sizes->bytes[i] = mean +
				  (variance > 0 ? widening * (sizes->bytes[i] - found_mean) : 0);
}

static void list_sizes(const struct pwfq_size *size, struct sizes *sizes)
{
	for (size_t i = 0; i < size->n; i++) {
		if (!(size->share[i] > 0))
			continue;
		if (size->kind == PWFQ_SIZE_EXP) {
			slice_exponential(size->bytes[i], size->share[i], sizes);
		} else {
			sizes->bytes[sizes->n] = size->bytes[i];
			sizes->share[sizes->n++] = size->share[i];
		}
	}
}

struct pwfq_size pwfq_sizes_list(const struct pwfq_size *size)
{
	struct pwfq_size listed = { .kind = PWFQ_SIZE_MIX };
	struct sizes sizes = { 0 };

	if (size->kind == PWFQ_SIZE_COXIAN)
		slice_coxian(size, &sizes);
	else
		list_sizes(size, &sizes);
	while (sizes.n > PWFQ_LISTED_SIZES)
		join_nearest(&sizes);
	listed.n = sizes.n;
	memcpy(listed.bytes, sizes.bytes, sizes.n * sizeof(double));
	memcpy(listed.share, sizes.share, sizes.n * sizeof(double));
	return listed;
}
