// SPDX-License-Identifier: GPL-2.0-or-later
/* A sweep as an SVG plot: a line for each class's prediction, and marks for its simulation. */
#include <math.h>

#include "cli/sweep.h"
#include "common/format.h"

#define WIDTH 820
#define LEFT 90
#define RIGHT 620
#define TOP 50
#define BOTTOM 420
#define MARGIN_BELOW 60
#define LEGEND_X (RIGHT + 20)
#define LEGEND_STEP 20
#define TICKS 6

struct axis {
	bool log;
	double min, max, tick; /* in decades on a log axis */
	double from_px, to_px;
};

struct plot {
	FILE *out;
	const struct sweep *sweep;
	struct axis x, y;
};

/* Okabe and Ito's palette, which colour-blind readers can tell apart; dashes differ too. */
static const char *colour(size_t cls)
{
	static const char *const colours[] = { "#0072b2", "#d55e00", "#009e73", "#cc79a7",
					       "#e69f00", "#56b4e9", "#000000" };

	return colours[cls % (sizeof(colours) / sizeof(colours[0]))];
}

static void write_stroke(FILE *out, size_t cls)
{
	static const char *const dashes[] = { "none", "9 4", "2 3", "9 3 2 3" };

	fprintf(out, " fill='none' stroke='%s' stroke-width='2' stroke-dasharray='%s'/>\n",
		colour(cls), dashes[cls % (sizeof(dashes) / sizeof(dashes[0]))]);
}

static void write_text(FILE *out, double x, double y, const char *anchor, const char *text)
{
	fprintf(out, "<text x='%.1f' y='%.1f' text-anchor='%s'>", x, y, anchor);
	for (; *text; text++)
		fprintf(out, *text == '<' || *text == '>' || *text == '&' ? "&#%d;" : "%c", *text);
	fputs("</text>\n", out);
}

static double along(const struct axis *axis, double value)
{
	return axis->log ? log10(value) : value;
}

static void include(struct axis *axis, double value)
{
	if (isfinite(along(axis, value))) {
		axis->min = fmin(axis->min, along(axis, value));
		axis->max = fmax(axis->max, along(axis, value));
	}
}

/* Widens the range to whole ticks of 1, 2 or 5 times a power of ten. */
static void round_axis(struct axis *axis)
{
	double rough, power;

	if (!isfinite(axis->min))
		axis->min = 0;
	if (!(axis->max > axis->min))
		axis->max = axis->min + (axis->min ? fabs(axis->min) : 1);
	rough = fmax((axis->max - axis->min) / TICKS, axis->log ? 1 : 0);
	power = pow(10, floor(log10(rough)));
	axis->tick = power * (rough <= power	 ? 1 :
			      rough <= 2 * power ? 2 :
			      rough <= 5 * power ? 5 :
						   10);
	axis->min = axis->tick * floor(axis->min / axis->tick + 1e-9);
	axis->max = axis->tick * ceil(axis->max / axis->tick - 1e-9);
}

static double pixel(const struct axis *axis, double value)
{
	double share = (along(axis, value) - axis->min) / (axis->max - axis->min);

	return axis->from_px + fmin(fmax(share, 0), 1) * (axis->to_px - axis->from_px);
}

/* The figure to plot, or NAN where there is none or the axis cannot show it. */
static double figure(const struct plot *plot, size_t point, enum engine engine, size_t cls)
{
	const struct pwfq_result *result = plot->sweep->points[point].results[engine];
	double value = result ?
			       pwfq_metric_value(&result->classes[cls].value, plot->sweep->metric) :
			       NAN;

	return isfinite(along(&plot->y, value)) ? value : NAN;
}

static void fit_axes(struct plot *plot)
{
	include(&plot->y, 0);
	for (size_t i = 0; i < plot->sweep->n_points; i++) {
		include(&plot->x, plot->sweep->points[i].value);
		for (size_t cls = 0; cls < plot->sweep->scenario->n_classes; cls++)
			for (enum engine engine = 0; engine < ENGINES; engine++)
				include(&plot->y, figure(plot, i, engine, cls));
	}
	round_axis(&plot->x);
	round_axis(&plot->y);
}

/* The value of the @index-th tick, or NAN past the last. */
static double tick(const struct axis *axis, int index)
{
	double at = axis->min + index * axis->tick;

	if (at > axis->max + axis->tick / 2)
		return NAN;
	return axis->log ? pow(10, at) : at;
}

static void write_grid(const struct plot *plot)
{
	bool loss = plot->sweep->metric == PWFQ_LOSS;
	char label[32];
	double value;

	for (int i = 0; !isnan(value = tick(&plot->x, i)); i++) {
		double x = pixel(&plot->x, value);

		fprintf(plot->out, "<path d='M%.1f %dV%d' stroke='#ddd'/>\n", x, TOP, BOTTOM);
		snprintf(label, sizeof(label), "%g%s", value >= 1e6 ? value / 1e6 : value,
			 value >= 1e6 ? "M" : "");
		write_text(plot->out, x, BOTTOM + 20, "middle", label);
	}
	for (int i = 0; !isnan(value = tick(&plot->y, i)); i++) {
		double y = pixel(&plot->y, value);

		fprintf(plot->out, "<path d='M%d %.1fH%d' stroke='#ddd'/>\n", LEFT, y, RIGHT);
		write_text(plot->out, LEFT - 8, y + 4, "end",
			   (loss ? format_fraction(value) : format_time(value)).text);
	}
	fprintf(plot->out, "<path d='M%d %dV%dH%d' fill='none' stroke='#444'/>\n", LEFT, TOP,
		BOTTOM, RIGHT);
	write_text(plot->out, (LEFT + RIGHT) / 2.0, BOTTOM + 45, "middle", plot->sweep->parameter);
	write_text(plot->out, LEFT, TOP - 20, "start", pwfq_metric_name(plot->sweep->metric));
}

static void write_line(const struct plot *plot, size_t cls)
{
	char pen = 'M';

	fputs("<path stroke-linecap='round' d='M0 0", plot->out);
	for (size_t i = 0; i < plot->sweep->n_points; i++) {
		double value = figure(plot, i, ENGINE_MODEL, cls);

		if (!isnan(value))
			fprintf(plot->out, "%c%.1f %.1fh0", pen,
				pixel(&plot->x, plot->sweep->points[i].value),
				pixel(&plot->y, value));
		pen = isnan(value) ? 'M' : 'L';
	}
	fputc('\'', plot->out);
	write_stroke(plot->out, cls);
}

static void write_marks(const struct plot *plot, size_t cls)
{
	for (size_t i = 0; i < plot->sweep->n_points; i++) {
		const struct sweep_point *point = &plot->sweep->points[i];
		double value = figure(plot, i, ENGINE_SIMULATION, cls), ci;
		double x = pixel(&plot->x, point->value);

		if (isnan(value))
			continue;
		ci = pwfq_metric_value(&point->results[ENGINE_SIMULATION]->classes[cls].ci,
				       plot->sweep->metric);
		if (isfinite(ci))
			fprintf(plot->out, "<path d='M%.1f %.1fV%.1f' stroke='%s'/>\n", x,
				pixel(&plot->y, value - ci), pixel(&plot->y, value + ci),
				colour(cls));
		fprintf(plot->out, "<circle cx='%.1f' cy='%.1f' r='3.5' fill='%s'/>\n", x,
			pixel(&plot->y, value), colour(cls));
	}
}

static const struct pwfq_result *first_result(const struct sweep *sweep, enum engine engine)
{
	for (size_t i = 0; i < sweep->n_points; i++)
		if (sweep->points[i].results[engine])
			return sweep->points[i].results[engine];
	return NULL;
}

static void write_legend(const struct plot *plot)
{
	const struct pwfq_scenario *scenario = plot->sweep->scenario;
	int y = TOP;

	for (size_t cls = 0; cls < scenario->n_classes; cls++, y += LEGEND_STEP) {
		fprintf(plot->out, "<path d='M%d %dh30'", LEGEND_X, y);
		write_stroke(plot->out, cls);
		write_text(plot->out, LEGEND_X + 38, y + 4, "start", scenario->classes[cls].name);
	}
	if (first_result(plot->sweep, ENGINE_MODEL))
		write_text(plot->out, LEGEND_X, y += LEGEND_STEP, "start", "lines: prediction");
	if (first_result(plot->sweep, ENGINE_SIMULATION))
		write_text(plot->out, LEGEND_X, y + LEGEND_STEP, "start",
			   "dots: simulation, 95% bars");
}

void sweep_write_svg(FILE *out, const void *data)
{
	const struct sweep *sweep = data;
	struct plot plot = {
		.out = out,
		.sweep = sweep,
		.x = { sweep->geometric, INFINITY, -INFINITY, 0, LEFT, RIGHT },
		.y = { sweep->log_scale, INFINITY, -INFINITY, 0, BOTTOM, TOP },
	};
	size_t n_classes = sweep->scenario->n_classes;
	int height = MARGIN_BELOW + fmax(BOTTOM, TOP + LEGEND_STEP * n_classes);

	fit_axes(&plot);
	fprintf(out,
		"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d %d' width='%d'"
		" font-family='sans-serif' font-size='13'>\n"
		"<rect width='100%%' height='100%%' fill='white'/>\n",
		WIDTH, height, WIDTH);
	write_grid(&plot);
	for (size_t cls = 0; cls < n_classes; cls++) {
		write_line(&plot, cls);
		write_marks(&plot, cls);
	}
	write_legend(&plot);
	fputs("</svg>\n", out);
}
