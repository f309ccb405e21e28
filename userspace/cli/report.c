// SPDX-License-Identifier: GPL-2.0-or-later
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/command.h"
#include "cli/report.h"
#include "common/format.h"

#define COLUMNS 80
#define NAME_COLUMNS 13
#define ROW_FORMAT " %9s %9s %9s %9s %9s %8s %7s\n"

void report_paragraph(const char *text)
{
	while (*text) {
		size_t length = strlen(text);
		const char *space = length > COLUMNS ? memrchr(text, ' ', COLUMNS + 1) : NULL;

		if (space)
			length = space - text;
		printf("%.*s\n", (int)length, text);
		text += length + (space != NULL);
	}
}

static void print_method(const struct pwfq_scenario *scenario, const struct pwfq_result *result)
{
	printf("method %s (%s", result->method, pwfq_accuracy_name(result->accuracy));
	if (result->states)
		printf(", %" PRIu64 " states", result->states);
	if (result->packets)
		printf(", %" PRIu64 " packets", result->packets);
	printf("), load %s of %s\n", format_fraction(result->load).text,
	       format_rate(scenario->link.rate_bps).text);
	report_paragraph(result->note);
}

static void print_row(const char *name, const struct pwfq_figures *figures)
{
	print_padded(stdout, name, NAME_COLUMNS);
	printf(ROW_FORMAT, format_time(figures->wait_mean).text,
	       format_time(figures->wait_p50).text, format_time(figures->wait_p99).text,
	       format_time(figures->wait_stddev).text, format_time(figures->sojourn_mean).text,
	       format_fraction(figures->loss).text, format_number(figures->throughput_pps).text);
}

static const char *target_state(double value, double bound)
{
	if (isnan(value))
		return "unknown";
	return value <= bound ? "met" : "MISSED";
}

static void print_remarks(const struct pwfq_class *cls, const struct pwfq_class_result *result)
{
	for (size_t i = 0; i < result->n_details; i++)
		printf("%s: %s = %.5g\n", cls->name, result->details[i].name,
		       result->details[i].value);
	for (size_t i = 0; i < cls->n_targets; i++) {
		const struct pwfq_target *target = &cls->targets[i];
		double value = pwfq_metric_value(&result->value, target->metric);
		struct figure_text (*format)(double) = target->metric == PWFQ_LOSS ?
							       format_fraction :
							       format_time;

		printf("%s: target %s < %s", cls->name, pwfq_metric_name(target->metric),
		       format(target->bound).text);
		if (target->interval_s > 0)
			printf(" per %s, over the long run", format_time(target->interval_s).text);
		printf(": %s (%s)\n", target_state(value, target->bound), format(value).text);
	}
}

void report_result(const struct pwfq_scenario *scenario, const struct pwfq_result *result)
{
	size_t remarks = 0;

	command_clear_progress();
	print_method(scenario, result);
	printf("\n%-*s" ROW_FORMAT, NAME_COLUMNS, "class", "mean wait", "p50", "p99", "jitter",
	       "sojourn", "loss", "pkt/s");
	for (size_t i = 0; i < result->n_classes; i++) {
		const struct pwfq_class_result *cls = &result->classes[i];

		print_row(cls->name, &cls->value);
		if (!isnan(cls->ci.wait_mean))
			print_row("  +/- (95%)", &cls->ci);
		remarks += cls->n_details + scenario->classes[i].n_targets;
	}
	if (remarks)
		putchar('\n');
	for (size_t i = 0; i < result->n_classes; i++)
		print_remarks(&scenario->classes[i], &result->classes[i]);
}
