// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Sends the netlink requests that tc never would to the pwfq qdisc 1: of a device.
 *
 *   requests malformed DEVICE BARE_DEVICE   each is refused with a reason and changes nothing,
 *                                           as a change on DEVICE and as a new qdisc on the other
 *   requests mutated DEVICE SEED COUNT      valid requests with random bytes overwritten
 *   requests starved DEVICE BARE_DEVICE     valid requests, with each allocation failing in turn
 *   requests famished DEVICE BARE_DEVICE    the same, with allocations failing at random
 */
#include <endian.h>
#include <fcntl.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "netlink.h"

#define U8(type, value)                            \
	{                                          \
#type " = " #value, type, 1, value \
	}
#define U32(type, value)                                       \
	{                                                      \
#type " = " #value, type, 4, (uint32_t)(value) \
	}
#define U64(type, value)                           \
	{                                          \
#type " = " #value, type, 8, value \
	}
#define SIZED(type, bytes)                                   \
	{                                                    \
#type " of " #bytes " bytes", type, bytes, 1 \
	}

#define OPTIONS_OFFSET (NLMSG_SPACE(sizeof(struct tcmsg)) + RTA_SPACE(sizeof("pwfq")))

struct attribute {
	const char *name;
	uint16_t type;
	uint16_t bytes;
	uint64_t value; /* the first bytes, little-endian; the rest are zero */
};

struct target {
	struct netlink route;
	unsigned int ifindex, bare_ifindex;
	struct qdisc before;
	int failures;
};

static const struct attribute bad_options[] = {
	U64(TCA_PWFQ_RATE64, TC_PWFQ_MIN_RATE - 1),
	U64(TCA_PWFQ_RATE64, TC_PWFQ_MAX_RATE + 1),
	U64(TCA_PWFQ_RATE64, UINT64_MAX),
	U32(TCA_PWFQ_OVERHEAD, TC_PWFQ_MIN_OVERHEAD - 1),
	U32(TCA_PWFQ_OVERHEAD, TC_PWFQ_MAX_OVERHEAD + 1),
	U32(TCA_PWFQ_OVERHEAD, INT32_MIN),
	U32(TCA_PWFQ_MPU, TC_PWFQ_MAX_MPU + 1),
	U8(TCA_PWFQ_FRAMING, TC_PWFQ_FRAMING_PTM + 1),
	U32(TCA_PWFQ_LIMIT, TC_PWFQ_MAX_LIMIT + 1),
	U8(TCA_PWFQ_OVERFLOW, TC_PWFQ_OVERFLOW_LONGEST + 1),
	U32(TCA_PWFQ_MEMLIMIT, TC_PWFQ_MIN_MEMLIMIT - 1),
	U32(TCA_PWFQ_MEMLIMIT, TC_PWFQ_MAX_BYTES + 1),
	U32(TCA_PWFQ_DEFAULT, 0),
	U32(TCA_PWFQ_DEFAULT, 5),
	U32(TCA_PWFQ_DEFAULT, UINT32_MAX),
	U8(TCA_PWFQ_SPLIT_GSO, 2),
	{ "a code point mapped to class 5", TCA_PWFQ_DSCP_MAP, TC_PWFQ_DSCP_COUNT, 5 },
	{ "a code point mapped to class 254", TCA_PWFQ_DSCP_MAP, TC_PWFQ_DSCP_COUNT, 254 },
	SIZED(TCA_PWFQ_DSCP_MAP, 0),
	SIZED(TCA_PWFQ_DSCP_MAP, 63),
	SIZED(TCA_PWFQ_DSCP_MAP, 65),
	SIZED(TCA_PWFQ_RATE64, 4),
	SIZED(TCA_PWFQ_OVERHEAD, 0),
	SIZED(TCA_PWFQ_LIMIT, 2),
	SIZED(TCA_PWFQ_LIMIT, 8),
	SIZED(TCA_PWFQ_FRAMING, 0),
	SIZED(TCA_PWFQ_RESET, 4),
	SIZED(TCA_PWFQ_PRIOS, 0),
	SIZED(TCA_PWFQ_PRIOS, 65),
	SIZED(TCA_PWFQ_WEIGHTS, 3),
	SIZED(TCA_PWFQ_WEIGHTS, 130),
	SIZED(TCA_PWFQ_LIMITS, 6),
	SIZED(TCA_PWFQ_LIMITS, 260),
	SIZED(TCA_PWFQ_BLIMITS, 2),
	SIZED(TCA_PWFQ_AUTO_LIMITS, 4),
	{ "a last weight of 0", TCA_PWFQ_WEIGHTS, 8, 0x000100010001 },
	U32(TCA_PWFQ_LIMITS, TC_PWFQ_MAX_LIMIT + 1),
	U32(TCA_PWFQ_BLIMITS, TC_PWFQ_MAX_BYTES + 1),
	U32(TCA_PWFQ_IP_OVERHEAD, TC_PWFQ_MAX_OVERHEAD + 1),
	U8(TCA_PWFQ_INGRESS, 2),
	SIZED(TCA_PWFQ_QUEUEING | NLA_F_NESTED, 2),
	U32(TCA_PWFQ_UNSPEC, 1),
	U32(TCA_PWFQ_MAX + 1, 1),
};

static const struct attribute bad_class_options[] = {
	U32(TCA_PWFQ_CLASS_PRIO, TC_PWFQ_MAX_PRIO + 1),
	U32(TCA_PWFQ_CLASS_WEIGHT, 0),
	U32(TCA_PWFQ_CLASS_WEIGHT, TC_PWFQ_MAX_WEIGHT + 1),
	U32(TCA_PWFQ_CLASS_LIMIT, TC_PWFQ_MAX_LIMIT + 1),
	U32(TCA_PWFQ_CLASS_BLIMIT, TC_PWFQ_MAX_BYTES + 1),
	SIZED(TCA_PWFQ_CLASS_PRIO, 1),
	SIZED(TCA_PWFQ_CLASS_WEIGHT, 0),
	SIZED(TCA_PWFQ_CLASS_LIMIT_AUTO, 4),
	U64(TCA_PWFQ_CLASS_CEIL64, TC_PWFQ_MIN_RATE - 1),
	U64(TCA_PWFQ_CLASS_CEIL64, TC_PWFQ_MAX_RATE + 1),
	U32(TCA_PWFQ_CLASS_CEIL_SHARE, TC_PWFQ_MIN_SHARE - 1),
	U32(TCA_PWFQ_CLASS_CEIL_SHARE, TC_PWFQ_WHOLE_SHARE + 1),
	SIZED(TCA_PWFQ_CLASS_IN_FORCE | NLA_F_NESTED, 0),
	U32(TCA_PWFQ_CLASS_MAX + 1, 1),
};

/* For the queueing nest of the qdisc and of a class. */
static const struct attribute bad_rules[] = {
	U32(TCA_PWFQ_QUEUEING_UNSPEC, 1),
	U32(TCA_PWFQ_QUEUEING_SQM, TC_PWFQ_ON + 1),
	U8(TCA_PWFQ_QUEUEING_SQM, TC_PWFQ_ON),
	U32(TCA_PWFQ_QUEUEING_ISOLATION, TC_PWFQ_ISOLATE_DESTINATIONS + 1),
	U32(TCA_PWFQ_QUEUEING_NAT, TC_PWFQ_ON + 1),
	U32(TCA_PWFQ_QUEUEING_QUANTUM, TC_PWFQ_MIN_QUANTUM - 1),
	U32(TCA_PWFQ_QUEUEING_QUANTUM, TC_PWFQ_MAX_QUANTUM + 1),
	U32(TCA_PWFQ_QUEUEING_CODEL, TC_PWFQ_ON + 1),
	U32(TCA_PWFQ_QUEUEING_TARGET_US, TC_PWFQ_MAX_TIME_US + 1),
	U32(TCA_PWFQ_QUEUEING_INTERVAL_US, UINT32_MAX),
	U32(TCA_PWFQ_QUEUEING_ECN, TC_PWFQ_ON + 1),
	U32(TCA_PWFQ_QUEUEING_CE_THRESHOLD_US, TC_PWFQ_MAX_TIME_US + 1),
	U32(TCA_PWFQ_QUEUEING_CE_SELECTOR, 0x0301),
	U32(TCA_PWFQ_QUEUEING_CE_SELECTOR, TC_PWFQ_CE_SELECTOR(4, 3)),
	U32(TCA_PWFQ_QUEUEING_SHARE, TC_PWFQ_MIN_SHARE - 1),
	U32(TCA_PWFQ_QUEUEING_SHARE, TC_PWFQ_WHOLE_SHARE + 1),
	U32(TCA_PWFQ_QUEUEING_WASH, TC_PWFQ_ON + 1),
	U32(TCA_PWFQ_QUEUEING_MAX + 1, 1),
};

static void put_attribute(struct nlmsghdr *request, const struct attribute *attribute)
{
	uint64_t payload[64] = { 0 };

	if (!attribute)
		return;
	payload[0] = htole64(attribute->value);
	mnl_attr_put(request, attribute->type, attribute->bytes, payload);
}

static void put_lists(struct nlmsghdr *request, size_t classes)
{
	uint32_t limits[TC_PWFQ_MAX_CLASSES];
	uint16_t weights[TC_PWFQ_MAX_CLASSES];
	uint8_t prios[TC_PWFQ_MAX_CLASSES];

	for (size_t i = 0; i < classes; i++) {
		prios[i] = i % 3;
		weights[i] = 10 + i;
		limits[i] = 20 + i;
	}
	mnl_attr_put(request, TCA_PWFQ_PRIOS, classes * sizeof(*prios), prios);
	mnl_attr_put(request, TCA_PWFQ_WEIGHTS, classes * sizeof(*weights), weights);
	mnl_attr_put(request, TCA_PWFQ_LIMITS, classes * sizeof(*limits), limits);
}

/* Builds a request of valid changes, which would show, and then the given attribute, if any. */
static struct nlmsghdr *qdisc_request(struct target *target, bool create, size_t classes,
				      const struct attribute *option)
{
	struct nlmsghdr *request =
		netlink_tc(&target->route, RTM_NEWQDISC, create ? NLM_F_CREATE | NLM_F_EXCL : 0,
			   create ? target->bare_ifindex : target->ifindex, PWFQ_HANDLE);
	struct nlattr *options = mnl_attr_nest_start(request, TCA_OPTIONS);

	mnl_attr_put_u64(request, TCA_PWFQ_RATE64, 7654321);
	mnl_attr_put_u32(request, TCA_PWFQ_OVERHEAD, 7);
	mnl_attr_put_u32(request, TCA_PWFQ_LIMIT, 77);
	if (classes)
		put_lists(request, classes);
	put_attribute(request, option);
	mnl_attr_nest_end(request, options);
	return request;
}

static struct nlmsghdr *class_request(struct target *target, uint32_t class,
				      const struct attribute *option)
{
	struct nlmsghdr *request = netlink_tc(&target->route, RTM_NEWTCLASS, 0, target->ifindex,
					      PWFQ_HANDLE | class);
	struct nlattr *options = mnl_attr_nest_start(request, TCA_OPTIONS);

	mnl_attr_put_u32(request, TCA_PWFQ_CLASS_BLIMIT, 77777);
	put_attribute(request, option);
	mnl_attr_nest_end(request, options);
	return request;
}

/* Appends a queueing nest to the options that end @request: sqm by source host, and @rule. */
static void add_rules(struct nlmsghdr *request, const struct attribute *rule)
{
	struct nlattr *options = (struct nlattr *)((char *)request + OPTIONS_OFFSET);
	int type = request->nlmsg_type == RTM_NEWQDISC ? TCA_PWFQ_QUEUEING :
							 TCA_PWFQ_CLASS_QUEUEING;
	struct nlattr *nest = mnl_attr_nest_start(request, type);

	mnl_attr_put_u32(request, TCA_PWFQ_QUEUEING_SQM, TC_PWFQ_ON);
	mnl_attr_put_u32(request, TCA_PWFQ_QUEUEING_ISOLATION, TC_PWFQ_ISOLATE_SOURCES);
	put_attribute(request, rule);
	mnl_attr_nest_end(request, nest);
	mnl_attr_nest_end(request, options);
}

static bool is_unchanged(struct target *target)
{
	static struct qdisc now;

	if (qdisc_read(&target->route, target->bare_ifindex, PWFQ_HANDLE, &now))
		return false;
	return qdisc_read(&target->route, target->ifindex, PWFQ_HANDLE, &now) &&
	       now.stats.generation == target->before.stats.generation &&
	       memcmp(now.options, target->before.options, sizeof(now.options)) == 0;
}

static void start_over(struct target *target)
{
	netlink_tc(&target->route, RTM_DELQDISC, 0, target->bare_ifindex, PWFQ_HANDLE);
	netlink_talk(&target->route, NULL, NULL);
	EXPECT(qdisc_read(&target->route, target->ifindex, PWFQ_HANDLE, &target->before));
}

static void expect_refusal(struct target *target, const char *where, const char *what)
{
	const char *fault = NULL;

	if (!netlink_talk(&target->route, NULL, NULL))
		fault = "accepted";
	else if (!target->route.extack[0])
		fault = "refused without a reason";
	else if (!is_unchanged(target))
		fault = "refused, but something changed";
	if (fault) {
		warnx("%s: %s: %s", where, what, fault);
		target->failures++;
		start_over(target);
	}
}

/* Makes the request's last attribute claim more bytes than there are. */
static void lengthen_last(struct nlmsghdr *request, const struct attribute *last)
{
	char *end = mnl_nlmsg_get_payload_tail(request);

	((struct nlattr *)(end - last->bytes - NLA_HDRLEN))->nla_len += 8;
}

static void send_malformed(struct target *target)
{
	static const struct attribute short_list = SIZED(TCA_PWFQ_BLIMITS, 32);
	static const struct attribute overrun = SIZED(TCA_PWFQ_LIMITS, 8);
	const struct attribute *bad;

	for (int create = 0; create <= 1; create++) {
		const char *where = create ? "add" : "change";

		for (bad = bad_options; bad < bad_options + ARRAY_SIZE(bad_options); bad++) {
			qdisc_request(target, create, 0, bad);
			expect_refusal(target, where, bad->name);
		}
		qdisc_request(target, create, 9, &short_list);
		expect_refusal(target, where, short_list.name);
		lengthen_last(qdisc_request(target, create, 0, &overrun), &overrun);
		expect_refusal(target, where, overrun.name);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad_class_options); i++) {
		class_request(target, 2, &bad_class_options[i]);
		expect_refusal(target, "class change", bad_class_options[i].name);
	}
	for (bad = bad_rules; bad < bad_rules + ARRAY_SIZE(bad_rules); bad++) {
		add_rules(qdisc_request(target, true, 0, NULL), bad);
		expect_refusal(target, "add", bad->name);
		add_rules(class_request(target, 2, NULL), bad);
		expect_refusal(target, "class change", bad->name);
	}

	/* The refusals prove nothing unless the requests are sound without the bad attribute. */
	add_rules(qdisc_request(target, true, TC_PWFQ_MAX_CLASSES, NULL), NULL);
	EXPECT(netlink_talk(&target->route, NULL, NULL) == 0);
	add_rules(class_request(target, 2, NULL), NULL);
	EXPECT(netlink_talk(&target->route, NULL, NULL) == 0);
	start_over(target);
}

static void send_mutated(struct target *target, long count)
{
	static const struct attribute map = { "map", TCA_PWFQ_DSCP_MAP, 64, 0x01010101 };
	const size_t intact = OPTIONS_OFFSET + RTA_LENGTH(0);

	while (count--) {
		struct nlmsghdr *request =
			random() % 4 ? qdisc_request(target, false, random() % 9, &map) :
				       class_request(target, 1 + random() % 4, NULL);

		if (random() % 2)
			add_rules(request,
				  &(struct attribute){ "", 1 + random() % TCA_PWFQ_QUEUEING_MAX, 4,
						       1 + random() % 2 * random() % 2000 });
		for (long changes = 1 + random() % 3; changes; changes--) {
			size_t at = intact + random() % (request->nlmsg_len - intact);

			target->route.request[at] = (char)(random() % 2 ? random() : random() % 16);
		}
		netlink_talk(&target->route, NULL, NULL);
	}
}

/*
 * Sends the request with @value in the file that makes this thread's allocations fail. Returns
 * whether the file has counted down to 0.
 */
static bool talk_starved(struct target *target, const char *file, int value, int *error)
{
	const struct nlmsghdr *request = (const struct nlmsghdr *)target->route.request;
	int fd = open(file, O_RDWR);
	_Alignas(8) char reply[1024];
	char left[16] = "";

	EXPECT(fd >= 0 && dprintf(fd, "%d", value) > 0);
	*error = mnl_socket_sendto(target->route.socket, request, request->nlmsg_len) < 0;
	EXPECT(pread(fd, left, sizeof(left) - 1, 0) > 0 && write(fd, "0", 1) == 1);
	close(fd);
	/* The acknowledgement itself may be what failed; the outcome is then unknown. */
	if (!*error &&
	    recv(mnl_socket_get_fd(target->route.socket), reply, sizeof(reply), MSG_DONTWAIT) > 0)
		memcpy(error, reply + NLMSG_HDRLEN, sizeof(*error));
	return left[0] == '0';
}

static void send_starved(struct target *target)
{
	for (int create = 0; create <= 1; create++) {
		int nth = 0, refusals = 0, error;
		bool starved = true;

		while (starved) {
			qdisc_request(target, create, 12, NULL);
			starved = talk_starved(target, "/proc/thread-self/fail-nth", ++nth, &error);
			if (error) {
				refusals++;
				EXPECT(starved && is_unchanged(target));
				continue;
			}
			qdisc_request(target, false, 4, NULL);
			EXPECT(netlink_talk(&target->route, NULL, NULL) == 0);
			start_over(target);
		}
		printf("%s: %d of %d failed allocations led to a refusal\n",
		       create ? "add" : "change", refusals, nth - 1);
		EXPECT(refusals > 1);
	}
}

/* The module tries each of its tables twice, so it takes two failures in a row to be refused one.
 */
static void send_famished(struct target *target)
{
	const int tries = 40;
	int refusals = 0, error;

	for (int i = 0; i < tries; i++) {
		add_rules(qdisc_request(target, i % 2, 6, NULL), NULL);
		talk_starved(target, "/proc/thread-self/make-it-fail", 1, &error);
		refusals += !!error;
		EXPECT(!error || is_unchanged(target));
		qdisc_request(target, false, 4, &(struct attribute)SIZED(TCA_PWFQ_RESET, 0));
		EXPECT(netlink_talk(&target->route, NULL, NULL) == 0);
		start_over(target);
	}
	printf("%d of %d requests were refused\n", refusals, tries);
	EXPECT(refusals > 1 && refusals < tries);
}

int main(int argc, char **argv)
{
	static struct target target;

	if (argc < 4)
		errx(2, "see the top of requests.c for usage");
	netlink_open(&target.route, NETLINK_ROUTE);
	target.ifindex = device_index(argv[2]);
	if (strcmp(argv[1], "mutated") == 0 && argc == 5) {
		srandom(strtoul(argv[3], NULL, 10));
		send_mutated(&target, strtol(argv[4], NULL, 10));
		return 0;
	}
	target.bare_ifindex = device_index(argv[3]);
	start_over(&target);
	if (strcmp(argv[1], "malformed") == 0)
		send_malformed(&target);
	else if (strcmp(argv[1], "starved") == 0)
		send_starved(&target);
	else if (strcmp(argv[1], "famished") == 0)
		send_famished(&target);
	else
		errx(2, "no mode '%s'", argv[1]);
	return target.failures > 0;
}
