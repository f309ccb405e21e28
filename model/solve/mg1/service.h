/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A class's transmission time, and how many Poisson arrivals fall within it. */
#ifndef PWFQ_SOLVE_MG1_SERVICE_H
#define PWFQ_SOLVE_MG1_SERVICE_H

#include <complex.h>

#include "source/source.h"

/*
 * It lasts time_s[i], or an exponential time of that mean, with chance share[i]. If it is
 * @staged, the exponential times before that one come first.
 */
struct pwfq_service {
	bool exponential, staged;
	size_t n;
	double time_s[PWFQ_MAX_SIZES];
	const double *share;
	double mean_s, square_s2;
};

/* Exponential sizes need a bare link. */
void pwfq_service_init(struct pwfq_service *service, const struct pwfq_size *size,
		       const struct pwfq_link *link);
/* More than this many arrivals at @pps have a chance below @chance. */
double pwfq_service_most_arrivals(const struct pwfq_service *service, double pps, double chance);
/* Writes P[more than k arrivals at @pps] for k below @n. */
void pwfq_service_arrivals(const struct pwfq_service *service, double pps, size_t n, double *more);
/* E[exp(x time)] - 1, which may be infinite. */
double pwfq_service_growth(const struct pwfq_service *service, double x);
/* E[exp(-s time)] */
double complex pwfq_service_transform(const struct pwfq_service *service, double complex s);
/* Writes E[exp(-s time); k arrivals at @pps] for k below @n. */
void pwfq_service_split(const struct pwfq_service *service, double complex s, double pps, size_t n,
			double complex *parts);

#endif
