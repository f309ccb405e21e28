// SPDX-License-Identifier: GPL-2.0-or-later
#include "numeric/root.h"
#include "reference/testing_answer.h"

static void bisection_brackets_the_root(void **state)
{
	struct pwfq_root root = { .low = 0, .high = 2, .tolerance = 1e-9 };

	(void)state;
	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, root.x * root.x > 2);
	assert_true(root.low <= M_SQRT2 && M_SQRT2 <= root.high);
	assert_true(root.high - root.low < 2e-9);
}

static void a_wide_range_is_split_in_the_logarithm(void **state)
{
	struct pwfq_root root = {
		.low = 1e-100, .high = 1e100, .tolerance = 0.01, .logarithmic = true
	};
	int steps = 0;

	(void)state;
	for (; pwfq_root_next(&root); steps++)
		pwfq_root_bisect(&root, root.x > 3e-70);
	assert_true(fabs(root.high / 3e-70 - 1) < 0.011);
	assert_in_range(steps, 1, 16);
}

static int steps_to(double (*f)(double), double low, double high, double expected)
{
	struct pwfq_root root = { .low = low, .high = high, .tolerance = 1e-12 };
	int steps = 0;

	for (; pwfq_root_next(&root); steps++)
		pwfq_root_interpolate(&root, f(root.x));
	assert_true(fabs(root.high / expected - 1) < 2e-12);
	return steps;
}

static double smooth(double x)
{
	return exp(x) - 3;
}

static double lopsided_step(double x)
{
	return x < 0.3 ? -1e-9 : 1e9;
}

static double overflowing(double x)
{
	return x > 0.5 ? INFINITY : x - 0.3;
}

/* Bisection takes some 42 steps for each. */
static void interpolation_is_quick_or_else_safe(void **state)
{
	(void)state;
	assert_in_range(steps_to(smooth, 0, 5, log(3)), 1, 14);
	assert_in_range(steps_to(lopsided_step, 0, 1, 0.3), 1, 4 * 42);
	assert_in_range(steps_to(overflowing, 0, 10, 0.3), 1, 42);
}

static void a_search_ends_without_a_root_or_a_tolerance(void **state)
{
	struct pwfq_root root = { .low = 0, .high = 1 };

	(void)state;
	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, true);
	assert_true(root.high < 1e-300);
	assert_false(pwfq_root_next(&(struct pwfq_root){ .low = 0, .high = NAN }));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(bisection_brackets_the_root),
		cmocka_unit_test(a_wide_range_is_split_in_the_logarithm),
		cmocka_unit_test(interpolation_is_quick_or_else_safe),
		cmocka_unit_test(a_search_ends_without_a_root_or_a_tolerance),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
