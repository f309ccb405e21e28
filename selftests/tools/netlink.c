// SPDX-License-Identifier: GPL-2.0-or-later
#include "netlink.h"

#include <errno.h>
#include <linux/genetlink.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

struct qdisc_search {
	unsigned int ifindex;
	uint32_t handle;
	struct qdisc *qdisc;
	bool found;
};

static const struct nlattr *find_attr(const void *start, const void *end, uint16_t type)
{
	const struct nlattr *attr = start;

	for (; mnl_attr_ok(attr, (int)((const char *)end - (const char *)attr));
	     attr = mnl_attr_next(attr))
		if (mnl_attr_get_type(attr) == type)
			return attr;
	return NULL;
}

static const struct nlattr *message_attr(const struct nlmsghdr *message, size_t offset,
					 uint16_t type)
{
	return find_attr(mnl_nlmsg_get_payload_offset(message, offset),
			 mnl_nlmsg_get_payload_tail(message), type);
}

static const struct nlattr *nested_attr(const struct nlattr *nest, uint16_t type)
{
	EXPECT(nest);
	return find_attr(mnl_attr_get_payload(nest), (const char *)nest + nest->nla_len, type);
}

const struct nlattr *netlink_genl_attr(const struct nlmsghdr *message, uint16_t type)
{
	const struct nlattr *attr = message_attr(message, GENL_HDRLEN, type);

	if (!attr)
		errx(1, "a reply lacks attribute %u", type);
	return attr;
}

void netlink_copy(void *to, size_t size, const struct nlattr *attr)
{
	EXPECT(attr && mnl_attr_get_payload_len(attr) >= size);
	memcpy(to, mnl_attr_get_payload(attr), size);
}

static struct nlmsghdr *start_request(struct netlink *nl, uint16_t type, uint16_t flags)
{
	struct nlmsghdr *request;

	memset(nl->request, 0, sizeof(nl->request));
	request = mnl_nlmsg_put_header(nl->request);
	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return request;
}

struct nlmsghdr *netlink_tc(struct netlink *nl, uint16_t type, uint16_t flags, unsigned int ifindex,
			    uint32_t handle)
{
	struct nlmsghdr *request = start_request(nl, type, flags);
	struct tcmsg *tc = mnl_nlmsg_put_extra_header(request, sizeof(*tc));

	tc->tcm_ifindex = (int)ifindex;
	tc->tcm_handle = handle;
	tc->tcm_parent = TC_H_MIN(handle) ? TC_H_MAJ(handle) : TC_H_ROOT;
	mnl_attr_put_strz(request, TCA_KIND, "pwfq");
	return request;
}

struct nlmsghdr *netlink_genl(struct netlink *nl, uint8_t command, uint16_t flags,
			      uint64_t instance)
{
	struct nlmsghdr *request = start_request(nl, nl->family, flags);
	struct genlmsghdr *genl = mnl_nlmsg_put_extra_header(request, sizeof(*genl));

	genl->cmd = command;
	genl->version = PWFQ_GENL_VERSION;
	if (instance)
		mnl_attr_put_u64(request, PWFQ_A_INSTANCE, instance);
	return request;
}

/* Takes the errno and the reason from the message that ends a request or a dump. */
static int read_outcome(struct netlink *nl, const struct nlmsghdr *message)
{
	size_t offset = message->nlmsg_type == NLMSG_DONE ? sizeof(int) : sizeof(struct nlmsgerr);
	const struct nlattr *reason = message_attr(message, offset, NLMSGERR_ATTR_MSG);

	snprintf(nl->extack, sizeof(nl->extack), "%s", reason ? mnl_attr_get_str(reason) : "");
	return -*(const int *)mnl_nlmsg_get_payload(message);
}

void netlink_send(struct netlink *nl)
{
	const struct nlmsghdr *request = (const struct nlmsghdr *)nl->request;

	if (mnl_socket_sendto(nl->socket, request, request->nlmsg_len) < 0)
		err(1, "netlink send");
}

int netlink_talk(struct netlink *nl, mnl_cb_t reply, void *data)
{
	static _Alignas(8) char buffer[PWFQ_GENL_BUFFER_SIZE];

	netlink_send(nl);
	for (;;) {
		int left = (int)mnl_socket_recvfrom(nl->socket, buffer, sizeof(buffer));
		const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;

		if (left < 0)
			err(1, "netlink receive");
		for (; mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left)) {
			if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR)
				return read_outcome(nl, message);
			if (reply)
				reply(message, data);
		}
	}
}

static int take_family(const struct nlmsghdr *message, void *family)
{
	netlink_copy(family, sizeof(uint16_t), netlink_genl_attr(message, CTRL_ATTR_FAMILY_ID));
	return MNL_CB_OK;
}

void netlink_open(struct netlink *nl, int bus)
{
	int on = 1;

	nl->socket = mnl_socket_open(bus);
	if (!nl->socket || mnl_socket_bind(nl->socket, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_CAP_ACK, &on, sizeof(on)))
		err(1, "netlink socket");
	if (bus != NETLINK_GENERIC)
		return;
	nl->family = GENL_ID_CTRL;
	mnl_attr_put_strz(netlink_genl(nl, CTRL_CMD_GETFAMILY, 0, 0), CTRL_ATTR_FAMILY_NAME,
			  PWFQ_GENL_NAME);
	EXPECT(netlink_talk(nl, take_family, &nl->family) == 0);
}

static int take_qdisc(const struct nlmsghdr *message, void *data)
{
	const struct tcmsg *tc = mnl_nlmsg_get_payload(message);
	const struct nlattr *kind = message_attr(message, sizeof(*tc), TCA_KIND);
	const struct nlattr *options = message_attr(message, sizeof(*tc), TCA_OPTIONS);
	const struct nlattr *stats = message_attr(message, sizeof(*tc), TCA_STATS2);
	struct qdisc_search *search = data;
	struct qdisc *qdisc = search->qdisc;

	if (tc->tcm_ifindex != (int)search->ifindex || tc->tcm_handle != search->handle || !kind ||
	    strcmp(mnl_attr_get_str(kind), "pwfq") != 0)
		return MNL_CB_OK;
	netlink_copy(&qdisc->queue, sizeof(qdisc->queue), nested_attr(stats, TCA_STATS_QUEUE));
	netlink_copy(&qdisc->stats, sizeof(qdisc->stats), nested_attr(stats, TCA_STATS_APP));
	EXPECT(options && mnl_attr_get_payload_len(options) <= sizeof(qdisc->options));
	qdisc->options_length = mnl_attr_get_payload_len(options);
	netlink_copy(qdisc->options, qdisc->options_length, options);
	search->found = true;
	return MNL_CB_OK;
}

bool qdisc_read(struct netlink *route, unsigned int ifindex, uint32_t handle, struct qdisc *qdisc)
{
	struct qdisc_search search = { ifindex, handle, qdisc, false };

	memset(qdisc, 0, sizeof(*qdisc));
	netlink_tc(route, RTM_GETQDISC, NLM_F_DUMP, ifindex, 0);
	EXPECT(netlink_talk(route, take_qdisc, &search) == 0);
	return search.found;
}

unsigned int device_index(const char *name)
{
	unsigned int ifindex = if_nametoindex(name);

	if (!ifindex)
		err(1, "%s", name);
	return ifindex;
}
