/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Quantities and the words around them. */
#ifndef PWFQ_TEXT_UNITS_H
#define PWFQ_TEXT_UNITS_H

#include "base/context.h"

enum pwfq_unit {
	PWFQ_UNIT_PLAIN,
	PWFQ_UNIT_WHOLE,
	PWFQ_UNIT_PACKETS,
	PWFQ_UNIT_FRACTION, /* also as a percentage */
	PWFQ_UNIT_PER_SECOND,
	PWFQ_UNIT_SECONDS,
	PWFQ_UNIT_BPS,
	PWFQ_UNIT_BYTES,
	PWFQ_UNIT_WHOLE_BYTES,
};

struct pwfq_range {
	enum pwfq_unit unit;
	double min, max; /* both allowed */
};

enum pwfq_status pwfq_parse_value(struct pwfq_context *ctx, const char *text, enum pwfq_unit unit,
				  double *value);
/* Its message starts with @name and gives the range. */
enum pwfq_status pwfq_check_range(struct pwfq_context *ctx, const char *name, double value,
				  const struct pwfq_range *range);
/* Both of the above. */
enum pwfq_status pwfq_parse_ranged(struct pwfq_context *ctx, const char *name, const char *text,
				   const struct pwfq_range *range, double *value);
/* "on" or "off", also as yes and no, true and false, or 1 and 0. */
enum pwfq_status pwfq_parse_switch(struct pwfq_context *ctx, const char *name, const char *text,
				   bool *on);
/* The unit to write after a number that is to be read back. */
const char *pwfq_unit_suffix(enum pwfq_unit unit);

#endif
