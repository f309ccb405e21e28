// SPDX-License-Identifier: GPL-2.0-or-later
/* Admission and the scheduler together, on numbered packets, as their two callers use them. */
#include "buffer.h"

#include <string.h>

#include "sched.h"
#include "testing.h"

#define CLASSES 6
#define STEPS 3000
#define SKB_OVERHEAD 320

struct packet {
	uint32_t number, len;
};

struct queue {
	struct packet packets[STEPS];
	uint32_t head, tail; /* the waiting ones are from head up to tail */
	uint32_t arrivals, departures, drops, last_sent;
};

static struct pwfq_buffer buffer;
static struct pwfq_sched sched;
static struct queue queues[CLASSES];
static uint32_t refusals[PWFQ_ADMIT], push_outs;

static uint32_t waiting(uint32_t id)
{
	return queues[id].tail - queues[id].head;
}

static void push_out(uint32_t victim, uint32_t arriving)
{
	struct queue *queue = &queues[victim];
	uint32_t id, len;

	expect(buffer.push_out && waiting(victim) > waiting(arriving) + 1);
	for (id = 0; id < CLASSES; id++)
		expect(waiting(victim) >= waiting(id));
	len = queue->packets[--queue->tail].len;
	pwfq_buffer_remove(&buffer, victim, len, len + SKB_OVERHEAD);
	queue->drops++;
	push_outs++;
}

/* Whether one more packet would exceed the limit that @verdict names, counting from scratch. */
static bool exceeds(enum pwfq_verdict verdict, uint32_t arriving, uint32_t len)
{
	uint64_t bytes = len, packets = 1, mem = len + SKB_OVERHEAD;
	uint32_t id, i;

	for (id = 0; id < CLASSES; id++) {
		packets += waiting(id);
		for (i = queues[id].head; i < queues[id].tail; i++) {
			mem += queues[id].packets[i].len + SKB_OVERHEAD;
			bytes += id == arriving ? queues[id].packets[i].len : 0;
		}
	}
	if (verdict == PWFQ_OVER_LIMIT)
		return waiting(arriving) + 1 > buffer.queues[arriving].limit;
	if (verdict == PWFQ_OVER_BLIMIT)
		return bytes > buffer.queues[arriving].blimit;
	return verdict == PWFQ_OVER_SHARED ? packets > buffer.limit : mem > buffer.memlimit;
}

static void arrive(uint32_t id, uint32_t len)
{
	struct queue *queue = &queues[id];
	enum pwfq_verdict verdict;

	queue->arrivals++;
	while ((verdict = pwfq_buffer_check(&buffer, id, len, len + SKB_OVERHEAD)) != PWFQ_ADMIT) {
		uint32_t victim = pwfq_buffer_victim(&buffer, id, verdict);

		expect(exceeds(verdict, id, len));
		if (victim == id) {
			refusals[verdict]++;
			queue->drops++;
			return;
		}
		expect(verdict == PWFQ_OVER_SHARED || verdict == PWFQ_OVER_MEMLIMIT);
		push_out(victim, id);
	}
	for (verdict = PWFQ_OVER_LIMIT; verdict < PWFQ_ADMIT; verdict++)
		expect(!exceeds(verdict, id, len));

	pwfq_buffer_add(&buffer, id, len, len + SKB_OVERHEAD);
	if (!waiting(id))
		pwfq_sched_activate(&sched, id, len);
	queue->packets[queue->tail++] = (struct packet){ queue->arrivals, len };
}

static void depart(void)
{
	uint32_t id = pwfq_sched_pick(&sched);
	struct queue *queue = &queues[id];
	struct packet packet;

	expect(waiting(id));
	packet = queue->packets[queue->head++];
	expect(packet.number > queue->last_sent);
	queue->last_sent = packet.number;
	queue->departures++;
	pwfq_buffer_remove(&buffer, id, packet.len, packet.len + SKB_OVERHEAD);
	pwfq_sched_sent(&sched, id, packet.len, waiting(id) ? queue->packets[queue->head].len : 0);
}

static void start_random(void)
{
	struct pwfq_sched_params params[CLASSES];
	uint32_t id;

	memset(queues, 0, sizeof(queues));
	pwfq_buffer_init(&buffer, CLASSES);
	buffer.push_out = between(0, 1);
	buffer.limit = between(1, 60);
	if (between(0, 1))
		buffer.memlimit = between(4096, 40000);
	for (id = 0; id < CLASSES; id++) {
		params[id] = (struct pwfq_sched_params){ between(0, 2), between(1, 10) };
		if (between(0, 1))
			buffer.queues[id].limit = between(1, 20);
		if (between(0, 1))
			buffer.queues[id].blimit = between(1000, 15000);
	}
	pwfq_sched_init(&sched, params, CLASSES);
}

static void conservation_trial(void)
{
	uint32_t step, id;

	start_random();
	for (step = 0; step < STEPS; step++) {
		if (between(0, 99) < (step / 300 % 2 ? 40U : 75U))
			arrive(between(0, CLASSES - 1), between(40, 1514));
		else if (!pwfq_sched_idle(&sched))
			depart();
		for (id = 0; id < CLASSES; id++)
			expect(queues[id].arrivals ==
			       queues[id].departures + queues[id].drops + buffer.queues[id].qlen);
	}
	while (!pwfq_sched_idle(&sched))
		depart();
	expect(!buffer.qlen && !buffer.mem);
	for (id = 0; id < CLASSES; id++)
		expect(!waiting(id) && !buffer.queues[id].bytes);
}

static void test_packets_are_conserved_in_order_and_dropped_only_at_a_limit(void **state)
{
	enum pwfq_verdict verdict;

	(void)state;
	run_seeds(100, conservation_trial);
	for (verdict = PWFQ_OVER_LIMIT; verdict < PWFQ_ADMIT; verdict++)
		assert_true(refusals[verdict] > 100);
	assert_true(push_outs > 100);
}

static void test_the_arrival_loses_a_tie_for_longest(void **state)
{
	(void)state;
	pwfq_buffer_init(&buffer, 2);
	buffer.push_out = true;
	pwfq_buffer_add(&buffer, 0, 100, 100);
	assert_int_equal(pwfq_buffer_victim(&buffer, 1, PWFQ_OVER_SHARED), 1);
	pwfq_buffer_add(&buffer, 0, 100, 100);
	assert_int_equal(pwfq_buffer_victim(&buffer, 1, PWFQ_OVER_SHARED), 0);
	assert_int_equal(pwfq_buffer_victim(&buffer, 1, PWFQ_OVER_MEMLIMIT), 0);
	assert_int_equal(pwfq_buffer_victim(&buffer, 1, PWFQ_OVER_LIMIT), 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_packets_are_conserved_in_order_and_dropped_only_at_a_limit),
		cmocka_unit_test(test_the_arrival_loses_a_tie_for_longest),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
