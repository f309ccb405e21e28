// SPDX-License-Identifier: GPL-2.0-or-later
/* The steps of reading a trace, from a file of any kind. */
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "text/words.h"
#include "trace/intake.h"
#include "trace/offload.h"

/* A scenario has its first section, and a table its first packet, within so many lines. */
#define TELLING_LINES 200
/* Room for the link's headers around the largest packet of any MTU. */
#define MOST_LINK_BYTES 64

/* Makes room for one more packet, and with @has_tags for the tags of all. */
static enum pwfq_status reserve(struct pwfq_reader *reader, bool has_tags)
{
	size_t each = sizeof(*reader->packets) + (has_tags ? sizeof(*reader->tags) : 0);
	size_t most = fmin(PWFQ_MAX_TRACE_PACKETS, (double)pwfq_memory_limit(reader->ctx) / each);
	size_t room = fmin(most, 2.0 * reader->n_packets + 1024);
	struct pwfq_packet *packets;
	struct pwfq_flow_tag *tags;

	if (reader->n_packets >= most)
		return pwfq_fail(reader->ctx, PWFQ_TOO_LARGE,
				 "%s: a trace may have %zu packets at most; use a part of it",
				 reader->name, most);
	packets = reallocarray(reader->packets, room, sizeof(*packets));
	if (!packets)
		return pwfq_no_memory(reader->ctx);
	reader->packets = packets;
	if (has_tags) {
		tags = reader->tags ? reallocarray(reader->tags, room, sizeof(*tags)) :
				      calloc(room, sizeof(*tags));
		if (!tags)
			return pwfq_no_memory(reader->ctx);
		reader->tags = tags;
	}
	reader->room = room;
	return PWFQ_OK;
}

static enum pwfq_status step(struct pwfq_reader *reader)
{
	if (++reader->steps % PWFQ_PACKETS_PER_PROGRESS)
		return PWFQ_OK;
	return pwfq_progress(reader->ctx, "reading the trace", pwfq_input_done(reader->input));
}

enum pwfq_status pwfq_reader_add(struct pwfq_reader *reader, double time_s, uint32_t bytes,
				 const struct pwfq_flow_tag *tag, unsigned int where)
{
	size_t n = reader->n_packets;

	if (n == reader->room || (tag && !reader->tags)) {
		enum pwfq_status status = reserve(reader, tag || reader->tags);

		if (status)
			return status;
	}
	if (n && time_s < reader->packets[n - 1].time_s && !reader->first_back_step)
		reader->first_back_step = where;
	reader->packets[n] = (struct pwfq_packet){
		.time_s = time_s,
		.bytes = reader->options.bytes ? reader->options.bytes : bytes,
	};
	if (reader->tags)
		reader->tags[n] = tag ? *tag : (struct pwfq_flow_tag){ 0 };
	reader->n_packets++;
	return step(reader);
}

enum pwfq_status pwfq_reader_skip(struct pwfq_reader *reader)
{
	reader->picked = true;
	return step(reader);
}

static void warn_of_giants(const struct pwfq_reader *reader)
{
	size_t giants = 0;

	if (reader->options.split_gso || reader->options.bytes || reader->options.mtu_bytes)
		return;
	for (size_t i = 0; i < reader->n_packets; i++)
		giants += reader->packets[i].bytes > PWFQ_LARGEST_MTU + MOST_LINK_BYTES;
	if (giants)
		pwfq_warn(
			reader->ctx,
			"%s: %zu packets are larger than any link's MTU, and each is sent whole; mtu=1500 splits them, and gso=whole says that this is meant",
			reader->name, giants);
}

static void *shrunk(void *array, size_t n, size_t size)
{
	void *smaller = array ? reallocarray(array, n, size) : NULL;

	return smaller ? smaller : array;
}

/* Applies the duration, and hands the packets to a new trace. It makes none if none is left. */
static enum pwfq_status finish(struct pwfq_reader *reader, struct pwfq_trace **trace)
{
	double start_s = reader->picked ? fmax(reader->packets[0].time_s, 0) : 0;
	double end_s = reader->packets[0].time_s - start_s + reader->options.duration_s;
	size_t n = reader->n_packets;
	enum pwfq_status status;
	double duration_s;

	while (reader->options.duration_s > 0 && n && reader->packets[n - 1].time_s > end_s)
		n--;
	if (!n)
		return PWFQ_OK;
	duration_s = n < reader->n_packets ? reader->options.duration_s - start_s : 0;
	reader->n_packets = n;
	pwfq_mark_pauses(reader);
	warn_of_giants(reader);
	status = pwfq_trace_adopt(reader->ctx, shrunk(reader->packets, n, sizeof(*reader->packets)),
				  shrunk(reader->tags, n, sizeof(*reader->tags)), n, duration_s,
				  trace);
	reader->packets = NULL;
	reader->tags = NULL;
	if (!status)
		(*trace)->start_s = start_s;
	return status;
}

static enum pwfq_status explain_emptiness(const struct pwfq_reader *reader)
{
	const char *cause = !reader->picked   ? "it has no packets" :
			    reader->n_packets ? "no packet that matches comes within the duration" :
						"no packet matches";

	if (!reader->picked || !reader->options.may_be_empty)
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s: %s", reader->name, cause);
	pwfq_warn(reader->ctx, "%s: %s, so this source is idle", reader->name, cause);
	return PWFQ_OK;
}

static enum pwfq_status load(struct pwfq_context *ctx, struct pwfq_input *input,
			     const struct pwfq_trace_options *options, struct pwfq_capture *capture)
{
	struct pwfq_reader reader = { .ctx = ctx, .input = input, .name = pwfq_input_name(input) };
	enum pwfq_status status;

	if (options)
		reader.options = *options;
	status = pwfq_is_capture(input) ? pwfq_read_capture(&reader) : pwfq_read_table(&reader);
	if (!status)
		status = pwfq_intake_finish(&reader, capture);
	pwfq_intake_free(reader.intake);
	if (!status && reader.n_packets && !(status = pwfq_order_times(&reader)))
		status = finish(&reader, &capture->trace);
	if (!status && !capture->trace)
		status = explain_emptiness(&reader);
	free(reader.packets);
	free(reader.tags);
	return status;
}

enum pwfq_status pwfq_trace_load(struct pwfq_context *ctx, struct pwfq_input *input,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace)
{
	struct pwfq_capture capture = { 0 };
	enum pwfq_status status = load(ctx, input, options, &capture);

	*trace = capture.trace;
	if (!status && capture.is_two_way)
		pwfq_warn(
			ctx,
			"%s: it has both directions of a link, and a queue serves one; pick it with %s%s",
			pwfq_input_name(input),
			!capture.has_addresses	 ? "direction=out" :
			options && options->from ? "to=ADDRESS or a filter" :
						   "from=",
			options && options->from ? "" : capture.near);
	return status;
}

enum pwfq_status pwfq_trace_read(struct pwfq_context *ctx, const char *path,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace)
{
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_open(ctx, path, &input);

	*trace = NULL;
	if (!status)
		status = pwfq_trace_load(ctx, input, options, trace);
	pwfq_input_close(input);
	return status;
}

enum pwfq_status pwfq_capture_read(struct pwfq_context *ctx, const char *path,
				   const struct pwfq_trace_options *options,
				   struct pwfq_capture **capture)
{
	struct pwfq_input *input;
	enum pwfq_status status = pwfq_input_open(ctx, path, &input);

	*capture = status ? NULL : calloc(1, sizeof(**capture));
	if (!status)
		status = *capture ? load(ctx, input, options, *capture) : pwfq_no_memory(ctx);
	pwfq_input_close(input);
	if (status) {
		pwfq_capture_free(*capture);
		*capture = NULL;
	}
	return status;
}

void pwfq_capture_free(struct pwfq_capture *capture)
{
	if (capture)
		pwfq_trace_free(capture->trace);
	free(capture);
}

/* A scenario has a section in brackets before any line that starts with a number. */
static bool is_table(struct pwfq_input *input)
{
	struct pwfq_line line;

	while (!pwfq_input_line(input, &line) && line.text && line.number < TELLING_LINES) {
		char first = line.text[strspn(line.text, " \t\"")];

		if (first == '[' || pwfq_is_digit(first))
			return first != '[';
	}
	return false;
}

bool pwfq_file_is_capture(const char *path)
{
	struct pwfq_context quiet = { 0 };
	struct pwfq_input *input;
	struct stat info;
	bool is_capture;

	/* A look into a pipe would use its start up. */
	if (stat(path, &info) || !S_ISREG(info.st_mode) || pwfq_input_open(&quiet, path, &input))
		return false;
	is_capture = pwfq_is_capture(input) || is_table(input);
	pwfq_input_close(input);
	return is_capture;
}
