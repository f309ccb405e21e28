// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Plans over a period, on windows whose waits are known. In window i, a burst of 2 i + 3 packets of
 * 8,000 bits comes each second. Its mean wait is i + 1 transmissions, so a bound of 8 ms on that
 * needs i + 1 Mbit/s.
 */
#include <stdlib.h>
#include <string.h>

#include "scenario/testing_sample.h"

#define WINDOWS 20
#define WINDOW_S 10

struct recording {
	struct pwfq_window windows[50 * WINDOWS];
	struct pwfq_period period;
	size_t loads;
	size_t unreadable;   /* a window's number from 1 */
	size_t loud_seconds; /* of each window; in the others a burst is one packet */
};

static enum pwfq_status load_bursts(struct pwfq_context *ctx, void *user, size_t index,
				    struct pwfq_scenario *scenario)
{
	struct pwfq_packet packets[WINDOW_S * (2 * WINDOWS + 1)];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	struct recording *recording = user;
	size_t n = 0;

	recording->loads++;
	if (index + 1 == recording->unreadable)
		return PWFQ_IO;
	for (size_t second = 0; second < WINDOW_S; second++)
		for (size_t i = 0;
		     i < (second < recording->loud_seconds ? 2 * (index % WINDOWS) + 3 : 1); i++)
			packets[n++] = (struct pwfq_packet){ .time_s = (double)second,
							     .bytes = 1000 };
	expect_ok(ctx, pwfq_trace_new(ctx, packets, n, WINDOW_S, &source.trace));
	expect_ok(ctx, pwfq_class_add_source(ctx, scenario->classes, &source));
	pwfq_trace_free(source.trace);
	return PWFQ_OK;
}

static struct recording *record(size_t n)
{
	static struct recording recording;

	recording = (struct recording){
		.period = { .windows = recording.windows,
			    .n_windows = n,
			    .load = load_bursts,
			    .user = &recording },
		.loud_seconds = WINDOW_S,
	};
	for (size_t i = 0; i < n; i++)
		recording.windows[i] =
			(struct pwfq_window){ .start_s = (double)i * WINDOW_S,
					      .duration_s = WINDOW_S,
					      .packets = WINDOW_S * (2 * (i % WINDOWS) + 3) };
	return &recording;
}

static struct pwfq_scenario *settings(const char *rate, const char *target)
{
	return sample_scenario("[link]\nrate = %s\n[class a]\nlimit = 100\ntarget = %s\n", rate,
			       target);
}

static struct pwfq_plan *plan_for(struct pwfq_scenario *scenario, const struct recording *recording,
				  struct pwfq_plan_options options)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_plan *plan;

	expect_ok(&ctx, pwfq_plan_period(&ctx, scenario, &recording->period, &options, &plan));
	pwfq_scenario_free(scenario);
	return plan;
}

static void expect_rate(struct pwfq_plan *plan, double least_bps)
{
	assert_true(plan->feasible);
	expect_within(plan->scenario->link.rate_bps / least_bps, 1.005, 0.006);
	pwfq_plan_free(plan);
}

static void meets_the_share_and_shows_what_decides_it(void **state)
{
	struct recording *recording = record(WINDOWS);
	struct pwfq_plan *plan = plan_for(settings("3mbit", "mean < 8ms"), recording,
					  (struct pwfq_plan_options){ 0 });
	const struct pwfq_outcome *outcome = plan->outcome;

	(void)state;
	assert_int_equal(recording->loads, WINDOWS);
	expect_near(outcome->share_met, 0.95, 1e-9);
	assert_int_equal(outcome->targets[0].intervals, WINDOWS);
	assert_true(outcome->deciding[0].index == 19 && !outcome->deciding[0].met);
	expect_within(outcome->deciding[0].rate_needed_bps, 20.5e6, 0.6e6);
	assert_true(outcome->deciding[1].index == 18 && outcome->deciding[1].met);
	assert_true(outcome->n_curve > 5);
	for (size_t i = 0; i < outcome->n_curve; i++)
		expect_within(outcome->curve[i].share_met,
			      fmin(outcome->curve[i].setting / 1e6, WINDOWS) / WINDOWS,
			      1.001 / WINDOWS);
	expect_rate(plan, 19e6);
	expect_rate(plan_for(settings("3mbit", "mean < 8ms"), recording,
			     (struct pwfq_plan_options){ .share = 0.5 }),
		    10e6);
	expect_rate(plan_for(settings("90mbit", "mean < 8ms"), recording,
			     (struct pwfq_plan_options){ .share = 1 }),
		    20e6);
}

/* With the first window standing for 81 of 100, five of the others may miss. */
static void honours_weights(void **state)
{
	struct recording *recording = record(WINDOWS);

	(void)state;
	recording->windows[0].weight = 81;
	expect_rate(plan_for(settings("3mbit", "mean < 8ms"), recording,
			     (struct pwfq_plan_options){ 0 }),
		    15e6);
}

static void a_sample_stands_for_the_whole(void **state)
{
	struct recording *recording = record((size_t)50 * WINDOWS);
	struct pwfq_plan *plan =
		plan_for(settings("3mbit", "mean < 8ms"), recording,
			 (struct pwfq_plan_options){ .share = 0.775, .most_packets = 70000 });

	(void)state;
	assert_in_range(plan->outcome->windows_run, 70, 130);
	assert_in_range(recording->loads, 70, 150);
	expect_rate(plan, 16e6);
}

/* With one loud second in ten, 5% of the seconds are those of the ten hardest windows. */
static void judges_intervals_within_a_window(void **state)
{
	struct recording *recording = record(WINDOWS);
	struct pwfq_plan *plan;

	(void)state;
	recording->loud_seconds = 1;
	plan = plan_for(settings("3mbit", "mean < 8ms per 1s"), recording,
			(struct pwfq_plan_options){ 0 });
	assert_int_equal(plan->outcome->targets[0].intervals, WINDOWS * WINDOW_S);
	expect_rate(plan, 10e6);
}

/* The last two windows have bursts of 39 and 41, which wait 19 and 20 transmissions. */
static void judges_intervals_across_windows(void **state)
{
	struct pwfq_plan *plan = plan_for(settings("3mbit", "mean < 8ms per 20s"), record(WINDOWS),
					  (struct pwfq_plan_options){ .share = 1 });

	(void)state;
	assert_int_equal(plan->outcome->targets[0].intervals, WINDOWS / 2);
	expect_rate(plan, (39 * 19 + 41 * 20) / 80.0 * 1e6);
}

static void never_cuts_for_a_class_that_misses(void **state)
{
	struct pwfq_plan *plan = plan_for(settings("30mbit", "mean < 8ms"), record(WINDOWS),
					  (struct pwfq_plan_options){ .missing = 1 });

	(void)state;
	assert_true(plan->held && plan->scenario->link.rate_bps == 30e6);
	expect_says(plan->reason, "Class a is missing a target now");
	pwfq_plan_free(plan);

	/* Every burst overflows the limit, at any rate. */
	plan = plan_for(
		sample_scenario(
			"[link]\nrate = 30mbit\n[class a]\nlimit = 1\ntarget = loss < 1%%\n"),
		record(WINDOWS), (struct pwfq_plan_options){ 0 });
	assert_true(!plan->feasible && plan->scenario->link.rate_bps >= 30e6);
	pwfq_plan_free(plan);
}

/* The 19th window's burst is one packet on the wire and 38 that wait. */
static void finds_limits(void **state)
{
	struct pwfq_plan *plan = plan_for(settings("30mbit", "loss < 0.1%"), record(WINDOWS),
					  (struct pwfq_plan_options){ .find = PWFQ_FIND_LIMITS });

	(void)state;
	assert_true(plan->feasible);
	assert_int_equal(plan->scenario->classes[0].limit, 38);
	pwfq_plan_free(plan);
}

/* At 8 Mbit/s the k-th packet of a burst waits k - 1 ms. The last window cannot be read. */
static void a_what_if_has_the_figures_of_the_whole_period(void **state)
{
	struct pwfq_scenario *scenario = settings("8mbit", "mean < 9.5ms");
	struct recording *recording = record(WINDOWS);
	double packets = 0, waited_s = 0, longer = 0;
	struct pwfq_context ctx = { 0 };
	struct pwfq_outcome *outcome;
	struct pwfq_result *result;
	char *json;

	(void)state;
	recording->unreadable = WINDOWS;
	expect_ok(&ctx, pwfq_simulate_period(&ctx, scenario, &recording->period, NULL, &result,
					     &outcome));
	for (int burst = 3; burst < 2 * WINDOWS; burst += 2) {
		for (int k = 0; k < burst; k++) {
			packets++;
			waited_s += k * 1e-3;
			longer += k * 1e-3 > result->classes[0].value.wait_p99;
		}
	}
	expect_near(result->classes[0].value.wait_mean, waited_s / packets, 1e-6);
	expect_within(longer / packets, 0.01, 0.006);
	expect_near(result->classes[0].value.throughput_pps, packets / (WINDOWS - 1), 1e-6);
	assert_int_equal(outcome->windows_run, WINDOWS - 1);
	expect_near(outcome->share_met, 9.0 / (WINDOWS - 1), 1e-9);
	assert_true(outcome->n_deciding == 10 && outcome->deciding[0].index == 18);
	json = pwfq_outcome_json(outcome, scenario);
	expect_says(json, "\"deciding\"");
	free(json);
	pwfq_outcome_free(outcome);
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
}

static enum pwfq_status load_download(struct pwfq_context *ctx, void *user, size_t index,
				      struct pwfq_scenario *scenario)
{
	struct pwfq_transfer flow = { .start_s = -1, .bytes = INFINITY, .sender.rtt_s = 0.02 };
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRANSFERS };

	(void)user, (void)index;
	expect_ok(ctx, pwfq_transfers_new(ctx, &flow, 1, WINDOW_S, &source.transfers));
	expect_ok(ctx, pwfq_class_add_source(ctx, scenario->classes, &source));
	pwfq_transfers_free(source.transfers);
	return PWFQ_OK;
}

/* A download fills its ceiling, and 1,448 bytes of each 1,514 are payload. */
static void senders_react_to_the_rate_and_the_ceiling(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(
		"[link]\nrate = 1mbit\n[class a]\nlimit = 30\nceil = 50%%\ntarget = goodput > 1mbit\n");
	struct recording *recording = record(2);
	struct pwfq_plan *plan;

	(void)state;
	recording->period.load = load_download;
	plan = plan_for(scenario, recording, (struct pwfq_plan_options){ 0 });
	assert_true(plan->feasible);
	expect_near(plan->scenario->link.rate_bps, 2e6 * 1514 / 1448, 0.04);
	expect_says(plan->checked, "senders reacting");
	pwfq_plan_free(plan);
}

static void refuses_what_it_cannot_judge(void **state)
{
	struct pwfq_scenario *scenario = settings("8mbit", "mean < 8ms");
	struct pwfq_plan_options options = { 0 };
	struct recording *recording = record(0);
	struct pwfq_context ctx = { 0 };
	struct pwfq_plan *plan;

	(void)state;
	assert_int_equal(pwfq_plan_period(&ctx, scenario, &recording->period, &options, &plan),
			 PWFQ_INVALID);
	expect_says(ctx.error, "no traffic is kept");
	record(1)->unreadable = 1;
	assert_int_equal(pwfq_plan_period(&ctx, scenario, &recording->period, &options, &plan),
			 PWFQ_INVALID);
	expect_says(ctx.error, "had traffic in this period");
	assert_null(plan);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(meets_the_share_and_shows_what_decides_it),
		cmocka_unit_test(honours_weights),
		cmocka_unit_test(a_sample_stands_for_the_whole),
		cmocka_unit_test(judges_intervals_within_a_window),
		cmocka_unit_test(judges_intervals_across_windows),
		cmocka_unit_test(never_cuts_for_a_class_that_misses),
		cmocka_unit_test(finds_limits),
		cmocka_unit_test(a_what_if_has_the_figures_of_the_whole_period),
		cmocka_unit_test(senders_react_to_the_rate_and_the_ceiling),
		cmocka_unit_test(refuses_what_it_cannot_judge),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
