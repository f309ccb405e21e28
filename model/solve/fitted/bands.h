/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How sure each class's figures are. */
#ifndef PWFQ_SOLVE_FITTED_BANDS_H
#define PWFQ_SOLVE_FITTED_BANDS_H

#include "solve/fitted/classes.h"
#include "solve/fitted/constants.h"

/* Measures, for a class whose wait is final, each thing that makes it less sure. */
void pwfq_doubts_find(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
		      double doubts[PWFQ_DOUBTS]);
/* Gives its result an error band, and a loss that is too small to tell as "under" that. */
void pwfq_bands_report(const struct pwfq_link_model *link, const struct pwfq_class_model *model);

#endif
