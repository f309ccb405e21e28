// SPDX-License-Identifier: GPL-2.0-or-later
/* The CPU time of fitting and solving, and how it grows with packets and with classes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "solve/fitted/testing_cases.h"

#define FLOWS \
	"arrivals = selfsimilar flows=4 flow_rate=60 hurst=0.8 flow_min=0.3s\nsize = mix 64:7,576:4,1500:1"
#define CLASS_PACKETS 30000

static struct pwfq_context context = { .threads = 1 };

static double cpu_s(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

static void time_fit(size_t packets)
{
	struct pwfq_trace *trace = testing_generate(FLOWS, packets, 1);
	double start_s = cpu_s(), spent_s;
	struct pwfq_fitted *fitted;
	char *text;

	testing_must(&context, pwfq_fit(&context, trace, &fitted));
	spent_s = cpu_s() - start_s;
	text = pwfq_fitted_json(fitted);
	printf("fit %9zu packets: %6.2f s, %6.0f ns a packet, %3zu KiB\n", packets, spent_s,
	       1e9 * spent_s / packets, text ? strlen(text) >> 10 : 0);
	free(text);
	pwfq_fitted_free(fitted);
	pwfq_trace_free(trace);
}

/* One class has priority, and the rest share by weight. */
static double time_classes(const struct testing_pool *pool, size_t n)
{
	struct testing_shape shape = { .min_classes = n,
				       .max_classes = n,
				       .min_packets = CLASS_PACKETS,
				       .max_packets = CLASS_PACKETS };
	struct pwfq_scenario *scenario = testing_trace_case(pool, &shape, 1), *fitted;
	double start_s = cpu_s(), fit_s, total_s;
	struct pwfq_result *result;

	for (size_t i = 0; i < n; i++)
		scenario->classes[i].prio = i > 0;
	fitted = testing_fit_all(scenario);
	fit_s = cpu_s() - start_s;
	testing_must(&context, pwfq_predict(&context, fitted, "fitted", &result));
	total_s = cpu_s() - start_s;
	printf("%2zu classes: fit %5.2f s + solve %5.2f s = %5.2f s\n", n, fit_s, total_s - fit_s,
	       total_s);
	pwfq_result_free(result);
	pwfq_scenario_free(fitted);
	pwfq_scenario_free(scenario);
	return total_s;
}

int main(void)
{
	struct testing_pool pool = { 0 };
	double four_s;

	if (getenv("PWFQ_TRACES"))
		testing_pool_read(&pool, getenv("PWFQ_TRACES"));
	else
		testing_pool_generate(&pool);
	four_s = time_classes(&pool, 4);
	printf("64 classes take %.1f times as long as 4\n", time_classes(&pool, 64) / four_s);
	for (size_t packets = 10000; packets <= 10000000; packets *= 10)
		time_fit(packets);
	testing_pool_release(&pool);
	return 0;
}
