// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "sim/record.h"

static bool grow(struct pwfq_recorded_class *cls, size_t *spare_bytes)
{
	size_t added = cls->room + 1, bytes = added * (sizeof(*cls->packets) + sizeof(*cls->tags));
	struct pwfq_packet *packets;
	struct pwfq_flow_tag *tags;

	if (bytes > *spare_bytes ||
	    !(packets = reallocarray(cls->packets, cls->room + added, sizeof(*packets))))
		return false;
	cls->packets = packets;
	tags = reallocarray(cls->tags, cls->room + added, sizeof(*tags));
	if (!tags)
		return false;
	cls->tags = tags;
	cls->room += added;
	*spare_bytes -= bytes;
	return true;
}

bool pwfq_record(struct pwfq_recorder *recorder, const struct pwfq_sim_packet *packet,
		 const struct pwfq_flow_tag *tag, size_t *spare_bytes)
{
	struct pwfq_recorded_class *cls = &recorder->classes[packet->class_id];

	if (cls->n == cls->room && !grow(cls, spare_bytes))
		return false;
	cls->packets[cls->n] = (struct pwfq_packet){
		.time_s = packet->born_s,
		.bytes = fmin(fmax(1, round(packet->bytes)), PWFQ_MAX_PACKET_BYTES),
	};
	cls->tags[cls->n++] = *tag;
	return true;
}

enum pwfq_status pwfq_recorder_traces(struct pwfq_context *ctx,
				      const struct pwfq_recorder *recorder, size_t n_classes,
				      double start_s, double end_s, struct pwfq_trace *traces[])
{
	for (size_t id = 0; id < n_classes; id++) {
		const struct pwfq_recorded_class *cls = &recorder->classes[id];
		enum pwfq_status status;

		if (!cls->n)
			continue;
		status = pwfq_trace_new_tagged(ctx, cls->packets, cls->tags, cls->n,
					       end_s - cls->packets[0].time_s, &traces[id]);
		if (status)
			return status;
		traces[id]->start_s = cls->packets[0].time_s - start_s;
	}
	return PWFQ_OK;
}

void pwfq_recorder_release(struct pwfq_recorder *recorder)
{
	for (size_t id = 0; id < PWFQ_MAX_CLASSES; id++) {
		free(recorder->classes[id].packets);
		free(recorder->classes[id].tags);
	}
}
