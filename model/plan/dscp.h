/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which class of a scenario each code point belongs to. */
#ifndef PWFQ_PLAN_DSCP_H
#define PWFQ_PLAN_DSCP_H

#include "base/context.h"

struct pwfq_dscp_map {
	uint64_t points[PWFQ_MAX_CLASSES]; /* bit n: code point n goes to the class */
	size_t default_class;
	/* Classes that state no code point: those given the one that they generate, and the rest.
	 */
	uint64_t assumed, unreached;
};

void pwfq_dscp_map(const struct pwfq_scenario *scenario, struct pwfq_dscp_map *map);
/* Names the classes whose traffic the map may not find. */
void pwfq_warn_of_dscp_map(struct pwfq_context *ctx, const struct pwfq_scenario *scenario);

#endif
