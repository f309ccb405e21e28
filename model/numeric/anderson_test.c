// SPDX-License-Identifier: GPL-2.0-or-later
#include "numeric/anderson.h"
#include "scenario/testing_sample.h"

/* More than two blocks, and no multiple of one. */
#define N 2500

/* Iterates x -> 1 + factor (x - 1) from 0, and returns how far from 1 it ends. */
static double distance_after(int steps, const double *factors, size_t n_factors)
{
	struct pwfq_anderson anderson;
	double x[N] = { 0 }, distance = 0;

	assert_true(pwfq_anderson_init(&anderson, N, 1));
	while (steps--) {
		const float *beyond;

		for (size_t i = 0; i < N; i++) {
			double change = (1 - factors[i % n_factors]) * (1 - x[i]);

			anderson.change[i] = change;
			x[i] += change;
		}
		beyond = pwfq_anderson_step(&anderson);
		for (size_t i = 0; i < N; i++)
			x[i] += beyond[i];
	}
	pwfq_anderson_release(&anderson);
	for (size_t i = 0; i < N; i++)
		distance += fabs(x[i] - 1) / N;
	return distance;
}

/* Plain iteration would take 2,000 steps for the first, and diverge on the second. */
static void removes_a_few_slow_modes(void **state)
{
	static const double slow[] = { 0.99, 0.9, 0.5, -0.3 }, diverging[] = { -1.5, 0.8 };

	(void)state;
	assert_true(distance_after(30, slow, ARRAY_SIZE(slow)) < 1e-9);
	assert_true(distance_after(30, diverging, ARRAY_SIZE(diverging)) < 1e-9);
}

static void stays_at_a_fixed_point(void **state)
{
	static const double at_once[] = { 0 };

	(void)state;
	assert_true(distance_after(20, at_once, 1) < 1e-12);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(removes_a_few_slow_modes),
		cmocka_unit_test(stays_at_a_fixed_point),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
