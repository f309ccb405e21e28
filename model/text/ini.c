// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * INI text. inih parses the settings, but it holds only 200 bytes of a line and 50 of a heading,
 * and passes over a section that is empty. So it is fed just the start of each setting, the value
 * is taken from the whole line, and headings are read here.
 */
#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "text/input.h"
#include "text/words.h"

#define MAX_HEAD 128
#define MAX_HEADING 256

struct parser {
	struct pwfq_context *ctx;
	enum pwfq_status (*handle)(struct pwfq_context *ctx, void *user,
				   const struct pwfq_ini_entry *entry);
	void *user;
	struct pwfq_ini_entry entry;
	char heading[MAX_HEADING], key[MAX_HEAD];
};

/*
 * A ';' or '#' starts a comment after a space. Hard against a value it does so only before plain
 * words, so that neither a row of a matrix nor a second setting is lost in silence.
 */
static bool starts_comment(const char *c, char before)
{
	const char *words = c + 1 + strspn(c + 1, " \t");

	if (*c != ';' && *c != '#')
		return false;
	if (pwfq_is_space(before) || before == ']' || !*words)
		return true;
	return (*c == ';' || words > c + 1) && pwfq_is_letter(*words) && !strpbrk(words, "=<") &&
	       !strstr(words, "\u2264");
}

static char *strip_comment(char *line)
{
	char before = ' ';
	bool quoted = false;

	for (char *c = line; *c; before = *c++) {
		if (*c == '"')
			quoted = !quoted && strchr(c + 1, '"');
		if (!quoted && starts_comment(c, before)) {
			*c = '\0';
			break;
		}
	}
	return pwfq_trim(line);
}

static enum pwfq_status read_heading(struct parser *parser, const char *line)
{
	size_t length = strlen(line);
	char *rest = parser->heading, *section;

	if (line[length - 1] != ']')
		return pwfq_fail(parser->ctx, PWFQ_INVALID, "the heading \"%s\" must end with ]",
				 PWFQ_SHOWN(line));
	if (length > MAX_HEADING)
		return pwfq_fail(parser->ctx, PWFQ_INVALID,
				 "the heading is too long; a name may have %d bytes",
				 PWFQ_NAME_SIZE - 1);
	snprintf(parser->heading, MAX_HEADING, "%.*s", (int)length - 2, line + 1);
	section = pwfq_next_word(&rest);
	parser->entry.section = pwfq_fold(section, strlen(section) + 1, section);
	parser->entry.name = pwfq_unquote(rest);
	parser->entry.key = NULL;
	parser->entry.value = NULL;
	return parser->handle(parser->ctx, parser->user, &parser->entry);
}

static int take_key(void *user, const char *section, const char *key, const char *value)
{
	struct parser *parser = user;

	(void)section;
	(void)value;
	pwfq_fold(parser->key, sizeof(parser->key), key);
	return 1;
}

static enum pwfq_status read_setting(struct parser *parser, char *line)
{
	char head[MAX_HEAD];

	snprintf(head, sizeof(head), "%s", line);
	parser->key[0] = '\0';
	if (ini_parse_string(head, take_key, parser) || !parser->key[0])
		return pwfq_fail(parser->ctx, PWFQ_INVALID,
				 "\"%s\" is neither KEY = VALUE nor a [heading]", PWFQ_SHOWN(line));
	parser->entry.key = parser->key;
	parser->entry.value = pwfq_unquote(line + strcspn(line, "=:") + 1);
	return parser->handle(parser->ctx, parser->user, &parser->entry);
}

enum pwfq_status pwfq_ini_parse(struct pwfq_context *ctx, const char *text, size_t length,
				const char *origin,
				enum pwfq_status (*handle)(struct pwfq_context *ctx, void *user,
							   const struct pwfq_ini_entry *entry),
				void *user)
{
	struct parser parser = { ctx, handle, user, .entry = { .section = "", .name = "" } };
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_from_memory(ctx, text, length, origin, &input);
	struct pwfq_line line;

	while (!status && !(status = pwfq_input_line(input, &line)) && line.text) {
		char *content = strip_comment(line.text);

		parser.entry.line = line.number;
		if (*content == '[')
			status = read_heading(&parser, content);
		else if (*content)
			status = read_setting(&parser, content);
		if (status)
			pwfq_error_place(ctx, "%s:%u", origin, line.number);
	}
	pwfq_input_close(input);
	return status;
}
