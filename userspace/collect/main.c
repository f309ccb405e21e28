// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq-collect: writes the snapshot stream, on a router too small for pwfqd. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "snapshot/collector.h"
#include "snapshot/stream.h"

#define EXIT_USAGE 2

static const char usage[] =
	"Usage: pwfq-collect [OPTION..] [DEVICE..]\n"
	"Writes the settings, counters and arrivals of the pwfq qdiscs on each DEVICE, or on\n"
	"all devices, as a stream for `pwfqd --input`.\n"
	"\n"
	"  -o, --output FILE    write to FILE instead of standard output\n"
	"  -p, --period TIME    between snapshots, from 10ms to 1h (default 1s)\n"
	"  -d, --duration TIME  stop after this long\n"
	"  -n, --count N        stop after N snapshots\n"
	"      --no-arrivals    counters only; pwfqd then assumes Poisson arrivals\n"
	"  -h, --help           show this text\n"
	"  -V, --version        show the version\n"
	"\n"
	"Examples:\n"
	"  pwfq-collect eth0 --duration 5min -o uplink.rec\n"
	"  ssh router pwfq-collect eth0 | pwfqd --input -\n";

struct options {
	const char *output;
	uint64_t period_ns, duration_ns; /* a duration or count of 0 is no end */
	uint64_t count;
	bool arrivals;
	char **devices;
};

static volatile sig_atomic_t stopping;

static uint64_t parse_time_ns(const char *option, const char *text, double least_s, double most_s)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = { { "", 1 }, { "ms", 1e-3 }, { "s", 1 }, { "min", 60 }, { "h", 3600 } };
	char *unit;
	double value = strtod(text, &unit);

	unit += strspn(unit, " ");
	for (size_t i = 0; i < sizeof(units) / sizeof(units[0]); i++) {
		double seconds = value * units[i].seconds;

		if (!strcasecmp(unit, units[i].name) && seconds >= least_s && seconds <= most_s)
			return seconds * NS_PER_S;
	}
	errx(EXIT_USAGE, "%s: \"%s\" is not a time from %.10g to %.10g s, in ms, s, min or h",
	     option, text, least_s, most_s);
}

static uint64_t parse_count(const char *text)
{
	char *end;
	long long count = strtoll(text, &end, 10);

	if (*end || count < 1)
		errx(EXIT_USAGE, "--count: \"%s\" is not a whole number from 1 up", text);
	return count;
}

static struct options parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "output", required_argument, NULL, 'o' },
		{ "period", required_argument, NULL, 'p' },
		{ "duration", required_argument, NULL, 'd' },
		{ "count", required_argument, NULL, 'n' },
		{ "no-arrivals", no_argument, NULL, 'A' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	struct options options = { .period_ns = NS_PER_S, .arrivals = true };

	for (int key; (key = getopt_long(argc, argv, "o:p:d:n:hV", known, NULL)) != -1;) {
		switch (key) {
		case 'o':
			options.output = strcmp(optarg, "-") != 0 ? optarg : NULL;
			break;
		case 'p':
			options.period_ns = parse_time_ns("--period", optarg, 0.01, 3600);
			break;
		case 'd':
			options.duration_ns = parse_time_ns("--duration", optarg, 0.01, 1e9);
			break;
		case 'n':
			options.count = parse_count(optarg);
			break;
		case 'A':
			options.arrivals = false;
			break;
		case 'h':
			fputs(usage, stdout);
			exit(EXIT_SUCCESS);
		case 'V':
			puts("pwfq-collect " PWFQ_VERSION);
			exit(EXIT_SUCCESS);
		default:
			errx(EXIT_USAGE, "see pwfq-collect --help");
		}
	}
	options.devices = argv + optind;
	for (char **device = options.devices; *device; device++)
		if (!**device || strlen(*device) >= SNAPSHOT_NAME_SIZE)
			errx(EXIT_USAGE, "\"%s\" is not a device's name of 1 to 15 bytes", *device);
	return options;
}

static int open_output(const char *path)
{
	int fd = path ? open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666) : STDOUT_FILENO;

	if (fd < 0)
		err(EXIT_FAILURE, "%s", path);
	if (isatty(fd))
		errx(EXIT_USAGE,
		     "the stream is binary: use -o FILE, or pipe it to pwfqd --input -");
	return fd;
}

/* Says once what would make the recording less use than expected. */
static void remark(const struct snapshot *snapshot, char *const *devices)
{
	if (!devices[0] && !snapshot->n_instances)
		warnx("no pwfq qdisc yet; waiting for one");
	for (; *devices; devices++) {
		bool found = false;

		for (size_t i = 0; i < snapshot->n_instances; i++)
			found |= !strcmp(snapshot->instances[i].device, *devices);
		if (!found)
			warnx("%s has no pwfq qdisc yet; waiting for one", *devices);
	}
	if (snapshot->n_instances && snapshot->instances[0].ring == SNAPSHOT_RING_DENIED)
		warnx("arrivals need CAP_NET_ADMIN; recording counters only");
	else if (snapshot->n_instances && snapshot->instances[0].ring == SNAPSHOT_RING_ON &&
		 !snapshot->instances[0].has_queueing)
		warnx("the loaded module is release 1.0.0, whose arrivals do not tell flows apart");
}

/* The first signal asks for one last snapshot. The second is fatal, in case a write is stuck. */
static void stop(int number)
{
	stopping = 1;
	signal(number, SIG_DFL);
}

static void sleep_until(uint64_t due_ns)
{
	struct timespec due = { .tv_sec = due_ns / NS_PER_S, .tv_nsec = due_ns % NS_PER_S };

	while (!stopping && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
		;
}

/* Returns how many snapshots it wrote. */
static uint64_t collect(struct collector *collector, int fd, const struct options *options)
{
	uint64_t due_ns = clock_ns(CLOCK_MONOTONIC), written = 0;
	uint64_t end_ns = options->duration_ns ? due_ns + options->duration_ns : UINT64_MAX;
	bool failing = false;

	for (;;) {
		bool last = stopping || due_ns >= end_ns;
		struct snapshot snapshot = { 0 };
		const char *fault = collector_take(collector, &snapshot);

		if (fault && !failing)
			warnx("%s", fault);
		failing = fault;
		if (!fault && !written++)
			remark(&snapshot, options->devices);
		if (!fault && stream_write(fd, &snapshot))
			err(EXIT_FAILURE, "cannot write the stream");
		snapshot_clear(&snapshot);
		if (last || (written && written == options->count))
			return written;
		due_ns = next_due_ns(due_ns, options->period_ns);
		sleep_until(due_ns < end_ns ? due_ns : end_ns);
	}
}

int main(int argc, char **argv)
{
	struct options options = parse_options(argc, argv);
	struct collector *collector = collector_open(options.devices, options.arrivals);
	uint64_t written;
	int fd;

	if (!collector)
		err(EXIT_FAILURE, "cannot open a netlink socket");
	fd = open_output(options.output);
	signal(SIGINT, stop);
	signal(SIGTERM, stop);
	if (stream_start(fd))
		err(EXIT_FAILURE, "cannot write the stream");
	written = collect(collector, fd, &options);
	collector_close(collector);
	if (stream_end(fd) || close(fd))
		err(EXIT_FAILURE, "cannot write the stream");
	return written ? EXIT_SUCCESS : EXIT_FAILURE;
}
