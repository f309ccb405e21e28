// SPDX-License-Identifier: GPL-2.0-or-later
/* What only the chain solves, against theory and the simulator, and what it refuses. */
#include "reference/testing_answer.h"
#include "solve/chain/decay.h"

#define POISSON(name, prio, pps) CLASS(name, prio, "poisson rate=" #pps, "exp 1000")
#define THREE_CLASSES POISSON(a, 0, 0.3) POISSON(b, 0, 0.3) POISSON(c, 0, 0.3)

/* In GI/M/1 a packet waits with chance sigma, and then for an exponential time. */
static void expect_gim1(const char *arrivals, double sigma)
{
	struct pwfq_result *result = answer_to("chain", SLOW_LINK CLASS(a, 0, "%s", "exp 1000"),
					       arrivals);
	const struct pwfq_figures *figures = &result->classes[0].value;

	expect_near(figures->wait_mean, sigma / (1 - sigma), 1e-7);
	expect_near(figures->wait_p99, log(100 * sigma) / (1 - sigma), 1e-6);
	expect_near(figures->wait_stddev, sqrt(sigma * (2 - sigma)) / (1 - sigma), 1e-6);
	pwfq_result_free(result);
}

/* Sigma is the root below 1 of sigma = E[exp(-(1 - sigma) gap)]. */
static void renewal_arrivals(void **state)
{
	(void)state;
	/* Erlang gaps, two stages of rate 1: sigma (2 - sigma)^2 = 1. */
	expect_gim1("map d0=-1,1,0,-1 d1=0,0,1,0", (3 - sqrt(5)) / 2);
	/* Batches of mean (scv + 1) / 2, which divides 1 - load. */
	expect_gim1("ge rate=0.6 scv=5", 1 - (1 - 0.6) / 3);
	expect_gim1("mmpp rates=0.7,0.7 switch=0.001,5", 0.7);
	expect_gim1("poisson rate=0.2\narrivals = poisson rate=0.5", 0.7);
}

/* Phases that last a million packets make a mixture of two M/M/1/K queues. */
static void slow_phases(void **state)
{
	struct pwfq_result *result =
		answer_to("chain", SLOW_LINK "limit = 3\ncount = system\n" CLASS(
					   a, 0, "mmpp rates=0.5,2 switch=1e-6,1e-6", "exp 1000"));

	(void)state;
	expect_near(result->classes[0].value.loss, (0.5 / 15 + 2 * 8.0 / 15) / 2.5, 1e-5);
	pwfq_result_free(result);
}

/* Under fluid sharing a better class preempts: it has an M/M/1 queue to itself. */
static void fluid_priority_preempts(void **state)
{
	struct pwfq_result *result = answer_to("chain", SLOW_LINK "fair = gps\n" POISSON(a, 0, 0.3)
								POISSON(b, 1, 0.2));

	(void)state;
	expect_near(result->classes[0].value.wait_mean, 0.3 / 0.7, 1e-8);
	expect_near(result->classes[0].value.wait_p99, log(30) / 0.7, 1e-6);
	expect_near(result->classes[1].value.sojourn_mean, 1 / (0.7 * 0.5), 1e-8);
	pwfq_result_free(result);
}

static void expect_byte_ratio(const char *fair, double ratio, enum pwfq_accuracy accuracy)
{
	struct pwfq_result *result = answer_to(
		"chain",
		SLOW_LINK "fair = %s\n" CLASS(a, 0, "backlogged", "exp 100") "weight = 3\n" CLASS(
			b, 0, "poisson rate=50", "exp 1000") "limit = 20\n",
		fair);

	expect_near(result->classes[0].value.throughput_bps, 8000 * ratio / (1 + ratio), 1e-9);
	assert_int_equal(result->accuracy, accuracy);
	if (accuracy != PWFQ_EXACT)
		expect_says(result->note, "weighted draw");
	pwfq_result_free(result);
}

static void a_draw_shares_packets_and_the_others_bytes(void **state)
{
	(void)state;
	expect_byte_ratio("random", 0.3, PWFQ_EXACT);
	expect_byte_ratio("gps", 3, PWFQ_EXACT);
	expect_byte_ratio("wf2q", 3, PWFQ_APPROXIMATION);
}

static void like_simulation(void **state)
{
	expect_like_simulation(*state, "chain");
}

/* A buffer that is never full lets the packets behind be left out, which changes no figure. */
static void roomy_buffer_keeps_its_percentiles(void **state)
{
	static const char text[] = SLOW_LINK
		"fair = gps\nlimit = %d\n" POISSON(a, 0, 0.2) "weight = 2\n" POISSON(b, 0, 0.3);
	struct pwfq_result *binding = answer_to("chain", text, 27);
	struct pwfq_result *roomy = answer_to("chain", text, 60);

	(void)state;
	assert_true(binding->classes[0].value.loss > 1e-10 && roomy->classes[0].value.loss < 1e-10);
	for (int k = 0; k < 2; k++)
		expect_near(roomy->classes[k].value.wait_p99, binding->classes[k].value.wait_p99,
			    1e-5);
	pwfq_result_free(binding);
	pwfq_result_free(roomy);
}

/* Too many states to follow them all. The better class is all but an M/M/1 queue. */
static void approximate_percentiles_say_so(void **state)
{
	struct pwfq_result *result = answer_to("chain", SLOW_LINK
					       "fair = gps\nlimit = 320\n" POISSON(a, 0, 0.1)
						       POISSON(b, 1, 0.87));

	(void)state;
	expect_says(result->note, "Percentiles and jitter are approximate");
	expect_near(result->classes[0].value.wait_p99, log(10) / 0.9, 1e-4);
	assert_true(result->classes[1].value.wait_p99 > result->classes[1].value.wait_mean);
	pwfq_result_free(result);
}

/* The worse class is served once in days, which is too many steps to follow. */
static void missing_percentiles_are_explained(void **state)
{
	struct pwfq_result *result = answer_to(
		"chain",
		SLOW_LINK POISSON(a, 0, 2) "limit = 20\n" POISSON(b, 1, 0.1) "limit = 5\n");

	(void)state;
	assert_true(result->classes[1].value.wait_mean > 1e6);
	assert_true(isnan(result->classes[1].value.wait_p99));
	assert_false(isnan(result->classes[0].value.wait_p99));
	expect_says(result->note, "Percentiles and jitter are left out");
	pwfq_result_free(result);
}

/* It is found on a grid, and so up to 5% low. */
static void expect_decay(struct pwfq_scenario *scenario, double ratio)
{
	expect_near(pwfq_chain_decay(scenario, 0), -0.97 * log(ratio), 0.032);
	pwfq_scenario_free(scenario);
}

static void tails_fall_as_in_theory(void **state)
{
	(void)state;
	/* GI/M/1, as above. For the Erlang gaps, sigma (2.6 - sigma)^2 = 1.6^2. */
	expect_decay(sample_scenario(SLOW_LINK CLASS(a, 0, "poisson rate=0.4 scale=2", "exp 1000")),
		     0.8);
	expect_decay(sample_scenario(SLOW_LINK CLASS(a, 0, "ge rate=0.6 scv=5", "exp 1000")),
		     1 - 0.4 / 3);
	expect_decay(sample_scenario(SLOW_LINK CLASS(a, 0, "map d0=-1.6,1.6,0,-1.6 d1=0,0,1.6,0",
						     "exp 1000")),
		     (4.2 - sqrt(7.4)) / 2);
	/* A heavy low priority holds nearly all packets; a class below its share has M/M/1 there.
	 */
	expect_decay(sample_scenario(SLOW_LINK POISSON(a, 1, 0.8) POISSON(b, 0, 0.1)), 0.9);
	expect_decay(
		sample_scenario(SLOW_LINK POISSON(a, 0, 0.6) "weight = 3\n" POISSON(b, 0, 0.38)),
		0.8);
}

static void too_large_is_refused_before_allocating(void **state)
{
	static const char text[] = SLOW_LINK
		"fair = gps\ncount = system\nlimit = %u\n" THREE_CLASSES;
	struct pwfq_scenario *scenario;
	struct pwfq_random random;

	(void)state;
	expect_too_large(sample_scenario(text, 70), "chain", 1 << 20, "62196 states");
	expect_too_large(sample_scenario(text, 500), "chain", 0, "over the limit of 2048 MiB");
	expect_too_large(sample_scenario(text, 3000000000U), "chain", 0, "4.5e+27 states");
	/* The mean load is 0.45, but rare long overloads would need a cut at a billion. */
	expect_too_large(sample_scenario(SLOW_LINK CLASS(
				 a, 0, "mmpp rates=0.1,1.5 switch=1e-8,3e-8", "exp 1000")),
			 "chain", 0, "states");
	expect_too_large(sample_scenario(SLOW_LINK POISSON(a, 0, 0.9999999)), "chain", 0, "states");

	scenario = sample_scenario(SLOW_LINK "[class idle]\n");
	pwfq_random_seed(&random, 1);
	while (scenario->n_classes < PWFQ_MAX_CLASSES)
		draw_class(&random, scenario, PWFQ_SIZE_EXP, 2, 0.01)->limit = UINT32_MAX;
	expect_too_large(scenario, "chain", 0, "over 1e+300 states");
}

static void says_what_it_cannot_model(void **state)
{
	static const char *const cases[][2] = {
		{ CLASS(a, 0, "poisson rate=1", "fixed 100"), "class a are not exponential" },
		{ CLASS(a, 0, "constant rate=1", "exp 100"), "class a has constant arrivals" },
		{ POISSON(a, 0, 0.5) "blimit = 9000\n", "class a has a limit in bytes" },
		{ "blimit = 90000\n" POISSON(a, 0, 0.5), "the link has a limit in bytes" },
		{ "overhead = 18\n" POISSON(a, 0, 0.5), "overhead" },
		{ "p_working = 0.9\nframe = 1ms\n" POISSON(a, 0, 0.5), "fades" },
		{ "limit = 9\n" CLASS(a, 0, "backlogged", "exp 100"), "shares a limit" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		expect_refusal(sample_scenario(SLOW_LINK "%s", cases[i][0]), "chain",
			       PWFQ_UNSUPPORTED, cases[i][1]);
}

static void stops_when_told(void **state)
{
	static const char text[] = SLOW_LINK
		"fair = gps\ncount = system\nlimit = %d\n" THREE_CLASSES;

	(void)state;
	expect_cancellable(sample_scenario(text, 150), "chain", "building the chain");
	expect_cancellable(sample_scenario(text, 40), "chain", "solving the chain");
	expect_cancellable(sample_scenario(text, 25), "chain", "following a packet");
	/* Batches make millions of moves among few states. */
	expect_cancellable(sample_scenario(SLOW_LINK CLASS(a, 0, "ge rate=0.9 scv=50",
							   "exp 1000") "limit = 2500"),
			   "chain", "building the chain");
}

static const char llq[] = SLOW_LINK
	"fair = random\n" CLASS(a, 0, "poisson rate=0.9", "exp 200") "limit = 3\n" POISSON(
		b, 1, 0.4) "limit = 8\nweight = 3\n" POISSON(c, 1, 0.4) "limit = 6\n";
static const char fluid_levels[] = SLOW_LINK
	"fair = gps\n" CLASS(a, 0, "poisson rate=0.5", "exp 300") "limit = 3\n" CLASS(
		b, 1, "poisson rate=0.4",
		"hyperexp 400:3,2500:1") "limit = 5\nweight = 3\n" POISSON(c, 1, 0.4) "limit = 4\n";
static const char shared_batches[] = SLOW_LINK "fair = random\ncount = system\nlimit = 10\n" CLASS(
	a, 0, "ge rate=0.5 scv=4",
	"hyperexp 300:4,2500:1") "weight = 2\n" CLASS(b, 0, "ge rate=0.4 scv=2",
						      "exp 1000") "limit = 6\n";
static const char shared_fluid[] = SLOW_LINK "fair = gps\ncount = system\nlimit = 9\n" CLASS(
	a, 0, "mmpp rates=0.1,1.5 switch=0.1,0.3",
	"exp 1000") "weight = 2\n" CLASS(b, 0, "ge rate=0.8 scv=3", "exp 500");
static const char modulated[] = SLOW_LINK
	"count = system\n" CLASS(a, 0, "mmpp rates=0.1,1.2 switch=0.05,0.2",
				 "exp 800") "limit = 5\n" CLASS(b, 1,
								"map d0=-1,1,0,-1.2 d1=0,0,1,0.2",
								"exp 1000") "limit = 12\n";
static const char push_out[] = SLOW_LINK "limit = 8\noverflow = longest\n" POISSON(a, 0, 0.5)
	CLASS(b, 1, "ge rate=0.6 scv=3", "exp 1000");
static const char fluid_push_out[] = SLOW_LINK
	"fair = gps\nlimit = 7\noverflow = longest\n" POISSON(a, 0, 0.4) POISSON(b, 0, 0.8);
static const char beside_a_download[] = SLOW_LINK "fair = random\n" CLASS(
	a, 0, "ge rate=0.5 scv=2", "exp 500") "limit = 10\nweight = 2\n" CLASS(b, 0, "backlogged",
									       "exp 1500");

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(renewal_arrivals),
		cmocka_unit_test(slow_phases),
		cmocka_unit_test(fluid_priority_preempts),
		cmocka_unit_test(a_draw_shares_packets_and_the_others_bytes),
		cmocka_unit_test(roomy_buffer_keeps_its_percentiles),
		cmocka_unit_test(approximate_percentiles_say_so),
		cmocka_unit_test(missing_percentiles_are_explained),
		cmocka_unit_test(says_what_it_cannot_model),
		cmocka_unit_test(stops_when_told),
		SIMULATED(llq),
		SIMULATED(fluid_levels),
		SIMULATED(shared_batches),
		SIMULATED(shared_fluid),
		SIMULATED(modulated),
		SIMULATED(push_out),
		SIMULATED(fluid_push_out),
		SIMULATED(beside_a_download),
		cmocka_unit_test(tails_fall_as_in_theory),
		cmocka_unit_test(too_large_is_refused_before_allocating),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
