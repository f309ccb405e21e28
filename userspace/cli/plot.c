// SPDX-License-Identifier: GPL-2.0-or-later
/* A sweep as an SVG plot: a line for each class's prediction, and marks for its simulation. */
#include <math.h>
#include <string.h>

#include "cli/sweep.h"
#include "common/format.h"

#define LEFT 90
#define RIGHT 620
#define TOP 50
#define BOTTOM 420
#define MARGIN_BELOW 60
#define LEGEND_X (RIGHT + 20)
#define LEGEND_STEP 20
#define TICKS 6
#define SAMPLE_WIDTH 38 /* of a class's line in the legend */
#define LETTER_WIDTH 8
#define LEAST_LETTERS 20

struct axis {
	bool log;
	double min, max, tick; /* in decades on a log axis */
	double from_px, to_px;
};

struct plot {
	FILE *out;
	const struct sweep *sweep;
	struct axis x, y;
	size_t order[SWEEP_MAX_POINTS]; /* the points from left to right */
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

static void order_points(struct plot *plot)
{
	const struct sweep_point *points = plot->sweep->points;

	for (size_t i = 0; i < plot->sweep->n_points; i++) {
		size_t place = i;

		for (; place && points[plot->order[place - 1]].value > points[i].value; place--)
			plot->order[place] = plot->order[place - 1];
		plot->order[place] = i;
	}
}

/* Half of a simulated figure's 95% interval, or NAN. */
static double margin(const struct plot *plot, size_t point, size_t cls)
{
	const struct pwfq_result *result = plot->sweep->points[point].results[ENGINE_SIMULATION];

	return result ? pwfq_metric_value(&result->classes[cls].ci, plot->sweep->metric) : NAN;
}

static void fit_axes(struct plot *plot)
{
	include(&plot->y, 0);
	for (size_t i = 0; i < plot->sweep->n_points; i++) {
		include(&plot->x, plot->sweep->points[i].value);
		for (size_t cls = 0; cls < plot->sweep->scenario->n_classes; cls++) {
			double simulated = figure(plot, i, ENGINE_SIMULATION, cls);

			include(&plot->y, figure(plot, i, ENGINE_MODEL, cls));
			include(&plot->y, simulated);
			include(&plot->y, simulated + margin(plot, i, cls));
		}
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

static struct figure_text x_label(double value)
{
	static const char *const prefixes[] = { "", "k", "M", "G" };
	struct figure_text label;
	size_t i = 0;

	for (; i + 1 < sizeof(prefixes) / sizeof(prefixes[0]) && fabs(value) >= 1000; i++)
		value /= 1000;
	snprintf(label.text, sizeof(label.text), "%g%s", value, prefixes[i]);
	return label;
}

/* An axis of losses keeps to one notation. */
static struct figure_text y_label(const struct plot *plot, double value)
{
	struct figure_text label;

	if (plot->sweep->metric != PWFQ_LOSS)
		return format_time(value);
	if (plot->y.log ? plot->y.min < -4 : plot->y.tick < 1e-4)
		snprintf(label.text, sizeof(label.text), plot->y.log ? "%.0e" : "%g", value);
	else
		snprintf(label.text, sizeof(label.text), "%g%%", 100 * value);
	return label;
}

static void write_grid(const struct plot *plot)
{
	static const char *const titles[] = {
		[PWFQ_WAIT_MEAN] = "Mean wait",
		[PWFQ_WAIT_P50] = "Median wait",
		[PWFQ_WAIT_P99] = "99th percentile of wait",
		[PWFQ_WAIT_STDDEV] = "Jitter",
		[PWFQ_SOJOURN_MEAN] = "Mean sojourn",
		[PWFQ_LOSS] = "Loss",
	};
	double value;

	for (int i = 0; !isnan(value = tick(&plot->x, i)); i++) {
		double x = pixel(&plot->x, value);

		fprintf(plot->out, "<path d='M%.1f %dV%d' stroke='#ddd'/>\n", x, TOP, BOTTOM);
		write_text(plot->out, x, BOTTOM + 20, "middle", x_label(value).text);
	}
	for (int i = 0; !isnan(value = tick(&plot->y, i)); i++) {
		double y = pixel(&plot->y, value);

		fprintf(plot->out, "<path d='M%d %.1fH%d' stroke='#ddd'/>\n", LEFT, y, RIGHT);
		write_text(plot->out, LEFT - 8, y + 4, "end", y_label(plot, value).text);
	}
	fprintf(plot->out, "<path d='M%d %dV%dH%d' fill='none' stroke='#444'/>\n", LEFT, TOP,
		BOTTOM, RIGHT);
	write_text(plot->out, (LEFT + RIGHT) / 2.0, BOTTOM + 45, "middle", plot->sweep->parameter);
	write_text(plot->out, LEFT, TOP - 20, "start", titles[plot->sweep->metric]);
}

static void write_line(const struct plot *plot, size_t cls)
{
	char pen = 'M';

	fputs("<path stroke-linecap='round' d='M0 0", plot->out);
	for (size_t place = 0; place < plot->sweep->n_points; place++) {
		size_t i = plot->order[place];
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
		double value = figure(plot, i, ENGINE_SIMULATION, cls), ci = margin(plot, i, cls);
		double x = pixel(&plot->x, plot->sweep->points[i].value);

		if (isnan(value))
			continue;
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

static const char *method_of(const struct sweep *sweep)
{
	const char *method = first_result(sweep, ENGINE_MODEL)->method;

	for (size_t i = 0; i < sweep->n_points; i++) {
		const struct pwfq_result *result = sweep->points[i].results[ENGINE_MODEL];

		if (result && strcmp(result->method, method) != 0)
			return "several";
	}
	return method;
}

static int legend_width(const struct pwfq_scenario *scenario)
{
	int letters = LEAST_LETTERS;

	for (size_t cls = 0; cls < scenario->n_classes; cls++)
		letters = fmax(letters, strlen(scenario->classes[cls].name));
	return SAMPLE_WIDTH + LETTER_WIDTH * letters;
}

static void write_legend(const struct plot *plot)
{
	const struct pwfq_scenario *scenario = plot->sweep->scenario;
	char text[PWFQ_NAME_SIZE];
	int y = TOP;

	for (size_t cls = 0; cls < scenario->n_classes; cls++, y += LEGEND_STEP) {
		fprintf(plot->out, "<path d='M%d %dh30'", LEGEND_X, y);
		write_stroke(plot->out, cls);
		write_text(plot->out, LEGEND_X + SAMPLE_WIDTH, y + 4, "start",
			   scenario->classes[cls].name);
	}
	if (first_result(plot->sweep, ENGINE_MODEL)) {
		snprintf(text, sizeof(text), "lines: predicted by %s", method_of(plot->sweep));
		write_text(plot->out, LEGEND_X, y += LEGEND_STEP, "start", text);
	}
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
	int width = LEGEND_X + legend_width(sweep->scenario);

	order_points(&plot);
	fit_axes(&plot);
	fprintf(out,
		"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d %d' width='%d'"
		" font-family='sans-serif' font-size='13'>\n"
		"<rect width='100%%' height='100%%' fill='white'/>\n",
		width, height, width);
	write_grid(&plot);
	for (size_t cls = 0; cls < n_classes; cls++) {
		write_line(&plot, cls);
		write_marks(&plot, cls);
	}
	write_legend(&plot);
	fputs("</svg>\n", out);
}
