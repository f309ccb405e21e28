/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The small models of a class's traffic that its queues are solved with. */
#ifndef PWFQ_SOLVE_FITTED_MODELS_H
#define PWFQ_SOLVE_FITTED_MODELS_H

#include "solve/fitted/classes.h"

/* The most phases that the model for @role has. */
size_t pwfq_role_phases(const struct pwfq_class_model *model, enum pwfq_role role);
/* That model, which @model keeps. NULL when out of memory. */
const struct pwfq_traffic *pwfq_role_traffic(const struct pwfq_link_model *link,
					     struct pwfq_class_model *model, enum pwfq_role role);

#endif
