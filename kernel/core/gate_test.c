// SPDX-License-Identifier: GPL-2.0-or-later
/* Ceilings and shares on a link of one byte a microsecond, against the fluid allocation. */
#include <string.h>

#include "gate.h"
#include "rules.h"
#include "testing.h"

#define LINK_BPS 8000000
#define BYTE_NS 1000ULL
#define RUN_NS 20000000000ULL
#define WHOLE PWFQ_CORE_WHOLE_SHARE

static struct pwfq_sched sched;
static struct pwfq_gate gate;

static void start(const struct pwfq_sched_params *params, uint32_t count)
{
	memset(&gate, 0, sizeof(gate));
	pwfq_sched_init(&sched, params, count);
	pwfq_gate_init(&gate, params, count);
}

/* Keeps the classes of @backlogged so, and gives the part of the link that each had. */
static void run(uint64_t backlogged, double *parts)
{
	memset(parts, 0, sched.class_count * sizeof(*parts));
	for (; backlogged; backlogged &= backlogged - 1)
		pwfq_sched_activate(&sched, pwfq_lowest_bit(backlogged), 1000);
	for (uint64_t now_ns = 0; now_ns < RUN_NS;) {
		uint32_t id = pwfq_gate_pick(&gate, &sched, now_ns), len = between(64, 1514);

		if (id == PWFQ_GATE_NONE) {
			expect(gate.held && gate.release_ns > now_ns);
			now_ns = gate.release_ns;
			continue;
		}
		pwfq_gate_sent(&gate, &sched, id, len, len, now_ns);
		parts[id] += (double)(len * BYTE_NS) / RUN_NS;
		now_ns += len * BYTE_NS;
	}
}

/* Priority between levels, and weighted max-min fairness under the ceilings within each. */
static void fill(const struct pwfq_sched_params *params, const double *ceils, uint32_t count,
		 double *parts)
{
	const double step = 1e-5;
	double left = 1;

	for (uint32_t prio = 0; prio < 2; prio++) {
		for (bool grew = true; grew && left > 0;) {
			grew = false;
			for (uint32_t id = 0; id < count; id++) {
				if (params[id].prio != prio || parts[id] >= ceils[id])
					continue;
				parts[id] += step * params[id].weight;
				left -= step * params[id].weight;
				grew = true;
			}
		}
	}
}

static void ceiling_trial(void)
{
	double ceils[6], parts[6], expected[6] = { 0 };
	struct pwfq_sched_params params[6];
	uint32_t count = between(1, 6);

	for (uint32_t id = 0; id < count; id++)
		params[id] = (struct pwfq_sched_params){ between(0, 3) > 0, between(1, 6) };
	start(params, count);
	for (uint32_t id = 0; id < count; id++) {
		ceils[id] = between(0, 2) ? between(5, 60) / 100.0 : 1;
		pwfq_gate_set(&gate, id, ceils[id] < 1 ? (uint64_t)(ceils[id] * LINK_BPS) : 0,
			      WHOLE, LINK_BPS, 0);
	}
	run((1U << count) - 1, parts);
	fill(params, ceils, count, expected);
	for (uint32_t id = 0; id < count; id++) {
		expect(parts[id] <= ceils[id] * 1.003);
		expect(parts[id] >= expected[id] * 0.99 - 0.003);
	}
}

static void test_ceilings_give_the_fluid_allocation(void **state)
{
	(void)state;
	run_seeds(60, ceiling_trial);
}

static const struct pwfq_sched_params three_levels[] = { { 0, 1 }, { 1, 1 }, { 2, 3 }, { 2, 1 } };

static void expect_parts(uint64_t backlogged, const double *expected)
{
	double parts[COUNT_OF(three_levels)];

	start(three_levels, COUNT_OF(parts));
	for (uint32_t id = 0; id < COUNT_OF(parts); id++)
		pwfq_gate_set(&gate, id, 0,
			      pwfq_rules_default_share(three_levels, COUNT_OF(parts), id), LINK_BPS,
			      0);
	run(backlogged, parts);
	for (uint32_t id = 0; id < COUNT_OF(parts); id++)
		assert_float_equal(parts[id], expected[id], 0.003);
}

static void test_a_strict_class_keeps_its_share_and_takes_what_is_idle(void **state)
{
	(void)state;
	expect_parts(0xf, (const double[]){ 0.25, 0.25, 0.375, 0.125 });
	expect_parts(0x9, (const double[]){ 0.25, 0, 0, 0.75 });
	expect_parts(0x3, (const double[]){ 0.75, 0.25, 0, 0 });
	expect_parts(0x2, (const double[]){ 0, 1, 0, 0 });
}

static void test_within_its_share_a_class_is_always_first(void **state)
{
	(void)state;
	start(three_levels, COUNT_OF(three_levels));
	pwfq_gate_set(&gate, 0, 0, WHOLE / 4, LINK_BPS, 0);
	pwfq_sched_activate(&sched, 3, 1000);
	for (int burst = 0; burst < 100; burst++) {
		pwfq_sched_activate(&sched, 0, 1000);
		for (int i = 0; i < 41; i++) {
			uint32_t id = pwfq_gate_pick(&gate, &sched, 0);

			assert_int_equal(id, i < 10 ? 0 : 3);
			pwfq_gate_sent(&gate, &sched, id, 1000, i == 9 ? 0 : 1000, 0);
		}
	}
}

/* Whatever changes, a class with packets is in exactly one place, and is served in the end. */
static void change_trial(void)
{
	uint32_t qlen[4] = { 0 }, waiting = 0;
	uint64_t now_ns = 0;

	start(three_levels, 4);
	for (int i = 0; i < 3000 || waiting; i++) {
		uint32_t id = between(0, 3), action = i < 3000 ? between(0, 99) : 99;

		if (action < 3) {
			pwfq_gate_set(&gate, id, between(0, 1) * (uint64_t)between(8000, LINK_BPS),
				      between(0, 1) ? WHOLE : between(1000, WHOLE), 0, now_ns);
		} else if (action < 4) {
			pwfq_gate_deactivate(&gate, &sched, id);
			waiting -= qlen[id];
			qlen[id] = 0;
		} else if (action < 50) {
			waiting++;
			if (!qlen[id]++)
				pwfq_sched_activate(&sched, id, 1000);
		} else if ((id = pwfq_gate_pick(&gate, &sched, now_ns)) != PWFQ_GATE_NONE) {
			expect(qlen[id]);
			waiting--;
			pwfq_gate_sent(&gate, &sched, id, 1000, --qlen[id] ? 1000 : 0, now_ns);
			now_ns += 1000 * BYTE_NS;
		} else if (waiting) {
			expect(gate.held && gate.release_ns > now_ns);
			now_ns = i < 3000 ? now_ns + 1000 * BYTE_NS : gate.release_ns;
		}
		for (id = 0; id < 4; id++)
			expect(sched.classes[id].active + gate.spare.classes[id].active +
				       (gate.held >> id & 1) ==
			       !!qlen[id]);
	}
}

static void test_no_change_loses_a_class(void **state)
{
	(void)state;
	run_seeds(100, change_trial);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_ceilings_give_the_fluid_allocation),
		cmocka_unit_test(test_a_strict_class_keeps_its_share_and_takes_what_is_idle),
		cmocka_unit_test(test_within_its_share_a_class_is_always_first),
		cmocka_unit_test(test_no_change_loses_a_class),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
