/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the searches share. Each changes plan->scenario, and leaves its answer there. */
#ifndef PWFQ_PLAN_PLANNER_H
#define PWFQ_PLAN_PLANNER_H

#include "base/context.h"

#define METRICS_LOSS (1U << PWFQ_LOSS)
#define METRICS_ALL (~0U)

struct planner {
	struct pwfq_context *ctx;
	const struct pwfq_scenario *given;
	const struct pwfq_plan_options *options;
	struct pwfq_plan *plan; /* its result is that of the last trial, or NULL if unstable */
	bool replay;		/* trials are simulations */
	double tolerance;	/* relative, of the setting sought */
};

/* A target's strain is its figure over its bound: it is met up to 1. */
struct strain {
	double value;
	size_t cls;
	const struct pwfq_target *target; /* NULL if there is none, or the trial was unstable */
};

/* An idle or a backlogged class has no wait or loss to hold against its targets. */
static inline bool pwfq_plan_judges(const struct pwfq_class *cls)
{
	return cls->n_sources && !cls->backlogged;
}

/* Solves or replays the scenario as it stands. */
enum pwfq_status pwfq_plan_try(struct planner *planner);
/* The most strained target in the last trial: of one class and a mask of metrics, or of all. */
struct strain pwfq_class_strain(const struct planner *planner, size_t cls, unsigned int metrics);
struct strain pwfq_worst_strain(const struct planner *planner);

enum pwfq_status pwfq_find_rate(struct planner *planner);
enum pwfq_status pwfq_find_load(struct planner *planner);
enum pwfq_status pwfq_find_weights(struct planner *planner);
enum pwfq_status pwfq_find_limits(struct planner *planner);

#endif
