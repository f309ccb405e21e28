// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/window/arrivals.h"

static bool reserve(struct arrivals *arrivals, size_t n)
{
	struct tc_pwfq_arrival *records;

	if (n <= arrivals->room)
		return true;
	records = reallocarray(arrivals->records, n + n / 2, sizeof(*records));
	if (!records)
		return false;
	arrivals->records = records;
	arrivals->room = n + n / 2;
	return true;
}

void arrivals_add(struct arrivals *arrivals, const struct snapshot_instance *instance, size_t most)
{
	size_t room = most > arrivals->n ? most - arrivals->n - 1 : 0;
	size_t n = instance->n_arrivals < room ? instance->n_arrivals : room;
	size_t skipped = instance->n_arrivals - n;
	uint64_t from_ns = instance->run_from_ns;
	bool whole = !skipped && !instance->arrivals_lost;

	arrivals->ring = instance->ring;
	if (instance->run_until_ns == from_ns || !room || !reserve(arrivals, arrivals->n + n + 1)) {
		arrivals->broken = true;
		return;
	}
	if (skipped)
		from_ns = instance->arrivals[skipped].time_ns;
	if (!whole || (arrivals->until_ns && from_ns != arrivals->until_ns)) {
		arrivals->broken = true;
		arrivals->records[arrivals->n++] = (struct tc_pwfq_arrival){ arrivals->observed_ns,
									     0, ARRIVALS_BREAK };
	}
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
	memset(arrivals, 0, sizeof(*arrivals));
}

enum pwfq_status arrivals_trace(struct pwfq_context *ctx, const struct arrivals *arrivals,
				size_t index, size_t n_leading, struct pwfq_packet leading,
				struct pwfq_trace **trace)
{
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
	if (!packets) {
		snprintf(ctx->error, sizeof(ctx->error), "out of memory");
		return PWFQ_NO_MEMORY;
	}
	for (n = 0; n < n_leading; n++)
		packets[n] = leading;
	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];

		after_break |= record->class_id == ARRIVALS_BREAK;
		if (record->class_id != index + 1)
			continue;
		packets[n] = (struct pwfq_packet){ record->time_ns * 1e-9, record->bytes ?: 1,
						   after_break && n };
		after_break = false;
		n++;
	}
	status = pwfq_trace_new(ctx, packets, n, arrivals->observed_ns * 1e-9, trace);
	free(packets);
	return status;
}
