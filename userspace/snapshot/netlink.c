// SPDX-License-Identifier: GPL-2.0-or-later
/* mnl_cb_run() stops in the middle of an interrupted dump and ignores errors in NLMSG_DONE. */
#include <errno.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "snapshot/netlink.h"
#include "uapi/pkt_sched_pwfq.h"

/* Past so many at once, notifications may be coming faster than they can be read. */
#define MOST_NOTICES 4096

#ifndef TEMP_FAILURE_RETRY /* musl has none */
#define TEMP_FAILURE_RETRY(call)                                \
	({                                                      \
		long result;                                    \
		while ((result = (call)) < 0 && errno == EINTR) \
			;                                       \
		result;                                         \
	})
#endif

/* NLMSG_DONE and NLMSG_ERROR both start with a negative errno, or 0. */
static int closing_error(const struct nlmsghdr *reply)
{
	int error = 0;

	if (mnl_nlmsg_get_payload_len(reply) >= sizeof(error))
		memcpy(&error, mnl_nlmsg_get_payload(reply), sizeof(error));
	return error > 0 || error < -4095 ? -EBADMSG : error;
}

/* libmnl's own check takes a length of 2 GiB or more for a negative one, and passes it. */
static bool is_whole(const struct nlmsghdr *reply, int left)
{
	return mnl_nlmsg_ok(reply, left) && reply->nlmsg_len <= (unsigned int)left;
}

int netlink_exchange(int fd, const struct nlmsghdr *request,
		     int (*take)(const struct nlmsghdr *reply, void *data), void *data)
{
	alignas(struct nlmsghdr) char buffer[PWFQ_GENL_BUFFER_SIZE];
	int error = 0;

	if (TEMP_FAILURE_RETRY(send(fd, request, request->nlmsg_len, 0)) < 0)
		return -errno;
	for (;;) {
		int left = TEMP_FAILURE_RETRY(recv(fd, buffer, sizeof(buffer), MSG_TRUNC));
		const struct nlmsghdr *reply = (const struct nlmsghdr *)buffer;

		if (left < 0)
			return -errno;
		if (!left || left > (int)sizeof(buffer))
			return -EBADMSG;
		for (; is_whole(reply, left); reply = mnl_nlmsg_next(reply, &left)) {
			if (reply->nlmsg_seq != request->nlmsg_seq)
				continue;
			if (!error && reply->nlmsg_flags & NLM_F_DUMP_INTR)
				error = -EAGAIN;
			if (reply->nlmsg_type == NLMSG_DONE || reply->nlmsg_type == NLMSG_ERROR)
				return error ? error : closing_error(reply);
			if (!error && take && reply->nlmsg_type >= NLMSG_MIN_TYPE)
				error = take(reply, data);
		}
	}
}

int netlink_drain(int fd, int (*take)(const struct nlmsghdr *notice, void *data), void *data)
{
	alignas(struct nlmsghdr) char buffer[PWFQ_GENL_BUFFER_SIZE];
	int error = 0;

	for (int n = 0; n < MOST_NOTICES; n++) {
		int left = TEMP_FAILURE_RETRY(recv(fd, buffer, sizeof(buffer), MSG_DONTWAIT));
		const struct nlmsghdr *notice = (const struct nlmsghdr *)buffer;

		if (left < 0 && errno == ENOBUFS)
			error = -ENOBUFS;
		else if (left <= 0)
			return left && errno != EAGAIN ? -errno : error;
		for (; !error && is_whole(notice, left); notice = mnl_nlmsg_next(notice, &left))
			error = take(notice, data);
	}
	return -ENOBUFS;
}
