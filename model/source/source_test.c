// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each source against its theory. Counting a window from time zero, over many seeds, checks the
 * rate, the correlation and the stationary start at once.
 */
#include <stdlib.h>
#include <string.h>

#include "scenario/testing_sample.h"
#include "source/source.h"

#define SEEDS 6000

struct counts {
	double mean, variance;
};

/* Also checks that the mean, and the rate that the source states, are @rate_pps. */
static struct counts count(const char *arrivals, double window_s, double rate_pps)
{
	struct pwfq_scenario *scenario = sample_traffic(arrivals, "fixed 100");
	struct pwfq_context ctx = { 0 };
	struct counts counts = { 0 };

	for (int seed = 0; seed < SEEDS; seed++) {
		struct pwfq_generator *generator;
		struct pwfq_packet packet;
		double n = 0, before_s = 0;

		expect_ok(&ctx, pwfq_generator_new(&ctx, scenario->classes, seed, &generator));
		for (; pwfq_generator_next(generator, &packet) && packet.time_s < window_s; n++) {
			assert_true(packet.time_s >= before_s);
			before_s = packet.time_s;
		}
		counts.mean += n / SEEDS;
		counts.variance += n * n / SEEDS;
		pwfq_generator_free(generator);
	}
	counts.variance -= counts.mean * counts.mean;
	expect_near(pwfq_class_rate_pps(scenario->classes), rate_pps, 1e-9);
	expect_within(counts.mean, rate_pps * window_s, 4 * sqrt(counts.variance / SEEDS));
	pwfq_scenario_free(scenario);
	return counts;
}

/* The variance of 6000 counts is good to between 2% and 3%. */
static void expect_variance(const char *arrivals, double window_s, double rate_pps, double variance)
{
	expect_near(count(arrivals, window_s, rate_pps).variance, variance, 0.08);
}

/* What a rate of autocovariance @c adds to the variance of the count in a window @t. */
static double rate_variance(double (*c)(double lag_s), double t)
{
	double sum = 0;

	for (int i = 0; i < 1000; i++)
		sum += 2 * (t - t * (i + 0.5) / 1000) * c(t * (i + 0.5) / 1000) * t / 1000;
	return sum;
}

static void poisson_counts_have_their_mean_as_variance(void **state)
{
	(void)state;
	expect_variance("poisson rate=400", 0.05, 400, 20);
	expect_variance("poisson rate=400 scale=2", 0.05, 800, 40);
}

/* A window of 2.5 gaps holds two packets or three. */
static void constant_packets_start_at_a_random_phase(void **state)
{
	(void)state;
	expect_variance("constant rate=50", 0.05, 50, 0.25);
}

static void geometric_batches_disperse_by_their_scv(void **state)
{
	(void)state;
	expect_variance("ge rate=100 scv=4", 0.4, 100, 4 * 40);
}

static double mmpp_covariance(double lag_s)
{
	return 0.9 * 0.1 * 1100 * 1100 * exp(-10 * lag_s);
}

static void mmpp_forgets_at_the_sum_of_its_switching_rates(void **state)
{
	double variance = 210 * 0.3 + rate_variance(mmpp_covariance, 0.3);

	(void)state;
	expect_variance("mmpp rates=100,1200 switch=1,9", 0.3, 210, variance);
	/* Around a cycle, the time in each phase is the inverse of its rate of leaving. */
	count("mmpp rates=70,0,140 switch=0,1,0/0,0,2/4,0,0", 0.2, (4 * 70 + 140) / 7.0);
}

/* Gaps of two exponential stages of rate r: the variance is r t / 4 + (1 - exp(-2 r t)) / 8. */
static void a_map_can_be_smoother_than_poisson(void **state)
{
	(void)state;
	expect_variance("map d0=-20,20/0,-20 d1=0,0/20,0", 0.2, 10, 1 + (1 - exp(-8)) / 8);
}

/* The squared rate of a flow, times the flows that are live at both ends of the lag. */
static double flows_covariance(double lag_s)
{
	const double least_s = 0.1, shape = 1.5;
	double tail_s = least_s * pow(fmax(lag_s / least_s, 1), 1 - shape) / (shape - 1);

	return 20 * 20 * 8 * (fmax(least_s - lag_s, 0) + tail_s);
}

static void self_similar_flows_are_stationary_from_the_start(void **state)
{
	const char *arrivals = "selfsimilar flows=8 flow_rate=20 hurst=0.75 flow_min=100ms";

	(void)state;
	expect_variance(arrivals, 0.1, 48, 4.8 + rate_variance(flows_covariance, 0.1));
	expect_variance(arrivals, 3, 48, 144 + rate_variance(flows_covariance, 3));
}

/* Applications are an M/M/infinity queue, here with 6 of them on average. */
static double applications_covariance(double lag_s)
{
	return 10 * 10 * 6 * exp(-2 * lag_s);
}

/* Their arrivals, 6 a second for each of 2 users who stay 1 s, pass through the same filter. */
static double users_covariance(double lag_s)
{
	return applications_covariance(lag_s) +
	       10 * 10 * 6 * 6 * 2 * (exp(-lag_s) - exp(-2 * lag_s) / 2) / (2 * 2 - 1);
}

static void hap_has_the_variance_of_its_levels(void **state)
{
	(void)state;
	expect_variance("hap app_arrival=12 app_departure=2 message_rate=10", 1, 60,
			60 + rate_variance(applications_covariance, 1));
	expect_variance("hap user_arrival=2 user_departure=1 app_arrival=2 app_types=3 "
			"app_departure=2 message_rate=5 message_types=2",
			1, 60, 60 + rate_variance(users_covariance, 1));
	count("hap app_arrival=1,4 app_departure=1,2 message_rate=30,5", 0.5, 30 + 2 * 5);
}

/* Erlang's formula: 2 offered to 2 places are 1.2 on average. */
static void hap_turns_away_what_passes_its_bounds(void **state)
{
	(void)state;
	count("hap app_arrival=2 app_departure=1 message_rate=10 max_apps=2", 1, 12);
	count("hap user_arrival=2 user_departure=1 max_users=2 app_arrival=3 app_departure=3 "
	      "message_rate=10",
	      1, 12);
	/* One user and one application, with all rates 1: it runs 3/10 of the time. */
	count("hap user_arrival=1 user_departure=1 max_users=1 app_arrival=1 app_departure=1 "
	      "max_apps=1 message_rate=10",
	      1, 3);
}

/* An exchange has (1 + p_response) / (1 - p_response p_request) messages. */
static void hap_clients_and_servers_answer_each_other(void **state)
{
	(void)state;
	count("hap app_arrival=2 app_departure=1 message_rate=5 p_response=0.8 p_request=0.5", 1,
	      30);
	count("hap app_arrival=2 app_departure=1 message_rate=5 p_response=0.8 p_request=0.5 "
	      "turnaround=100ms",
	      1, 30);
}

static double onoff_covariance(double lag_s)
{
	return 3 * 0.2 * 0.8 * 200 * 200 * exp(-12.5 * lag_s);
}

static void on_off_sources_follow_their_fluid(void **state)
{
	(void)state;
	expect_variance("onoff peak=160kbit on=100ms off=400ms count=3", 0.5, 120,
			rate_variance(onoff_covariance, 0.5));
	count("onoff peak=160kbit on=100ms off=400ms on_shape=1.4 off_shape=1.7", 0.5, 40);
}

/* A mean of 35 packets and a shape of 1.4 make the least period 10, and P[X > x] = (10 / x)^1.4. */
static void on_periods_have_a_pareto_tail(void **state)
{
	struct pwfq_trace *trace = sample_trace("onoff peak=800kbit on=35ms off=1h on_shape=1.4",
						"100", 500000, 1);
	double periods = 0, over_20 = 0, over_100 = 0;

	(void)state;
	for (size_t i = 1, start = 0; i < trace->n_packets; i++) {
		if (trace->packets[i].time_s - trace->packets[i - 1].time_s < 1.001e-3)
			continue;
		assert_true(!start || i - start >= 10);
		periods++;
		over_20 += i - start > 20;
		over_100 += i - start > 100;
		start = i;
	}
	expect_near(over_20 / periods, pow(10 / 20.5, 1.4), 0.04);
	expect_near(over_100 / periods, pow(10 / 100.5, 1.4), 0.12);
	pwfq_trace_free(trace);
}

static void a_block_goes_out_as_six_frames(void **state)
{
	struct pwfq_trace *trace = sample_trace("block rate=1/h gap=1ms", NULL, 12, 1);

	(void)state;
	for (size_t i = 0; i < 12; i++) {
		assert_int_equal(trace->packets[i].bytes, i % 6 < 5 ? 1500 : 8192 - 7500);
		expect_within(trace->packets[i].time_s - trace->packets[i / 6 * 6].time_s,
			      i % 6 * 1e-3, 1e-9);
	}
	pwfq_trace_free(trace);
	expect_variance("block rate=10", 1, 60, 6 * 60);
	count("block rate=10 gap=100ms", 0.2, 60);
}

static void the_sources_of_a_class_add_up(void **state)
{
	(void)state;
	expect_variance("poisson rate=50\narrivals = ge rate=50 scv=3\narrivals = poisson rate=0",
			0.4, 100, 20 + 3 * 20);
}

static void a_faster_source_has_faster_matrices(void **state)
{
	struct pwfq_scenario *scenario = sample_traffic("onoff peak=8kbit on=1 off=2 scale=2",
							"100");
	static const double d0[] = { -1, 1, 2, -22 }, d1[] = { 0, 0, 0, 20 };
	struct pwfq_context ctx = { 0 };
	struct pwfq_matrices map;

	(void)state;
	expect_ok(&ctx, pwfq_source_map(&ctx, scenario->classes->sources, &scenario->classes->size,
					&map));
	assert_int_equal(map.phases, 2);
	assert_false(map.exact);
	for (size_t i = 0; i < 4; i++) {
		expect_within(map.d0[i], d0[i], 1e-12);
		expect_within(map.d1[i], d1[i], 1e-12);
	}
	pwfq_matrices_release(&map);
	pwfq_scenario_free(scenario);
}

static void sizes_have_the_moments_of_their_law(void **state)
{
	static const struct {
		const char *size;
		double mean, square;
	} laws[] = {
		{ "fixed 200", 200, 4e4 },
		{ "exp 1000", 1000, 2e6 },
		{ "mix 64:7,576:4,1500:1", 4252 / 12.0, 3605776 / 12.0 },
		{ "hyperexp 100:90%,5000:10%", 590, 2 * (0.9 * 1e4 + 0.1 * 25e6) },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(laws); i++) {
		struct pwfq_trace *trace = sample_trace("poisson rate=1", laws[i].size, 300000, i);
		struct pwfq_context ctx = { 0 };
		double sum = 0, squares = 0;
		struct pwfq_size size;

		for (size_t j = 0; j < trace->n_packets; j++) {
			sum += trace->packets[j].bytes;
			squares += pow(trace->packets[j].bytes, 2);
		}
		expect_near(sum / trace->n_packets, laws[i].mean, 0.02);
		expect_near(squares / trace->n_packets, laws[i].square, 0.04);
		expect_ok(&ctx, pwfq_size_parse(&ctx, laws[i].size, &size));
		expect_near(pwfq_size_mean(&size, NULL), laws[i].mean, 1e-12);
		expect_near(pwfq_size_moment(&size, NULL, 2), laws[i].square, 1e-12);
		pwfq_trace_free(trace);
	}
}

static void links_charge_overhead_floor_and_cells(void **state)
{
	const struct pwfq_link ethernet = { .overhead_bytes = 24, .mpu_bytes = 84 };
	const struct pwfq_link atm = { .framing = PWFQ_LINK_ATM };
	const struct pwfq_size size = {
		.kind = PWFQ_SIZE_EXP, .n = 1, .bytes = { 100 }, .share = { 1 }
	};

	(void)state;
	expect_within(pwfq_wire_bytes(&ethernet, 40), 84, 0);
	expect_within(pwfq_wire_bytes(&ethernet, 1514), 1538, 0);
	expect_within(pwfq_wire_bytes(&atm, 49), 106, 0);
	expect_within(pwfq_wire_bytes(&(struct pwfq_link){ .framing = PWFQ_LINK_PTM }, 65), 67, 0);
	/* Past the floor an exponential size starts afresh, and its cells are geometric in number.
	 */
	expect_near(pwfq_size_mean(&size, &ethernet), 84 + 100 * exp(-0.6), 1e-12);
	expect_near(pwfq_size_mean(&size, &atm), 53 / (1 - exp(-0.48)), 1e-9);
}

static void writes_a_source_as_it_is_read(void **state)
{
	static const char *const lines[] = {
		"ge rate=100 scv=4 scale=1.5",
		"mmpp rates=100,1200 switch=1,9",
		"map d0=0,20,0,0 d1=0,0,20,0",
		"selfsimilar flows=8 flow_rate=50 hurst=0.75 flow_min=0.1s",
		"hap app_arrival=1,4 app_departure=1,2 message_rate=30,5 app_types=1,2 message_types=3,1 max_apps=9",
		"onoff peak=512000bit on=0.256s off=15s on_shape=1.4 count=3",
		"block rate=10 block=4096 gap=0.001s",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		struct pwfq_context ctx = { 0 };
		char line[PWFQ_MESSAGE_SIZE];
		struct pwfq_source source;

		expect_ok(&ctx, pwfq_source_parse(&ctx, lines[i], &source));
		pwfq_source_format(&source, line);
		assert_string_equal(line, lines[i]);
	}
}

static void refuses_a_source_that_would_stall_or_fill_memory(void **state)
{
	static const char *const lines[] = {
		"mmpp rates=1,2 switch=1e9,1e9",
		"selfsimilar flows=1e9 flow_rate=1 hurst=0.8",
		"onoff peak=8bit on=1us off=1us",
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		struct pwfq_scenario *scenario = sample_traffic(lines[i], "100");
		struct pwfq_generator *generator;
		struct pwfq_context ctx = { 0 };

		assert_int_equal(pwfq_generator_new(&ctx, scenario->classes, 1, &generator),
				 PWFQ_TOO_LARGE);
		expect_says(ctx.error, "can be generated");
		pwfq_scenario_free(scenario);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(poisson_counts_have_their_mean_as_variance),
		cmocka_unit_test(constant_packets_start_at_a_random_phase),
		cmocka_unit_test(geometric_batches_disperse_by_their_scv),
		cmocka_unit_test(mmpp_forgets_at_the_sum_of_its_switching_rates),
		cmocka_unit_test(a_map_can_be_smoother_than_poisson),
		cmocka_unit_test(self_similar_flows_are_stationary_from_the_start),
		cmocka_unit_test(hap_has_the_variance_of_its_levels),
		cmocka_unit_test(hap_turns_away_what_passes_its_bounds),
		cmocka_unit_test(hap_clients_and_servers_answer_each_other),
		cmocka_unit_test(on_off_sources_follow_their_fluid),
		cmocka_unit_test(on_periods_have_a_pareto_tail),
		cmocka_unit_test(a_block_goes_out_as_six_frames),
		cmocka_unit_test(the_sources_of_a_class_add_up),
		cmocka_unit_test(a_faster_source_has_faster_matrices),
		cmocka_unit_test(sizes_have_the_moments_of_their_law),
		cmocka_unit_test(links_charge_overhead_floor_and_cells),
		cmocka_unit_test(writes_a_source_as_it_is_read),
		cmocka_unit_test(refuses_a_source_that_would_stall_or_fill_memory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
