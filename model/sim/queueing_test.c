// SPDX-License-Identifier: GPL-2.0-or-later
/* Ceilings, shares, flow queues and CoDel. The link sends 1000 packets of 1000 bytes a second. */
#include <stdlib.h>

#include "sim/testing_run.h"
#include "sim/waits.h"

#define LINK "[link]\nrate = 8mbit\n"
#define FLOOD "arrivals = poisson rate=1500\nsize = 1000\nlimit = 100\n"

static struct pwfq_result *run(struct pwfq_scenario *scenario)
{
	return sample_simulation(scenario, (struct pwfq_simulation_options){ .duration_s = 40 });
}

static void a_ceiling_holds_and_leaves_the_rest(void **state)
{
	struct pwfq_result *result = run(sample_scenario(LINK "[class a]\nceil = 30%%\n" FLOOD
							      "[class b]\nprio = 1\n" FLOOD));
	struct pwfq_figures alone = sample_figures(
		sample_scenario(LINK "count = system\n[class a]\nceil = 1mbit\n" FLOOD), 40);
	struct pwfq_figures download = sample_figures(
		sample_scenario(LINK "[class a]\nceil = 2mbit\narrivals = backlogged"), 40);

	(void)state;
	expect_near(result->classes[0].value.throughput_bps, 2.4e6, 0.002);
	expect_near(result->classes[1].value.throughput_bps, 5.6e6, 0.002);
	expect_near(alone.throughput_bps, 1e6, 0.002);
	expect_near(alone.wait_mean, 100 / 125.0, 0.01);
	expect_near(download.throughput_bps, 2e6, 0.002);
	pwfq_result_free(result);
}

static void a_strict_class_yields_beyond_its_share(void **state)
{
	static const char text[] = LINK "[class a]\nshare = 40%%\n" FLOOD "[class b]\nprio = 1\n%s";
	struct pwfq_result *busy = run(sample_scenario(text, FLOOD));
	struct pwfq_result *light =
		run(sample_scenario(text, "arrivals = constant rate=100\nsize = 1000"));

	(void)state;
	expect_near(busy->classes[0].value.throughput_pps, 400, 0.005);
	expect_near(busy->classes[1].value.throughput_pps, 600, 0.005);
	expect_near(light->classes[0].value.throughput_pps, 900, 0.005);
	pwfq_result_free(busy);
	pwfq_result_free(light);
}

static void codel_sheds_a_flood_without_a_limit(void **state)
{
	struct pwfq_result *result = run(sample_scenario(
		LINK "codel = on\n[class a]\narrivals = poisson rate=2000\nsize = 1000"));
	const struct pwfq_class_result *cls = result->classes;

	(void)state;
	expect_near(cls->value.loss, 0.5, 0.02);
	expect_near(sample_detail(cls, "loss_aqm"), cls->value.loss, 1e-12);
	expect_within(cls->value.wait_p50, 0.004, 0.001);
	pwfq_result_free(result);
}

/* A flood of one packet in each half millisecond, and a flow that has one packet among its 100. */
static struct pwfq_trace *flood_and_ping(size_t n, uint8_t tos)
{
	struct pwfq_packet *packets = calloc(n, sizeof(*packets));
	struct pwfq_flow_tag *tags = calloc(n, sizeof(*tags));
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;

	for (size_t i = 0; i < n; i++) {
		packets[i] = (struct pwfq_packet){ .time_s = i * 0.0005, .bytes = 1000 };
		tags[i] = (struct pwfq_flow_tag){ .flow = 1 + (i % 100 == 99), .tos = tos };
	}
	expect_ok(&ctx, pwfq_trace_new_tagged(&ctx, packets, tags, n, 0, &trace));
	free(packets);
	free(tags);
	return trace;
}

static void a_replay_keeps_its_flows_apart(void **state)
{
	struct pwfq_scenario *fair = sample_scenario(LINK
						     "[class a]\nisolation = flows\nlimit = 50");
	struct pwfq_scenario *blind = sample_scenario(LINK "[class a]");
	struct pwfq_trace *trace = flood_and_ping(1000, 0);
	float waits_s[1000], *waits[] = { waits_s };
	struct pwfq_context ctx = { 0 };
	size_t sent = 0;

	(void)state;
	expect_ok(&ctx, pwfq_replay_waits(&ctx, fair, &trace, NULL, waits));
	for (size_t i = 99; i < 1000; i += 100)
		expect_within(waits_s[i], 0, 0.001);
	for (size_t i = 0; i < 1000; i++)
		sent += !isnan(waits_s[i]);
	expect_within(sent, 500 + 50, 1);
	expect_ok(&ctx, pwfq_replay_waits(&ctx, blind, &trace, (uint32_t[]){ 10 }, waits));
	for (size_t i = 0; i < 1000; i++)
		expect_near(waits_s[i], 10 * 0.001514 + i * 0.0005, 1e-6);
	pwfq_trace_free(trace);
	pwfq_scenario_free(fair);
	pwfq_scenario_free(blind);
}

/* Two frames of slack are three of these packets, which follow the first at the link's rate. */
static void an_idle_class_starts_with_its_slack(void **state)
{
	struct pwfq_scenario *scenario = sample_scenario(LINK "[class a]\nceil = 80kbit");
	struct pwfq_trace *trace = flood_and_ping(6, 0);
	float waits_s[6], *waits[] = { waits_s };
	struct pwfq_context ctx = { 0 };

	(void)state;
	expect_ok(&ctx, pwfq_replay_waits(&ctx, scenario, &trace, NULL, waits));
	expect_near(waits_s[3], 3 * 0.0005, 1e-6);
	expect_near(waits_s[5], 5 * 0.1 - 2 * 0.1514 - 5 * 0.0005, 1e-6);
	pwfq_trace_free(trace);
	pwfq_scenario_free(scenario);
}

/* Packet i waits i half milliseconds, so all but the first 101 pass the threshold. */
static void a_threshold_marks_what_can_be_marked(void **state)
{
	(void)state;
	for (uint8_t tos = 0; tos < 2; tos++) {
		struct pwfq_scenario *scenario =
			sample_scenario(LINK "[class a]\nce_threshold = 50.2ms");
		struct pwfq_source source = { PWFQ_SOURCE_TRACE,
					      .trace = flood_and_ping(1000, tos) };
		struct pwfq_context ctx = { 0 };

		expect_ok(&ctx, pwfq_class_add_source(&ctx, scenario->classes, &source));
		pwfq_trace_free(source.trace);
		expect_within(sample_figures(scenario, 0).marked, tos * 0.899, 1e-9);
	}
}

static void refuses_what_the_qdisc_could_not_do(void **state)
{
	static const char *const cases[][2] = {
		{ LINK "fair = gps\nsqm = on\n[class a]\n" FLOOD,
		  "need the qdisc's own scheduler" },
		{ LINK "[class a]\nceil = 100bit\n" FLOOD, "from 8 kbit/s to 400 Gbit/s" },
		{ LINK "[class a]\nceil = 1mbit\narrivals = poisson rate=250\nsize = 1000",
		  "it offers 2 times its ceiling" },
		{ LINK "sqm = on\n[class a]\narrivals = poisson rate=1e-6\nsize = 1000",
		  "a run may last 9e+09 s at most" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_scenario *scenario = sample_scenario("%s", cases[i][0]);
		struct pwfq_context ctx = { 0 };
		struct pwfq_result *result;

		assert_int_not_equal(pwfq_simulate(&ctx, scenario, NULL, &result), PWFQ_OK);
		expect_says(ctx.error, cases[i][1]);
		pwfq_scenario_free(scenario);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_ceiling_holds_and_leaves_the_rest),
		cmocka_unit_test(an_idle_class_starts_with_its_slack),
		cmocka_unit_test(a_strict_class_yields_beyond_its_share),
		cmocka_unit_test(codel_sheds_a_flood_without_a_limit),
		cmocka_unit_test(a_replay_keeps_its_flows_apart),
		cmocka_unit_test(a_threshold_marks_what_can_be_marked),
		cmocka_unit_test(refuses_what_the_qdisc_could_not_do),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
