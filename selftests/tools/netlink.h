/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The tests' own netlink client. It shares only the uapi header with the product, so that the
 * two cannot agree on a mistake. Anything unexpected ends the program with a message.
 */
#ifndef SELFTESTS_NETLINK_H
#define SELFTESTS_NETLINK_H

#include <err.h>
#include <libmnl/libmnl.h>
#include <linux/gen_stats.h>
#include <stdbool.h>
#include <stdint.h>

#include "abi.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define EXPECT(condition) \
	((condition) ? (void)0 : errx(1, "%s:%d: expected %s", __FILE__, __LINE__, #condition))

#define PWFQ_HANDLE 0x10000U /* 1: */

struct netlink {
	struct mnl_socket *socket;
	uint16_t family;  /* of pwfq, on a generic netlink socket */
	char extack[256]; /* the kernel's reason for the last refusal, or empty */
	_Alignas(8) char request[16384];
};

/* A pwfq qdisc as rtnetlink reports it. */
struct qdisc {
	struct gnet_stats_queue queue;
	struct tc_pwfq_qdisc_stats stats;
	size_t options_length;
	char options[8192];
};

/* Opens NETLINK_ROUTE, or NETLINK_GENERIC with the pwfq family looked up. */
void netlink_open(struct netlink *nl, int bus);

/* Starts a traffic control request about a pwfq qdisc or class. */
struct nlmsghdr *netlink_tc(struct netlink *nl, uint16_t type, uint16_t flags, unsigned int ifindex,
			    uint32_t handle);

/* Starts a generic netlink request. An instance of 0 is left out. */
struct nlmsghdr *netlink_genl(struct netlink *nl, uint8_t command, uint16_t flags,
			      uint64_t instance);

/* Sends the request and leaves its replies unread. */
void netlink_send(struct netlink *nl);

/* Sends the request and passes each reply to `reply`, if not NULL. Returns 0 or an errno. */
int netlink_talk(struct netlink *nl, mnl_cb_t reply, void *data);

/* Returns the attribute of a generic netlink reply, which must be there. */
const struct nlattr *netlink_genl_attr(const struct nlmsghdr *message, uint16_t type);

/* Copies a payload that must have at least `size` bytes. */
void netlink_copy(void *to, size_t size, const struct nlattr *attr);

/* Reads the device's pwfq qdisc of that handle. Returns false if there is none. */
bool qdisc_read(struct netlink *route, unsigned int ifindex, uint32_t handle, struct qdisc *qdisc);

/* Returns the index of a device, which must exist. */
unsigned int device_index(const char *name);

#endif
