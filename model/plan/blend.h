/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes the figures of a whole period from the results of its windows. */
#ifndef PWFQ_PLAN_BLEND_H
#define PWFQ_PLAN_BLEND_H

#include "base/context.h"

struct pwfq_blend;

/* NULL when out of memory. Release it with free(). */
struct pwfq_blend *pwfq_blend_new(size_t n_classes);
/* Adds the @result of a window's @scenario, which stands for @weighted_s of the period. */
void pwfq_blend_add(struct pwfq_blend *blend, const struct pwfq_scenario *scenario,
		    const struct pwfq_result *result, double weighted_s);
size_t pwfq_blend_windows(const struct pwfq_blend *blend);
/* NULL when out of memory. */
struct pwfq_result *pwfq_blend_result(const struct pwfq_blend *blend,
				      const struct pwfq_scenario *scenario);

#endif
