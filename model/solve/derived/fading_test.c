// SPDX-License-Identifier: GPL-2.0-or-later
/* The fading link against its limits and the simulator. */
#include "solve/testing_papers.h"

#define FADING                                                                                  \
	SLOW_LINK "p_working = %g\nframe = %gs\n" CLASS(a, 0, "poisson rate=0.2", "fixed 1000") \
		CLASS(b, 1, "poisson rate=0.3", "mix 200:1,1200:2")

/* Frames much shorter than a packet only slow the link down, which leaves Cobham's waits. */
static void short_frames_give_a_slower_link(void **state)
{
	static const double working[] = { 1, 0.9, 0.6 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(working); i++) {
		struct pwfq_scenario *scenario = sample_scenario(FADING, working[i], 0.002);
		struct pwfq_result *result = answer_of(scenario, NULL);

		assert_string_equal(result->method, "fading");
		expect_lawful(scenario, result);
		for (size_t k = 0; k < 2; k++)
			for (size_t j = 0; j < scenario->classes[k].size.n; j++)
				scenario->classes[k].size.bytes[j] /= working[i];
		for (size_t k = 0; k < 2; k++) {
			double mean_s, stddev_s;

			priority_wait(scenario, k, &mean_s, &stddev_s);
			expect_near(result->classes[k].value.wait_mean, mean_s, 0.005);
		}
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

static void matches_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(sample_scenario(FADING, 0.6, 0.04), "fading", 1e5, 0.01);
	expect_near_simulation(sample_scenario(FADING, 0.8, 2.0), "fading", 3e5, 0.05);
	expect_near_simulation(sample_scenario(FADING, 0.7, 20.0), "fading", 3e5, 0.1);
	expect_near_simulation(sample_scenario(FADING "limit = 20", 0.45, 1.0), "fading", 3e5,
			       0.05);
}

static void fading_can_overload_a_link(void **state)
{
	(void)state;
	expect_refusal(sample_scenario(FADING, 0.4, 1.0), NULL, PWFQ_UNSTABLE, "class b");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(short_frames_give_a_slower_link),
		cmocka_unit_test(matches_the_simulator),
		cmocka_unit_test(fading_can_overload_a_link),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
