// SPDX-License-Identifier: GPL-2.0-or-later
/* The scheduler against the definition of WF2Q+ in exact arithmetic, and against its theorems. */
#include "sched.h"

#include <math.h>
#include <string.h>

#include "testing.h"

#define CLASSES PWFQ_CORE_MAX_CLASSES
#define MTU 1514

/* A scheduler with queues that have only a length and a head. */
static struct {
	struct pwfq_sched sched;
	struct pwfq_sched_params params[CLASSES];
	uint32_t count, max_len;
	uint32_t qlen[CLASSES], head_len[CLASSES];
} rig;

/*
 * The definition, by search over all classes. Tags are multiples of 1 / unit, and too wide to
 * wrap. Levels are indexed by their prio.
 */
static struct {
	unsigned __int128 unit[CLASSES], vtime[CLASSES], start[CLASSES], finish[CLASSES];
} exact;

static uint32_t level_weight(uint32_t prio)
{
	uint32_t id, sum = 0;

	for (id = 0; id < rig.count; id++)
		if (rig.params[id].prio == prio)
			sum += rig.params[id].weight;
	return sum;
}

/* Starts with the classes of rig.params, all idle. */
static void start(uint32_t count, uint32_t max_len)
{
	uint32_t id;

	rig.count = count;
	rig.max_len = max_len;
	memset(rig.qlen, 0, sizeof(rig.qlen));
	pwfq_sched_init(&rig.sched, rig.params, count);

	/* With many large weights the unit overflows; those trials do not consult the definition.
	 */
	memset(&exact, 0, sizeof(exact));
	for (id = 0; id < count; id++) {
		unsigned __int128 *unit = &exact.unit[rig.params[id].prio];

		if (!*unit)
			*unit = level_weight(rig.params[id].prio);
		if (*unit % rig.params[id].weight)
			*unit *= rig.params[id].weight;
	}
}

static void start_random(uint32_t max_prio, uint32_t max_weight)
{
	uint32_t id, count = between(0, 3) ? between(1, 8) : between(9, CLASSES);

	for (id = 0; id < count; id++)
		rig.params[id] = (struct pwfq_sched_params){ between(0, max_prio),
							     between(1, max_weight) };
	start(count, MTU);
}

/* Half of all packets are full, so that tags often tie. */
static void new_head(uint32_t id)
{
	const struct pwfq_sched_params *params = &rig.params[id];

	rig.head_len[id] = between(0, 1) ? rig.max_len : between(1, rig.max_len);
	exact.start[id] = exact.finish[id];
	exact.finish[id] += exact.unit[params->prio] / params->weight * rig.head_len[id];
}

static void arrive(uint32_t id, uint32_t packets)
{
	if (!rig.qlen[id]) {
		if (exact.finish[id] < exact.vtime[rig.params[id].prio])
			exact.finish[id] = exact.vtime[rig.params[id].prio];
		new_head(id);
		pwfq_sched_activate(&rig.sched, id, rig.head_len[id]);
	}
	rig.qlen[id] += packets;
}

/* Sends the head of the class just picked, and returns its length. */
static uint32_t depart(uint32_t id)
{
	uint32_t len = rig.head_len[id];

	expect(id < rig.count && rig.qlen[id]);
	if (--rig.qlen[id])
		new_head(id);
	pwfq_sched_sent(&rig.sched, id, len, rig.qlen[id] ? rig.head_len[id] : 0);
	return len;
}

static void flush(uint32_t id)
{
	if (rig.qlen[id])
		exact.finish[id] = exact.start[id];
	rig.qlen[id] = 0;
	pwfq_sched_deactivate(&rig.sched, id);
}

/* The lowest prio that has a packet, or UINT32_MAX. */
static uint32_t foremost_prio(void)
{
	uint32_t id, prio = UINT32_MAX;

	for (id = 0; id < rig.count; id++)
		if (rig.qlen[id] && rig.params[id].prio < prio)
			prio = rig.params[id].prio;
	return prio;
}

static uint32_t exact_send(void)
{
	uint32_t id, best = CLASSES, prio = foremost_prio();
	unsigned __int128 least_start = -1, *vtime = &exact.vtime[prio];

	for (id = 0; id < rig.count; id++)
		if (rig.qlen[id] && rig.params[id].prio == prio && exact.start[id] < least_start)
			least_start = exact.start[id];
	if (*vtime < least_start)
		*vtime = least_start;
	for (id = 0; id < rig.count; id++)
		if (rig.qlen[id] && rig.params[id].prio == prio && exact.start[id] <= *vtime &&
		    (best == CLASSES || exact.finish[id] < exact.finish[best]))
			best = id;
	*vtime += exact.unit[prio] / level_weight(prio) * rig.head_len[best];
	return best;
}

/* Bursts and the odd flush, at a load that swings between idle and overload. */
static void stir(uint32_t step)
{
	if (between(0, 99) < (step / 256 % 2 ? 10U : 50U))
		arrive(between(0, rig.count - 1), between(1, 5));
	if (!between(0, 49))
		flush(between(0, rig.count - 1));
}

static void follow_definition(uint32_t steps)
{
	uint32_t step, id;

	for (step = 0; step < steps; step++) {
		stir(step);
		if (foremost_prio() == UINT32_MAX)
			continue;
		id = pwfq_sched_pick(&rig.sched);
		expect(id == exact_send());
		depart(id);
	}
}

static void definition_trial(void)
{
	start_random(between(0, 3), 16);
	follow_definition(2000);
}

static void test_every_choice_is_that_of_the_definition(void **state)
{
	(void)state;
	run_seeds(200, definition_trial);
}

/* These weights have the largest exact scales: a long packet moves a tag by up to 2^60. */
static void wrap_trial(void)
{
	static const uint32_t weights[][3] = { { 1, 65535 },
					       { 21845, 1, 43690 },
					       { 1, 255, 65280 } };
	const uint32_t *chosen = weights[current_seed % 3];
	uint32_t id, wraps = 0;

	for (id = 0; id < 3 && chosen[id]; id++)
		rig.params[id] = (struct pwfq_sched_params){ 0, chosen[id] };
	start(id, PWFQ_CORE_MAX_LEN);
	while (wraps < 20) {
		uint64_t before = rig.sched.levels[0].vtime;

		follow_definition(3);
		wraps += rig.sched.levels[0].vtime < before;
	}
}

static void test_virtual_time_wraps_without_changing_a_choice(void **state)
{
	(void)state;
	run_seeds(30, wrap_trial);
}

static void test_a_class_idle_through_many_wraps_gets_its_turn(void **state)
{
	uint32_t i;

	(void)state;
	rig.params[0] = (struct pwfq_sched_params){ 0, 1 };
	rig.params[1] = (struct pwfq_sched_params){ 0, 65535 };
	for (i = 1; i < 100; i++) {
		start(2, PWFQ_CORE_MAX_LEN);
		arrive(1, 1);
		arrive(0, 1000);
		while (rig.qlen[0] > 1000 - i)
			depart(pwfq_sched_pick(&rig.sched));
		arrive(1, 1);
		assert_int_equal(pwfq_sched_pick(&rig.sched), 1);
	}
}

static void priority_trial(void)
{
	uint32_t step, id;

	start_random(between(1, CLASSES - 1), PWFQ_CORE_MAX_WEIGHT);
	for (step = 0; step < 2000; step++) {
		stir(step);
		expect(pwfq_sched_idle(&rig.sched) == (foremost_prio() == UINT32_MAX));
		if (pwfq_sched_idle(&rig.sched))
			continue;
		id = pwfq_sched_pick(&rig.sched);
		expect(rig.params[id].prio == foremost_prio());
		depart(id);
	}
}

static void test_no_inversion_and_no_idling_while_a_packet_waits(void **state)
{
	(void)state;
	run_seeds(200, priority_trial);
}

/*
 * Bennett and Zhang's worst-case fairness: from any moment of its backlog to a departure of its
 * own, a class gets its share of all that is sent, less one packet. Where tags are rounded, V runs
 * slow by up to (sum of weights) / 2^32, and the share that is guaranteed is that much less.
 */
static void worst_case_trial(void)
{
	double owed[CLASSES] = { 0 }, sum, rounding;
	uint32_t step, id, sender, len;

	start_random(0, current_seed % 2 ? 16 : PWFQ_CORE_MAX_WEIGHT);
	sum = level_weight(0);
	rounding = current_seed % 2 ? 0 : (sum + PWFQ_CORE_MAX_WEIGHT) / 0x1p32;
	for (step = 0; step < 3000; step++) {
		if (between(0, 99) < (step / 256 % 2 ? 10U : 50U))
			arrive(between(0, rig.count - 1), between(1, 5));
		if (pwfq_sched_idle(&rig.sched))
			continue;
		sender = pwfq_sched_pick(&rig.sched);
		for (id = 0; id < rig.count; id++)
			owed[id] = rig.qlen[id] ? fmax(owed[id], 0) : 0;
		len = depart(sender);
		for (id = 0; id < rig.count; id++)
			if (rig.qlen[id] || id == sender)
				owed[id] += len * (1 - rounding) * rig.params[id].weight / sum;
		owed[sender] -= len;
		expect(owed[sender] <= MTU + 1e-6);
		if (!rig.qlen[sender])
			owed[sender] = 0;
	}
}

static void test_a_backlogged_class_is_never_a_packet_short_of_its_share(void **state)
{
	(void)state;
	run_seeds(200, worst_case_trial);
}

/* What sets WF2Q+ apart from WFQ: a heavy class cannot run ahead of fluid sharing either. */
static void fluid_trial(void)
{
	double sent[CLASSES] = { 0 }, total = 0, sum;
	uint32_t step, id;

	start_random(0, 4);
	rig.params[0].weight = 100;
	start(rig.count, MTU);
	sum = level_weight(0);
	for (id = 0; id < rig.count; id++)
		arrive(id, 100000);
	for (step = 0; step < 2000; step++) {
		uint32_t sender = pwfq_sched_pick(&rig.sched), len = depart(sender);

		sent[sender] += len;
		total += len;
		for (id = 0; id < rig.count; id++)
			expect(fabs(sent[id] - total * rig.params[id].weight / sum) <= 2 * MTU);
		expect(sent[sender] - total * rig.params[sender].weight / sum <= MTU);
	}
}

static void test_service_stays_beside_fluid_sharing(void **state)
{
	(void)state;
	run_seeds(50, fluid_trial);
}

/* Weights with no small common multiple, and a caller that announces lengths it has made up. */
static void guess_trial(void)
{
	double sent[CLASSES] = { 0 }, total = 0, sum;
	uint32_t step, id;

	start_random(0, PWFQ_CORE_MAX_WEIGHT);
	sum = level_weight(0);
	for (id = 0; id < rig.count; id++)
		pwfq_sched_activate(&rig.sched, id, between(1, MTU));
	for (step = 0; step < 200000; step++) {
		uint32_t len;

		id = pwfq_sched_pick(&rig.sched);
		len = id % 2 ? MTU : between(1, 200);
		pwfq_sched_sent(&rig.sched, id, len, between(1, MTU));
		sent[id] += len;
		total += len;
	}
	for (id = 0; id < rig.count; id++) {
		double share = total * rig.params[id].weight / sum;

		expect(fabs(sent[id] - share) <= 3 * MTU + share / PWFQ_CORE_MAX_WEIGHT);
	}
}

static void test_shares_hold_with_rounded_tags_and_guessed_lengths(void **state)
{
	(void)state;
	run_seeds(12, guess_trial);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_every_choice_is_that_of_the_definition),
		cmocka_unit_test(test_virtual_time_wraps_without_changing_a_choice),
		cmocka_unit_test(test_a_class_idle_through_many_wraps_gets_its_turn),
		cmocka_unit_test(test_no_inversion_and_no_idling_while_a_packet_waits),
		cmocka_unit_test(test_a_backlogged_class_is_never_a_packet_short_of_its_share),
		cmocka_unit_test(test_service_stays_beside_fluid_sharing),
		cmocka_unit_test(test_shares_hold_with_rounded_tags_and_guessed_lengths),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
