// SPDX-License-Identifier: GPL-2.0-or-later
/* A HAP as traffic: its MMPP, superposition, gaps and burstiness. */
#include <stdio.h>

#include "solve/testing_papers.h"
#include "source/source.h"

#define USERS(rate)               \
	"hap user_arrival=" #rate \
	" user_departure=0.1 app_arrival=1 app_departure=0.5 message_rate=3"

struct moments {
	size_t phases;
	bool condensed;
	double mean_pps, variance;
};

/* Also checks that the law sums to one and balances the flow at every phase. */
static struct moments moments_of(const char *arrivals)
{
	struct pwfq_scenario *scenario = sample_traffic(arrivals, "100");
	double total = 0, imbalance = 0, *net;
	struct pwfq_context ctx = { 0 };
	struct moments moments = { 0 };
	struct pwfq_mmpp *mmpp;

	expect_ok(&ctx, pwfq_class_mmpp(&ctx, scenario->classes, 1e-14, &mmpp));
	net = test_calloc(mmpp->phases, sizeof(*net));
	for (size_t i = 0; i < mmpp->phases; i++) {
		total += mmpp->probability[i];
		moments.mean_pps += mmpp->probability[i] * mmpp->rate_pps[i];
		moments.variance += mmpp->probability[i] * pow(mmpp->rate_pps[i], 2);
		for (size_t m = mmpp->first_move[i]; m < mmpp->first_move[i + 1]; m++) {
			net[i] -= mmpp->probability[i] * mmpp->moves[m].per_s;
			net[mmpp->moves[m].to] += mmpp->probability[i] * mmpp->moves[m].per_s;
		}
	}
	for (size_t i = 0; i < mmpp->phases; i++)
		imbalance += fabs(net[i]);
	expect_near(total, 1, 1e-12);
	expect_within(imbalance, 0, 1e-9);
	expect_near(moments.mean_pps, pwfq_class_rate_pps(scenario->classes), 1e-6);
	moments.variance -= moments.mean_pps * moments.mean_pps;
	moments.phases = mmpp->phases;
	moments.condensed = mmpp->condensed;
	test_free(net);
	pwfq_mmpp_free(mmpp);
	pwfq_scenario_free(scenario);
	return moments;
}

/*
 * With u users of a applications each, who leave at rates m and n, the number of applications has
 * a variance of u a (1 + a n / (m + n)).
 */
static double rate_variance(double users)
{
	return 9 * users * 2 * (1 + 2 * 0.5 / 0.6);
}

static void like_haps_add_their_users(void **state)
{
	struct moments two = moments_of(USERS(0.1) "\narrivals = " USERS(0.2));

	(void)state;
	expect_near(two.mean_pps, 18, 1e-8);
	expect_near(two.variance, rate_variance(3), 1e-6);
	assert_int_equal(two.phases, moments_of(USERS(0.3)).phases);
}

static void unlike_sources_take_the_kronecker_sum(void **state)
{
	struct moments sum = moments_of("hap app_arrival=3 app_departure=2 message_rate=4\n"
					"arrivals = mmpp rates=0,10 switch=1,1\n"
					"arrivals = poisson rate=7");

	(void)state;
	expect_near(sum.mean_pps, 6 + 5 + 7, 1e-8);
	expect_near(sum.variance, 24 + 25, 1e-6);
	assert_false(sum.condensed);
}

static void a_large_hap_is_condensed_and_keeps_its_swing(void **state)
{
	struct moments large = moments_of(USERS(500));

	(void)state;
	assert_true(large.condensed);
	expect_near(large.variance, rate_variance(5000), 0.02);
}

static void seeded_bounded_haps_keep_their_mean(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 4);
	for (int round = 0; round < 10; round++) {
		double users = draw_between(&random, 0.3, 5), apps = draw_between(&random, 0.1, 3);
		unsigned int max_users = 1 + draw_below(&random, 4);
		char line[256];

		snprintf(line, sizeof(line),
			 "hap user_arrival=%g user_departure=1 app_arrival=%g,1 app_departure=2 "
			 "message_rate=1,5 max_users=%u max_apps=%u",
			 users, apps, max_users, 1 + draw_below(&random, 8));
		assert_false(moments_of(line).condensed);
	}
}

/* The paper's a(0), at a user rate of 0.005. */
static void gaps_start_denser_than_poisson(void **state)
{
	struct pwfq_scenario *scenario = example("hap.ini", "messages.arrivals.user_arrival",
						 "0.005");
	struct pwfq_context ctx = { 0 };
	struct pwfq_gap gap;

	(void)state;
	expect_ok(&ctx, pwfq_source_gap(&ctx, scenario->classes[0].sources, 0, &gap));
	expect_near(gap.density, 9.3, 1e-6);
	expect_near(gap.p_longer, 1, 1e-9);
	pwfq_scenario_free(scenario);
}

static struct pwfq_burstiness burstiness_of(const char *arrivals, double window_s)
{
	struct pwfq_scenario *scenario = sample_traffic(arrivals, "100");
	struct pwfq_burstiness burstiness;
	struct pwfq_context ctx = { 0 };

	expect_ok(&ctx, pwfq_class_burstiness(&ctx, scenario->classes, window_s, &burstiness));
	pwfq_scenario_free(scenario);
	return burstiness;
}

static void dispersion_has_its_closed_forms(void **state)
{
	struct pwfq_burstiness poisson = burstiness_of("poisson rate=10000", 1);

	(void)state;
	expect_near(poisson.dispersion, 1, 1e-9);
	expect_near(poisson.cv, 0.01, 1e-9);
	expect_near(poisson.peak_to_mean, 1.031, 1e-3);
	for (int i = -2; i <= 3; i++) {
		double t = pow(10, i);

		/* The rate has a mean of 5, a variance of 25 and an autocorrelation of exp(-2 t).
		 */
		expect_near(burstiness_of("mmpp rates=0,10 switch=1,1", t).dispersion,
			    1 + 5 * (1 + expm1(-2 * t) / (2 * t)), 1e-3);
		/* A bound that is never reached takes the route through the chain of phases. */
		expect_near(burstiness_of(USERS(0.2) " max_users=100", t).dispersion,
			    burstiness_of(USERS(0.2), t).dispersion, 1e-3);
	}
}

static void dispersion_matches_generated_exchanges(void **state)
{
	const char *arrivals = USERS(0.2) " p_response=0.5 p_request=0.4";
	struct pwfq_scenario *scenario = sample_traffic(arrivals, "100");
	double sum = 0, square = 0, windows = 50000;
	struct pwfq_generator *generator;
	struct pwfq_context ctx = { 0 };
	struct pwfq_arrival packet;

	(void)state;
	expect_ok(&ctx, pwfq_generator_new(&ctx, scenario->classes, 1, &generator));
	pwfq_generator_fill(generator, &packet, 1);
	for (int end_s = 1; end_s <= windows; end_s++) {
		double count = 0;

		for (; packet.time_s < end_s; count++)
			pwfq_generator_fill(generator, &packet, 1);
		sum += count;
		square += count * count;
	}
	expect_near(burstiness_of(arrivals, 1).dispersion, square / sum - sum / windows, 0.06);
	pwfq_generator_free(generator);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(like_haps_add_their_users),
		cmocka_unit_test(unlike_sources_take_the_kronecker_sum),
		cmocka_unit_test(a_large_hap_is_condensed_and_keeps_its_swing),
		cmocka_unit_test(seeded_bounded_haps_keep_their_mean),
		cmocka_unit_test(gaps_start_denser_than_poisson),
		cmocka_unit_test(dispersion_has_its_closed_forms),
		cmocka_unit_test(dispersion_matches_generated_exchanges),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
