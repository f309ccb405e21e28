/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Cutting a line into words, whatever the locale. */
#ifndef PWFQ_TEXT_WORDS_H
#define PWFQ_TEXT_WORDS_H

#include "base/context.h"

#define PWFQ_SHOWN_SIZE 64
#define PWFQ_MAX_PAIRS 16

static inline bool pwfq_is_space(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline bool pwfq_is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline char pwfq_lower(char c)
{
	return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static inline bool pwfq_is_letter(char c)
{
	return pwfq_lower(c) >= 'a' && pwfq_lower(c) <= 'z';
}

/* These four change @text, and return a part of it. */
char *pwfq_trim(char *text);
/* Trims, and drops a pair of quotes around the whole. */
char *pwfq_unquote(char *text);
/* The first word; @text moves to the trimmed rest. */
char *pwfq_next_word(char **text);
/* The trimmed part up to one of @separators; @text moves past it, or to NULL at the end. */
char *pwfq_next_item(char **text, const char *separators);

/* Copies @text trimmed and in lower case, with '_' for '-' and ' '; cut to fit, or in place. */
char *pwfq_fold(char *folded, size_t size, const char *text);
/* True if @list, such as " red green ", has the word. */
bool pwfq_list_has(const char *list, const char *word);

/* Users' text for a message: cut short, and with '?' for what a terminal should not get. */
const char *pwfq_shown(char shown[PWFQ_SHOWN_SIZE], const char *text);
#define PWFQ_SHOWN(text) pwfq_shown((char[PWFQ_SHOWN_SIZE]){ 0 }, text)

/* "my file.txt duration = 85 s": a value runs up to the next key. */
struct pwfq_pairs {
	char *head; /* what precedes the first key */
	size_t n;
	char *keys[PWFQ_MAX_PAIRS], *values[PWFQ_MAX_PAIRS];
};

enum pwfq_status pwfq_split_pairs(struct pwfq_context *ctx, char *text, struct pwfq_pairs *pairs);

#endif
