/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sum of independent traffic. */
#ifndef PWFQ_SOLVE_FITTED_SUPERPOSE_H
#define PWFQ_SOLVE_FITTED_SUPERPOSE_H

#include "traffic/traffic.h"

/* Adds @part to *@sum, which may be NULL. A large sum is reduced. False when out of memory. */
bool pwfq_traffic_add(struct pwfq_traffic **sum, const struct pwfq_traffic *part);

#endif
