// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "snapshot/testing_kernel.h"

struct fake_kernel fake_kernel_open(void)
{
	static char *const all[] = { NULL };
	int route[2], generic[2], notice[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, route) ||
	    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, generic) ||
	    socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, notice))
		abort();
	return (struct fake_kernel){ route[0], generic[0], notice[0],
				     collector_adopt(route[1], generic[1], notice[1], all, true) };
}

void fake_kernel_close(struct fake_kernel *kernel)
{
	collector_close(kernel->collector);
	close(kernel->route_fd);
	close(kernel->generic_fd);
	close(kernel->notice_fd);
}

void fake_kernel_fall_silent(struct fake_kernel *kernel)
{
	shutdown(kernel->route_fd, SHUT_WR);
	shutdown(kernel->generic_fd, SHUT_WR);
}
