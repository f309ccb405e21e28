// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/curve.h"

enum pwfq_status solve_with(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			    const struct solving *solving, enum engine engine,
			    struct pwfq_result **result)
{
	if (engine == ENGINE_MODEL)
		return pwfq_predict(ctx, scenario, solving->method, result);
	return pwfq_simulate(ctx, scenario, &solving->simulation, result);
}

static bool make_room(struct curve *curve)
{
	size_t room = 2 * curve->room + 64;
	struct sample *samples;

	if (curve->n_samples < curve->room)
		return true;
	samples = reallocarray(curve->samples, room, sizeof(*samples));
	if (samples) {
		curve->samples = samples;
		curve->room = room;
	}
	return samples;
}

enum pwfq_status curve_add(struct pwfq_context *ctx, struct curve *curve, struct sample sample)
{
	if (sample.figures && curve->n_samples < CURVE_MAX_SAMPLES && make_room(curve)) {
		curve->samples[curve->n_samples++] = sample;
		return PWFQ_OK;
	}
	json_decref(sample.figures);
	if (curve->n_samples == CURVE_MAX_SAMPLES)
		return command_fail(ctx, PWFQ_TOO_LARGE,
				    "the curves would have over %d points; ask for fewer",
				    CURVE_MAX_SAMPLES);
	return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
}

void curve_release(struct curve *curve)
{
	for (size_t i = 0; i < curve->n_samples; i++)
		json_decref(curve->samples[i].figures);
	free(curve->samples);
}

double sample_figure(const struct sample *sample, const char *key, const char *suffix)
{
	char name[PWFQ_MESSAGE_SIZE];
	const json_t *value;

	snprintf(name, sizeof(name), "%s%s", key, suffix);
	value = json_object_get(sample->figures, name);
	return json_is_number(value) ? json_number_value(value) : NAN;
}

/* The keys of an object, in order: the curve's columns, and then any other that has a value. */
static json_t *all_keys(const struct curve *curve)
{
	json_t *keys = json_object(), *value;
	const char *key;

	for (const char *const *column = curve->columns; column && *column; column++)
		json_object_set_new(keys, *column, json_true());
	for (size_t i = 0; i < curve->n_samples; i++)
		json_object_foreach(curve->samples[i].figures, key, value)
			if (json_is_number(value))
				json_object_set_new(keys, key, json_true());
	return keys;
}

enum pwfq_status curve_check_figure(struct pwfq_context *ctx, const struct curve *curve)
{
	char names[PWFQ_MESSAGE_SIZE] = "";
	json_t *keys, *value;
	const char *key;

	for (size_t i = 0; i < curve->n_samples; i++)
		if (json_object_get(curve->samples[i].figures, curve->figure))
			return PWFQ_OK;
	keys = all_keys(curve);
	json_object_foreach(keys, key, value)
		if (!strstr(key, "_ci95") && !strstr(key, "_low") && !strstr(key, "_high"))
			snprintf(names + strlen(names), sizeof(names) - strlen(names), " %s", key);
	json_decref(keys);
	return command_fail(ctx, PWFQ_INVALID, "unknown --metric \"%s\"; these results have:%s",
			    curve->figure, names);
}

/* Quotes as RFC 4180 does. A leading apostrophe keeps a spreadsheet from running a formula. */
static void write_csv_text(FILE *out, const char *text)
{
	bool formula = *text && strchr("=+-@", *text), quoted = strpbrk(text, "\",");

	fprintf(out, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
	for (; *text; text++)
		fprintf(out, *text == '"' ? "%c\"" : "%c", *text);
	fputs(quoted ? "\"" : "", out);
}

void curve_write_csv(FILE *out, const void *data)
{
	const struct curve *curve = data;
	json_t *keys = all_keys(curve), *unused;
	const char *key;

	write_csv_text(out, curve->x_name);
	fputs(",class,method", out);
	json_object_foreach(keys, key, unused)
		fprintf(out, ",%s", key);
	fputc('\n', out);
	for (size_t i = 0; i < curve->n_samples; i++) {
		const struct sample *sample = &curve->samples[i];

		fprintf(out, "%.12g,", sample->x);
		write_csv_text(out, curve->scenario->classes[sample->cls].name);
		fprintf(out, ",%s", sample->method);
		json_object_foreach(keys, key, unused) {
			double value = sample_figure(sample, key, "");

			fprintf(out, isnan(value) ? "," : ",%.9g", value);
		}
		fputc('\n', out);
	}
	json_decref(keys);
}

enum pwfq_status curve_print_json(struct pwfq_context *ctx, const struct curve *curve)
{
	json_t *points = json_array();

	for (size_t i = 0; i < curve->n_samples; i++) {
		const struct sample *sample = &curve->samples[i];
		json_t *point = json_pack("{s:f, s:s, s:s}", curve->x_name, sample->x, "class",
					  curve->scenario->classes[sample->cls].name, "method",
					  sample->method);

		json_object_update(point, sample->figures);
		json_array_append_new(points, point);
	}
	return print_json(ctx, json_pack("{s:o}", "points", points));
}
