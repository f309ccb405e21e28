// SPDX-License-Identifier: GPL-2.0-or-later
#include "scenario/testing_sample.h"
#include "solve/tcp/population.h"

/* Flows that end at @shared_per_s between them, and at @own_per_s each. */
static void solve(struct pwfq_population *population, double starts_per_s, double shared_per_s,
		  double own_per_s, double horizon_s)
{
	*population = (struct pwfq_population){ .starts_per_s = starts_per_s,
						.horizon_s = horizon_s };
	assert_true(pwfq_population_init(population, 4000));
	for (size_t i = 1; i < population->n; i++)
		population->knot[i].ends_per_s = shared_per_s +
						 own_per_s * population->knot[i].flows;
	pwfq_population_solve(population);
}

static double mean_flows(const struct pwfq_population *population)
{
	double mean = 0;

	for (size_t i = 0; i < population->n; i++)
		mean += population->knot[i].p * population->knot[i].flows;
	return mean;
}

static void a_shared_server_holds_a_geometric_number(void **state)
{
	struct pwfq_population population;

	(void)state;
	solve(&population, 9, 10, 0, INFINITY);
	expect_near(population.knot[0].p, 0.1, 1e-9);
	expect_near(population.knot[2].p, 0.1 * 0.9 * 0.9, 1e-9);
	expect_near(mean_flows(&population), 9, 1e-9);
	pwfq_population_release(&population);
}

static void independent_flows_are_poisson_however_many(void **state)
{
	struct pwfq_population population;

	(void)state;
	solve(&population, 3000, 0, 2, INFINITY);
	expect_near(mean_flows(&population), 1500, 1e-9);
	pwfq_population_release(&population);
}

/* From empty, M/M/inf has the mean (lambda / mu) (1 - exp(-mu t)), here at an exponential t. */
static void a_horizon_gives_the_transient_mean(void **state)
{
	struct pwfq_population population;

	(void)state;
	solve(&population, 10, 0, 0.5, 3);
	expect_near(mean_flows(&population), 10 / (0.5 + 1 / 3.0), 1e-9);
	pwfq_population_release(&population);
}

/* Starts at a / (1 + n) to a server of rate mu give a Poisson number, of mean a / mu. */
static void depleted_starts_keep_their_mean_rate(void **state)
{
	struct pwfq_population population;

	(void)state;
	solve(&population, 6, 10, 0, INFINITY);
	population.depletion = 1;
	pwfq_population_solve(&population);
	expect_near(population.knot[0].p, 0.4, 0.003);
	expect_near(mean_flows(&population), -log(0.4), 0.005);
	pwfq_population_release(&population);
}

/* In M/M/inf the number of flows has the correlation exp(-mu t). */
static void hindsight_forgets_as_the_process_does(void **state)
{
	double memory_s[PWFQ_MAX_KNOTS], flows[PWFQ_MAX_KNOTS];
	struct pwfq_population population;
	struct pwfq_hindsight hindsight;

	(void)state;
	solve(&population, 1, 0, 2, INFINITY);
	for (size_t i = 0; i < population.n; i++) {
		memory_s[i] = 1.5;
		flows[i] = population.knot[i].flows;
	}
	pwfq_hindsight_init(&population, memory_s, false, &hindsight);
	pwfq_hindsight_apply(&hindsight, flows);
	for (size_t i = 0; i < 3; i++)
		expect_near(flows[i], 0.5 + (i - 0.5) / (1 + 2 * 1.5), 0.005);
	pwfq_population_release(&population);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_shared_server_holds_a_geometric_number),
		cmocka_unit_test(independent_flows_are_poisson_however_many),
		cmocka_unit_test(a_horizon_gives_the_transient_mean),
		cmocka_unit_test(depleted_starts_keep_their_mean_rate),
		cmocka_unit_test(hindsight_forgets_as_the_process_does),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
