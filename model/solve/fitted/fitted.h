/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The two stages of the fitted solver. They are apart so that its constants can be refitted. */
#ifndef PWFQ_SOLVE_FITTED_FITTED_H
#define PWFQ_SOLVE_FITTED_FITTED_H

#include "solve/fitted/classes.h"

/* Finds each class's loss, and its wait in a fluid system. No empirical constant enters. */
enum pwfq_status pwfq_fitted_solve_fluid(struct pwfq_context *ctx, struct pwfq_link_model *link);
/* Makes those the waits of whole packets, and fills the result. */
enum pwfq_status pwfq_fitted_finish(struct pwfq_context *ctx, struct pwfq_link_model *link,
				    const double *packet_constants);

#endif
