// SPDX-License-Identifier: GPL-2.0-or-later
/* The elimination of Grassmann, Taksar and Heyman, which never subtracts, within a band. */
#include "source/stationary.h"

#define RESCALE_ABOVE 1e100

static size_t first_neighbour(const struct pwfq_band *band, size_t state)
{
	return state > band->width ? state - band->width : 0;
}

/* Censors state @k: paths through it become direct rates between the states below it. */
static bool eliminate(struct pwfq_band *band, size_t k)
{
	size_t first = first_neighbour(band, k);
	double down = 0;

	for (size_t j = first; j < k; j++)
		down += *pwfq_band_at(band, k, j);
	if (!(down > 0))
		return false;
	for (size_t i = first; i < k; i++) {
		double share = *pwfq_band_at(band, i, k) /= down;

		for (size_t j = first; share > 0 && j < k; j++)
			*pwfq_band_at(band, i, j) += share * *pwfq_band_at(band, k, j);
	}
	return true;
}

static void divide(double *values, size_t n, double by)
{
	for (size_t i = 0; i < n; i++)
		values[i] /= by;
}

bool pwfq_band_stationary(struct pwfq_band *band, double *chance)
{
	double total = 1;

	for (size_t k = band->n - 1; k > 0; k--)
		if (!eliminate(band, k))
			return false;
	chance[0] = 1;
	for (size_t k = 1; k < band->n; k++) {
		chance[k] = 0;
		for (size_t i = first_neighbour(band, k); i < k; i++)
			chance[k] += chance[i] * *pwfq_band_at(band, i, k);
		total += chance[k];
		if (total > RESCALE_ABOVE) {
			divide(chance, k + 1, total);
			total = 1;
		}
	}
	divide(chance, band->n, total);
	return true;
}
