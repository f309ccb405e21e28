// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include <gsl/gsl_randist.h>

#include "solve/mg1/service.h"

/* Beyond this many deviations from its mean, a Poisson law has nothing that a double can add. */
#define POISSON_SPREAD 14

void pwfq_service_init(struct pwfq_service *service, const struct pwfq_size *size,
		       const struct pwfq_link *link)
{
	*service = (struct pwfq_service){
		.exponential = size->kind == PWFQ_SIZE_EXP,
		.n = size->n,
		.share = size->share,
	};
	for (size_t i = 0; i < size->n; i++) {
		double time_s = pwfq_wire_bytes(link, size->bytes[i]) * 8 / link->rate_bps;

		service->time_s[i] = time_s;
		service->mean_s += size->share[i] * time_s;
		service->square_s2 += size->share[i] * time_s * time_s * (1 + service->exponential);
	}
}

double pwfq_service_most_arrivals(const struct pwfq_service *service, double pps, double chance)
{
	double mean = 0, k;

	for (size_t i = 0; i < service->n; i++)
		mean = fmax(mean, pps * service->time_s[i]);
	if (service->exponential)
		return ceil(-log(chance) / log1p(1 / mean));
	/* Chernoff's bound on a Poisson count: P[N >= k] <= exp(k - mean) (mean / k)^k. */
	k = floor(mean) + 1;
	while (k - mean + k * log(mean / k) > log(chance))
		k += 1 + floor(sqrt(k) / 8);
	return k - 1;
}

/* Sums downwards from where the terms vanish, so that each tail keeps its digits. */
static void add_poisson_tails(double mean, double share, size_t n, double *more)
{
	double spread = POISSON_SPREAD * (sqrt(mean) + 4), tail = 0;
	size_t k = n;

	if (mean - spread < (double)n) {
		for (k = mean + spread; k > 0 && (double)k > mean - spread; k--) {
			tail += gsl_ran_poisson_pdf(k, mean);
			if (k <= n)
				more[k - 1] += share * fmin(tail, 1);
		}
	}
	while (k-- > 0)
		more[k] += share;
}

void pwfq_service_arrivals(const struct pwfq_service *service, double pps, size_t n, double *more)
{
	memset(more, 0, n * sizeof(*more));
	for (size_t i = 0; i < service->n; i++) {
		double mean = pps * service->time_s[i], tail = service->share[i];

		if (!service->exponential) {
			add_poisson_tails(mean, service->share[i], n, more);
			continue;
		}
		for (size_t k = 0; k < n; k++) {
			tail *= mean / (1 + mean);
			more[k] += tail;
		}
	}
}

double pwfq_service_growth(const struct pwfq_service *service, double x)
{
	double sum = 0;

	for (size_t i = 0; i < service->n; i++) {
		double y = x * service->time_s[i];

		if (service->exponential && y >= 1)
			return INFINITY;
		sum += service->share[i] * (service->exponential ? y / (1 - y) : expm1(y));
	}
	return sum;
}

static double complex branch_transform(const struct pwfq_service *service, size_t i,
				       double complex s)
{
	return service->exponential ? 1 / (1 + s * service->time_s[i]) :
				      cexp(-s * service->time_s[i]);
}

double complex pwfq_service_transform(const struct pwfq_service *service, double complex s)
{
	double complex sum = 0;

	for (size_t i = 0; i < service->n; i++)
		sum += service->share[i] * branch_transform(service, i, s);
	return sum;
}

void pwfq_service_split(const struct pwfq_service *service, double complex s, double pps, size_t n,
			double complex *parts)
{
	memset(parts, 0, n * sizeof(*parts));
	for (size_t i = 0; i < service->n; i++) {
		double complex none = branch_transform(service, i, s + pps);
		double complex part = service->share[i] * none;
		double mean = pps * service->time_s[i];

		for (size_t k = 0; k < n; k++) {
			parts[k] += part;
			if (service->exponential)
				part *= mean * none;
			else
				part *= mean / (k + 1);
		}
	}
}
