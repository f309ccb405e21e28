/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's HTTP server: the dashboard, the JSON API and /metrics. It only reads the board. */
#ifndef PWFQ_DAEMON_WEB_WEB_H
#define PWFQ_DAEMON_WEB_WEB_H

#include "daemon/view/view.h"

#define WEB_DEFAULT_LISTEN "127.0.0.1:9737"

struct web;

/*
 * Serves @board from threads of its own, which inherit the caller's signal mask. @listen is PORT,
 * ADDRESS:PORT or [ADDRESS]:PORT; port 0 takes any free one. On failure, NULL and the cause.
 */
struct web *web_start(const char *listen, struct view_board *board, char error[PWFQ_MESSAGE_SIZE]);
/* Where a browser finds it, such as "http://127.0.0.1:9737/". */
const char *web_url(const struct web *web);
/* Cancels pending work, closes every connection and frees @web, which may be NULL. */
void web_stop(struct web *web);

#endif
