/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The rates of all of a scenario's modulated sources, as a short list of conditions to solve. */
#ifndef PWFQ_SOLVE_DERIVED_ENVIRONMENT_H
#define PWFQ_SOLVE_DERIVED_ENVIRONMENT_H

#include "solve/derived/modulation.h"

struct pwfq_environment {
	const struct pwfq_scenario *scenario;
	/* By class, over its modulated sources. A class that has none has a law of no levels. */
	struct pwfq_modulation classes[PWFQ_MAX_CLASSES];
	double memory_s;      /* the shortest */
	struct pwfq_law load; /* of all classes and sources together */
	bool by_load;	      /* the conditions are the levels of that, not all combinations */
	size_t n_conditions;
};

/* The caller frees @environment, whatever the status. */
enum pwfq_status pwfq_environment_new(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario,
				      struct pwfq_environment **environment);
/* The time that the queues take to settle, over the time for which the rates stay. */
double pwfq_environment_haste(const struct pwfq_environment *environment);
/* Coarsens each law to @levels, and further until there are at most @most conditions. */
enum pwfq_status pwfq_environment_plan(struct pwfq_context *ctx,
				       struct pwfq_environment *environment, size_t levels,
				       double most);
/* The chance of condition @index, and each class's modulated rate in it. */
double pwfq_environment_condition(const struct pwfq_environment *environment, size_t index,
				  double pps[PWFQ_MAX_CLASSES]);
/* Holds the modulated sources of @copy, a copy of the scenario, steady at those rates. */
enum pwfq_status pwfq_environment_freeze(struct pwfq_context *ctx,
					 const struct pwfq_environment *environment,
					 const double pps[PWFQ_MAX_CLASSES],
					 struct pwfq_scenario *copy);

#endif
