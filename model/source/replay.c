// SPDX-License-Identifier: GPL-2.0-or-later
/* A trace as a source: it is replayed once, packet for packet. */
#include "source/kind.h"

/* A trace that is shorter than so small a part of the lead is no sample of lasting traffic. */
#define MAX_LEAD_PASSES 64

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

struct replay {
	size_t next;
	double pass; /* of the trace: 0 for its own, and negative in the lead */
};

static double period_s(const struct pwfq_trace *trace)
{
	return trace->start_s + trace->duration_s;
}

static enum pwfq_status trace_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_trace *trace = stream->source->trace;
	struct replay *replay = stream->state;

	(void)ctx;
	if (stream->timing.lead_s > 0 && trace->duration_s > 0)
		replay->pass = -fmin(ceil(stream->timing.lead_s / period_s(trace)),
				     MAX_LEAD_PASSES);
	return PWFQ_OK;
}

static bool trace_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_trace *trace = stream->source->trace;
	struct replay *replay = stream->state;

	do {
		if (replay->next == trace->n_packets) {
			bool repeats = stream->timing.repeats_scaled && trace->duration_s > 0 &&
				       pwfq_source_speed(stream->source) != 1;

			if (!trace->n_packets || (replay->pass >= 0 && !repeats))
				return false;
			replay->next = 0;
			replay->pass++;
		}
		arrival->time_s = stream->timing.lead_s + replay->pass * period_s(trace) +
				  (trace->start_s + trace->packets[replay->next].time_s);
		arrival->tag = trace->tags ? &trace->tags[replay->next] : NULL;
		arrival->bytes = trace->packets[replay->next++].bytes;
	} while (arrival->time_s < 0);
	return true;
}

const struct pwfq_kind pwfq_kind_trace = {
	.name = "trace",
	.needs_file = true,
	.check = trace_check,
	.rate_pps = trace_rate_pps,
	.wire_bytes = trace_wire_bytes,
	.start = trace_start,
	.state_bytes = sizeof(struct replay),
	.next = trace_next,
};
