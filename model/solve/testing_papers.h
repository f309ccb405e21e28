/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests of the papers' solvers, most of which are approximations. */
#ifndef PWFQ_SOLVE_TESTING_PAPERS_H
#define PWFQ_SOLVE_TESTING_PAPERS_H

#include "reference/testing_answer.h"

/* A file of examples/papers, changed by pairs of a parameter and its value. */
#define example(name, ...) \
	example_with("examples/papers/" name, (const char *const[]){ __VA_ARGS__, NULL })
struct pwfq_scenario *example_with(const char *path, const char *const *changes);

/* The test fails if there is no such detail. */
double detail_of(const struct pwfq_class_result *cls, const char *name);

struct pwfq_result *simulation_of(const struct pwfq_scenario *scenario, double packets);

/*
 * The method that is chosen by default is @method. Its mean waits and sojourns are within
 * @tolerance of a simulation of @packets, beyond that run's uncertainty, and its losses within
 * twice that. Frees @scenario.
 */
void expect_near_simulation(struct pwfq_scenario *scenario, const char *method, double packets,
			    double tolerance);
/*
 * Likewise @method's share of intervals that miss each target of the first class, to @tolerance of
 * the simulated share.
 */
void expect_violations_near_simulation(struct pwfq_scenario *scenario, const char *method,
				       double packets, double tolerance);
/* What holds for any queue: ranges, Little's law, conservation, and a tail that fits its p99. */
void expect_lawful(const struct pwfq_scenario *scenario, const struct pwfq_result *result);

#endif
