// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "numeric/gth.h"
#include "numeric/simd.h"

/* Unnormalised probabilities, and the ratio of one to the next, stay below this. */
#define HUGE_RATIO 1e140

static size_t back(size_t k, size_t steps)
{
	return k > steps ? k - steps : 0;
}

/*
 * Removes the states from the last to the second, rerouting what entered each. Entry (i, k) ends
 * as the time spent in k for each unit spent in i, before the chain is next below k.
 */
PWFQ_WIDE static void eliminate(size_t n, size_t down, size_t up, double *rates, size_t stride)
{
	for (size_t k = n - 1; k > 0; k--) {
		double *row = rates + k * stride, stay;
		size_t first = back(k, down);

		while (first < k && row[first] == 0)
			first++;
		stay = 1 / fmax(pwfq_sum(k - first, row + first), 1 / HUGE_RATIO);
		for (size_t i = back(k, up); i < k; i++) {
			double *source = rates + i * stride;

			if (source[k] == 0)
				continue;
			source[k] *= stay;
			pwfq_axpy(k - first, source[k], row + first, source + first);
		}
	}
}

static void substitute(size_t n, size_t up, const double *rates, size_t stride, double *pi)
{
	size_t first = 0; /* the states before it have underflowed */

	pi[0] = 1;
	for (size_t k = 1; k < n; k++) {
		double sum = 0;

		for (size_t i = back(k, up); i < k; i++)
			sum += pi[i] * rates[i * stride + k];
		pi[k] = sum;
		if (sum > HUGE_RATIO) {
			pwfq_scale(k + 1 - first, 1 / sum, pi + first);
			while (pi[first] == 0)
				first++;
		}
	}
	pwfq_scale(n, 1 / pwfq_sum(n, pi), pi);
}

void pwfq_gth(size_t n, double *rates, double *pi)
{
	eliminate(n, n, n, rates, n);
	substitute(n, n, rates, n, pi);
}

void pwfq_gth_band(const struct pwfq_band *band, double *pi)
{
	double *origin = pwfq_band_at(band, 0, 0);
	size_t stride = band->down + band->up;

	eliminate(band->n, band->down, band->up, origin, stride);
	substitute(band->n, band->up, origin, stride, pi);
}
