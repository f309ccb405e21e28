// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * pwfqd's cost and its false alarms, on simulated qdiscs. Each case runs in a process of its own.
 *
 * Usage: daemon_bench PWFQD [CASE]
 */
#include <err.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/monitor/testing_watch.h"
#include "snapshot/stream.h"

#define LIVE_S 120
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

static const char *pwfqd;

static double seconds_of(struct timeval time)
{
	return time.tv_sec + time.tv_usec * 1e-6;
}

/* Starts pwfqd with its defaults and its output in @lines, and returns its input. */
static int start_pwfqd(FILE *lines)
{
	int ends[2];

	if (!lines || pipe2(ends, O_CLOEXEC))
		err(EXIT_FAILURE, "cannot start %s", pwfqd);
	if (!fork()) {
		dup2(ends[0], STDIN_FILENO);
		dup2(fileno(lines), STDOUT_FILENO);
		dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
		execl(pwfqd, pwfqd, "--input=-", "--json", "--config=/dev/null",
		      "--listen=127.0.0.1:0", NULL);
		_exit(EXIT_FAILURE);
	}
	close(ends[0]);
	return ends[1];
}

static void print_cost(const char *title, FILE *lines, uint64_t start_ns)
{
	size_t windows = 0, solved = 0, size = 0;
	struct rusage usage;
	char *line = NULL;
	double elapsed_s;
	int status;

	if (wait4(-1, &status, 0, &usage) < 0 || status)
		errx(EXIT_FAILURE, "%s failed", pwfqd);
	elapsed_s = (clock_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
	for (rewind(lines); getline(&line, &size, lines) > 0; windows++)
		solved += !strstr(line, "CPU budget");
	free(line);
	printf("%-32s %4.1f%% of a core for %.0f s, peak %3.0f MiB; %zu of %zu windows solved afresh\n",
	       title, 100 * (seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime)) / elapsed_s,
	       elapsed_s, usage.ru_maxrss / 1024.0, solved, windows);
}

/* Feeds the real program in real time. @prepare, if given, may change the first qdisc. */
static void run_live(const char *title, struct fake_settings settings, size_t qdiscs,
		     void (*prepare)(struct watch *watch))
{
	FILE *lines = tmpfile();
	int input = start_pwfqd(lines);
	struct watch *watch = watch_new("");
	struct timespec due;
	uint64_t start_ns;

	for (size_t i = 0; i < qdiscs; i++) {
		char device[SNAPSHOT_NAME_SIZE];

		snprintf(device, sizeof(device), "ppp%u", (unsigned int)i);
		settings.device = device;
		settings.seed++;
		watch_set(watch, i, &settings);
	}
	if (prepare)
		prepare(watch);
	start_ns = clock_ns(CLOCK_MONOTONIC);
	watch->realtime_ns = clock_ns(CLOCK_REALTIME);
	clock_gettime(CLOCK_MONOTONIC, &due);
	for (int second = 0; second <= LIVE_S; second++) {
		struct snapshot snapshot = watch_snapshot(watch);

		if ((!second && stream_start(input)) || stream_write(input, &snapshot))
			err(EXIT_FAILURE, "cannot write to %s", pwfqd);
		snapshot_clear(&snapshot);
		due.tv_sec++;
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
	}
	stream_end(input);
	close(input);
	print_cost(title, lines, start_ns);
	fclose(lines);
	watch_free(watch);
}

static void one_qdisc(void)
{
	run_live("1 qdisc, 1,150 packets/s:", office, 1, NULL);
}

/* The simulator's TCP, whose arrivals last as long as the process. */
static void replay_short_flows(struct watch *watch)
{
	static const char text[] = "[link]\nrate = 100mbit\n[class web]\nlimit = 250\n"
				   "arrivals = tcp rate=1000 size=8kB rtt=30ms\n";
	static struct tc_pwfq_arrival *arrivals;
	static struct tc_pwfq_flow_tag *tags;
	struct pwfq_trace *trace = NULL;
	struct pwfq_simulation_options options = { .duration_s = LIVE_S + 1, .arrivals = &trace };
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;
	struct pwfq_result *result;

	if (pwfq_scenario_parse(&ctx, text, strlen(text), "flows", NULL, &scenario) ||
	    pwfq_simulate(&ctx, scenario, &options, &result) || !trace)
		errx(EXIT_FAILURE, "%s", ctx.error);
	arrivals = calloc(trace->n_packets, sizeof(*arrivals));
	tags = calloc(trace->n_packets, sizeof(*tags));
	if (!arrivals || !tags)
		errx(EXIT_FAILURE, "out of memory");
	for (size_t i = 0; i < trace->n_packets; i++) {
		const struct pwfq_flow_tag *tag = &trace->tags[i];

		arrivals[i] = (struct tc_pwfq_arrival){ trace->packets[i].time_s * 1e9,
							trace->packets[i].bytes, 1 };
		tags[i] = (struct tc_pwfq_flow_tag){ tag->flow,	       tag->sequence,
						     tag->source_host, tag->destination_host,
						     tag->protocol,    tag->tos,
						     tag->tcp_flags,   tag->header_bytes };
	}
	fake_set_replay(watch->qdiscs[0], 0, arrivals, tags, trace->n_packets, watch->now_ns);
	pwfq_trace_free(trace);
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
}

static void many_flows(void)
{
	static const struct fake_settings link = {
		"eth0",
		100000000,
		.n_classes = 1,
		.classes = { { 0, 250, 1514, FAKE_POISSON, 0 } },
	};

	run_live("1 qdisc, 10,000 flows a window:", link, 1, replay_short_flows);
}

/* The office's link and traffic, @factor times as fast. */
static struct fake_settings scaled(double factor)
{
	struct fake_settings settings = office;

	settings.rate_bps *= factor;
	settings.ring_size = PWFQ_RING_DEFAULT_SIZE;
	for (size_t i = 0; i < settings.n_classes; i++)
		settings.classes[i].rate_pps *= factor;
	return settings;
}

static void fast_qdisc(void)
{
	run_live("1 qdisc, 115,000 packets/s:", scaled(100), 1, NULL);
}

static void many_qdiscs(void)
{
	run_live("200 qdiscs, 230 packets/s each:", scaled(0.2), WATCH_MAX_QDISCS, NULL);
}

static double resident_mib(void)
{
	FILE *pages = fopen("/proc/self/statm", "r");
	char line[128];

	if (!pages || !fgets(line, sizeof(line), pages))
		err(EXIT_FAILURE, "/proc/self/statm");
	fclose(pages);
	return strtod(line + strcspn(line, " "), NULL) * getpagesize() / MIB;
}

/* Four times a day a replaced qdisc, busy for one window and light for the rest. */
static void week(void)
{
	struct watch *watch = watch_new("[class a]\nclassid = :1\n"
					"target = p99 < 2ms per 1s, loss < 1% per 1h\n");
	struct fake_settings busy = office, light = office;

	busy.n_classes = light.n_classes = 2;
	light.classes[0] = (struct fake_class){ 0, 2, 200, FAKE_POISSON, 5 };
	light.classes[1] = (struct fake_class){ 1, 2, 200, FAKE_POISSON, 5 };
	for (int hour = 6; hour <= 7 * 24; hour += 6) {
		busy.seed = 2 * hour;
		light.seed = 2 * hour + 1;
		watch_set(watch, 0, &busy);
		watch_run(watch, 11);
		watch_set(watch, 0, &light);
		watch_run(watch, DAY_S / 4 - 11);
		if (hour % 24 == 0)
			printf("after simulated day %d: %.3f MiB of heap in use, %.1f MiB resident\n",
			       hour / 24, (mallinfo2().uordblks + mallinfo2().hblkhd) / MIB,
			       resident_mib());
	}
	printf("    %llu snapshots, %llu windows\n",
	       (unsigned long long)watch->view->health.snapshots,
	       (unsigned long long)watch->view->health.windows);
	watch_free(watch);
}

static void print_verdicts(const char *title, const struct fake_settings *settings)
{
	struct watch *watch = watch_new("");
	const int windows = 20;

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
	struct fake_settings heavy = office;

	heavy.rate_bps = 7500000;
	print_verdicts("bursty, load 0.76:", &office);
	print_verdicts("bursty, load 1.01:", &heavy);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} cases[] = {
		{ "one", one_qdisc },	 { "fast", fast_qdisc }, { "many", many_qdiscs },
		{ "flows", many_flows }, { "week", week },	 { "verdicts", verdicts },
	};
	int failed = 0, status;

	if (argc < 2)
		errx(EXIT_FAILURE, "usage: daemon_bench PWFQD [CASE]");
	pwfqd = argv[1];
	setlinebuf(stdout);
	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
		if (argc > 2 && strcmp(argv[2], cases[i].name) != 0)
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
