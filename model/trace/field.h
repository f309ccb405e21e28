/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The fields of one row of a text table. */
#ifndef PWFQ_TRACE_FIELD_H
#define PWFQ_TRACE_FIELD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PWFQ_MAX_FIELDS 256

/* A part of a line, trimmed and without its quotes. */
struct pwfq_field {
	const char *start, *end;
};

struct pwfq_row {
	size_t n;     /* empty fields at the end do not count */
	bool is_open; /* the line ends between quotes */
	struct pwfq_field fields[PWFQ_MAX_FIELDS];
};

/* A @separator of ' ' is any run of white space. A comment ends the row. */
void pwfq_split_row(const char *line, char separator, struct pwfq_row *row);

/* In two parts, since a double cannot hold an epoch time to the nanosecond. */
struct pwfq_decimal {
	int64_t whole;
	double fraction; /* of the same sign */
	int decimals;
	bool is_clock; /* it was written as hours, minutes and seconds */
	bool has_date;
};

/* A number with a decimal point or comma. */
bool pwfq_field_number(struct pwfq_field field, struct pwfq_decimal *number);
/* Such a number, or a time of day with any date before it. */
bool pwfq_field_time(struct pwfq_field field, struct pwfq_decimal *time);
/* Copies it as a string, cut to fit. */
char *pwfq_field_text(struct pwfq_field field, char *text, size_t size);
/* The same for a message. */
#define PWFQ_SHOWN_FIELD(field) \
	PWFQ_SHOWN(pwfq_field_text(field, (char[PWFQ_NAME_SIZE]){ 0 }, PWFQ_NAME_SIZE))

#endif
