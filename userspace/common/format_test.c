// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/format.h"

static void figures_have_three_digits_and_a_unit(void **state)
{
	(void)state;
	assert_string_equal(format_time(0.0012345).text, "1.23 ms");
	assert_string_equal(format_time(0.00099996).text, "1.00 ms");
	assert_string_equal(format_time(4321).text, "4321 s");
	assert_string_equal(format_time(0).text, "0 s");
	assert_string_equal(format_time(NAN).text, "-");
	assert_string_equal(format_rate(99.96e6).text, "100 Mbit/s");
	assert_string_equal(format_fraction(0.0371).text, "3.71%");
	assert_string_equal(format_fraction(1.2e-12).text, "1.2e-12");
	assert_string_equal(format_fraction(5e-149).text, "<1e-15");
	assert_string_equal(format_under(1e-6).text, "<1e-06");
	assert_string_equal(format_under(2e-4).text, "<0.02%");
	assert_string_equal(format_number(-0.5).text, "-0.500");
}

static void assert_padded(const char *text, int columns, const char *expected)
{
	char buffer[32] = "";
	FILE *out = fmemopen(buffer, sizeof(buffer), "w");

	print_padded(out, text, columns);
	fclose(out);
	assert_string_equal(buffer, expected);
}

static void names_fill_their_column(void **state)
{
	(void)state;
	assert_padded("voice", 7, "voice  ");
	assert_padded("voice", 5, "voice");
	assert_padded("téléphonie", 5, "télé~");
	assert_padded("a\033[2J", 5, "a?[2J");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(figures_have_three_digits_and_a_unit),
		cmocka_unit_test(names_fill_their_column),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
