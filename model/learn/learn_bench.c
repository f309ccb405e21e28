// SPDX-License-Identifier: GPL-2.0-or-later
/* The CPU time of learning, beside that of the simulation that made the arrivals. */
#include <err.h>
#include <pwfq.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#define WINDOW_S 10

static const char *const cases[][2] = {
	{ "4 long flows, 10 Mbit/s", "[link]\nrate = 10mbit\n[class a]\nlimit = 83\n"
				     "arrivals = tcp flows=4 rtt=60ms" },
	{ "64 long flows, 300 Mbit/s", "[link]\nrate = 300mbit\n[class a]\nlimit = 2500\n"
				       "arrivals = tcp flows=64 rtt=60ms" },
	{ "10,000 short flows, 300 Mbit/s", "[link]\nrate = 300mbit\n[class a]\nlimit = 2500\n"
					    "arrivals = tcp rate=1000 size=30000 rtt=60ms" },
};

static double cpu_s(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

static void measure(const char *title, const char *text)
{
	struct pwfq_simulation_options run = { .seed = 1, .duration_s = WINDOW_S };
	struct pwfq_context ctx = { .threads = 1 };
	struct pwfq_learn_options options = { 0 };
	struct pwfq_scenario *scenario;
	struct pwfq_senders *senders;
	struct pwfq_result *result;
	struct pwfq_trace *trace;
	double started_s = cpu_s(), simulated_s, learnt_s;

	run.arrivals = &trace;
	if (pwfq_scenario_parse(&ctx, text, strlen(text), title, NULL, &scenario) ||
	    pwfq_simulate(&ctx, scenario, &run, &result))
		errx(1, "%s", ctx.error);
	simulated_s = cpu_s();
	options.settings = scenario;
	if (pwfq_learn(&ctx, &trace, 1, &options, &senders))
		errx(1, "%s", ctx.error);
	learnt_s = cpu_s() - simulated_s;
	printf("%-32s %8zu %6zu %8.1f %8.2f\n  %s\n", title, trace->n_packets, senders->flows,
	       1e3 * learnt_s, learnt_s / (simulated_s - started_s), senders->note);
	pwfq_senders_free(senders);
	pwfq_trace_free(trace);
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	printf("%-32s %8s %6s %8s %8s\n", "10 s of", "packets", "flows", "CPU ms", "/ sim");
	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++)
		measure(cases[i][0], cases[i][1]);
	return 0;
}
