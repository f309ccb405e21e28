// SPDX-License-Identifier: GPL-2.0-or-later
/* Sorts a class's packets into flows, and reads each flow's sequence numbers. */
#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <stdlib.h>

#include "learn/flows.h"
#include "source/tcp.h"

#define UDP_HEADER_BYTES 42
/* Ethernet pads a frame to this, and the padding is no payload. */
#define PADDED_BYTES 60
/* How many packets back a repair is looked for, when its data comes a third time. */
#define RESENT_SPAN 256
#define FIRST_SLOTS 64
#define GOLDEN_RATIO_32 0x9e3779b9U

/* An open-addressed table, at most half full, from a flow's number to its index plus one. */
struct table {
	uint32_t *slots;
	size_t size;
};

static uint32_t *slot_of(const struct table *table, const struct pwfq_seen_class *cls, uint32_t id)
{
	size_t at = (uint64_t)(id * GOLDEN_RATIO_32) * table->size >> 32;

	while (table->slots[at] && cls->flows[table->slots[at] - 1].tag.flow != id)
		at = (at + 1) % table->size;
	return &table->slots[at];
}

static bool grow(struct table *table, struct pwfq_seen_class *cls)
{
	size_t size = table->size ? 2 * table->size : FIRST_SLOTS;
	struct pwfq_seen_flow *flows = reallocarray(cls->flows, size / 2, sizeof(*flows));

	if (!flows)
		return false;
	cls->flows = flows;
	free(table->slots);
	*table = (struct table){ calloc(size, sizeof(*table->slots)), size };
	for (size_t i = 0; table->slots && i < cls->n_flows; i++)
		*slot_of(table, cls, flows[i].tag.flow) = i + 1;
	return table->slots;
}

static uint32_t header_of(const struct pwfq_flow_tag *tag)
{
	if (tag->header_bytes)
		return tag->header_bytes;
	return tag->protocol == IPPROTO_TCP ? PWFQ_TCP_HEADER_BYTES : UDP_HEADER_BYTES;
}

static uint32_t payload_of(const struct pwfq_trace *trace, uint32_t index)
{
	uint32_t bytes = trace->packets[index].bytes, header = header_of(&trace->tags[index]);

	return bytes > header && bytes != PADDED_BYTES ? bytes - header : 0;
}

static void add_packet(struct pwfq_seen_class *cls, struct pwfq_seen_flow *flow, uint32_t index)
{
	const struct pwfq_flow_tag *tag = &cls->trace->tags[index];
	uint32_t bytes = cls->trace->packets[index].bytes;

	if (flow->packets++)
		cls->next[flow->last] = index;
	cls->next[index] = PWFQ_NO_PACKET;
	flow->last = index;
	if (flow->packets > cls->most_packets)
		cls->most_packets = flow->packets;
	if (bytes > flow->top_bytes) {
		flow->top_bytes = bytes;
		flow->top_packets = 0;
		flow->header_bytes = header_of(tag);
	}
	flow->top_packets += bytes == flow->top_bytes;
	flow->flags |= tag->tcp_flags;
	flow->ecn |= IPTOS_ECN(tag->tos) != IPTOS_ECN_NOT_ECT;
	flow->payload_bytes += payload_of(cls->trace, index);
}

/* A new connection may use the ports of an old one. A repeated SYN has the same number. */
static bool starts_anew(const struct pwfq_seen_flow *flow, const struct pwfq_flow_tag *tag)
{
	return (tag->tcp_flags & PWFQ_TCP_SYN) && tag->sequence != flow->tag.sequence;
}

enum pwfq_status pwfq_sort_flows(struct pwfq_context *ctx, struct pwfq_trace *trace,
				 struct pwfq_seen_class *cls)
{
	struct table table = { 0 };
	bool fits;

	*cls = (struct pwfq_seen_class){ 0 };
	if (!trace || !trace->n_packets)
		return PWFQ_OK;
	cls->trace = trace;
	if (!trace->tags)
		return PWFQ_OK;
	cls->next = reallocarray(NULL, trace->n_packets, sizeof(*cls->next));
	cls->is_lost = calloc(trace->n_packets, sizeof(*cls->is_lost));
	fits = cls->next && cls->is_lost && grow(&table, cls);
	for (uint32_t i = 0; fits && i < trace->n_packets; i++) {
		const struct pwfq_flow_tag *tag = &trace->tags[i];
		uint32_t *slot = slot_of(&table, cls, tag->flow);

		if (!tag->flow)
			continue;
		if (!*slot || starts_anew(&cls->flows[*slot - 1], tag)) {
			cls->flows[cls->n_flows] = (struct pwfq_seen_flow){ *tag, .first = i };
			*slot = ++cls->n_flows;
		}
		add_packet(cls, &cls->flows[*slot - 1], i);
		fits = cls->n_flows < table.size / 2 || grow(&table, cls);
	}
	free(table.slots);
	return fits ? PWFQ_OK : pwfq_no_memory(ctx);
}

void pwfq_seen_class_clear(struct pwfq_seen_class *cls)
{
	free(cls->flows);
	free(cls->next);
	free(cls->wait_s);
	free(cls->is_lost);
	*cls = (struct pwfq_seen_class){ 0 };
}

bool pwfq_has_sequence(const struct pwfq_seen_flow *flow)
{
	return flow->tag.protocol == IPPROTO_TCP && flow->tag.header_bytes;
}

struct pwfq_walk pwfq_walk_start(const struct pwfq_seen_class *cls,
				 const struct pwfq_seen_flow *flow)
{
	return (struct pwfq_walk){ cls, flow, flow->first, .sequence = flow->tag.sequence };
}

bool pwfq_walk_on(struct pwfq_walk *walk)
{
	const struct pwfq_seen_class *cls = walk->cls;
	struct pwfq_segment *segment = &walk->segment;
	uint32_t index = walk->next, payload;
	const struct pwfq_flow_tag *tag;
	double wait_s;

	if (index == PWFQ_NO_PACKET)
		return false;
	tag = &cls->trace->tags[index];
	wait_s = cls->wait_s ? cls->wait_s[index] : 0;
	payload = payload_of(cls->trace, index);
	segment->index = index;
	segment->arrived_s = pwfq_arrived_s(cls, index);
	segment->is_dropped = isnan(wait_s);
	segment->left_s = fmax(segment->left_s,
			       segment->arrived_s + (segment->is_dropped ? 0 : wait_s));
	segment->flags = tag->tcp_flags;
	segment->payload_bytes = payload;
	if (pwfq_has_sequence(walk->flow)) {
		walk->start += (int32_t)(tag->sequence - walk->sequence);
		walk->sequence = tag->sequence;
		segment->is_lost = cls->is_lost[index];
	} else {
		/* What is dropped is taken to be sent again, in some later packet. */
		walk->start = segment->highest;
		segment->is_lost = segment->is_dropped;
		payload = segment->is_dropped ? 0 : payload;
	}
	segment->end = walk->start + payload;
	segment->is_resent = payload && segment->end <= segment->highest;
	segment->fresh_bytes = 0;
	if (payload && !segment->is_resent) {
		segment->fresh_bytes = fmin(payload, segment->end - segment->highest);
		segment->highest = segment->end;
	}
	walk->next = cls->next[index];
	return true;
}

void pwfq_list_segments(const struct pwfq_seen_class *cls, const struct pwfq_seen_flow *flow,
			struct pwfq_segments *segments)
{
	struct pwfq_walk walk = pwfq_walk_start(cls, flow);
	bool follows_syn = false;

	for (segments->n = 0; segments->n < PWFQ_MOST_SEGMENTS && pwfq_walk_on(&walk);) {
		bool is_syn = walk.segment.flags & PWFQ_TCP_SYN;

		if (walk.segment.payload_bytes || is_syn || follows_syn)
			segments->at[segments->n++] = walk.segment;
		follows_syn = is_syn;
	}
}

const struct pwfq_segment *pwfq_place_of(const struct pwfq_segments *segments, size_t resent)
{
	int64_t start = segments->at[resent].end - segments->at[resent].payload_bytes;
	size_t low = 0, high = resent;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (segments->at[middle].highest > start)
			high = middle;
		else
			low = middle + 1;
	}
	return &segments->at[low];
}

/* The latest packet before @resent with any of its data, if one was seen. */
static const struct pwfq_segment *last_sending(const struct pwfq_segments *segments, size_t resent)
{
	const struct pwfq_segment *again = &segments->at[resent];
	const struct pwfq_segment *first = pwfq_place_of(segments, resent);

	for (const struct pwfq_segment *at = again - 1; at > first && again - at < RESENT_SPAN;
	     at--)
		if (at->is_resent && at->end == again->end)
			return at;
	return first->end - first->payload_bytes < again->end ? first : NULL;
}

void pwfq_mark_losses(const struct pwfq_segments *segments, struct pwfq_seen_class *cls)
{
	for (size_t i = 1; i < segments->n; i++) {
		const struct pwfq_segment *lost = segments->at[i].is_resent ?
							  last_sending(segments, i) :
							  NULL;

		if (lost && lost != &segments->at[i])
			cls->is_lost[lost->index] = true;
	}
}

double pwfq_quantile_of(double *values, size_t n, double p)
{
	gsl_sort(values, 1, n);
	return gsl_stats_quantile_from_sorted_data(values, 1, n, p);
}
