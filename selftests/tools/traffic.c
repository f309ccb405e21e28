// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * traffic [-d DEVICE] [-i MILLISECONDS] STREAM.. [then COMMAND..]
 *
 * Sends streams of frames into the qdisc of a device (-d, default out0), and watches them leave
 * it. It stops once the device is idle, or on SIGTERM; -i is how long it waits for a frame that is
 * still missing (default 300; with 0 it does not watch). What it saw is printed as the body of a
 * bash array, with keys NAME for all frames and STREAM.NAME for each stream, from 1.
 *
 * The command runs once all is sent, while the watch goes on.
 *
 * A stream is NAME[=VALUE],.. with the fields of struct frame_kind, and count, start_us, gap_us
 * and burst. Frames that are due at the same time go in the order of their streams.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "frame.h"
#include "netlink.h"

#define MAX_STREAMS 80
#define MAX_ORDER 200
#define IDLE_MS 300
#define NS_PER_S 1000000000LL

struct stream {
	struct frame_kind kind;
	long count, start_us, gap_us, burst;

	long long attempts; /* frames */
	long long sent;	    /* segments, but none while the device is down */
	long long received, bytes, longest, reordered;
	long long contended_bytes; /* received before any stream's last frame */
	long long delay_ns, delay_max_ns;
	long marked, dscp; /* frames with CE; the code point of the last */
	uint32_t next_sequence;
	int socket;
};

struct watch {
	int socket;
	long long received, bytes, first_ns, last_ns, last_bytes;
	long bad_checksums;
	bool one_finished;
	int order[MAX_ORDER]; /* the streams of the first frames */
};

#define FIELD(name, member)                           \
	{                                             \
		name, offsetof(struct stream, member) \
	}
#define KIND(member) FIELD(#member, kind.member)

static const struct {
	const char *name;
	size_t offset;
} fields[] = {
	KIND(size),
	KIND(dscp),
	KIND(ecn),
	KIND(ipv6),
	KIND(arp),
	KIND(icmp6),
	KIND(vlans),
	KIND(pppoe),
	KIND(raw),
	KIND(cut),
	KIND(segments),
	KIND(port),
	KIND(flows),
	KIND(host),
	KIND(peer),
	KIND(priority),
	KIND(mark),
	KIND(class),
	FIELD("count", count),
	FIELD("start_us", start_us),
	FIELD("gap_us", gap_us),
	FIELD("burst", burst),
};

static struct stream streams[MAX_STREAMS];
static int stream_count;
static volatile sig_atomic_t stopped;

static void stop(int number)
{
	stopped = number;
}

static long long to_ns(struct timespec time)
{
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static long long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return to_ns(now);
}

static void set_field(struct stream *stream, char *setting)
{
	const char *name = strsep(&setting, "=");

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		if (strcmp(fields[i].name, name) == 0) {
			long value = setting ? strtol(setting, NULL, 0) : 1;

			memcpy((char *)stream + fields[i].offset, &value, sizeof(value));
			return;
		}
	}
	errx(2, "a stream has no '%s'", name);
}

static void add_stream(char *text)
{
	struct stream *stream;

	EXPECT(stream_count < MAX_STREAMS);
	stream = &streams[stream_count++];
	*stream = (struct stream){ .kind = { .size = 1000, .port = 9 }, .count = 1, .burst = 1 };
	while (text)
		set_field(stream, strsep(&text, ","));
	stream->socket = frame_socket(&stream->kind);
}

/* A tun device has a carrier, and so a working qdisc, only while a program holds it. */
static void hold_tun(const char *device)
{
	struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI };
	int fd = open("/dev/net/tun", O_RDWR);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
	if (fd < 0 || ioctl(fd, TUNSETIFF, &request))
		err(1, "%s", device);
	sleep(2);
}

static long long due_us(const struct stream *stream)
{
	return stream->start_us + stream->attempts / stream->burst * stream->gap_us;
}

static struct stream *next_stream(void)
{
	struct stream *next = NULL;

	for (struct stream *stream = streams; stream < streams + stream_count; stream++)
		if (stream->attempts < stream->count && (!next || due_us(stream) < due_us(next)))
			next = stream;
	return next;
}

static void send_streams(unsigned int ifindex)
{
	long long start_ns = now_ns();
	struct stream *stream;

	while (!stopped && (stream = next_stream())) {
		long long due_ns = start_ns + due_us(stream) * 1000;
		struct timespec due = { due_ns / NS_PER_S, due_ns % NS_PER_S };
		struct frame_tag tag = { FRAME_MAGIC, stream - streams, stream->sent, 0 };

		if (due_ns > now_ns())
			clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &due, NULL);
		tag.sent_ns = now_ns();
		if (frame_send(stream->socket, ifindex, &stream->kind, tag))
			stream->sent += stream->kind.segments ? stream->kind.segments : 1;
		stream->attempts++;
	}
}

/* The socket holds all that it captures, stamped by the kernel, until the sending is over. */
static int open_watch(unsigned int ifindex)
{
	struct sockaddr_ll device = { AF_PACKET, htons(ETH_P_ALL), (int)ifindex, 0, 0, 0, { 0 } };
	int fd = socket(AF_PACKET, SOCK_RAW, 0), on = 1, bytes = 1 << 29;

	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes)) ||
	    setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on)) ||
	    bind(fd, (struct sockaddr *)&device, sizeof(device)))
		err(1, "capture socket");
	usleep(20000); /* a kernel thread switches the stamps on */
	return fd;
}

static void count_frame(struct watch *watch, struct frame_tag tag, long long bytes,
			long long time_ns)
{
	struct stream *stream = &streams[tag.stream];
	long long delay_ns = time_ns - (long long)tag.sent_ns;

	stream->received++;
	stream->bytes += bytes;
	stream->reordered += tag.sequence < stream->next_sequence;
	stream->next_sequence = tag.sequence + 1;
	stream->delay_ns += delay_ns;
	if (delay_ns > stream->delay_max_ns)
		stream->delay_max_ns = delay_ns;
	if (bytes > stream->longest)
		stream->longest = bytes;
	if (!watch->one_finished)
		stream->contended_bytes += bytes;
	watch->one_finished |= stream->next_sequence == stream->sent;

	if (watch->received < MAX_ORDER)
		watch->order[watch->received] = tag.stream + 1;
	if (!watch->received++)
		watch->first_ns = time_ns;
	watch->last_ns = time_ns;
	watch->last_bytes = bytes;
	watch->bytes += bytes;
}

static void count_marks(struct watch *watch, struct stream *stream, const uint8_t *data)
{
	int tos = frame_tos(&stream->kind, data);

	watch->bad_checksums += tos < 0;
	stream->marked += IPTOS_ECN(tos) == IPTOS_ECN_CE;
	stream->dscp = tos >> 2;
}

static void receive_frame(struct watch *watch)
{
	static uint8_t data[FRAME_MAX_BYTES];
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
	struct iovec part = { data, sizeof(data) };
	struct msghdr message = {
		.msg_iov = &part,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	ssize_t bytes = recvmsg(watch->socket, &message, 0);
	const struct cmsghdr *stamp = CMSG_FIRSTHDR(&message);
	struct timespec time;
	struct frame_tag tag;

	if (bytes < (ssize_t)sizeof(tag))
		return;
	EXPECT(stamp);
	memcpy(&time, CMSG_DATA(stamp), sizeof(time));
	memcpy(&tag, data + bytes - sizeof(tag), sizeof(tag));
	if (tag.magic != FRAME_MAGIC || tag.stream >= stream_count)
		return;
	count_frame(watch, tag, bytes, to_ns(time));
	count_marks(watch, &streams[tag.stream], data);
}

static long long total_sent(void)
{
	long long sent = 0;

	for (int i = 0; i < stream_count; i++)
		sent += streams[i].sent;
	return sent;
}

/* With all that was sent seen, it still looks briefly for duplicates. */
static void receive_until_idle(struct watch *watch, int idle_ms)
{
	struct pollfd frames = { watch->socket, POLLIN, 0 };
	long long sent = total_sent();

	while (poll(&frames, 1, sent && watch->received >= sent ? IDLE_MS : idle_ms) > 0)
		receive_frame(watch);
}

static void run(char **command)
{
	int status;
	pid_t child;

	EXPECT(command[0] && posix_spawnp(&child, command[0], NULL, NULL, command, environ) == 0);
	EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void report(const struct watch *watch)
{
	long long reordered = 0;

	for (int i = 1; i <= stream_count; i++) {
		const struct stream *stream = &streams[i - 1];

		printf("[%d.sent]=%lld [%d.received]=%lld [%d.bytes]=%lld [%d.longest]=%lld\n", i,
		       stream->sent, i, stream->received, i, stream->bytes, i, stream->longest);
		printf("[%d.contended_bytes]=%lld [%d.delay_ns]=%lld [%d.delay_max_ns]=%lld\n", i,
		       stream->contended_bytes, i, stream->delay_ns, i, stream->delay_max_ns);
		printf("[%d.marked]=%ld [%d.dscp]=%ld\n", i, stream->marked, i, stream->dscp);
		reordered += stream->reordered;
	}
	printf("[sent]=%lld [received]=%lld [reordered]=%lld\n", total_sent(), watch->received,
	       reordered);
	printf("[bad_checksums]=%ld\n", watch->bad_checksums);
	/* From the start of the first frame to the start of the last, and the bytes in between. */
	printf("[span_ns]=%lld [span_bytes]=%lld\n[order]='", watch->last_ns - watch->first_ns,
	       watch->bytes - watch->last_bytes);
	for (int i = 0; i < MAX_ORDER && watch->order[i]; i++)
		printf("%s%d", i ? " " : "", watch->order[i]);
	puts("'");
}

int main(int argc, char **argv)
{
	const char *device = "out0";
	struct watch watch = { 0 };
	int idle_ms = IDLE_MS, option;

	while ((option = getopt(argc, argv, "+d:i:")) != -1) {
		if (option == 'd')
			device = optarg;
		else if (option == 'i')
			idle_ms = (int)strtol(optarg, NULL, 10);
		else
			return 2;
	}
	while (optind < argc && strcmp(argv[optind], "then") != 0)
		add_stream(argv[optind++]);
	signal(SIGTERM, stop);

	if (streams[0].kind.raw)
		hold_tun(device);
	if (idle_ms)
		watch.socket = open_watch(device_index(device));
	send_streams(device_index(device));
	if (optind < argc)
		run(argv + optind + 1);
	if (idle_ms)
		receive_until_idle(&watch, idle_ms);
	report(&watch);
	return 0;
}
