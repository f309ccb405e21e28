// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "daemon/window/settings.h"
#include "daemon/window/window.h"

struct window *window_new(const struct snapshot_instance *start)
{
	size_t n = start->n_classes;
	struct window *window = calloc(1, sizeof(*window) + n * sizeof(window->classes[0]));

	if (!window)
		return NULL;
	window->demand.classes = calloc(n, sizeof(*window->demand.classes));
	if (!window->demand.classes) {
		free(window);
		return NULL;
	}
	window->n_classes = n;
	for (size_t i = 0; i < n; i++)
		window->classes[i].queue_at_start = start->classes[i].qlen;
	return window;
}

void demand_clear(struct demand *demand)
{
	arrivals_clear(&demand->arrivals);
	free(demand->classes);
	demand->classes = NULL;
}

void window_free(struct window *window)
{
	if (!window)
		return;
	demand_clear(&window->demand);
	rate_course_clear(&window->rate);
	free(window);
}

bool instance_follows(const struct snapshot_instance *before, const struct snapshot_instance *now)
{
	if (now->id != before->id || now->n_classes != before->n_classes ||
	    now->time_ns <= before->time_ns || now->busy_ns < before->busy_ns ||
	    now->busy_wire_bytes < before->busy_wire_bytes ||
	    now->busy_packets < before->busy_packets)
		return false;
	for (size_t i = 0; i < now->n_classes; i++)
		if (!counters_follow(&before->classes[i], &now->classes[i]))
			return false;
	return true;
}

static void add_class(struct window_class *cls, struct class_demand *demand,
		      const struct snapshot_class *before, const struct snapshot_class *now)
{
	struct totals step = totals_between(before, now);

	tally_add(&cls->tally, before, now);
	batches_add(&cls->batches, &step);
	cls->steps_waiting += now->qlen > 0;
	cls->active_flows += now->active_flows;
	for (size_t i = 0; i < TC_PWFQ_DROP_SLOTS; i++)
		cls->drops[i] += now->drops[i] - before->drops[i];
	memcpy(cls->child, now->child, sizeof(cls->child));

	demand->span_s += step.span_s;
	demand->packets += step.arrivals;
	demand->bytes += step.arrival_bytes;
	for (size_t i = 0; i < TC_PWFQ_SIZE_BUCKETS; i++)
		demand->sizes[i] += now->sizes[i] - before->sizes[i];
}

void window_add(struct window *window, const struct snapshot_instance *before,
		const struct snapshot_instance *now, size_t most_arrivals)
{
	window->span_ns += now->time_ns - before->time_ns;
	window->steps++;
	window->unsettled |= now->generation != before->generation &&
			     !settings_alike_but_rate(before, now);
	window->busy_s += (now->busy_ns - before->busy_ns) * 1e-9;
	window->busy_wire_bytes += now->busy_wire_bytes - before->busy_wire_bytes;
	window->busy_packets += now->busy_packets - before->busy_packets;
	for (size_t i = 0; i < window->n_classes; i++)
		add_class(&window->classes[i], &window->demand.classes[i], &before->classes[i],
			  &now->classes[i]);
	arrivals_add(&window->demand.arrivals, now, most_arrivals);
	rate_course_add(&window->rate, before, now, &window->demand.arrivals);
}
