// SPDX-License-Identifier: GPL-2.0-or-later
/* The life of a trace, and its parts. */
#include <math.h>
#include <netinet/in.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "trace/reader.h"

/* Which packets go into a part of a trace. */
struct selection {
	uint64_t dscp_mask;
	enum pwfq_toggle control; /* as in struct pwfq_trace_options */
};

struct counted_trace {
	struct pwfq_trace trace;
	atomic_size_t references;
};

enum pwfq_status pwfq_trace_adopt(struct pwfq_context *ctx, struct pwfq_packet *packets,
				  struct pwfq_flow_tag *tags, size_t n, double duration_s,
				  struct pwfq_trace **trace)
{
	struct counted_trace *counted = calloc(1, sizeof(*counted));
	double first_s = n ? packets[0].time_s : 0;

	if (!counted) {
		free(packets);
		free(tags);
		return pwfq_no_memory(ctx);
	}
	for (size_t i = 0; i < n; i++)
		packets[i].time_s -= first_s;
	counted->trace.packets = packets;
	counted->trace.tags = tags;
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
	return pwfq_trace_adopt(ctx, copy, NULL, n_packets, duration_s, trace);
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

static bool is_selected(const struct pwfq_trace *trace, size_t index, struct selection selection)
{
	static const struct pwfq_flow_tag untagged;
	const struct pwfq_flow_tag *tag = trace->tags ? &trace->tags[index] : &untagged;

	if (selection.control && tag->protocol != IPPROTO_TCP &&
	    tag->sequence == PWFQ_CONTROL_FRAME)
		return selection.control == PWFQ_ON;
	return selection.dscp_mask >> (tag->tos >> 2) & 1;
}

static enum pwfq_status select_part(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				    struct selection selection, struct pwfq_trace **part)
{
	struct pwfq_packet *packets;
	struct pwfq_flow_tag *tags;
	bool after_break = false;
	enum pwfq_status status;
	double first_s = 0;
	size_t n = 0;

	*part = NULL;
	for (size_t i = 0; i < trace->n_packets; i++)
		n += is_selected(trace, i, selection);
	if (!n)
		return PWFQ_OK;
	packets = calloc(n, sizeof(*packets));
	tags = trace->tags ? calloc(n, sizeof(*tags)) : NULL;
	if (!packets || (trace->tags && !tags)) {
		free(packets);
		free(tags);
		return pwfq_no_memory(ctx);
	}
	for (size_t i = 0, to = 0; to < n; i++) {
		after_break |= trace->packets[i].after_break;
		if (!is_selected(trace, i, selection))
			continue;
		first_s = to ? first_s : trace->packets[i].time_s;
		if (tags)
			tags[to] = trace->tags[i];
		packets[to] = trace->packets[i];
		packets[to++].after_break = after_break;
		after_break = false;
	}
	status = pwfq_trace_adopt(ctx, packets, tags, n, trace->duration_s - first_s, part);
	if (!status)
		(*part)->start_s = trace->start_s + first_s;
	return status;
}

enum pwfq_status pwfq_trace_select(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				   uint64_t dscp_mask, struct pwfq_trace **selected)
{
	return select_part(ctx, trace, (struct selection){ .dscp_mask = dscp_mask }, selected);
}

enum pwfq_status pwfq_capture_classify(struct pwfq_context *ctx, const struct pwfq_capture *capture,
				       const uint8_t class_of[PWFQ_DSCP_POINTS],
				       size_t control_class, size_t n_classes,
				       struct pwfq_trace *traces[])
{
	for (size_t i = 0; i < n_classes; i++) {
		struct selection selection = { .control = i == control_class ? PWFQ_ON : PWFQ_OFF };
		enum pwfq_status status;

		for (unsigned int dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++)
			selection.dscp_mask |= (uint64_t)(class_of[dscp] == i) << dscp;
		status = select_part(ctx, capture->trace, selection, &traces[i]);
		if (!status)
			continue;
		while (i--) {
			pwfq_trace_free(traces[i]);
			traces[i] = NULL;
		}
		return status;
	}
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
