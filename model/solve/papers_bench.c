// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The papers' experiments on one thread, in processor time. The peer is the simulator: how long it
 * would take to know the last class's mean wait within 1%, judging by a short run's uncertainty.
 */
#include <cblas.h>
#include <stdio.h>
#include <time.h>

#include "solve/testing_papers.h"

#define PEER_PACKETS 2000000
#define PEER_PRECISION 0.01

static double cpu_s(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

static double simulation_s(const struct pwfq_scenario *scenario)
{
	struct pwfq_simulation_options options = { .seed = 1, .packets = PEER_PACKETS };
	struct pwfq_context ctx = { .threads = 1 };
	const struct pwfq_class_result *last;
	double start_s = cpu_s(), precision;
	struct pwfq_result *run;

	expect_ok(&ctx, pwfq_simulate(&ctx, scenario, &options, &run));
	last = &run->classes[run->n_classes - 1];
	precision = last->ci.wait_mean / last->value.wait_mean;
	pwfq_result_free(run);
	return (cpu_s() - start_s) * pow(precision / PEER_PRECISION, 2);
}

/* @methods ends with NULL. Frees @scenario. */
static void bench(const char *name, const char *value, struct pwfq_scenario *scenario,
		  const char *const *methods)
{
	double peer_s = simulation_s(scenario);

	for (; *methods; methods++) {
		double start_s = cpu_s(), spent_s;
		struct pwfq_result *result = answer_of(scenario, *methods);

		spent_s = cpu_s() - start_s;
		printf("%-20s %-7s %-7s %9llu %9.3f %10.1f %9.1f\n", name, value, *methods,
		       (unsigned long long)result->states, spent_s, peer_s, peer_s / spent_s);
		pwfq_result_free(result);
	}
	pwfq_scenario_free(scenario);
}

int main(void)
{
	static const char *const hursts[] = { "0.55", "0.75", "0.9" };
	static const char *const rates[] = { "30kbit", "20kbit", "17kbit", "13kbit" };
	static const char *const selfsimilar[] = { "ssm1", "mixing", NULL };
	static const char *const hap[] = { "hap0", NULL };

	openblas_set_num_threads(1);
	printf("%-28s %-7s %9s %9s %10s %9s\n", "experiment", "method", "states", "ours (s)",
	       "peer (s)", "ratio");
	for (size_t i = 0; i < ARRAY_SIZE(hursts); i++)
		bench("Table 1, H =", hursts[i],
		      example("selfsimilar.ini", "arrivals.hurst", hursts[i]), selfsimilar);
	bench("four classes of 10", "", example("selfsimilar-four.ini", NULL), selfsimilar);
	for (size_t i = 0; i < ARRAY_SIZE(rates); i++)
		bench("HAP, Figure 30, at", rates[i], example("hap.ini", "link.rate", rates[i]),
		      hap);
	return 0;
}
