/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sources of every kind, restated as modulated traffic. */
#ifndef PWFQ_SOLVE_FITTED_INFLOW_H
#define PWFQ_SOLVE_FITTED_INFLOW_H

#include "base/context.h"
#include "traffic/traffic.h"

/* PWFQ_UNSUPPORTED, and why, for a source that has no such form. */
enum pwfq_status pwfq_inflow_check(struct pwfq_context *ctx, const struct pwfq_source *source);

/*
 * All that @cls offers, in bytes on the wire of @link. *@traffic is NULL if it offers nothing. For
 * a backlogged class only the sizes mean anything. *@fitted is a reference to the model of its
 * only source, or NULL.
 */
enum pwfq_status pwfq_inflow(struct pwfq_context *ctx, const struct pwfq_class *cls,
			     const struct pwfq_link *link, struct pwfq_traffic **traffic,
			     struct pwfq_fitted **fitted);

#endif
