// SPDX-License-Identifier: GPL-2.0-or-later
/* Mixing against independently computed figures, the exact chain and the simulator. */
#include <stdio.h>
#include <string.h>

#include "solve/testing_papers.h"

/* Calm for 90% of the time at a load of 0.2, and otherwise at 0.8. */
#define TWO_LOADS SLOW_LINK CLASS(a, 0, "mmpp rates=0.2,0.8 switch=1e-6,9e-6", "fixed 1000")

static void true_figures_of_table_1(void **state)
{
	static const struct {
		const char *hurst;
		double sojourn_ms[2], loss[2];
	} table[] = {
		{ "0.55", { 0.844, 1.738 }, { 0.00018, 0.0097 } },
		{ "0.75", { 1.143, 4.332 }, { 0.0021, 0.135 } },
		{ "0.9", { 2.305, 28.9 }, { 0.098, 0.860 } },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(table); i++) {
		struct pwfq_result *result = answer_and_free(
			example("selfsimilar.ini", "arrivals.hurst", table[i].hurst), NULL);

		assert_string_equal(result->method, "mixing");
		for (size_t k = 0; k < 2; k++) {
			expect_near(1e3 * result->classes[k].value.sojourn_mean,
				    table[i].sojourn_ms[k], 0.002);
			expect_near(result->classes[k].value.loss, table[i].loss[k], 0.03);
		}
		pwfq_result_free(result);
	}
}

/* Pollaczek and Khinchine give waits of 1/8 and 2, for 0.18 and 0.08 packets a second. */
static void conditions_count_by_their_packets(void **state)
{
	struct pwfq_result *result = answer_to("mixing", TWO_LOADS);

	(void)state;
	expect_near(result->classes[0].value.wait_mean, (0.18 / 8 + 0.08 * 2) / 0.26, 1e-6);
	pwfq_result_free(result);
}

static void slow_phases_match_the_exact_chain(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 2);
	for (int round = 0; round < 8; round++) {
		struct pwfq_scenario *scenario =
			sample_scenario(SLOW_LINK "fair = random\n[class a]\n[class b]");
		struct pwfq_result *mixed, *exact;
		struct pwfq_context ctx = { 0 };

		for (size_t k = 0; k < 2; k++) {
			char line[128];

			snprintf(line, sizeof(line), "mmpp rates=%g,%g switch=1e-7,%g",
				 draw_between(&random, 0.02, 0.3), draw_between(&random, 0.3, 1.2),
				 draw_between(&random, 1e-7, 1e-6));
			expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, k ? "b.size" : "a.size",
							  "exp 1000"));
			expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario,
							  k ? "b.arrivals" : "a.arrivals", line));
			scenario->classes[k].prio = draw_below(&random, 2);
			scenario->classes[k].limit = 2 + draw_below(&random, 7);
		}
		mixed = answer_of(scenario, "mixing");
		exact = answer_of(scenario, "chain");
		expect_lawful(scenario, mixed);
		for (size_t k = 0; k < 2; k++) {
			const struct pwfq_figures *ours = &mixed->classes[k].value;

			expect_near(ours->loss, exact->classes[k].value.loss, 1e-3);
			expect_near(ours->wait_mean, exact->classes[k].value.wait_mean, 1e-3);
			expect_near(ours->wait_stddev, exact->classes[k].value.wait_stddev, 1e-3);
			expect_near(ours->wait_p99, exact->classes[k].value.wait_p99, 1e-2);
		}
		pwfq_result_free(mixed);
		pwfq_result_free(exact);
		pwfq_scenario_free(scenario);
	}
}

/* For 1e-11 of the time, 0.2 packets a second are lost. */
static void a_rare_overload_keeps_its_digits(void **state)
{
	struct pwfq_result *result =
		answer_to("mixing", SLOW_LINK CLASS(a, 0, "mmpp rates=0.1,1.2 switch=1e-12,1e-1",
						    "exp 1000") "limit = 200");

	(void)state;
	expect_near(result->classes[0].value.loss, 1e-11 * 0.2 / 0.1, 1e-3);
	expect_says(result->note, "change before the queues settle");
	pwfq_result_free(result);
}

static void flows_match_the_simulator(void **state)
{
	(void)state;
	expect_near_simulation(example("selfsimilar.ini", "arrivals.hurst", "0.55"), "mixing", 2e6,
			       0.02);
}

/* Six varying classes have too many combinations, and are mixed over their total load. */
static void many_classes_match_the_simulator(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		"[link]\nrate = 20mbit\n"
#define FLOWS(name, prio)                                                               \
	CLASS(name, prio, "selfsimilar flows=10 flow_rate=12 hurst=0.55", "fixed 1000") \
	"limit = 20\n"
		FLOWS(a, 0) FLOWS(b, 1) FLOWS(c, 2) FLOWS(d, 3) FLOWS(e, 4) FLOWS(f, 5));
	struct pwfq_result *result = answer_of(scenario, NULL);

	(void)state;
	expect_says(result->note, "levels of total load");
	pwfq_result_free(result);
	expect_near_simulation(scenario, "mixing", 1e6, 0.03);
}

/* The busy tenth of the time misses a mean of 1 s. Over long intervals the mean of 0.7 s counts. */
static void targets_by_interval(void **state)
{
	struct pwfq_result *result =
		answer_to("mixing", TWO_LOADS
			  "target = mean < 1s per 100s, mean < 1s per 1e9s, mean < 0.5s per 1e9s");

	(void)state;
	expect_near(detail_of(result->classes, "target1_violated"), 0.1, 0.01);
	expect_within(detail_of(result->classes, "target2_violated"), 0, 0.001);
	expect_within(detail_of(result->classes, "target3_violated"), 1, 0.001);
	pwfq_result_free(result);
}

static void targets_by_interval_match_the_simulator(void **state)
{
	(void)state;
	expect_violations_near_simulation(
		sample_scenario("[link]\nrate = 8mbit\n" CLASS(
			a, 0, "selfsimilar flows=10 flow_rate=35 hurst=0.55",
			"fixed 1000") "limit = 10\ntarget = mean < 2ms per 1s, mean < 2ms per 10s\n"
				      "target = loss < 1%% per 1s, p99 < 9ms per 2s"),
		"mixing", 2e6, 0.2);
}

#define SHORT_FLOWS(name, prio, pps)                                                         \
	CLASS(name, prio, "selfsimilar flows=10 flow_rate=" #pps " hurst=0.6", "fixed 1000") \
	"limit = 50\n"

/* Queues settle in a third of a flow's life. Solved class by class, the loss is ten times too low.
 */
static void self_similar_classes_are_mixed_at_faster_rates(void **state)
{
	(void)state;
	expect_near_simulation(sample_scenario("[link]\nrate = 8mbit\n" SHORT_FLOWS(a, 0, 20)
						       SHORT_FLOWS(b, 1, 15)),
			       "mixing", 3e6, 0.1);
}

/* Four rates leave room for three levels of each. */
static void too_few_levels_are_pointed_out(void **state)
{
#define LEVELS(name, prio)                                                                   \
	CLASS(name, prio, "mmpp rates=0.01,0.1,0.2,0.3,0.4 switch=1e-9,1e-9,1e-9,1e-9,1e-9", \
	      "fixed 1000")                                                                  \
	"limit = 1\n"
	struct pwfq_result *few = answer_to("mixing", SLOW_LINK LEVELS(a, 0) LEVELS(b, 1)
							      LEVELS(c, 2) LEVELS(d, 3));
	struct pwfq_result *all = answer_to("mixing", SLOW_LINK LEVELS(a, 0));

	(void)state;
	expect_says(few->note, "have not settled");
	assert_null(strstr(all->note, "have not settled"));
	pwfq_result_free(few);
	pwfq_result_free(all);
}

static void an_idle_class_changes_nothing(void **state)
{
	struct pwfq_result *alone = answer_to("mixing", TWO_LOADS);
	struct pwfq_result *beside = answer_to("mixing", TWO_LOADS "[class idle]");

	(void)state;
	expect_near(beside->classes[0].value.wait_mean, alone->classes[0].value.wait_mean, 1e-9);
	expect_within(beside->classes[1].value.throughput_pps, 0, 0);
	pwfq_result_free(alone);
	pwfq_result_free(beside);
}

static void refusals(void **state)
{
	(void)state;
	expect_refusal(example("selfsimilar.ini", "load", "2", "low.limit", "none", "high.limit",
			       "none"),
		       "mixing", PWFQ_UNSTABLE, "no limit");
	expect_refusal(example("hap.ini", NULL), "mixing", PWFQ_UNSUPPORTED, "give it a limit");
	expect_refusal(example("wfq.ini", NULL), "mixing", PWFQ_UNSUPPORTED,
		       "it needs a self-similar");
	expect_cancellable(example("selfsimilar.ini", NULL), "mixing", "mixing");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(true_figures_of_table_1),
		cmocka_unit_test(conditions_count_by_their_packets),
		cmocka_unit_test(slow_phases_match_the_exact_chain),
		cmocka_unit_test(a_rare_overload_keeps_its_digits),
		cmocka_unit_test(flows_match_the_simulator),
		cmocka_unit_test(many_classes_match_the_simulator),
		cmocka_unit_test(targets_by_interval),
		cmocka_unit_test(an_idle_class_changes_nothing),
		cmocka_unit_test(targets_by_interval_match_the_simulator),
		cmocka_unit_test(self_similar_classes_are_mixed_at_faster_rates),
		cmocka_unit_test(too_few_levels_are_pointed_out),
		cmocka_unit_test(refusals),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
