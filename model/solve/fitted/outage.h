/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times when higher priorities leave a supply nothing. */
#ifndef PWFQ_SOLVE_FITTED_OUTAGE_H
#define PWFQ_SOLVE_FITTED_OUTAGE_H

#include "solve/fitted/supply.h"

/*
 * Shortens the outages of @left, which a peer leaves of @supply, to those of @supply. Its rates are
 * lowered to keep their mean. False when out of memory.
 */
bool pwfq_outages_keep(const struct pwfq_supply *supply, struct pwfq_supply *left);

#endif
