/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The listening socket, and which requests may come through it. */
#ifndef PWFQ_DAEMON_WEB_LISTEN_H
#define PWFQ_DAEMON_WEB_LISTEN_H

#include <pwfq.h>

struct listener {
	int fd;
	bool loopback;
	char url[128];
};

/* Whether @address is spelt as for web_start(). If not, @error says how it should be. */
bool address_is_valid(const char *address, char error[PWFQ_MESSAGE_SIZE]);
/* Listens on @address. On failure, false and the cause. */
bool listener_open(struct listener *listener, const char *address, char error[PWFQ_MESSAGE_SIZE]);

/* Whether a Host header names this machine in a way that no DNS record can take over. */
bool host_is_loopback(const char *host);
/* Whether it is any numeric address, or this machine's own name. */
bool host_is_own(const char *host);
/* Whether it is one of @names, each of which is followed by a space. */
bool host_is_listed(const char *host, const char *names);
/* Compares in a time that does not tell how much of @offered is right. */
bool token_matches(const char *offered, const char *token);
/* Whether a browser sent the request for another site's page. An absent header is NULL. */
bool is_cross_origin(const char *host, const char *origin, const char *fetch_site);

#endif
