// SPDX-License-Identifier: GPL-2.0-or-later
/* The description of a trace and the fitted sources, on traffic whose answers are known. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "describe/testing_fractal.h"
#include "scenario/testing_sample.h"

#define PACKETS 300000

static struct pwfq_description describe(struct pwfq_trace *trace)
{
	struct pwfq_description description;
	struct pwfq_context ctx = { 0 };

	expect_ok(&ctx, pwfq_describe(&ctx, trace, &description));
	pwfq_trace_free(trace);
	return description;
}

static void poisson_traffic_is_level_at_every_scale(void **state)
{
	struct pwfq_description traffic =
		describe(sample_trace("poisson rate=1000", "mix 100:1,500:1", PACKETS, 1));

	(void)state;
	assert_int_equal(traffic.packets, PACKETS);
	expect_near(traffic.rate_bps, 8 * 300 * 1000, 0.01);
	expect_near(traffic.size_stddev, 200, 0.001);
	expect_near(traffic.gap_cv, 1, 0.01);
	expect_within(traffic.hurst, 0.5, 0.02);
	assert_true(traffic.n_scales > 12);
	for (const struct pwfq_scale *scale = traffic.scales;
	     scale < traffic.scales + traffic.n_scales; scale++)
		expect_within(scale->dispersion, 1,
			      0.01 + 4 * sqrt(2 * scale->window_s / traffic.duration_s));
}

/* Ten packets at the start of each second; then even packets, with an hour unrecorded. */
static void measures_bursts_and_passes_over_breaks(void **state)
{
	struct pwfq_packet packets[2000];
	struct pwfq_context ctx = { 0 };
	struct pwfq_description traffic;
	struct pwfq_trace *trace;

	(void)state;
	for (int i = 0; i < 2000; i++)
		packets[i] = (struct pwfq_packet){ .time_s = floor(i / 10.0), .bytes = 100 };
	expect_ok(&ctx, pwfq_trace_new(&ctx, packets, 2000, 200, &trace));
	traffic = describe(trace);
	expect_within(traffic.scales[3].window_s, 0.1, 0);
	expect_near(traffic.scales[3].peak_to_mean, 10, 1e-9);
	expect_near(traffic.scales[3].dispersion, 9, 1e-3);
	expect_within(traffic.scales[6].dispersion, 0, 1e-9);
	for (int i = 0; i < 2000; i++)
		packets[i] = (struct pwfq_packet){ i / 10.0 + (i < 1000 ? 0 : 3600), 100,
						   i == 1000 };
	expect_ok(&ctx, pwfq_trace_new(&ctx, packets, 2000, 0, &trace));
	traffic = describe(trace);
	expect_near(traffic.rate_pps, 10, 1e-3);
	expect_within(traffic.gap_cv, 0, 1e-4);
}

static void leaves_out_what_a_few_packets_cannot_tell(void **state)
{
	(void)state;
	assert_true(isnan(describe(sample_trace("poisson rate=1", "100", 100, 1)).hurst));
	assert_true(isnan(describe(sample_trace("poisson rate=1", "100", 1, 1)).rate_pps));
}

static void bursts_that_forget_have_a_hurst_parameter_of_one_half(void **state)
{
	(void)state;
	expect_within(
		describe(sample_trace("mmpp rates=100,1200 switch=1,9", "500", PACKETS, 1)).hurst,
		0.5, 0.05);
	expect_within(describe(sample_trace("ge rate=100 scv=9", "exp 500", PACKETS, 1)).hurst, 0.5,
		      0.05);
}

/* Heavy-tailed periods vary much from run to run, so this holds the typical error of several. */
static void finds_a_known_hurst_parameter(void **state)
{
	struct pwfq_trace *(*const makers[])(double, size_t, uint64_t) = {
		fractal_rate, fractal_counts, fractal_flows, fractal_onoff, fractal_pauses,
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(makers); i++) {
		double squares = 0;

		for (int step = 0; step < 6; step++) {
			double hurst = 0.65 + 0.05 * step;
			struct pwfq_description traffic =
				describe(makers[i](hurst, 500000, step + 1));

			expect_within(traffic.hurst, hurst, 1.5 * traffic.hurst_ci);
			expect_within(traffic.hurst_ci, 0, 0.15);
			squares += pow(traffic.hurst - hurst, 2);
		}
		expect_within(sqrt(squares / 6), 0, 0.05);
	}
}

/* A variance-time plot of the whole trace, ten times as long, gives 0.83. */
static void finds_the_bellcore_ethernet_self_similar(void **state)
{
	const char *folder = getenv("PWFQ_TRACES");
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;
	char path[PATH_MAX];

	(void)state;
	snprintf(path, sizeof(path), "%s/bellcore-lan.txt", folder ? folder : ".");
	if (access(path, R_OK))
		skip();
	expect_ok(&ctx, pwfq_trace_read(&ctx, path, NULL, &trace));
	expect_within(describe(trace).hurst, 0.83, 0.05);
}

/* Fits @kind to its own traffic. The line must read back, with the trace's rate. */
static struct pwfq_source refit(const char *kind, const char *arrivals)
{
	struct pwfq_trace *trace = sample_trace(arrivals, "500", 2 * PACKETS, 1);
	struct pwfq_scenario *scenario;
	char line[PWFQ_MESSAGE_SIZE];
	struct pwfq_source source;
	struct sample_log log;

	expect_ok(&log.ctx, pwfq_fit_source(sample_log_start(&log), trace, kind, &source, line));
	print_message("# %s\n", line);
	assert_string_equal(log.warning, "");
	scenario = sample_traffic(line, "500");
	expect_near(pwfq_class_rate_pps(scenario->classes), trace->n_packets / trace->duration_s,
		    1e-4);
	pwfq_scenario_free(scenario);
	pwfq_trace_free(trace);
	return source;
}

static void recovers_poisson_batch_and_modulated_sources(void **state)
{
	struct pwfq_map map = refit("mmpp", "mmpp rates=100,1200 switch=1,9").map;

	(void)state;
	expect_near(map.d1[0][0], 100, 0.15);
	expect_near(map.d1[1][1], 1200, 0.1);
	expect_near(map.d0[0][1], 1, 0.15);
	expect_near(map.d0[1][0], 9, 0.1);
	expect_near(refit("poisson", "poisson rate=400").rate_pps, 400, 0.01);
	expect_near(refit("ge", "ge rate=400 scv=6").ge.scv, 6, 0.03);
}

static void recovers_self_similar_flows(void **state)
{
	struct pwfq_selfsimilar flows =
		refit("selfsimilar", "selfsimilar flows=20 flow_rate=100 hurst=0.75 flow_min=50ms")
			.selfsimilar;

	(void)state;
	expect_within(flows.hurst, 0.75, 0.05);
	expect_near(flows.flow_pps, 100, 0.15);
	expect_near(flows.flow_min_s, 0.05, 0.3);
}

static void recovers_on_off_sources(void **state)
{
	struct pwfq_onoff light = refit("onoff", "onoff peak=2mbit on=100ms off=400ms").onoff;
	struct pwfq_onoff heavy =
		refit("onoff", "onoff peak=2mbit on=50ms off=2s on_shape=1.5 count=10").onoff;

	(void)state;
	assert_int_equal(light.count, 1);
	expect_within(light.on_shape, 0, 0);
	expect_near(light.peak_bps, 2e6, 0.1);
	expect_near(light.on_mean_s, 0.1, 0.15);
	expect_within(heavy.on_shape, 1.5, 0.15);
	expect_near(heavy.peak_bps, 2e6, 0.2);
}

static void recovers_the_levels_of_hap(void **state)
{
	struct pwfq_hap hap = refit("hap", "hap user_arrival=1 user_departure=0.5 app_arrival=10 "
					   "app_departure=10 message_rate=100")
				      .hap;

	(void)state;
	expect_near(hap.apps[0].message_rate, 100, 0.2);
	expect_near(hap.apps[0].departure, 10, 0.35);
	expect_near(hap.user_departure, 0.5, 0.35);
}

/* Traffic with no bursts, or with only fast ones, drives a fit to the edge of its range. */
static void fits_only_sources_that_can_be_generated(void **state)
{
	static const char *const kinds[] = { "ge", "mmpp", "selfsimilar", "onoff", "hap" };
	static const char *const traffic[] = { "poisson rate=400", "constant rate=400",
					       "mmpp rates=200,600 switch=2,2" };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(traffic); i++) {
		struct pwfq_trace *trace = sample_trace(traffic[i], "500", 20000, 1);

		for (size_t k = 0; k < ARRAY_SIZE(kinds); k++) {
			struct pwfq_context ctx = { 0 };
			char line[PWFQ_MESSAGE_SIZE];
			struct pwfq_source source;

			expect_ok(&ctx, pwfq_fit_source(&ctx, trace, kinds[k], &source, line));
			pwfq_trace_free(sample_trace(line, "500", 100, 1));
		}
		pwfq_trace_free(trace);
	}
}

static void says_when_a_source_fits_poorly_or_cannot_be_fitted(void **state)
{
	struct pwfq_trace *even = sample_trace("constant rate=100", "100", 10000, 1);
	struct pwfq_trace *few = sample_trace("poisson rate=100", "100", 5, 1);
	char line[PWFQ_MESSAGE_SIZE];
	struct pwfq_source source;
	struct sample_log log;
	struct pwfq_context *ctx = sample_log_start(&log);

	(void)state;
	expect_ok(ctx, pwfq_fit_source(ctx, even, "mmpp", &source, line));
	expect_says(log.warning, "fit this trace poorly");
	assert_int_equal(pwfq_fit_source(ctx, few, "hap", &source, line), PWFQ_INVALID);
	expect_says(ctx->error, "too few");
	pwfq_trace_free(even);
	pwfq_trace_free(few);
}

static void shortens_a_mix_of_sizes_and_keeps_its_mean(void **state)
{
	struct pwfq_trace *trace = sample_trace("poisson rate=1", "mix 60:1,80:1,1500:2", 100000,
						1);
	struct pwfq_context ctx = { 0 };
	double mean = describe(pwfq_trace_ref(trace)).size_mean;
	struct pwfq_size size;

	(void)state;
	expect_ok(&ctx, pwfq_fit_sizes(&ctx, trace, 8, &size));
	assert_int_equal(size.n, 3);
	expect_within(size.bytes[1], 80, 0);
	expect_ok(&ctx, pwfq_fit_sizes(&ctx, trace, 2, &size));
	expect_near(size.bytes[0], 70, 0.01);
	expect_near(size.share[0] * size.bytes[0] + size.share[1] * 1500, mean, 1e-12);
	pwfq_trace_free(trace);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(poisson_traffic_is_level_at_every_scale),
		cmocka_unit_test(measures_bursts_and_passes_over_breaks),
		cmocka_unit_test(leaves_out_what_a_few_packets_cannot_tell),
		cmocka_unit_test(bursts_that_forget_have_a_hurst_parameter_of_one_half),
		cmocka_unit_test(finds_a_known_hurst_parameter),
		cmocka_unit_test(finds_the_bellcore_ethernet_self_similar),
		cmocka_unit_test(recovers_poisson_batch_and_modulated_sources),
		cmocka_unit_test(recovers_self_similar_flows),
		cmocka_unit_test(recovers_on_off_sources),
		cmocka_unit_test(recovers_the_levels_of_hap),
		cmocka_unit_test(fits_only_sources_that_can_be_generated),
		cmocka_unit_test(says_when_a_source_fits_poorly_or_cannot_be_fitted),
		cmocka_unit_test(shortens_a_mix_of_sizes_and_keeps_its_mean),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
