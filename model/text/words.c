// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "text/words.h"

#define MAX_WORD 64

char *pwfq_trim(char *text)
{
	size_t length;

	while (pwfq_is_space(*text))
		text++;
	length = strlen(text);
	while (length && pwfq_is_space(text[length - 1]))
		text[--length] = '\0';
	return text;
}

char *pwfq_unquote(char *text)
{
	char *last;

	text = pwfq_trim(text);
	if (*text != '"' && *text != '\'')
		return text;
	last = strchr(text + 1, *text);
	if (!last || last[1])
		return text;
	*last = '\0';
	return text + 1;
}

char *pwfq_next_word(char **text)
{
	char *word = pwfq_trim(*text), *end = word;

	while (*end && !pwfq_is_space(*end))
		end++;
	if (*end)
		*end++ = '\0';
	*text = pwfq_trim(end);
	return word;
}

char *pwfq_next_item(char **text, const char *separators)
{
	return pwfq_trim(strsep(text, separators));
}

char *pwfq_fold(char *folded, size_t size, const char *text)
{
	size_t length = 0, kept = 0;

	while (pwfq_is_space(*text))
		text++;
	for (; *text && length + 1 < size; text++) {
		kept = pwfq_is_space(*text) ? kept : length + 1;
		folded[length++] = *text == '-' || *text == ' ' ? '_' : pwfq_lower(*text);
	}
	folded[kept] = '\0';
	return folded;
}

bool pwfq_list_has(const char *list, const char *word)
{
	size_t length = strlen(word);

	for (const char *at = list; length && (at = strstr(at + 1, word));)
		if (at[-1] == ' ' && at[length] == ' ')
			return true;
	return false;
}

/* The bytes in the UTF-8 character at @text; 0 if it is malformed or a control character. */
static size_t printable_length(const char *text)
{
	static const uint32_t least[] = { 0, 0x20, 0xa0, 0x800, 0x10000 };
	unsigned char lead = text[0];
	size_t length = lead < 0x80 ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
	uint32_t code = length == 1 ? lead : lead & (0xff >> length);

	for (size_t i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (text[i] & 0x3f);
	}
	if (code < least[length] || code == 0x7f || code > 0x10ffff ||
	    (code >= 0xd800 && code < 0xe000))
		return 0;
	return length;
}

const char *pwfq_shown(char shown[PWFQ_SHOWN_SIZE], const char *text)
{
	size_t used = 0;

	while (*text && used + 4 + sizeof("...") <= PWFQ_SHOWN_SIZE) {
		size_t length = printable_length(text);

		if (length)
			memcpy(shown + used, text, length);
		else
			shown[used] = *text == '\t' ? ' ' : '?';
		used += length ? length : 1;
		text += length ? length : 1;
	}
	snprintf(shown + used, PWFQ_SHOWN_SIZE - used, "%s", *text ? "..." : "");
	return shown;
}

enum pwfq_status pwfq_check_name(struct pwfq_context *ctx, const char *name)
{
	size_t length = strnlen(name, PWFQ_NAME_SIZE);

	if (!length || length == PWFQ_NAME_SIZE)
		return pwfq_fail(ctx, PWFQ_INVALID, "a name must have from 1 to %d bytes",
				 PWFQ_NAME_SIZE - 1);
	for (const char *c = name; *c; c += printable_length(c))
		if (!printable_length(c))
			return pwfq_fail(ctx, PWFQ_INVALID, "the name \"%s\" %s", PWFQ_SHOWN(name),
					 (unsigned char)*c < 0x80 ?
						 "has a control character" :
						 "is not printable UTF-8; save the file as UTF-8");
	return PWFQ_OK;
}

static size_t least_of(size_t a, size_t b)
{
	return a < b ? a : b;
}

/* Insertions, deletions, changes and swaps of neighbours that turn one word into the other. */
static size_t edit_distance(const char *a, const char *b)
{
	unsigned char cost[MAX_WORD][MAX_WORD] = { 0 };
	size_t rows = strlen(a), columns = strlen(b);

	for (size_t i = 0; i <= rows; i++) {
		for (size_t j = 0; j <= columns; j++) {
			size_t best = i + j;

			if (i && j)
				best = least_of(least_of(cost[i - 1][j], cost[i][j - 1]) + 1,
						cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = least_of(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[rows][columns];
}

enum pwfq_status pwfq_parse_choice(struct pwfq_context *ctx, const char *text, const char *what,
				   const char *const names[], size_t n, size_t *index)
{
	char word[MAX_WORD], name[MAX_WORD], all[PWFQ_MESSAGE_SIZE / 2] = "";
	size_t nearest = 0, least = SIZE_MAX, used = 0;

	pwfq_fold(word, sizeof(word), text);
	for (*index = 0; *index < n; ++*index)
		if (!strcmp(word, pwfq_fold(name, sizeof(name), names[*index])))
			return PWFQ_OK;
	*index = 0;
	for (size_t i = 0; i < n; i++) {
		size_t distance = edit_distance(word, pwfq_fold(name, sizeof(name), names[i]));

		/* "priority" is near "prio", although four edits away. */
		if (strlen(word) > 2 && strlen(name) > 2 &&
		    (strstr(word, name) || strstr(name, word)))
			distance = least_of(distance, 2);
		if (distance < least) {
			least = distance;
			nearest = i;
		}
		if (used + strlen(names[i]) + sizeof(", ") <= sizeof(all))
			used += snprintf(all + used, sizeof(all) - used, "%s%s", i ? ", " : "",
					 names[i]);
	}
	if (n && least <= (strlen(word) + 1) / 2)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "unknown %s \"%s\"; did you mean \"%s\"? The choices are: %s",
				 what, PWFQ_SHOWN(text), names[nearest], all);
	return pwfq_fail(ctx, PWFQ_INVALID, "unknown %s \"%s\"; the choices are: %s", what,
			 PWFQ_SHOWN(text), all);
}

/* The '=' of a key that starts at @word, or NULL. The "==" of a capture filter is not one. */
static char *equals_after_key(char *word)
{
	char *c = word;

	if (!pwfq_is_letter(*c))
		return NULL;
	while (pwfq_is_letter(*c) || pwfq_is_digit(*c) || *c == '_' || *c == '-')
		c++;
	while (pwfq_is_space(*c))
		c++;
	return c[0] == '=' && c[1] != '=' ? c : NULL;
}

/* A value without its quotes, or the comma that some put between pairs. */
static char *clean_value(char *value)
{
	size_t length;

	value = pwfq_trim(value);
	length = strlen(value);
	if (length && value[length - 1] == ',')
		value[length - 1] = '\0';
	return pwfq_unquote(value);
}

static enum pwfq_status clean_pairs(struct pwfq_context *ctx, struct pwfq_pairs *pairs)
{
	pairs->head = clean_value(pairs->head);
	for (size_t i = 0; i < pairs->n; i++) {
		pwfq_fold(pairs->keys[i], strlen(pairs->keys[i]) + 1, pairs->keys[i]);
		pairs->values[i] = clean_value(pairs->values[i]);
		for (size_t j = 0; j < i; j++)
			if (!strcmp(pairs->keys[i], pairs->keys[j]))
				return pwfq_fail(ctx, PWFQ_INVALID, "%s is given twice",
						 PWFQ_SHOWN(pairs->keys[i]));
	}
	return PWFQ_OK;
}

enum pwfq_status pwfq_split_pairs(struct pwfq_context *ctx, char *text, struct pwfq_pairs *pairs)
{
	char quote = '\0', before = ' ';

	*pairs = (struct pwfq_pairs){ .head = text };
	for (char *c = text; *c; c++) {
		bool starts_word = pwfq_is_space(before) || before == ',';
		char *equals = !quote && starts_word ? equals_after_key(c) : NULL;

		if (equals && pairs->n == PWFQ_MAX_PAIRS)
			return pwfq_fail(ctx, PWFQ_INVALID, "more than %d parameters",
					 PWFQ_MAX_PAIRS);
		if (equals) {
			if (c == text)
				pairs->head = equals;
			else
				c[-1] = '\0';
			pairs->keys[pairs->n] = c;
			pairs->values[pairs->n++] = equals + 1;
			c = equals;
			*c = '\0';
		} else if (quote) {
			quote = *c == quote ? '\0' : quote;
		} else if ((*c == '"' || *c == '\'') && (starts_word || !before)) {
			quote = *c;
		}
		before = *c;
	}
	if (quote)
		return pwfq_fail(ctx, PWFQ_INVALID, "a quote is not closed");
	return clean_pairs(ctx, pairs);
}
