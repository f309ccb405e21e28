/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What pwfq send and pwfq sink agree on. Class n, from zero, uses the first port plus n. */
#ifndef PWFQ_CLI_TRAFFIC_PROBE_H
#define PWFQ_CLI_TRAFFIC_PROBE_H

#include <sys/socket.h>
#include <time.h>

#include <pwfq.h>

#define PROBE_DEFAULT_PORT 9740
#define PROBE_MAX_FIRST_PORT (65536 - PWFQ_MAX_CLASSES)
#define NS_PER_S INT64_C(1000000000)

/* The start of each UDP payload, big-endian. It is short so that small packets keep their size. */
struct probe {
	uint64_t sent_ns;  /* CLOCK_REALTIME, the clock of the kernel's receive timestamps */
	uint32_t sequence; /* within the class, from zero */
} __attribute__((packed));

struct probe_socket {
	int fd;
	int family;
	unsigned int header_bytes; /* Ethernet, IP and UDP: a frame's length less its payload */
};

enum probe_role {
	PROBE_SEND,
	PROBE_RECEIVE
};

/* A non-blocking UDP socket with large buffers, connected or bound to @host and @port. */
enum pwfq_status probe_open(struct pwfq_context *ctx, const char *host, unsigned int port,
			    enum probe_role role, struct probe_socket *sock);
int probe_set_option(const struct probe_socket *sock, int level, int name, int value);

int64_t timespec_ns(struct timespec time);
int64_t probe_clock_ns(clockid_t clock);

#endif
