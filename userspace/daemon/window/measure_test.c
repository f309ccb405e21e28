// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include "daemon/window/measure.h"
#include "snapshot/testing_qdisc.h"

#include <cmocka.h>

/* 100,000 waits at the quantiles of an exponential distribution with a mean of 2 ms. */
static void reads_quantiles_and_tail_from_the_histogram(void **state)
{
	struct tally tally = { .totals = { .span_s = 1, .timed = 1e5, .sent = 1e5 } };
	struct pwfq_class_result result = { 0 };

	(void)state;
	for (int i = 0; i < 100000; i++)
		tally.waits[tc_pwfq_wait_bucket(-2e6 * log((i + 0.5) / 1e5))]++;
	measure_class(&tally, &(struct batches){ 0 }, 1e6, &result);
	assert_float_equal((result.value.wait_p50 / (2e-3 * log(2))), 1, 0.005);
	assert_float_equal((result.value.wait_p99 / (2e-3 * log(100))), 1, 0.005);
	assert_in_range(result.n_tail, PWFQ_MAX_TAIL / 2, PWFQ_MAX_TAIL);
	for (size_t i = 0; i < result.n_tail; i++)
		assert_float_equal(result.tail[i].p_longer, exp(-result.tail[i].wait_s / 2e-3),
				   2e-5);
}

static void keeps_its_digits_when_a_sum_passes_64_bits(void **state)
{
	static const struct snapshot_class before = { .wait_ns = { UINT64_MAX - 9, 500 } };
	static const struct snapshot_class now = { .time_ns = 1, .wait_ns = { 20, 501 } };

	(void)state;
	assert_true(counters_follow(&before, &now));
	assert_float_equal((totals_between(&before, &now).wait_s * 1e9), 30, 1e-6);
}

static void uses_littles_law_behind_a_child(void **state)
{
	struct tally tally = { .totals = { .span_s = 10, .sent = 1000, .queue_s = 50 } };
	struct pwfq_figures figures = measure_figures(&tally, 1e6);

	(void)state;
	assert_float_equal(figures.wait_mean, 0.05, 1e-9);
	assert_true(isnan(figures.wait_p99));
}

static struct pwfq_class_result measure_window(struct fake_qdisc *qdisc, uint64_t *now_ns,
					       int steps)
{
	struct snapshot before = { .time_ns = *now_ns };
	struct pwfq_class_result result;
	struct batches batches = { 0 };
	struct tally tally = { 0 };

	fake_read(qdisc, &before);
	for (int step = 0; step < steps; step++) {
		struct snapshot now = { .time_ns = *now_ns += 10 * NS_PER_S / steps };
		const struct snapshot_class *from = before.instances[0].classes;
		const struct snapshot_class *to = fake_read(qdisc, &now)->classes;
		struct totals totals = totals_between(from, to);

		tally_add(&tally, from, to);
		batches_add(&batches, &totals);
		snapshot_clear(&before);
		before = now;
	}
	snapshot_clear(&before);
	measure_class(&tally, &batches, 8e6, &result);
	return result;
}

/* At a load of 0.8, waits are so correlated that an interval for independent ones covers 20%. */
static void the_interval_covers_the_true_mean_of_an_md1_queue(void **state)
{
	static const struct fake_settings md1 = {
		"eth0",
		8000000,
		.seed = 3,
		.n_classes = 1,
		.classes = { { 0, 200, 1000, FAKE_POISSON, 800 } },
	};
	const double pollaczek_khinchine_s = 0.8 * 1e-3 / (2 * (1 - 0.8));
	struct fake_qdisc *qdisc = fake_new(&md1, 0);
	uint64_t now_ns = 0;
	int covered = 0;

	(void)state;
	for (int window = 0; window < 200; window++) {
		struct pwfq_class_result result = measure_window(qdisc, &now_ns,
								 window % 2 ? 10 : 50);

		covered += fabs(result.value.wait_mean - pollaczek_khinchine_s) <
			   result.ci.wait_mean;
	}
	assert_in_range(covered, 180, 198);
	free(qdisc);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_quantiles_and_tail_from_the_histogram),
		cmocka_unit_test(keeps_its_digits_when_a_sum_passes_64_bits),
		cmocka_unit_test(uses_littles_law_behind_a_child),
		cmocka_unit_test(the_interval_covers_the_true_mean_of_an_md1_queue),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
