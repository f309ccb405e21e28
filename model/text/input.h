/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one place where users' files are opened, unzipped and decoded. */
#ifndef PWFQ_TEXT_INPUT_H
#define PWFQ_TEXT_INPUT_H

#include "base/context.h"

#define PWFQ_MAX_LINE_BYTES (1 << 20)

struct pwfq_input;

/* "-" is standard input. Both keep @ctx for later messages, and neither copies its strings. */
enum pwfq_status pwfq_input_open(struct pwfq_context *ctx, const char *path,
				 struct pwfq_input **input);
enum pwfq_status pwfq_input_from_memory(struct pwfq_context *ctx, const void *data, size_t length,
					const char *origin, struct pwfq_input **input);
void pwfq_input_close(struct pwfq_input *input);

/* What messages call it. */
const char *pwfq_input_name(const struct pwfq_input *input);
/* The share of the file that has been read; 0 for a pipe. */
double pwfq_input_done(const struct pwfq_input *input);
/* True once a compressed file has ended early. */
bool pwfq_input_is_cut(const struct pwfq_input *input);
/* "gzip" or "lz4", for messages about such a file. */
const char *pwfq_input_compression(const struct pwfq_input *input);
/* True once reading lines has failed at a zero byte. */
bool pwfq_input_is_binary(const struct pwfq_input *input);
/* Before anything is read: the first few thousand bytes. */
const uint8_t *pwfq_input_peek(const struct pwfq_input *input, size_t *length);
/* Before anything is read: true if the first bytes are these. */
bool pwfq_input_starts_with(const struct pwfq_input *input, const char *magic, size_t length);

/* Read either bytes or lines, not both. @got is 0 at the end. */
enum pwfq_status pwfq_input_read(struct pwfq_input *input, void *buffer, size_t size, size_t *got);

struct pwfq_line {
	char *text; /* UTF-8 without its line end, the caller's until the next; NULL at the end */
	size_t length;
	unsigned int number;
	bool ended; /* false for a last line that has no line end */
};

enum pwfq_status pwfq_input_line(struct pwfq_input *input, struct pwfq_line *line);

#endif
