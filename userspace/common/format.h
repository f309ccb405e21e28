/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Figures for people: three significant digits and a unit, in ASCII, or "-" for NAN. The text is
 * returned by value, so `format_time(t).text` can be an argument of printf.
 */
#ifndef PWFQ_COMMON_FORMAT_H
#define PWFQ_COMMON_FORMAT_H

#include <stdio.h>

struct figure_text {
	char text[32];
};

struct figure_text format_number(double value);	     /* 0.123, 12.3, 12345 */
struct figure_text format_time(double seconds);	     /* 1.23 ms */
struct figure_text format_rate(double bps);	     /* 12.3 Mbit/s */
struct figure_text format_fraction(double fraction); /* 1.23%, or 1.2e-09 when tiny */
struct figure_text format_under(double fraction);    /* <1e-06 */

/* Prints UTF-8 @text in exactly @columns, cut with "~" if need be, control characters as "?". */
void print_padded(FILE *out, const char *text, int columns);

#endif
