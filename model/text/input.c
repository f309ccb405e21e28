// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <lz4frame.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "text/input.h"

#define CHUNK_BYTES ((size_t)1 << 14)
#define LZ4_MAGIC "\x04\x22\x4d\x18"

struct lz4 {
	LZ4F_dctx *decoder;
	bool is_within_frame;
	size_t start, end;
	char packed[CHUNK_BYTES];
};

struct pwfq_input {
	struct pwfq_context *ctx;
	const char *name;
	gzFile file; /* or else: */
	const char *memory;
	size_t memory_left;
	double file_bytes;
	bool cut, is_binary;
	struct lz4 *lz4; /* NULL unless it is compressed so */

	char raw[CHUNK_BYTES];
	size_t raw_start, raw_end;

	const char *encoding; /* NULL for UTF-8 */
	iconv_t decoder;
	char *text; /* decoded, and not yet handed out */
	size_t text_start, text_end, text_room;
	bool text_ended, after_cr;
	unsigned int lines;
};

static enum pwfq_status read_file(struct pwfq_input *input, char *buffer, size_t room, size_t *got)
{
	int count = gzread(input->file, buffer, room), cause = errno, code;

	gzerror(input->file, &code);
	if (code == Z_BUF_ERROR)
		input->cut = true;
	else if (code == Z_ERRNO)
		return pwfq_fail(input->ctx, PWFQ_IO, "%s: %s", input->name, strerror(cause));
	else if (count < 0)
		return pwfq_fail(input->ctx, PWFQ_INVALID, "%s: the gzip data is damaged",
				 input->name);
	*got = count > 0 ? count : 0;
	return PWFQ_OK;
}

static enum pwfq_status read_stored(struct pwfq_input *input, char *buffer, size_t room,
				    size_t *got)
{
	*got = 0;
	if (input->file)
		return read_file(input, buffer, room, got);
	if (input->memory_left) {
		*got = room < input->memory_left ? room : input->memory_left;
		memcpy(buffer, input->memory, *got);
		input->memory += *got;
		input->memory_left -= *got;
	}
	return PWFQ_OK;
}

/* Fills @buffer as far as the file goes, which may be several frames in a row. */
static enum pwfq_status read_lz4(struct pwfq_input *input, char *buffer, size_t room, size_t *got)
{
	struct lz4 *lz4 = input->lz4;

	for (*got = 0; *got < room;) {
		size_t made = room - *got, used = lz4->end - lz4->start;
		size_t wanted = LZ4F_decompress(lz4->decoder, buffer + *got, &made,
						lz4->packed + lz4->start, &used, NULL);
		enum pwfq_status status;

		if (LZ4F_isError(wanted))
			return pwfq_fail(input->ctx, PWFQ_INVALID, "%s: the lz4 data is damaged",
					 input->name);
		*got += made;
		lz4->start += used;
		if (made || used) {
			lz4->is_within_frame = wanted;
			continue;
		}
		lz4->start = 0;
		status = read_stored(input, lz4->packed, sizeof(lz4->packed), &lz4->end);
		if (status || !lz4->end) {
			input->cut |= lz4->is_within_frame;
			return status;
		}
	}
	return PWFQ_OK;
}

/* Tops up the raw bytes; @got is how many were added. */
static enum pwfq_status refill(struct pwfq_input *input, size_t *got)
{
	size_t kept = input->raw_end - input->raw_start;
	enum pwfq_status status;

	memmove(input->raw, input->raw + input->raw_start, kept);
	status = (input->lz4 ? read_lz4 : read_stored)(input, input->raw + kept, CHUNK_BYTES - kept,
						       got);
	input->raw_start = 0;
	input->raw_end = kept + *got;
	return status;
}

/* What has been read so far goes to the decoder. */
static enum pwfq_status start_lz4(struct pwfq_input *input)
{
	size_t got;

	input->lz4 = calloc(1, sizeof(*input->lz4));
	if (!input->lz4 ||
	    LZ4F_isError(LZ4F_createDecompressionContext(&input->lz4->decoder, LZ4F_VERSION)))
		return pwfq_no_memory(input->ctx);
	memcpy(input->lz4->packed, input->raw, input->raw_end);
	input->lz4->end = input->raw_end;
	input->raw_end = 0;
	return refill(input, &got);
}

static enum pwfq_status finish_opening(struct pwfq_input **input)
{
	size_t got;
	enum pwfq_status status = refill(*input, &got);

	if (!status && pwfq_input_starts_with(*input, LZ4_MAGIC, strlen(LZ4_MAGIC)))
		status = start_lz4(*input);
	if (status) {
		pwfq_input_close(*input);
		*input = NULL;
	}
	return status;
}

enum pwfq_status pwfq_input_open(struct pwfq_context *ctx, const char *path,
				 struct pwfq_input **input)
{
	bool standard = !strcmp(path, "-");
	int fd = standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) :
			    open(path, O_RDONLY | O_CLOEXEC);
	const char *name = standard ? "standard input" : path;
	struct stat info;

	*input = NULL;
	if (fd < 0)
		return pwfq_fail(ctx, PWFQ_IO, "%s: %s", name, strerror(errno));
	*input = calloc(1, sizeof(**input));
	if (!*input || !((*input)->file = gzdopen(fd, "r"))) {
		close(fd);
		free(*input);
		*input = NULL;
		return pwfq_no_memory(ctx);
	}
	(*input)->ctx = ctx;
	(*input)->name = name;
	if (!fstat(fd, &info) && S_ISREG(info.st_mode))
		(*input)->file_bytes = info.st_size;
	return finish_opening(input);
}

enum pwfq_status pwfq_input_from_memory(struct pwfq_context *ctx, const void *data, size_t length,
					const char *origin, struct pwfq_input **input)
{
	*input = calloc(1, sizeof(**input));
	if (!*input)
		return pwfq_no_memory(ctx);
	(*input)->ctx = ctx;
	(*input)->name = origin;
	(*input)->memory = data;
	(*input)->memory_left = length;
	return finish_opening(input);
}

void pwfq_input_close(struct pwfq_input *input)
{
	if (!input)
		return;
	if (input->file)
		gzclose(input->file);
	if (input->encoding)
		iconv_close(input->decoder);
	if (input->lz4)
		LZ4F_freeDecompressionContext(input->lz4->decoder);
	free(input->lz4);
	free(input->text);
	free(input);
}

const char *pwfq_input_name(const struct pwfq_input *input)
{
	return input->name;
}

double pwfq_input_done(const struct pwfq_input *input)
{
	return input->file_bytes > 0 ? gzoffset(input->file) / input->file_bytes : 0;
}

bool pwfq_input_is_cut(const struct pwfq_input *input)
{
	return input->cut;
}

const char *pwfq_input_compression(const struct pwfq_input *input)
{
	return input->lz4 ? "lz4" : "gzip";
}

bool pwfq_input_is_binary(const struct pwfq_input *input)
{
	return input->is_binary;
}

const uint8_t *pwfq_input_peek(const struct pwfq_input *input, size_t *length)
{
	*length = input->raw_end;
	return (const uint8_t *)input->raw;
}

bool pwfq_input_starts_with(const struct pwfq_input *input, const char *magic, size_t length)
{
	return input->raw_end >= length && !memcmp(input->raw, magic, length);
}

enum pwfq_status pwfq_input_read(struct pwfq_input *input, void *buffer, size_t size, size_t *got)
{
	enum pwfq_status status = input->raw_start < input->raw_end ? PWFQ_OK : refill(input, got);
	size_t held = input->raw_end - input->raw_start;

	*got = size < held ? size : held;
	memcpy(buffer, input->raw + input->raw_start, *got);
	input->raw_start += *got;
	return status;
}

/* Goes by the byte-order mark, or without one by the zero halves of the first two characters. */
static const char *detect_encoding(const struct pwfq_input *input)
{
	const char *raw = input->raw;

	if (pwfq_input_starts_with(input, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (pwfq_input_starts_with(input, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (pwfq_input_starts_with(input, "\xff\xfe", 2))
		return "UTF-16LE";
	if (pwfq_input_starts_with(input, "\xfe\xff", 2))
		return "UTF-16BE";
	if (input->raw_end >= 4 && raw[0] && !raw[1] && raw[2] && !raw[3])
		return "UTF-16LE";
	if (input->raw_end >= 4 && !raw[0] && raw[1] && !raw[2] && raw[3])
		return "UTF-16BE";
	return NULL;
}

/* Says what a file is, where people often mistake it for one that can be read. */
static const char *foreign_format(const struct pwfq_input *input)
{
	static const struct {
		const char *magic, *advice;
	} formats[] = {
		{ "PK\3\4", "a zip archive or a spreadsheet; unpack it, or save it as CSV" },
		{ "\xd0\xcf\x11\xe0", "a spreadsheet; save it as CSV" },
		{ "\3757zXZ", "compressed by xz; unpack it, or use gzip" },
		{ "\x28\xb5\x2f\xfd", "compressed by zstd; unpack it, or use gzip" },
		{ "BZh9", "compressed by bzip2; unpack it, or use gzip" },
		{ "\x02\x21\x4c\x18", "in lz4's legacy format; unpack it, or use gzip" },
		{ "{\\rtf", "rich text; save it as plain text" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (pwfq_input_starts_with(input, formats[i].magic, strlen(formats[i].magic)))
			return formats[i].advice;
	return NULL;
}

static enum pwfq_status reserve_text(struct pwfq_input *input, size_t bytes)
{
	char *text;

	if (bytes <= input->text_room)
		return PWFQ_OK;
	text = realloc(input->text, 2 * bytes);
	if (!text)
		return pwfq_no_memory(input->ctx);
	input->text = text;
	input->text_room = 2 * bytes;
	return PWFQ_OK;
}

static enum pwfq_status start_text(struct pwfq_input *input)
{
	const char *encoding = detect_encoding(input), *foreign = foreign_format(input);

	if (foreign)
		return pwfq_fail(input->ctx, PWFQ_INVALID, "%s: this file is %s", input->name,
				 foreign);
	if (reserve_text(input, 1))
		return PWFQ_NO_MEMORY;
	if (!encoding)
		return PWFQ_OK;
	input->decoder = iconv_open("UTF-8", encoding);
	if ((intptr_t)input->decoder == -1)
		return pwfq_fail(input->ctx, PWFQ_UNSUPPORTED,
				 "%s: this system cannot read %s; save the file as UTF-8",
				 input->name, encoding);
	input->encoding = encoding;
	return PWFQ_OK;
}

/* Appends the next chunk to the text, or notes its end. */
static enum pwfq_status decode_more(struct pwfq_input *input)
{
	size_t kept = input->text_end - input->text_start, got, left, room;
	enum pwfq_status status = refill(input, &got);
	char *from = input->raw, *to;
	bool invalid = false;

	/* UTF-16 grows by half at most as UTF-8, and a line needs its terminator. */
	left = input->raw_end;
	room = 2 * left;
	if (status || (status = reserve_text(input, kept + room + 1)))
		return status;
	to = (char *)memmove(input->text, input->text + input->text_start, kept) + kept;
	if (input->encoding) {
		invalid = iconv(input->decoder, &from, &left, &to, &room) == (size_t)-1 &&
			  errno == EILSEQ;
	} else {
		to = mempcpy(to, from, left);
		left = 0;
	}
	input->raw_start = input->raw_end - left;
	input->text_start = 0;
	input->text_end = to - input->text;
	input->text_ended = input->text_end == kept;
	/* The lines before a bad character are handed out first, so the number is its own. */
	if (invalid && input->text_ended)
		return pwfq_fail(input->ctx, PWFQ_INVALID, "%s:%u: this is not valid %s",
				 input->name, input->lines + 1, input->encoding);
	return PWFQ_OK;
}

/* Spaces for the no-break and thin spaces of word processors, and for byte-order marks. */
static void plain_spaces(struct pwfq_line *line)
{
	static const char *const spaces[] = { "\u00a0", "\u2009", "\u202f", "\u200b", "\ufeff" };
	char *to = line->text;

	for (const char *from = line->text; *from; to++) {
		size_t skip = 0;

		for (size_t i = 0; i < ARRAY_SIZE(spaces) && !skip; i++)
			if (!strncmp(from, spaces[i], strlen(spaces[i])))
				skip = strlen(spaces[i]);
		*to = skip ? ' ' : *from;
		from += skip ? skip : 1;
	}
	*to = '\0';
	line->length = to - line->text;
}

/* Finds the length of the next line, decoding more as needed. @bits is the OR of its bytes. */
static enum pwfq_status measure_line(struct pwfq_input *input, size_t *length, unsigned int *bits)
{
	enum pwfq_status status = PWFQ_OK;
	size_t n = 0;

	while (!status) {
		const char *text = input->text + input->text_start;
		size_t held = input->text_end - input->text_start;

		if (held && input->after_cr) {
			input->after_cr = false;
			input->text_start += text[0] == '\n';
			continue;
		}
		while (n < held && text[n] && text[n] != '\n' && text[n] != '\r')
			*bits |= (unsigned char)text[n++];
		if (n > PWFQ_MAX_LINE_BYTES)
			return pwfq_fail(input->ctx, PWFQ_TOO_LARGE,
					 "%s:%u: the line is longer than the limit of %d bytes",
					 input->name, input->lines + 1, PWFQ_MAX_LINE_BYTES);
		input->is_binary = n < held && !text[n];
		if (input->is_binary)
			return pwfq_fail(input->ctx, PWFQ_INVALID,
					 "%s:%u: this is not text: it has a zero byte", input->name,
					 input->lines + 1);
		if (n < held || input->text_ended)
			break;
		status = decode_more(input);
	}
	*length = n;
	return status;
}

enum pwfq_status pwfq_input_line(struct pwfq_input *input, struct pwfq_line *line)
{
	enum pwfq_status status = input->text ? PWFQ_OK : start_text(input);
	unsigned int bits = 0;

	*line = (struct pwfq_line){ 0 };
	if (status || (status = measure_line(input, &line->length, &bits)))
		return status;
	if (input->text_start == input->text_end)
		return PWFQ_OK;
	line->text = input->text + input->text_start;
	line->number = ++input->lines;
	line->ended = input->text_start + line->length < input->text_end;
	input->after_cr = line->ended && line->text[line->length] == '\r';
	input->text_start += line->length + line->ended;
	line->text[line->length] = '\0';
	if (bits & 0x80)
		plain_spaces(line);
	return PWFQ_OK;
}

static enum pwfq_status join_lines(struct pwfq_input *input, size_t max_bytes, FILE *joined)
{
	struct pwfq_line line;
	enum pwfq_status status;
	size_t total = 0;

	while (!(status = pwfq_input_line(input, &line)) && line.text) {
		total += line.length + line.ended;
		if (total > max_bytes)
			return pwfq_fail(input->ctx, PWFQ_TOO_LARGE,
					 "%s: the file is larger than the limit of %zu bytes",
					 input->name, max_bytes);
		if (fprintf(joined, "%s%s", line.text, line.ended ? "\n" : "") < 0)
			return pwfq_no_memory(input->ctx);
	}
	if (!status && input->cut)
		return pwfq_fail(input->ctx, PWFQ_INVALID, "%s: the %s data is cut short",
				 input->name, pwfq_input_compression(input));
	return status;
}

enum pwfq_status pwfq_text_read(struct pwfq_context *ctx, const char *path, size_t max_bytes,
				char **text, size_t *length)
{
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_open(ctx, path, &input);
	FILE *joined;

	*text = NULL;
	*length = 0;
	if (status)
		return status;
	joined = open_memstream(text, length);
	status = joined ? join_lines(input, max_bytes, joined) : pwfq_no_memory(ctx);
	if (joined && fclose(joined) && !status)
		status = pwfq_no_memory(ctx);
	pwfq_input_close(input);
	if (status) {
		free(*text);
		*text = NULL;
		*length = 0;
	}
	return status;
}
