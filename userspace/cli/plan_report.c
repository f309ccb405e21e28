// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>
#include <time.h>

#include "cli/plan_report.h"
#include "cli/report.h"

#define NAME_COLUMNS 16
#define METRIC_COLUMNS 15

static double number(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static const char *text(const json_t *object, const char *key)
{
	const char *value = json_string_value(json_object_get(object, key));

	return value ? value : "";
}

static void print_headline(const json_t *answer, enum pwfq_find find, bool feasible)
{
	const json_t *result = json_object_get(answer, "result");

	printf("%s: ", feasible ? "plan" : "NOT MET; nearest");
	if (find == PWFQ_FIND_RATE)
		printf("rate %s", format_rate(number(answer, "rate_bps")).text);
	else if (find == PWFQ_FIND_LOAD)
		printf("%s times this traffic", format_number(number(answer, "load_factor")).text);
	else
		printf("the %s below", pwfq_find_name(find));
	if (!isnan(number(answer, "users")))
		printf(" (%s users on average)", format_number(number(answer, "users")).text);
	printf(", at load %s\n", format_fraction(number(result, "load")).text);
	if (!strcmp(text(result, "method"), "simulation"))
		printf("The figures are from a simulation%s.\n",
		       json_is_true(json_object_get(answer, "replayed")) ?
			       " that replays the traffic" :
			       "");
	else
		printf("The figures are from method %s (%s).\n", text(result, "method"),
		       text(result, "accuracy"));
	report_paragraph(text(answer, "reason"));
	if (*text(answer, "checked"))
		report_paragraph(text(answer, "checked"));
}

static void print_capture(const json_t *capture)
{
	const json_t *classes = json_object_get(capture, "classes"), *cls;
	size_t i;

	printf("\nThe capture's %s, in the qdisc's classes:\n%-16s %9s %12s  %s\n",
	       format_time(number(capture, "duration")).text, "class", "packets", "mean rate",
	       "target");
	json_array_foreach(classes, i, cls) {
		print_padded(stdout, text(cls, "name"), NAME_COLUMNS);
		printf(" %9.0f %12s  %s\n", number(cls, "packets"),
		       format_rate(number(cls, "rate_bps")).text,
		       number(cls, "packets") > 0 ? text(cls, "target") : "(idle)");
	}
	json_array_foreach(classes, i, cls) {
		const char *note = text(json_object_get(cls, "senders"), "note");
		char paragraph[2 * PWFQ_MESSAGE_SIZE];

		snprintf(paragraph, sizeof(paragraph), "Senders in %s: %s", text(cls, "name"),
			 note);
		if (*note)
			report_paragraph(paragraph);
	}
}

static void print_classes(const json_t *answer)
{
	const json_t *results = json_object_get(json_object_get(answer, "result"), "classes");
	const json_t *classes = json_object_get(answer, "classes"), *cls;
	bool has_goodput = false;
	size_t i;

	json_array_foreach(results, i, cls)
		has_goodput |= !isnan(number(cls, "goodput_bps"));
	printf("\n%-16s %4s %7s %7s %10s %9s %8s%s\n", "class", "prio", "weight", "limit",
	       "mean wait", "p99", "loss", has_goodput ? "      goodput" : "");
	json_array_foreach(classes, i, cls) {
		const json_t *figures = json_array_get(results, i);
		double under = number(figures, "loss_under");
		char limit[16] = "-";

		if (!isnan(number(cls, "limit")))
			snprintf(limit, sizeof(limit), "%.0f", number(cls, "limit"));
		print_padded(stdout, text(cls, "name"), NAME_COLUMNS);
		printf(" %4.0f %7g %7s %10s %9s %8s", number(cls, "prio"), number(cls, "weight"),
		       limit, format_time(number(figures, "wait_mean")).text,
		       format_time(number(figures, "wait_p99")).text,
		       (under > 0 ? format_under(under) : format_fraction(number(figures, "loss")))
			       .text);
		if (has_goodput)
			printf(" %12s", format_rate(number(figures, "goodput_bps")).text);
		putchar('\n');
	}
}

/* The value of @key in @object, in the unit of the metric that the object names. */
static struct figure_text figure(const json_t *object, const char *key)
{
	enum pwfq_metric metric = 0;

	while (metric < PWFQ_GOODPUT &&
	       strcmp(pwfq_metric_name(metric), text(object, "metric")) != 0)
		metric++;
	return report_metric(metric, number(object, key));
}

static void print_shares(const json_t *targets)
{
	const json_t *target;
	size_t i;

	printf("\n%-16s %-15s %12s %8s %10s %8s\n", "class", "target", "bound", "per", "intervals",
	       "met");
	json_array_foreach(targets, i, target) {
		print_padded(stdout, text(target, "class"), NAME_COLUMNS);
		putchar(' ');
		print_padded(stdout, text(target, "metric"), METRIC_COLUMNS);
		printf(" %12s %8s %10.0f %8s\n", figure(target, "bound").text,
		       isnan(number(target, "interval")) ?
			       "window" :
			       format_time(number(target, "interval")).text,
		       number(target, "intervals"),
		       format_fraction(number(target, "share_met")).text);
	}
}

static void print_deciding(const json_t *windows)
{
	const json_t *window;
	size_t i;

	if (json_array_size(windows))
		printf("\n%-15s %-16s %-15s %11s %-6s %11s\n", "deciding window", "class", "target",
		       "figure", "", "needs");
	json_array_foreach(windows, i, window) {
		time_t start = (time_t)json_number_value(json_object_get(window, "time"));
		char when[sizeof("Dec 31 23:59:59")] = "";
		struct tm local;

		if (localtime_r(&start, &local))
			strftime(when, sizeof(when), "%b %e %H:%M:%S", &local);
		printf("%-15s ", when);
		print_padded(stdout, text(window, "class"), NAME_COLUMNS);
		putchar(' ');
		print_padded(stdout, text(window, "metric"), METRIC_COLUMNS);
		printf(" %11s %-6s %11s\n", figure(window, "value").text,
		       json_is_true(json_object_get(window, "met")) ? "met" : "missed",
		       format_rate(number(window, "rate_needed_bps")).text);
	}
}

static void print_curve(const json_t *curve, enum pwfq_find find)
{
	const json_t *point;
	size_t i;

	if (json_array_size(curve))
		printf("\n%12s %14s\n", pwfq_find_name(find), "intervals met");
	json_array_foreach(curve, i, point)
		printf("%12s %14s\n",
		       (find == PWFQ_FIND_RATE ? format_rate :
						 format_number)(number(point, "setting"))
			       .text,
		       format_fraction(number(point, "share_met")).text);
}

void report_plan(const json_t *answer, enum pwfq_find find)
{
	const json_t *period = json_object_get(answer, "period");
	const json_t *capture = json_object_get(answer, "capture");

	print_headline(answer, find, json_is_true(json_object_get(answer, "feasible")));
	if (json_is_object(capture))
		print_capture(capture);
	print_classes(answer);
	if (json_is_object(period)) {
		print_shares(json_object_get(period, "targets"));
		print_deciding(json_object_get(period, "deciding"));
		print_curve(json_object_get(period, "curve"), find);
	}
	printf("\n%s\n", text(answer, "tc"));
}
