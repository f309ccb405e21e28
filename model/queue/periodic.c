// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "queue/periodic.h"

/* A sum ends when its terms have fallen to this part of it. */
#define NEGLIGIBLE 1e-13

/* Half the sum, over k from 1 to n, of n! / (n - k)! / period^k. */
static double whole_mean(long n, double period)
{
	double term = 1, sum = 0;

	for (long k = 0; k < n && term > NEGLIGIBLE * sum; k++) {
		term *= (n - k) / fmax(period, n);
		sum += term;
	}
	return sum / 2;
}

double pwfq_periodic_mean(double streams, double period)
{
	long n = (long)fmax(streams, 0);
	double part = fmax(streams, 0) - n;

	return (1 - part) * whole_mean(n, period) + part * whole_mean(n + 1, period);
}

/*
 * Benes's sum, over the last time that the queue was empty: k packets came in the time k - work,
 * and the others left it empty then.
 */
static double whole_longer(long n, double period, double work)
{
	double log_ways = 0, sum = 0;

	period = fmax(period, n);
	for (long k = 1; k <= n; k++) {
		double part = (k - work) / period, term;

		log_ways += log((n - k + 1.0) / k);
		if (!(part > 0))
			continue;
		term = exp(log_ways + k * log(part) + (k < n ? (n - k) * log1p(-part) : 0));
		sum += term * (k < n ? (period - n + work) / (period - k + work) : 1);
		if (term < NEGLIGIBLE * sum && n < period)
			break;
	}
	return fmin(sum, 1);
}

double pwfq_periodic_longer(double streams, double period, double work)
{
	long n = (long)fmax(streams, 0);
	double part = fmax(streams, 0) - n, longer = whole_longer(n, period, work);

	return part > 0 ? longer + part * (whole_longer(n + 1, period, work) - longer) : longer;
}
