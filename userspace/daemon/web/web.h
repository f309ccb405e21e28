/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's HTTP server: the dashboard, the JSON API and /metrics. It only reads. */
#ifndef PWFQ_DAEMON_WEB_WEB_H
#define PWFQ_DAEMON_WEB_WEB_H

#include "daemon/store/store.h"
#include "daemon/view/view.h"

#define WEB_DEFAULT_LISTEN "127.0.0.1:9737"

struct web;

/* All that it points to must outlive the server. */
struct web_settings {
	/* PORT, ADDRESS:PORT or [ADDRESS]:PORT; port 0 takes any free one. */
	const char *listen;
	struct view_board *board;
	struct store *store; /* NULL if there is no history */
	bool metrics_only;
	const char *token; /* that every request must bring, or NULL */
	const char *hosts; /* further names that Host may have, each followed by a space, or NULL */
};

/* Serves from threads of its own, with the caller's signal mask. On failure, NULL and the cause. */
struct web *web_start(const struct web_settings *settings, char error[PWFQ_MESSAGE_SIZE]);
/* Whether other machines may be able to reach it. */
bool web_is_exposed(const struct web *web);
/* Where a browser finds it, such as "http://127.0.0.1:9737/". */
const char *web_url(const struct web *web);
/* Cancels pending work, closes every connection and frees @web, which may be NULL. */
void web_stop(struct web *web);

#endif
