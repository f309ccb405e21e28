// SPDX-License-Identifier: GPL-2.0-or-later
/* Traces: their life, their options, and the steps of reading one. */
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/defaults.h"
#include "text/units.h"
#include "text/words.h"
#include "trace/reader.h"

struct counted_trace {
	struct pwfq_trace trace;
	atomic_size_t references;
};

/* Takes over @packets, also on failure, and shifts them to start at zero. */
static enum pwfq_status adopt(struct pwfq_context *ctx, struct pwfq_packet *packets, size_t n,
			      double duration_s, struct pwfq_trace **trace)
{
	struct counted_trace *counted = calloc(1, sizeof(*counted));
	double first_s = n ? packets[0].time_s : 0;

	if (!counted) {
		free(packets);
		return pwfq_no_memory(ctx);
	}
	for (size_t i = 0; i < n; i++)
		packets[i].time_s -= first_s;
	counted->trace.packets = packets;
	counted->trace.n_packets = n;
	counted->trace.duration_s = fmax(duration_s, n ? packets[n - 1].time_s : 0);
	atomic_init(&counted->references, 1);
	*trace = &counted->trace;
	return PWFQ_OK;
}

enum pwfq_status pwfq_trace_new(struct pwfq_context *ctx, const struct pwfq_packet *packets,
				size_t n_packets, double duration_s, struct pwfq_trace **trace)
{
	struct pwfq_packet *copy;

	*trace = NULL;
	if (!(duration_s >= 0 && isfinite(duration_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "a trace cannot last %g s", duration_s);
	for (size_t i = 0; i < n_packets; i++) {
		if (!isfinite(packets[i].time_s) ||
		    (i && packets[i].time_s < packets[i - 1].time_s))
			return pwfq_fail(ctx, PWFQ_INVALID, "packet %zu is not in time order",
					 i + 1);
		if (packets[i].bytes < 1 || packets[i].bytes > PWFQ_MAX_PACKET_BYTES)
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "packet %zu must have from 1 to %d bytes, not %u", i + 1,
					 PWFQ_MAX_PACKET_BYTES, packets[i].bytes);
	}
	copy = reallocarray(NULL, n_packets + 1, sizeof(*copy));
	if (!copy)
		return pwfq_no_memory(ctx);
	if (n_packets)
		memcpy(copy, packets, n_packets * sizeof(*copy));
	return adopt(ctx, copy, n_packets, duration_s, trace);
}

enum pwfq_status pwfq_trace_new_tagged(struct pwfq_context *ctx, const struct pwfq_packet *packets,
				       const struct pwfq_flow_tag *tags, size_t n_packets,
				       double duration_s, struct pwfq_trace **trace)
{
	enum pwfq_status status = pwfq_trace_new(ctx, packets, n_packets, duration_s, trace);

	if (status || !tags || !n_packets)
		return status;
	(*trace)->tags = reallocarray(NULL, n_packets, sizeof(*tags));
	if (!(*trace)->tags) {
		pwfq_trace_free(*trace);
		*trace = NULL;
		return pwfq_no_memory(ctx);
	}
	memcpy((*trace)->tags, tags, n_packets * sizeof(*tags));
	return PWFQ_OK;
}

enum pwfq_status pwfq_trace_select(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				   uint64_t dscp_mask, struct pwfq_trace **selected)
{
	enum pwfq_status status = pwfq_trace_new_tagged(ctx, trace->packets, trace->tags,
							trace->n_packets, 0, selected);
	struct pwfq_trace *part = *selected;
	bool after_break = false;
	double first_s = 0;
	size_t n = 0;

	for (size_t i = 0; !status && i < trace->n_packets; i++) {
		struct pwfq_packet packet = trace->packets[i];

		after_break |= packet.after_break;
		if (!(dscp_mask >> (trace->tags ? trace->tags[i].tos >> 2 : 0) & 1))
			continue;
		first_s = n ? first_s : packet.time_s;
		if (part->tags)
			part->tags[n] = trace->tags[i];
		part->packets[n++] = (struct pwfq_packet){ packet.time_s - first_s, packet.bytes,
							   after_break };
		after_break = false;
	}
	if (!n) {
		pwfq_trace_free(part);
		*selected = NULL;
		return status;
	}
	part->n_packets = n;
	part->start_s = trace->start_s + first_s;
	part->duration_s = trace->duration_s - first_s;
	return PWFQ_OK;
}

struct pwfq_trace *pwfq_trace_ref(struct pwfq_trace *trace)
{
	if (trace)
		atomic_fetch_add(&((struct counted_trace *)trace)->references, 1);
	return trace;
}

void pwfq_trace_free(struct pwfq_trace *trace)
{
	if (trace && atomic_fetch_sub(&((struct counted_trace *)trace)->references, 1) == 1) {
		free(trace->packets);
		free(trace->tags);
		free(trace);
	}
}

/* Adds a code point, or all those that the qdisc's default map gives to one of its classes. */
static enum pwfq_status add_code_points(struct pwfq_context *ctx, const char *word, uint64_t *mask)
{
	static const char *const presets[PWFQ_PRESET_CLASSES] = {
		[PWFQ_CONVERSATIONAL] = "conversational",
		[PWFQ_STREAMING] = "streaming",
		[PWFQ_INTERACTIVE] = "interactive",
		[PWFQ_BACKGROUND] = "background",
	};
	uint64_t points = 0;
	int dscp;

	for (dscp = 0; dscp < 64; dscp++)
		if (!strcasecmp(word, presets[pwfq_preset_dscp_class(dscp)]))
			points |= UINT64_C(1) << dscp;
	if (!points && pwfq_parse_dscp(ctx, word, &dscp))
		return pwfq_fail(ctx, PWFQ_INVALID, "%s; or a default class: %s, %s, %s or %s",
				 ctx->error, presets[0], presets[1], presets[2], presets[3]);
	*mask |= points ? points : UINT64_C(1) << dscp;
	return PWFQ_OK;
}

static enum pwfq_status parse_dscp_list(struct pwfq_context *ctx, const char *text, uint64_t *mask)
{
	char *copy = strdup(text), *rest = copy;
	enum pwfq_status status = copy ? PWFQ_OK : pwfq_no_memory(ctx);
	uint64_t points = 0;

	while (!status && rest)
		status = add_code_points(ctx, pwfq_next_item(&rest, ","), &points);
	if (!status)
		*mask = points;
	free(copy);
	return status;
}

enum pwfq_status pwfq_trace_option(struct pwfq_context *ctx, struct pwfq_trace_options *options,
				   const char *key, const char *value)
{
	enum {
		DURATION,
		FILTER,
		DSCP,
		TIMES,
		UNIT,
		SIZE,
		TIME_COLUMN,
		SIZE_COLUMN
	};
	static const char *const keys[] = { "duration", "filter", "dscp",	 "times",
					    "unit",	"size",	  "time_column", "size_column" };
	static const char *const times[] = { "detect", "stamps", "gaps" };
	static const struct pwfq_range time_range = { PWFQ_UNIT_SECONDS, 1e-12, 1e12 };
	static const struct pwfq_range size_range = { PWFQ_UNIT_WHOLE_BYTES, 1,
						      PWFQ_MAX_PACKET_BYTES };
	char unit[PWFQ_NAME_SIZE];
	size_t index;
	double bytes;

	if (pwfq_parse_choice(ctx, key, "option", keys, ARRAY_SIZE(keys), &index))
		return PWFQ_INVALID;
	switch (index) {
	case DURATION:
		return pwfq_parse_ranged(ctx, "duration", value, &time_range, &options->duration_s);
	case FILTER:
		options->filter = value;
		return PWFQ_OK;
	case DSCP:
		return parse_dscp_list(ctx, value, &options->dscp_mask);
	case TIMES:
		if (pwfq_parse_choice(ctx, value, "kind of times", times, ARRAY_SIZE(times),
				      &index))
			return PWFQ_INVALID;
		options->times = index;
		return PWFQ_OK;
	case UNIT:
		snprintf(unit, sizeof(unit), "%s%s", pwfq_is_digit(*value) ? "" : "1", value);
		return pwfq_parse_ranged(ctx, "unit", unit, &time_range, &options->unit_s);
	case SIZE:
		if (pwfq_parse_ranged(ctx, "size", value, &size_range, &bytes))
			return PWFQ_INVALID;
		options->bytes = bytes;
		return PWFQ_OK;
	default:
		*(index == TIME_COLUMN ? &options->time_column : &options->size_column) = value;
		return PWFQ_OK;
	}
}

static enum pwfq_status grow(struct pwfq_reader *reader)
{
	size_t most = fmin(PWFQ_MAX_TRACE_PACKETS,
			   (double)pwfq_memory_limit(reader->ctx) / sizeof(*reader->packets));
	size_t room = fmin(most, 2.0 * reader->room + 1024);
	struct pwfq_packet *packets;

	if (reader->room == most)
		return pwfq_fail(reader->ctx, PWFQ_TOO_LARGE,
				 "%s: a trace may have %zu packets at most; use a part of it",
				 reader->name, most);
	packets = reallocarray(reader->packets, room, sizeof(*packets));
	if (!packets)
		return pwfq_no_memory(reader->ctx);
	reader->packets = packets;
	reader->room = room;
	return PWFQ_OK;
}

enum pwfq_status pwfq_reader_add(struct pwfq_reader *reader, double time_s, uint32_t bytes,
				 unsigned int where)
{
	size_t n = reader->n_packets;
	enum pwfq_status status = n == reader->room ? grow(reader) : PWFQ_OK;

	if (status)
		return status;
	if (n && time_s < reader->packets[n - 1].time_s && !reader->first_back_step)
		reader->first_back_step = where;
	reader->packets[n] = (struct pwfq_packet){
		.time_s = time_s,
		.bytes = reader->options.bytes ? reader->options.bytes : bytes,
	};
	if (++reader->n_packets % PWFQ_PACKETS_PER_PROGRESS)
		return PWFQ_OK;
	return pwfq_progress(reader->ctx, "reading the trace", pwfq_input_done(reader->input));
}

/* Applies the duration, and hands the packets to a new trace. */
static enum pwfq_status finish(struct pwfq_reader *reader, struct pwfq_trace **trace)
{
	struct pwfq_packet *packets = reader->packets, *fitted;
	double start_s = reader->picked ? fmax(packets[0].time_s, 0) : 0;
	double end_s = packets[0].time_s - start_s + reader->options.duration_s;
	size_t n = reader->n_packets;
	enum pwfq_status status;

	while (reader->options.duration_s > 0 && n && packets[n - 1].time_s > end_s)
		n--;
	if (!n)
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: no packet that matches comes within the duration",
				 reader->name);
	fitted = reallocarray(packets, n, sizeof(*packets));
	reader->packets = NULL;
	status = adopt(reader->ctx, fitted ? fitted : packets, n,
		       n < reader->n_packets ? reader->options.duration_s - start_s : 0, trace);
	if (!status)
		(*trace)->start_s = start_s;
	return status;
}

enum pwfq_status pwfq_trace_load(struct pwfq_context *ctx, struct pwfq_input *input,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace)
{
	struct pwfq_reader reader = { .ctx = ctx, .input = input, .name = pwfq_input_name(input) };
	enum pwfq_status status;

	*trace = NULL;
	if (options)
		reader.options = *options;
	status = pwfq_is_capture(input) ? pwfq_read_capture(&reader) : pwfq_read_table(&reader);
	if (!status && !reader.n_packets && reader.picked && reader.options.may_be_empty)
		pwfq_warn(ctx, "%s: no packet matches, so this source is idle", reader.name);
	else if (!status && !reader.n_packets)
		status = pwfq_fail(ctx, PWFQ_INVALID, "%s: %s", reader.name,
				   reader.picked ? "no packet matches" : "it has no packets");
	else if (!status && !(status = pwfq_order_times(&reader)))
		status = finish(&reader, trace);
	free(reader.packets);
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
