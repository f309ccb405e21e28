/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One scenario solved at many values of a parameter. */
#ifndef PWFQ_CLI_SWEEP_H
#define PWFQ_CLI_SWEEP_H

#include <stdio.h>

#include <pwfq.h>

#define SWEEP_MAX_POINTS 1000

enum engine {
	ENGINE_MODEL,
	ENGINE_SIMULATION,
	ENGINES
};

/* How to get results. */
struct solving {
	bool use[ENGINES];
	const char *method;
	struct pwfq_simulation_options simulation;
};

struct sweep {
	const struct pwfq_scenario *scenario;
	char parameter[PWFQ_MESSAGE_SIZE];
	bool geometric;
	size_t n_points;
	struct sweep_point {
		double value;
		struct pwfq_result *results[ENGINES]; /* NULL where there is none */
	} points[SWEEP_MAX_POINTS];
	enum pwfq_metric metric; /* that the plot shows */
	bool log_scale;
};

enum pwfq_status solve_with(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			    const struct solving *solving, enum engine engine,
			    struct pwfq_result **result);

/* Reads PARAMETER=FROM:TO[:STEPS[:log]] or PARAMETER=A,B,C into a zeroed @sweep. */
enum pwfq_status sweep_parse(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     const char *text, struct sweep *sweep);
/* A point that has no answer, such as an unstable one, is warned of and left empty. */
enum pwfq_status sweep_run(struct pwfq_context *ctx, struct sweep *sweep,
			   const struct solving *solving);
void sweep_release(struct sweep *sweep);

/* Writers for output_file(). */
void sweep_write_csv(FILE *out, const void *sweep);
void sweep_write_svg(FILE *out, const void *sweep);
enum pwfq_status sweep_print_json(struct pwfq_context *ctx, const struct sweep *sweep);

#endif
