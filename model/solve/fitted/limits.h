/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each flow's limits, with its part of a buffer that all share. */
#ifndef PWFQ_SOLVE_FITTED_LIMITS_H
#define PWFQ_SOLVE_FITTED_LIMITS_H

#include "solve/fitted/flows.h"

/* Gives each flow the whole of the shared buffer. */
void pwfq_limits_start(struct pwfq_flows *flows);
/* Moves each flow's limits towards what the others' queues leave it. True if they moved much. */
bool pwfq_limits_share(struct pwfq_flows *flows);

#endif
