// SPDX-License-Identifier: GPL-2.0-or-later
#include <locale.h>
#include <stdio.h>

#include "source/param.h"

/* Enough for any unsigned int. */
#define WHOLE_DIGITS 10

static bool is_whole(const struct pwfq_param *param)
{
	return param->range.unit == PWFQ_UNIT_WHOLE || param->range.unit == PWFQ_UNIT_WHOLE_BYTES;
}

double pwfq_param_load(const struct pwfq_param *param, const void *owner)
{
	const void *field = (const char *)owner + param->offset;

	if (param->is_switch)
		return *(const bool *)field;
	return is_whole(param) ? *(const unsigned int *)field : *(const double *)field;
}

void pwfq_param_store(const struct pwfq_param *param, void *owner, double value)
{
	void *field = (char *)owner + param->offset;

	if (param->is_switch)
		*(bool *)field = value != 0;
	else if (is_whole(param))
		*(unsigned int *)field = value;
	else
		*(double *)field = value;
}

enum pwfq_status pwfq_param_check(struct pwfq_context *ctx, const struct pwfq_param *param,
				  double value)
{
	if (pwfq_param_is_fallback(param, value))
		return PWFQ_OK;
	return pwfq_check_range(ctx, param->name, value, &param->range);
}

enum pwfq_status pwfq_param_parse(struct pwfq_context *ctx, const struct pwfq_param *param,
				  const char *text, double *value)
{
	enum pwfq_status status;
	size_t index;
	bool on;

	if (pwfq_param_is_number(param))
		return pwfq_parse_ranged(ctx, param->name, text, &param->range, value);
	if (param->is_switch) {
		status = pwfq_parse_switch(ctx, param->name, text, &on);
		*value = on;
	} else {
		status = pwfq_parse_choice(ctx, text, param->name, param->words,
					   (size_t)param->range.max + 1, &index);
		*value = index;
	}
	return status;
}

const char *pwfq_param_format(const struct pwfq_param *param, double value, int digits,
			      char text[PWFQ_PARAM_TEXT_SIZE])
{
	locale_t c_locale, before;

	if (param->is_switch)
		return value != 0 ? "on" : "off";
	if (param->words && value <= param->range.max)
		return param->words[(size_t)value];
	c_locale = newlocale(LC_NUMERIC_MASK, "C", NULL);
	before = uselocale(c_locale);
	snprintf(text, PWFQ_PARAM_TEXT_SIZE, "%.*g%s", is_whole(param) ? WHOLE_DIGITS : digits,
		 value, pwfq_unit_suffix(param->range.unit));
	uselocale(before);
	if (c_locale)
		freelocale(c_locale);
	return text;
}
