// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include <gsl/gsl_randist.h>

#include "solve/mg1/service.h"

/* Beyond this many deviations from its mean, a Poisson law has nothing that a double can add. */
#define POISSON_SPREAD 14
#define CHERNOFF_POINTS 16

void pwfq_service_init(struct pwfq_service *service, const struct pwfq_size *size,
		       const struct pwfq_link *link)
{
	*service = (struct pwfq_service){
		.exponential = size->kind != PWFQ_SIZE_MIX,
		.staged = size->kind == PWFQ_SIZE_COXIAN,
		.n = size->n,
		.share = size->share,
	};
	for (size_t i = 0; i < size->n; i++) {
		double time_s = pwfq_wire_bytes(link, size->bytes[i]) * 8 / link->rate_bps;

		service->time_s[i] = time_s;
		service->mean_s += size->share[i] * time_s;
		service->square_s2 += size->share[i] * time_s * time_s * (1 + service->exponential);
	}
	if (service->staged) {
		service->mean_s = pwfq_size_moment(size, NULL, 1) * 8 / link->rate_bps;
		service->square_s2 = pwfq_size_moment(size, NULL, 2) * pow(8 / link->rate_bps, 2);
	}
}

/* Chernoff's bound, P[N >= k] <= E[z^N] / z^k, at the best of a few z below the nearest pole. */
static double most_staged_arrivals(const struct pwfq_service *service, double pps, double mean,
				   double chance)
{
	double most = INFINITY;

	for (int i = 1; i < CHERNOFF_POINTS; i++) {
		double gain = i / (CHERNOFF_POINTS * mean);

		most = fmin(most, (log1p(pwfq_service_growth(service, pps * gain)) - log(chance)) /
					  log1p(gain));
	}
	return ceil(most);
}

double pwfq_service_most_arrivals(const struct pwfq_service *service, double pps, double chance)
{
	double mean = 0, k;

	for (size_t i = 0; i < service->n; i++)
		mean = fmax(mean, pps * service->time_s[i]);
	if (service->staged)
		return most_staged_arrivals(service, pps, mean, chance);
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

/* In its last stage, either a packet arrives first or the stage ends first. */
static void add_staged_tails(const struct pwfq_service *service, double pps, size_t n, double *more)
{
	double tails[PWFQ_MAX_SIZES];

	for (size_t k = 0; k < n; k++) {
		for (size_t i = 0; i < service->n; i++) {
			double mean = pps * service->time_s[i];

			tails[i] = (mean * (k ? tails[i] : 1) + (i ? tails[i - 1] : 0)) /
				   (1 + mean);
			more[k] += service->share[i] * tails[i];
		}
	}
}

void pwfq_service_arrivals(const struct pwfq_service *service, double pps, size_t n, double *more)
{
	memset(more, 0, n * sizeof(*more));
	if (service->staged)
		add_staged_tails(service, pps, n, more);
	for (size_t i = 0; !service->staged && i < service->n; i++) {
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
	double sum = 0, growth = 0;

	for (size_t i = 0; i < service->n; i++) {
		double y = x * service->time_s[i];

		if (service->exponential && y >= 1)
			return INFINITY;
		growth = service->exponential ? (y + service->staged * growth) / (1 - y) : expm1(y);
		sum += service->share[i] * growth;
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
	double complex sum = 0, transform = 1;

	for (size_t i = 0; i < service->n; i++) {
		transform = (service->staged ? transform : 1) * branch_transform(service, i, s);
		sum += service->share[i] * transform;
	}
	return sum;
}

static void split_staged(const struct pwfq_service *service, double complex s, double pps, size_t n,
			 double complex *parts)
{
	double complex none[PWFQ_MAX_SIZES], part[PWFQ_MAX_SIZES] = { 0 };

	for (size_t i = 0; i < service->n; i++)
		none[i] = branch_transform(service, i, s + pps);
	for (size_t k = 0; k < n; k++) {
		for (size_t i = 0; i < service->n; i++) {
			part[i] = none[i] *
				  (pps * service->time_s[i] * part[i] + (i ? part[i - 1] : k == 0));
			parts[k] += service->share[i] * part[i];
		}
	}
}

void pwfq_service_split(const struct pwfq_service *service, double complex s, double pps, size_t n,
			double complex *parts)
{
	memset(parts, 0, n * sizeof(*parts));
	if (service->staged)
		split_staged(service, s, pps, n, parts);
	for (size_t i = 0; !service->staged && i < service->n; i++) {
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
