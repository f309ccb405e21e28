// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * ring CASE DEVICE: checks the ring of arrivals of the device's pwfq qdisc 1:, which has at least
 * three classes, against the promises of the uapi header.
 */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "frame.h"
#include "netlink.h"

#define NOBODY 65534
#define CLASSES 3
#define LEAST_BYTES 100
#define SEGMENTS 7
#define SIZES 1009 /* a prime, so that size and class together tell 3,027 packets apart */

struct run {
	uint64_t lost, count, messages, last_ns;
	uint32_t size;
	uint64_t next; /* the number of the packet that must come next */
};

static struct netlink route, reader, other;
static unsigned int ifindex;
static uint64_t instance, offered;
static struct tc_pwfq_flow_tag tags[4096];

static uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

/* Packet number n has a size and a class that follow from n. */
static void offer(int count)
{
	static int sockets[CLASSES];

	for (; count--; offered++) {
		struct frame_kind kind = {
			.size = (long)(LEAST_BYTES + offered % SIZES),
			.class = (long)(1 + offered % CLASSES),
		};
		int *socket = &sockets[offered % CLASSES];

		if (!*socket)
			*socket = frame_socket(&kind);
		EXPECT(frame_send(*socket, ifindex, &kind, (struct frame_tag){ 0 }));
	}
}

static int take_records(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *records = netlink_genl_attr(message, PWFQ_A_RING_RECORDS);
	uint64_t lost = mnl_attr_get_u64(netlink_genl_attr(message, PWFQ_A_RING_LOST));
	size_t bytes = mnl_attr_get_payload_len(records);
	struct tc_pwfq_arrival arrival;
	struct run *run = data;

	EXPECT(bytes % sizeof(arrival) == 0);
	EXPECT(!run->messages++ || !lost);
	run->size = mnl_attr_get_u32(netlink_genl_attr(message, PWFQ_A_RING_SIZE));
	run->lost += lost;
	run->next += lost;
	for (size_t at = 0; at < bytes; at += sizeof(arrival), run->count++, run->next++) {
		memcpy(&arrival, (char *)mnl_attr_get_payload(records) + at, sizeof(arrival));
		EXPECT(arrival.time_ns >= run->last_ns);
		run->last_ns = arrival.time_ns;
		EXPECT(arrival.bytes == LEAST_BYTES + run->next % SIZES);
		EXPECT(arrival.class_id == 1 + run->next % CLASSES);
	}
	return MNL_CB_OK;
}

static int command(struct netlink *nl, uint8_t name)
{
	bool dump = name == PWFQ_CMD_RING_READ || name == PWFQ_CMD_GET_CLASSES;

	netlink_genl(nl, name, dump ? NLM_F_DUMP : 0, instance);
	return netlink_talk(nl, NULL, NULL);
}

static int open_tagged(struct netlink *nl, uint32_t size)
{
	struct nlmsghdr *request = netlink_genl(nl, PWFQ_CMD_RING_OPEN, 0, instance);

	mnl_attr_put_u32(request, PWFQ_A_RING_SIZE, size);
	mnl_attr_put(request, PWFQ_A_RING_WANT_TAGS, 0, "");
	return netlink_talk(nl, NULL, NULL);
}

static int open_ring(struct netlink *nl, uint32_t size)
{
	mnl_attr_put_u32(netlink_genl(nl, PWFQ_CMD_RING_OPEN, 0, instance), PWFQ_A_RING_SIZE, size);
	return netlink_talk(nl, NULL, NULL);
}

/* Reads one run, which must go on from packet number `first` and be stamped after `since_ns`. */
static struct run read_run(struct netlink *nl, uint64_t first, uint64_t since_ns)
{
	struct run run = { .next = first, .last_ns = since_ns };

	netlink_genl(nl, PWFQ_CMD_RING_READ, NLM_F_DUMP, instance);
	EXPECT(netlink_talk(nl, take_records, &run) == 0);
	EXPECT(run.last_ns <= monotonic_ns());
	return run;
}

static void delete_qdisc(void)
{
	netlink_tc(&route, RTM_DELQDISC, 0, ifindex, PWFQ_HANDLE);
	EXPECT(netlink_talk(&route, NULL, NULL) == 0);
}

static long vmalloc_kib(void)
{
	FILE *file = fopen("/proc/meminfo", "r");
	char line[128];
	long kib = -1;

	EXPECT(file);
	while (fgets(line, sizeof(line), file))
		if (strncmp(line, "VmallocUsed:", 12) == 0)
			kib = strtol(line + 12, NULL, 10);
	fclose(file);
	return kib;
}

/* The largest ring takes 16 MiB, which stands out from all else. Freeing may be deferred. */
static bool holds_largest_ring(long before_kib)
{
	return vmalloc_kib() - before_kib > 12000;
}

static void expect_freed(long before_kib)
{
	for (int tries = 0; holds_largest_ring(before_kib); tries++) {
		EXPECT(tries < 200);
		usleep(50000);
	}
}

static void check_records(void)
{
	uint64_t start_ns;
	struct run run;

	offer(10);
	EXPECT(open_ring(&reader, 5000) == 0);
	start_ns = monotonic_ns();
	offer(5000);
	run = read_run(&reader, 10, start_ns);
	EXPECT(run.size == 8192 && run.count == 5000 && !run.lost && run.messages > 1);
	run = read_run(&reader, offered, 0);
	EXPECT(!run.count && !run.lost);
	offer(4000);
	run = read_run(&reader, 5010, start_ns);
	EXPECT(run.count == 4000 && !run.lost);
}

static int take_segments(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *records = netlink_genl_attr(message, PWFQ_A_RING_RECORDS);
	struct tc_pwfq_arrival arrivals[SEGMENTS];

	EXPECT(mnl_attr_get_payload_len(records) == sizeof(arrivals));
	netlink_copy(arrivals, sizeof(arrivals), records);
	for (size_t i = 0; i < SEGMENTS; i++)
		*(int *)data += arrivals[i].bytes == LEAST_BYTES && arrivals[i].class_id == 2;
	return MNL_CB_OK;
}

static void check_segments(void)
{
	struct frame_kind kind = { .size = LEAST_BYTES, .segments = SEGMENTS, .class = 2 };
	int segments = 0;

	EXPECT(open_ring(&reader, 64) == 0);
	EXPECT(frame_send(frame_socket(&kind), ifindex, &kind, (struct frame_tag){ 0 }));
	netlink_genl(&reader, PWFQ_CMD_RING_READ, NLM_F_DUMP, instance);
	EXPECT(netlink_talk(&reader, take_segments, &segments) == 0 && segments == SEGMENTS);
}

static int take_tags(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr = netlink_genl_attr(message, PWFQ_A_RING_TAGS);
	size_t bytes = mnl_attr_get_payload_len(attr), *count = data;

	EXPECT(bytes == mnl_attr_get_payload_len(netlink_genl_attr(message, PWFQ_A_RING_RECORDS)));
	EXPECT(*count + bytes / sizeof(*tags) <= ARRAY_SIZE(tags));
	memcpy(tags + *count, mnl_attr_get_payload(attr), bytes);
	*count += bytes / sizeof(*tags);
	return MNL_CB_OK;
}

static size_t read_tags(struct netlink *nl)
{
	size_t count = 0;

	netlink_genl(nl, PWFQ_CMD_RING_READ, NLM_F_DUMP, instance);
	EXPECT(netlink_talk(nl, take_tags, &count) == 0);
	return count;
}

/* The ring is made by a reader that wants no tags, and gains them with the second. */
static void check_tags(void)
{
	static const struct frame_kind kinds[] = {
		{ .size = 200, .dscp = 10, .ecn = 1 },
		{ .size = 300, .vlans = 2, .class = 2 },
		{ .size = 200, .host = 1 },
		{ .size = 200, .ipv6 = 1, .dscp = 46 },
		{ .size = 200, .arp = 1 },
		{ .size = 154, .segments = 2 },
	};

	EXPECT(open_ring(&other, 4096) == 0 && open_tagged(&reader, 64) == 0);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		EXPECT(frame_send(frame_socket(&kinds[i]), ifindex, &kinds[i],
				  (struct frame_tag){ 0 }));
	offer(3000);
	EXPECT(read_tags(&reader) == 3007);

	EXPECT(tags[0].flow && tags[0].protocol == IPPROTO_UDP && tags[0].tos == (10 << 2 | 1));
	EXPECT(tags[0].header_bytes == 42 && !tags[0].sequence && !tags[0].tcp_flags);
	EXPECT(tags[1].flow == tags[0].flow && tags[1].header_bytes == 50);
	EXPECT(tags[2].flow != tags[0].flow &&
	       tags[2].destination_host == tags[0].destination_host);
	EXPECT(tags[3].tos == 46 << 2 && tags[3].header_bytes == 62);
	EXPECT(!memcmp(&tags[4], &(struct tc_pwfq_flow_tag){ 0 }, sizeof(*tags)));
	EXPECT(tags[5].protocol == IPPROTO_TCP && tags[5].tcp_flags == 0x10);
	EXPECT(tags[5].flow != tags[0].flow && tags[5].source_host == tags[0].source_host);
	EXPECT(tags[5].sequence && tags[6].sequence - tags[5].sequence == 100);
	EXPECT(tags[3006].flow == tags[0].flow);
}

/* Prints how many hosts the arrivals of one second are for. */
static void count_destinations(void)
{
	static bool seen[UINT16_MAX + 1];
	int hosts = 0;

	EXPECT(open_tagged(&reader, 1024) == 0);
	sleep(1);
	for (size_t left = read_tags(&reader); left--; seen[tags[left].destination_host] = true)
		hosts += !seen[tags[left].destination_host];
	printf("%d\n", hosts);
}

/* Keeps the default ring open until it is killed. */
static void hold(void)
{
	EXPECT(command(&reader, PWFQ_CMD_RING_OPEN) == 0);
	puts("open");
	fflush(stdout);
	pause();
}

/* Has 32 MiB allocated for the ring, and some more for a read. */
static void allocate_most(void)
{
	EXPECT(open_tagged(&reader, PWFQ_RING_MAX_SIZE) == 0);
	offer(3000);
	EXPECT(read_tags(&reader) == 3000);
}

static void check_overrun(void)
{
	struct run run;

	EXPECT(open_ring(&reader, 64) == 0);
	offer(63); /* one slot may be the writer's */
	run = read_run(&reader, 0, 0);
	EXPECT(run.count == 63 && !run.lost);
	offer(1000);
	run = read_run(&reader, 63, 0);
	EXPECT(run.count >= 63 && run.count <= 64 && run.count + run.lost == 1000);
	offer(3);
	run = read_run(&reader, 1063, 0);
	EXPECT(run.count == 3 && !run.lost);
}

/* A reader in one process and a writer in another: every run is unbroken, and all is counted. */
static void check_race(void)
{
	const uint64_t total = 20000;
	uint64_t next = 0;

	EXPECT(open_ring(&reader, 4096) == 0);
	if (fork() == 0) {
		offer((int)total);
		_exit(0);
	}
	for (int reads = 0; next < total; reads++) {
		EXPECT(reads < 100000);
		next = read_run(&reader, next, 0).next;
		usleep(reads % 8 ? 1000 : 300000);
	}
	EXPECT(next == total);
}

static void check_readers(void)
{
	EXPECT(open_ring(&reader, 128) == 0);
	offer(20);
	EXPECT(open_ring(&other, 4096) == 0);
	offer(30);
	EXPECT(read_run(&reader, 0, 0).count == 50);
	EXPECT(command(&reader, PWFQ_CMD_RING_CLOSE) == 0);
	offer(5);
	EXPECT(read_run(&other, 20, 0).count == 35);
	EXPECT(command(&reader, PWFQ_CMD_RING_READ) == EBADF);
}

static void check_bounds(void)
{
	static const uint32_t sizes[] = { 0, PWFQ_RING_MIN_SIZE - 1, PWFQ_RING_MAX_SIZE + 1, ~0U };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		EXPECT(open_ring(&reader, sizes[i]) != 0 && reader.extack[0]);
	EXPECT(command(&reader, PWFQ_CMD_RING_READ) == EBADF);
	EXPECT(command(&reader, PWFQ_CMD_RING_CLOSE) != 0);
	EXPECT(command(&reader, PWFQ_CMD_RING_OPEN) == 0);
	EXPECT(read_run(&reader, 0, 0).size == PWFQ_RING_DEFAULT_SIZE);
	EXPECT(command(&reader, PWFQ_CMD_RING_OPEN) == EEXIST);

	instance++;
	for (int name = PWFQ_CMD_GET_CLASSES; name <= PWFQ_CMD_RING_CLOSE; name++)
		EXPECT(command(&other, name) == ENOENT);
	instance = 0;
	for (int name = PWFQ_CMD_GET_CLASSES; name <= PWFQ_CMD_RING_CLOSE; name++)
		EXPECT(command(&other, name) == EINVAL);
}

static void check_permission(void)
{
	EXPECT(open_ring(&reader, 64) == 0);
	EXPECT(setuid(NOBODY) == 0);
	netlink_open(&other, NETLINK_GENERIC);
	EXPECT(command(&other, PWFQ_CMD_GET_CLASSES) == 0);
	EXPECT(command(&other, PWFQ_CMD_RING_OPEN) == EPERM);
	EXPECT(command(&other, PWFQ_CMD_RING_READ) == EPERM);
	EXPECT(command(&other, PWFQ_CMD_RING_CLOSE) == EPERM);
}

static void check_namespace(void)
{
	EXPECT(unshare(CLONE_NEWNET) == 0);
	netlink_open(&other, NETLINK_GENERIC);
	EXPECT(command(&other, PWFQ_CMD_GET_CLASSES) == ENOENT);
	EXPECT(command(&other, PWFQ_CMD_RING_OPEN) == ENOENT);
}

static void check_lifetime(void)
{
	long before_kib = vmalloc_kib();

	EXPECT(open_ring(&other, PWFQ_RING_MAX_SIZE) == 0 && holds_largest_ring(before_kib));
	EXPECT(command(&other, PWFQ_CMD_RING_CLOSE) == 0);
	expect_freed(before_kib);

	EXPECT(open_ring(&other, PWFQ_RING_MAX_SIZE) == 0 && holds_largest_ring(before_kib));
	mnl_socket_close(other.socket);
	expect_freed(before_kib);

	EXPECT(open_ring(&reader, PWFQ_RING_MAX_SIZE) == 0 && holds_largest_ring(before_kib));
	delete_qdisc();
	expect_freed(before_kib);
	EXPECT(command(&reader, PWFQ_CMD_RING_READ) == ENOENT);
}

/* Starts a dump that is too long to finish without a reader. */
static void start_dump(struct netlink *nl, uint8_t name)
{
	netlink_genl(nl, name, NLM_F_DUMP, instance);
	netlink_send(nl);
}

static void finish_dump(struct netlink *nl)
{
	static char buffer[PWFQ_GENL_BUFFER_SIZE];

	while (recv(mnl_socket_get_fd(nl->socket), buffer, sizeof(buffer), MSG_DONTWAIT) > 0)
		continue;
}

/* A dump of 16 classes is half read when all but one go. The generation tells of it. */
static void check_shrink(void)
{
	static struct qdisc before, after;
	struct nlmsghdr *request;
	struct nlattr *options;

	EXPECT(qdisc_read(&route, ifindex, PWFQ_HANDLE, &before));
	start_dump(&other, PWFQ_CMD_GET_CLASSES);
	request = netlink_tc(&route, RTM_NEWQDISC, 0, ifindex, PWFQ_HANDLE);
	options = mnl_attr_nest_start(request, TCA_OPTIONS);
	mnl_attr_put_u8(request, TCA_PWFQ_PRIOS, 0);
	mnl_attr_nest_end(request, options);
	EXPECT(netlink_talk(&route, NULL, NULL) == 0);
	finish_dump(&other);
	EXPECT(command(&other, PWFQ_CMD_GET_CLASSES) == 0);
	EXPECT(qdisc_read(&route, ifindex, PWFQ_HANDLE, &after));
	EXPECT(after.stats.generation > before.stats.generation);
}

/* The qdisc goes, and the module too if it can, while two dumps are half read. */
static void check_unload(void)
{
	EXPECT(open_ring(&reader, 16384) == 0);
	offer(10000);
	start_dump(&reader, PWFQ_CMD_RING_READ);
	start_dump(&other, PWFQ_CMD_GET_CLASSES);
	delete_qdisc();
	EXPECT(syscall(SYS_delete_module, "sch_pwfq", 0) != 0 && errno == EWOULDBLOCK);
	finish_dump(&reader);
	finish_dump(&other);
	EXPECT(syscall(SYS_delete_module, "sch_pwfq", 0) == 0);
	EXPECT(command(&reader, PWFQ_CMD_RING_READ) == ENOENT);
}

/* Keeps opening, reading and dropping the ring of whichever qdisc is there, until it is killed. */
static void keep_reading(void)
{
	static struct qdisc qdisc;

	for (;; usleep(200000)) {
		if (!qdisc_read(&route, ifindex, PWFQ_HANDLE, &qdisc))
			continue;
		instance = qdisc.stats.instance;
		(random() % 2 ? open_tagged : open_ring)(&reader, 64U << random() % 8);
		command(&reader, PWFQ_CMD_RING_READ);
		command(&reader, PWFQ_CMD_GET_CLASSES);
		if (random() % 4 == 0)
			command(&reader, PWFQ_CMD_RING_CLOSE);
	}
}

static const struct {
	const char *name;
	void (*check)(void);
} cases[] = {
	{ "records", check_records },
	{ "overrun", check_overrun },
	{ "race", check_race },
	{ "readers", check_readers },
	{ "bounds", check_bounds },
	{ "permission", check_permission },
	{ "namespace", check_namespace },
	{ "lifetime", check_lifetime },
	{ "segments", check_segments },
	{ "shrink", check_shrink },
	{ "unload", check_unload },
	{ "keep-reading", keep_reading },
	{ "tags", check_tags },
	{ "count-destinations", count_destinations },
	{ "hold", hold },
	{ "allocate-most", allocate_most },
};

int main(int argc, char **argv)
{
	static struct qdisc qdisc;

	if (argc != 3)
		errx(2, "usage: ring CASE DEVICE");
	netlink_open(&route, NETLINK_ROUTE);
	netlink_open(&reader, NETLINK_GENERIC);
	netlink_open(&other, NETLINK_GENERIC);
	ifindex = device_index(argv[2]);
	qdisc_read(&route, ifindex, PWFQ_HANDLE, &qdisc);
	instance = qdisc.stats.instance;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		if (strcmp(argv[1], cases[i].name) == 0) {
			cases[i].check();
			return 0;
		}
	}
	errx(2, "no case '%s'", argv[1]);
}
