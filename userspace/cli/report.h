/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A result as a table for people. */
#ifndef PWFQ_CLI_REPORT_H
#define PWFQ_CLI_REPORT_H

#include <pwfq.h>

#include "common/format.h"

/* Prints the method, a row for each class, and how each stands against its targets. */
void report_result(const struct pwfq_scenario *scenario, const struct pwfq_result *result);
/* A value of @metric, in its unit. */
struct figure_text report_metric(enum pwfq_metric metric, double value);
/* Prints a paragraph, broken between words to fit the terminal's 80 columns. */
void report_paragraph(const char *text);

#endif
