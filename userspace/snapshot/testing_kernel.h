/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stands in for the kernel at the far end of a collector's sockets, with replies queued ahead. */
#ifndef PWFQ_SNAPSHOT_TESTING_KERNEL_H
#define PWFQ_SNAPSHOT_TESTING_KERNEL_H

#include "snapshot/collector.h"

struct fake_kernel {
	int route_fd, generic_fd, notice_fd;
	struct collector *collector; /* watches all devices */
};

struct fake_kernel fake_kernel_open(void);
void fake_kernel_close(struct fake_kernel *kernel);
/* No more replies come, so a collector that waits for one fails instead. */
void fake_kernel_fall_silent(struct fake_kernel *kernel);

#endif
