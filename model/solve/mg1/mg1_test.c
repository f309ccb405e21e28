// SPDX-License-Identifier: GPL-2.0-or-later
/* Priority with real sizes, against theory and the simulator, and what the solver refuses. */
#include "reference/testing_answer.h"

#define IMIX "mix 64:7,576:4,1500:1"
#define FIXED(name, prio, pps) CLASS(name, prio, "poisson rate=" #pps, "fixed 1000")
#define MD1 SLOW_LINK CLASS(a, 0, "poisson rate=%.17g", "fixed 1000")

/* Erlang's formula for M/D/1 with services of a second. */
static double md1_longer(double load, double wait_s)
{
	long double sum = 0;

	for (int k = 0; k <= wait_s; k++) {
		long double x = load * (k - (long double)wait_s);

		sum += expl(-x) * powl(x, k) / tgammal(k + 1);
	}
	return 1 - (1 - load) * sum;
}

static void fixed_size_has_erlangs_distribution(void **state)
{
	static const double loads[] = { 0.3, 0.6, 0.8 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(loads); i++) {
		struct pwfq_result *result = answer_to("mg1", MD1, loads[i]);
		const struct pwfq_figures *figures = &result->classes[0].value;

		expect_near(figures->wait_mean, loads[i] / (2 * (1 - loads[i])), 1e-12);
		expect_near(md1_longer(loads[i], figures->wait_p50), fmin(0.5, loads[i]), 2e-3);
		expect_near(md1_longer(loads[i], figures->wait_p99), 0.01, 2e-3);
		pwfq_result_free(result);
	}
}

/*
 * With one place to wait, a service is followed by an idle time if nothing arrives in it, and else
 * the first arrival waits for the rest of it.
 */
static void one_place_to_wait(void **state)
{
	static const double loads[] = { 1e-3, 0.5, 1, 4 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(loads); i++) {
		struct pwfq_result *result = answer_to("mg1", MD1 "limit = 1\n", loads[i]);
		double turned_away = loads[i] + expm1(-loads[i]);

		expect_near(result->classes[0].value.loss, turned_away / (1 + turned_away), 1e-9);
		expect_near(result->classes[0].value.wait_mean, turned_away / loads[i], 1e-9);
		pwfq_result_free(result);
	}
}

/* Each further place divides a rare loss by z, the root above 1 of log z = load (z - 1). */
static void rare_loss_falls_at_cramers_rate(void **state)
{
	double load = log(3) / 2;
	struct pwfq_result *shorter = answer_to("mg1", MD1 "limit = 20\n", load);
	struct pwfq_result *longer = answer_to("mg1", MD1 "limit = 25\n", load);

	(void)state;
	assert_true(longer->classes[0].value.loss < 1e-12);
	expect_near(shorter->classes[0].value.loss / longer->classes[0].value.loss, pow(3, 5),
		    1e-6);
	pwfq_result_free(shorter);
	pwfq_result_free(longer);
}

static struct pwfq_scenario *draw_scenario(struct pwfq_random *random, unsigned int classes,
					   double load)
{
	struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]\n");

	for (unsigned int k = 0; k < classes; k++)
		draw_class(random, scenario, draw_below(random, 4) ? PWFQ_SIZE_MIX : PWFQ_SIZE_EXP,
			   classes > 8 ? 1 : 3, load / classes)
			->prio = classes - k;
	return scenario;
}

/* A limit that is never reached takes another path through the solver than none does. */
static void any_sizes_reduce_to_cobham(void **state)
{
	static const unsigned int classes[] = { 1, 1, 2, 2, 3, 4, 5, 8, 20 };
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 1);
	for (size_t i = 0; i < ARRAY_SIZE(classes); i++) {
		struct pwfq_scenario *scenario = draw_scenario(&random, classes[i],
							       draw_between(&random, 0.3, 0.85));
		struct pwfq_result *result;

		for (size_t k = 1; k <= classes[i]; k++)
			scenario->classes[k].limit = i % 2 ? 1000 : 0;
		result = answer_of(scenario, "mg1");
		for (size_t k = 1; k <= classes[i]; k++) {
			double mean_s, stddev_s;

			priority_wait(scenario, k, &mean_s, &stddev_s);
			expect_near(result->classes[k].value.wait_mean, mean_s, 1e-9);
			expect_near(result->classes[k].value.wait_stddev, stddev_s, 1e-4);
		}
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

/* The mean under the tail curve, which comes from the transform and not from the queue's length. */
static double mean_under_tail(const struct pwfq_class_result *cls)
{
	struct pwfq_tail_point last = { 0, cls->tail[0].p_longer };
	double sum = 0;

	for (size_t i = 0; i < cls->n_tail; i++) {
		sum += (cls->tail[i].wait_s - last.wait_s) *
		       (cls->tail[i].p_longer + last.p_longer);
		last = cls->tail[i];
	}
	return sum / 2;
}

static void packets_work_and_time_are_conserved(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 2);
	for (unsigned int i = 0; i < 16; i++) {
		unsigned int classes = 1 + i % 3;
		struct pwfq_scenario *scenario = draw_scenario(&random, classes,
							       draw_between(&random, 0.4, 1.3));
		struct pwfq_result *result;
		double sent_bps = 0;

		for (size_t k = 1; k <= classes; k++)
			scenario->classes[k].limit = 1 + draw_below(&random, 24 / classes);
		/* A class that takes all that is left shows whether the link ever idles. */
		scenario->classes[0].backlogged = i % 2;
		scenario->classes[0].prio = classes + 1;
		scenario->classes[0].size = scenario->classes[1].size;
		result = answer_of(scenario, "mg1");
		for (size_t k = 1; k <= classes; k++) {
			const struct pwfq_figures *figures = &result->classes[k].value;

			expect_near(figures->throughput_pps,
				    pwfq_class_rate_pps(&scenario->classes[k]) *
					    (1 - figures->loss),
				    1e-9);
			expect_near(figures->throughput_pps * mean_under_tail(&result->classes[k]),
				    figures->queue_mean, 0.02);
			sent_bps += figures->throughput_bps;
		}
		assert_true(sent_bps < 8000);
		if (i % 2)
			expect_near(sent_bps + result->classes[0].value.throughput_bps, 8000, 1e-9);
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

static void other_limits_become_packets(void **state)
{
	static const char *const cases[] = {
		FIXED(a, 0, 0.9) "blimit = 5500\n",
		"limit = 5\n" FIXED(a, 0, 0.9),
		"blimit = 5000\n" FIXED(a, 0, 0.9) "limit = 9\n",
		"count = system\n" FIXED(a, 0, 0.9) "limit = 6\n",
		"overhead = 40\n" CLASS(a, 0, "poisson rate=0.9", "fixed 960") "limit = 5\n",
	};
	struct pwfq_result *plain = answer_to("mg1", MD1 "limit = 5\n", 0.9);

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_result *result = answer_to("mg1", SLOW_LINK "%s", cases[i]);

		expect_near(result->classes[0].value.loss, plain->classes[0].value.loss, 1e-12);
		assert_int_equal(result->accuracy, PWFQ_EXACT);
		pwfq_result_free(result);
	}
	pwfq_result_free(plain);
}

static void counting_the_served_among_several_is_approximate(void **state)
{
	struct pwfq_result *result = answer_to(
		"mg1", SLOW_LINK
		"count = system\n" FIXED(a, 0, 0.4) "limit = 5\n" FIXED(b, 1, 0.4) "limit = 5\n");

	(void)state;
	assert_int_equal(result->accuracy, PWFQ_APPROXIMATION);
	expect_says(result->note, "one less");
	pwfq_result_free(result);
}

static void percentiles_under_many_lossy_classes(void **state)
{
	(void)state;
	for (int exponential = 0; exponential < 2; exponential++) {
		struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]\n");
		struct pwfq_random random;
		struct pwfq_result *result;

		pwfq_random_seed(&random, 3);
		for (unsigned int k = 1; k <= 6; k++) {
			struct pwfq_class *cls =
				draw_class(&random, scenario,
					   exponential ? PWFQ_SIZE_EXP : PWFQ_SIZE_MIX, 1, 0.15);

			cls->prio = k;
			cls->limit = 2;
		}
		result = answer_and_free(scenario, "mg1");
		if (exponential) {
			expect_near(mean_under_tail(&result->classes[6]),
				    result->classes[6].value.wait_mean, 0.02);
			assert_string_equal(result->note, "");
		} else {
			assert_true(isnan(result->classes[6].value.wait_p99));
			expect_says(result->note, "Percentiles and jitter are left out");
		}
		pwfq_result_free(result);
	}
}

static void says_what_it_cannot_model(void **state)
{
	static const char *const cases[][2] = {
		{ CLASS(a, 0, "ge rate=1 scv=2", "fixed 100"), "class a has ge arrivals" },
		{ FIXED(a, 0, 0.1) FIXED(b, 0, 0.1), "share a priority" },
		{ "limit = 9\n" FIXED(a, 0, 0.1) FIXED(b, 1, 0.1), "shared limit" },
		{ "fair = gps\n" FIXED(a, 0, 0.1) FIXED(b, 1, 0.1), "preempt" },
		{ CLASS(a, 0, "poisson rate=1", IMIX) "blimit = 9000\n", "limit in bytes" },
		{ "p_working = 0.9\nframe = 1ms\n" FIXED(a, 0, 0.5), "fades" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		expect_refusal(sample_scenario(SLOW_LINK "%s", cases[i][0]), "mg1",
			       PWFQ_UNSUPPORTED, cases[i][1]);
}

static struct pwfq_scenario *limited(unsigned int classes, double load, uint32_t limit)
{
	struct pwfq_scenario *scenario;
	struct pwfq_random random;

	pwfq_random_seed(&random, 4);
	scenario = draw_scenario(&random, classes, load);
	for (size_t k = 1; k <= classes; k++)
		scenario->classes[k].limit = limit;
	return scenario;
}

static void too_large_is_refused_before_allocating(void **state)
{
	(void)state;
	expect_too_large(limited(1, 1, 100000000), "mg1", 0, "tables of 763 MiB");
	expect_too_large(limited(63, 1.1, 200), "mg1", 0, "operations");
	expect_too_large(sample_scenario(SLOW_LINK FIXED(a, 0, 1) "limit = 10000\n" FIXED(
				 b, 1, 0.1) "limit = 10000\n" FIXED(c, 2, 0.1) "limit = 10000\n"),
			 "mg1", 0, "operations");
}

/* Long limits cost little where they are never reached, or where the classes below starve. */
static void long_limits_alone_are_not_too_large(void **state)
{
	struct pwfq_result *calm = answer_and_free(limited(8, 0.7, 1000000000), "mg1");
	struct pwfq_result *starved = answer_and_free(limited(8, 12, 1000), "mg1");

	(void)state;
	expect_within(calm->classes[1].value.loss, 0, 0);
	expect_near(starved->classes[8].value.loss, 1 - 1 / 1.5, 1e-9);
	expect_within(starved->classes[7].value.loss, 1, 0);
	pwfq_result_free(calm);
	pwfq_result_free(starved);
}

/* Every packet that is admitted finds 999 ahead of it, and nearly all of a transmission. */
static void equal_waits_have_a_jitter(void **state)
{
	struct pwfq_result *result = answer_to("mg1", MD1 "limit = 1000\n", 100.0);

	(void)state;
	expect_near(result->classes[0].value.wait_mean, 999.99, 1e-6);
	expect_within(result->classes[0].value.wait_stddev, 0.01, 0.1);
	pwfq_result_free(result);
}

static void like_simulation(void **state)
{
	expect_like_simulation(*state, "mg1");
}

static const char voice_and_data[] = SLOW_LINK CLASS(
	a, 0, "poisson rate=1.5", "fixed 200") "limit = 3\n" CLASS(b, 1, "poisson rate=1.7",
								   IMIX) "limit = 20\n";
static const char overloaded[] = SLOW_LINK CLASS(a, 0, "poisson rate=1", IMIX) "limit = 2\n" CLASS(
	b, 1, "poisson rate=0.3",
	"fixed 1500") "limit = 4\n" CLASS(c, 2, "poisson rate=0.9",
					  "mix 100:1,900:1") "limit = 10\n";
static const char atm_beside_a_download[] = SLOW_LINK
	"overhead = 10\nframing = atm\n" CLASS(a, 0, "poisson rate=1", "fixed 100")
		CLASS(b, 1, "poisson rate=1", IMIX) "limit = 6\n" CLASS(c, 2, "backlogged",
									"fixed 1500");

static void stops_when_told(void **state)
{
	(void)state;
	expect_cancellable(sample_scenario(overloaded), "mg1", "solving each class");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(fixed_size_has_erlangs_distribution),
		cmocka_unit_test(one_place_to_wait),
		cmocka_unit_test(rare_loss_falls_at_cramers_rate),
		cmocka_unit_test(any_sizes_reduce_to_cobham),
		cmocka_unit_test(packets_work_and_time_are_conserved),
		cmocka_unit_test(other_limits_become_packets),
		cmocka_unit_test(counting_the_served_among_several_is_approximate),
		cmocka_unit_test(percentiles_under_many_lossy_classes),
		cmocka_unit_test(says_what_it_cannot_model),
		cmocka_unit_test(too_large_is_refused_before_allocating),
		cmocka_unit_test(long_limits_alone_are_not_too_large),
		cmocka_unit_test(equal_waits_have_a_jitter),
		cmocka_unit_test(stops_when_told),
		SIMULATED(voice_and_data),
		SIMULATED(overloaded),
		SIMULATED(atm_beside_a_download),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
