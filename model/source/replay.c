// SPDX-License-Identifier: GPL-2.0-or-later
/* A trace as a source: it is replayed once, packet for packet. */
#include "source/kind.h"

static enum pwfq_status trace_load(struct pwfq_context *ctx, const char *path,
				   const struct pwfq_pairs *pairs, struct pwfq_source *source)
{
	struct pwfq_trace_options options = { 0 };

	for (size_t i = 0; i < pairs->n; i++)
		if (pwfq_trace_option(ctx, &options, pairs->keys[i], pairs->values[i]))
			return PWFQ_INVALID;
	return pwfq_trace_read(ctx, path, &options, &source->trace);
}

static enum pwfq_status trace_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	if (!source->trace)
		return pwfq_fail(ctx, PWFQ_INVALID, "it is missing");
	return PWFQ_OK;
}

/* A trace that spans no time is a single burst, with no rate in the long run. */
static double trace_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	const struct pwfq_trace *trace = source->trace;

	(void)size;
	return trace->duration_s > 0 ? trace->n_packets / trace->duration_s : 0;
}

static double trace_wire_bytes(const struct pwfq_source *source, const struct pwfq_link *link)
{
	const struct pwfq_trace *trace = source->trace;
	double bytes = 0;

	for (size_t i = 0; i < trace->n_packets; i++)
		bytes += pwfq_wire_bytes(link, trace->packets[i].bytes);
	return trace->n_packets ? bytes / trace->n_packets : 0;
}

static bool trace_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_trace *trace = stream->source->trace;
	size_t *sent = stream->state;

	if (*sent == trace->n_packets)
		return false;
	arrival->time_s = trace->start_s + trace->packets[*sent].time_s;
	arrival->bytes = trace->packets[(*sent)++].bytes;
	return true;
}

const struct pwfq_kind pwfq_kind_trace = {
	.name = "trace",
	.load = trace_load,
	.check = trace_check,
	.rate_pps = trace_rate_pps,
	.wire_bytes = trace_wire_bytes,
	.state_bytes = sizeof(size_t),
	.next = trace_next,
};
