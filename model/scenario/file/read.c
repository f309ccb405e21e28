// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Scenario files. Links are read in a first pass, so that a path can name one further down. The
 * packets of every other code point are read in a last one, when the classes have claimed theirs.
 */
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/base.h"
#include "scenario/features.h"
#include "scenario/file/load.h"
#include "scenario/keys.h"
#include "source/source.h"
#include "text/units.h"
#include "text/words.h"

#define FORMAT_VERSION 1
#define MAX_FILE_BYTES (1 << 20)

struct reader {
	struct pwfq_scenario *scenario;
	const char *folder;
	size_t n_links;
	unsigned int link_lines[PWFQ_MAX_DOWNSTREAM + 1], class_lines[PWFQ_MAX_CLASSES];
	/* Where this section set each key; 0 if it has not. */
	unsigned int key_lines[PWFQ_MAX_KEYS];
	/* The code points that each class picks from captures, and the classes that pick the rest.
	 */
	uint64_t picked[PWFQ_MAX_CLASSES], picks_others;
	size_t revisited_classes;
};

static enum pwfq_status note_key(struct pwfq_context *ctx, struct reader *reader, size_t key,
				 const struct pwfq_ini_entry *entry)
{
	if (reader->key_lines[key])
		return pwfq_fail(ctx, PWFQ_INVALID, "%s was already set on line %u", entry->key,
				 reader->key_lines[key]);
	reader->key_lines[key] = entry->line;
	return PWFQ_OK;
}

static enum pwfq_status read_version(struct pwfq_context *ctx, const struct pwfq_ini_entry *entry)
{
	const struct pwfq_range versions = { PWFQ_UNIT_WHOLE, 1, 1e9 };
	double version;

	if (strcmp(entry->key, "version") != 0)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "\"%s\" must follow a heading, [link] or [class NAME]",
				 PWFQ_SHOWN(entry->key));
	if (pwfq_parse_ranged(ctx, "version", entry->value, &versions, &version))
		return PWFQ_INVALID;
	if (version > FORMAT_VERSION)
		return pwfq_fail(
			ctx, PWFQ_UNSUPPORTED,
			"the file has format version %g, and this pwfq reads up to %d; upgrade pwfq",
			version, FORMAT_VERSION);
	return PWFQ_OK;
}

static enum pwfq_status start_link(struct pwfq_context *ctx, struct reader *reader,
				   const struct pwfq_ini_entry *entry)
{
	for (size_t i = 0; i < reader->n_links; i++)
		if (!strcasecmp(entry->name, pwfq_link_at(reader->scenario, i)->name))
			return pwfq_fail(
				ctx, PWFQ_INVALID,
				"this link was already described on line %u; the links of a chain need a name each",
				reader->link_lines[i]);
	if (reader->n_links > PWFQ_MAX_DOWNSTREAM)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a chain may have %d links at most",
				 PWFQ_MAX_DOWNSTREAM + 1);
	if (*entry->name && pwfq_check_name(ctx, entry->name))
		return PWFQ_INVALID;
	reader->scenario->n_downstream = reader->n_links;
	snprintf(pwfq_link_at(reader->scenario, reader->n_links)->name, PWFQ_NAME_SIZE, "%s",
		 entry->name);
	reader->link_lines[reader->n_links++] = entry->line;
	return PWFQ_OK;
}

static enum pwfq_status read_links(struct pwfq_context *ctx, void *user,
				   const struct pwfq_ini_entry *entry)
{
	static const char *const sections[] = { "link", "class" };
	struct reader *reader = user;
	double number;
	size_t key;

	if (!entry->key) {
		memset(reader->key_lines, 0, sizeof(reader->key_lines));
		if (pwfq_parse_choice(ctx, entry->section, "section", sections,
				      ARRAY_SIZE(sections), &key))
			return PWFQ_INVALID;
		return key == 0 ? start_link(ctx, reader, entry) : PWFQ_OK;
	}
	if (!strcmp(entry->section, "class"))
		return PWFQ_OK;
	if (!*entry->section || !strcmp(entry->key, "version"))
		return read_version(ctx, entry);
	if (pwfq_link_key(ctx, entry->key, &key) || note_key(ctx, reader, key, entry))
		return PWFQ_INVALID;
	return pwfq_link_assign(ctx, pwfq_link_at(reader->scenario, reader->n_links - 1), key,
				entry->value, &number);
}

static enum pwfq_status start_class(struct pwfq_context *ctx, struct reader *reader,
				    const struct pwfq_ini_entry *entry)
{
	struct pwfq_scenario *scenario = reader->scenario;
	struct pwfq_class *cls;

	if (!*entry->name)
		return pwfq_fail(ctx, PWFQ_INVALID, "a class needs a name, as in [class voice]");
	if (pwfq_check_name(ctx, entry->name))
		return PWFQ_INVALID;
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (!strcasecmp(entry->name, scenario->classes[i].name))
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "class %s was already described on line %u", entry->name,
					 reader->class_lines[i]);
	cls = pwfq_scenario_add_class(scenario, entry->name);
	if (!cls)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a scenario may have %d classes at most",
				 PWFQ_MAX_CLASSES);
	cls->dscp = -1; /* chosen once the file has claimed its own */
	reader->class_lines[scenario->n_classes - 1] = entry->line;
	memset(reader->key_lines, 0, sizeof(reader->key_lines));
	return PWFQ_OK;
}

static uint64_t claimed_points(const struct reader *reader, size_t except)
{
	uint64_t claimed = 0;

	for (size_t id = 0; id < reader->scenario->n_classes; id++)
		claimed |= reader->picked[id] |
			   (id == except ? 0 : reader->scenario->classes[id].dscp_mask);
	return claimed;
}

/* A line with dscp=other is loaded only in the last pass, and any other only before it. */
static enum pwfq_status read_file_line(struct pwfq_context *ctx, struct reader *reader, size_t id,
				       const char *value, bool is_last_pass)
{
	struct pwfq_class *cls = &reader->scenario->classes[id];
	struct pwfq_file_line line;
	enum pwfq_status status = pwfq_file_line_parse(ctx, value, &line);
	bool loads = !status && line.options.other_dscp == is_last_pass;

	reader->picked[id] |= line.options.other_dscp ? 0 : line.options.dscp_mask;
	reader->picks_others |= (uint64_t)line.options.other_dscp << id;
	if (loads && is_last_pass && !(line.options.dscp_mask |= ~claimed_points(reader, id)))
		pwfq_warn(ctx, "class %s is idle, since no code point is left for it", cls->name);
	else if (loads)
		status = pwfq_file_line_load(ctx, &line, reader->folder, cls);
	pwfq_file_line_release(&line);
	return status;
}

static enum pwfq_status read_others(struct pwfq_context *ctx, void *user,
				    const struct pwfq_ini_entry *entry)
{
	struct reader *reader = user;
	size_t key;

	if (strcmp(entry->section, "class") != 0)
		return PWFQ_OK;
	reader->revisited_classes += !entry->key;
	if (!entry->key || pwfq_class_key(ctx, entry->key, &key) || key != PWFQ_KEY_ARRIVALS ||
	    !pwfq_is_file_line(entry->value))
		return PWFQ_OK;
	return read_file_line(ctx, reader, reader->revisited_classes - 1, entry->value, true);
}

/* A class that states no code points has those of its captures, if no other class has them. */
static void adopt_picked(const struct reader *reader)
{
	struct pwfq_class *classes = reader->scenario->classes;
	size_t n_classes = reader->scenario->n_classes;
	bool has_default = false;
	uint64_t taken = 0;

	for (size_t id = 0; id < n_classes; id++) {
		taken |= classes[id].dscp_mask;
		has_default |= classes[id].is_default;
	}
	for (size_t id = 0; id < n_classes; id++) {
		struct pwfq_class *cls = &classes[id];

		if (cls->dscp < 0 && (cls->dscp_mask = reader->picked[id] & ~taken))
			cls->dscp = pwfq_lowest_bit(cls->dscp_mask);
		taken |= cls->dscp_mask;
		if (!has_default && reader->picks_others >> id & 1)
			cls->is_default = has_default = true;
	}
	for (size_t id = 0; id < n_classes; id++)
		if (classes[id].dscp < 0 && classes[id].is_default && !(taken & 1))
			classes[id].dscp = 0;
}

static enum pwfq_status read_classes(struct pwfq_context *ctx, void *user,
				     const struct pwfq_ini_entry *entry)
{
	struct reader *reader = user;
	struct pwfq_scenario *scenario = reader->scenario;
	double number;
	size_t key;

	if (strcmp(entry->section, "class") != 0)
		return PWFQ_OK;
	if (!entry->key)
		return start_class(ctx, reader, entry);
	if (pwfq_class_key(ctx, entry->key, &key))
		return PWFQ_INVALID;
	if (key != PWFQ_KEY_ARRIVALS && key != PWFQ_KEY_TARGET && note_key(ctx, reader, key, entry))
		return PWFQ_INVALID;
	if (key == PWFQ_KEY_ARRIVALS && pwfq_is_file_line(entry->value))
		return read_file_line(ctx, reader, scenario->n_classes - 1, entry->value, false);
	return pwfq_class_assign(ctx, scenario, &scenario->classes[scenario->n_classes - 1], key,
				 entry->value, &number);
}

static enum pwfq_status finish_links(struct pwfq_context *ctx, const struct reader *reader,
				     const char *origin)
{
	if (!reader->n_links)
		return pwfq_fail(ctx, PWFQ_INVALID, "%s: a scenario needs a [link] with its rate",
				 origin);
	for (size_t i = 0; i < reader->n_links; i++) {
		if (pwfq_link_check(ctx, pwfq_link_at(reader->scenario, i))) {
			pwfq_error_place(ctx, "%s:%u: link", origin, reader->link_lines[i]);
			return PWFQ_INVALID;
		}
	}
	return PWFQ_OK;
}

static bool ignores_size(const struct pwfq_class *cls)
{
	for (size_t i = 0; i < cls->n_sources; i++)
		if (!pwfq_source_has_sizes(&cls->sources[i]))
			return false;
	return cls->n_sources && cls->size.kind != PWFQ_SIZE_NONE;
}

static enum pwfq_status finish_classes(struct pwfq_context *ctx, const struct reader *reader,
				       const char *origin)
{
	struct pwfq_scenario *scenario = reader->scenario;

	if (!scenario->n_classes)
		return pwfq_fail(ctx, PWFQ_INVALID, "%s: a scenario needs a [class NAME]", origin);
	adopt_picked(reader);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		struct pwfq_class *cls = &scenario->classes[i];
		enum pwfq_status status;

		if (cls->dscp < 0)
			cls->dscp = pwfq_unused_dscp(scenario);
		if (cls->backlogged && cls->n_sources)
			status = pwfq_fail(ctx, PWFQ_INVALID,
					   "it is backlogged, so it can have no other arrivals");
		else
			status = pwfq_class_check(ctx, scenario, i);
		if (status) {
			pwfq_error_place(ctx, "%s:%u: class %s", origin, reader->class_lines[i],
					 cls->name);
			return status;
		}
		if (ignores_size(cls))
			pwfq_warn(
				ctx,
				"%s:%u: class %s: its size is not used, since %s arrivals bring their own",
				origin, reader->class_lines[i], cls->name,
				pwfq_source_name(cls->sources));
	}
	pwfq_scenario_follow_rate(scenario);
	return PWFQ_OK;
}

enum pwfq_status pwfq_scenario_parse(struct pwfq_context *ctx, const char *text, size_t length,
				     const char *origin, const char *folder,
				     struct pwfq_scenario **scenario)
{
	struct reader reader = { .folder = folder };
	enum pwfq_status status;

	*scenario = NULL;
	if (length > MAX_FILE_BYTES)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "%s: a scenario may have %d bytes at most",
				 origin, MAX_FILE_BYTES);
	reader.scenario = pwfq_scenario_new();
	if (!reader.scenario)
		return pwfq_no_memory(ctx);
	if ((status = pwfq_ini_parse(ctx, text, length, origin, read_links, &reader)) ||
	    (status = finish_links(ctx, &reader, origin)) ||
	    (status = pwfq_ini_parse(ctx, text, length, origin, read_classes, &reader)) ||
	    (reader.picks_others &&
	     (status = pwfq_ini_parse(ctx, text, length, origin, read_others, &reader))) ||
	    (status = finish_classes(ctx, &reader, origin)))
		pwfq_scenario_free(reader.scenario);
	else
		*scenario = reader.scenario;
	return status;
}

enum pwfq_status pwfq_scenario_read(struct pwfq_context *ctx, const char *path,
				    struct pwfq_scenario **scenario)
{
	const char *origin = strcmp(path, "-") != 0 ? path : "standard input";
	char *text = NULL, *folder = strdup(path);
	size_t length = 0;
	enum pwfq_status status = folder ? pwfq_text_read(ctx, path, MAX_FILE_BYTES, &text,
							  &length) :
					   pwfq_no_memory(ctx);

	*scenario = NULL;
	if (!status)
		status = pwfq_scenario_parse(ctx, text, length, origin, dirname(folder), scenario);
	free(folder);
	free(text);
	return status;
}
