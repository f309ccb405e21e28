// SPDX-License-Identifier: GPL-2.0-or-later
/* Lists of flows, their file, and the `transfers` source that replays one. */
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "source/kind.h"
#include "source/tcp.h"
#include "text/input.h"

#define FORMAT_NAME "pwfq-transfers"
#define FORMAT_VERSION 1
#define MAX_TRANSFERS 10000000
/* Starts keep their microseconds for a week. */
#define WRITTEN_DIGITS 12

struct shared_list {
	struct pwfq_transfers list;
	atomic_size_t references;
};

/* A line of the file, in the types that parameters have. */
struct row {
	unsigned int source_host, destination_host;
	struct pwfq_transfer transfer;
};

#define IN_ROW(member) .offset = offsetof(struct row, member)

static const struct pwfq_param row_params[] = {
	{ "start",
	  { PWFQ_UNIT_SECONDS, -PWFQ_MAX_SECONDS, PWFQ_MAX_SECONDS },
	  IN_ROW(transfer.start_s) },
	{ "size",
	  { PWFQ_UNIT_BYTES, 1, PWFQ_MAX_FLOW_BYTES },
	  IN_ROW(transfer.bytes),
	  PWFQ_OR(INFINITY) },
	{ "duration",
	  { PWFQ_UNIT_SECONDS, 0, PWFQ_MAX_SECONDS },
	  IN_ROW(transfer.duration_s),
	  PWFQ_OR(0) },
	PWFQ_SENDER_PARAMS(offsetof(struct row, transfer.sender)),
	{ "from", { PWFQ_UNIT_WHOLE, 0, UINT16_MAX }, IN_ROW(source_host), PWFQ_OR(0) },
	{ "to", { PWFQ_UNIT_WHOLE, 0, UINT16_MAX }, IN_ROW(destination_host), PWFQ_OR(0) },
};

static const struct pwfq_param duration_param = { "duration", .range = { PWFQ_UNIT_SECONDS, 1e-6,
									 PWFQ_MAX_SECONDS } };

static struct row row_of(const struct pwfq_transfer *transfer)
{
	return (struct row){ transfer->source_host, transfer->destination_host, *transfer };
}

static enum pwfq_status check_transfer(struct pwfq_context *ctx,
				       const struct pwfq_transfer *transfer, double duration_s)
{
	struct row row = row_of(transfer);

	for (size_t i = 0; i < ARRAY_SIZE(row_params); i++)
		if (pwfq_param_check(ctx, &row_params[i], pwfq_param_load(&row_params[i], &row)))
			return PWFQ_INVALID;
	if (transfer->start_s > duration_s)
		return pwfq_fail(ctx, PWFQ_INVALID, "it starts at %g s, and the list ends at %g s",
				 transfer->start_s, duration_s);
	return pwfq_sender_check(ctx, &transfer->sender);
}

static enum pwfq_status check_length(struct pwfq_context *ctx, size_t n_transfers)
{
	if (n_transfers <= MAX_TRANSFERS)
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a list may have %d flows at most", MAX_TRANSFERS);
}

static int by_start(const void *a, const void *b)
{
	const struct pwfq_transfer *first = a, *second = b;

	return (first->start_s > second->start_s) - (first->start_s < second->start_s);
}

enum pwfq_status pwfq_transfers_new(struct pwfq_context *ctx, const struct pwfq_transfer *transfers,
				    size_t n_transfers, double duration_s,
				    struct pwfq_transfers **list)
{
	enum pwfq_status status = check_length(ctx, n_transfers);
	struct pwfq_transfer *copy;
	struct shared_list *shared;

	*list = NULL;
	if (status || (status = pwfq_param_check(ctx, &duration_param, duration_s)))
		return status;
	for (size_t i = 0; i < n_transfers; i++) {
		if (check_transfer(ctx, &transfers[i], duration_s)) {
			pwfq_error_place(ctx, "flow %zu", i + 1);
			return PWFQ_INVALID;
		}
	}
	shared = calloc(1, sizeof(*shared) + n_transfers * sizeof(*copy));
	if (!shared)
		return pwfq_no_memory(ctx);
	copy = (struct pwfq_transfer *)(shared + 1);
	for (size_t i = 0; i < n_transfers; i++)
		copy[i] = transfers[i];
	qsort(copy, n_transfers, sizeof(*copy), by_start);
	shared->list = (struct pwfq_transfers){ copy, n_transfers, .duration_s = duration_s };
	atomic_init(&shared->references, 1);
	*list = &shared->list;
	return PWFQ_OK;
}

struct pwfq_transfers *pwfq_transfers_ref(struct pwfq_transfers *list)
{
	if (list)
		atomic_fetch_add(&((struct shared_list *)list)->references, 1);
	return list;
}

void pwfq_transfers_free(struct pwfq_transfers *list)
{
	if (list && atomic_fetch_sub(&((struct shared_list *)list)->references, 1) == 1)
		free(list);
}

/* The file */

struct reader {
	struct pwfq_transfer *transfers;
	size_t n, room;
	double duration_s; /* 0 until the heading has been read */
};

static enum pwfq_status refuse_heading(struct pwfq_context *ctx)
{
	return pwfq_fail(
		ctx, PWFQ_INVALID,
		"a list of flows starts with a line such as \"%s version=%d duration=60s\"",
		FORMAT_NAME, FORMAT_VERSION);
}

static enum pwfq_status read_heading(struct pwfq_context *ctx, const struct pwfq_pairs *pairs,
				     struct reader *reader)
{
	static const struct pwfq_range versions = { PWFQ_UNIT_WHOLE, 1, 1e9 };
	double version;

	if (strcmp(pairs->head, FORMAT_NAME) != 0 || !pairs->n ||
	    strcmp(pairs->keys[0], "version") != 0)
		return refuse_heading(ctx);
	if (pwfq_parse_ranged(ctx, "version", pairs->values[0], &versions, &version))
		return PWFQ_INVALID;
	if (version > FORMAT_VERSION)
		return pwfq_fail(
			ctx, PWFQ_UNSUPPORTED,
			"the list has format version %g, and this pwfq reads up to %d; upgrade pwfq",
			version, FORMAT_VERSION);
	if (pairs->n != 2 || strcmp(pairs->keys[1], duration_param.name) != 0)
		return refuse_heading(ctx);
	return pwfq_param_parse(ctx, &duration_param, pairs->values[1], &reader->duration_s);
}

static enum pwfq_status read_row(struct pwfq_context *ctx, const struct pwfq_pairs *pairs,
				 struct pwfq_transfer *transfer)
{
	const char *names[ARRAY_SIZE(row_params)], *texts[ARRAY_SIZE(row_params)] = { 0 };
	struct row row = { 0 };
	size_t index;

	if (*pairs->head)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "\"%s\" needs the name of its parameter, as in start=VALUE",
				 PWFQ_SHOWN(pairs->head));
	for (size_t i = 0; i < ARRAY_SIZE(row_params); i++)
		names[i] = row_params[i].name;
	for (size_t i = 0; i < pairs->n; i++) {
		if (pwfq_parse_choice(ctx, pairs->keys[i], "parameter", names, ARRAY_SIZE(names),
				      &index))
			return PWFQ_INVALID;
		texts[index] = pairs->values[i];
	}
	for (size_t i = 0; i < ARRAY_SIZE(row_params); i++) {
		double value = row_params[i].fallback;

		if (!texts[i] && !row_params[i].optional)
			return pwfq_fail(ctx, PWFQ_INVALID, "%s= is missing", names[i]);
		if (texts[i] && pwfq_param_parse(ctx, &row_params[i], texts[i], &value))
			return PWFQ_INVALID;
		pwfq_param_store(&row_params[i], &row, value);
	}
	*transfer = row.transfer;
	transfer->source_host = row.source_host;
	transfer->destination_host = row.destination_host;
	return PWFQ_OK;
}

static enum pwfq_status read_line(struct pwfq_context *ctx, char *text, struct reader *reader)
{
	struct pwfq_transfer transfer, *grown;
	struct pwfq_pairs pairs;
	enum pwfq_status status;

	text = pwfq_next_item(&text, "#");
	if (!*text)
		return PWFQ_OK;
	if ((status = pwfq_split_pairs(ctx, text, &pairs)))
		return status;
	if (reader->duration_s == 0)
		return read_heading(ctx, &pairs, reader);
	if ((status = read_row(ctx, &pairs, &transfer)) ||
	    (status = check_transfer(ctx, &transfer, reader->duration_s)) ||
	    (status = check_length(ctx, reader->n + 1)))
		return status;
	if (reader->n == reader->room) {
		reader->room += reader->room + 1;
		grown = reallocarray(reader->transfers, reader->room, sizeof(*grown));
		if (!grown)
			return pwfq_no_memory(ctx);
		reader->transfers = grown;
	}
	reader->transfers[reader->n++] = transfer;
	return PWFQ_OK;
}

/* Closes @input. */
static enum pwfq_status read_input(struct pwfq_context *ctx, struct pwfq_input *input,
				   struct pwfq_transfers **list)
{
	const char *name = pwfq_input_name(input);
	struct reader reader = { 0 };
	enum pwfq_status status;
	struct pwfq_line line;

	while (!(status = pwfq_input_line(input, &line)) && line.text) {
		if ((status = read_line(ctx, line.text, &reader))) {
			pwfq_error_place(ctx, "%s:%u", name, line.number);
			break;
		}
	}
	if (!status && pwfq_input_is_cut(input))
		status = pwfq_fail(ctx, PWFQ_INVALID, "%s: the file is cut short", name);
	if (!status && reader.duration_s == 0 && (status = refuse_heading(ctx)))
		pwfq_error_place(ctx, "%s", name);
	if (!status)
		status = pwfq_transfers_new(ctx, reader.transfers, reader.n, reader.duration_s,
					    list);
	free(reader.transfers);
	pwfq_input_close(input);
	return status;
}

enum pwfq_status pwfq_transfers_read(struct pwfq_context *ctx, const char *path,
				     struct pwfq_transfers **list)
{
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_open(ctx, path, &input);

	*list = NULL;
	return status ? status : read_input(ctx, input, list);
}

enum pwfq_status pwfq_transfers_parse(struct pwfq_context *ctx, const char *text, size_t length,
				      const char *origin, struct pwfq_transfers **list)
{
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_from_memory(ctx, text, length, origin, &input);

	*list = NULL;
	return status ? status : read_input(ctx, input, list);
}

static void write_row(FILE *out, const struct row *row)
{
	char text[PWFQ_PARAM_TEXT_SIZE];

	for (size_t i = 0; i < ARRAY_SIZE(row_params); i++) {
		const struct pwfq_param *param = &row_params[i];
		double value = pwfq_param_load(param, row);

		if (!pwfq_param_is_fallback(param, value))
			fprintf(out, "%s%s=%s", i ? " " : "", param->name,
				pwfq_param_format(param, value, WRITTEN_DIGITS, text));
	}
	fputc('\n', out);
}

char *pwfq_transfers_text(const struct pwfq_transfers *list)
{
	char *text = NULL, duration[PWFQ_PARAM_TEXT_SIZE];
	size_t length;
	FILE *out = open_memstream(&text, &length);
	bool failed;

	if (!out)
		return NULL;
	fprintf(out, "%s version=%d duration=%s\n", FORMAT_NAME, FORMAT_VERSION,
		pwfq_param_format(&duration_param, list->duration_s, WRITTEN_DIGITS, duration));
	for (size_t i = 0; i < list->n_transfers; i++) {
		struct row row = row_of(&list->transfers[i]);

		write_row(out, &row);
	}
	failed = ferror(out);
	if (!fclose(out) && !failed)
		return text;
	free(text);
	return NULL;
}

/* The source */

static enum pwfq_status transfers_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	return source->transfers ? PWFQ_OK : pwfq_fail(ctx, PWFQ_INVALID, "it is missing");
}

/* The packets of the flows that have a size and start within the list, and their cost on @link. */
static double offered_packets(const struct pwfq_transfers *list, const struct pwfq_link *link,
			      double *wire_bytes)
{
	double total = 0;

	*wire_bytes = 0;
	for (size_t i = 0; i < list->n_transfers; i++) {
		const struct pwfq_transfer *flow = &list->transfers[i];
		double packets = ceil(flow->bytes / pwfq_sender_mss(&flow->sender));

		if (isinf(flow->bytes) || flow->start_s < 0)
			continue;
		total += packets;
		*wire_bytes += pwfq_sender_wire_bytes(&flow->sender, link, flow->bytes, packets);
	}
	return total;
}

static double transfers_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	double wire_bytes;

	(void)size;
	return offered_packets(source->transfers, NULL, &wire_bytes) /
	       source->transfers->duration_s;
}

static double transfers_wire_bytes(const struct pwfq_source *source, const struct pwfq_link *link)
{
	double wire_bytes, packets = offered_packets(source->transfers, link, &wire_bytes);

	return packets > 0 ? wire_bytes / packets : 0;
}

const struct pwfq_kind pwfq_kind_transfers = {
	.name = "transfers",
	.needs_file = true,
	.check = transfers_check,
	.rate_pps = transfers_rate_pps,
	.wire_bytes = transfers_wire_bytes,
};
