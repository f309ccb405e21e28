// SPDX-License-Identifier: GPL-2.0-or-later
/* Chains of links against the cases that have a closed form, and the simulator. */
#include "solve/testing_papers.h"

#define LINK(name, rate) "[link " #name "]\nrate = " rate "\n"
#define THREE_LINKS LINK(x, "8kbit") LINK(y, "8kbit") LINK(z, "8kbit")

/* Packets of one size wait as at the slowest link alone, wherever that stands: M/D/1. */
static void equal_packets_pay_once(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 6);
	for (int round = 0; round < 12; round++) {
		double send_s[3], slowest_s = 0, load;
		struct pwfq_scenario *scenario;
		struct pwfq_result *result;

		for (size_t i = 0; i < 3; i++) {
			send_s[i] = draw_between(&random, 0.3, 1.7);
			slowest_s = fmax(slowest_s, send_s[i]);
		}
		scenario = sample_scenario(LINK(x, "%.9f") "propagation = 3s\n" LINK(y, "%.9f")
						   LINK(z, "%.9f") CLASS(a, 0, "poisson rate=0.5",
									 "fixed 1000"),
					   8000 / send_s[0], 8000 / send_s[1], 8000 / send_s[2]);
		result = answer_of(scenario, NULL);
		load = 0.5 * slowest_s;
		expect_near(result->classes[0].value.wait_mean, load * slowest_s / (2 * (1 - load)),
			    1e-6);
		expect_near(result->classes[0].value.sojourn_mean -
				    result->classes[0].value.wait_mean,
			    3 + send_s[0] + send_s[1] + send_s[2], 1e-6);
		expect_near(result->load, load, 1e-6);
		expect_lawful(scenario, result);
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

/* Boxma's tandem queue, in which a packet keeps its size. */
static void unequal_packets_catch_up(void **state)
{
	(void)state;
	expect_near_simulation(sample_scenario(LINK(x, "8kbit") LINK(y, "8kbit") CLASS(
				       a, 0, "poisson rate=0.8", "mix 64:1,1500:1")),
			       "tandem", 3e5, 0.005);
	expect_near_simulation(sample_scenario(
				       THREE_LINKS CLASS(a, 0, "poisson rate=0.3", "fixed 200")
					       CLASS(b, 1, "poisson rate=0.6", "fixed 1000")),
			       "tandem", 3e5, 0.1);
}

static void cross_traffic_is_paid_for_at_each_link(void **state)
{
	(void)state;
	expect_near_simulation(
		sample_scenario(
			LINK(x, "8kbit") LINK(y, "8kbit") CLASS(a, 0, "poisson rate=0.3",
								"fixed 200")
				CLASS(b, 1, "poisson rate=0.6", "fixed 1000") "path = x\n" CLASS(
					c, 1, "poisson rate=0.5", "exp 1000") "path = y\n"),
		"tandem", 3e5, 0.03);
}

static void losses_thin_what_follows(void **state)
{
	(void)state;
	expect_near_simulation(
		sample_scenario(LINK(x, "8kbit") LINK(y, "16kbit") LINK(z, "6kbit")
					CLASS(a, 0, "poisson rate=1.3", "fixed 1000") "limit = 20"),
		"tandem", 2e5, 0.05);
}

static void refusals(void **state)
{
	(void)state;
	expect_refusal(sample_scenario(LINK(x, "16kbit") LINK(y, "8kbit")
					       CLASS(a, 0, "poisson rate=1.3", "fixed 1000")),
		       NULL, PWFQ_UNSTABLE, "link 2: class a");
	expect_cancellable(
		sample_scenario(THREE_LINKS CLASS(a, 0, "poisson rate=0.3", "fixed 200")), "tandem",
		"link by link");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(equal_packets_pay_once),
		cmocka_unit_test(unequal_packets_catch_up),
		cmocka_unit_test(cross_traffic_is_paid_for_at_each_link),
		cmocka_unit_test(losses_thin_what_follows),
		cmocka_unit_test(refusals),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
