/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Corrects the wait of a fitted class by the measured burstiness of its trace. */
#ifndef PWFQ_SOLVE_FITTED_MEASURED_H
#define PWFQ_SOLVE_FITTED_MEASURED_H

#include "solve/fitted/classes.h"

/* @traffic is the model that its queue was solved with. False when out of memory. */
bool pwfq_correct_by_burstiness(struct pwfq_class_model *model, const struct pwfq_traffic *traffic,
				double fineness);

#endif
