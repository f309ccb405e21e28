// SPDX-License-Identifier: GPL-2.0-or-later
/* Units as tc(8) defines them, and that whatever is written reads back. */
#include "words.h"

#include "core/testing.h"

#define REFUSED INT64_MIN

struct reading {
	const char *text;
	int64_t value;
};

static void check(bool (*read)(const char *, int64_t *), const struct reading *cases, size_t count)
{
	for (; count--; cases++) {
		int64_t value;

		if (!read(cases->text, &value))
			value = REFUSED;
		if (value != cases->value)
			fail_msg("\"%s\" reads as %lld", cases->text, (long long)value);
	}
}

static void test_rates(void **state)
{
	static const struct reading cases[] = {
		{ "8000", 1000 },      { "10mbit", 1250000 },	   { "10MBIT", 1250000 },
		{ "1.5Mbit", 187500 }, { ".5gbit", 62500000 },	   { "10mbps", 10000000 },
		{ "1kibit", 128 },     { "0.4tbit", 50000000000 }, { "", REFUSED },
		{ "-1mbit", REFUSED }, { "nan", REFUSED },	   { "inf", REFUSED },
		{ "1e400", REFUSED },  { "10m", REFUSED },	   { "10 mbit", REFUSED },
		{ "1bit", REFUSED },   { "0x10bit", REFUSED },
	};

	(void)state;
	check(read_rate, cases, COUNT_OF(cases));
}

static void test_sizes(void **state)
{
	static const struct reading cases[] = {
		{ "1514", 1514 },    { "1514b", 1514 }, { "4k", 4096 },	   { "1.5mb", 1572864 },
		{ "2gb", 1U << 31 }, { "8kbit", 1024 }, { "kb", REFUSED }, { "0.1b", REFUSED },
	};

	(void)state;
	check(read_size, cases, COUNT_OF(cases));
}

static void test_integers(void **state)
{
	static const struct reading cases[] = {
		{ "010", 10 },	    { "0x10", 16 },    { "-64", -64 },
		{ "-", REFUSED },   { "+1", REFUSED }, { " 1", REFUSED },
		{ "1.0", REFUSED }, { "0x", REFUSED }, { "18446744073709551617", REFUSED },
	};

	(void)state;
	check(read_integer, cases, COUNT_OF(cases));
}

/* RFC 2474 and RFC 2597: CSx is 8x, and AFxy is 8x + 2y. */
static void test_code_points(void **state)
{
	static const struct reading cases[] = {
		{ "EF", 46 },	{ "le", 1 },	   { "be", 0 },	      { "voice-admit", 44 },
		{ "0x2e", 46 }, { "64", REFUSED }, { "-1", REFUSED }, { "af44", REFUSED },
	};
	int x, y;

	(void)state;
	check(read_dscp, cases, COUNT_OF(cases));
	for (x = 0; x <= 7; x++) {
		const char cs[] = { 'c', 's', (char)('0' + x), 0 };

		check(read_dscp, &(struct reading){ cs, 8 * x }, 1);
		for (y = 1; y <= 3 && x >= 1 && x <= 4; y++) {
			const char af[] = { 'a', 'f', (char)('0' + x), (char)('0' + y), 0 };

			check(read_dscp, &(struct reading){ af, 8 * x + 2 * y }, 1);
		}
	}
}

static void round_trip_trial(void)
{
	int64_t rate = (int64_t)between(1, 50000) * (between(0, 1) ? 125 : between(1, 1000000));
	int64_t size = (int64_t)between(1, 2048) << between(0, 20);
	unsigned int dscp = current_seed % 64;

	check(read_rate, &(struct reading){ rate_word(rate).text, rate }, 1);
	check(read_size, &(struct reading){ size_word(size).text, size }, 1);
	check(read_dscp, &(struct reading){ dscp_word(dscp).text, dscp }, 1);
}

static void test_what_is_written_reads_back(void **state)
{
	(void)state;
	run_seeds(5000, round_trip_trial);
	assert_string_equal(rate_word(2500000).text, "20Mbit");
	assert_string_equal(rate_word(374343).text, "2994744bit");
	assert_string_equal(size_word(64 << 20).text, "64Mb");
}

static void test_times_have_three_digits(void **state)
{
	(void)state;
	assert_string_equal(time_word(0).text, "0ns");
	assert_string_equal(time_word(999.6).text, "1.00us");
	assert_string_equal(time_word(12345).text, "12.3us");
	assert_string_equal(time_word(99.96e6).text, "100ms");
	assert_string_equal(time_word(3600e9).text, "3600s");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_rates),
		cmocka_unit_test(test_sizes),
		cmocka_unit_test(test_integers),
		cmocka_unit_test(test_code_points),
		cmocka_unit_test(test_what_is_written_reads_back),
		cmocka_unit_test(test_times_have_three_digits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
