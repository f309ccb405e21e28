// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Runs a schedule of real TCP transfers, and reports what they achieve. It is both ends at once,
 * each in its network namespace, so that one clock times everything.
 *
 * Usage: flows SENDER_NETNS RECEIVER_NETNS RECEIVER_ADDRESS <SCHEDULE
 *
 * The schedule has a line for each event, in time order. The program ends after the last one.
 *
 *   SECONDS flow PORT DSCP BYTES CONGESTION MAX_BPS   BYTES 0 never ends; MAX_BPS 0 has no bound
 *   SECONDS call PORT DSCP BYTES                      a UDP packet every 20 ms from now on
 *   SECONDS count                                     prints "count SECONDS PORT DELIVERED_BYTES"
 *
 * A transfer prints "done SECONDS PORT BYTES COMPLETION_S" when its last byte is acknowledged,
 * timed from its first. One that the end cuts short prints the time that it has had.
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <netinet/tcp.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#define FIRST_PORT 5000
#define PORTS 32
#define MOST_SOCKETS 16384
#define CALL_GAP_S 0.02
#define CHUNK_BYTES 65536
/* Unsent bytes that keep a sender busy. More would only spend the emulator's time on copies. */
#define UNSENT_BYTES (2 * CHUNK_BYTES)
/* A receiver is woken for no less, as a wake-up costs the emulator more than a packet does. */
#define WAKING_BYTES 32768

enum role {
	UNUSED,
	LISTENER,
	SENDER,
	RECEIVER,
};

/* Indexed by descriptor. */
struct end {
	enum role role;
	unsigned int port;
	double scheduled_s, connected_s;
	uint64_t bytes, moved_bytes;
};

struct call {
	int fd;
	size_t bytes;
	double due_s;
};

static struct end ends[MOST_SOCKETS];
static uint64_t bytes_of_port[UINT16_MAX + 1]; /* of the transfer that comes from there */
static uint64_t delivered_bytes[PORTS];
static bool port_is_open[PORTS];
static struct call calls[PORTS];
static size_t n_calls;
static int sender_netns, receiver_netns, events;
static struct in_addr receiver_address;
static char chunk[CHUNK_BYTES];

static int must(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static double now_s(void)
{
	static double origin_s;
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (!origin_s)
		origin_s = now.tv_sec + now.tv_nsec * 1e-9;
	return now.tv_sec + now.tv_nsec * 1e-9 - origin_s;
}

static void set_option(int fd, int level, int name, int value)
{
	must(setsockopt(fd, level, name, &value, sizeof(value)), "setsockopt");
}

static void watch(int fd, int operation, uint32_t kinds)
{
	struct epoll_event event = { .events = kinds, .data.fd = fd };

	must(epoll_ctl(events, operation, fd, &event), "epoll_ctl");
}

static void add_end(int fd, struct end end, uint32_t kinds)
{
	if (fd >= MOST_SOCKETS)
		errx(1, "more than %d sockets are open", MOST_SOCKETS);
	ends[fd] = end;
	watch(fd, EPOLL_CTL_ADD, kinds);
}

static void close_end(int fd)
{
	ends[fd].role = UNUSED;
	close(fd);
}

static struct sockaddr_in address_of(unsigned int port)
{
	return (struct sockaddr_in){ AF_INET, htons(port), receiver_address, { 0 } };
}

/* The socket of a call is never read: it only keeps the receiver from answering with ICMP. */
static void open_port(unsigned int port, int type)
{
	struct sockaddr_in address = address_of(port);
	int fd;

	if (port_is_open[port - FIRST_PORT])
		return;
	port_is_open[port - FIRST_PORT] = true;
	must(setns(receiver_netns, CLONE_NEWNET), "setns");
	fd = must(socket(AF_INET, type | SOCK_NONBLOCK, 0), "socket");
	must(setns(sender_netns, CLONE_NEWNET), "setns");
	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	must(bind(fd, (struct sockaddr *)&address, sizeof(address)), "bind");
	if (type == SOCK_DGRAM)
		return;
	must(listen(fd, SOMAXCONN), "listen");
	add_end(fd, (struct end){ .role = LISTENER, .port = port }, EPOLLIN);
}

static int sending_socket(unsigned int port, int dscp, int type)
{
	int fd = must(socket(AF_INET, type | SOCK_NONBLOCK, 0), "socket");

	if (port < FIRST_PORT || port >= FIRST_PORT + PORTS)
		errx(1, "port %u is not from %d to %d", port, FIRST_PORT, FIRST_PORT + PORTS - 1);
	open_port(port, type);
	set_option(fd, IPPROTO_IP, IP_TOS, dscp << 2);
	return fd;
}

/* Returns the port that it comes from. */
static uint16_t connect_to(int fd, unsigned int port)
{
	struct sockaddr_in address = address_of(port);
	socklen_t length = sizeof(address);

	if (connect(fd, (struct sockaddr *)&address, length) && errno != EINPROGRESS)
		err(1, "connect");
	must(getsockname(fd, (struct sockaddr *)&address, &length), "getsockname");
	return address.sin_port;
}

static void start_flow(double time_s, char *words[])
{
	struct end end = { SENDER, atoi(words[0]), time_s, NAN, atoll(words[2]), 0 };
	int fd = sending_socket(end.port, atoi(words[1]), SOCK_STREAM);

	must(setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, words[3], strlen(words[3])), words[3]);
	set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES);
	if (atoi(words[4]))
		set_option(fd, SOL_SOCKET, SO_MAX_PACING_RATE, atoi(words[4]) / 8);
	bytes_of_port[connect_to(fd, end.port)] = end.bytes;
	add_end(fd, end, EPOLLOUT);
}

static void start_call(double time_s, char *words[])
{
	struct call *call = &calls[n_calls];

	if (n_calls++ == PORTS)
		errx(1, "more than %d calls", PORTS);
	call->fd = sending_socket(atoi(words[0]), atoi(words[1]), SOCK_DGRAM);
	call->bytes = fmin(atoi(words[2]), CHUNK_BYTES);
	call->due_s = time_s;
	connect_to(call->fd, atoi(words[0]));
}

static void await_bytes(int fd)
{
	uint64_t left = ends[fd].bytes - ends[fd].moved_bytes;

	set_option(fd, SOL_SOCKET, SO_RCVLOWAT, left && left < WAKING_BYTES ? left : WAKING_BYTES);
}

static void accept_flow(int listener)
{
	struct sockaddr_in peer = { 0 };
	socklen_t length = sizeof(peer);
	int fd = must(accept4(listener, (struct sockaddr *)&peer, &length, SOCK_NONBLOCK),
		      "accept");
	struct end end = { RECEIVER, ends[listener].port, .bytes = bytes_of_port[peer.sin_port] };

	add_end(fd, end, EPOLLIN);
	await_bytes(fd);
}

/* It answers the last byte with a FIN, which tells the sender as an acknowledgement would. */
static void receive(int fd)
{
	struct end *end = &ends[fd];
	ssize_t n = recv(fd, NULL, INT32_MAX, MSG_TRUNC);

	if (n < 0 && errno == EAGAIN)
		return;
	if (n <= 0) {
		close_end(fd);
		return;
	}
	delivered_bytes[end->port - FIRST_PORT] += n;
	end->moved_bytes += n;
	if (end->moved_bytes == end->bytes)
		shutdown(fd, SHUT_WR);
	else if (end->bytes - end->moved_bytes < WAKING_BYTES)
		await_bytes(fd);
}

static void report_counts(double time_s)
{
	for (int fd = 0; fd < MOST_SOCKETS; fd++)
		if (ends[fd].role == RECEIVER)
			receive(fd);
	for (unsigned int i = 0; i < PORTS; i++)
		if (port_is_open[i])
			printf("count %.6f %u %llu\n", time_s, FIRST_PORT + i,
			       (unsigned long long)delivered_bytes[i]);
}

static void report_flow(const struct end *end)
{
	printf("done %.6f %u %llu %.6f\n", end->scheduled_s, end->port,
	       (unsigned long long)end->bytes, now_s() - end->connected_s);
}

static void send_more(int fd)
{
	struct end *end = &ends[fd];

	if (isnan(end->connected_s))
		end->connected_s = now_s();
	while (!end->bytes || end->moved_bytes < end->bytes) {
		uint64_t left = end->bytes ? end->bytes - end->moved_bytes : UINT64_MAX;
		ssize_t n = send(fd, chunk, left < CHUNK_BYTES ? left : CHUNK_BYTES, MSG_NOSIGNAL);

		if (n < 0 && errno == EAGAIN)
			return;
		if (n < 0) {
			/* TCP gives up on a link that starves it, and the transfer is over. */
			warn("a transfer to port %u", end->port);
			break;
		}
		end->moved_bytes += n;
	}
	shutdown(fd, SHUT_WR);
	watch(fd, EPOLL_CTL_MOD, EPOLLIN);
	end->moved_bytes = UINT64_MAX;
}

static void serve(int fd)
{
	if (ends[fd].role == LISTENER) {
		accept_flow(fd);
	} else if (ends[fd].role == RECEIVER) {
		receive(fd);
	} else if (ends[fd].moved_bytes != UINT64_MAX) {
		send_more(fd);
	} else {
		if (ends[fd].bytes)
			report_flow(&ends[fd]);
		close_end(fd);
	}
}

/* Sends what the calls owe, and returns when the next packet is due. */
static double send_calls(void)
{
	double next_s = INFINITY;

	for (struct call *call = calls; call < calls + n_calls; call++) {
		for (; call->due_s <= now_s(); call->due_s += CALL_GAP_S)
			send(call->fd, chunk, call->bytes, 0);
		next_s = fmin(next_s, call->due_s);
	}
	return next_s;
}

static void run_until(double until_s)
{
	while (now_s() < until_s) {
		double wait_s = fmax(fmin(until_s, send_calls()) - now_s(), 0);
		struct timespec wait = { wait_s, fmod(wait_s, 1) * 1e9 };
		struct epoll_event event;

		if (epoll_pwait2(events, &event, 1, &wait, NULL) == 1)
			serve(event.data.fd);
	}
}

static void run_line(char *line, unsigned int number)
{
	char *words[8];
	size_t n = 0;
	double time_s;

	while (n < 8 && (words[n] = strtok(n ? NULL : line, " \n")))
		n++;
	time_s = n ? atof(words[0]) : 0;
	run_until(time_s);
	if (n == 7 && !strcmp(words[1], "flow")) {
		start_flow(time_s, words + 2);
	} else if (n == 5 && !strcmp(words[1], "call")) {
		start_call(time_s, words + 2);
	} else if (n == 2 && !strcmp(words[1], "count")) {
		report_counts(time_s);
	} else {
		errx(1, "line %u is not a flow, a call or a count", number);
	}
}

/* A reset leaves nothing behind that would go on sending. */
static void finish(void)
{
	struct linger reset = { .l_onoff = 1 };

	for (int fd = 0; fd < MOST_SOCKETS; fd++) {
		if (ends[fd].role == SENDER && ends[fd].bytes && !isnan(ends[fd].connected_s))
			report_flow(&ends[fd]);
		if (ends[fd].role != UNUSED)
			setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset));
	}
}

int main(int argc, char **argv)
{
	struct rlimit files = { MOST_SOCKETS, MOST_SOCKETS };
	char line[256];

	if (argc != 4 || inet_pton(AF_INET, argv[3], &receiver_address) != 1)
		errx(2, "usage: flows SENDER_NETNS RECEIVER_NETNS RECEIVER_ADDRESS <SCHEDULE");
	sender_netns = must(open(argv[1], O_RDONLY), argv[1]);
	receiver_netns = must(open(argv[2], O_RDONLY), argv[2]);
	must(setrlimit(RLIMIT_NOFILE, &files), "setrlimit");
	must(setns(sender_netns, CLONE_NEWNET), "setns");
	events = must(epoll_create1(0), "epoll_create1");
	for (unsigned int number = 1; fgets(line, sizeof(line), stdin); number++)
		run_line(line, number);
	finish();
	return 0;
}
