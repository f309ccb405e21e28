/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One key=value of an `arrivals` line or of a list of flows, and where a struct keeps it. */
#ifndef PWFQ_SOURCE_PARAM_H
#define PWFQ_SOURCE_PARAM_H

#include "text/units.h"

#define PWFQ_PARAM_TEXT_SIZE 40

struct pwfq_param {
	const char *name;
	struct pwfq_range range;
	/* Of a bool for a switch, an unsigned int for a word or a whole unit, and else a double. */
	size_t offset; /* 0 for a list, which the kind's build() stores */
	bool optional, is_switch;
	double fallback;	  /* allowed even outside the range, where it stands for "none" */
	const char *const *words; /* the names of the values from 0 to range.max, or NULL */
};

#define PWFQ_OR(value) .optional = true, .fallback = (value)
#define PWFQ_WORDS(names) { PWFQ_UNIT_WHOLE, 0, (int)ARRAY_SIZE(names) - 1 }, .words = (names)
#define PWFQ_SWITCH { PWFQ_UNIT_WHOLE, 0, 1 }, .is_switch = true

static inline bool pwfq_param_is_number(const struct pwfq_param *param)
{
	return !param->words && !param->is_switch;
}

static inline bool pwfq_param_is_fallback(const struct pwfq_param *param, double value)
{
	return param->optional && value == param->fallback;
}

double pwfq_param_load(const struct pwfq_param *param, const void *owner);
void pwfq_param_store(const struct pwfq_param *param, void *owner, double value);
enum pwfq_status pwfq_param_check(struct pwfq_context *ctx, const struct pwfq_param *param,
				  double value);
enum pwfq_status pwfq_param_parse(struct pwfq_context *ctx, const struct pwfq_param *param,
				  const char *text, double *value);
/* @value as it can be read back, a fraction with so many @digits. It may use @text. */
const char *pwfq_param_format(const struct pwfq_param *param, double value, int digits,
			      char text[PWFQ_PARAM_TEXT_SIZE]);

#endif
