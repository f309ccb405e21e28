// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <setjmp.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <libmnl/libmnl.h>
#include <linux/gen_stats.h>
#include <linux/genetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "snapshot/testing_kernel.h"

#include <cmocka.h>

#define LOOPBACK 1
#define FAMILY 42
#define HANDLE 0x10000

static struct fake_kernel kernel;
static struct snapshot snapshot;
static uint32_t sequence; /* of the request being answered */
static bool has_queueing; /* the module is newer than release 1.0.0 */
static alignas(8) char buffer[8192];

static struct nlmsghdr *begin(uint16_t type, size_t header_size)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(memset(buffer, 0, sizeof(buffer)));

	message->nlmsg_type = type;
	message->nlmsg_seq = sequence;
	mnl_nlmsg_put_extra_header(message, header_size);
	return message;
}

static void queue(int fd, const struct nlmsghdr *message)
{
	assert_int_equal(write(fd, message, message->nlmsg_len), message->nlmsg_len);
}

static void conclude(int fd, uint16_t type, int error)
{
	struct nlmsghdr *message = begin(type, sizeof(struct nlmsgerr));

	memcpy(mnl_nlmsg_get_payload(message), &error, sizeof(error));
	queue(fd, message);
	sequence++;
}

static struct nlmsghdr *begin_qdisc(const char *kind, uint32_t handle, uint32_t parent)
{
	struct nlmsghdr *message = begin(RTM_NEWQDISC, sizeof(struct tcmsg));

	*(struct tcmsg *)mnl_nlmsg_get_payload(message) = (struct tcmsg){ .tcm_ifindex = LOOPBACK,
									  .tcm_handle = handle,
									  .tcm_parent = parent };
	mnl_attr_put_strz(message, TCA_KIND, kind);
	return message;
}

static void put_queueing(struct nlmsghdr *message, uint16_t type, uint16_t key, uint32_t value)
{
	struct nlattr *nest;

	if (!has_queueing)
		return;
	nest = mnl_attr_nest_start(message, type);
	mnl_attr_put_u32(message, key, value);
	mnl_attr_nest_end(message, nest);
}

static struct nlmsghdr *describe_qdisc(struct tc_pwfq_qdisc_stats stats, uint64_t rate)
{
	struct nlmsghdr *message = begin_qdisc("pwfq", HANDLE, TC_H_ROOT);
	struct nlattr *nest = mnl_attr_nest_start(message, TCA_OPTIONS);

	mnl_attr_put_u64(message, TCA_PWFQ_RATE64, rate);
	put_queueing(message, TCA_PWFQ_QUEUEING, TCA_PWFQ_QUEUEING_SQM, TC_PWFQ_ON);
	mnl_attr_put_u32(message, TCA_PWFQ_OVERHEAD, -14);
	mnl_attr_put_u32(message, TCA_PWFQ_MPU, 64);
	mnl_attr_put_u8(message, TCA_PWFQ_FRAMING, TC_PWFQ_FRAMING_ATM);
	mnl_attr_put_u32(message, TCA_PWFQ_LIMIT, 0);
	mnl_attr_put_u8(message, TCA_PWFQ_OVERFLOW, TC_PWFQ_OVERFLOW_TAIL);
	mnl_attr_put_u32(message, 999, 1); /* from a newer kernel */
	mnl_attr_nest_end(message, nest);
	nest = mnl_attr_nest_start(message, TCA_STATS2);
	mnl_attr_put(message, TCA_STATS_APP, sizeof(stats), &stats);
	mnl_attr_nest_end(message, nest);
	return message;
}

static void answer_list(uint16_t flags, uint64_t generation)
{
	struct tc_pwfq_qdisc_stats stats = { .instance = 7, .generation = generation };
	struct nlmsghdr *message = describe_qdisc(stats, 1250000);

	message->nlmsg_flags = flags;
	queue(kernel.route_fd, message);
	queue(kernel.route_fd, begin_qdisc("fq_codel", 2 * HANDLE, HANDLE + 1));
	conclude(kernel.route_fd, NLMSG_DONE, 0);
}

static void answer_family(void)
{
	struct nlmsghdr *message = begin(GENL_ID_CTRL, GENL_HDRLEN);

	mnl_attr_put_u16(message, CTRL_ATTR_FAMILY_ID, FAMILY);
	queue(kernel.generic_fd, message);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
}

static void answer_classes(uint64_t generation, uint32_t weight)
{
	struct tc_pwfq_class_stats stats = {
		.time_ns = 100, .arrivals = 5, .marks = 4, .flags = TC_PWFQ_CLASS_F_CHILD
	};
	struct nlmsghdr *message = begin(FAMILY, GENL_HDRLEN);
	struct nlattr *nest = mnl_attr_nest_start(message, PWFQ_A_CLASS_OPTIONS);
	uint64_t histogram[] = { 0, 3 };

	mnl_attr_put_u32(message, TCA_PWFQ_CLASS_PRIO, 1);
	mnl_attr_put_u32(message, TCA_PWFQ_CLASS_WEIGHT, weight);
	mnl_attr_put_u32(message, TCA_PWFQ_CLASS_LIMIT, 20);
	mnl_attr_put_u32(message, TCA_PWFQ_CLASS_BLIMIT, 0);
	put_queueing(message, TCA_PWFQ_CLASS_IN_FORCE, TCA_PWFQ_QUEUEING_TARGET_US, 5000);
	if (has_queueing)
		mnl_attr_put_u64(message, TCA_PWFQ_CLASS_CEIL64, 125000);
	mnl_attr_nest_end(message, nest);
	mnl_attr_put_u64(message, PWFQ_A_GENERATION, generation);
	mnl_attr_put_u32(message, PWFQ_A_CLASS, 1);
	mnl_attr_put(message, PWFQ_A_CLASS_STATS,
		     has_queueing ? sizeof(stats) : offsetof(struct tc_pwfq_class_stats, marks),
		     &stats);
	mnl_attr_put(message, PWFQ_A_WAIT_HIST, sizeof(histogram), histogram);
	mnl_attr_put(message, PWFQ_A_SIZE_HIST, sizeof(histogram), histogram);
	queue(kernel.generic_fd, message);
	conclude(kernel.generic_fd, NLMSG_DONE, 0);
}

static void answer_counters(uint64_t generation)
{
	answer_list(0, generation);
	answer_family();
	answer_classes(generation, 3);
}

static void answer_ring(uint64_t lost, uint64_t first_ns, uint64_t until_ns)
{
	struct tc_pwfq_arrival records[] = { { first_ns, 60, 1 }, { first_ns + 10, 1514, 1 } };
	struct tc_pwfq_flow_tag tags[] = { { .flow = 21 }, { .flow = 22 } };
	struct nlmsghdr *message = begin(FAMILY, GENL_HDRLEN);

	mnl_attr_put_u64(message, PWFQ_A_TIME, until_ns);
	mnl_attr_put_u64(message, PWFQ_A_RING_LOST, lost);
	mnl_attr_put(message, PWFQ_A_RING_RECORDS, sizeof(records), records);
	if (has_queueing)
		mnl_attr_put(message, PWFQ_A_RING_TAGS, sizeof(tags), tags);
	queue(kernel.generic_fd, message);
	conclude(kernel.generic_fd, NLMSG_DONE, 0);
}

static const struct snapshot_instance *take(void)
{
	snapshot_clear(&snapshot);
	assert_null(collector_take(kernel.collector, &snapshot));
	assert_int_equal(snapshot.n_instances, 1);
	return &snapshot.instances[0];
}

static void reads_settings_counters_and_child(void **state)
{
	const struct snapshot_instance *instance;

	(void)state;
	answer_counters(1);
	conclude(kernel.generic_fd, NLMSG_ERROR, -EPERM);
	instance = take();
	assert_string_equal(instance->device, "lo");
	assert_int_equal(instance->rate_bps, 10000000);
	assert_int_equal(instance->overhead, -14);
	assert_int_equal(instance->ring, SNAPSHOT_RING_DENIED);
	assert_int_equal(instance->n_classes, 1);
	assert_int_equal(instance->classes[0].weight, 3);
	assert_int_equal(instance->classes[0].arrivals, 5);
	assert_int_equal(instance->classes[0].waits[1], 3);
	assert_string_equal(instance->classes[0].child, "fq_codel");
}

static void repeats_an_interrupted_dump_and_a_raced_change(void **state)
{
	(void)state;
	answer_list(NLM_F_DUMP_INTR, 1);
	answer_list(0, 1);
	answer_family();
	answer_classes(2, 3);
	answer_list(0, 2);
	answer_family();
	conclude(kernel.generic_fd, NLMSG_DONE, -ENOENT);
	answer_counters(3);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	assert_int_equal(take()->generation, 3);
	assert_int_equal(snapshot.dump_retries, 3);
}

static void gives_up_on_endless_interruptions_then_recovers(void **state)
{
	(void)state;
	for (int i = 0; i < 8; i++)
		answer_list(NLM_F_DUMP_INTR, 1);
	assert_non_null(strstr(collector_take(kernel.collector, &snapshot), "kept changing"));
	answer_counters(1);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	take();
	assert_int_equal(snapshot.collect_errors, 1);
}

static void joins_runs_unless_arrivals_were_lost(void **state)
{
	const struct snapshot_instance *instance;

	(void)state;
	answer_counters(1);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	assert_int_equal(take()->n_arrivals, 0);

	answer_counters(1);
	answer_ring(0, 150, 200);
	instance = take();
	assert_int_equal(instance->run_from_ns, 100);
	assert_int_equal(instance->run_until_ns, 200);
	assert_int_equal(instance->arrivals[1].bytes, 1514);

	answer_counters(1);
	answer_ring(9, 270, 300);
	instance = take();
	assert_int_equal(instance->run_from_ns, 270);
	assert_int_equal(instance->arrivals_lost, 9);
}

/* Whether any request since the last call has ended with the flag that asks for tags. */
static bool asked_for_tags(void)
{
	const struct nlattr flag = { .nla_len = sizeof(flag), .nla_type = PWFQ_A_RING_WANT_TAGS };
	bool asked = false;

	for (ssize_t n; (n = read(kernel.generic_fd, buffer, sizeof(buffer))) > 0;)
		asked |= !memcmp(buffer + n - sizeof(flag), &flag, sizeof(flag));
	return asked;
}

static const struct snapshot_instance *take_with_arrivals(void)
{
	answer_counters(1);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	take();
	answer_counters(1);
	answer_ring(0, 150, 200);
	return take();
}

static void reads_queueing_and_flow_tags(void **state)
{
	const struct snapshot_instance *instance;

	(void)state;
	has_queueing = true;
	instance = take_with_arrivals();
	assert_true(asked_for_tags());
	assert_int_equal(instance->queueing.sqm, TC_PWFQ_ON);
	assert_int_equal(instance->classes[0].in_force.target_us, 5000);
	assert_int_equal(instance->classes[0].ceil_bps, 1000000);
	assert_int_equal(instance->classes[0].marks, 4);
	assert_int_equal(instance->tags[1].flow, 22);
}

static void asks_nothing_new_of_the_released_module(void **state)
{
	const struct snapshot_instance *instance = take_with_arrivals();

	(void)state;
	assert_false(asked_for_tags());
	assert_int_equal(instance->n_arrivals, 2);
	assert_null(instance->tags);
	assert_int_equal(instance->classes[0].marks, 0);
}

static void notify(uint64_t instance, uint64_t time_ns, uint64_t rate)
{
	struct tc_pwfq_qdisc_stats stats = { .time_ns = time_ns, .instance = instance };

	queue(kernel.notice_fd, describe_qdisc(stats, rate));
}

static void times_each_change_of_rate(void **state)
{
	const struct snapshot_instance *instance;

	(void)state;
	notify(7, 30, 1000);
	notify(8, 40, 5000);
	notify(7, 50, 1250000);
	answer_counters(3);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	instance = take();
	assert_int_equal(instance->n_rate_changes, 2);
	assert_int_equal(instance->rate_changes[0].rate_bps, 8000);
	assert_int_equal(instance->rate_changes[1].time_ns, 50);
}

static void refuses_a_setting_out_of_range(void **state)
{
	(void)state;
	answer_list(0, 1);
	answer_family();
	answer_classes(1, 0);
	conclude(kernel.generic_fd, NLMSG_ERROR, 0);
	assert_non_null(strstr(collector_take(kernel.collector, &snapshot), "out of range"));
	assert_int_equal(snapshot.n_instances, 0);
}

static int set_up(void **state)
{
	(void)state;
	kernel = fake_kernel_open();
	sequence = 1;
	has_queueing = false;
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	snapshot_clear(&snapshot);
	fake_kernel_close(&kernel);
	return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(reads_settings_counters_and_child),
		TEST(repeats_an_interrupted_dump_and_a_raced_change),
		TEST(gives_up_on_endless_interruptions_then_recovers),
		TEST(joins_runs_unless_arrivals_were_lost),
		TEST(reads_queueing_and_flow_tags),
		TEST(asks_nothing_new_of_the_released_module),
		TEST(times_each_change_of_rate),
		TEST(refuses_a_setting_out_of_range),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
