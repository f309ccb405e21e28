/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The classes that a solver may leave out of its model: those that are idle or starved. */
#ifndef PWFQ_SOLVE_ROLES_H
#define PWFQ_SOLVE_ROLES_H

#include "base/context.h"

/* The most that an unlimited class may be offered: a load of 1 is often rounded to just below. */
#define PWFQ_MOST_LOAD (1 - 1e-12)

/* It has traffic, or is backlogged. */
bool pwfq_class_is_active(const struct pwfq_class *cls);
/* It is active, and no backlogged class has a better priority. */
bool pwfq_class_is_served(const struct pwfq_scenario *scenario, size_t index);
/* It has arrivals, and nothing bounds its queue. */
bool pwfq_class_is_unlimited(const struct pwfq_link *link, const struct pwfq_class *cls);

/* Records that an unlimited class is overloaded, and returns PWFQ_UNSTABLE. */
enum pwfq_status pwfq_class_unstable(struct pwfq_context *ctx, const struct pwfq_class *cls);
/* Does so if one is never served. */
enum pwfq_status pwfq_check_starved(struct pwfq_context *ctx, const struct pwfq_scenario *scenario);
/* Gives every class the figures that it has if it is never served, for a solver to overwrite. */
void pwfq_report_unserved(const struct pwfq_scenario *scenario, struct pwfq_result *result);

#endif
