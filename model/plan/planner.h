/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the searches share. A search changes plan->scenario, has each setting judged, and leaves its
 * answer there. It does not know whether the judge solves a model, simulates, or runs a period.
 */
#ifndef PWFQ_PLAN_PLANNER_H
#define PWFQ_PLAN_PLANNER_H

#include "base/context.h"

#define METRICS_ALL (~0U)
/* Of the setting sought, relative: in the answer, and in a search that only starts the next. */
#define PWFQ_FINE_TOLERANCE 0.005
#define PWFQ_COARSE_TOLERANCE 0.05

struct planner {
	struct pwfq_context *ctx;
	const struct pwfq_scenario *given;
	const struct pwfq_plan_options *options;
	struct pwfq_plan *plan;
	uint64_t judged; /* bit n: class n has a wait and a loss to hold against its targets */

	/* Fills @strains for plan->scenario as it stands. PWFQ_UNSTABLE misses every target. */
	enum pwfq_status (*judge)(struct planner *planner);
	void *judge_state;
	/* How much of what each target allows the last trial used. A target is met up to 1. */
	double strains[PWFQ_MAX_CLASSES][PWFQ_MAX_TARGETS];
	bool is_unstable;

	double tolerance;     /* relative, of the setting sought */
	double stride;	      /* the first step from the setting as it stands; 0 for a wide one */
	double most_rate_bps; /* 0 for the qdisc's own bound */
	/* What no answer may be bolder than. Zero is no bound. */
	struct {
		double rate_bps, load_factor;
		uint32_t limits[PWFQ_MAX_CLASSES];
		uint64_t shares; /* bit n: class n keeps its share of its priority's weights */
	} floor;
};

struct strain {
	double value;
	size_t cls;
	const struct pwfq_target *target; /* NULL if there is none, or the trial was unstable */
};

static inline bool pwfq_plan_judges(const struct planner *planner, size_t cls)
{
	return planner->judged >> cls & 1;
}

/* plan.c */

/* Checks the request, and makes the plan as a copy of the scenario. */
enum pwfq_status pwfq_plan_begin(struct planner *planner);
/* Runs the search that the options name. */
enum pwfq_status pwfq_plan_search(struct planner *planner);
/* Keeps later searches from anything bolder than the setting as it stands. */
void pwfq_plan_set_floor(struct planner *planner);
/* Adds to plan->reason, which starts by saying whether the targets can be met. */
void pwfq_plan_explain(struct planner *planner, const char *format, ...) PWFQ_PRINTF(2, 3);
/* Adds to it, if the answer was held back for a class that is measured to miss. */
void pwfq_plan_explain_hold(struct planner *planner);
/* Hands over the plan, or frees it if @status is a failure. */
enum pwfq_status pwfq_plan_end(struct planner *planner, enum pwfq_status status,
			       struct pwfq_plan **plan);

/* trial.c */

enum pwfq_status pwfq_plan_try(struct planner *planner);
/* The most strained target in the last trial: of one class and a mask of metrics, or of all. */
struct strain pwfq_class_strain(const struct planner *planner, size_t cls, unsigned int metrics);
struct strain pwfq_worst_strain(const struct planner *planner);
/* Refuses plan->result if it lacks a figure that a target names. */
enum pwfq_status pwfq_plan_check_figures(const struct planner *planner);
/* As pwfq_target_usage(), where a figure that is missing misses. */
double pwfq_figure_strain(const struct pwfq_target *target, double figure);
/* The strain of a target that may be missed in 1 - @share_wanted of its intervals. */
double pwfq_share_strain(double share_missed, double share_wanted);

struct pwfq_figure_text {
	char text[32];
};

/* A figure of @metric, in its unit. */
struct pwfq_figure_text pwfq_figure_text(enum pwfq_metric metric, double value);

/* check.c: searches by the model, and checks or corrects its answer by simulation. */
enum pwfq_status pwfq_plan_checked(struct planner *planner);

/* capacity.c */

/* Whether some sender takes whatever rate it is given, so that more rate is more to simulate. */
bool pwfq_has_greedy_senders(const struct pwfq_scenario *scenario);
/* The link's rate, or what the traffic and the targets for goodput come to if that is more. */
double pwfq_needed_rate_bps(const struct pwfq_scenario *scenario);
bool pwfq_plan_grows(const struct planner *planner, size_t cls);
/* Makes @source @factor times the traffic of @given. */
void pwfq_grow_source(struct pwfq_source *source, const struct pwfq_source *given, double factor);

enum pwfq_status pwfq_find_rate(struct planner *planner);
enum pwfq_status pwfq_find_load(struct planner *planner);
enum pwfq_status pwfq_find_weights(struct planner *planner);
enum pwfq_status pwfq_find_limits(struct planner *planner);

#endif
