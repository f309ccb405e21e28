// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A snapshot takes three kinds of request: the list of qdiscs, then each one's classes, then each
 * one's ring. The first two are repeated until they agree. Rings come last, since reading one
 * uses it up. Between snapshots the kernel's notifications pile up on a socket of their own. Each
 * has the time of a change, which is how a rate that moves is followed without polling.
 */
#include <errno.h>
#include <net/if.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/genetlink.h>
#include <linux/rtnetlink.h>

#include "snapshot/collector.h"
#include "snapshot/netlink.h"
#include "snapshot/reply.h"

#define ATTEMPTS 8
#define REQUEST_SIZE 128
#define ALL_RINGS_SIZE 524288 /* records, so with their tags 16 MiB of the kernel's memory */

struct ring {
	uint64_t instance;
	uint32_t size;
	uint64_t read_ns; /* where its next run starts */
};

struct collector {
	int route_fd, generic_fd;
	int notice_fd; /* or -1 */
	char *const *devices;
	bool arrivals;
	uint32_t sequence;
	uint16_t family;
	size_t n_rings;
	struct ring *rings; /* those that are open */
	uint64_t dump_retries, collect_errors;
	alignas(struct nlmsghdr) char request[REQUEST_SIZE];
	char error[SNAPSHOT_ERROR_SIZE];
};

struct collector *collector_adopt(int route_fd, int generic_fd, int notice_fd, char *const *devices,
				  bool arrivals)
{
	struct collector *collector = calloc(1, sizeof(*collector));

	if (!collector) {
		close(route_fd);
		close(generic_fd);
		if (notice_fd >= 0)
			close(notice_fd);
		return NULL;
	}
	collector->route_fd = route_fd;
	collector->generic_fd = generic_fd;
	collector->notice_fd = notice_fd;
	collector->devices = devices;
	collector->arrivals = arrivals;
	return collector;
}

/* Returns -1 on failure. Snapshots are then whole but for their changes of rate. */
static int subscribe(void)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = RTMGRP_TC };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd < 0 || !bind(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

struct collector *collector_open(char *const *devices, bool arrivals)
{
	int route_fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE), generic_fd;

	if (route_fd < 0)
		return NULL;
	generic_fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC);
	if (generic_fd < 0) {
		close(route_fd);
		return NULL;
	}
	return collector_adopt(route_fd, generic_fd, subscribe(), devices, arrivals);
}

void collector_close(struct collector *collector)
{
	if (!collector)
		return;
	close(collector->route_fd);
	close(collector->generic_fd);
	if (collector->notice_fd >= 0)
		close(collector->notice_fd);
	free(collector->rings);
	free(collector);
}

/* @flags is NLM_F_DUMP or NLM_F_ACK, so that every request has a closing reply. */
static struct nlmsghdr *new_request(struct collector *collector, uint16_t type, uint16_t flags)
{
	struct nlmsghdr *request;

	memset(collector->request, 0, sizeof(collector->request));
	request = mnl_nlmsg_put_header(collector->request);
	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	request->nlmsg_seq = ++collector->sequence;
	return request;
}

static struct nlmsghdr *generic_request(struct collector *collector, uint16_t family,
					uint8_t command, uint16_t flags)
{
	struct nlmsghdr *request = new_request(collector, family, flags);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	header->cmd = command;
	header->version = PWFQ_GENL_VERSION;
	return request;
}

static struct nlmsghdr *instance_request(struct collector *collector, uint64_t instance,
					 uint8_t command, uint16_t flags)
{
	struct nlmsghdr *request = generic_request(collector, collector->family, command, flags);

	mnl_attr_put_u64(request, PWFQ_A_INSTANCE, instance);
	return request;
}

/* Asked each time that it is needed: after a reload the old id may be another family's. */
static int find_family(struct collector *collector)
{
	struct nlmsghdr *request = generic_request(collector, GENL_ID_CTRL, CTRL_CMD_GETFAMILY,
						   NLM_F_ACK);

	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, PWFQ_GENL_NAME);
	return netlink_exchange(collector->generic_fd, request, reply_family, &collector->family);
}

/* Lists the pwfq qdiscs on the devices that are watched. */
static int list_qdiscs(struct collector *collector, struct qdisc_list *list)
{
	struct nlmsghdr *request = new_request(collector, RTM_GETQDISC, NLM_F_DUMP);
	struct snapshot *snapshot = list->snapshot;
	size_t kept = 0;
	int error;

	mnl_nlmsg_put_extra_header(request, sizeof(struct tcmsg));
	error = netlink_exchange(collector->route_fd, request, reply_qdisc, list);
	for (size_t i = 0; i < snapshot->n_instances && !error; i++) {
		struct snapshot_instance *instance = &snapshot->instances[i];

		if (!if_indextoname(instance->ifindex, instance->device))
			error = errno == ENXIO ? -EAGAIN : -errno;
		else if (device_listed(collector->devices, instance->device))
			snapshot->instances[kept++] = *instance;
	}
	snapshot->n_instances = kept;
	return error;
}

/* Returns -EAGAIN if something changed under way, so that another attempt may succeed. */
static int read_counters(struct collector *collector, struct snapshot *snapshot)
{
	struct qdisc_list list = { .snapshot = snapshot };
	int error = list_qdiscs(collector, &list);

	if (!error && snapshot->n_instances)
		error = find_family(collector);
	for (size_t i = 0; i < snapshot->n_instances && !error; i++) {
		struct snapshot_instance *instance = &snapshot->instances[i];
		const struct nlmsghdr *request = instance_request(collector, instance->id,
								  PWFQ_CMD_GET_CLASSES, NLM_F_DUMP);

		error = netlink_exchange(collector->generic_fd, request, reply_class, instance);
		name_children(&list, instance);
	}
	free(list.others);
	return error == -ENOENT ? -EAGAIN : error;
}

/* Many instances get smaller rings, which bounds the kernel's memory and a snapshot's size. */
static uint32_t ring_size(size_t n_instances)
{
	uint32_t size = PWFQ_RING_DEFAULT_SIZE;

	while (size > PWFQ_RING_MIN_SIZE && size * n_instances > ALL_RINGS_SIZE)
		size /= 2;
	return size;
}

static int open_ring(struct collector *collector, struct ring *ring,
		     const struct snapshot_instance *instance, uint32_t size)
{
	struct nlmsghdr *request = instance_request(collector, instance->id, PWFQ_CMD_RING_OPEN,
						    NLM_F_ACK);

	/* In a time namespace our clock is not the kernel's, so the run starts at a kernel time. */
	*ring = (struct ring){ instance->id, size, instance->classes[0].time_ns };
	mnl_attr_put_u32(request, PWFQ_A_RING_SIZE, size);
	if (instance->has_queueing) /* release 1.0.0 would refuse the request */
		mnl_attr_put(request, PWFQ_A_RING_WANT_TAGS, 0, "");
	return netlink_exchange(collector->generic_fd, request, NULL, NULL);
}

static void close_ring(struct collector *collector, const struct ring *ring)
{
	const struct nlmsghdr *request = instance_request(collector, ring->instance,
							  PWFQ_CMD_RING_CLOSE, NLM_F_ACK);

	netlink_exchange(collector->generic_fd, request, NULL, NULL);
}

static int read_ring(struct collector *collector, struct ring *ring,
		     struct snapshot_instance *instance)
{
	const struct nlmsghdr *request = instance_request(collector, instance->id,
							  PWFQ_CMD_RING_READ, NLM_F_DUMP);
	int error;

	instance->run_from_ns = ring->read_ns;
	instance->run_until_ns = ring->read_ns;
	error = netlink_exchange(collector->generic_fd, request, reply_ring, instance);
	if (error) {
		snapshot_instance_strip(instance);
		instance->run_until_ns = instance->run_from_ns;
	}
	ring->read_ns = instance->run_until_ns;
	return error;
}

/* Takes the ring of @instance out of the open ones; false if it has none. */
static bool claim_ring(struct collector *collector, uint64_t instance, struct ring *ring)
{
	for (size_t i = 0; i < collector->n_rings; i++) {
		if (collector->rings[i].instance != instance)
			continue;
		*ring = collector->rings[i];
		collector->rings[i] = collector->rings[--collector->n_rings];
		return true;
	}
	return false;
}

/* Reads the arrivals of @instance, and returns 0 if @ring is then open at @size. */
static int follow_ring(struct collector *collector, struct ring *ring,
		       struct snapshot_instance *instance, uint32_t size)
{
	int error;

	if (claim_ring(collector, instance->id, ring)) {
		error = read_ring(collector, ring, instance);
		if (!error && ring->size == size)
			return 0;
		close_ring(collector, ring);
	}
	error = open_ring(collector, ring, instance, size);
	if (error == -EEXIST) /* forgotten while its device had another name; the next try works */
		close_ring(collector, ring);
	return error;
}

static int read_rings(struct collector *collector, struct snapshot *snapshot)
{
	struct ring *rings = calloc(snapshot->n_instances + 1, sizeof(*rings));
	uint32_t size = ring_size(snapshot->n_instances);
	size_t n_open = 0;

	if (!rings)
		return -ENOMEM;
	for (size_t i = 0; i < snapshot->n_instances; i++) {
		struct snapshot_instance *instance = &snapshot->instances[i];
		int error;

		instance->ring = SNAPSHOT_RING_OFF;
		if (!collector->arrivals || !instance->n_classes)
			continue;
		error = follow_ring(collector, &rings[n_open], instance, size);
		if (error) {
			instance->ring = error == -EPERM ? SNAPSHOT_RING_DENIED :
							   SNAPSHOT_RING_FAILED;
		} else {
			instance->ring = SNAPSHOT_RING_ON;
			n_open++;
		}
	}
	/* What is left is of qdiscs that are gone, or whose device has a new name. */
	for (size_t i = 0; i < collector->n_rings && snapshot->n_instances; i++)
		close_ring(collector, &collector->rings[i]);
	free(collector->rings);
	collector->rings = rings;
	collector->n_rings = n_open;
	return 0;
}

static void add_rate_changes(struct snapshot_instance *instance, const struct snapshot *notices)
{
	uint64_t time_ns = 0;
	size_t n = 0;

	for (size_t i = 0; i < notices->n_instances; i++)
		n += notices->instances[i].id == instance->id;
	instance->rate_changes = n ? calloc(n, sizeof(*instance->rate_changes)) : NULL;
	for (size_t i = 0; i < notices->n_instances && instance->rate_changes; i++) {
		const struct snapshot_instance *notice = &notices->instances[i];

		if (notice->id != instance->id)
			continue;
		time_ns = notice->time_ns > time_ns ? notice->time_ns : time_ns;
		instance->rate_changes[instance->n_rate_changes++] =
			(struct snapshot_rate_change){ time_ns, notice->rate_bps };
	}
}

/* Some of the changes would give a wrong course of the rate, so it is all of them or none. */
static void read_notices(const struct collector *collector, struct snapshot *notices)
{
	struct qdisc_list list = { .snapshot = notices };

	if (collector->notice_fd >= 0 && netlink_drain(collector->notice_fd, reply_notice, &list))
		snapshot_clear(notices);
	free(list.others);
}

static const char *explain(int error)
{
	switch (error) {
	case -EAGAIN:
		return "the qdiscs kept changing while they were read";
	case -EBADMSG:
		return "the kernel's reply is malformed; `pwfq doctor` checks the module";
	case -E2BIG:
		return "there are more than 4096 pwfq qdiscs";
	default:
		return strerror(-error);
	}
}

const char *collector_take(struct collector *collector, struct snapshot *snapshot)
{
	struct snapshot notices = { 0 };
	const char *fault;
	int error;

	/* First, so that none is later than the snapshot that carries it. */
	read_notices(collector, &notices);
	error = read_counters(collector, snapshot);
	for (int attempt = 1; error == -EAGAIN && attempt < ATTEMPTS; attempt++) {
		collector->dump_retries++;
		snapshot_clear(snapshot);
		error = read_counters(collector, snapshot);
	}
	if (!error)
		error = read_rings(collector, snapshot);
	for (size_t i = 0; i < snapshot->n_instances && !error; i++)
		add_rate_changes(&snapshot->instances[i], &notices);
	snapshot_clear(&notices);
	fault = error ? explain(error) : snapshot_fault(snapshot);
	if (fault) {
		collector->collect_errors++;
		snapshot_clear(snapshot);
		snprintf(collector->error, sizeof(collector->error), "cannot read the qdiscs: %s",
			 fault);
		return collector->error;
	}
	snapshot->time_ns = clock_ns(CLOCK_MONOTONIC);
	snapshot->realtime_ns = clock_ns(CLOCK_REALTIME);
	snapshot->dump_retries = collector->dump_retries;
	snapshot->collect_errors = collector->collect_errors;
	return NULL;
}
