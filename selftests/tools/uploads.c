// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * uploads [-t BYTES] WARMUP_S MEASURED_S SOURCE_ADDRESS:FLOWS..
 *
 * Runs endless TCP uploads from the namespace "sender" to "receiver" of lib.sh. With -t it also
 * makes one transfer of that size after another, each timed from its SYN to its last byte's
 * arrival. What it saw after the warm-up is printed as the body of a bash array.
 */
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "netlink.h"

#define RECEIVER "198.51.100.2"
#define MAX_HOSTS 8
#define MAX_TRANSFERS 4096
#define CHUNK_BYTES 65536
/* Between transfers, a pause of up to so long keeps them out of step with the uploads. */
#define MAX_PAUSE_US 100000

/* Each end of a connection is a process, and they share this. */
static struct tally {
	atomic_long bytes[MAX_HOSTS + 1]; /* the last is of the transfers */
	atomic_int transfers;
	double transfer_s[MAX_TRANSFERS];
} * tally;

static struct sockaddr_in server;
static char chunk[CHUNK_BYTES];
static int listener;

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

static bool is_new_child(void)
{
	pid_t child = fork();

	EXPECT(child >= 0);
	return !child && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0;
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

	if (bytes <= 0)
		_exit(1);
	tally->bytes[host] += bytes;
	return bytes;
}

/* The upload starts when the pipe @gate closes, so that every connection is made on an idle link.
 */
static void prepare_upload(const char *address, int host, const int gate[2])
{
	int out = connect_from(address), in = accept(listener, NULL, NULL);

	if (is_new_child())
		for (close(gate[1]);;)
			receive(in, host);
	if (is_new_child()) {
		close(gate[1]);
		EXPECT(read(gate[0], chunk, 1) == 0);
		while (write(out, chunk, sizeof(chunk)) > 0)
			continue;
		_exit(1);
	}
	close(out);
	close(in);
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
	tally->transfer_s[tally->transfers] = now_s() - start_s;
	tally->transfers++;
	close(out);
	close(in);
}

static int by_value(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static void report(int hosts, double seconds)
{
	int transfers = tally->transfers;
	double total = 0;

	for (int host = 0; host <= MAX_HOSTS; host++) {
		double bps = 8 * (double)tally->bytes[host] / seconds;

		if (host < hosts)
			printf("[%d.goodput]=%.0f\n", host + 1, bps);
		total += bps;
	}
	printf("[goodput]=%.0f [transfers]=%d\n", total, transfers);
	qsort(tally->transfer_s, transfers, sizeof(double), by_value);
	if (transfers)
		printf("[transfer_ms]=%.1f\n", 1e3 * tally->transfer_s[transfers / 2]);
}

int main(int argc, char **argv)
{
	long transfer_bytes = 0;
	int gate[2], hosts;
	double start_s;

	while (getopt(argc, argv, "t:") == 't')
		transfer_bytes = strtol(optarg, NULL, 10);
	argv += optind;
	hosts = argc - optind - 2;
	if (hosts < 1 || hosts > MAX_HOSTS)
		errx(2, "see the top of uploads.c for usage");
	tally = mmap(NULL, sizeof(*tally), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
		     0);
	EXPECT(tally != MAP_FAILED && pipe(gate) == 0);

	start_listening();
	for (int host = 0; host < hosts; host++) {
		char *flows = argv[2 + host];
		const char *address = strsep(&flows, ":");

		for (long left = flows ? strtol(flows, NULL, 10) : 1; left > 0; left--)
			prepare_upload(address, host, gate);
	}
	close(gate[1]);
	sleep(strtoul(argv[0], NULL, 10));

	for (int host = 0; host < hosts; host++)
		tally->bytes[host] = 0;
	start_s = now_s();
	if (transfer_bytes && is_new_child()) {
		for (; tally->transfers < MAX_TRANSFERS; usleep(random() % MAX_PAUSE_US))
			transfer(argv[2], transfer_bytes);
		_exit(0);
	}
	sleep(strtoul(argv[1], NULL, 10));
	report(hosts, now_s() - start_s);
	return 0;
}
