// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/fitted/sharing.h"

/* Water filling: each round, those that want less than the rate so far leave the rest. */
double pwfq_fair_rate(const struct pwfq_demands *demands, double saturated, double bytes_per_s)
{
	double rate = 0, before;

	do {
		double weight = saturated, left = bytes_per_s;

		before = rate;
		for (const struct pwfq_demand *demand = demands->of;
		     demand < demands->of + demands->n; demand++) {
			if (demand->bytes_per_s <= before * demand->weight)
				left -= demand->bytes_per_s;
			else
				weight += demand->weight;
		}
		rate = weight > 0 ? left / weight : INFINITY;
	} while (rate > before && isfinite(rate));
	return rate > 0 ? rate : 0;
}
