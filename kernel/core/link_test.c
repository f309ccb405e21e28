// SPDX-License-Identifier: GPL-2.0-or-later
/* The virtual link: its rate, its lack of credit, and what a packet takes on the wire. */
#include "link.h"

#include <math.h>

#include "testing.h"

#define MS 1000000ULL

static struct pwfq_link link_of(uint64_t rate_bps, int32_t overhead, uint32_t mpu,
				enum pwfq_link_framing framing)
{
	struct pwfq_link link = { 0 };

	pwfq_pace_set_rate(&link.pace, rate_bps);
	pwfq_link_set_framing(&link, overhead, mpu, framing);
	return link;
}

/* The first two seeds take the ends of the range, 8 kbit/s and 400 Gbit/s. */
static void rate_trial(void)
{
	double position = current_seed <= 2 ? (double)current_seed - 1 : drand48();
	uint64_t rate_bps = (uint64_t)llround(8e3 * pow(5e7, position));
	struct pwfq_link link = link_of(rate_bps, 0, 0, PWFQ_LINK_PLAIN);
	unsigned __int128 bits = 0;
	uint64_t exact_ns;
	int i;

	for (i = 0; i < 2000; i++) {
		uint32_t len = between(1, i % 100 ? 1514 : PWFQ_CORE_MAX_LEN);

		pwfq_pace_send(&link.pace, len);
		bits += 8 * len;
	}
	exact_ns = (uint64_t)(bits * 1000000000 / rate_bps);
	expect(link.pace.free_ns <= exact_ns && link.pace.free_ns + 1 >= exact_ns);
}

static void test_rounding_does_not_add_up_at_any_rate(void **state)
{
	(void)state;
	run_seeds(300, rate_trial);
}

static void test_idle_time_earns_no_credit(void **state)
{
	struct pwfq_link link = link_of(8000000, 0, 0, PWFQ_LINK_PLAIN);

	(void)state;
	pwfq_pace_skip_to(&link.pace, 500 * MS);
	pwfq_pace_send(&link.pace, 1000);
	assert_int_equal(link.pace.free_ns, 501 * MS);

	pwfq_pace_skip_to(&link.pace,
			  500 * MS + 1); /* an arrival does not cut a transmission short */
	assert_int_equal(link.pace.free_ns, 501 * MS);
}

static void test_lateness_is_made_up_to_the_bound(void **state)
{
	struct pwfq_link link = link_of(8000000, 0, 0, PWFQ_LINK_PLAIN);

	(void)state;
	pwfq_link_forgive(&link, 4 * MS);
	pwfq_pace_send(&link.pace, 1000);
	assert_int_equal(link.pace.free_ns, 1 * MS);
	assert_int_equal(link.lost_ns, 0);

	pwfq_link_forgive(&link, 100 * MS);
	assert_int_equal(link.pace.free_ns, 96 * MS);
	assert_int_equal(link.lost_ns, 95 * MS);
}

static void test_wire_length(void **state)
{
	static const struct {
		int32_t overhead;
		uint32_t mpu;
		enum pwfq_link_framing framing;
		uint32_t len, segments, wire;
	} cases[] = {
		{ 24, 84, PWFQ_LINK_PLAIN, 1514, 1, 1538 }, /* Ethernet with preamble and gap */
		{ 24, 84, PWFQ_LINK_PLAIN, 42, 1, 84 },
		{ -64, 0, PWFQ_LINK_PLAIN, 20, 1, 1 },
		{ 0, 0, PWFQ_LINK_PLAIN, 0, 1, 1 },
		{ 8, 0, PWFQ_LINK_ATM, 40, 1, 53 },
		{ 8, 0, PWFQ_LINK_ATM, 41, 1, 106 },
		{ 8, 0, PWFQ_LINK_ATM, 1500, 1, 32 * 53 },
		{ 0, 0, PWFQ_LINK_PTM, 64, 1, 65 },
		{ 0, 0, PWFQ_LINK_PTM, 65, 1, 67 },
		{ 1024, 0, PWFQ_LINK_PLAIN, UINT32_MAX, 1, PWFQ_CORE_MAX_LEN },
		{ 0, 0, PWFQ_LINK_ATM, PWFQ_CORE_MAX_LEN, 1, PWFQ_CORE_MAX_LEN },
		{ 24, 84, PWFQ_LINK_PLAIN, 9 * 1514 + 301, 10, 9 * 1538 + 325 },
		{ 8, 0, PWFQ_LINK_ATM, 15000, 10, 320 * 53 },
		{ 1024, 0, PWFQ_LINK_ATM, UINT32_MAX, 65535, PWFQ_CORE_MAX_LEN },
	};
	size_t i;

	(void)state;
	for (i = 0; i < COUNT_OF(cases); i++) {
		struct pwfq_link link = link_of(0, cases[i].overhead, cases[i].mpu,
						cases[i].framing);

		assert_int_equal(pwfq_link_train_len(&link, cases[i].len, cases[i].segments),
				 cases[i].wire);
		if (cases[i].segments == 1)
			assert_int_equal(pwfq_link_wire_len(&link, cases[i].len), cases[i].wire);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_rounding_does_not_add_up_at_any_rate),
		cmocka_unit_test(test_idle_time_earns_no_credit),
		cmocka_unit_test(test_lateness_is_made_up_to_the_bound),
		cmocka_unit_test(test_wire_length),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
