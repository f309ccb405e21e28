/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One scenario solved at many values of a parameter. */
#ifndef PWFQ_CLI_SWEEP_H
#define PWFQ_CLI_SWEEP_H

#include "cli/curve.h"

#define SWEEP_MAX_POINTS 1000

struct sweep {
	const struct pwfq_scenario *scenario;
	char parameter[PWFQ_MESSAGE_SIZE];
	bool geometric;
	size_t n_points;
	struct sweep_point {
		double value;
		struct pwfq_result *results[ENGINES]; /* NULL where there is none */
	} points[SWEEP_MAX_POINTS];
};

/* Reads PARAMETER=FROM:TO[:STEPS[:log]] or PARAMETER=A,B,C into a zeroed @sweep. */
enum pwfq_status sweep_parse(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     const char *text, struct sweep *sweep);
/* A point that has no answer, such as an unstable one, is warned of and left empty. */
enum pwfq_status sweep_run(struct pwfq_context *ctx, struct sweep *sweep,
			   const struct solving *solving);
void sweep_release(struct sweep *sweep);

/* Every figure and detail of its results. @sweep must outlive @curve. */
enum pwfq_status sweep_curve(struct pwfq_context *ctx, const struct sweep *sweep,
			     struct curve *curve);
enum pwfq_status sweep_print_json(struct pwfq_context *ctx, const struct sweep *sweep);

#endif
