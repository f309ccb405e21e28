// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "snapshot/snapshot.h"

struct snapshot_instance *snapshot_add_instance(struct snapshot *snapshot)
{
	struct snapshot_instance *instances = snapshot->instances;
	size_t n = snapshot->n_instances;

	if (n == SNAPSHOT_MAX_INSTANCES) {
		errno = E2BIG;
		return NULL;
	}
	if (!(n & (n - 1))) {
		instances = reallocarray(instances, n ? 2 * n : 1, sizeof(*instances));
		if (!instances)
			return NULL;
		snapshot->instances = instances;
	}
	snapshot->n_instances++;
	return memset(&instances[n], 0, sizeof(*instances));
}

void snapshot_instance_strip(struct snapshot_instance *instance)
{
	free(instance->arrivals);
	free(instance->tags);
	free(instance->rate_changes);
	instance->arrivals = NULL;
	instance->tags = NULL;
	instance->rate_changes = NULL;
	instance->n_arrivals = instance->n_rate_changes = 0;
}

void snapshot_instance_clear(struct snapshot_instance *instance)
{
	snapshot_instance_strip(instance);
	free(instance->classes);
	memset(instance, 0, sizeof(*instance));
}

void snapshot_clear(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->n_instances; i++)
		snapshot_instance_clear(&snapshot->instances[i]);
	free(snapshot->instances);
	memset(snapshot, 0, sizeof(*snapshot));
}

static bool queueing_in_range(const struct snapshot_queueing *queueing)
{
	return queueing->sqm <= TC_PWFQ_ON && queueing->codel <= TC_PWFQ_ON &&
	       queueing->ecn <= TC_PWFQ_ON && queueing->isolation <= TC_PWFQ_ISOLATE_DESTINATIONS &&
	       queueing->quantum <= UINT32_MAX && queueing->target_us <= UINT32_MAX &&
	       queueing->interval_us <= UINT32_MAX && queueing->ce_threshold_us <= UINT32_MAX &&
	       queueing->share <= TC_PWFQ_WHOLE_SHARE;
}

static bool class_in_range(const struct snapshot_class *cls)
{
	return cls->prio <= TC_PWFQ_MAX_PRIO && cls->weight && cls->weight <= TC_PWFQ_MAX_WEIGHT &&
	       cls->limit <= TC_PWFQ_MAX_LIMIT && cls->limit_bytes <= TC_PWFQ_MAX_BYTES &&
	       cls->qlen <= UINT32_MAX && cls->active_flows <= UINT32_MAX &&
	       cls->ceil_bps <= 8 * TC_PWFQ_MAX_RATE && cls->ceil_share <= TC_PWFQ_WHOLE_SHARE &&
	       queueing_in_range(&cls->queueing) && queueing_in_range(&cls->in_force);
}

static bool link_in_range(const struct snapshot_instance *instance)
{
	return instance->rate_bps <= 8 * TC_PWFQ_MAX_RATE &&
	       instance->overhead >= TC_PWFQ_MIN_OVERHEAD &&
	       instance->overhead <= TC_PWFQ_MAX_OVERHEAD && instance->mpu <= TC_PWFQ_MAX_MPU &&
	       instance->framing <= TC_PWFQ_FRAMING_PTM && instance->limit <= TC_PWFQ_MAX_LIMIT &&
	       instance->overflow <= TC_PWFQ_OVERFLOW_LONGEST &&
	       queueing_in_range(&instance->queueing);
}

static bool rate_changes_in_order(const struct snapshot_instance *instance)
{
	const struct snapshot_rate_change *changes = instance->rate_changes;

	for (size_t i = 0; i < instance->n_rate_changes; i++)
		if (changes[i].rate_bps > 8 * TC_PWFQ_MAX_RATE ||
		    (i && changes[i].time_ns < changes[i - 1].time_ns))
			return false;
	return true;
}

static bool run_in_order(const struct snapshot_instance *instance)
{
	uint64_t time_ns = instance->run_from_ns;

	for (size_t i = 0; i < instance->n_arrivals; i++) {
		const struct tc_pwfq_arrival *arrival = &instance->arrivals[i];

		if (arrival->time_ns < time_ns ||
		    (arrival->class_id == SNAPSHOT_BREAK && arrival->bytes) ||
		    arrival->class_id > TC_PWFQ_MAX_CLASSES)
			return false;
		time_ns = arrival->time_ns;
	}
	return time_ns <= instance->run_until_ns;
}

static const char *instance_fault(const struct snapshot_instance *instance)
{
	if (!instance->device[0] || instance->handle > UINT32_MAX || instance->parent > UINT32_MAX)
		return "a qdisc has no valid device, handle or parent";
	if (!instance->n_classes)
		return "a qdisc has no classes";
	if (!link_in_range(instance))
		return "a qdisc's setting is out of range";
	for (size_t i = 0; i < instance->n_classes; i++)
		if (!class_in_range(&instance->classes[i]))
			return "a class's setting is out of range";
	if (!rate_changes_in_order(instance))
		return "changes of rate are out of order or out of range";
	if (instance->ring > SNAPSHOT_RING_FAILED || !run_in_order(instance))
		return "arrivals are out of order or of no class";
	return NULL;
}

const char *snapshot_fault(const struct snapshot *snapshot)
{
	size_t classes = 0, arrivals = 0;

	for (size_t i = 0; i < snapshot->n_instances; i++) {
		const char *fault = instance_fault(&snapshot->instances[i]);

		if (fault)
			return fault;
		classes += snapshot->instances[i].n_classes;
		arrivals += snapshot->instances[i].n_arrivals;
	}
	if (classes > SNAPSHOT_MAX_CLASSES || arrivals > SNAPSHOT_MAX_ARRIVALS)
		return "there are more than 16384 classes or 4194304 arrivals";
	return NULL;
}

bool device_listed(char *const *devices, const char *device)
{
	for (size_t i = 0; devices[i]; i++)
		if (!strcmp(devices[i], device))
			return true;
	return !devices[0];
}

uint64_t clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

uint64_t next_due_ns(uint64_t due_ns, uint64_t period_ns)
{
	uint64_t now_ns = clock_ns(CLOCK_MONOTONIC);
	uint64_t missed = now_ns > due_ns ? (now_ns - due_ns) / period_ns : 0;

	return due_ns + (missed + 1) * period_ns;
}
