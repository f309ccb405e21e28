// SPDX-License-Identifier: GPL-2.0-or-later
/* The histogram buckets that the header promises, and the layout that it may never change. */
#include "pkt_sched_pwfq.h"

#include "core/testing.h"

static void test_wait_buckets_tile_their_range(void **state)
{
	uint32_t i;

	(void)state;
	assert_int_equal(tc_pwfq_wait_floor_ns(0), 0);
	for (i = 0; i < TC_PWFQ_WAIT_BUCKETS; i++) {
		assert_int_equal(tc_pwfq_wait_bucket(tc_pwfq_wait_floor_ns(i)), i);
		assert_int_equal(tc_pwfq_wait_bucket(tc_pwfq_wait_floor_ns(i + 1) - 1), i);
	}
	assert_true(tc_pwfq_wait_floor_ns(TC_PWFQ_WAIT_BUCKETS - 1) > 60000000000ULL);
	assert_int_equal(tc_pwfq_wait_bucket(UINT64_MAX), TC_PWFQ_WAIT_BUCKETS - 1);
}

static void test_a_bucket_gives_a_wait_to_5_percent_from_1_us(void **state)
{
	uint32_t i;

	(void)state;
	for (i = tc_pwfq_wait_bucket(1000); i < TC_PWFQ_WAIT_BUCKETS; i++) {
		uint64_t least_ns = tc_pwfq_wait_floor_ns(i);
		uint64_t half_width_ns = (tc_pwfq_wait_floor_ns(i + 1) - least_ns) / 2;

		assert_true(half_width_ns * 20 <= least_ns);
	}
}

static void test_every_size_is_inside_its_bucket(void **state)
{
	uint32_t bytes;

	(void)state;
	for (bytes = 0; bytes < 65536; bytes++) {
		uint32_t i = tc_pwfq_size_bucket(bytes);

		assert_in_range(bytes, tc_pwfq_size_floor(i), tc_pwfq_size_floor(i + 1) - 1);
	}
	assert_int_equal(tc_pwfq_size_bucket(65535), TC_PWFQ_SIZE_BUCKETS - 1);
	assert_int_equal(tc_pwfq_size_bucket(UINT32_MAX), TC_PWFQ_SIZE_BUCKETS - 1);
}

/* The last member of each in version 1: anything put in before it would move it. */
static void test_the_interface_grows_only_at_the_end(void **state)
{
	(void)state;
	assert_int_equal(TCA_PWFQ_AUTO_LIMITS, 17);
	assert_int_equal(TCA_PWFQ_CLASS_LIMIT_AUTO, 5);
	assert_int_equal(TC_PWFQ_DROP_GSO, 7);
	assert_int_equal(PWFQ_CMD_RING_CLOSE, 4);
	assert_int_equal(PWFQ_A_RING_RECORDS, 12);
	assert_int_equal(offsetof(struct tc_pwfq_qdisc_stats, memory_bytes), 80);
	assert_int_equal(offsetof(struct tc_pwfq_class_stats, flags), 252);
	assert_int_equal(sizeof(struct tc_pwfq_arrival), 16);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_wait_buckets_tile_their_range),
		cmocka_unit_test(test_a_bucket_gives_a_wait_to_5_percent_from_1_us),
		cmocka_unit_test(test_every_size_is_inside_its_bucket),
		cmocka_unit_test(test_the_interface_grows_only_at_the_end),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
