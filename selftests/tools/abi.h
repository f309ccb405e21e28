/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The netlink interface only grows at the end. These pin the last member of each enum and struct,
 * so that inserting or removing one before it stops the build of the tests.
 */
#ifndef SELFTESTS_ABI_H
#define SELFTESTS_ABI_H

#include <assert.h>
#include <stddef.h>

#include "uapi/pkt_sched_pwfq.h"

#define PINNED(what, value) static_assert((what) == (value), #what " has moved")

PINNED(TCA_PWFQ_INGRESS, 20);
PINNED(TCA_PWFQ_CLASS_LIMIT_AUTO, 5);
PINNED(TCA_PWFQ_CLASS_IN_FORCE, 10);
PINNED(TCA_PWFQ_QUEUEING_WASH, 12);
PINNED(TC_PWFQ_DROP_AQM, 8);
PINNED(PWFQ_CMD_RING_CLOSE, 4);
PINNED(PWFQ_A_RING_TAGS, 14);
PINNED(offsetof(struct tc_pwfq_qdisc_stats, memory_bytes), 80);
PINNED(offsetof(struct tc_pwfq_class_stats, table_bytes), 284);
/* A time, a length and a class: there is no room for payload or an address. */
PINNED(sizeof(struct tc_pwfq_arrival), 16);
PINNED(sizeof(struct tc_pwfq_flow_tag), 16);

#endif
