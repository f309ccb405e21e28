// SPDX-License-Identifier: GPL-2.0-or-later
/* Senders that react, against theory and against Linux's own TCP on the module. */
#include <stdio.h>
#include <string.h>

#include "sim/testing_run.h"

/* 1000 full packets a second. */
#define LINK "[link]\nrate = 12112kbit\n"
#define MSS 1448
#define FULL_BPS (1000 * 8 * MSS)

static struct pwfq_scenario *fast_link(const char *flows)
{
	return sample_with_flows(sample_scenario("[link]\nrate = 10gbit\n[class a]"), 0, 1, flows);
}

/* Windows of 10, 20, 40 and 80 segments, each a round trip. */
static void slow_start_doubles_from_ten_segments(void **state)
{
	static const int cases[][2] = { { 1, 1 },  { 10, 1 }, { 11, 2 }, { 30, 2 },
					{ 31, 3 }, { 66, 3 }, { 71, 4 } };
	char flow[100];

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_figures figures;

		snprintf(flow, sizeof(flow), "start=0 size=%d rtt=100ms cc=reno",
			 cases[i][0] * MSS);
		figures = sample_figures(fast_link(flow), 0);
		expect_near(figures.completion_mean, 0.1 * cases[i][1], 0.01);
		expect_near(figures.goodput_bps, 8.0 * cases[i][0] * MSS, 1e-9);
		expect_within(figures.loss, 0, 0);
	}
}

/* The window climbs from W / 2 to W, the pipe and the queue: 3 W^2 / 8 packets for one loss. */
static void reno_draws_its_sawtooth(void **state)
{
	const double pipe = 50, window = pipe + 80;
	struct pwfq_figures figures = sample_figures(
		sample_scenario(LINK
				"[class a]\nlimit = 80\narrivals = tcp flows=1 rtt=50ms cc=reno"),
		200);

	(void)state;
	expect_near(figures.goodput_bps, FULL_BPS, 0.002);
	expect_near(figures.wait_mean, (7.0 / 9 * window - pipe) / 1000, 0.03);
	/* A burst of two segments sometimes loses both. */
	expect_near(figures.loss, 1.25 * 8 / (3 * window * window), 0.25);
}

/* Between 0.7 W and W, a cubic curve averages 0.925 W; fast convergence lowers that a little. */
static void cubic_stays_near_its_plateau(void **state)
{
	const double pipe = 200, window = pipe + 400;
	struct pwfq_figures figures = sample_figures(
		sample_scenario(LINK "[class a]\nlimit = 400\narrivals = tcp flows=1 rtt=200ms"),
		200);
	double mean_window = pipe + 1000 * figures.wait_mean;

	(void)state;
	expect_near(figures.goodput_bps, FULL_BPS, 0.002);
	expect_within(mean_window / window, 0.885, 0.04);
}

static void bbr_alone_fills_the_link_and_not_the_queue(void **state)
{
	struct pwfq_figures figures = sample_figures(
		sample_scenario(LINK
				"[class a]\nlimit = 1000\narrivals = tcp flows=1 rtt=50ms cc=bbr"),
		60);

	(void)state;
	/* It pauses for 0.2 s and a round trip in every 10 s, and paces 1% low. */
	expect_near(figures.goodput_bps, 0.97 * FULL_BPS, 0.015);
	expect_within(figures.wait_mean, 0, 0.025);
	expect_within(figures.loss, 0, 0);
}

static void keeps_to_a_rate_that_binds_elsewhere(void **state)
{
	static const char *const controls[] = { "reno", "cubic", "bbr" };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(controls); i++) {
		struct pwfq_figures figures = sample_figures(
			sample_scenario(
				LINK "[class a]\narrivals = tcp flows=2 rtt=20ms max=1mbit cc=%s",
				controls[i]),
			30);

		expect_within(figures.goodput_bps, 1.98e6, 0.025e6);
		expect_within(figures.wait_p99, 0, 0.004);
	}
}

static void marks_take_the_place_of_drops(void **state)
{
	static const char text[] = LINK
		"sqm = on\n[class a]\narrivals = tcp flows=4 rtt=20ms ecn=%s";
	struct pwfq_figures marked = sample_figures(sample_scenario(text, "on"), 40);
	struct pwfq_figures dropped = sample_figures(sample_scenario(text, "off"), 40);

	(void)state;
	expect_within(marked.loss, 0, 0);
	expect_within(dropped.marked, 0, 0);
	expect_near(marked.marked, dropped.loss, 0.3);
	expect_near(marked.goodput_bps, FULL_BPS, 0.01);
	expect_within(marked.wait_mean, 0.0075, 0.0045);
}

/* Whatever is lost on the way, each byte is delivered once. */
static void short_flows_deliver_what_they_offer(void **state)
{
	struct pwfq_result *result = sample_simulation(
		sample_scenario(
			LINK "[class a]\nlimit = 8\n"
			     "arrivals = tcp rate=10 size=40000 law=exp rtt=30ms\n"
			     "arrivals = tcp rate=5 size=40000 law=pareto shape=3 rtt=30ms cc=bbr"),
		(struct pwfq_simulation_options){ .seed = 1, .duration_s = 300 });

	(void)state;
	assert_true(result->classes[0].value.loss > 0.05);
	expect_figure(result->classes[0], goodput_bps, 15 * 8 * 40000, 0.06);
	pwfq_result_free(result);
}

/* Large flows on a short path share the link equally: E[T] = E[size] / (rate - load). */
static void large_flows_share_the_processor(void **state)
{
	struct pwfq_figures figures = sample_figures(
		sample_scenario(LINK "isolation = flows\n[class a]\nlimit = 10000\n"
				     "arrivals = tcp rate=2 size=%d law=fixed rtt=1ms cc=reno",
				200 * MSS),
		600);

	(void)state;
	expect_near(figures.completion_mean, 0.2 / (1 - 0.4), 0.08);
}

static void says_when_flows_pile_up(void **state)
{
	struct pwfq_result *result = sample_simulation(
		sample_scenario(
			LINK
			"[class a]\nlimit = 50\narrivals = tcp rate=40 size=80000 law=exp rtt=30ms"),
		(struct pwfq_simulation_options){ .duration_s = 30 });

	(void)state;
	assert_true(isnan(result->classes[0].value.completion_mean));
	expect_says(result->note, "start faster than they complete");
	pwfq_result_free(result);
}

static void a_list_is_measured_over_its_own_time(void **state)
{
	static const char text[] = LINK "[class a]\nlimit = 100";
	struct pwfq_scenario *scenario;
	struct pwfq_context ctx = { 0 };
	struct pwfq_figures figures;

	(void)state;
	/* It is past its slow start at time 0, and ends half way. */
	figures = sample_figures(sample_with_flows(sample_scenario(text), 0, 2,
						   "start=-1ms duration=1s rtt=80ms"),
				 0);
	expect_near(figures.goodput_bps, FULL_BPS / 2.0, 0.02);
	assert_true(isnan(figures.completion_mean));
	/* A flow that outlasts the list is still timed. */
	figures = sample_figures(sample_with_flows(sample_scenario(text), 0, 2,
						   "start=1.9 size=7240000 rtt=10ms"),
				 0);
	expect_near(figures.completion_mean, 5, 0.02);
	/* More load brings the flows more often, for as long as before. */
	scenario = sample_with_flows(sample_scenario(text), 0, 10, "start=5 size=14480 rtt=10ms");
	expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, "load", "30"));
	expect_near(sample_figures(scenario, 0).goodput_bps, 3 * 8 * 14480, 0.04);
}

static void hosts_share_equally_whatever_their_flows(void **state)
{
	struct pwfq_trace *kept[1] = { 0 }, *arrivals;
	double bytes[2] = { 0 };

	(void)state;
	pwfq_result_free(sample_simulation(
		sample_scenario(LINK "sqm = on\nisolation = dual-srchost\n[class a]\n"
				     "arrivals = tcp flows=1 rtt=10ms ecn=on host=1\n"
				     "arrivals = tcp flows=8 rtt=10ms ecn=on host=2"),
		(struct pwfq_simulation_options){ .duration_s = 20, .arrivals = kept }));
	arrivals = kept[0];
	if (!arrivals) {
		fail();
		return;
	}
	expect_near(arrivals->start_s + arrivals->duration_s, 20, 1e-9);
	for (size_t i = 0; i < arrivals->n_packets; i++) {
		assert_int_equal(arrivals->tags[i].header_bytes, 66);
		bytes[arrivals->tags[i].source_host - 1] += arrivals->packets[i].bytes;
	}
	expect_near(bytes[0] + bytes[1], 20 * 1000 * 1514, 0.01);
	expect_near(bytes[0], bytes[1], 0.1);
	pwfq_trace_free(arrivals);
}

/* Linux 6.1 on the module for 40 s, with netem on the way back, as selftests/tcp measures it. */
static void matches_linux_on_the_module(void **state)
{
	static const struct {
		const char *rate, *limit, *senders;
		double wait_s, goodput_bps, loss;
	} cases[] = {
		{ "7100kbit", "33", "flows=4 rtt=45ms cc=bbr", 0.05187, 6.732e6, 0.112 },
		{ "7100kbit", "11", "flows=4 rtt=45ms cc=bbr", 0.01587, 6.722e6, 0.157 },
		{ "3000kbit", "133", "flows=24 rtt=23ms cc=cubic ecn=on", 0.5243, 2.866e6, 0.069 },
		{ "3000kbit", "49", "flows=24 rtt=23ms cc=cubic ecn=on", 0.19, 2.865e6, 0.136 },
		{ "3300kbit", "60", "flows=4 rtt=53ms cc=cubic ecn=on", 0.1966, 3.148e6, 0.00973 },
		{ "2491kbit", "60", "flows=4 rtt=53ms cc=cubic ecn=on", 0.263, 2.391e6, 0.0129 },
		{ "4500kbit", "48", "flows=17 rtt=27ms cc=reno ecn=on", 0.1213, 4.304e6, 0.0887 },
		{ "2743kbit", "48", "flows=17 rtt=27ms cc=reno ecn=on", 0.201, 2.622e6, 0.0977 },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_figures figures = sample_figures(
			sample_scenario(
				"[link]\nrate = %s\n[class a]\nlimit = %s\narrivals = tcp %s",
				cases[i].rate, cases[i].limit, cases[i].senders),
			120);

		expect_near(figures.wait_mean, cases[i].wait_s, 0.1);
		expect_near(figures.goodput_bps, cases[i].goodput_bps, 0.03);
		expect_within(log(figures.loss / cases[i].loss), 0, log(1.5));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(slow_start_doubles_from_ten_segments),
		cmocka_unit_test(reno_draws_its_sawtooth),
		cmocka_unit_test(cubic_stays_near_its_plateau),
		cmocka_unit_test(bbr_alone_fills_the_link_and_not_the_queue),
		cmocka_unit_test(keeps_to_a_rate_that_binds_elsewhere),
		cmocka_unit_test(marks_take_the_place_of_drops),
		cmocka_unit_test(short_flows_deliver_what_they_offer),
		cmocka_unit_test(large_flows_share_the_processor),
		cmocka_unit_test(says_when_flows_pile_up),
		cmocka_unit_test(a_list_is_measured_over_its_own_time),
		cmocka_unit_test(hosts_share_equally_whatever_their_flows),
		cmocka_unit_test(matches_linux_on_the_module),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
