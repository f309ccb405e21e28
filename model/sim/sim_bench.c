// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The simulator's speed, in packets a second of processor time, and its memory. Its peer is the
 * event-list simulator of the textbooks on GSL's generator, which does far less for a packet: no
 * weights, percentiles or intervals.
 */
#include <gsl/gsl_randist.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

#include "scenario/testing_sample.h"
#include "source/agenda.h"

#define PACKETS 4000000
#define REPEATS 3
#define LIMIT 100
#define CLASSES 4
/* In packets of 1000 bytes, on each case's link. */
#define CAPACITY_PPS 12500.0
#define LOAD 0.8

static const struct bench_case {
	const char *name, *link;
	int classes;
	bool by_priority;
	const char *arrivals, *size;
} cases[] = {
	{ "4 priorities, Poisson", "", CLASSES, true, "poisson rate=1", "exp 1000" },
	{ "1 class, Poisson", "", 1, true, "poisson rate=1", "exp 1000" },
	{ "4 weights, size mix", "", 4, false, "poisson rate=1", "mix 64:7,576:4,1500:1" },
	{ "4 weights, MMPP", "", 4, false, "mmpp rates=100,1200 switch=1,9", "exp 1000" },
	{ "4 weights, self-similar", "", 4, false, "selfsimilar flows=8 flow_rate=50 hurst=0.75",
	  "fixed 1000" },
	{ "4 weights, on-off", "", 4, false, "onoff peak=1mbit on=1 off=4 on_shape=1.4 count=10",
	  "fixed 1000" },
	{ "4 weights, HAP", "", 4, false, "hap app_arrival=1 app_departure=0.1 message_rate=10",
	  "exp 1000" },
	{ "4 weights, GPS", "fair = gps", 4, false, "poisson rate=1", "exp 1000" },
	{ "4 weights, sqm", "sqm = on", 4, false, "poisson rate=1", "exp 1000" },
	{ "4 weights, CUBIC", "", 4, false, "tcp rate=1 size=1mb law=exp rtt=20ms", "1" },
	{ "4 weights, BBR", "", 4, false, "tcp rate=1 size=1mb law=exp rtt=20ms cc=bbr", "1" },
	{ "4 weights, CUBIC, sqm", "sqm = on", 4, false, "tcp rate=1 size=1mb law=exp rtt=20ms",
	  "1" },
	{ "64 weights, Poisson", "", 64, false, "poisson rate=1", "exp 1000" },
};

static double cpu_s(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

struct peer_queue {
	double arrived_s[LIMIT];
	size_t head, length;
};

/* The first case. An event's tag is the class that arrives, or CLASSES for a departure. */
static double peer_last_wait_s(gsl_rng *rng)
{
	struct pwfq_agenda_entry events[CLASSES + 1];
	struct pwfq_agenda agenda = { events, 0, CLASSES + 1 };
	struct peer_queue queues[CLASSES] = { 0 };
	double waited_s[CLASSES] = { 0 }, sent[CLASSES] = { 0 };
	double gap_s = CLASSES / (LOAD * CAPACITY_PPS);
	bool busy = false;

	for (size_t id = 0; id < CLASSES; id++)
		pwfq_agenda_push(&agenda, gsl_ran_exponential(rng, gap_s), id);
	for (size_t packets = 0; packets < PACKETS;) {
		double now_s = events[0].time_s;
		size_t id = events[0].tag;

		if (id == CLASSES) {
			pwfq_agenda_pop(&agenda);
			busy = false;
		} else {
			struct peer_queue *queue = &queues[id];

			pwfq_agenda_replace(&agenda, now_s + gsl_ran_exponential(rng, gap_s), id);
			if (queue->length < LIMIT)
				queue->arrived_s[(queue->head + queue->length++) % LIMIT] = now_s;
			packets++;
		}
		for (id = 0; !busy && id < CLASSES; id++) {
			if (!queues[id].length)
				continue;
			waited_s[id] += now_s - queues[id].arrived_s[queues[id].head++ % LIMIT];
			sent[id]++;
			queues[id].length--;
			pwfq_agenda_push(&agenda,
					 now_s + gsl_ran_exponential(rng, 1 / CAPACITY_PPS),
					 CLASSES);
			busy = true;
		}
	}
	return waited_s[CLASSES - 1] / sent[CLASSES - 1];
}

static double peer_pps(double *wait_s)
{
	gsl_rng *rng = gsl_rng_alloc(gsl_rng_mt19937);
	double least_s = INFINITY;

	for (int i = 0; i < REPEATS; i++) {
		double start_s = cpu_s();

		*wait_s = peer_last_wait_s(rng);
		least_s = fmin(least_s, cpu_s() - start_s);
	}
	gsl_rng_free(rng);
	return PACKETS / least_s;
}

static struct pwfq_scenario *build(const struct bench_case *bench)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;
	char *classes;
	size_t length;
	FILE *text = open_memstream(&classes, &length);

	for (int id = 0; id < bench->classes; id++)
		fprintf(text, "[class c%d]\n%s = %d\nlimit = %d\narrivals = %s\nsize = %s\n", id,
			bench->by_priority ? "prio" : "weight", id + 1, LIMIT, bench->arrivals,
			bench->size);
	fclose(text);
	scenario = sample_scenario("[link]\nrate = %.0f\n%s\n%s", 8000 * CAPACITY_PPS, bench->link,
				   classes);
	snprintf(classes, length, "%g", LOAD);
	expect_ok(&ctx, pwfq_scenario_set(&ctx, scenario, "link.load", classes));
	free(classes);
	return scenario;
}

/* Packets of the warm-up take time too, but are not counted. */
static double simulate_pps(const struct bench_case *bench, uint64_t packets, int repeats,
			   double *wait_s)
{
	const struct pwfq_simulation_options options = { .seed = 1, .packets = packets };
	struct pwfq_scenario *scenario = build(bench);
	double most_pps = 0;

	for (int i = 0; i < repeats; i++) {
		struct pwfq_context ctx = { 0 };
		struct pwfq_result *result;
		double start_s = cpu_s();

		expect_ok(&ctx, pwfq_simulate(&ctx, scenario, &options, &result));
		most_pps = fmax(most_pps, result->packets / (cpu_s() - start_s));
		*wait_s = result->classes[bench->classes - 1].value.wait_mean;
		pwfq_result_free(result);
	}
	pwfq_scenario_free(scenario);
	return most_pps;
}

static void measure_memory(void)
{
	for (uint64_t packets = 1000000; packets <= 64000000; packets *= 8) {
		struct rusage usage;
		double wait_s;

		simulate_pps(cases, packets, 1, &wait_s);
		getrusage(RUSAGE_SELF, &usage);
		printf("peak memory after %9llu packets: %ld KiB\n", (unsigned long long)packets,
		       usage.ru_maxrss);
	}
}

int main(void)
{
	double wait_s, peer;

	measure_memory();
	peer = peer_pps(&wait_s);
	printf("\n%-26s %15s %8s %18s\n", "", "million a second", "of peer", "last class's wait");
	printf("%-26s %16.1f %8.2f %15.3f ms\n", "peer: 4 priorities", peer / 1e6, 1.0,
	       wait_s * 1e3);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		double pps = simulate_pps(&cases[i], PACKETS, REPEATS, &wait_s);

		printf("%-26s %16.1f %8.2f %15.3f ms\n", cases[i].name, pps / 1e6, pps / peer,
		       wait_s * 1e3);
	}
	return 0;
}
