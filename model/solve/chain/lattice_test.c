// SPDX-License-Identifier: GPL-2.0-or-later
#include "reference/testing_answer.h"
#include "solve/chain/lattice.h"

/* Visits the whole box like an odometer, and counts the vectors within the cap on their sum. */
static uint64_t check_points(const struct pwfq_lattice *lattice)
{
	uint32_t n[PWFQ_MAX_CLASSES] = { 0 }, back[PWFQ_MAX_CLASSES];
	uint64_t count = 0, sum = 0;
	unsigned int d;

	do {
		if (sum <= lattice->total) {
			assert_true(pwfq_lattice_rank(lattice, n) < lattice->points);
			pwfq_lattice_point(lattice, pwfq_lattice_rank(lattice, n), back);
			assert_memory_equal(back, n, lattice->dims * sizeof(*n));
			count++;
		}
		for (d = 0; d < lattice->dims && n[d] == lattice->cap[d]; d++) {
			sum -= n[d];
			n[d] = 0;
		}
		n[d]++;
		sum++;
	} while (d < lattice->dims);
	return count;
}

static void numbers_each_point_once(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (int i = 0; i < 200; i++) {
		struct pwfq_lattice lattice = { .dims = draw_below(&random, 6) };
		unsigned int caps = 0;

		for (unsigned int d = 0; d < lattice.dims; d++) {
			lattice.cap[d] = draw_below(&random, 7);
			caps += lattice.cap[d];
		}
		lattice.total = i % 2 ? caps : draw_below(&random, caps + 1);
		assert_true(pwfq_lattice_init(&lattice));
		assert_int_equal(check_points(&lattice), lattice.points);
		assert_true(pwfq_lattice_bound(&lattice) >= lattice.points);
		pwfq_lattice_release(&lattice);
	}
}

static void bound_is_exact_for_one_kind_of_cap(void **state)
{
	struct pwfq_lattice simplex = { .dims = 3, .cap = { 70, 70, 70 }, .total = 70 };
	struct pwfq_lattice box = { .dims = 3, .cap = { 9, 0, 4 }, .total = 13 };

	(void)state;
	assert_true(pwfq_lattice_bound(&simplex) == 71.0 * 72 * 73 / 6);
	assert_true(pwfq_lattice_bound(&box) == 50);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(numbers_each_point_once),
		cmocka_unit_test(bound_is_exact_for_one_kind_of_cap),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
