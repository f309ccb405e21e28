// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Netlink replies. The input is a series of datagrams, each after a byte that picks the socket
 * and two, lowest first, that give its length.
 */
#include <unistd.h>

#include "snapshot/testing_kernel.h"

#define PREFIX_SIZE 3

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct fake_kernel kernel = fake_kernel_open();
	struct snapshot snapshot = { 0 };

	while (size > PREFIX_SIZE) {
		int fd = data[0] & 1 ? kernel.generic_fd :
			 data[0] & 2 ? kernel.notice_fd :
				       kernel.route_fd;
		size_t length = data[1] | data[2] << 8;

		if (length > size - PREFIX_SIZE)
			length = size - PREFIX_SIZE;
		if (write(fd, data + PREFIX_SIZE, length) < 0)
			break;
		data += PREFIX_SIZE + length;
		size -= PREFIX_SIZE + length;
	}
	fake_kernel_fall_silent(&kernel);
	while (!collector_take(kernel.collector, &snapshot))
		snapshot_clear(&snapshot);
	fake_kernel_close(&kernel);
	return 0;
}
