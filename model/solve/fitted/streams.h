/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The queues that periodic streams build although they are, on average, no faster than the link. */
#ifndef PWFQ_SOLVE_FITTED_STREAMS_H
#define PWFQ_SOLVE_FITTED_STREAMS_H

#include "solve/fitted/classes.h"

/*
 * Fills model->own_streams, the wait of its packets behind each other, and adds to its loss.
 * @workload is its solved queue.
 */
void pwfq_streams_own(const struct pwfq_link_model *link, struct pwfq_class_model *model,
		      const struct pwfq_workload *workload);
/* Fills model->higher_streams, its wait behind those of higher priorities. False without memory. */
bool pwfq_streams_higher(const struct pwfq_link_model *link, struct pwfq_class_model *model);

#endif
