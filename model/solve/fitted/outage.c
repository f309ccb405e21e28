// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A peer cannot change how long higher priorities block the link. But a small chain forgets the
 * peer's queue in each outage, so the likeliest one has fewer and longer outages. Over dozens of
 * peers, a millisecond would grow to a hundred.
 */
#include <math.h>

#include "numeric/dense.h"
#include "numeric/simd.h"
#include "solve/fitted/outage.h"

static bool is_out(const struct pwfq_leftover *leftover, size_t state)
{
	return !(leftover->bytes_per_s[state] > 0);
}

static bool find_rest(const struct pwfq_leftover *leftover, const double *generator, double *rest_s)
{
	double system[PWFQ_MAX_LEFTOVER * PWFQ_MAX_LEFTOVER], share[PWFQ_MAX_LEFTOVER], total = 0;
	size_t out[PWFQ_MAX_LEFTOVER], n = 0;

	for (size_t a = 0; a < leftover->n; a++)
		if (is_out(leftover, a))
			out[n++] = a;
	for (size_t a = 0; a < n; a++)
		for (size_t b = 0; b < n; b++)
			system[a * n + b] = -generator[out[a] * leftover->n + out[b]];
	if (n && !pwfq_invert(n, system))
		return false;
	pwfq_ctmc_shares(leftover->n, generator, share);
	*rest_s = 0;
	for (size_t a = 0; a < n; a++) {
		*rest_s += share[out[a]] * pwfq_sum(n, system + a * n);
		total += share[out[a]];
	}
	*rest_s = total > 0 ? *rest_s / total : NAN;
	return true;
}

bool pwfq_outage_rest(const struct pwfq_leftover *leftover, double *rest_s)
{
	return find_rest(leftover, leftover->busy, rest_s);
}

static bool shorten(const struct pwfq_leftover *leftover, double true_s, double *generator)
{
	double rest_s;

	if (!find_rest(leftover, generator, &rest_s))
		return false;
	if (!(true_s > 0 && rest_s > true_s && isfinite(rest_s)))
		return true;
	for (size_t a = 0; a < leftover->n; a++)
		if (is_out(leftover, a))
			pwfq_scale(leftover->n, rest_s / true_s, generator + a * leftover->n);
	return true;
}

static double mean_rate(const struct pwfq_leftover *leftover)
{
	double share[PWFQ_MAX_LEFTOVER];

	pwfq_ctmc_shares(leftover->n, leftover->busy, share);
	return pwfq_dot(leftover->n, share, leftover->bytes_per_s);
}

bool pwfq_outage_shorten(struct pwfq_leftover *leftover, double rest_s)
{
	double mean = mean_rate(leftover);

	if (!shorten(leftover, rest_s, leftover->busy) ||
	    !shorten(leftover, rest_s, leftover->idle))
		return false;
	if (mean > 0)
		pwfq_scale(leftover->n, mean / mean_rate(leftover), leftover->bytes_per_s);
	return true;
}
