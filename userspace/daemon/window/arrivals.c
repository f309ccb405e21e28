// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/window/arrivals.h"

/* Records that came without a tag, if any do, have one of zeros. */
static bool reserve(struct arrivals *arrivals, size_t n, bool tagged)
{
	size_t room = n <= arrivals->room ? arrivals->room : n + n / 4;
	size_t n_tags = arrivals->tags ? arrivals->room : 0;

	if (room > arrivals->room) {
		struct tc_pwfq_arrival *records = reallocarray(arrivals->records, room,
							       sizeof(*records));

		if (!records)
			return false;
		arrivals->records = records;
	}
	if (tagged && room > n_tags) {
		struct tc_pwfq_flow_tag *tags = reallocarray(arrivals->tags, room, sizeof(*tags));

		if (!tags)
			return false;
		memset(tags + n_tags, 0, (room - n_tags) * sizeof(*tags));
		arrivals->tags = tags;
	}
	arrivals->room = room;
	return true;
}

void arrivals_add(struct arrivals *arrivals, const struct snapshot_instance *instance, size_t most)
{
	bool tagged = instance->tags || arrivals->tags;
	size_t most_records = tagged ? most / 2 : most;
	size_t room = most_records > arrivals->n ? most_records - arrivals->n - 1 : 0;
	size_t n = instance->n_arrivals < room ? instance->n_arrivals : room;
	size_t skipped = instance->n_arrivals - n;
	uint64_t from_ns = instance->run_from_ns;
	bool whole = !skipped && !instance->arrivals_lost;

	arrivals->ring = instance->ring;
	if (instance->run_until_ns == from_ns || !room ||
	    !reserve(arrivals, arrivals->n + n + 1, tagged)) {
		arrivals->broken = true;
		return;
	}
	if (skipped)
		from_ns = instance->arrivals[skipped].time_ns;
	if (!whole || (arrivals->until_ns && from_ns != arrivals->until_ns)) {
		arrivals->broken = true;
		arrivals->records[arrivals->n++] = (struct tc_pwfq_arrival){ arrivals->observed_ns,
									     0, SNAPSHOT_BREAK };
	}
	if (instance->tags && n)
		memcpy(arrivals->tags + arrivals->n, instance->tags + skipped,
		       n * sizeof(*arrivals->tags));
	for (size_t i = skipped; i < instance->n_arrivals; i++) {
		struct tc_pwfq_arrival *record = &arrivals->records[arrivals->n++];

		*record = instance->arrivals[i];
		record->time_ns += arrivals->observed_ns - from_ns;
	}
	arrivals->observed_ns += instance->run_until_ns - from_ns;
	arrivals->until_ns = instance->run_until_ns;
}

void arrivals_clear(struct arrivals *arrivals)
{
	free(arrivals->records);
	free(arrivals->tags);
	memset(arrivals, 0, sizeof(*arrivals));
}

static struct pwfq_flow_tag library_tag(const struct tc_pwfq_flow_tag *tag)
{
	return (struct pwfq_flow_tag){
		.flow = tag->flow,
		.sequence = tag->sequence,
		.source_host = tag->source_host,
		.destination_host = tag->destination_host,
		.protocol = tag->protocol,
		.tos = tag->tos,
		.tcp_flags = tag->tcp_flags,
		.header_bytes = tag->header_bytes,
	};
}

enum pwfq_status arrivals_trace(struct pwfq_context *ctx, const struct arrivals *arrivals,
				size_t index, size_t n_leading, struct pwfq_packet leading,
				struct pwfq_trace **trace)
{
	struct pwfq_flow_tag *tags = NULL;
	struct pwfq_packet *packets;
	bool after_break = false;
	enum pwfq_status status;
	size_t n = n_leading;

	*trace = NULL;
	for (size_t i = 0; i < arrivals->n; i++)
		n += arrivals->records[i].class_id == index + 1;
	if (n == n_leading)
		return PWFQ_OK;
	packets = calloc(n, sizeof(*packets));
	if (arrivals->tags)
		tags = calloc(n, sizeof(*tags));
	if (!packets || (arrivals->tags && !tags)) {
		free(packets);
		free(tags);
		snprintf(ctx->error, sizeof(ctx->error), "out of memory");
		return PWFQ_NO_MEMORY;
	}
	for (n = 0; n < n_leading; n++)
		packets[n] = leading;
	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];

		after_break |= record->class_id == SNAPSHOT_BREAK;
		if (record->class_id != index + 1)
			continue;
		packets[n] = (struct pwfq_packet){ record->time_ns * 1e-9, record->bytes ?: 1,
						   after_break && n };
		if (tags)
			tags[n] = library_tag(&arrivals->tags[i]);
		after_break = false;
		n++;
	}
	status = pwfq_trace_new_tagged(ctx, packets, tags, n, arrivals->observed_ns * 1e-9, trace);
	free(packets);
	free(tags);
	return status;
}

/* A new trace starts with its first packet. */
static void put_on_clock(struct pwfq_trace *trace, const struct arrivals *arrivals, size_t index)
{
	const struct tc_pwfq_arrival *first = arrivals->records;

	while (first->class_id != index + 1)
		first++;
	trace->start_s = first->time_ns * 1e-9;
	trace->duration_s = fmax(trace->duration_s - trace->start_s,
				 trace->packets[trace->n_packets - 1].time_s);
}

enum pwfq_status arrivals_traces(struct pwfq_context *ctx, const struct arrivals *arrivals,
				 size_t n_classes, struct pwfq_trace *traces[])
{
	for (size_t i = 0; i < n_classes; i++) {
		enum pwfq_status status = arrivals_trace(ctx, arrivals, i, 0,
							 (struct pwfq_packet){ 0 }, &traces[i]);

		if (status) {
			while (i)
				pwfq_trace_free(traces[--i]);
			return status;
		}
		if (traces[i])
			put_on_clock(traces[i], arrivals, i);
	}
	return PWFQ_OK;
}
