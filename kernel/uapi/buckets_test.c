// SPDX-License-Identifier: GPL-2.0-or-later
/* The histogram buckets that the header promises. */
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

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_wait_buckets_tile_their_range),
		cmocka_unit_test(test_a_bucket_gives_a_wait_to_5_percent_from_1_us),
		cmocka_unit_test(test_every_size_is_inside_its_bucket),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
