/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One request and all its replies. */
#ifndef PWFQ_SNAPSHOT_NETLINK_H
#define PWFQ_SNAPSHOT_NETLINK_H

#include <libmnl/libmnl.h>

/*
 * Sends @request on @fd and gives each reply to @take, which may be NULL, until that fails. It
 * reads to the end even then, to leave the socket clean. Returns 0 or the first negative errno:
 * -EAGAIN if the kernel marked the dump as interrupted.
 */
int netlink_exchange(int fd, const struct nlmsghdr *request,
		     int (*take)(const struct nlmsghdr *reply, void *data), void *data);
/*
 * Gives @take each notification that waits on @fd, without blocking. Returns 0 if it took them
 * all, or a negative errno: -ENOBUFS if the kernel had no room for some.
 */
int netlink_drain(int fd, int (*take)(const struct nlmsghdr *notice, void *data), void *data);

#endif
