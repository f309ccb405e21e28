/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times when higher priorities leave no service at all. */
#ifndef PWFQ_SOLVE_FITTED_OUTAGE_H
#define PWFQ_SOLVE_FITTED_OUTAGE_H

#include "solve/fitted/leftover.h"

/*
 * Sets *@rest_s to the mean rest of an outage, from a random instant in it; NAN if there are none.
 * False when out of memory, here and below.
 */
bool pwfq_outage_rest(const struct pwfq_leftover *leftover, double *rest_s);
/* Shortens the outages to that @rest_s, and lowers the other rates to keep their mean. */
bool pwfq_outage_shorten(struct pwfq_leftover *leftover, double rest_s);

#endif
