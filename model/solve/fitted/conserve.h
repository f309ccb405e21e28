/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Holds the waits of a priority to Kleinrock's conservation law. */
#ifndef PWFQ_SOLVE_FITTED_CONSERVE_H
#define PWFQ_SOLVE_FITTED_CONSERVE_H

#include "solve/fitted/classes.h"

/* Corrects the waits, once they are those of whole packets. False when out of memory. */
bool pwfq_conserve_work(struct pwfq_link_model *link);

#endif
