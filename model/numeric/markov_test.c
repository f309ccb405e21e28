// SPDX-License-Identifier: GPL-2.0-or-later
/* Elimination, aggregation and the sparse solver, on chains whose answer has a product form. */
#include <stdlib.h>

#include "numeric/aggregate.h"
#include "numeric/gth.h"
#include "numeric/markov.h"
#include "numeric/simd.h"
#include "reference/testing_answer.h"

#define STATIONS 4

/*
 * Jobs go round a ring of stations, which is not reversible. By Gordon and Newell, a state's
 * chance is in proportion to the product of rate^-jobs. A slot's digits are the jobs at each
 * station but the first, so most slots are never reached.
 */
struct ring {
	uint32_t stations, jobs;
	double rate[STATIONS];
	struct pwfq_markov chain;
	uint32_t *slot;
	double *pi;
};

static void locate(const struct ring *ring, uint32_t slot, uint32_t *jobs, uint32_t *unit)
{
	jobs[0] = ring->jobs;
	unit[0] = 0;
	for (uint32_t i = 1; i < ring->stations; i++) {
		unit[i] = i > 1 ? unit[i - 1] * (ring->jobs + 1) : 1;
		jobs[i] = slot / unit[i] % (ring->jobs + 1);
		jobs[0] -= jobs[i];
	}
}

/* It also lists what the builder must cope with: a stay, a move of no rate and a repeated one. */
static size_t ring_moves(void *user, uint32_t slot, uint32_t *to, double *rate)
{
	uint32_t jobs[STATIONS], unit[STATIONS];
	const struct ring *ring = user;
	size_t count = 2;

	locate(ring, slot, jobs, unit);
	to[0] = slot;
	rate[0] = 1;
	to[1] = ring->jobs * unit[ring->stations - 1] + 1;
	rate[1] = 0;
	for (uint32_t i = 0; i < ring->stations; i++) {
		uint32_t parts = i ? 1 : 2;

		for (uint32_t part = 0; jobs[i] && part < parts; part++) {
			to[count] = slot - unit[i] + unit[(i + 1) % ring->stations];
			rate[count++] = ring->rate[i] / parts;
		}
	}
	return count;
}

static void build(struct ring *ring)
{
	struct pwfq_space space = {
		.slots = pow(ring->jobs + 1, ring->stations - 1),
		.max_moves = STATIONS + 3,
		.moves = ring_moves,
		.user = ring,
	};
	struct pwfq_context ctx = { 0 };

	expect_ok(&ctx, pwfq_markov_build(&ctx, &space, &ring->chain, &ring->slot));
	ring->pi = malloc(ring->chain.n * sizeof(*ring->pi));
}

static void release(struct ring *ring)
{
	pwfq_markov_release(&ring->chain);
	free(ring->slot);
	free(ring->pi);
}

static double *product_form(const struct ring *ring)
{
	double *pi = calloc(ring->chain.n, sizeof(*pi)), slowest = INFINITY;
	uint32_t jobs[STATIONS], unit[STATIONS];

	for (uint32_t i = 0; i < ring->stations; i++)
		slowest = fmin(slowest, ring->rate[i]);
	for (uint32_t s = 0; s < ring->chain.n; s++) {
		locate(ring, ring->slot[s], jobs, unit);
		pi[s] = 1;
		for (uint32_t i = 0; i < ring->stations; i++)
			pi[s] *= pow(slowest / ring->rate[i], jobs[i]);
	}
	pwfq_scale(ring->chain.n, 1 / pwfq_sum(ring->chain.n, pi), pi);
	return pi;
}

static void expect_solved(struct ring ring, unsigned int threads, double least, double tolerance)
{
	struct pwfq_context ctx = { .threads = threads };
	double residual, *exact;

	build(&ring);
	exact = product_form(&ring);
	expect_ok(&ctx, pwfq_markov_solve(&ctx, &ring.chain, ring.pi, &residual));
	assert_true(residual < 1e-9);
	for (uint32_t s = 0; s < ring.chain.n; s++)
		expect_within(ring.pi[s], exact[s],
			      exact[s] > least ? tolerance * exact[s] : 2 * least);
	free(exact);
	release(&ring);
}

static void builds_the_reachable_states(void **state)
{
	struct ring ring = { 3, 4, .rate = { 1, 2, 3 } };

	(void)state;
	build(&ring);
	assert_int_equal(ring.chain.n, 5 * 6 / 2);
	/* Each station is busy in ten states, and the first lists its move twice. */
	assert_int_equal(ring.chain.start[ring.chain.n], 4 * 10);
	for (uint32_t s = 1; s < ring.chain.n; s++)
		assert_true(ring.slot[s] > ring.slot[s - 1]);
	release(&ring);
}

static void elimination_keeps_every_digit(void **state)
{
	(void)state;
	expect_solved((struct ring){ 3, 40, .rate = { 1, 1e3, 1e6 } }, 1, 1e-290, 1e-12);
	/* Each state is three times as likely as the one before, which would overflow. */
	expect_solved((struct ring){ 2, 5000, .rate = { 3, 1 } }, 1, 1e-290, 1e-11);
}

static void dense_elimination_balances(void **state)
{
	enum {
		N = 30
	};
	double rates[N][N], copy[N][N], pi[N];
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (int i = 0; i < N; i++)
		for (int j = 0; j < N; j++)
			rates[i][j] = copy[i][j] = draw_between(&random, 1e-9, 1) * pow(1e-5, j);
	pwfq_gth(N, &copy[0][0], pi);
	expect_near(pwfq_sum(N, pi), 1, 1e-14);
	for (int j = 0; j < N; j++) {
		double in = 0, out = 0;

		for (int i = 0; i < N; i++) {
			in += i == j ? 0 : pi[i] * rates[i][j];
			out += i == j ? 0 : pi[j] * rates[j][i];
		}
		expect_near(in, out, 1e-13);
	}
	pwfq_gth(1, &copy[0][0], pi);
	assert_true(pi[0] == 1);
}

static void iteration_converges_on_rare_states_too(void **state)
{
	static const double rates[][STATIONS] = {
		{ 1, 1, 1, 1 },
		{ 1, 2, 3, 4 },
		{ 50, 1, 7, 1.1 },
		{ 1, 1e4, 1e2, 1.01 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(rates); i++) {
		const double *r = rates[i];

		expect_solved((struct ring){ 4, 30, .rate = { r[0], r[1], r[2], r[3] } }, 1,
			      PWFQ_MARKOV_LEAST, 1e-7);
	}
}

static void threads_share_a_large_chain(void **state)
{
	(void)state;
	expect_solved((struct ring){ 3, 460, .rate = { 1, 1.01, 1.02 } }, 2, PWFQ_MARKOV_LEAST,
		      1e-7);
}

/* Given the true shares within groups, the chain between them has the groups' true masses. */
static void aggregation_is_exact_at_the_solution(void **state)
{
	struct ring ring = { 4, 12, .rate = { 1, 2, 3, 4 } };
	struct pwfq_context ctx = { 0 };
	struct pwfq_groups groups = { 0 };
	struct pwfq_markov coarse;
	double *x, *mass, residual;

	(void)state;
	build(&ring);
	x = product_form(&ring);
	assert_true(pwfq_groups_choose(&ring.chain, x, &groups, &coarse));
	assert_in_range(groups.n, ring.chain.n / 9, ring.chain.n / 3);
	mass = calloc(2UL * groups.n, sizeof(*mass));
	pwfq_groups_restrict(&groups, &ring.chain, x, &coarse, mass, mass + groups.n, 1);
	expect_ok(&ctx, pwfq_markov_solve(&ctx, &coarse, ring.pi, &residual));
	for (uint32_t g = 0; g < groups.n; g++)
		expect_near(ring.pi[g], mass[g], 1e-12);
	free(x);
	free(mass);
	pwfq_groups_release(&groups);
	pwfq_markov_release(&coarse);
	release(&ring);
}

/* The rates out of a state add up to infinity, in a chain that is eliminated and one that is not.
 */
static void failure_is_a_status(void **state)
{
	(void)state;
	for (uint32_t jobs = 3; jobs <= 30; jobs += 27) {
		struct ring ring = { 4, jobs, .rate = { 1e308, 1e308, 1e308, 1e308 } };
		struct pwfq_context ctx = { .threads = 1 };
		double residual;

		build(&ring);
		assert_int_equal(pwfq_markov_solve(&ctx, &ring.chain, ring.pi, &residual),
				 PWFQ_NOT_CONVERGED);
		expect_says(ctx.error, "the chain");
		release(&ring);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(builds_the_reachable_states),
		cmocka_unit_test(elimination_keeps_every_digit),
		cmocka_unit_test(dense_elimination_balances),
		cmocka_unit_test(iteration_converges_on_rare_states_too),
		cmocka_unit_test(threads_share_a_large_chain),
		cmocka_unit_test(aggregation_is_exact_at_the_solution),
		cmocka_unit_test(failure_is_a_status),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
