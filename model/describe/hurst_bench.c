// SPDX-License-Identifier: GPL-2.0-or-later
/* The error of the Hurst estimate, and how often its interval holds the truth. Takes PACKETS. */
#include <stdio.h>
#include <stdlib.h>

#include "describe/testing_fractal.h"
#include "scenario/testing_sample.h"

#define RUNS 20
#define TARGET 0.05

static struct pwfq_trace *poisson(double hurst, size_t n, uint64_t seed)
{
	(void)hurst;
	return sample_trace("poisson rate=1000", "mix 64:7,576:4,1500:1", n, seed);
}

static struct pwfq_trace *mmpp(double hurst, size_t n, uint64_t seed)
{
	(void)hurst;
	return sample_trace("mmpp rates=100,1200 switch=1,9", "fixed 500", n, seed);
}

static void measure(const char *name, struct pwfq_trace *(*make)(double, size_t, uint64_t),
		    double hurst, size_t packets)
{
	double sum = 0, squares = 0, worst = 0, widths = 0;
	int close = 0, covered = 0;

	for (int run = 1; run <= RUNS; run++) {
		struct pwfq_trace *trace = make(hurst, packets, 1000 * hurst + run);
		struct pwfq_description description;
		struct pwfq_context ctx = { 0 };
		double error;

		expect_ok(&ctx, pwfq_describe(&ctx, trace, &description));
		pwfq_trace_free(trace);
		error = description.hurst - hurst;
		sum += error;
		squares += error * error;
		worst = fmax(worst, fabs(error));
		widths += description.hurst_ci;
		close += fabs(error) <= TARGET;
		covered += fabs(error) <= description.hurst_ci;
	}
	printf("%-8s %4.2f %+7.3f %6.3f %6.3f %8d/%d %9.3f %5d/%d\n", name, hurst, sum / RUNS,
	       sqrt(squares / RUNS), worst, close, RUNS, widths / RUNS, covered, RUNS);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		struct pwfq_trace *(*make)(double hurst, size_t n, uint64_t seed);
	} kinds[] = {
		{ "rate", fractal_rate },	{ "counts", fractal_counts },
		{ "flows", fractal_flows },	{ "on-off", fractal_onoff },
		{ "on & off", fractal_pauses },
	};
	size_t packets = argc > 1 ? strtoul(argv[1], NULL, 10) : 1000000;

	printf("%zu packets a run\n", packets);
	puts("traffic     H    bias    rms  worst within 0.05  interval  covered");
	measure("poisson", poisson, 0.5, packets);
	measure("mmpp", mmpp, 0.5, packets);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		for (int tenths = 6; tenths <= 9; tenths++)
			measure(kinds[i].name, kinds[i].make, tenths / 10.0, packets);
	return 0;
}
