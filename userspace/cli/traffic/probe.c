// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/traffic/probe.h"

/* A local qdisc charges its queue to the sender, who must not be the first to run out of room. */
#define BUFFER_BYTES (64 << 20)
#define IPV4_HEADER_BYTES (14 + 20 + 8)
#define IPV6_HEADER_BYTES (14 + 40 + 8)

int probe_set_option(const struct probe_socket *sock, int level, int name, int value)
{
	return setsockopt(sock->fd, level, name, &value, sizeof(value));
}

static int attach(struct probe_socket *sock, const struct addrinfo *address, enum probe_role role)
{
	bool sends = role == PROBE_SEND;

	sock->family = address->ai_family;
	sock->header_bytes = sock->family == AF_INET ? IPV4_HEADER_BYTES : IPV6_HEADER_BYTES;
	sock->fd = socket(sock->family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (sock->fd < 0)
		return -1;
	if (probe_set_option(sock, SOL_SOCKET, sends ? SO_SNDBUFFORCE : SO_RCVBUFFORCE,
			     BUFFER_BYTES))
		probe_set_option(sock, SOL_SOCKET, sends ? SO_SNDBUF : SO_RCVBUF, BUFFER_BYTES);
	return sends ? connect(sock->fd, address->ai_addr, address->ai_addrlen) :
		       bind(sock->fd, address->ai_addr, address->ai_addrlen);
}

enum pwfq_status probe_open(struct pwfq_context *ctx, const char *host, unsigned int port,
			    enum probe_role role, struct probe_socket *sock)
{
	struct addrinfo *address, hints = { .ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICHOST };
	enum pwfq_status status = PWFQ_OK;
	char service[16];

	snprintf(service, sizeof(service), "%u", port);
	if (getaddrinfo(host, service, &hints, &address))
		return command_fail(ctx, PWFQ_INVALID, "\"%s\" is not an IPv4 or IPv6 address",
				    host);
	if (attach(sock, address, role)) {
		status = command_fail(ctx, PWFQ_IO, "cannot %s %s port %u: %s",
				      role == PROBE_SEND ? "send to" : "listen on", host, port,
				      strerror(errno));
		if (sock->fd >= 0)
			close(sock->fd);
	}
	freeaddrinfo(address);
	return status;
}

int64_t timespec_ns(struct timespec time)
{
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

int64_t probe_clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return timespec_ns(now);
}
