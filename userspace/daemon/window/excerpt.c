// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The bytes are a header, and then one frame of the snapshot stream with one qdisc. Its classes'
 * counters are those of arrivals alone, and count from the window's start.
 */
#include <endian.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/window/excerpt.h"
#include "snapshot/stream.h"

#define EXCERPT_VERSION 1

/* Little-endian. */
struct header {
	uint8_t version, tagged, n_classes, spare;
	uint32_t packets;
	uint64_t observed_ns, backlogged;
};

_Static_assert(sizeof(struct header) == EXCERPT_HEADER_SIZE, "the header is stored as it is");

static uint64_t whole(double count)
{
	return count < 0x1p64 ? (uint64_t)count : UINT64_MAX;
}

static void put_class(struct snapshot_class *to, const struct snapshot_class *settings,
		      const struct class_demand *demand)
{
	*to = (struct snapshot_class){
		.prio = settings->prio,
		.weight = settings->weight,
		.limit = settings->limit,
		.limit_bytes = settings->limit_bytes,
		.limit_auto = settings->limit_auto,
		.ceil_bps = settings->ceil_bps,
		.ceil_share = settings->ceil_share,
		.queueing = settings->queueing,
		.in_force = settings->in_force,
		.time_ns = whole(demand->span_s * 1e9),
		.arrivals = whole(demand->packets),
		.arrival_bytes = whole(demand->bytes),
	};
	memcpy(to->child, settings->child, sizeof(to->child));
	memcpy(to->sizes, demand->sizes, sizeof(to->sizes));
}

static uint8_t *frame_of(const struct demand *demand, const struct snapshot_instance *settings,
			 double rate_bps, size_t *length)
{
	const struct arrivals *arrivals = &demand->arrivals;
	struct snapshot_instance instance = *settings;
	struct snapshot snapshot = { .n_instances = 1, .instances = &instance };
	uint8_t *frame;

	instance.classes = calloc(settings->n_classes, sizeof(*instance.classes));
	if (!instance.classes)
		return NULL;
	for (size_t i = 0; i < settings->n_classes; i++)
		put_class(&instance.classes[i], &settings->classes[i], &demand->classes[i]);
	instance.rate_bps = rate_bps > 0 ? fmin(rate_bps, 8 * TC_PWFQ_MAX_RATE) : 0;
	instance.busy_ns = instance.busy_wire_bytes = instance.busy_packets = 0;
	instance.ring = arrivals->ring;
	instance.run_from_ns = 0;
	instance.run_until_ns = arrivals->observed_ns;
	instance.arrivals_lost = arrivals->broken;
	instance.n_arrivals = arrivals->n;
	instance.arrivals = arrivals->records;
	instance.tags = arrivals->tags;
	frame = stream_frame(&snapshot, length);
	free(instance.classes);
	return frame;
}

struct excerpt *excerpt_new(const struct demand *demand, const struct snapshot_instance *settings,
			    double rate_bps)
{
	struct header header = {
		.version = EXCERPT_VERSION,
		.tagged = demand->arrivals.tags != NULL,
		.n_classes = settings->n_classes,
		.packets = htole32(demand->arrivals.n),
		.observed_ns = htole64(demand->arrivals.observed_ns),
	};
	size_t length;
	uint8_t *frame = frame_of(demand, settings, rate_bps, &length);
	struct excerpt *excerpt = frame ? malloc(sizeof(*excerpt) + sizeof(header) + length) : NULL;

	for (size_t i = 0; i < settings->n_classes; i++)
		header.backlogged |= htole64((uint64_t)demand->classes[i].backlogged << i);
	if (excerpt) {
		atomic_init(&excerpt->references, 1);
		excerpt->packets = demand->arrivals.n;
		excerpt->length = sizeof(header) + length;
		memcpy(excerpt->bytes, &header, sizeof(header));
		memcpy(excerpt->bytes + sizeof(header), frame, length);
	}
	free(frame);
	return excerpt;
}

bool excerpt_summarise(const uint8_t *bytes, size_t length, struct excerpt_summary *summary)
{
	struct header header;

	if (length < sizeof(header))
		return false;
	memcpy(&header, bytes, sizeof(header));
	*summary = (struct excerpt_summary){
		.n_classes = header.n_classes,
		.packets = le32toh(header.packets),
		.observed_s = le64toh(header.observed_ns) * 1e-9,
		.tagged = header.tagged,
		.backlogged = le64toh(header.backlogged),
	};
	return header.version == EXCERPT_VERSION && header.observed_ns && summary->packets < length;
}

static bool join(struct passage *passage, struct snapshot_instance *instance,
		 const struct excerpt_summary *summary)
{
	struct demand *demand = &passage->demand;
	bool broken = instance->arrivals_lost;

	if (instance->n_classes != summary->n_classes ||
	    instance->run_until_ns * 1e-9 != summary->observed_s ||
	    (demand->classes && instance->n_classes != passage->settings.n_classes))
		return false;
	if (!demand->classes)
		demand->classes = calloc(instance->n_classes, sizeof(*demand->classes));
	if (!demand->classes)
		return false;
	for (size_t i = 0; i < instance->n_classes; i++) {
		const struct snapshot_class *from = &instance->classes[i];
		struct class_demand *cls = &demand->classes[i];

		cls->span_s += from->time_ns * 1e-9;
		cls->packets += from->arrivals;
		cls->bytes += from->arrival_bytes;
		cls->backlogged |= summary->backlogged >> i & 1;
		for (size_t k = 0; k < TC_PWFQ_SIZE_BUCKETS; k++)
			cls->sizes[k] += from->sizes[k];
	}
	/* An excerpt marks the gaps within it, but not one at its end. */
	instance->arrivals_lost = passage->ends_broken;
	passage->ends_broken = broken;
	demand->arrivals.until_ns = 0;
	arrivals_add(&demand->arrivals, instance, SIZE_MAX);
	demand->arrivals.broken |= broken;

	snapshot_instance_strip(instance);
	snapshot_instance_clear(&passage->settings);
	passage->settings = *instance;
	instance->classes = NULL;
	return true;
}

bool passage_add(struct passage *passage, const uint8_t *bytes, size_t length)
{
	struct snapshot snapshot = { 0 };
	struct excerpt_summary summary;
	bool added = excerpt_summarise(bytes, length, &summary) &&
		     !stream_unframe(bytes + sizeof(struct header), length - sizeof(struct header),
				     &snapshot) &&
		     snapshot.n_instances == 1 && join(passage, snapshot.instances, &summary);

	snapshot_clear(&snapshot);
	return added;
}

void passage_clear(struct passage *passage)
{
	snapshot_instance_clear(&passage->settings);
	demand_clear(&passage->demand);
	passage->ends_broken = false;
}
