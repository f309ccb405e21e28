// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq sink: receives what pwfq send sent, and measures loss and one-way delay. */
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/traffic/probe.h"
#include "common/format.h"

#define DEFAULT_CLASSES 8
#define POLL_MS 200
#define BATCH 64

/* Each power of two of nanoseconds, up to 18 minutes, is cut in 128: percentiles to 0.4%. */
#define SUB_BITS 7
#define MAX_BITS 40
#define BUCKETS ((MAX_BITS - SUB_BITS + 1) << SUB_BITS)

struct tally {
	struct probe_socket sock;
	uint64_t packets, bytes;
	uint64_t expected; /* one more than the highest sequence number seen */
	int64_t delay_min_ns, delay_max_ns;
	double delay_sum_ns;
	uint64_t histogram[BUCKETS];
};

struct sink {
	uint64_t port;
	FILE *log;
	size_t n_tallies;
	struct tally tallies[PWFQ_MAX_CLASSES];
};

static size_t bucket_of(int64_t delay_ns)
{
	int shift;

	if (delay_ns < 1 << SUB_BITS)
		return delay_ns < 0 ? 0 : delay_ns;
	if (delay_ns >> MAX_BITS)
		return BUCKETS - 1;
	shift = 63 - __builtin_clzll(delay_ns) - SUB_BITS;
	return ((size_t)shift << SUB_BITS) + (delay_ns >> shift);
}

static double bucket_middle_s(size_t bucket)
{
	size_t shift = bucket >> SUB_BITS ? (bucket >> SUB_BITS) - 1 : 0;

	return ldexp(bucket - (shift << SUB_BITS) + 0.5, shift) * 1e-9;
}

/* NAN if it is negative, as when the two hosts' clocks disagree. */
static double delay_percentile_s(const struct tally *tally, double share)
{
	size_t bucket = 0;

	for (uint64_t below = tally->histogram[0]; below < share * tally->packets;)
		below += tally->histogram[++bucket];
	return bucket ? bucket_middle_s(bucket) : NAN;
}

static void count(struct tally *tally, uint32_t sequence, int64_t delay_ns, size_t bytes)
{
	uint32_t ahead = sequence - (uint32_t)tally->expected; /* the sequence wraps */

	if (ahead <= INT32_MAX)
		tally->expected += ahead + 1;
	if (!tally->packets++)
		tally->delay_min_ns = tally->delay_max_ns = delay_ns;
	if (delay_ns < tally->delay_min_ns)
		tally->delay_min_ns = delay_ns;
	if (delay_ns > tally->delay_max_ns)
		tally->delay_max_ns = delay_ns;
	tally->bytes += bytes;
	tally->delay_sum_ns += delay_ns;
	tally->histogram[bucket_of(delay_ns)]++;
}

/* Takes one packet; false when none is waiting. */
static bool receive(struct sink *sink, size_t index)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
	struct tally *tally = &sink->tallies[index];
	struct probe probe;
	struct iovec part = { &probe, sizeof(probe) };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t length = recvmsg(tally->sock.fd, &message, MSG_TRUNC);
	struct cmsghdr *stamp = CMSG_FIRSTHDR(&message);
	struct timespec received;
	uint64_t sent_ns;
	size_t bytes;

	if (length < (ssize_t)sizeof(probe) || !stamp)
		return length >= 0;
	memcpy(&received, CMSG_DATA(stamp), sizeof(received));
	sent_ns = be64toh(probe.sent_ns);
	bytes = length + tally->sock.header_bytes;
	count(tally, be32toh(probe.sequence), timespec_ns(received) - sent_ns, bytes);
	if (sink->log)
		fprintf(sink->log, "%zu %" PRIu32 " %" PRIu64 " %" PRId64 " %zu\n", index + 1,
			be32toh(probe.sequence), sent_ns, timespec_ns(received), bytes);
	return true;
}

/* Until Ctrl-C, the end of @duration_s, or @idle_s of silence after the first packet. */
static void listen_until_done(struct sink *sink, double duration_s, double idle_s)
{
	int64_t start_ns = probe_clock_ns(CLOCK_MONOTONIC), heard_ns = 0, now_ns;
	struct pollfd polled[PWFQ_MAX_CLASSES];

	for (size_t i = 0; i < sink->n_tallies; i++)
		polled[i] = (struct pollfd){ .fd = sink->tallies[i].sock.fd, .events = POLLIN };
	do {
		int ready = poll(polled, sink->n_tallies, POLL_MS);

		now_ns = probe_clock_ns(CLOCK_MONOTONIC);
		if (ready <= 0)
			continue;
		heard_ns = now_ns;
		for (size_t i = 0; i < sink->n_tallies; i++)
			for (int taken = 0; polled[i].revents && taken < BATCH; taken++)
				if (!receive(sink, i))
					break;
	} while (!command_interrupted() && now_ns - start_ns < duration_s * NS_PER_S &&
		 !(heard_ns && now_ns - heard_ns >= idle_s * NS_PER_S));
}

static double loss(const struct tally *tally)
{
	return tally->expected ? fmax(0, 1 - (double)tally->packets / tally->expected) : NAN;
}

static double delay_mean_s(const struct tally *tally)
{
	return tally->packets ? tally->delay_sum_ns * 1e-9 / tally->packets : NAN;
}

static json_t *summary_object(const struct sink *sink)
{
	json_t *classes = json_array();

	for (size_t i = 0; i < sink->n_tallies; i++) {
		const struct tally *tally = &sink->tallies[i];
		double s_per_ns = tally->packets ? 1e-9 : NAN;

		json_array_append_new(
			classes,
			json_pack("{s:I, s:I, s:I, s:o, s:o, s:o, s:o, s:o, s:o}", "port",
				  (json_int_t)sink->port + i, "packets", (json_int_t)tally->packets,
				  "bytes", (json_int_t)tally->bytes, "loss",
				  json_finite(loss(tally)), "delay_mean",
				  json_finite(delay_mean_s(tally)), "delay_p50",
				  json_finite(delay_percentile_s(tally, 0.5)), "delay_p99",
				  json_finite(delay_percentile_s(tally, 0.99)), "delay_min",
				  json_finite(tally->delay_min_ns * s_per_ns), "delay_max",
				  json_finite(tally->delay_max_ns * s_per_ns)));
	}
	return json_pack("{s:o}", "classes", classes);
}

static void print_summary(const struct sink *sink)
{
	printf("%5s %5s %11s %14s %8s %10s %9s %9s\n", "class", "port", "packets", "bytes", "loss",
	       "mean delay", "p50", "p99");
	for (size_t i = 0; i < sink->n_tallies; i++) {
		const struct tally *tally = &sink->tallies[i];

		if (tally->packets)
			printf("%5zu %5" PRIu64 " %11" PRIu64 " %14" PRIu64 " %8s %10s %9s %9s\n",
			       i + 1, sink->port + i, tally->packets, tally->bytes,
			       format_fraction(loss(tally)).text,
			       format_time(delay_mean_s(tally)).text,
			       format_time(delay_percentile_s(tally, 0.5)).text,
			       format_time(delay_percentile_s(tally, 0.99)).text);
	}
}

static enum pwfq_status open_sink(struct pwfq_context *ctx, struct sink *sink, const char *host,
				  size_t classes, const char *log)
{
	while (sink->n_tallies < classes) {
		struct probe_socket *sock = &sink->tallies[sink->n_tallies].sock;
		enum pwfq_status status = probe_open(ctx, host, sink->port + sink->n_tallies,
						     PROBE_RECEIVE, sock);

		if (status)
			return status;
		sink->n_tallies++;
		if (probe_set_option(sock, SOL_SOCKET, SO_TIMESTAMPNS, 1))
			return command_fail(ctx, PWFQ_IO, "no receive timestamps: %s",
					    strerror(errno));
	}
	if (log && !(sink->log = fopen(log, "we")))
		return command_fail(ctx, PWFQ_IO, "cannot write %s: %s", log, strerror(errno));
	return PWFQ_OK;
}

static int run(const struct command *command, int argc, char **argv)
{
	static struct sink sink; /* large, and mostly never touched */
	double duration_s = INFINITY, idle_s = INFINITY;
	struct pwfq_context ctx = command_context();
	const char *host = NULL, *log = NULL;
	uint64_t classes = DEFAULT_CLASSES;
	enum pwfq_status status;
	bool json = false;
	const struct flag flags[] = {
		{ "listen", .text = &host },
		{ "port", .count = &sink.port, .min = 1, .max = PROBE_MAX_FIRST_PORT },
		{ "classes", .count = &classes, .min = 1, .max = PWFQ_MAX_CLASSES },
		{ "duration", .seconds = &duration_s },
		{ "idle", .seconds = &idle_s },
		{ "log", .text = &log },
		{ "json", .on = &json },
		{ 0 },
	};

	sink.port = PROBE_DEFAULT_PORT;
	command_parse(command, argc, argv, flags, NULL);
	if (!host)
		command_misused(command, "--listen ADDRESS is missing; there is no default");
	status = open_sink(&ctx, &sink, host, classes, log);
	if (!status) {
		fprintf(stderr, "listening on %s, ports %" PRIu64 " to %" PRIu64 "\n", host,
			sink.port, sink.port + classes - 1);
		listen_until_done(&sink, duration_s, idle_s);
		if (json)
			status = print_json(&ctx, summary_object(&sink));
		else
			print_summary(&sink);
	}
	if (sink.log && (ferror(sink.log) | fclose(sink.log)))
		status = command_fail(&ctx, PWFQ_IO, "cannot write %s: %s", log, strerror(errno));
	for (size_t i = 0; i < sink.n_tallies; i++)
		close(sink.tallies[i].sock.fd);
	return command_exit(&ctx, status);
}

const struct command sink_command = {
	.name = "sink",
	.summary = "receive that traffic, and measure its loss and delay",
	.usage =
		"Usage: pwfq sink --listen ADDRESS [OPTION]..\n"
		"Receive one run of pwfq send until Ctrl-C, then print each class's loss and\n"
		"one-way delay. Between two hosts, delay is as good as their clocks agree.\n\n"
		"  --listen ADDRESS     a local IPv4 or IPv6 address\n"
		"  --port N             the first class's port; the others follow (default 9740)\n"
		"  --classes N          how many classes to listen for (default 8)\n"
		"  --duration TIME      stop then\n"
		"  --idle TIME          stop after this much silence, once traffic has begun\n"
		"  --log FILE           a line a packet: class, sequence, ns sent, ns received, bytes\n"
		"  --json               print the summary as one object\n"
		"\nExample:\n"
		"  pwfq sink --listen 192.0.2.2 --idle 2s\n",
	.run = run,
};
