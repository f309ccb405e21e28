// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A peer cannot change how long higher priorities block the link. But a small chain forgets the
 * peer's queue in each outage, so the likeliest one has fewer and longer outages. Over dozens of
 * peers, a millisecond would grow to a hundred.
 */
#include <math.h>

#include "numeric/dense.h"
#include "numeric/gth.h"
#include "numeric/simd.h"
#include "solve/fitted/outage.h"

#define LEAST_RATE 1e-100 /* so that every state leads to the first */

static bool is_out(const struct pwfq_supply *supply, size_t state)
{
	return !(supply->bytes_per_s[state] > 0);
}

static void find_shares(size_t n, const double *generator, double *share)
{
	double rates[PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY];

	for (size_t i = 0; i < n * n; i++)
		rates[i] = generator[i] + LEAST_RATE;
	pwfq_gth(n, rates, share);
}

/* The mean rest of an outage, from a random instant in it. NAN if there are none. */
static bool find_rest(const struct pwfq_supply *supply, const double *generator, double *rest_s)
{
	double system[PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY], share[PWFQ_MAX_SUPPLY], total = 0;
	size_t out[PWFQ_MAX_SUPPLY], n = 0;

	for (size_t a = 0; a < supply->n; a++)
		if (is_out(supply, a))
			out[n++] = a;
	for (size_t a = 0; a < n; a++)
		for (size_t b = 0; b < n; b++)
			system[a * n + b] = -generator[out[a] * supply->n + out[b]];
	if (n && !pwfq_invert(n, system))
		return false;
	find_shares(supply->n, generator, share);
	*rest_s = 0;
	for (size_t a = 0; a < n; a++) {
		*rest_s += share[out[a]] * pwfq_sum(n, system + a * n);
		total += share[out[a]];
	}
	*rest_s = total > 0 ? *rest_s / total : NAN;
	return true;
}

static bool shorten(const struct pwfq_supply *supply, const double *before,
		    const struct pwfq_supply *left, double *generator)
{
	double true_s, rest_s;

	if (!find_rest(supply, before, &true_s) || !find_rest(left, generator, &rest_s))
		return false;
	if (!(true_s > 0 && rest_s > true_s && isfinite(rest_s)))
		return true;
	for (size_t a = 0; a < left->n; a++)
		if (is_out(left, a))
			pwfq_scale(left->n, rest_s / true_s, generator + a * left->n);
	return true;
}

static double mean_rate(const struct pwfq_supply *supply)
{
	double share[PWFQ_MAX_SUPPLY];

	find_shares(supply->n, supply->busy, share);
	return pwfq_dot(supply->n, share, supply->bytes_per_s);
}

bool pwfq_outages_keep(const struct pwfq_supply *supply, struct pwfq_supply *left)
{
	double mean = mean_rate(left);

	if (!shorten(supply, supply->busy, left, left->busy) ||
	    !shorten(supply, supply->idle, left, left->idle))
		return false;
	if (mean > 0)
		pwfq_scale(left->n, mean / mean_rate(left), left->bytes_per_s);
	return true;
}
