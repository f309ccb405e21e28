// SPDX-License-Identifier: GPL-2.0-or-later
/* CoDel against the control law of RFC 8289, and the defaults against their documented values. */
#include <math.h>

#include "rules.h"
#include "testing.h"

#define MS 1000000ULL

static const struct pwfq_codel_params usual = {
	.target_ns = 5 * MS,
	.interval_ns = 100 * MS,
	.keep_packets = 1,
};

/* Judges a packet every 0.1 ms from *@now_ns, and returns the time to the first that is not let by.
 */
static double ms_to_signal(struct pwfq_codel *codel, uint64_t *now_ns, uint64_t wait_ns)
{
	uint64_t start_ns = *now_ns;

	while (pwfq_codel_judge(codel, &usual, *now_ns, wait_ns, 100) == PWFQ_CODEL_PASS)
		*now_ns += MS / 10;
	return (double)(*now_ns - start_ns) / MS;
}

static void test_signals_follow_the_control_law(void **state)
{
	struct pwfq_codel codel = { 0 };
	uint64_t now_ns = 0;
	double due_ms = 100;

	(void)state;
	for (int n = 1; n <= 1000; n++) {
		ms_to_signal(&codel, &now_ns, 6 * MS);
		assert_float_equal((double)now_ns / MS, due_ms, 0.11 + due_ms / 1000);
		due_ms += 100 / sqrt(n);
	}
}

static void test_signals_resume_at_their_old_rate_unless_long_ago(void **state)
{
	(void)state;
	for (uint64_t pause_ms = 1000; pause_ms <= 2000; pause_ms += 1000) {
		struct pwfq_codel codel = { 0 };
		uint64_t now_ns = 0;

		for (int n = 1; n <= 17; n++)
			ms_to_signal(&codel, &now_ns, 6 * MS);
		assert_int_equal(pwfq_codel_judge(&codel, &usual, now_ns, 4 * MS, 100),
				 PWFQ_CODEL_PASS);
		now_ns += pause_ms * MS;
		assert_float_equal(ms_to_signal(&codel, &now_ns, 6 * MS), 100, 0.11);
		assert_float_equal(ms_to_signal(&codel, &now_ns, 6 * MS),
				   pause_ms < 1600 ? 100 / sqrt(16) : 100, 0.11);
	}
}

static void test_the_last_packet_always_passes(void **state)
{
	struct pwfq_codel codel = { 0 };

	(void)state;
	for (uint64_t now_ns = 0; now_ns < 20000 * MS; now_ns += MS)
		assert_int_equal(pwfq_codel_judge(&codel, &usual, now_ns, now_ns, 1),
				 PWFQ_CODEL_PASS);
}

static void test_one_turn_drops_a_bounded_number(void **state)
{
	(void)state;
	for (uint64_t wait_ms = 50; wait_ms <= 500; wait_ms *= 10) {
		struct pwfq_codel codel = { 0 };

		for (uint64_t now_ns = 0; now_ns < 1000000 * MS; now_ns += 1000 * MS) {
			int dropped = 0;

			while (pwfq_codel_judge(&codel, &usual, now_ns, wait_ms * MS, 1000000))
				assert_in_range(++dropped, 1, 257);
		}
	}
}

/* A link of 1,000 packets a second is offered @load times that. Returns the worst late wait. */
static double worst_wait_ms(struct pwfq_codel *codel, uint64_t from_ms, double load, bool ecn)
{
	uint64_t head = 0, worst_ns = 0;

	for (uint64_t ms = 0; ms < 10000; ms++) {
		uint64_t arrived = (uint64_t)((double)ms * load) + 1;

		while (head < arrived) {
			uint64_t wait_ns = ms * MS - (uint64_t)((double)head * MS / load);
			enum pwfq_codel_verdict verdict = pwfq_codel_judge(
				codel, &usual, (from_ms + ms) * MS, wait_ns, arrived - head);

			head++;
			if (verdict == PWFQ_CODEL_SHED || (verdict == PWFQ_CODEL_SIGNAL && !ecn))
				continue;
			worst_ns = ms < 3000 ? 0 : pwfq_max64(worst_ns, wait_ns);
			break;
		}
	}
	return (double)worst_ns / MS;
}

static void test_a_flood_keeps_no_standing_queue(void **state)
{
	static const double loads[] = { 1.2, 2, 20 };

	(void)state;
	for (size_t i = 0; i < 2 * COUNT_OF(loads); i++) {
		struct pwfq_codel codel = { 0 };
		uint64_t now_ns = 20000 * MS;

		assert_true(worst_wait_ms(&codel, 0, loads[i / 2], i % 2) <= 5);
		/* Once it slows down, it has CoDel's patience again. */
		worst_wait_ms(&codel, 10000, 0.9, i % 2);
		assert_float_equal(ms_to_signal(&codel, &now_ns, 6 * MS), 100, 0.11);
	}
}

static const struct pwfq_rules unset, sqm = { .sqm = PWFQ_RULE_ON };

static void test_defaults_follow_the_rate(void **state)
{
	static const uint64_t table[][5] = {
		/* bit/s, target, interval, quantum, limit */
		{ 0, 5000, 100000, 1514, 10000 },	  { 64000, 283875, 567750, 300, 1024 },
		{ 500000, 36336, 131336, 300, 1024 },	  { 20000000, 5000, 100000, 625, 1024 },
		{ 1000000000, 5000, 100000, 1514, 8333 },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(table); i++) {
		struct pwfq_rules r = pwfq_rules_resolve(&unset, &sqm, table[i][0], 250000);

		assert_int_equal(r.target_us, table[i][1]);
		assert_int_equal(r.interval_us, table[i][2]);
		assert_int_equal(r.quantum, table[i][3]);
		assert_int_equal(pwfq_rules_limit(&r, table[i][0]), table[i][4]);
		assert_int_equal(pwfq_rules_flows(&r), PWFQ_FQ_FLOWS);
		assert_int_equal(r.share, 250000);
	}
}

static void test_a_class_overrides_the_qdisc(void **state)
{
	const struct pwfq_rules nosqm = { .sqm = PWFQ_RULE_OFF }, timed = { .interval_us = 300000 };
	const struct pwfq_rules timed_sqm = { .sqm = PWFQ_RULE_ON, .target_us = 9000 };
	struct pwfq_rules r = pwfq_rules_resolve(&nosqm, &timed_sqm, 3000000, 250000);

	(void)state;
	assert_int_equal(pwfq_rules_flows(&r), 0);
	assert_int_equal(pwfq_rules_limit(&r, 3000000), 32);
	assert_int_equal(r.share, PWFQ_CORE_WHOLE_SHARE);

	r = pwfq_rules_resolve(&timed, &unset, 3000000, 250000);
	assert_int_equal(pwfq_rules_flows(&r), 1);
	assert_int_equal(pwfq_rules_codel(&r).target_ns, 15 * MS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_signals_follow_the_control_law),
		cmocka_unit_test(test_signals_resume_at_their_old_rate_unless_long_ago),
		cmocka_unit_test(test_the_last_packet_always_passes),
		cmocka_unit_test(test_one_turn_drops_a_bounded_number),
		cmocka_unit_test(test_a_flood_keeps_no_standing_queue),
		cmocka_unit_test(test_defaults_follow_the_rate),
		cmocka_unit_test(test_a_class_overrides_the_qdisc),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
