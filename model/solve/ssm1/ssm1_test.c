// SPDX-License-Identifier: GPL-2.0-or-later
/* The embedded chain against the paper's table, and against theory where arrivals are Poisson. */
#include "solve/testing_papers.h"

static void table_1(void **state)
{
	static const struct {
		const char *hurst;
		double high_ms, low_ms;
	} table[] = { { "0.55", 0.5981, 0.9813 },
		      { "0.75", 0.7370, 2.0652 },
		      { "0.9", 1.255, 6.8412 } };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		struct pwfq_result *result = answer_and_free(
			example("selfsimilar.ini", "arrivals.hurst", table[i].hurst), "ssm1");

		expect_near(1e3 * detail_of(&result->classes[0], "paper_delay"), table[i].high_ms,
			    1e-3);
		expect_near(1e3 * detail_of(&result->classes[1], "paper_delay"), table[i].low_ms,
			    1e-3);
		assert_int_equal(result->accuracy, PWFQ_APPROXIMATION);
		pwfq_result_free(result);
	}
}

/* A loss of 5e-13, a load of exactly 1, and overload. */
static void one_poisson_class_is_mm1k(void **state)
{
	static const double loads[] = { 0.5, 1, 1.7 };
	const int limit = 40;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(loads); i++) {
		struct pwfq_result *result = answer_to(
			"ssm1",
			SLOW_LINK
			"count = system\n" CLASS(a, 0, "poisson rate=%g", "exp 1000") "limit = %d",
			loads[i], limit);
		double admitted = 0, found = 0, full = pow(loads[i], limit);

		for (int n = 0; n < limit; n++) {
			admitted += pow(loads[i], n);
			found += n * pow(loads[i], n);
		}
		expect_near(result->classes[0].value.loss, full / (admitted + full), 1e-5);
		expect_near(result->classes[0].value.wait_mean, found / admitted, 1e-6);
		pwfq_result_free(result);
	}
}

/* With Poisson arrivals the embedded law is the law over time, so losses are the exact chain's. */
static void poisson_classes_lose_as_in_the_exact_chain(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (int round = 0; round < 16; round++) {
		struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]");
		struct pwfq_result *embedded, *exact;
		int n = 1 + round % 4;

		scenario->link.count = draw_below(&random, 2);
		for (int k = 0; k < n; k++) {
			struct pwfq_class *cls = draw_class(&random, scenario, PWFQ_SIZE_EXP, 1,
							    draw_between(&random, 0.3, 1.2) / n);

			cls->prio = n - k;
			cls->limit = 1 + draw_below(&random, 4);
		}
		embedded = answer_of(scenario, "ssm1");
		exact = answer_and_free(scenario, "chain");
		for (int k = 1; k <= n; k++)
			expect_near(embedded->classes[k].value.loss, exact->classes[k].value.loss,
				    1e-6);
		expect_near(embedded->classes[n].value.wait_mean, exact->classes[n].value.wait_mean,
			    1e-6);
		expect_within(embedded->classes[0].value.throughput_pps, 0, 0);
		pwfq_result_free(embedded);
		pwfq_result_free(exact);
	}
}

static void long_buffers_give_cobham(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		SLOW_LINK CLASS(a, 0, "poisson rate=0.2", "exp 700") "limit = 12\n" CLASS(
			b, 1, "poisson rate=0.2", "exp 1000") "limit = 20");
	struct pwfq_result *result = answer_of(scenario, "ssm1");

	(void)state;
	for (size_t k = 0; k < 2; k++) {
		double mean_s, stddev_s;

		priority_wait(scenario, k, &mean_s, &stddev_s);
		expect_near(result->classes[k].value.wait_mean, mean_s, 1e-5);
	}
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
}

/* Thousands of slow flows are nearly Poisson, so gaps are nearly independent. */
static void many_flows_match_the_simulator(void **state)
{
	struct pwfq_scenario *scenario = example("selfsimilar.ini", "high.arrivals",
						 "selfsimilar flows=1000 flow_rate=0.3 hurst=0.55",
						 "low.arrivals",
						 "selfsimilar flows=1000 flow_rate=0.4 hurst=0.55");
	struct pwfq_simulation_options options = { .seed = 1, .packets = 1000000 };
	struct pwfq_result *answer = answer_of(scenario, "ssm1"), *run;
	struct pwfq_context ctx = { 0 };

	(void)state;
	expect_ok(&ctx, pwfq_simulate(&ctx, scenario, &options, &run));
	for (size_t k = 0; k < 2; k++)
		expect_near(answer->classes[k].value.wait_mean, run->classes[k].value.wait_mean,
			    0.05);
	pwfq_result_free(answer);
	pwfq_result_free(run);
	pwfq_scenario_free(scenario);
}

static void gap_density_is_the_slope_of_its_tail(void **state)
{
	struct pwfq_scenario *scenario =
		sample_traffic("selfsimilar flows=0.4 flow_rate=2 hurst=0.8", "100");
	const struct pwfq_source *source = scenario->classes[0].sources;
	struct pwfq_gap gap, before, after;
	struct pwfq_context ctx = { 0 };

	(void)state;
	expect_ok(&ctx, pwfq_source_gap(&ctx, source, 0, &gap));
	expect_near(gap.p_longer, 1, 1e-12);
	for (int i = 0; i < 9; i++) {
		double t = 0.01 * pow(2.2, i);

		expect_ok(&ctx, pwfq_source_gap(&ctx, source, t, &gap));
		expect_ok(&ctx, pwfq_source_gap(&ctx, source, t - 1e-5, &before));
		expect_ok(&ctx, pwfq_source_gap(&ctx, source, t + 1e-5, &after));
		expect_near(gap.density, (before.p_longer - after.p_longer) / 2e-5, 1e-6);
	}
	assert_int_equal(pwfq_source_gap(&ctx, source, -1, &gap), PWFQ_INVALID);
	pwfq_scenario_free(scenario);
}

static void refusals(void **state)
{
	(void)state;
	expect_refusal(example("selfsimilar-four.ini", "background.limit", "1000",
			       "streaming.limit", "1000"),
		       "ssm1", PWFQ_TOO_LARGE, "use mixing");
	expect_refusal(example("selfsimilar.ini", "low.prio", "0"), "ssm1", PWFQ_UNSUPPORTED,
		       "a priority of its own");
	expect_refusal(example("selfsimilar.ini", "low.size", "fixed 1000"), "ssm1",
		       PWFQ_UNSUPPORTED, "class low needs exponential sizes");
	expect_refusal(example("selfsimilar.ini", "low.limit", "none"), "ssm1", PWFQ_UNSUPPORTED,
		       "class low needs a limit");
	expect_refusal(example("selfsimilar.ini", "link.fair", "gps"), "ssm1", PWFQ_UNSUPPORTED,
		       "preempt");
	expect_cancellable(example("selfsimilar.ini", NULL), "ssm1", "solving");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(table_1),
		cmocka_unit_test(one_poisson_class_is_mm1k),
		cmocka_unit_test(poisson_classes_lose_as_in_the_exact_chain),
		cmocka_unit_test(long_buffers_give_cobham),
		cmocka_unit_test(many_flows_match_the_simulator),
		cmocka_unit_test(gap_density_is_the_slope_of_its_tail),
		cmocka_unit_test(refusals),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
