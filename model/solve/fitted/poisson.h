/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Calibrates a short limit for Poisson packets of mixed sizes, where an exact answer is at hand. */
#ifndef PWFQ_SOLVE_FITTED_POISSON_H
#define PWFQ_SOLVE_FITTED_POISSON_H

#include "solve/fitted/classes.h"

/* Sets its limit_ratio and loss_ratio, which are 1 for any other class. False when out of memory.
 */
bool pwfq_poisson_calibrate(const struct pwfq_link_model *link, struct pwfq_class_model *model);

#endif
