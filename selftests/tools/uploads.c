// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * uploads [-t BYTES] [-p PINGS] WARMUP_S MEASURED_S SOURCE_ADDRESS:FLOWS..
 *
 * Runs endless TCP uploads from the namespace "sender" to "receiver" of lib.sh. With -t it also
 * makes one transfer of that size after another, each timed from its SYN to its last byte's
 * arrival. With -p it sends so many unmarked pings, at random times; ping(8) would spin between
 * them, which is costly under emulation. What it saw after the warm-up is printed as the body of
 * a bash array.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "netlink.h"

#define RECEIVER "198.51.100.2"
#define MAX_HOSTS 8
#define MAX_UPLOADS 256
#define MAX_TRANSFERS 4096
#define MAX_PINGS 10000
#define CHUNK_BYTES 65536
/* Between transfers, a pause of up to so long keeps them out of step with the uploads. */
#define MAX_PAUSE_US 100000

/* Each end of a connection is a thread: under emulation, a change of process is costly. */
static struct {
	atomic_llong bytes[MAX_HOSTS + 1]; /* the last is of the transfers */
	atomic_int transfers;
	double transfer_s[MAX_TRANSFERS];
	double ping_s[MAX_PINGS]; /* 0 while it has no answer */
} tally;

struct upload {
	int out, in, host;
};

static struct {
	const char *address;
	long bytes;
} transfers;

static struct {
	int socket, count;
	double idle_s, gap_us;
} pings;

/* The size that ping(8) sends. */
struct echo {
	struct icmphdr header;
	double sent_s;
	char padding[48];
};

static struct sockaddr_in server;
static char chunk[CHUNK_BYTES];
static int listener, gate[2]; /* a pipe, whose closing starts the uploads */

static double now_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void enter(const char *path)
{
	int fd = open(path, O_RDONLY);

	EXPECT(fd >= 0 && setns(fd, CLONE_NEWNET) == 0);
	close(fd);
}

static void start(void *(*work)(void *), void *argument)
{
	pthread_t thread;

	EXPECT(pthread_create(&thread, NULL, work, argument) == 0);
}

static void start_listening(void)
{
	socklen_t length = sizeof(server);

	enter("/run/netns/receiver");
	listener = socket(AF_INET, SOCK_STREAM, 0);
	server.sin_family = AF_INET;
	inet_pton(AF_INET, RECEIVER, &server.sin_addr);
	EXPECT(bind(listener, (struct sockaddr *)&server, length) == 0 && listen(listener, 1) == 0);
	EXPECT(getsockname(listener, (struct sockaddr *)&server, &length) == 0);
	enter("/run/netns/sender");
}

/* Returns the sending end. Closing it resets the connection, which leaves nothing to linger. */
static int connect_from(const char *address)
{
	struct sockaddr_in source = { .sin_family = AF_INET };
	int fd = socket(AF_INET, SOCK_STREAM, 0), unsent = 2 * CHUNK_BYTES;
	struct linger reset = { 1, 0 };

	EXPECT(inet_pton(AF_INET, address, &source.sin_addr) == 1);
	EXPECT(setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset)) == 0);
	EXPECT(setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent, sizeof(unsent)) == 0);
	EXPECT(bind(fd, (struct sockaddr *)&source, sizeof(source)) == 0);
	EXPECT(connect(fd, (struct sockaddr *)&server, sizeof(server)) == 0);
	return fd;
}

static long receive(int fd, int host)
{
	long bytes = recv(fd, chunk, sizeof(chunk), MSG_TRUNC);

	EXPECT(bytes > 0);
	tally.bytes[host] += bytes;
	return bytes;
}

static void *receive_upload(void *argument)
{
	const struct upload *upload = argument;

	while (receive(upload->in, upload->host))
		continue;
	return NULL;
}

static void *send_upload(void *argument)
{
	const struct upload *upload = argument;
	char none;

	EXPECT(read(gate[0], &none, 1) == 0);
	while (send(upload->out, chunk, sizeof(chunk), MSG_NOSIGNAL) > 0)
		continue;
	return NULL;
}

/* Every connection is made while the link is idle. */
static void prepare_upload(const char *address, int host)
{
	static struct upload uploads[MAX_UPLOADS], *next = uploads;

	EXPECT(next < uploads + MAX_UPLOADS);
	next->out = connect_from(address);
	next->in = accept(listener, NULL, NULL);
	next->host = host;
	start(receive_upload, next);
	start(send_upload, next++);
}

static void transfer(const char *address, long bytes)
{
	double start_s = now_s();
	int out = connect_from(address), room = 2 * (int)bytes, in;

	EXPECT(setsockopt(out, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room)) == 0);
	EXPECT(setsockopt(out, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &room, sizeof(room)) == 0);
	for (long left = bytes; left > 0; left -= CHUNK_BYTES)
		EXPECT(send(out, chunk, left > CHUNK_BYTES ? CHUNK_BYTES : left,
			    left > CHUNK_BYTES ? MSG_MORE : 0) > 0);
	in = accept(listener, NULL, NULL);
	while (bytes > 0)
		bytes -= receive(in, MAX_HOSTS);
	tally.transfer_s[tally.transfers] = now_s() - start_s;
	tally.transfers++;
	close(out);
	close(in);
}

static void *make_transfers(void *unused)
{
	for (; tally.transfers < MAX_TRANSFERS; usleep(random() % MAX_PAUSE_US))
		transfer(transfers.address, transfers.bytes);
	return unused;
}

static void send_ping(int fd, int number)
{
	struct echo echo = { .header = { .type = ICMP_ECHO, .un.echo.sequence = htons(number) },
			     .sent_s = now_s() };

	EXPECT(sendto(fd, &echo, sizeof(echo), 0, (struct sockaddr *)&server, sizeof(server)) > 0);
}

/* Waits for an answer, and returns its round trip. */
static double receive_ping(int fd, int *number)
{
	struct echo echo;

	EXPECT(recv(fd, &echo, sizeof(echo), 0) == sizeof(echo));
	*number = ntohs(echo.header.un.echo.sequence) % MAX_PINGS;
	return now_s() - echo.sent_s;
}

static void open_pings(void)
{
	int number;

	pings.socket = socket(AF_INET, SOCK_DGRAM, IPPROTO_ICMP);
	for (int i = 0; i < 2; i++) {
		usleep(MAX_PAUSE_US);
		send_ping(pings.socket, 0);
		pings.idle_s = receive_ping(pings.socket, &number);
	}
}

static void *receive_pings(void *unused)
{
	for (int left = pings.count, number; left; left--) {
		double round_trip_s = receive_ping(pings.socket, &number);

		tally.ping_s[number] = round_trip_s;
	}
	return unused;
}

static void *send_pings(void *unused)
{
	for (int number = 0; number < pings.count; number++) {
		usleep((useconds_t)(pings.gap_us * (0.5 + drand48())));
		send_ping(pings.socket, number);
	}
	return unused;
}

static int by_value(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

/* The times that the load adds, over the pings that were answered. */
static void report_pings(int count, double idle_s)
{
	double *times = tally.ping_s;
	int lost = 0;

	qsort(times, count, sizeof(*times), by_value);
	while (lost < count - 1 && !times[lost])
		lost++;
	printf("[pings_lost]=%d [median_ms]=%.2f [p99_ms]=%.2f\n", lost,
	       1e3 * (times[lost + (count - lost) / 2] - idle_s),
	       1e3 * (times[lost + (count - lost) * 99 / 100] - idle_s));
}

static void report(int hosts, double seconds)
{
	int done = tally.transfers;
	double total = 0;

	for (int host = 0; host <= MAX_HOSTS; host++) {
		double bps = 8 * (double)tally.bytes[host] / seconds;

		if (host < hosts)
			printf("[%d.goodput]=%.0f\n", host + 1, bps);
		total += bps;
	}
	printf("[goodput]=%.0f [transfers]=%d\n", total, done);
	qsort(tally.transfer_s, done, sizeof(double), by_value);
	if (done)
		printf("[transfer_ms]=%.1f\n", 1e3 * tally.transfer_s[done / 2]);
}

static void measure(int hosts, unsigned int seconds)
{
	double start_s = now_s();

	for (int host = 0; host < hosts; host++)
		tally.bytes[host] = 0;
	if (transfers.bytes)
		start(make_transfers, NULL);
	if (pings.count) {
		/* The last tenth of the time is left for the answers. */
		pings.gap_us = 0.9e6 * seconds / pings.count;
		start(receive_pings, NULL);
		start(send_pings, NULL);
	}
	sleep(seconds);
	report(hosts, now_s() - start_s);
	if (pings.count)
		report_pings(pings.count, pings.idle_s);
}

int main(int argc, char **argv)
{
	int hosts, option;

	while ((option = getopt(argc, argv, "t:p:")) != -1) {
		if (option == 't')
			transfers.bytes = strtol(optarg, NULL, 10);
		else if (option == 'p')
			pings.count = (int)strtol(optarg, NULL, 10);
		else
			return 2;
	}
	argv += optind;
	hosts = argc - optind - 2;
	if (hosts < 1 || hosts > MAX_HOSTS || pings.count < 0 || pings.count > MAX_PINGS)
		errx(2, "see the top of uploads.c for usage");
	EXPECT(pipe(gate) == 0);

	start_listening();
	if (pings.count)
		open_pings();
	transfers.address = argv[2];
	for (int host = 0; host < hosts; host++) {
		char *flows = argv[2 + host];
		const char *address = strsep(&flows, ":");

		for (long left = flows ? strtol(flows, NULL, 10) : 1; left > 0; left--)
			prepare_upload(address, host);
	}
	close(gate[1]);
	sleep(strtoul(argv[0], NULL, 10));
	measure(hosts, strtoul(argv[1], NULL, 10));
	return 0;
}
