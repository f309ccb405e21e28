// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * counters DEVICE MAJOR: prints the statistics of a pwfq qdisc as the body of a bash array, and
 * fails if a class's books do not balance. Keys are NAME for the qdisc, CLASS.NAME for a class
 * and all.NAME for the sum over classes.
 */
#include <stdio.h>
#include <stdlib.h>

#include "netlink.h"

static const char *const drop_names[__TC_PWFQ_DROP_MAX] = {
	[TC_PWFQ_DROP_LIMIT] = "limit",	    [TC_PWFQ_DROP_BLIMIT] = "blimit",
	[TC_PWFQ_DROP_SHARED] = "shared",   [TC_PWFQ_DROP_MEMLIMIT] = "memlimit",
	[TC_PWFQ_DROP_PUSHOUT] = "pushout", [TC_PWFQ_DROP_CHILD] = "child",
	[TC_PWFQ_DROP_FLUSH] = "flush",	    [TC_PWFQ_DROP_GSO] = "gso",
	[TC_PWFQ_DROP_AQM] = "aqm",
};

struct totals {
	__u64 classes, arrivals, departures, drops, qlen, backlog_bytes;
};

#define PRINT(prefix, from, field) \
	printf("[%s" #field "]=%llu\n", prefix, (unsigned long long)(from)->field)

static __u64 sum(const __u64 *counts, size_t n)
{
	__u64 total = 0;

	while (n--)
		total += counts[n];
	return total;
}

static void print_sum(const char *prefix, const char *name, struct tc_pwfq_sum value)
{
	printf("[%s%s]=%.0f\n", prefix, name, (double)value.hi * 0x1p64 + (double)value.lo);
}

static void print_class(const char *prefix, const struct tc_pwfq_class_stats *stats,
			const __u64 *sizes)
{
	PRINT(prefix, stats, arrivals);
	PRINT(prefix, stats, arrival_bytes);
	PRINT(prefix, stats, departures);
	PRINT(prefix, stats, departure_bytes);
	PRINT(prefix, stats, departure_wire_bytes);
	PRINT(prefix, stats, wait_count);
	PRINT(prefix, stats, wait_max_ns);
	PRINT(prefix, stats, wait_p50_ns);
	PRINT(prefix, stats, wait_p99_ns);
	PRINT(prefix, stats, backlog_bytes);
	PRINT(prefix, stats, qlen);
	PRINT(prefix, stats, flags);
	PRINT(prefix, stats, marks);
	PRINT(prefix, stats, threshold_marks);
	PRINT(prefix, stats, collisions);
	PRINT(prefix, stats, active_flows);
	PRINT(prefix, stats, table_bytes);
	printf("[%sage_ns]=%llu\n", prefix, stats->time_ns - stats->created_ns);
	print_sum(prefix, "wait_ns", stats->wait_ns);
	print_sum(prefix, "wait_sq_ns2", stats->wait_sq_ns2);
	print_sum(prefix, "qlen_ns", stats->qlen_ns);
	printf("[%sdrops]=%llu\n", prefix, sum(stats->drops, TC_PWFQ_DROP_SLOTS));
	for (size_t cause = 0; cause < ARRAY_SIZE(drop_names); cause++)
		printf("[%sdrops.%s]=%llu\n", prefix, drop_names[cause], stats->drops[cause]);
	for (__u32 bucket = 0; bucket < TC_PWFQ_SIZE_BUCKETS; bucket++)
		if (sizes[bucket])
			printf("[%ssize.%u]=%llu\n", prefix, tc_pwfq_size_floor(bucket),
			       sizes[bucket]);
}

static int take_class(const struct nlmsghdr *message, void *data)
{
	__u64 waits[TC_PWFQ_WAIT_BUCKETS], sizes[TC_PWFQ_SIZE_BUCKETS], drops;
	uint32_t class = mnl_attr_get_u32(netlink_genl_attr(message, PWFQ_A_CLASS));
	struct tc_pwfq_class_stats stats;
	struct totals *all = data;
	char prefix[16];

	netlink_copy(&stats, sizeof(stats), netlink_genl_attr(message, PWFQ_A_CLASS_STATS));
	netlink_copy(waits, sizeof(waits), netlink_genl_attr(message, PWFQ_A_WAIT_HIST));
	netlink_copy(sizes, sizeof(sizes), netlink_genl_attr(message, PWFQ_A_SIZE_HIST));
	drops = sum(stats.drops, TC_PWFQ_DROP_SLOTS);

	EXPECT(class == ++all->classes);
	if (stats.arrivals != stats.departures + drops + stats.qlen)
		errx(1, "class %u: %llu arrived, but %llu left, %llu were dropped and %u wait",
		     class, stats.arrivals, stats.departures, drops, stats.qlen);
	EXPECT(sum(waits, TC_PWFQ_WAIT_BUCKETS) == stats.wait_count);
	/* Packets that a child makes, by splitting one, are arrivals of no known size. */
	EXPECT(sum(sizes, TC_PWFQ_SIZE_BUCKETS) <= stats.arrivals);
	EXPECT(stats.qlen || !stats.backlog_bytes);
	EXPECT(stats.active_flows <= stats.qlen);
	EXPECT(stats.marks + stats.threshold_marks <= stats.departures);

	snprintf(prefix, sizeof(prefix), "%u.", class);
	print_class(prefix, &stats, sizes);
	all->arrivals += stats.arrivals;
	all->departures += stats.departures;
	all->drops += drops;
	all->qlen += stats.qlen;
	all->backlog_bytes += stats.backlog_bytes;
	return MNL_CB_OK;
}

int main(int argc, char **argv)
{
	static struct netlink route, genl;
	static struct qdisc qdisc;
	struct totals all = { 0 };

	if (argc != 3)
		errx(2, "usage: counters DEVICE MAJOR");
	netlink_open(&route, NETLINK_ROUTE);
	netlink_open(&genl, NETLINK_GENERIC);
	if (!qdisc_read(&route, device_index(argv[1]), strtoul(argv[2], NULL, 16) << 16, &qdisc))
		errx(1, "%s has no pwfq %s:", argv[1], argv[2]);
	netlink_genl(&genl, PWFQ_CMD_GET_CLASSES, NLM_F_DUMP, qdisc.stats.instance);
	EXPECT(netlink_talk(&genl, take_class, &all) == 0);

	PRINT("", &qdisc.queue, qlen);
	PRINT("", &qdisc.queue, backlog);
	PRINT("", &qdisc.queue, drops);
	PRINT("", &qdisc.stats, instance);
	PRINT("", &qdisc.stats, generation);
	PRINT("", &qdisc.stats, busy_ns);
	PRINT("", &qdisc.stats, busy_wire_bytes);
	PRINT("", &qdisc.stats, filter_drops);
	PRINT("", &qdisc.stats, filter_stolen);
	PRINT("", &qdisc.stats, removed_drops);
	PRINT("", &qdisc.stats, late_ns);
	PRINT("", &qdisc.stats, memory_bytes);
	PRINT("", &all, classes);
	PRINT("all.", &all, arrivals);
	PRINT("all.", &all, departures);
	PRINT("all.", &all, drops);
	PRINT("all.", &all, qlen);
	PRINT("all.", &all, backlog_bytes);
	return 0;
}
