/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sources of every kind, restated as modulated traffic. */
#ifndef PWFQ_SOLVE_FITTED_ARRIVALS_H
#define PWFQ_SOLVE_FITTED_ARRIVALS_H

#include "base/context.h"
#include "traffic/traffic.h"

/* PWFQ_UNSUPPORTED, and why, for a source that has no such form. */
enum pwfq_status pwfq_arrivals_check(struct pwfq_context *ctx, const struct pwfq_source *source);

/*
 * All that @cls offers, in bytes on the wire of @link. *@traffic is NULL if it offers nothing. For
 * a backlogged class only the sizes mean anything. *@fitted is a reference to the model of its
 * only source, or NULL.
 */
enum pwfq_status pwfq_arrivals_of(struct pwfq_context *ctx, const struct pwfq_class *cls,
				  const struct pwfq_link *link, struct pwfq_traffic **traffic,
				  struct pwfq_fitted **fitted);

static inline bool pwfq_class_is_onoff(const struct pwfq_class *cls)
{
	return cls->n_sources == 1 && cls->sources->kind == PWFQ_SOURCE_ONOFF;
}

/* The same for such a class, in at most @states states. NULL when out of memory. */
struct pwfq_traffic *pwfq_onoff_arrivals(const struct pwfq_class *cls, const struct pwfq_link *link,
					 size_t states);

#endif
