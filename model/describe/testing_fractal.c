// SPDX-License-Identifier: GPL-2.0-or-later
#include <gsl/gsl_fft_complex.h>
#include <gsl/gsl_randist.h>
#include <stdio.h>
#include <stdlib.h>

#include "describe/testing_fractal.h"
#include "scenario/testing_sample.h"

#define SLOT_PACKETS 16
#define SLOT_DEVIATION 5

/* Unit noise in the real parts of the first @n of 2 @n complex numbers, after Davies and Harte. */
static double *draw_noise(gsl_rng *rng, double hurst, size_t n)
{
	double *noise = calloc(4 * n, sizeof(*noise));

	assert_non_null(noise);
	for (size_t i = 0; i < 2 * n; i++) {
		double lag = i < n ? i : 2 * n - i;

		noise[2 * i] = (pow(lag + 1, 2 * hurst) + pow(fabs(lag - 1), 2 * hurst)) / 2 -
			       pow(lag, 2 * hurst);
	}
	gsl_fft_complex_radix2_forward(noise, 1, 2 * n);
	for (size_t i = 0; i < 2 * n; i++) {
		double deviation = sqrt(fmax(noise[2 * i], 0) / (2 * n));

		noise[2 * i] = gsl_ran_gaussian_ziggurat(rng, deviation);
		noise[2 * i + 1] = gsl_ran_gaussian_ziggurat(rng, deviation);
	}
	gsl_fft_complex_radix2_forward(noise, 1, 2 * n);
	return noise;
}

static struct pwfq_trace *fill_slots(double hurst, size_t n, uint64_t seed, bool is_poisson)
{
	size_t slots = n / SLOT_PACKETS, sent = 0;
	struct pwfq_packet *packets = calloc(3 * n, sizeof(*packets));
	gsl_rng *rng = gsl_rng_alloc(gsl_rng_mt19937);
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;
	double *noise;

	gsl_rng_set(rng, seed);
	noise = draw_noise(rng, hurst, exp2(ceil(log2(slots))));
	for (size_t slot = 0; slot < slots; slot++) {
		double mean = fmax(SLOT_PACKETS + SLOT_DEVIATION * noise[2 * slot], 0), rest = 1;
		size_t left = is_poisson ? gsl_ran_poisson(rng, mean) : round(mean);

		/* Uniform times, in order. */
		for (; left && sent < 3 * n; left--) {
			rest *= pow(gsl_rng_uniform(rng), 1.0 / left);
			packets[sent++] = (struct pwfq_packet){ .time_s = (slot + 1 - rest) / 100,
								.bytes = 500 };
		}
	}
	expect_ok(&ctx, pwfq_trace_new(&ctx, packets, sent, 0, &trace));
	free(noise);
	free(packets);
	gsl_rng_free(rng);
	return trace;
}

struct pwfq_trace *fractal_rate(double hurst, size_t n, uint64_t seed)
{
	return fill_slots(hurst, n, seed, true);
}

struct pwfq_trace *fractal_counts(double hurst, size_t n, uint64_t seed)
{
	return fill_slots(hurst, n, seed, false);
}

struct pwfq_trace *fractal_flows(double hurst, size_t n, uint64_t seed)
{
	char arrivals[PWFQ_MESSAGE_SIZE];

	snprintf(arrivals, sizeof(arrivals),
		 "selfsimilar flows=50 flow_rate=100 flow_min=50ms hurst=%g", hurst);
	return sample_trace(arrivals, "fixed 500", n, seed);
}

/* Periods of shape a give H = (3 - a) / 2 (Taqqu, Willinger and Sherman). */
struct pwfq_trace *fractal_onoff(double hurst, size_t n, uint64_t seed)
{
	char arrivals[PWFQ_MESSAGE_SIZE];

	snprintf(arrivals, sizeof(arrivals),
		 "onoff count=32 peak=400kbit on=100ms off=400ms on_shape=%g", 3 - 2 * hurst);
	return sample_trace(arrivals, "fixed 500", n, seed);
}

struct pwfq_trace *fractal_pauses(double hurst, size_t n, uint64_t seed)
{
	char arrivals[PWFQ_MESSAGE_SIZE];

	snprintf(arrivals, sizeof(arrivals),
		 "onoff count=50 peak=400kbit on=50ms off=100ms on_shape=%g off_shape=%g",
		 3 - 2 * hurst, 3 - 2 * hurst);
	return sample_trace(arrivals, "fixed 500", n, seed);
}
