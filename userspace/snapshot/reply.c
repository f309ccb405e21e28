// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <linux/gen_stats.h>
#include <linux/genetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "snapshot/reply.h"

#define TABLE_SIZE 32
#define UNKNOWN_CHILD "?"

/* Attributes by type. Those of a newer kernel are left out. */
struct table {
	const struct nlattr *of[TABLE_SIZE];
	bool malformed; /* an attribute that was asked for is absent or of the wrong size */
};

static int file_attribute(const struct nlattr *attribute, void *data)
{
	struct table *table = data;

	if (mnl_attr_get_type(attribute) < TABLE_SIZE)
		table->of[mnl_attr_get_type(attribute)] = attribute;
	return MNL_CB_OK;
}

static struct table message_table(const struct nlmsghdr *message, size_t header_size)
{
	struct table table = { 0 };

	if (mnl_nlmsg_get_payload_len(message) >= header_size)
		mnl_attr_parse_payload(mnl_nlmsg_get_payload_offset(message, header_size),
				       mnl_nlmsg_get_payload_len(message) - header_size,
				       file_attribute, &table);
	return table;
}

static struct table nested_table(const struct table *outer, int type)
{
	struct table table = { 0 };

	if (outer->of[type])
		mnl_attr_parse_nested(outer->of[type], file_attribute, &table);
	return table;
}

/* Copies as much of an attribute as fits; the rest of @to stays as it is. Returns its length. */
static size_t get_bytes(struct table *table, int type, void *to, size_t size)
{
	size_t length;

	if (!table->of[type]) {
		table->malformed = true;
		return 0;
	}
	length = mnl_attr_get_payload_len(table->of[type]);
	memcpy(to, mnl_attr_get_payload(table->of[type]), length < size ? length : size);
	return length;
}

static uint64_t get_number(struct table *table, int type)
{
	union {
		uint64_t u64;
		uint32_t u32;
		uint16_t u16;
		uint8_t u8;
	} value = { 0 };

	switch (get_bytes(table, type, &value, sizeof(value))) {
	case sizeof(value.u8):
		return value.u8;
	case sizeof(value.u16):
		return value.u16;
	case sizeof(value.u32):
		return value.u32;
	case sizeof(value.u64):
		return value.u64;
	default:
		table->malformed = true;
		return 0;
	}
}

static uint64_t get_optional(struct table *table, int type)
{
	return table->of[type] ? get_number(table, type) : 0;
}

static struct snapshot_queueing get_queueing(struct table *outer, int type)
{
	struct table nest = nested_table(outer, type);
	struct snapshot_queueing queueing = {
		.sqm = get_optional(&nest, TCA_PWFQ_QUEUEING_SQM),
		.isolation = get_optional(&nest, TCA_PWFQ_QUEUEING_ISOLATION),
		.nat = get_optional(&nest, TCA_PWFQ_QUEUEING_NAT),
		.quantum = get_optional(&nest, TCA_PWFQ_QUEUEING_QUANTUM),
		.codel = get_optional(&nest, TCA_PWFQ_QUEUEING_CODEL),
		.target_us = get_optional(&nest, TCA_PWFQ_QUEUEING_TARGET_US),
		.interval_us = get_optional(&nest, TCA_PWFQ_QUEUEING_INTERVAL_US),
		.ecn = get_optional(&nest, TCA_PWFQ_QUEUEING_ECN),
		.ce_threshold_us = get_optional(&nest, TCA_PWFQ_QUEUEING_CE_THRESHOLD_US),
		.ce_selector = get_optional(&nest, TCA_PWFQ_QUEUEING_CE_SELECTOR),
		.share = get_optional(&nest, TCA_PWFQ_QUEUEING_SHARE),
		.wash = get_optional(&nest, TCA_PWFQ_QUEUEING_WASH),
	};

	outer->malformed |= nest.malformed;
	return queueing;
}

static int add_other(struct qdisc_list *list, const struct tcmsg *tc, const char *kind)
{
	size_t n = list->n_others;
	struct other_qdisc *other;

	if (tc->tcm_parent == TC_H_ROOT || TC_H_MIN(tc->tcm_parent) > TC_PWFQ_MAX_CLASSES)
		return 0;
	if (!(n & (n - 1))) {
		other = reallocarray(list->others, n ? 2 * n : 1, sizeof(*other));
		if (!other)
			return -ENOMEM;
		list->others = other;
	}
	other = &list->others[list->n_others++];
	other->ifindex = tc->tcm_ifindex;
	other->parent = tc->tcm_parent;
	memcpy(other->kind, kind, sizeof(other->kind));
	return 0;
}

static int add_instance(struct snapshot *snapshot, const struct tcmsg *tc, const struct table *top)
{
	struct snapshot_instance *instance = snapshot_add_instance(snapshot);
	struct table options = nested_table(top, TCA_OPTIONS);
	struct table statistics = nested_table(top, TCA_STATS2);
	struct tc_pwfq_qdisc_stats stats = { 0 };

	if (!instance)
		return -errno;
	get_bytes(&statistics, TCA_STATS_APP, &stats, sizeof(stats));
	*instance = (struct snapshot_instance){
		.ifindex = (uint32_t)tc->tcm_ifindex,
		.handle = tc->tcm_handle,
		.parent = tc->tcm_parent,
		.id = stats.instance,
		.generation = stats.generation,
		.time_ns = stats.time_ns,
		.busy_ns = stats.busy_ns,
		.busy_wire_bytes = stats.busy_wire_bytes,
		.busy_packets = stats.busy_packets,
	};
	instance->rate_bps = 8 * get_number(&options, TCA_PWFQ_RATE64);
	instance->overhead = (int32_t)get_number(&options, TCA_PWFQ_OVERHEAD);
	instance->mpu = get_number(&options, TCA_PWFQ_MPU);
	instance->framing = get_number(&options, TCA_PWFQ_FRAMING);
	instance->limit = get_number(&options, TCA_PWFQ_LIMIT);
	instance->overflow = get_number(&options, TCA_PWFQ_OVERFLOW);
	instance->has_queueing = options.of[TCA_PWFQ_QUEUEING] != NULL;
	instance->queueing = get_queueing(&options, TCA_PWFQ_QUEUEING);
	instance->ingress = get_optional(&options, TCA_PWFQ_INGRESS);
	return options.malformed || statistics.malformed ? -EBADMSG : 0;
}

int reply_qdisc(const struct nlmsghdr *message, void *data)
{
	struct table top = message_table(message, sizeof(struct tcmsg));
	const struct tcmsg *tc = mnl_nlmsg_get_payload(message);
	char kind[SNAPSHOT_NAME_SIZE] = "";
	struct qdisc_list *list = data;
	int error;

	get_bytes(&top, TCA_KIND, kind, sizeof(kind) - 1);
	if (top.malformed)
		return -EBADMSG;
	error = add_other(list, tc, kind);
	if (!error && !strcmp(kind, "pwfq"))
		error = add_instance(list->snapshot, tc, &top);
	return error;
}

int reply_notice(const struct nlmsghdr *message, void *list)
{
	return message->nlmsg_type == RTM_NEWQDISC ? reply_qdisc(message, list) : 0;
}

int reply_family(const struct nlmsghdr *message, void *family)
{
	struct table top = message_table(message, GENL_HDRLEN);

	*(uint16_t *)family = get_number(&top, CTRL_ATTR_FAMILY_ID);
	return top.malformed ? -EBADMSG : 0;
}

static void copy_stats(struct snapshot_class *cls, const struct tc_pwfq_class_stats *stats)
{
	cls->time_ns = stats->time_ns;
	cls->created_ns = stats->created_ns;
	cls->arrivals = stats->arrivals;
	cls->arrival_bytes = stats->arrival_bytes;
	cls->arrival_wire_bytes = stats->arrival_wire_bytes;
	cls->departures = stats->departures;
	cls->departure_bytes = stats->departure_bytes;
	cls->departure_wire_bytes = stats->departure_wire_bytes;
	cls->wait_count = stats->wait_count;
	cls->qlen = stats->qlen;
	cls->wait_ns = (struct snapshot_sum){ stats->wait_ns.lo, stats->wait_ns.hi };
	cls->wait_sq_ns2 = (struct snapshot_sum){ stats->wait_sq_ns2.lo, stats->wait_sq_ns2.hi };
	cls->qlen_ns = (struct snapshot_sum){ stats->qlen_ns.lo, stats->qlen_ns.hi };
	cls->marks = stats->marks;
	cls->threshold_marks = stats->threshold_marks;
	cls->collisions = stats->collisions;
	cls->active_flows = stats->active_flows;
	cls->table_bytes = stats->table_bytes;
	memcpy(cls->drops, stats->drops, sizeof(cls->drops));
	if (stats->flags & TC_PWFQ_CLASS_F_CHILD)
		memcpy(cls->child, UNKNOWN_CHILD, sizeof(UNKNOWN_CHILD));
}

int reply_class(const struct nlmsghdr *message, void *data)
{
	struct table top = message_table(message, GENL_HDRLEN);
	struct table options = nested_table(&top, PWFQ_A_CLASS_OPTIONS);
	uint64_t generation = get_number(&top, PWFQ_A_GENERATION);
	uint64_t number = get_number(&top, PWFQ_A_CLASS);
	struct tc_pwfq_class_stats stats = { 0 };
	struct snapshot_instance *instance = data;
	struct snapshot_class *cls;

	if (top.malformed || number != instance->n_classes + 1 || number > TC_PWFQ_MAX_CLASSES)
		return -EBADMSG;
	if (generation != instance->generation)
		return -EAGAIN;
	cls = reallocarray(instance->classes, number, sizeof(*cls));
	if (!cls)
		return -ENOMEM;
	instance->classes = cls;
	cls = memset(&cls[instance->n_classes++], 0, sizeof(*cls));

	cls->prio = get_number(&options, TCA_PWFQ_CLASS_PRIO);
	cls->weight = get_number(&options, TCA_PWFQ_CLASS_WEIGHT);
	cls->limit = get_number(&options, TCA_PWFQ_CLASS_LIMIT);
	cls->limit_bytes = get_number(&options, TCA_PWFQ_CLASS_BLIMIT);
	cls->limit_auto = options.of[TCA_PWFQ_CLASS_LIMIT_AUTO] != NULL;
	cls->ceil_bps = 8 * get_optional(&options, TCA_PWFQ_CLASS_CEIL64);
	cls->ceil_share = get_optional(&options, TCA_PWFQ_CLASS_CEIL_SHARE);
	cls->queueing = get_queueing(&options, TCA_PWFQ_CLASS_QUEUEING);
	cls->in_force = get_queueing(&options, TCA_PWFQ_CLASS_IN_FORCE);
	get_bytes(&top, PWFQ_A_CLASS_STATS, &stats, sizeof(stats));
	copy_stats(cls, &stats);
	get_bytes(&top, PWFQ_A_WAIT_HIST, cls->waits, sizeof(cls->waits));
	get_bytes(&top, PWFQ_A_SIZE_HIST, cls->sizes, sizeof(cls->sizes));
	return top.malformed || options.malformed ? -EBADMSG : 0;
}

/* The first of @n new records at the end of the run; NULL when out of memory. */
static struct tc_pwfq_arrival *extend_run(struct snapshot_instance *instance, size_t n)
{
	struct tc_pwfq_arrival *arrivals =
		reallocarray(instance->arrivals, instance->n_arrivals + n, sizeof(*arrivals));

	if (!arrivals)
		return NULL;
	instance->arrivals = arrivals;
	instance->n_arrivals += n;
	return arrivals + instance->n_arrivals - n;
}

/* Gives the run's last @n records their @tags. Any that come without get tags of zeros. */
static int extend_tags(struct snapshot_instance *instance, size_t n, const struct nlattr *tags)
{
	size_t known = instance->tags ? instance->n_arrivals - n : 0;
	struct tc_pwfq_flow_tag *all;

	if (!tags && !instance->tags)
		return 0;
	all = reallocarray(instance->tags, instance->n_arrivals, sizeof(*all));
	if (!all)
		return -ENOMEM;
	instance->tags = all;
	memset(all + known, 0, (instance->n_arrivals - known) * sizeof(*all));
	if (!tags)
		return 0;
	if (mnl_attr_get_payload_len(tags) != n * sizeof(*all))
		return -EBADMSG;
	memcpy(all + instance->n_arrivals - n, mnl_attr_get_payload(tags), n * sizeof(*all));
	return 0;
}

int reply_ring(const struct nlmsghdr *message, void *data)
{
	struct table top = message_table(message, GENL_HDRLEN);
	const struct nlattr *records = top.of[PWFQ_A_RING_RECORDS];
	uint64_t lost = get_number(&top, PWFQ_A_RING_LOST);
	uint64_t until_ns = get_number(&top, PWFQ_A_TIME);
	struct snapshot_instance *instance = data;
	struct tc_pwfq_arrival *added = NULL;
	uint64_t time_ns;
	size_t n;

	if (top.malformed || !records || mnl_attr_get_payload_len(records) % sizeof(*added))
		return -EBADMSG;
	if (lost) {
		instance->arrivals_lost += lost + instance->n_arrivals;
		instance->n_arrivals = 0;
	}
	time_ns = instance->n_arrivals ? instance->arrivals[instance->n_arrivals - 1].time_ns :
					 instance->run_from_ns;
	n = mnl_attr_get_payload_len(records) / sizeof(*added);
	if (n) {
		added = extend_run(instance, n);
		if (!added)
			return -ENOMEM;
		memcpy(added, mnl_attr_get_payload(records), n * sizeof(*added));
	}
	/* A stamp may be taken just before the lock that orders the records. */
	for (size_t i = 0; i < n; i++) {
		if (added[i].time_ns < time_ns)
			added[i].time_ns = time_ns;
		time_ns = added[i].time_ns;
	}
	instance->run_until_ns = until_ns > time_ns ? until_ns : time_ns;
	if (lost)
		instance->run_from_ns = n ? added->time_ns : instance->run_until_ns;
	return n ? extend_tags(instance, n, top.of[PWFQ_A_RING_TAGS]) : 0;
}

void name_children(const struct qdisc_list *list, struct snapshot_instance *instance)
{
	for (size_t i = 0; i < list->n_others; i++) {
		const struct other_qdisc *other = &list->others[i];
		size_t index = (size_t)TC_H_MIN(other->parent) - 1;

		if (other->ifindex == instance->ifindex &&
		    TC_H_MAJ(other->parent) == instance->handle && index < instance->n_classes &&
		    instance->classes[index].child[0] && other->kind[0])
			memcpy(instance->classes[index].child, other->kind, sizeof(other->kind));
	}
}
