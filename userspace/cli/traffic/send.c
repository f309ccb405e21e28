// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq send: a scenario's traffic, as marked UDP packets at their proper times. */
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/traffic/probe.h"
#include "common/format.h"

#define DEFAULT_DURATION_S 10
#define MAX_DURATION_S 1e9
#define ETHERNET_HEADER_BYTES 14
#define MAX_IP_BYTES 65535
#define NEVER INT64_MAX

struct flow {
	struct probe_socket sock;
	struct pwfq_generator *generator;
	uint32_t max_bytes; /* of a frame that is not fragmented */
	int64_t due_ns;	    /* of the next packet, from the start */
	uint32_t due_bytes;
	uint64_t packets, bytes;
	uint64_t resized; /* too small for the probe, or too large for the path */
	uint64_t refused; /* by this host, for want of buffer */
};

struct sender {
	const struct pwfq_scenario *scenario;
	const char *host;
	uint64_t port, seed;
	uint32_t major; /* of the qdisc whose classes skb->priority names, or 0 */
	int64_t duration_ns, elapsed_ns, late_sum_ns, late_max_ns;
	size_t n_flows;
	struct flow flows[PWFQ_MAX_CLASSES];
	union {
		struct probe probe;
		char bytes[MAX_IP_BYTES];
	} payload;
};

static void advance(struct flow *flow)
{
	struct pwfq_packet packet;

	flow->due_ns = NEVER;
	if (flow->generator && pwfq_generator_next(flow->generator, &packet) &&
	    packet.time_s < MAX_DURATION_S) {
		flow->due_ns = llround(packet.time_s * NS_PER_S);
		flow->due_bytes = packet.bytes;
	}
}

/* Setting the code point forgets the socket's route and its priority, hence this order. */
static int mark(struct flow *flow, int dscp, uint32_t priority)
{
	bool v4 = flow->sock.family == AF_INET;
	int level = v4 ? IPPROTO_IP : IPPROTO_IPV6, mtu;
	socklen_t length = sizeof(mtu);

	if (getsockopt(flow->sock.fd, level, v4 ? IP_MTU : IPV6_MTU, &mtu, &length) ||
	    probe_set_option(&flow->sock, level, v4 ? IP_TOS : IPV6_TCLASS, dscp << 2))
		return -1;
	flow->max_bytes = (mtu < MAX_IP_BYTES ? mtu : MAX_IP_BYTES) + ETHERNET_HEADER_BYTES;
	return priority ? probe_set_option(&flow->sock, SOL_SOCKET, SO_PRIORITY, priority) : 0;
}

static enum pwfq_status open_flow(struct pwfq_context *ctx, struct sender *sender, size_t index)
{
	const struct pwfq_class *cls = &sender->scenario->classes[index];
	uint32_t priority = sender->major ? sender->major << 16 | (index + 1) : 0;
	struct flow *flow = &sender->flows[index];
	enum pwfq_status status;

	if (cls->backlogged)
		return command_fail(
			ctx, PWFQ_UNSUPPORTED,
			"class %s is backlogged: give it a rate, or fill it with iperf3",
			cls->name);
	status = probe_open(ctx, sender->host, sender->port + index, PROBE_SEND, &flow->sock);
	if (status)
		return status;
	sender->n_flows++;
	if (mark(flow, cls->dscp, priority))
		return command_fail(ctx, PWFQ_IO, "cannot mark class %s: %s%s", cls->name,
				    strerror(errno),
				    errno == EPERM ? " (--priority needs CAP_NET_ADMIN)" : "");
	if (cls->n_sources)
		status = pwfq_generator_new(ctx, cls, sender->seed * PWFQ_MAX_CLASSES + index,
					    &flow->generator);
	advance(flow);
	return status;
}

static enum pwfq_status transmit(struct pwfq_context *ctx, struct sender *sender, struct flow *flow)
{
	uint32_t min_bytes = flow->sock.header_bytes + sizeof(struct probe);
	uint32_t bytes = flow->due_bytes < min_bytes ? min_bytes : flow->due_bytes;
	ssize_t sent;

	if (bytes > flow->max_bytes)
		bytes = flow->max_bytes;
	flow->resized += bytes != flow->due_bytes;
	flow->bytes += bytes;
	sender->payload.probe.sequence = htobe32(flow->packets++);
	/* ECONNREFUSED tells of an earlier packet that found no sink; this one was not sent. */
	do {
		sender->payload.probe.sent_ns = htobe64(probe_clock_ns(CLOCK_REALTIME));
		sent = send(flow->sock.fd, &sender->payload, bytes - flow->sock.header_bytes, 0);
	} while (sent < 0 && errno == ECONNREFUSED);
	if (sent < 0 && errno != EAGAIN && errno != ENOBUFS)
		return command_fail(ctx, PWFQ_IO, "cannot send to %s: %s", sender->host,
				    strerror(errno));
	flow->refused += sent < 0;
	return PWFQ_OK;
}

static struct flow *earliest(struct sender *sender)
{
	struct flow *first = &sender->flows[0];

	for (size_t i = 1; i < sender->n_flows; i++)
		if (sender->flows[i].due_ns < first->due_ns)
			first = &sender->flows[i];
	return first;
}

/* Returns how late it is. */
static int64_t sleep_until(int64_t due_ns)
{
	struct timespec due = { due_ns / NS_PER_S, due_ns % NS_PER_S };
	int64_t now_ns;

	while ((now_ns = probe_clock_ns(CLOCK_MONOTONIC)) < due_ns && !command_interrupted())
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
	return now_ns - due_ns;
}

static enum pwfq_status play(struct pwfq_context *ctx, struct sender *sender)
{
	int64_t start_ns = probe_clock_ns(CLOCK_MONOTONIC);
	enum pwfq_status status = PWFQ_OK;
	struct flow *flow;

	prctl(PR_SET_TIMERSLACK, 1);
	while (!status && (flow = earliest(sender))->due_ns < sender->duration_ns) {
		int64_t late_ns = sleep_until(start_ns + flow->due_ns);

		if (command_interrupted())
			break;
		sender->late_sum_ns += late_ns;
		if (late_ns > sender->late_max_ns)
			sender->late_max_ns = late_ns;
		status = transmit(ctx, sender, flow);
		advance(flow);
	}
	sender->elapsed_ns = probe_clock_ns(CLOCK_MONOTONIC) - start_ns;
	return status;
}

static double late_mean_s(const struct sender *sender)
{
	uint64_t packets = 0;

	for (size_t i = 0; i < sender->n_flows; i++)
		packets += sender->flows[i].packets;
	return packets ? sender->late_sum_ns * 1e-9 / packets : NAN;
}

static json_t *summary_object(const struct sender *sender)
{
	json_t *classes = json_array();

	for (size_t i = 0; i < sender->n_flows; i++) {
		const struct pwfq_class *cls = &sender->scenario->classes[i];
		const struct flow *flow = &sender->flows[i];

		json_array_append_new(
			classes,
			json_pack("{s:s, s:I, s:i, s:I, s:I, s:I, s:I}", "name", cls->name, "port",
				  (json_int_t)sender->port + i, "dscp", cls->dscp, "packets",
				  (json_int_t)flow->packets, "bytes", (json_int_t)flow->bytes,
				  "resized", (json_int_t)flow->resized, "refused",
				  (json_int_t)flow->refused));
	}
	return json_pack("{s:f, s:o, s:f, s:o}", "duration", sender->elapsed_ns * 1e-9, "late_mean",
			 json_finite(late_mean_s(sender)), "late_max", sender->late_max_ns * 1e-9,
			 "classes", classes);
}

static void print_summary(const struct sender *sender)
{
	printf("sent for %s; packets left %s late on average, %s at worst\n\n",
	       format_time(sender->elapsed_ns * 1e-9).text, format_time(late_mean_s(sender)).text,
	       format_time(sender->late_max_ns * 1e-9).text);
	printf("%-16s %5s %4s %11s %12s %9s %9s\n", "class", "port", "dscp", "packets", "rate",
	       "resized", "refused");
	for (size_t i = 0; i < sender->n_flows; i++) {
		const struct pwfq_class *cls = &sender->scenario->classes[i];
		const struct flow *flow = &sender->flows[i];

		print_padded(stdout, cls->name, 16);
		printf(" %5" PRIu64 " %4d %11" PRIu64 " %12s %9" PRIu64 " %9" PRIu64 "\n",
		       sender->port + i, cls->dscp, flow->packets,
		       format_rate(8e9 * flow->bytes / sender->elapsed_ns).text, flow->resized,
		       flow->refused);
	}
}

static bool only_traces(const struct pwfq_scenario *scenario)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		for (size_t j = 0; j < scenario->classes[i].n_sources; j++)
			if (scenario->classes[i].sources[j].kind != PWFQ_SOURCE_TRACE)
				return false;
	return true;
}

static enum pwfq_status send_scenario(struct pwfq_context *ctx, struct sender *sender,
				      double duration_s, bool json)
{
	enum pwfq_status status = PWFQ_OK;

	if (duration_s == 0)
		duration_s = only_traces(sender->scenario) ? MAX_DURATION_S : DEFAULT_DURATION_S;
	sender->duration_ns = fmin(duration_s, MAX_DURATION_S) * NS_PER_S;
	for (size_t i = 0; !status && i < sender->scenario->n_classes; i++)
		status = open_flow(ctx, sender, i);
	if (!status)
		status = play(ctx, sender);
	if (!status && json)
		status = print_json(ctx, summary_object(sender));
	else if (!status)
		print_summary(sender);
	for (size_t i = 0; i < sender->n_flows; i++) {
		close(sender->flows[i].sock.fd);
		pwfq_generator_free(sender->flows[i].generator);
	}
	return status;
}

static uint32_t parse_handle(const struct command *command, const char *handle)
{
	char *end;
	unsigned long major = strtoul(handle, &end, 16);

	if (major < 1 || major > 0xffff || (*end && strcmp(end, ":") != 0))
		command_misused(command,
				"--priority is \"%s\"; it must be a handle, 1: to ffff:", handle);
	return major;
}

static int run(const struct command *command, int argc, char **argv)
{
	struct sender sender = { .port = PROBE_DEFAULT_PORT, .seed = 1 };
	struct pwfq_context ctx = command_context();
	struct pwfq_scenario *scenario = NULL;
	struct text_list settings = { 0 };
	const char *path, *handle = NULL;
	enum pwfq_status status;
	double duration_s = 0;
	bool json = false;
	const struct flag flags[] = {
		{ "to", .text = &sender.host },
		{ "port", .count = &sender.port, .min = 1, .max = PROBE_MAX_FIRST_PORT },
		{ "duration", .seconds = &duration_s },
		{ "priority", .text = &handle },
		{ "seed", .count = &sender.seed },
		{ "set", .list = &settings },
		{ "json", .on = &json },
		{ 0 },
	};

	path = command_parse(command, argc, argv, flags, "SCENARIO");
	if (!sender.host)
		command_misused(command, "--to ADDRESS is missing; there is no default");
	sender.major = handle ? parse_handle(command, handle) : 0;
	status = command_scenario(&ctx, path, &settings, &scenario);
	sender.scenario = scenario;
	if (!status)
		status = send_scenario(&ctx, &sender, duration_s, json);
	pwfq_scenario_free(scenario);
	return command_exit(&ctx, status);
}

const struct command send_command = {
	.name = "send",
	.summary = "send a scenario's traffic as marked UDP packets",
	.usage =
		"Usage: pwfq send SCENARIO --to ADDRESS [OPTION]..\n"
		"Send each class's packets over UDP, marked with the class's `dscp`. Sizes are\n"
		"Ethernet frame lengths. The traffic does not back off: use a link of your own.\n\n"
		"  --to ADDRESS         the receiver's IPv4 or IPv6 address\n"
		"  --port N             the first class's port; the others follow (default 9740)\n"
		"  --duration TIME      stop then (default: when the traces end, or else 10s)\n"
		"  --priority HANDLE    also name the classes of this local qdisc in skb->priority\n"
		"  --seed N             the random seed (default 1)\n"
		"  --set PARAM=VALUE    change the scenario first, as in pwfq predict\n"
		"  --json               print the summary as one object\n"
		"\nExample:\n"
		"  pwfq send office.ini --to 192.0.2.2 --duration 1min\n",
	.run = run,
};
