/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Turns the kernel's netlink replies into parts of a snapshot. Each function takes one whole
 * message and returns 0 or a negative errno: -EBADMSG if it is malformed.
 */
#ifndef PWFQ_SNAPSHOT_REPLY_H
#define PWFQ_SNAPSHOT_REPLY_H

#include <libmnl/libmnl.h>

#include "snapshot/snapshot.h"

/* The pwfq qdiscs of a dump, without classes or device names, and whatever might be a child. */
struct qdisc_list {
	struct snapshot *snapshot;
	size_t n_others;
	struct other_qdisc {
		uint32_t ifindex, parent;
		char kind[SNAPSHOT_NAME_SIZE];
	} * others;
};

/* Of RTM_GETQDISC, into a struct qdisc_list. */
int reply_qdisc(const struct nlmsghdr *message, void *list);
/* Of a notification to RTNLGRP_TC, likewise. Only those of a new or changed qdisc count. */
int reply_notice(const struct nlmsghdr *message, void *list);
/* Of CTRL_CMD_GETFAMILY, into the uint16_t that is the family's id. */
int reply_family(const struct nlmsghdr *message, void *family);
/* Of PWFQ_CMD_GET_CLASSES, into an instance. -EAGAIN if the qdisc changed since it was listed. */
int reply_class(const struct nlmsghdr *message, void *instance);
/* Of PWFQ_CMD_RING_READ, into an instance whose run_from_ns is the end of the run before. */
int reply_ring(const struct nlmsghdr *message, void *instance);

/* Gives each class of @instance that has a child the kind that @list has for it. */
void name_children(const struct qdisc_list *list, struct snapshot_instance *instance);

#endif
