// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads, checks, changes and writes `arrivals` lines, by each kind's table of parameters. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/kind.h"

#define SHOWN_DIGITS 6

/* Every kind takes these after its own. */
static const struct pwfq_param common_params[] = {
	{ "scale", { PWFQ_UNIT_PLAIN, 1e-12, 1e12 }, PWFQ_AT(scale), PWFQ_OR(0) },
	{ "host", { PWFQ_UNIT_WHOLE, 1, UINT16_MAX }, PWFQ_AT(host), PWFQ_OR(0) },
};

#define MAX_PARTS (PWFQ_MAX_PARAMS + ARRAY_SIZE(common_params))

/* A source taken apart. */
struct parts {
	const struct pwfq_kind *kind;
	size_t n;
	const struct pwfq_param *params[MAX_PARTS];
	struct pwfq_values values[MAX_PARTS];
};

static void list_params(struct parts *parts, const struct pwfq_source *source)
{
	parts->kind = pwfq_kind_of(source);
	for (parts->n = 0; parts->n < PWFQ_MAX_PARAMS && parts->kind->params[parts->n].name;
	     parts->n++)
		parts->params[parts->n] = &parts->kind->params[parts->n];
	for (size_t i = 0; i < ARRAY_SIZE(common_params); i++)
		parts->params[parts->n++] = &common_params[i];
	for (size_t i = 0; i < parts->n; i++)
		parts->values[i].n = 0;
}

static void take_apart(struct parts *parts, const struct pwfq_source *source)
{
	list_params(parts, source);
	for (size_t i = 0; i < parts->n; i++) {
		const struct pwfq_param *param = parts->params[i];

		if (!param->offset)
			continue;
		parts->values[i].n = 1;
		parts->values[i].value[0] = pwfq_param_load(param, source);
	}
	if (parts->kind->unbuild)
		parts->kind->unbuild(source, parts->values);
}

static enum pwfq_status put_together(struct pwfq_context *ctx, struct parts *parts,
				     struct pwfq_source *source)
{
	for (size_t i = 0; i < parts->n; i++) {
		const struct pwfq_param *param = parts->params[i];
		struct pwfq_values *values = &parts->values[i];

		if (!values->n && !param->optional)
			return pwfq_fail(ctx, PWFQ_INVALID, "%s= is missing", param->name);
		if (!values->n)
			values->value[values->n++] = param->fallback;
		if (param->offset)
			pwfq_param_store(param, source, values->value[0]);
	}
	return parts->kind->build ? parts->kind->build(ctx, parts->values, source) : PWFQ_OK;
}

enum pwfq_status pwfq_params_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	struct parts parts;

	take_apart(&parts, source);
	for (size_t i = 0; i < parts.n; i++)
		for (size_t j = 0; j < parts.values[i].n; j++)
			if (pwfq_param_check(ctx, parts.params[i], parts.values[i].value[j]))
				return PWFQ_INVALID;
	return PWFQ_OK;
}

static enum pwfq_status find_param(struct pwfq_context *ctx, const struct parts *parts,
				   const char *key, size_t *index)
{
	const char *names[MAX_PARTS];

	for (size_t i = 0; i < parts->n; i++)
		names[i] = parts->params[i]->name;
	return pwfq_parse_choice(ctx, key, "parameter", names, parts->n, index);
}

/* Ends an entry of a list at a comma, or at a slash that starts a row and not a unit. */
static char *next_entry(char **text)
{
	for (char *c = *text; *c && *c != ','; c++)
		if (*c == '/' && !pwfq_is_letter(c[1]))
			*c = ',';
	return pwfq_next_item(text, ",");
}

static enum pwfq_status parse_values(struct pwfq_context *ctx, const struct pwfq_param *param,
				     char *text, struct pwfq_values *values)
{
	for (values->n = 0; text; values->n++) {
		const char *entry = param->offset ? strsep(&text, "") : next_entry(&text);

		if (values->n == ARRAY_SIZE(values->value))
			return pwfq_fail(ctx, PWFQ_TOO_LARGE, "%s has more than %zu numbers",
					 param->name, values->n);
		if (pwfq_param_parse(ctx, param, entry, &values->value[values->n]))
			return PWFQ_INVALID;
	}
	return PWFQ_OK;
}

static enum pwfq_status parse_pairs(struct pwfq_context *ctx, char *text,
				    struct pwfq_source *source)
{
	struct pwfq_pairs pairs;
	enum pwfq_status status = pwfq_split_pairs(ctx, text, &pairs);
	struct parts parts;
	size_t index;

	list_params(&parts, source);
	if (parts.kind->needs_file)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "a change may not open files");
	for (size_t i = 0; !status && i < pairs.n; i++)
		if (!(status = find_param(ctx, &parts, pairs.keys[i], &index)))
			status = parse_values(ctx, parts.params[index], pairs.values[i],
					      &parts.values[index]);
	if (status)
		return status;
	if (*pairs.head)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "\"%s\" needs the name of its parameter, as in %s=VALUE",
				 PWFQ_SHOWN(pairs.head), parts.params[0]->name);
	return put_together(ctx, &parts, source);
}

enum pwfq_status pwfq_source_parse(struct pwfq_context *ctx, const char *text,
				   struct pwfq_source *source)
{
	char *copy = strdup(text), *rest = copy;
	enum pwfq_status status;

	memset(source, 0, sizeof(*source));
	if (!copy)
		return pwfq_no_memory(ctx);
	status = pwfq_kind_find(ctx, pwfq_next_word(&rest), &source->kind);
	if (!status && (status = parse_pairs(ctx, rest, source)))
		pwfq_error_place(ctx, "%s", pwfq_source_name(source));
	if (!status)
		status = pwfq_source_check(ctx, source);
	free(copy);
	return status;
}

/* Sets entry @position of a list, counted from 1. */
static enum pwfq_status set_entry(struct pwfq_context *ctx, const struct pwfq_param *param,
				  const char *position, const char *text,
				  struct pwfq_values *values, double *number)
{
	const struct pwfq_range positions = { PWFQ_UNIT_WHOLE, 1, values->n };
	double index;

	if (pwfq_parse_ranged(ctx, "the position in the list", position, &positions, &index) ||
	    pwfq_param_parse(ctx, param, text, number))
		return PWFQ_INVALID;
	values->value[(size_t)index - 1] = *number;
	return PWFQ_OK;
}

bool pwfq_source_has_param(const struct pwfq_source *source, const char *key)
{
	char name[PWFQ_NAME_SIZE], *position = pwfq_fold(name, sizeof(name), key);
	struct pwfq_context quiet = { 0 };
	struct parts parts;
	size_t index;

	list_params(&parts, source);
	return !find_param(&quiet, &parts, strsep(&position, "."), &index);
}

enum pwfq_status pwfq_source_set(struct pwfq_context *ctx, struct pwfq_source *source,
				 const char *key, const char *value, double *number)
{
	char name[PWFQ_NAME_SIZE], *position = pwfq_fold(name, sizeof(name), key), *text;
	struct pwfq_source changed = *source;
	enum pwfq_status status;
	struct parts parts;
	size_t index;

	take_apart(&parts, source);
	status = find_param(ctx, &parts, strsep(&position, "."), &index);
	if (status)
		return status;
	text = strdup(value);
	if (!text)
		return pwfq_no_memory(ctx);
	if (position)
		status = set_entry(ctx, parts.params[index], position, text, &parts.values[index],
				   number);
	else if (!(status = parse_values(ctx, parts.params[index], text, &parts.values[index])))
		*number = parts.values[index].n == 1 && pwfq_param_is_number(parts.params[index]) ?
				  parts.values[index].value[0] :
				  NAN;
	free(text);
	if (status || (status = put_together(ctx, &parts, &changed)) ||
	    (status = pwfq_source_check(ctx, &changed)))
		return status;
	*source = changed;
	return PWFQ_OK;
}

static void format_parts(const struct parts *parts, char *line, size_t size)
{
	size_t used = snprintf(line, size, "%s", parts->kind->name);
	char text[PWFQ_PARAM_TEXT_SIZE];

	for (size_t i = 0; i < parts->n; i++) {
		const struct pwfq_param *param = parts->params[i];
		const struct pwfq_values *values = &parts->values[i];

		if (used >= size ||
		    (values->n == 1 && pwfq_param_is_fallback(param, values->value[0])))
			continue;
		used += snprintf(line + used, size - used, " %s", param->name);
		for (size_t j = 0; j < values->n && used < size; j++)
			used += snprintf(line + used, size - used, "%c%s", j ? ',' : '=',
					 pwfq_param_format(param, values->value[j], SHOWN_DIGITS,
							   text));
	}
}

void pwfq_source_format(const struct pwfq_source *source, char line[PWFQ_MESSAGE_SIZE])
{
	struct parts parts;

	take_apart(&parts, source);
	format_parts(&parts, line, PWFQ_MESSAGE_SIZE);
}
