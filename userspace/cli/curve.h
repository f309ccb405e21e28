/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Figures of each class along one axis: a swept parameter, time, a gap or a wait. */
#ifndef PWFQ_CLI_CURVE_H
#define PWFQ_CLI_CURVE_H

#include <stdio.h>

#include <jansson.h>
#include <pwfq.h>

#define CURVE_MAX_SAMPLES 200000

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

struct sample {
	double x;
	size_t cls;
	enum engine engine;
	const char *method;
	/* Numbers under their JSON keys. KEY_ci95, KEY_low and KEY_high say how sure KEY is. */
	json_t *figures;
};

struct curve {
	const struct pwfq_scenario *scenario;
	const char *x_name;
	bool x_is_time, x_is_geometric;
	bool is_path;		    /* a simulation's samples are joined by a line */
	const char *const *columns; /* the first in CSV, whether they have values or not */
	const char *figure;	    /* that the plot shows */
	bool log_scale;
	struct sample *samples;
	size_t n_samples, room;
};

enum pwfq_status solve_with(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			    const struct solving *solving, enum engine engine,
			    struct pwfq_result **result);

/* Takes over @sample's figures, which may be NULL after a failure to allocate. */
enum pwfq_status curve_add(struct pwfq_context *ctx, struct curve *curve, struct sample sample);
/* Fails, and lists what there is, if no sample has the figure to plot. */
enum pwfq_status curve_check_figure(struct pwfq_context *ctx, const struct curve *curve);
void curve_release(struct curve *curve);
/* The figure @key followed by @suffix, or NAN. */
double sample_figure(const struct sample *sample, const char *key, const char *suffix);

/* Writers for output_file(). The plot reorders the samples. */
void curve_write_csv(FILE *out, const void *curve);
void curve_write_svg(FILE *out, const void *curve);
enum pwfq_status curve_print_json(struct pwfq_context *ctx, const struct curve *curve);

#endif
