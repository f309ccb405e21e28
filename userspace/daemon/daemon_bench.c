// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfqd's cost and its false alarms, on simulated qdiscs. Each case runs in a process of its own.
 */
#include <malloc.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/testing_watch.h"

#define DAY_S 86400
#define MIB (1024.0 * 1024)

/* Four classes at a load of 0.76, three of them bursty. */
static const struct fake_settings office = {
	"eth0",
	10000000,
	.seed = 1,
	.n_classes = 4,
	.classes = { { 0, 83, 200, FAKE_POISSON, 300 },
		     { 1, 83, 1200, FAKE_BURSTY, 300 },
		     { 1, 83, 600, FAKE_BURSTY, 300 },
		     { 1, 83, 1400, FAKE_BURSTY, 250 } },
};

static double peak_mib(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_maxrss / 1024.0;
}

static double cpu_s(clockid_t clock)
{
	return clock_ns(clock) * 1e-9;
}

/* Feeds a live monitor in real time. Making up the traffic is not counted as its work. */
static void run_live(size_t qdiscs, unsigned int seconds)
{
	struct watch *watch = watch_new("");
	double making_s = 0, taking_s = 0, worst_s = 0, start_s = cpu_s(CLOCK_PROCESS_CPUTIME_ID);
	const struct view_health *health;

	for (size_t i = 0; i < qdiscs; i++) {
		struct fake_settings settings = office;
		char device[SNAPSHOT_NAME_SIZE];

		snprintf(device, sizeof(device), "ppp%u", (unsigned int)i);
		settings.device = device;
		settings.seed += i;
		watch_set(watch, i, &settings);
	}
	for (unsigned int second = 0; second < seconds; second++) {
		double from_s = cpu_s(CLOCK_THREAD_CPUTIME_ID), made_s, took_s;
		struct snapshot snapshot = watch_snapshot(watch);

		made_s = cpu_s(CLOCK_THREAD_CPUTIME_ID);
		monitor_take(watch->monitor, &snapshot, 0, true);
		took_s = cpu_s(CLOCK_THREAD_CPUTIME_ID) - made_s;
		making_s += made_s - from_s;
		taking_s += took_s;
		worst_s = fmax(worst_s, took_s);
		sleep(1);
	}
	watch_run(watch, 0);
	health = &watch->view->health;
	printf("%3zu qdiscs, %u s: %.1f%% of a core, peak %.0f MiB; a snapshot takes %.2f ms, at worst %.2f ms;\n"
	       "    %llu windows, %llu of them with an earlier prediction or none\n",
	       qdiscs, seconds,
	       100 * (cpu_s(CLOCK_PROCESS_CPUTIME_ID) - start_s - making_s) / seconds, peak_mib(),
	       1e3 * taking_s / seconds, 1e3 * worst_s, (unsigned long long)health->windows,
	       (unsigned long long)health->windows_unfitted);
	watch_free(watch);
}

static void one_qdisc(void)
{
	run_live(1, 62);
}

static void many_qdiscs(void)
{
	run_live(WATCH_MAX_QDISCS, 62);
}

/* Each hour a replaced qdisc, busy for one window and light for the rest. */
static void week(void)
{
	struct watch *watch = watch_new("[class a]\nclassid = :1\n"
					"target = p99 < 2ms per 1s, loss < 1% per 1h\n");
	struct fake_settings busy = office, light = office;

	busy.n_classes = light.n_classes = 2;
	light.classes[0] = (struct fake_class){ 0, 2, 200, FAKE_POISSON, 5 };
	light.classes[1] = (struct fake_class){ 1, 2, 200, FAKE_POISSON, 5 };
	printf("heap in use after each simulated day, MiB:");
	for (int hour = 1; hour <= 7 * 24; hour++) {
		busy.seed = 2 * hour;
		light.seed = 2 * hour + 1;
		watch_set(watch, 0, &busy);
		watch_run(watch, 11);
		watch_set(watch, 0, &light);
		watch_run(watch, DAY_S / 24 - 11);
		if (hour % 24 == 0)
			printf(" %.3f", (mallinfo2().uordblks + mallinfo2().hblkhd) / MIB);
	}
	printf("\n    %llu snapshots, %llu windows, peak %.0f MiB\n",
	       (unsigned long long)watch->view->health.snapshots,
	       (unsigned long long)watch->view->health.windows, peak_mib());
	watch_free(watch);
}

static void print_verdicts(const char *title, const struct fake_settings *settings)
{
	struct watch *watch = watch_new("");
	const int windows = 50;

	watch_set(watch, 0, settings);
	watch_run(watch, 1 + 10 * windows);
	printf("%-24s", title);
	for (enum view_verdict verdict = 0; verdict < VIEW_VERDICTS; verdict++)
		printf(" %s %.1f%%", view_verdict_name(verdict),
		       100.0 * watch->verdicts[verdict] / windows / settings->n_classes);
	putchar('\n');
	watch_free(watch);
}

static void verdicts(void)
{
	struct fake_settings poisson = office, heavy = office, slow = office;

	for (size_t i = 0; i < office.n_classes; i++)
		poisson.classes[i].traffic = FAKE_POISSON;
	heavy.rate_bps = 7500000;
	slow.true_rate_bps = office.rate_bps * 0.8;
	print_verdicts("Poisson, load 0.76:", &poisson);
	print_verdicts("bursty, load 0.76:", &office);
	print_verdicts("bursty, load 1.01:", &heavy);
	print_verdicts("bottleneck 20% slower:", &slow);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} cases[] = {
		{ "one", one_qdisc },
		{ "many", many_qdiscs },
		{ "week", week },
		{ "verdicts", verdicts },
	};
	int failed = 0, status;

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		if (argc > 1 && strcmp(argv[1], cases[i].name) != 0)
			continue;
		if (!fork()) {
			solver_prepare_process();
			cases[i].run();
			return EXIT_SUCCESS;
		}
		failed |= wait(&status) < 0 || status;
	}
	return failed;
}
