// SPDX-License-Identifier: GPL-2.0-or-later
/* A curve as an SVG plot: a line for each class's prediction, and marks for its simulation. */
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/curve.h"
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

enum unit {
	UNIT_NUMBER,
	UNIT_TIME,
	UNIT_FRACTION,
	UNIT_RATE
};

/* A figure is of the first kind whose pattern matches its key. Without a title, the key is one. */
static const struct kind {
	const char *pattern, *title;
	enum unit unit;
} kinds[] = {
	{ "wait_mean", "Mean wait", UNIT_TIME },
	{ "wait_p50", "Median wait", UNIT_TIME },
	{ "wait_p99", "99th percentile of wait", UNIT_TIME },
	{ "wait_stddev", "Jitter", UNIT_TIME },
	{ "sojourn_mean", "Mean sojourn", UNIT_TIME },
	{ "loss", "Loss", UNIT_FRACTION },
	{ "p_full", "Share of time with a full buffer", UNIT_FRACTION },
	{ "p_longer", "Share that is longer", UNIT_FRACTION },
	{ "queue_mean", "Mean queue, in packets", UNIT_NUMBER },
	{ "queue_max", "Longest queue, in packets", UNIT_NUMBER },
	{ "throughput_pps", "Throughput, in packets a second", UNIT_NUMBER },
	{ "density", "Probability density, per second", UNIT_NUMBER },
	{ "@(completion_*|busy_*|idle_*|paper_delay|*_s)", NULL, UNIT_TIME },
	{ "@(*loss*|p_*|marked|sigma|*_violated)", NULL, UNIT_FRACTION },
	{ "*_bps", NULL, UNIT_RATE },
	{ "*", NULL, UNIT_NUMBER },
};

struct plot {
	FILE *out;
	const struct curve *curve;
	const struct kind *kind;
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

/* The figure to plot or, by @suffix, its uncertainty; NAN if the axis cannot show it. */
static double figure(const struct plot *plot, const struct sample *sample, const char *suffix)
{
	double value = sample_figure(sample, plot->curve->figure, suffix);

	return isfinite(along(&plot->y, value)) ? value : NAN;
}

static void fit_axes(struct plot *plot)
{
	include(&plot->y, 0);
	for (size_t i = 0; i < plot->curve->n_samples; i++) {
		const struct sample *sample = &plot->curve->samples[i];

		include(&plot->x, sample->x);
		include(&plot->y, figure(plot, sample, ""));
		include(&plot->y, figure(plot, sample, "") + figure(plot, sample, "_ci95"));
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

static struct figure_text number_label(double value)
{
	static const char *const prefixes[] = { "", "k", "M", "G" };
	struct figure_text label;
	size_t i = 0;

	for (; i + 1 < sizeof(prefixes) / sizeof(prefixes[0]) && fabs(value) >= 1000; i++)
		value /= 1000;
	snprintf(label.text, sizeof(label.text), "%g%s", value, prefixes[i]);
	return label;
}

static struct figure_text x_label(const struct plot *plot, double value)
{
	return plot->curve->x_is_time ? format_time(value) : number_label(value);
}

/* An axis of fractions keeps to one notation. */
static struct figure_text y_label(const struct plot *plot, double value)
{
	struct figure_text label;

	if (plot->kind->unit == UNIT_NUMBER)
		return number_label(value);
	if (plot->kind->unit != UNIT_FRACTION)
		return plot->kind->unit == UNIT_TIME ? format_time(value) : format_rate(value);
	if (plot->y.log ? plot->y.min < -4 : plot->y.tick < 1e-4)
		snprintf(label.text, sizeof(label.text), plot->y.log ? "%.0e" : "%g", value);
	else
		snprintf(label.text, sizeof(label.text), "%g%%", 100 * value);
	return label;
}

static void write_grid(const struct plot *plot)
{
	double value;

	for (int i = 0; !isnan(value = tick(&plot->x, i)); i++) {
		double x = pixel(&plot->x, value);

		fprintf(plot->out, "<path d='M%.1f %dV%d' stroke='#ddd'/>\n", x, TOP, BOTTOM);
		write_text(plot->out, x, BOTTOM + 20, "middle", x_label(plot, value).text);
	}
	for (int i = 0; !isnan(value = tick(&plot->y, i)); i++) {
		double y = pixel(&plot->y, value);

		fprintf(plot->out, "<path d='M%d %.1fH%d' stroke='#ddd'/>\n", LEFT, y, RIGHT);
		write_text(plot->out, LEFT - 8, y + 4, "end", y_label(plot, value).text);
	}
	fprintf(plot->out, "<path d='M%d %dV%dH%d' fill='none' stroke='#444'/>\n", LEFT, TOP,
		BOTTOM, RIGHT);
	write_text(plot->out, (LEFT + RIGHT) / 2.0, BOTTOM + 45, "middle", plot->curve->x_name);
	write_text(plot->out, LEFT, TOP - 20, "start", plot->kind->title ?: plot->curve->figure);
}

/* Each of these takes the @n samples of one class and engine, from left to right. */

static void write_line(const struct plot *plot, const struct sample *samples, size_t n)
{
	char pen = 'M';

	fputs("<path stroke-linecap='round' d='M0 0", plot->out);
	for (size_t i = 0; i < n; i++) {
		double value = figure(plot, &samples[i], "");

		if (!isnan(value))
			fprintf(plot->out, "%c%.1f %.1fh0", pen, pixel(&plot->x, samples[i].x),
				pixel(&plot->y, value));
		pen = isnan(value) ? 'M' : 'L';
	}
	fputc('\'', plot->out);
	write_stroke(plot->out, samples->cls);
}

/* Along its upper edge, and back along the lower. */
static void write_band(const struct plot *plot, const struct sample *samples, size_t n)
{
	fprintf(plot->out, "<polygon fill='%s' opacity='0.12' points='", colour(samples->cls));
	for (size_t i = 0; i < 2 * n; i++) {
		const struct sample *sample = &samples[i < n ? i : 2 * n - 1 - i];

		if (!isnan(figure(plot, sample, "_high")))
			fprintf(plot->out, "%.1f,%.1f ", pixel(&plot->x, sample->x),
				pixel(&plot->y, figure(plot, sample, i < n ? "_high" : "_low")));
	}
	fputs("'/>\n", plot->out);
}

static void write_marks(const struct plot *plot, const struct sample *samples, size_t n)
{
	for (size_t i = 0; i < n; i++) {
		double value = figure(plot, &samples[i], ""),
		       ci = figure(plot, &samples[i], "_ci95");
		double x = pixel(&plot->x, samples[i].x);

		if (isnan(value))
			continue;
		if (isfinite(ci))
			fprintf(plot->out, "<path d='M%.1f %.1fV%.1f' stroke='%s'/>\n", x,
				pixel(&plot->y, value - ci), pixel(&plot->y, value + ci),
				colour(samples->cls));
		fprintf(plot->out, "<circle cx='%.1f' cy='%.1f' r='3.5' fill='%s'/>\n", x,
			pixel(&plot->y, value), colour(samples->cls));
	}
}

static int compare_series(const struct sample *a, const struct sample *b)
{
	return (int)a->cls - (int)b->cls ?: (int)a->engine - (int)b->engine;
}

static int compare_samples(const void *left, const void *right)
{
	const struct sample *a = left, *b = right;

	return compare_series(a, b) ?: (a->x > b->x) - (a->x < b->x);
}

static void write_series(const struct plot *plot)
{
	const struct curve *curve = plot->curve;

	qsort(curve->samples, curve->n_samples, sizeof(*curve->samples), compare_samples);
	for (size_t start = 0, n; start < curve->n_samples; start += n) {
		const struct sample *first = &curve->samples[start];

		for (n = 1; start + n < curve->n_samples && !compare_series(first, first + n); n++)
			;
		if (first->engine == ENGINE_MODEL)
			write_band(plot, first, n);
		if (first->engine == ENGINE_MODEL || curve->is_path)
			write_line(plot, first, n);
		else
			write_marks(plot, first, n);
	}
}

/* The method of the samples from @engine that have a figure with @suffix; NULL if none has. */
static const char *method_of(const struct plot *plot, enum engine engine, const char *suffix)
{
	const char *method = NULL;

	for (size_t i = 0; i < plot->curve->n_samples; i++) {
		const struct sample *sample = &plot->curve->samples[i];

		if (sample->engine == engine && !isnan(figure(plot, sample, suffix)))
			method = method && strcmp(method, sample->method) != 0 ? "several" :
										 sample->method;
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
	const struct pwfq_scenario *scenario = plot->curve->scenario;
	const char *method = method_of(plot, ENGINE_MODEL, "");
	char text[PWFQ_NAME_SIZE];
	int y = TOP;

	for (size_t cls = 0; cls < scenario->n_classes; cls++, y += LEGEND_STEP) {
		fprintf(plot->out, "<path d='M%d %dh30'", LEGEND_X, y);
		write_stroke(plot->out, cls);
		write_text(plot->out, LEGEND_X + SAMPLE_WIDTH, y + 4, "start",
			   scenario->classes[cls].name);
	}
	if (method) {
		snprintf(text, sizeof(text), "lines: predicted by %s", method);
		write_text(plot->out, LEGEND_X, y += LEGEND_STEP, "start", text);
	}
	if (method_of(plot, ENGINE_MODEL, "_high"))
		write_text(plot->out, LEGEND_X, y += LEGEND_STEP, "start", "shaded: error band");
	if (method_of(plot, ENGINE_SIMULATION, ""))
		write_text(plot->out, LEGEND_X, y + LEGEND_STEP, "start",
			   plot->curve->is_path ? "lines: simulation" :
			   method_of(plot, ENGINE_SIMULATION, "_ci95") ?
						  "dots: simulation, 95% bars" :
						  "dots: simulation");
}

void curve_write_svg(FILE *out, const void *data)
{
	const struct curve *curve = data;
	struct plot plot = {
		.out = out,
		.curve = curve,
		.kind = kinds,
		.x = { curve->x_is_geometric, INFINITY, -INFINITY, 0, LEFT, RIGHT },
		.y = { curve->log_scale, INFINITY, -INFINITY, 0, BOTTOM, TOP },
	};
	int height = MARGIN_BELOW +
		     fmax(BOTTOM, TOP + LEGEND_STEP * (curve->scenario->n_classes + 1));
	int width = LEGEND_X + legend_width(curve->scenario);

	while (fnmatch(plot.kind->pattern, curve->figure, FNM_EXTMATCH))
		plot.kind++;
	fit_axes(&plot);
	fprintf(out,
		"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d %d' width='%d'"
		" font-family='sans-serif' font-size='13'>\n"
		"<rect width='100%%' height='100%%' fill='white'/>\n",
		width, height, width);
	write_grid(&plot);
	write_series(&plot);
	write_legend(&plot);
	fputs("</svg>\n", out);
}
