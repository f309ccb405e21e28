// SPDX-License-Identifier: GPL-2.0-or-later
/* The fluid queue and its asymptotes against computed figures, a closed form and the simulator. */
#include <string.h>

#include "solve/testing_papers.h"

static void asymptotes_of_the_paper(void **state)
{
	static const struct {
		const char *p_working, *buffer;
		double p_full, loss;
	} table[] = {
		{ "0.5", "10000", 0.00762, 0.312 },
		{ "0.5", "100000", 0.00303, 0.124 },
		{ "1", "10000", 0.00598, 0.134 },
		{ "1", "100000", 0.00238, 0.0532 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		struct pwfq_scenario *scenario = example("onoff.ini", "link.p_working",
							 table[i].p_working, "ftp.blimit",
							 table[i].buffer);
		struct pwfq_result *result = answer_of(scenario, "heavytail"), *fluid;

		assert_int_equal(result->accuracy, PWFQ_ASYMPTOTE);
		expect_near(detail_of(result->classes, "p_full"), table[i].p_full, 0.005);
		expect_near(result->classes[0].value.loss, table[i].loss, 0.005);
		assert_null(strstr(result->note, "too small"));
		fluid = answer_and_free(scenario, NULL);
		assert_string_equal(fluid->method, "fluid");
		expect_near(fluid->classes[0].value.loss, table[i].loss, 0.03);
		pwfq_result_free(fluid);
		pwfq_result_free(result);
	}
}

static void a_small_buffer_is_pointed_out(void **state)
{
	struct pwfq_result *result = answer_and_free(example("onoff.ini", "ftp.blimit", "1000"),
						     "heavytail");

	(void)state;
	expect_says(result->note, "too small for an asymptote");
	pwfq_result_free(result);
}

/*
 * Anick, Mitra and Sondhi for one source: at a peak of 2 and a capacity of 1, on for 1 s in 4,
 * arriving fluid waits longer than t with chance exp(-2 t / 3).
 */
static void exponential_periods_have_a_closed_form(void **state)
{
	struct pwfq_result *result = answer_to(
		"fluid",
		"[link]\nrate = 1mbit\n" CLASS(a, 0, "onoff peak=2mbit on=1s off=3s", "fixed 100"));

	(void)state;
	expect_near(result->classes[0].value.wait_mean, 1.5, 1e-6);
	expect_near(result->classes[0].value.wait_stddev, 1.5, 1e-6);
	expect_near(result->classes[0].value.wait_p99, 1.5 * log(100), 1e-6);
	pwfq_result_free(result);
}

/* Equation 30: the other nine sources count by their means. */
static void others_leave_a_reduced_capacity(void **state)
{
	struct pwfq_scenario *ten = example("onoff-ten.ini", NULL);
	struct pwfq_result *result = answer_of(ten, "heavytail");
	double others_bps = 9 * 512e3 * 0.256 / 15.256;
	const struct pwfq_source *source = ten->classes[0].sources;
	struct pwfq_overflow shared, own;
	struct pwfq_context ctx = { 0 };

	(void)state;
	expect_ok(&ctx, pwfq_onoff_overflow(&ctx, source, 512e3 * 0.7 - others_bps, 1e5, &shared));
	expect_ok(&ctx, pwfq_onoff_overflow(&ctx, source, (512e3 - others_bps) * 0.7, 1e5, &own));
	for (size_t k = 0; k < 2; k++) {
		expect_near(result->classes[k].value.loss, shared.loss, 1e-9);
		expect_near(detail_of(&result->classes[k], "loss_own_channels"), own.loss, 1e-9);
	}
	expect_near(detail_of(&result->classes[1], "p_full"), 9 * shared.p_full, 1e-9);
	pwfq_result_free(result);
	pwfq_scenario_free(ten);
}

static void the_least_capacity_just_meets_its_target(void **state)
{
	struct pwfq_scenario *scenario = example("onoff.ini", NULL);
	const struct pwfq_source *source = scenario->classes[0].sources;
	struct pwfq_result *result = answer_of(scenario, NULL);
	struct pwfq_context ctx = { 0 };
	struct pwfq_overflow overflow;
	double bps;

	(void)state;
	expect_ok(&ctx, pwfq_onoff_least_capacity(&ctx, source, 1e5,
						  &(struct pwfq_overflow){ .loss = 0.0532 }, &bps));
	expect_near(bps, 8 * 40000, 0.005);
	assert_int_equal(pwfq_onoff_overflow(&ctx, source, 8000, 1e5, &overflow), PWFQ_UNSTABLE);
	assert_int_equal(pwfq_onoff_overflow(&ctx, source, 1e5, 0, &overflow), PWFQ_INVALID);
	scenario->link.rate_bps = detail_of(result->classes, "least_rate_bps");
	pwfq_result_free(result);
	result = answer_and_free(scenario, NULL);
	expect_near(result->classes[0].value.loss, 0.05, 1e-6);
	pwfq_result_free(result);
}

/* Where a buffer holds thousands of bursts, the whole sum comes to its first term. */
static void seeded_queues_approach_their_asymptotes(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 5);
	for (int round = 0; round < 6; round++) {
		double peak_bps = draw_between(&random, 1.2e6, 4e6),
		       off_s = draw_between(&random, 0.1, 1);
		struct pwfq_scenario *scenario = sample_scenario(
			"[link]\nrate = 1mbit\nblimit = 1e8\n" CLASS(
				a, 0, "onoff peak=%.0f on=10ms off=%g on_shape=%g", "fixed 100"),
			peak_bps, off_s, draw_between(&random, 1.4, 2.5));
		struct pwfq_result *fluid = answer_of(scenario, "fluid");
		struct pwfq_result *asymptote = answer_of(scenario, "heavytail");

		expect_lawful(scenario, fluid);
		expect_near(fluid->classes[0].value.loss, asymptote->classes[0].value.loss, 0.02);
		pwfq_result_free(fluid);
		pwfq_result_free(asymptote);
		pwfq_scenario_free(scenario);
	}
}

static void no_limit_makes_the_mean_infinite(void **state)
{
	struct pwfq_result *result = answer_and_free(example("onoff.ini", "ftp.blimit", "none"),
						     NULL);

	(void)state;
	assert_true(isinf(result->classes[0].value.wait_mean));
	assert_true(isfinite(result->classes[0].value.wait_p99));
	expect_within(result->classes[0].value.loss, 0, 0);
	expect_says(result->note, "mean wait is infinite");
	pwfq_result_free(result);
}

static void matches_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(example("onoff.ini", "ftp.arrivals.on_shape", "2.2", "ftp.size",
				       "fixed 400", "ftp.blimit", "20000", "link.frame", "1ms"),
			       "fluid", 1e6, 0.04);
}

/* Three sources share a fading link and a buffer of some twenty mean bursts. */
static void asymptotes_match_the_simulator(void **state)
{
#define BURSTS "onoff peak=16mbit on=4ms off=200ms on_shape=1.6"
	struct pwfq_scenario *scenario = sample_scenario(
		"[link]\nrate = 8mbit\np_working = 0.8\nframe = 0.2ms\nlimit = 100\noverflow = longest\n" CLASS(
			a, 0, BURSTS, "fixed 1000")
			CLASS(b, 0, BURSTS " count=2", "fixed 1000") "weight = 2");
	struct pwfq_result *result = answer_of(scenario, "heavytail");
	struct pwfq_result *run = simulation_of(scenario, 3e6);

	(void)state;
	for (size_t k = 0; k < 2; k++) {
		const struct pwfq_class_result *seen = &run->classes[k];

		expect_within(seen->ci.loss, 0, 0.35 * seen->value.loss);
		expect_within(result->classes[k].value.loss, seen->value.loss,
			      0.05 * seen->value.loss + seen->ci.loss);
		expect_near(result->classes[k].value.wait_p99, seen->value.wait_p99, 0.05);
	}
	pwfq_result_free(result);
	pwfq_result_free(run);
	pwfq_scenario_free(scenario);
}

static void even_packets_below_the_link_rate_never_wait(void **state)
{
	struct pwfq_result *result = answer_to(
		NULL, SLOW_LINK "limit = 50\n[class idle]\n" CLASS(
			      a, 1, "onoff peak=7.5kbit on=1000s off=4000s", "fixed 1000"));

	(void)state;
	assert_string_equal(result->method, "fluid");
	expect_within(result->classes[1].value.wait_mean, 0, 0);
	expect_within(result->classes[1].value.loss, 0, 0);
	pwfq_result_free(result);
}

static void refusals(void **state)
{
	(void)state;
	expect_refusal(example("onoff-ten.ini", "link.overflow", "tail"), "fluid", PWFQ_UNSUPPORTED,
		       "overflow = longest");
	expect_refusal(example("onoff-ten.ini", "nine.weight", "0.1"), "heavytail",
		       PWFQ_UNSUPPORTED, "class nine offers more than its share");
	expect_refusal(example("onoff.ini", "ftp.blimit", "none", "link.rate", "16kbit"), NULL,
		       PWFQ_UNSTABLE, "no limit");
	expect_cancellable(example("onoff-ten.ini", NULL), "fluid", "solving");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(asymptotes_of_the_paper),
		cmocka_unit_test(a_small_buffer_is_pointed_out),
		cmocka_unit_test(exponential_periods_have_a_closed_form),
		cmocka_unit_test(others_leave_a_reduced_capacity),
		cmocka_unit_test(the_least_capacity_just_meets_its_target),
		cmocka_unit_test(seeded_queues_approach_their_asymptotes),
		cmocka_unit_test(no_limit_makes_the_mean_infinite),
		cmocka_unit_test(matches_the_simulator),
		cmocka_unit_test(asymptotes_match_the_simulator),
		cmocka_unit_test(even_packets_below_the_link_rate_never_wait),
		cmocka_unit_test(refusals),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
