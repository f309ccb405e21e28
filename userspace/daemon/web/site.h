/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a GET returns: the page's files, and documents made from the board's latest view. */
#ifndef PWFQ_DAEMON_WEB_SITE_H
#define PWFQ_DAEMON_WEB_SITE_H

#include "daemon/view/view.h"
#include "daemon/web/reply.h"

/* Used from one thread. It must outlive the responses that it has queued. */
struct site;

/* NULL when out of memory. */
struct site *site_new(struct view_board *board);
void site_free(struct site *site);

/* Answers a GET or HEAD of @path. */
enum MHD_Result site_get(struct site *site, struct MHD_Connection *connection, const char *path);
/* Sends @reply with the headers that every answer has, and takes over its body. */
enum MHD_Result site_send(struct site *site, struct MHD_Connection *connection, struct reply reply);
/* Lets go of what was rendered from earlier views. */
void site_expire(struct site *site);

#endif
