// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdbool.h>

#include "common/format.h"

/* Values from here up round to the next power of ten at three digits. */
#define ROUNDS_UP 0.9995
/* Smaller fractions are not given as percentages. */
#define LEAST_PERCENT 1e-4
/* One packet in years at any rate. A model may yield less, but no link could show it. */
#define LEAST_FRACTION 1e-15

static struct figure_text with_unit(double value, const char *unit)
{
	struct figure_text figure = { "-" };
	double size = fabs(value) / ROUNDS_UP;

	if (isnan(value))
		return figure;
	if (size != 0 && (size < 1e-3 || size >= 1e9))
		snprintf(figure.text, sizeof(figure.text), "%.1e%s", value, unit);
	else
		snprintf(figure.text, sizeof(figure.text), "%.*f%s",
			 size == 0 || size >= 100 ? 0 : 2 - (int)floor(log10(size)), value, unit);
	return figure;
}

/* @units are each a thousand times the one before, and @value is in the first. */
static struct figure_text with_best_unit(double value, const char *const *units)
{
	for (; units[1] && fabs(value) >= 1000 * ROUNDS_UP; units++)
		value /= 1000;
	return with_unit(value, *units);
}

struct figure_text format_number(double value)
{
	return with_unit(value, "");
}

struct figure_text format_time(double seconds)
{
	static const char *const units[] = { " ns", " us", " ms", " s", NULL };

	return seconds == 0 ? with_unit(0, " s") : with_best_unit(seconds * 1e9, units);
}

struct figure_text format_rate(double bps)
{
	static const char *const units[] = { " bit/s", " kbit/s", " Mbit/s", " Gbit/s", NULL };

	return with_best_unit(bps, units);
}

struct figure_text format_under(double fraction)
{
	struct figure_text figure;

	if (fraction < LEAST_PERCENT)
		snprintf(figure.text, sizeof(figure.text), "<%.0e", fraction);
	else
		snprintf(figure.text, sizeof(figure.text), "<%.2g%%", 100 * fraction);
	return figure;
}

struct figure_text format_fraction(double fraction)
{
	if (fraction > 0 && fraction < LEAST_FRACTION)
		return format_under(LEAST_FRACTION);
	if (fraction != 0 && fabs(fraction) < LEAST_PERCENT)
		return with_unit(fraction, "");
	return with_unit(100 * fraction, "%");
}

static bool starts_character(char byte)
{
	return (byte & 0xc0) != 0x80;
}

void print_padded(FILE *out, const char *text, int columns)
{
	int length = 0, shown = 0, room;

	for (const char *at = text; *at; at++)
		length += starts_character(*at);
	room = length > columns ? columns - 1 : columns;
	for (; *text && (shown < room || !starts_character(*text)); text++) {
		shown += starts_character(*text);
		fputc((unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text, out);
	}
	fprintf(out, "%-*s", columns - shown, length > columns ? "~" : "");
}
