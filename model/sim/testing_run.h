/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests: simulations that fail the test if they cannot be run. */
#ifndef PWFQ_SIM_TESTING_RUN_H
#define PWFQ_SIM_TESTING_RUN_H

#include "scenario/testing_sample.h"

/* The figure is right to within twice its own interval, and that interval is @narrow enough. */
#define expect_figure(cls, figure, expected, narrow)                              \
	do {                                                                      \
		expect_within((cls).value.figure, expected, 2 * (cls).ci.figure); \
		expect_within((cls).ci.figure, 0, (narrow) * (expected));         \
	} while (0)

/* These free @scenario. */
struct pwfq_result *sample_simulation(struct pwfq_scenario *scenario,
				      struct pwfq_simulation_options options);
/* The figures of its first class over @duration_s, or with 0 over its traces and lists. */
struct pwfq_figures sample_figures(struct pwfq_scenario *scenario, double duration_s);

/* Adds a list of flows in the text of its file, but for the first line, to class @id. */
struct pwfq_scenario *sample_with_flows(struct pwfq_scenario *scenario, size_t id,
					double duration_s, const char *flows);
/* NAN if there is none. */
double sample_detail(const struct pwfq_class_result *cls, const char *name);

#endif
