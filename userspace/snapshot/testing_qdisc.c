// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <linux/pkt_sched.h>

#include "core/sched.h"
#include "snapshot/testing_qdisc.h"

#define NEVER UINT64_MAX
#define TRAIN_PACKETS 8.0
#define TRAIN_SPEED 10.0
#define ROUND_TRIP_NS 2000000

struct fifo {
	uint64_t time_ns[FAKE_MAX_LIMIT];
	uint32_t bytes[FAKE_MAX_LIMIT];
	size_t head, n;
};

struct replay {
	const struct tc_pwfq_arrival *arrivals;
	const struct tc_pwfq_flow_tag *tags;
	size_t next, n;
	uint64_t start_ns;
};

struct fake_qdisc {
	struct fake_settings settings;
	unsigned short random[3];
	struct pwfq_sched sched;
	uint64_t free_ns, sent_ns, busy_bytes; /* of the last packet; 0 bytes if none was left */
	struct snapshot_instance state;
	struct snapshot_class counters[FAKE_MAX_CLASSES];
	struct fifo waiting[FAKE_MAX_CLASSES], coming[FAKE_MAX_CLASSES];
	struct replay replays[FAKE_MAX_CLASSES];
	bool tagged;
};

static void *must(void *pointer)
{
	if (!pointer)
		abort();
	return pointer;
}

static void push(struct fifo *fifo, uint64_t time_ns, uint32_t bytes)
{
	fifo->bytes[(fifo->head + fifo->n) % FAKE_MAX_LIMIT] = bytes;
	fifo->time_ns[(fifo->head + fifo->n++) % FAKE_MAX_LIMIT] = time_ns;
}

static uint64_t pop(struct fifo *fifo)
{
	uint64_t time_ns = fifo->time_ns[fifo->head];

	fifo->head = (fifo->head + 1) % FAKE_MAX_LIMIT;
	fifo->n--;
	return time_ns;
}

static void add(struct snapshot_sum *sum, double value)
{
	uint64_t hi = ldexp(value, -64), lo = value - ldexp(hi, 64);

	sum->lo += lo;
	sum->hi += hi + (sum->lo < lo);
}

static void schedule_arrival(struct fake_qdisc *qdisc, size_t index, uint64_t now_ns)
{
	const struct fake_class *cls = &qdisc->settings.classes[index];
	const struct replay *replay = &qdisc->replays[index];
	double gaps = cls->traffic == FAKE_CONSTANT ? 1 : -log(1 - erand48(qdisc->random));

	if (replay->next < replay->n)
		push(&qdisc->coming[index],
		     replay->start_ns + replay->arrivals[replay->next].time_ns,
		     replay->arrivals[replay->next].bytes);
	if (cls->traffic == FAKE_CLOCKED || cls->rate_pps == 0)
		return;
	if (cls->traffic == FAKE_BURSTY)
		gaps *= erand48(qdisc->random) < 1 / TRAIN_PACKETS ?
				TRAIN_PACKETS - (TRAIN_PACKETS - 1) / TRAIN_SPEED :
				1 / TRAIN_SPEED;
	push(&qdisc->coming[index], now_ns + (uint64_t)(gaps * NS_PER_S / cls->rate_pps),
	     cls->bytes);
}

struct fake_qdisc *fake_new(const struct fake_settings *settings, uint64_t now_ns)
{
	struct fake_qdisc *qdisc = must(calloc(1, sizeof(*qdisc)));
	struct pwfq_sched_params params[FAKE_MAX_CLASSES];

	qdisc->settings = *settings;
	qdisc->random[1] = settings->seed;
	qdisc->random[2] = settings->seed * 40503;
	qdisc->state = (struct snapshot_instance){ .ifindex = 2,
						   .handle = 1 << 16,
						   .parent = TC_H_ROOT,
						   .id = settings->seed,
						   .rate_bps = settings->rate_bps,
						   .n_classes = settings->n_classes,
						   .run_until_ns = now_ns };
	snprintf(qdisc->state.device, sizeof(qdisc->state.device), "%s", settings->device);
	for (size_t i = 0; i < settings->n_classes; i++) {
		const struct fake_class *cls = &settings->classes[i];

		params[i] = (struct pwfq_sched_params){ cls->prio, 1 };
		qdisc->counters[i] = (struct snapshot_class){ .prio = cls->prio,
							      .weight = 1,
							      .limit = cls->limit,
							      .time_ns = now_ns,
							      .created_ns = now_ns };
		schedule_arrival(qdisc, i, now_ns);
		while (cls->traffic == FAKE_CLOCKED && qdisc->coming[i].n < cls->limit / 2)
			push(&qdisc->coming[i], now_ns, cls->bytes);
	}
	pwfq_sched_init(&qdisc->sched, params, settings->n_classes);
	return qdisc;
}

void fake_set_limit(struct fake_qdisc *qdisc, size_t index, uint32_t limit)
{
	qdisc->counters[index].limit = limit;
	qdisc->state.generation++;
}

void fake_set_poisson(struct fake_qdisc *qdisc, size_t index, double rate_pps, uint64_t now_ns)
{
	qdisc->settings.classes[index].traffic = FAKE_POISSON;
	qdisc->settings.classes[index].rate_pps = rate_pps;
	qdisc->coming[index].n = 0;
	schedule_arrival(qdisc, index, now_ns);
}

void fake_set_replay(struct fake_qdisc *qdisc, size_t index, const struct tc_pwfq_arrival *arrivals,
		     const struct tc_pwfq_flow_tag *tags, size_t n, uint64_t now_ns)
{
	qdisc->replays[index] = (struct replay){ arrivals, tags, 0, n, now_ns };
	qdisc->tagged = true;
	fake_set_poisson(qdisc, index, 0, now_ns);
}

static void age(struct snapshot_class *counters, uint64_t now_ns)
{
	add(&counters->qlen_ns, (double)counters->qlen * (now_ns - counters->time_ns));
	counters->time_ns = now_ns;
}

static void record(struct fake_qdisc *qdisc, struct tc_pwfq_arrival arrival)
{
	struct replay *replay = &qdisc->replays[arrival.class_id - 1];
	struct snapshot_instance *state = &qdisc->state;
	size_t n = state->n_arrivals++, room = n ? 2 * n : 1;

	if (!(n & (n - 1))) {
		state->arrivals = must(reallocarray(state->arrivals, room, sizeof(arrival)));
		if (qdisc->tagged)
			state->tags = must(reallocarray(state->tags, room, sizeof(*state->tags)));
	}
	state->arrivals[n] = arrival;
	if (qdisc->tagged)
		state->tags[n] = replay->n ? replay->tags[replay->next++] :
					     (struct tc_pwfq_flow_tag){ .flow = arrival.class_id };
}

static void arrive(struct fake_qdisc *qdisc, size_t index)
{
	struct snapshot_class *counters = &qdisc->counters[index];
	uint32_t bytes = qdisc->coming[index].bytes[qdisc->coming[index].head];
	uint64_t now_ns = pop(&qdisc->coming[index]);

	record(qdisc, (struct tc_pwfq_arrival){ now_ns, bytes, index + 1 });
	schedule_arrival(qdisc, index, now_ns);
	age(counters, now_ns);
	counters->arrivals++;
	counters->arrival_wire_bytes = counters->arrival_bytes += bytes;
	counters->sizes[tc_pwfq_size_bucket(bytes)]++;
	if (counters->qlen >= counters->limit) {
		counters->drops[TC_PWFQ_DROP_LIMIT]++;
		return;
	}
	if (qdisc->free_ns < now_ns)
		qdisc->free_ns = now_ns;
	push(&qdisc->waiting[index], now_ns, bytes);
	if (!counters->qlen++)
		pwfq_sched_activate(&qdisc->sched, index, bytes);
}

static void depart(struct fake_qdisc *qdisc)
{
	uint32_t index = pwfq_sched_pick(&qdisc->sched);
	const struct fake_class *cls = &qdisc->settings.classes[index];
	struct snapshot_class *counters = &qdisc->counters[index];
	struct fifo *waiting = &qdisc->waiting[index];
	uint32_t bytes = waiting->bytes[waiting->head];
	uint64_t now_ns = qdisc->free_ns, wait_ns = now_ns - pop(waiting);

	age(counters, now_ns);
	pwfq_sched_sent(&qdisc->sched, index, bytes,
			--counters->qlen ? waiting->bytes[waiting->head] : 0);
	counters->wait_count = ++counters->departures;
	counters->departure_wire_bytes = counters->departure_bytes += bytes;
	counters->waits[tc_pwfq_wait_bucket(wait_ns)]++;
	add(&counters->wait_ns, wait_ns);
	add(&counters->wait_sq_ns2, (double)wait_ns * wait_ns);
	if (qdisc->busy_bytes) {
		qdisc->state.busy_ns += now_ns - qdisc->sent_ns;
		qdisc->state.busy_wire_bytes += qdisc->busy_bytes;
		qdisc->state.busy_packets++;
	}
	qdisc->sent_ns = now_ns;
	qdisc->busy_bytes = pwfq_sched_idle(&qdisc->sched) ? 0 : bytes;
	qdisc->free_ns += 8 * NS_PER_S * bytes /
			  (qdisc->settings.true_rate_bps ?: qdisc->state.rate_bps);
	if (cls->traffic == FAKE_CLOCKED)
		push(&qdisc->coming[index], now_ns + ROUND_TRIP_NS, bytes);
}

static void run(struct fake_qdisc *qdisc, uint64_t until_ns)
{
	for (;;) {
		uint64_t leave_ns = pwfq_sched_idle(&qdisc->sched) ? NEVER : qdisc->free_ns;
		uint64_t come_ns = NEVER;
		size_t first = 0;

		for (size_t i = 0; i < qdisc->settings.n_classes; i++) {
			const struct fifo *coming = &qdisc->coming[i];

			if (coming->n && coming->time_ns[coming->head] < come_ns) {
				come_ns = coming->time_ns[coming->head];
				first = i;
			}
		}
		if (leave_ns > until_ns && come_ns > until_ns)
			return;
		if (leave_ns <= come_ns)
			depart(qdisc);
		else
			arrive(qdisc, first);
	}
}

void fake_set_rate(struct fake_qdisc *qdisc, uint64_t rate_bps, uint64_t now_ns)
{
	struct snapshot_instance *state = &qdisc->state;

	run(qdisc, now_ns);
	state->rate_bps = rate_bps;
	state->generation++;
	state->rate_changes = must(reallocarray(state->rate_changes, state->n_rate_changes + 1,
						sizeof(*state->rate_changes)));
	state->rate_changes[state->n_rate_changes++] = (struct snapshot_rate_change){ now_ns,
										      rate_bps };
}

static void overrun(struct snapshot_instance *instance, size_t ring_size)
{
	if (!ring_size || instance->n_arrivals <= ring_size)
		return;
	instance->arrivals_lost = instance->n_arrivals - ring_size;
	instance->n_arrivals = ring_size;
	memmove(instance->arrivals, instance->arrivals + instance->arrivals_lost,
		ring_size * sizeof(*instance->arrivals));
	if (instance->tags)
		memmove(instance->tags, instance->tags + instance->arrivals_lost,
			ring_size * sizeof(*instance->tags));
	instance->run_from_ns = instance->arrivals[0].time_ns;
}

struct snapshot_instance *fake_read(struct fake_qdisc *qdisc, struct snapshot *snapshot)
{
	struct snapshot_instance *instance = must(snapshot_add_instance(snapshot));
	size_t n = qdisc->settings.n_classes;

	run(qdisc, snapshot->time_ns);
	qdisc->state.run_from_ns = qdisc->state.run_until_ns;
	qdisc->state.run_until_ns = qdisc->state.time_ns = snapshot->time_ns;
	*instance = qdisc->state;
	qdisc->state.arrivals = NULL;
	qdisc->state.tags = NULL;
	qdisc->state.rate_changes = NULL;
	qdisc->state.n_arrivals = qdisc->state.n_rate_changes = 0;
	overrun(instance, qdisc->settings.ring_size);

	instance->classes = must(calloc(FAKE_MAX_CLASSES, sizeof(*instance->classes)));
	for (size_t i = 0; i < n; i++) {
		age(&qdisc->counters[i], snapshot->time_ns);
		instance->classes[i] = qdisc->counters[i];
	}
	return instance;
}
