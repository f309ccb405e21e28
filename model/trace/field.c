// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "text/words.h"
#include "trace/field.h"

#define MAX_DIGITS 18
#define MAX_CLOCK_TEXT 80

static bool is_padding(char c, char separator)
{
	return pwfq_is_space(c) && (c != separator || separator == ' ');
}

/* Reads a field from its opening quote; returns what follows the closing one. */
static const char *read_quoted(const char *c, struct pwfq_field *field)
{
	field->start = ++c;
	while (*c && (*c != '"' || c[1] == '"'))
		c += *c == '"' ? 2 : 1;
	field->end = c;
	return *c ? c + 1 : c;
}

/* @c is not the first of its line. A comment's mark follows a space. */
static bool starts_comment(const char *c, char separator)
{
	return (*c == '#' || (*c == ';' && separator != ';') || (*c == '/' && c[1] == '/')) &&
	       pwfq_is_space(c[-1]);
}

static const char *read_plain(const char *c, char separator, struct pwfq_field *field)
{
	bool has_words = false;

	field->start = c;
	if (separator == ' ') {
		while (*c && !pwfq_is_space(*c))
			c++;
	} else {
		/* Free text may hold the rarer marks. */
		for (; *c && *c != separator; has_words |= pwfq_is_letter(*c++))
			if (c > field->start && starts_comment(c, separator) &&
			    (*c == '#' || !has_words))
				break;
	}
	field->end = c;
	return c;
}

void pwfq_split_row(const char *line, char separator, struct pwfq_row *row)
{
	const char *c = line;

	row->n = 0;
	row->is_open = false;
	for (size_t i = 0; i < PWFQ_MAX_FIELDS; i++) {
		struct pwfq_field *field = &row->fields[i];

		while (is_padding(*c, separator))
			c++;
		if (!*c || (i && starts_comment(c, separator)))
			return;
		if (*c == '"') {
			c = read_quoted(c, field);
			row->is_open = !*field->end;
		} else {
			c = read_plain(c, separator, field);
		}
		while (field->start < field->end && pwfq_is_space(*field->start))
			field->start++;
		while (field->start < field->end && pwfq_is_space(field->end[-1]))
			field->end--;
		if (field->start < field->end)
			row->n = i + 1;
		while (separator != ' ' && is_padding(*c, separator))
			c++;
		c += separator != ' ' && *c == separator;
	}
}

char *pwfq_field_text(struct pwfq_field field, char *text, size_t size)
{
	size_t length = field.end - field.start;

	length = length < size ? length : size - 1;
	memcpy(text, field.start, length);
	text[length] = '\0';
	return text;
}

/* Reads up to the end of @field, which must be an optional sign and at most three digits. */
static bool read_exponent(struct pwfq_field field, int *exponent)
{
	const char *c = field.start;
	int sign = c < field.end && *c == '-' ? -1 : 1;

	c += c < field.end && (*c == '-' || *c == '+');
	if (c == field.end || field.end - c > 3)
		return false;
	for (*exponent = 0; c < field.end; c++) {
		if (!pwfq_is_digit(*c))
			return false;
		*exponent = 10 * *exponent + sign * (*c - '0');
	}
	return true;
}

/* Gathers the digits of @mantissa, of which the first @before_point are the whole part. */
static bool gather_digits(struct pwfq_field mantissa, long before_point,
			  struct pwfq_decimal *number)
{
	double divisor = before_point < 0 ? pow(10, -before_point) : 1;
	int64_t fraction = 0;
	int kept = 0;

	for (const char *c = mantissa.start; c < mantissa.end || before_point > 0;) {
		int digit = c < mantissa.end ? *c++ - '0' : 0;

		if (digit < 0)
			continue; /* the point */
		if (before_point-- > 0) {
			if (number->whole > INT64_MAX / 20)
				return false;
			number->whole = 10 * number->whole + digit;
		} else if (kept++ < MAX_DIGITS) {
			fraction = 10 * fraction + digit;
			divisor *= 10;
		}
	}
	number->fraction = fraction / divisor;
	number->decimals = kept;
	return true;
}

bool pwfq_field_number(struct pwfq_field field, struct pwfq_decimal *number)
{
	bool negative = field.start < field.end && *field.start == '-';
	const char *c, *point = NULL;
	int exponent = 0;

	*number = (struct pwfq_decimal){ 0 };
	field.start += negative || (field.start < field.end && *field.start == '+');
	for (c = field.start; c < field.end; c++) {
		if ((*c == '.' || *c == ',') && !point)
			point = c;
		else if (!pwfq_is_digit(*c))
			break;
	}
	/* A comma at either end separates fields, and is no decimal comma. */
	if (c - field.start == (point != NULL) ||
	    (point && *point == ',' && (point == field.start || point + 1 == c)))
		return false;
	if (c < field.end && (pwfq_lower(*c) != 'e' ||
			      !read_exponent((struct pwfq_field){ c + 1, field.end }, &exponent)))
		return false;
	if (!gather_digits((struct pwfq_field){ field.start, c },
			   (point ? point : c) - field.start + exponent, number))
		return false;
	if (negative) {
		number->whole = -number->whole;
		number->fraction = -number->fraction;
	}
	return true;
}

/* The seconds at the start of an ISO date. Other dates are ambiguous, and only the clock counts. */
static bool read_date(const char *text, int64_t *midnight)
{
	struct tm date = { 0 };

	if (!strptime(text, "%Y-%m-%d", &date) || date.tm_year < 0)
		return false;
	*midnight = timegm(&date);
	return true;
}

static int two_digits(const char *text)
{
	return pwfq_is_digit(text[0]) && pwfq_is_digit(text[1]) ?
		       10 * (text[0] - '0') + text[1] - '0' :
		       -1;
}

bool pwfq_field_time(struct pwfq_field field, struct pwfq_decimal *time)
{
	char text[MAX_CLOCK_TEXT];
	const char *colon, *end;
	int64_t midnight = 0;
	int hours;

	if (pwfq_field_number(field, time))
		return true;
	colon = strchr(pwfq_field_text(field, text, sizeof(text)), ':');
	if (!colon || colon == text || !pwfq_is_digit(colon[-1]) || two_digits(colon + 1) < 0 ||
	    colon[3] != ':' || two_digits(colon + 4) < 0)
		return false;
	hours = colon > text + 1 && two_digits(colon - 2) >= 0 ? two_digits(colon - 2) :
								 colon[-1] - '0';
	end = colon + 4 + strspn(colon + 4, "0123456789.,");
	if (!pwfq_field_number((struct pwfq_field){ colon + 4, end }, time) || time->whole > 60)
		return false;
	if (strcasestr(end, " am") || strcasestr(end, " pm"))
		hours = hours % 12 + (strcasestr(end, " pm") ? 12 : 0);
	time->is_clock = true;
	time->has_date = read_date(text, &midnight);
	time->whole += midnight + 3600 * hours + 60 * two_digits(colon + 1);
	return true;
}
