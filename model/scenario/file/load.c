// SPDX-License-Identifier: GPL-2.0-or-later
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "scenario/file/load.h"
#include "source/source.h"
#include "text/units.h"
#include "traffic/fitted.h"

static const char *const kind_names[PWFQ_FILE_KINDS] = {
	[PWFQ_FILE_TRACE] = "trace",
	[PWFQ_FILE_FITTED] = "fitted",
	[PWFQ_FILE_TRANSFERS] = "transfers",
	[PWFQ_FILE_SENDERS] = "senders",
};

static enum pwfq_file_kind kind_of(const char *value)
{
	enum pwfq_file_kind kind = 0;
	size_t length = 0;

	while (value[length] && !pwfq_is_space(value[length]))
		length++;
	while (kind < PWFQ_FILE_KINDS && (length != strlen(kind_names[kind]) ||
					  strncasecmp(value, kind_names[kind], length) != 0))
		kind++;
	return kind;
}

bool pwfq_is_file_line(const char *value)
{
	return kind_of(value) < PWFQ_FILE_KINDS;
}

static enum pwfq_status take_pair(struct pwfq_context *ctx, struct pwfq_file_line *line, char *key,
				  char *value)
{
	static const struct pwfq_range rtt_range = { PWFQ_UNIT_SECONDS, 1e-6, 60 };
	struct pwfq_source probe = { .kind = PWFQ_SOURCE_TRACE };

	if (pwfq_source_has_param(&probe, key)) {
		line->params.keys[line->params.n] = key;
		line->params.values[line->params.n++] = value;
		return PWFQ_OK;
	}
	if (line->kind == PWFQ_FILE_SENDERS && !strcmp(key, "rtt"))
		return pwfq_parse_ranged(ctx, key, value, &rtt_range, &line->rtt_s);
	if (line->kind == PWFQ_FILE_TRACE || line->kind == PWFQ_FILE_SENDERS)
		return pwfq_trace_option(ctx, &line->options, key, value);
	return pwfq_fail(ctx, PWFQ_INVALID,
			 "unknown parameter \"%s\"; the choices are: scale, host", PWFQ_SHOWN(key));
}

enum pwfq_status pwfq_file_line_parse(struct pwfq_context *ctx, const char *value,
				      struct pwfq_file_line *line)
{
	struct pwfq_pairs pairs;
	enum pwfq_status status;
	char *rest;

	*line = (struct pwfq_file_line){
		.kind = kind_of(value),
		.text = rest = strdup(value),
		.options = { .may_be_empty = true },
	};
	if (!rest)
		return pwfq_no_memory(ctx);
	pwfq_next_word(&rest);
	status = pwfq_split_pairs(ctx, rest, &pairs);
	line->params.head = pairs.head;
	for (size_t i = 0; !status && i < pairs.n; i++)
		status = take_pair(ctx, line, pairs.keys[i], pairs.values[i]);
	if (!status && !*pairs.head)
		status = pwfq_fail(ctx, PWFQ_INVALID, "the name of its file is missing");
	if (status)
		pwfq_error_place(ctx, "%s", kind_names[line->kind]);
	return status;
}

void pwfq_file_line_release(struct pwfq_file_line *line)
{
	free(line->text);
}

static enum pwfq_status find_path(struct pwfq_context *ctx, const char *name, const char *folder,
				  char path[PATH_MAX])
{
	bool relative = name[0] != '/' && strcmp(name, "-") != 0;

	if (!folder)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "this scenario may not open files");
	relative = relative && *folder && strcmp(folder, ".") != 0;
	if (snprintf(path, PATH_MAX, "%s%s%s", relative ? folder : "", relative ? "/" : "", name) >=
	    PATH_MAX)
		return pwfq_fail(ctx, PWFQ_INVALID, "the name of its file is too long");
	return PWFQ_OK;
}

static enum pwfq_status read_fitted(struct pwfq_context *ctx, const char *path,
				    struct pwfq_fitted **fitted)
{
	size_t length;
	char *text;
	enum pwfq_status status = pwfq_text_read(ctx, path, PWFQ_FITTED_TEXT_BYTES, &text, &length);

	if (status)
		return status;
	status = pwfq_fitted_parse(ctx, text, length, path, fitted);
	free(text);
	return status;
}

/* The flows that react become a list, and the other packets stay a trace. */
static enum pwfq_status add_senders(struct pwfq_context *ctx, struct pwfq_class *cls,
				    const char *path, struct pwfq_trace *trace, double rtt_s)
{
	const struct pwfq_learn_options options = { .rtt_s = { rtt_s } };
	struct pwfq_senders *senders = NULL;
	enum pwfq_status status = pwfq_learn(ctx, &trace, 1, &options, &senders);

	if (!status && !senders->known)
		pwfq_warn(ctx,
			  "%s does not tell flows apart, so its packets are replayed as they are",
			  path);
	if (!status)
		status = pwfq_class_add_senders(ctx, cls, senders);
	if (!status && senders->open_loop)
		status =
			pwfq_class_add_source(ctx, cls,
					      &(struct pwfq_source){ .kind = PWFQ_SOURCE_TRACE,
								     .trace = senders->open_loop });
	pwfq_senders_free(senders);
	return status;
}

static enum pwfq_status add_sources(struct pwfq_context *ctx, const struct pwfq_file_line *line,
				    const char *path, struct pwfq_class *cls)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	enum pwfq_status status;

	if (line->kind == PWFQ_FILE_FITTED) {
		source.kind = PWFQ_SOURCE_FITTED;
		status = read_fitted(ctx, path, &source.fitted);
	} else if (line->kind == PWFQ_FILE_TRANSFERS) {
		source.kind = PWFQ_SOURCE_TRANSFERS;
		status = pwfq_transfers_read(ctx, path, &source.transfers);
	} else if (!(status = pwfq_trace_read(ctx, path, &line->options, &source.trace)) &&
		   !source.trace) {
		return PWFQ_OK;
	}
	if (status)
		return status;
	status = line->kind == PWFQ_FILE_SENDERS ?
			 add_senders(ctx, cls, path, source.trace, line->rtt_s) :
			 pwfq_class_add_source(ctx, cls, &source);
	pwfq_source_release(&source);
	return status;
}

enum pwfq_status pwfq_file_line_load(struct pwfq_context *ctx, const struct pwfq_file_line *line,
				     const char *folder, struct pwfq_class *cls)
{
	size_t first = cls->n_sources;
	char path[PATH_MAX];
	enum pwfq_status status = find_path(ctx, line->params.head, folder, path);
	double number;

	if (!status)
		status = add_sources(ctx, line, path, cls);
	for (size_t i = first; !status && i < cls->n_sources; i++)
		for (size_t k = 0; !status && k < line->params.n; k++)
			status = pwfq_source_set(ctx, &cls->sources[i], line->params.keys[k],
						 line->params.values[k], &number);
	if (status)
		pwfq_error_place(ctx, "%s", kind_names[line->kind]);
	return status;
}
