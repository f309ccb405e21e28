// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "cli/command.h"
#include "cli/laws.h"

#define GAP_POINTS 40
#define DEFAULT_GAPS 1000000
#define DEFAULT_INTERVALS 1000

enum pwfq_status curve_of_waits(struct pwfq_context *ctx, const struct solving *solving,
				struct curve *curve)
{
	enum pwfq_status status = PWFQ_OK;

	curve->x_name = "wait";
	curve->x_is_time = true;
	curve->figure = "p_longer";
	for (enum engine engine = 0; engine < ENGINES && !status; engine++) {
		struct pwfq_result *result = NULL;

		if (solving->use[engine])
			status = solve_with(ctx, curve->scenario, solving, engine, &result);
		for (size_t c = 0; result && c < result->n_classes; c++) {
			const struct pwfq_tail_point *tail = result->classes[c].tail;

			for (size_t i = 0; i < result->classes[c].n_tail && !status; i++)
				status = curve_add(ctx, curve,
						   (struct sample){ tail[i].wait_s, c, engine,
								    result->method,
								    json_pack("{s:f}", "p_longer",
									      tail[i].p_longer) });
		}
		pwfq_result_free(result);
	}
	if (!status && !curve->n_samples)
		return command_fail(ctx, PWFQ_UNSUPPORTED, "the method gives no law of waits");
	return status;
}

/* The law of gaps at the middle of each of GAP_POINTS bins. */
struct gaps {
	double bin_s;
	struct pwfq_gap at[GAP_POINTS];
};

static enum pwfq_status solve_gaps(struct pwfq_context *ctx, const struct pwfq_class *cls,
				   struct gaps *gaps)
{
	enum pwfq_status status = PWFQ_OK;

	if (cls->n_sources != 1)
		return command_fail(ctx, PWFQ_UNSUPPORTED, "the formula is for a single source");
	for (size_t i = 0; i < GAP_POINTS && !status; i++)
		status = pwfq_source_gap(ctx, cls->sources, (i + 0.5) * gaps->bin_s, &gaps->at[i]);
	return status;
}

static enum pwfq_status sample_gaps(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    const struct pwfq_simulation_options *options,
				    struct gaps *gaps)
{
	uint64_t most = options->packets ?: options->duration_s ? UINT64_MAX : DEFAULT_GAPS;
	double half_bins[2 * GAP_POINTS + 1] = { 0 }, n = 0, longer, before_s = NAN;
	struct pwfq_generator *generator;
	struct pwfq_packet packet;
	enum pwfq_status status = pwfq_generator_new(ctx, cls, options->seed, &generator);

	if (status)
		return status;
	while (n < most && !command_interrupted() && pwfq_generator_next(generator, &packet) &&
	       packet.time_s <= (options->duration_s ?: INFINITY)) {
		if (!isnan(before_s) && !packet.after_break) {
			half_bins[(int)fmin(2 * (packet.time_s - before_s) / gaps->bin_s,
					    2 * GAP_POINTS)]++;
			n++;
		}
		before_s = packet.time_s;
	}
	pwfq_generator_free(generator);
	if (command_interrupted())
		return PWFQ_CANCELLED;
	if (!n)
		return command_fail(ctx, PWFQ_UNSUPPORTED, "it has fewer than two packets");
	longer = n;
	for (size_t i = 0; i < GAP_POINTS; i++) {
		double in_bin = half_bins[2 * i] + half_bins[2 * i + 1];

		gaps->at[i].p_longer = (longer - half_bins[2 * i]) / n;
		gaps->at[i].density = in_bin / n / gaps->bin_s;
		longer -= in_bin;
	}
	return PWFQ_OK;
}

/* A class that has no such law is warned of, and left out. */
static enum pwfq_status add_gaps(struct pwfq_context *ctx, const struct solving *solving,
				 double longest_s, struct sample sample, struct curve *curve)
{
	const struct pwfq_class *cls = &curve->scenario->classes[sample.cls];
	struct gaps gaps = { .bin_s = longest_s / GAP_POINTS };
	enum pwfq_status status = sample.engine == ENGINE_MODEL ?
					  solve_gaps(ctx, cls, &gaps) :
					  sample_gaps(ctx, cls, &solving->simulation, &gaps);

	if (status == PWFQ_UNSUPPORTED) {
		command_fail(ctx, status, "class %s: %s", cls->name, ctx->error);
		ctx->warn(ctx->user, ctx->error);
		return PWFQ_OK;
	}
	for (size_t i = 0; i < GAP_POINTS && !status; i++) {
		sample.x = (i + 0.5) * gaps.bin_s;
		sample.figures = json_pack("{s:f, s:f}", "density", gaps.at[i].density, "p_longer",
					   gaps.at[i].p_longer);
		status = curve_add(ctx, curve, sample);
	}
	return status;
}

enum pwfq_status curve_of_gaps(struct pwfq_context *ctx, const struct solving *solving,
			       double longest_s, struct curve *curve)
{
	static const char *const methods[] = { "formula", "simulation" };
	enum pwfq_status status = PWFQ_OK;

	curve->x_name = "gap";
	curve->x_is_time = true;
	curve->figure = "density";
	for (enum engine engine = 0; engine < ENGINES; engine++)
		for (size_t c = 0;
		     solving->use[engine] && c < curve->scenario->n_classes && !status; c++)
			status = add_gaps(ctx, solving, longest_s,
					  (struct sample){ .cls = c,
							   .engine = engine,
							   .method = methods[engine] },
					  curve);
	if (!status && !curve->n_samples)
		return command_fail(ctx, PWFQ_UNSUPPORTED, "no class has a law of gaps");
	return status;
}

struct path {
	struct pwfq_context *ctx;
	struct curve *curve;
	enum pwfq_status status;
};

static void add_interval(void *user, const struct pwfq_interval *interval)
{
	const struct pwfq_figures *value = &interval->value;
	struct path *path = user;
	json_t *figures;

	if (path->status || interval->run)
		return;
	figures = json_pack("{s:I, s:I, s:I, s:o, s:o, s:o}", "arrivals",
			    (json_int_t)interval->arrivals, "queue_end",
			    (json_int_t)interval->queue_end, "queue_max",
			    (json_int_t)interval->queue_max, "queue_mean",
			    json_finite(value->queue_mean), "throughput_pps",
			    json_finite(value->throughput_pps), "throughput_bps",
			    json_finite(value->throughput_bps));
	for (enum pwfq_metric metric = 0; metric <= PWFQ_GOODPUT; metric++)
		json_object_set_new(figures, pwfq_metric_name(metric),
				    json_finite(pwfq_metric_value(value, metric)));
	path->status = curve_add(path->ctx, path->curve,
				 (struct sample){ interval->start_s + interval->duration_s,
						  interval->class_index, ENGINE_SIMULATION,
						  "simulation", figures });
}

enum pwfq_status curve_over_time(struct pwfq_context *ctx, const struct solving *solving,
				 double interval_s, struct curve *curve)
{
	struct pwfq_simulation_options options = solving->simulation;
	struct path path = { .ctx = ctx, .curve = curve };
	struct pwfq_result *result = NULL;
	enum pwfq_status status;

	curve->x_name = "time";
	curve->x_is_time = curve->is_path = true;
	curve->figure = "queue_max";
	if (!options.packets && !options.duration_s)
		options.duration_s = DEFAULT_INTERVALS * interval_s;
	if (options.duration_s / interval_s * curve->scenario->n_classes > CURVE_MAX_SAMPLES)
		return command_fail(ctx, PWFQ_TOO_LARGE,
				    "the curves would have over %d points; take longer intervals",
				    CURVE_MAX_SAMPLES);
	options.runs = 1;
	options.interval_s = interval_s;
	options.on_interval = add_interval;
	options.user = &path;
	status = pwfq_simulate(ctx, curve->scenario, &options, &result);
	pwfq_result_free(result);
	return status ?: path.status;
}
