/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Weighted max-min sharing of a rate, as generalised processor sharing does it. */
#ifndef PWFQ_SOLVE_FITTED_SHARING_H
#define PWFQ_SOLVE_FITTED_SHARING_H

#include <pwfq.h>

/* Classes that each want a steady rate, which may be INFINITY. */
struct pwfq_demands {
	size_t n;
	struct pwfq_demand {
		double weight, bytes_per_s;
	} of[PWFQ_MAX_CLASSES + 1];
};

static inline void pwfq_demands_add(struct pwfq_demands *demands, double weight, double bytes_per_s)
{
	demands->of[demands->n++] = (struct pwfq_demand){ .weight = weight,
							  .bytes_per_s = bytes_per_s };
}

/*
 * The rate for a unit of weight when @bytes_per_s is shared between @demands and a further weight
 * of @saturated, which never runs out of work. INFINITY if all get what they want.
 */
double pwfq_fair_rate(const struct pwfq_demands *demands, double saturated, double bytes_per_s);

#endif
