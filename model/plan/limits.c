// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A longer queue loses less and waits more. So a class with a loss or goodput target gets the least
 * limit that meets it, which is also the best for its wait; one with only wait targets keeps its
 * limit, or gets the largest below it that meets them. All classes are searched in the same trials,
 * and again from there if their effect on each other has spoilt the answer.
 */
#include <math.h>

#include "plan/bracket.h"
#include "plan/planner.h"

#define MAX_LIMIT 10000
#define FIRST_GUESS 50
#define MAX_PASSES 3
/* The metrics that a longer queue improves. */
#define HELPED_BY_ROOM (1U << PWFQ_LOSS | 1U << PWFQ_GOODPUT)

/* The metrics that decide the class's limit; none if it has no target. */
static unsigned int deciding_metrics(const struct pwfq_class *cls)
{
	unsigned int metrics = 0;

	for (size_t i = 0; i < cls->n_targets; i++)
		metrics |= 1U << cls->targets[i].metric;
	return metrics & HELPED_BY_ROOM ? metrics & HELPED_BY_ROOM : metrics;
}

static bool is_searched(const struct planner *planner, size_t index)
{
	return deciding_metrics(&planner->given->classes[index]) &&
	       pwfq_plan_judges(planner, index);
}

static void start(const struct planner *planner, size_t index, struct pwfq_bracket *bracket)
{
	const struct pwfq_class *cls = &planner->plan->scenario->classes[index];
	const struct pwfq_link *link = &planner->given->link;
	uint32_t given = pwfq_class_limit(&planner->given->classes[index], link);
	uint32_t now = pwfq_class_limit(cls, link);
	double largest = link->limit ? link->limit : fmax(MAX_LIMIT, given);
	bool for_loss = deciding_metrics(cls) & HELPED_BY_ROOM;
	double least = fmin(fmax(planner->floor.limits[index], 1), largest);

	*bracket = (struct pwfq_bracket){
		.safest = for_loss ? largest : 1,
		.boldest = for_loss ? least :
			   given    ? given :
				      largest,
		.tolerance = planner->tolerance,
		.stride = planner->stride,
		.whole = true,
		.done = !is_searched(planner, index),
	};
	pwfq_bracket_start(bracket, now ? now : FIRST_GUESS);
}

static enum pwfq_status search_once(struct planner *planner)
{
	struct pwfq_scenario *scenario = planner->plan->scenario;
	struct pwfq_bracket brackets[PWFQ_MAX_CLASSES];
	size_t n = scenario->n_classes;

	for (size_t i = 0; i < n; i++)
		start(planner, i, &brackets[i]);
	for (;;) {
		enum pwfq_status status;
		bool done = true;

		for (size_t i = 0; i < n; i++) {
			if (!is_searched(planner, i))
				continue;
			scenario->classes[i].limit = brackets[i].value;
			scenario->classes[i].limit_follows_rate = false;
			done &= brackets[i].done;
		}
		status = pwfq_plan_try(planner);
		if (status || done)
			return status;
		for (size_t i = 0; i < n; i++) {
			unsigned int metrics = deciding_metrics(&scenario->classes[i]);

			pwfq_bracket_update(&brackets[i],
					    pwfq_class_strain(planner, i, metrics).value <= 1);
		}
	}
}

enum pwfq_status pwfq_find_limits(struct planner *planner)
{
	enum pwfq_status status;
	int passes = 0;

	do
		status = search_once(planner);
	while (!status && ++passes < MAX_PASSES && pwfq_worst_strain(planner).value > 1);
	return status;
}
