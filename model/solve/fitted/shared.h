/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each class's limits, with its part of a buffer that all share. */
#ifndef PWFQ_SOLVE_FITTED_SHARED_H
#define PWFQ_SOLVE_FITTED_SHARED_H

#include "solve/fitted/classes.h"
#include "solve/fitted/leftover.h"

/* Gives each class the whole of the shared buffer. */
void pwfq_shared_start(struct pwfq_link_model *link);
/* Notes how @model, whose queue is @workload behind @leftover, meets the classes eliminated. */
void pwfq_shared_observe(struct pwfq_link_model *link, struct pwfq_class_model *model,
			 const struct pwfq_leftover *leftover,
			 const struct pwfq_workload *workload);
/* Moves each class's limits towards what the others' queues leave it. True if they moved much. */
bool pwfq_shared_divide(struct pwfq_link_model *link);

/* The chance that a packet of @model finds the buffer filled by a class from @first on. */
double pwfq_shared_refusal(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			   size_t first);
/* The same by state of @leftover, for the classes eliminated. False if none fills it. */
bool pwfq_shared_refusals(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			  const struct pwfq_leftover *leftover, double *refusal);

#endif
