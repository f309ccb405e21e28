/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A positive quantity of which two moments are known, as a few points of a gamma law. */
#ifndef PWFQ_SOLVE_TCP_SPREAD_H
#define PWFQ_SOLVE_TCP_SPREAD_H

#include "numeric/law.h"

struct pwfq_moments {
	double mean, variance;
};

/*
 * At most @n points, none above @most, with that mean. One point if it does not vary. Many points
 * reach far into both tails.
 */
void pwfq_spread(struct pwfq_moments moments, double most, size_t n, struct pwfq_law *law);

#endif
