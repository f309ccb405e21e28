// SPDX-License-Identifier: GPL-2.0-or-later
/* Solutions 0, 1 and 2 against the paper, a direct solve, closed forms and the simulator. */
#include <stdlib.h>

#include "numeric/gth.h"
#include "solve/testing_papers.h"

/* A HAP that sends next to nothing, beside Poisson arrivals. */
#define ALMOST_POISSON(size)                                                         \
	SLOW_LINK CLASS(a, 0, "hap app_arrival=1 app_departure=1 message_rate=1e-9", \
			size) "arrivals = poisson rate=%g\n"
#define FAST_HAP \
	"hap user_arrival=0.4 user_departure=0.1 app_arrival=2 app_departure=1 message_rate=0.07"

/* The exact row comes from logarithmic reduction on the same 1,871 phases. */
static void figure_30(void **state)
{
	static const struct {
		const char *rate;
		double sojourn_s, sigma;
	} table[] = {
		{ "30kbit", 0.0523, 0.33 }, { "23kbit", 0.1267, 0.43 }, { "20kbit", 0.473, 0.50 },
		{ "19kbit", 0.852, 0.52 },  { "17kbit", 3.06, 0.58 },	{ "15kbit", 11.55, 0.65 },
		{ "13kbit", 44.8, 0.74 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		struct pwfq_result *result =
			answer_and_free(example("hap.ini", "link.rate", table[i].rate), NULL);

		assert_string_equal(result->method, "hap0");
		assert_int_equal(result->accuracy, PWFQ_EXACT);
		expect_near(result->classes[0].value.sojourn_mean, table[i].sojourn_s, 0.005);
		expect_within(detail_of(result->classes, "sigma"), table[i].sigma, 0.01);
		pwfq_result_free(result);
	}
}

static void solutions_1_and_2(void **state)
{
	static const struct {
		const char *rate;
		double sigma;
	} figure_42[] = {
		{ "9350", 0.8476 },  { "11900", 0.6910 }, { "17000", 0.5022 },
		{ "22950", 0.3803 }, { "36550", 0.2445 },
	};
	struct pwfq_result *one = answer_and_free(example("hap.ini", NULL), "hap1");
	struct pwfq_result *two = answer_and_free(example("hap.ini", NULL), "hap2");

	(void)state;
	expect_near(detail_of(two->classes, "sigma"), 0.4667, 1e-3);
	expect_near(two->classes[0].value.sojourn_mean, 0.0937, 1e-3);
	expect_near(one->classes[0].value.sojourn_mean, 0.0937, 0.01);
	expect_says(two->note, "far too low");
	pwfq_result_free(one);
	pwfq_result_free(two);
	for (size_t i = 0; i < ARRAY_SIZE(figure_42); i++) {
		two = answer_and_free(example("hap.ini", "messages.arrivals.user_arrival", "0.005",
					      "link.rate", figure_42[i].rate),
				      "hap2");
		expect_near(detail_of(two->classes, "sigma"), figure_42[i].sigma, 1e-3);
		pwfq_result_free(two);
	}
}

enum {
	USERS = 3,
	APPS = 5,
	PHASES = (USERS + 1) * (APPS + 1),
	LIMIT = 80
};

/* The paper's own chain over users, applications and messages, solved directly. */
static struct pwfq_figures solve_directly(const struct pwfq_hap *hap)
{
	struct pwfq_band band = { (size_t)PHASES * (LIMIT + 1), PHASES, PHASES, NULL };
	double *pi = calloc(band.n, sizeof(*pi)), offered = 0, lost = 0, found = 0;

	band.rates = calloc(pwfq_band_cells(&band), sizeof(*band.rates));
	for (size_t s = 0; s < band.n; s++) {
		size_t apps = s % (APPS + 1), users = s % PHASES / (APPS + 1), queue = s / PHASES;

		if (users < USERS)
			*pwfq_band_at(&band, s, s + APPS + 1) = hap->user_arrival;
		if (users)
			*pwfq_band_at(&band, s, s - APPS - 1) = users * hap->user_departure;
		if (apps < APPS)
			*pwfq_band_at(&band, s, s + 1) = users * hap->apps[0].arrival;
		if (apps)
			*pwfq_band_at(&band, s, s - 1) = apps * hap->apps[0].departure;
		if (queue < LIMIT)
			*pwfq_band_at(&band, s, s + PHASES) = apps * hap->apps[0].message_rate;
		if (queue)
			*pwfq_band_at(&band, s, s - PHASES) = 1;
	}
	pwfq_gth_band(&band, pi);
	for (size_t s = 0; s < band.n; s++) {
		size_t apps = s % (APPS + 1), queue = s / PHASES;

		offered += pi[s] * apps;
		lost += queue == LIMIT ? pi[s] * apps : 0;
		found += queue < LIMIT ? pi[s] * apps * queue : 0;
	}
	free(band.rates);
	free(pi);
	return (struct pwfq_figures){ .loss = lost / offered,
				      .wait_mean = found / (offered - lost) };
}

/* The loads run from light, with losses far below 1e-12, to overload. */
static void bounded_haps_match_a_direct_solve(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 3);
	for (int round = 0; round < 24; round++) {
		double user_pace = draw_between(&random, 1e-4, 0.1),
		       app_pace = draw_between(&random, 1e-3, 1);
		double users = draw_between(&random, 0.5, 4), apps = draw_between(&random, 0.3, 3);
		struct pwfq_scenario *scenario = sample_scenario(
			SLOW_LINK "count = system\nlimit = %d\n" CLASS(
				a, 0,
				"hap user_arrival=%g user_departure=%g app_arrival=%g "
				"app_departure=%g message_rate=%g max_users=%d max_apps=%d",
				"exp 1000"),
			LIMIT, users * user_pace, user_pace, apps * app_pace, app_pace,
			draw_between(&random, 0.15, 0.7), USERS, APPS);
		struct pwfq_figures direct = solve_directly(&scenario->classes[0].sources->hap);
		struct pwfq_result *result = answer_of(scenario, "hap0");

		expect_near(result->classes[0].value.wait_mean, direct.wait_mean, 1e-4);
		expect_within(result->classes[0].value.loss, direct.loss,
			      1e-3 * direct.loss + 1e-28);
		expect_lawful(scenario, result);
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

/* At a load r of 0.6, a busy period has a mean of 1 / (1 - r) and a variance of (1 + r) / (1 -
 * r)^3. */
static void poisson_arrivals_give_mm1(void **state)
{
	static const char *const methods[] = { "hap0", "hap1", "hap2" };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(methods); i++) {
		struct pwfq_result *result = answer_to(methods[i], ALMOST_POISSON("exp 1000"), 0.6);

		expect_near(result->classes[0].value.wait_mean, 1.5, 1e-5);
		expect_near(result->classes[0].value.wait_p99, log(60) / 0.4, 1e-3);
		expect_near(result->classes[0].value.wait_stddev, sqrt(0.84) / 0.4, 1e-5);
		if (!i) {
			expect_near(detail_of(result->classes, "busy_mean"), 2.5, 1e-4);
			expect_near(detail_of(result->classes, "busy_stddev"), 5, 1e-3);
			expect_near(detail_of(result->classes, "idle_mean"), 1 / 0.6, 1e-4);
			expect_near(detail_of(result->classes, "idle_stddev"), 1 / 0.6, 1e-4);
		}
		pwfq_result_free(result);
	}
}

static void other_sizes_give_pollaczek_khinchine(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(ALMOST_POISSON("mix 200:3,1500:2"), 0.9);
	struct pwfq_result *result = answer_of(scenario, "hap0");
	double mean_s, stddev_s;

	(void)state;
	priority_wait(scenario, 0, &mean_s, &stddev_s);
	expect_near(result->classes[0].value.wait_mean, mean_s, 1e-5);
	assert_int_equal(result->accuracy, PWFQ_APPROXIMATION);
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
}

static void a_load_of_one_fills_a_long_buffer_evenly(void **state)
{
	struct pwfq_result *result = answer_to("hap0", ALMOST_POISSON("exp 1000") "limit = 999",
					       1.0);

	(void)state;
	expect_near(result->classes[0].value.loss, 1 / 1001.0, 1e-3);
	expect_near(result->classes[0].value.wait_mean, 499.5, 1e-3);
	pwfq_result_free(result);
}

static void matches_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(
		sample_scenario(SLOW_LINK CLASS(a, 0, FAST_HAP, "exp 1000") "limit = 30"), "hap0",
		1e6, 0);
	expect_near_simulation(sample_scenario(SLOW_LINK CLASS(a, 0, FAST_HAP, "fixed 1000")),
			       "hap0", 1e6, 0.05);
	expect_near_simulation(sample_scenario(SLOW_LINK CLASS(
				       a, 0, FAST_HAP " p_response=0.7 p_request=0.3", "exp 500")),
			       "hap0", 1e6, 0.05);
}

/* One application sends at a load of 0.8 for a tenth of the time, and waits 4 s then. */
static void targets_by_interval(void **state)
{
	struct pwfq_result *result = answer_to(
		"hap0",
		SLOW_LINK CLASS(
			a, 0,
			"hap app_arrival=1e-7 app_departure=9e-7 "
			"message_rate=0.7 max_apps=1",
			"exp 1000") "arrivals = poisson rate=0.1\ntarget = mean < 1s per 1e4s, mean < 3s per 1e9s");

	(void)state;
	expect_near(detail_of(result->classes, "target1_violated"), 0.1, 0.05);
	expect_within(detail_of(result->classes, "target2_violated"), 0, 0.001);
	pwfq_result_free(result);
}

static void targets_by_interval_match_the_simulator(void **state)
{
	(void)state;
	expect_violations_near_simulation(
		sample_scenario(SLOW_LINK CLASS(
			a, 0, "hap app_arrival=0.006 app_departure=0.002 message_rate=0.17",
			"exp 1000") "limit = 30\ntarget = mean < 2s per 300s, loss < 1%% per 1000s\n"
				    "target = p99 < 10s per 1000s, sojourn < 5s per 1000s"),
		"hap0", 1e6, 0.35);
}

/* At a load of 0.16 few gaps fall in one busy period, so their correlation matters little. */
static void solutions_1_and_2_match_the_simulator_at_light_load(void **state)
{
	static const char *const methods[] = { "hap1", "hap2" };
	struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK CLASS(
		a, 0,
		"hap user_arrival=0.2 user_departure=0.05 app_arrival=0.4 app_departure=0.4 message_rate=0.04",
		"exp 1000"));
	struct pwfq_result *run = simulation_of(scenario, 1e6);
	const struct pwfq_figures *seen = &run->classes[0].value;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(methods); i++) {
		struct pwfq_result *result = answer_of(scenario, methods[i]);

		expect_near(result->classes[0].value.wait_mean, seen->wait_mean, 0.06);
		expect_near(result->classes[0].value.wait_p99, seen->wait_p99, 0.08);
		expect_near(result->classes[0].value.wait_stddev, seen->wait_stddev, 0.08);
		expect_near(detail_of(result->classes, "sigma"), detail_of(run->classes, "sigma"),
			    0.05);
		pwfq_result_free(result);
	}
	pwfq_result_free(run);
	pwfq_scenario_free(scenario);
}

/* Exchanges of two packets on average, geometric in number, are the batches of GE/M/1. */
static void an_exchange_waits_for_its_own_packets(void **state)
{
	static const char *const methods[] = { "hap0", "hap2" };
	double sigma = 1 - (1 - 0.2) / 2;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(methods); i++) {
		struct pwfq_result *result = answer_to(
			methods[i],
			SLOW_LINK CLASS(
				a, 0,
				"hap app_arrival=1e3 app_departure=0.02 max_apps=1 message_rate=0.1 "
				"p_response=0.5 p_request=0.5",
				"exp 1000"));
		const struct pwfq_figures *figures = &result->classes[0].value;

		expect_near(detail_of(result->classes, "sigma"), sigma, 1e-3);
		expect_near(figures->wait_p50, log(2 * sigma) / (1 - sigma), 1e-2);
		expect_near(figures->wait_p99, log(100 * sigma) / (1 - sigma), 1e-2);
		expect_near(figures->wait_stddev, sqrt(sigma * (2 - sigma)) / (1 - sigma), 1e-3);
		pwfq_result_free(result);
	}
}

/* A packet finds at most five ahead of it, of a second each. */
static void no_wait_outlasts_a_full_buffer(void **state)
{
	struct pwfq_result *result = answer_to("hap0", ALMOST_POISSON("fixed 1000") "limit = 5",
					       1.5);

	(void)state;
	expect_near(result->classes[0].value.wait_p99, 5, 0.01);
	pwfq_result_free(result);
}

static void an_idle_class_changes_nothing(void **state)
{
	struct pwfq_result *result = answer_to(NULL, "[class idle]\n" ALMOST_POISSON("exp 1000"),
					       0.6);

	(void)state;
	assert_string_equal(result->method, "hap0");
	expect_near(result->classes[1].value.wait_mean, 1.5, 1e-5);
	assert_true(isnan(result->classes[0].value.wait_mean));
	pwfq_result_free(result);
}

static void refusals(void **state)
{
	struct pwfq_scenario *scenario = example("hap.ini", NULL);
	struct pwfq_context ctx = { .memory_limit_bytes = 8 << 20 };
	struct pwfq_result *result;

	(void)state;
	assert_int_equal(pwfq_predict(&ctx, scenario, "hap0", &result), PWFQ_TOO_LARGE);
	expect_says(ctx.error, "over the limit of 8 MiB");
	expect_cancellable(scenario, "hap0", "solving");
	expect_refusal(example("hap.ini", "link.rate", "8kbit"), NULL, PWFQ_UNSTABLE, "no limit");
	expect_refusal(example("hap.ini", "link.rate", "8kbit"), "hap2", PWFQ_UNSTABLE, "no limit");
	expect_refusal(example("hap.ini", "link.rate", "8250.000001"), "hap0", PWFQ_NOT_CONVERGED,
		       "too near 1");
	expect_refusal(example("hap.ini", "link.limit", "10"), "hap1", PWFQ_UNSUPPORTED,
		       "use hap0");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(figure_30),
		cmocka_unit_test(solutions_1_and_2),
		cmocka_unit_test(bounded_haps_match_a_direct_solve),
		cmocka_unit_test(poisson_arrivals_give_mm1),
		cmocka_unit_test(other_sizes_give_pollaczek_khinchine),
		cmocka_unit_test(a_load_of_one_fills_a_long_buffer_evenly),
		cmocka_unit_test(matches_the_simulator),
		cmocka_unit_test(targets_by_interval),
		cmocka_unit_test(targets_by_interval_match_the_simulator),
		cmocka_unit_test(solutions_1_and_2_match_the_simulator_at_light_load),
		cmocka_unit_test(an_exchange_waits_for_its_own_packets),
		cmocka_unit_test(no_wait_outlasts_a_full_buffer),
		cmocka_unit_test(an_idle_class_changes_nothing),
		cmocka_unit_test(refusals),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
