// SPDX-License-Identifier: GPL-2.0-or-later
/* Small MMPPs in place of large sources, against Solution 0 and the simulator. */
#include "solve/testing_papers.h"

#define APPS "hap app_arrival=0.3 app_departure=0.05 message_rate=%g"

/* A two-level HAP's rate has an exponential autocorrelation already, so little is lost. */
static void seeded_haps_match_solution_0(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 7);
	for (int round = 0; round < 8; round++) {
		double rate_pps = draw_between(&random, 0.08, 0.25);
		struct pwfq_scenario *scenario =
			sample_scenario(SLOW_LINK CLASS(a, 0, APPS, "exp 1000") "limit = %u",
					rate_pps, 5 + draw_below(&random, 30));
		struct pwfq_result *reduced = answer_of(scenario, "reduced"),
				   *exact = answer_of(scenario, "hap0");

		expect_lawful(scenario, reduced);
		expect_near(reduced->classes[0].value.wait_mean, exact->classes[0].value.wait_mean,
			    0.01);
		expect_near(reduced->classes[0].value.loss, exact->classes[0].value.loss, 0.2);
		pwfq_result_free(reduced);
		pwfq_result_free(exact);
		pwfq_scenario_free(scenario);
	}
}

static void haps_in_two_classes_match_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(
		sample_scenario(SLOW_LINK CLASS(a, 0, APPS, "exp 1000") "limit = 8\n" CLASS(
					b, 1, APPS, "exp 500") "limit = 8",
				0.07, 0.12),
		"reduced", 5e5, 0.02);
}

static void heavy_tails_match_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(sample_scenario(SLOW_LINK CLASS(
				       a, 0,
				       "selfsimilar flows=0.2 flow_rate=0.2 hurst=0.7 flow_min=8s",
				       "exp 1000") "limit = 30"),
			       "reduced", 1e6, 0.1);
	expect_near_simulation(
		sample_scenario(
			SLOW_LINK CLASS(a, 0, "poisson rate=0.4", "exp 1000") "limit = 10\n" CLASS(
				b, 1, "onoff peak=8kbit on=10s off=20s on_shape=1.6",
				"exp 1000") "limit = 20"),
		"reduced", 1e6, 0.15);
}

static void other_sources_are_left_to_other_methods(void **state)
{
	(void)state;
	expect_refusal(example("wfq.ini", NULL), "reduced", PWFQ_UNSUPPORTED,
		       "it needs a self-similar");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(seeded_haps_match_solution_0),
		cmocka_unit_test(haps_in_two_classes_match_the_simulator),
		cmocka_unit_test(heavy_tails_match_the_simulator),
		cmocka_unit_test(other_sources_are_left_to_other_methods),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
