/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pwfqd's listeners, as its configuration describes them. */
#ifndef PWFQ_DAEMON_SERVING_H
#define PWFQ_DAEMON_SERVING_H

#include "daemon/options.h"
#include "daemon/web/web.h"

#define SERVING_TOKEN_SIZE 256

/* Start from zeros. */
struct serving {
	struct web_settings settings; /* of the dashboard */
	struct web *dashboard, *metrics;
	char token[SERVING_TOKEN_SIZE]; /* "" for none */
	bool waiting;			/* for the default address to be free */
};

/* Whether the token is a credential, which only the service that systemd starts can see. */
bool serving_token_is_elsewhere(const struct config *config);
/* Checks the addresses of @config, and reads its token unless @token is NULL. */
enum pwfq_status serving_check(struct pwfq_context *ctx, const struct config *config,
			       char token[SERVING_TOKEN_SIZE]);
/* Its token must have been read. False, with the cause said, if an address that was given fails. */
bool serving_start(struct serving *serving, const struct config *config, struct view_board *board,
		   struct store *store, struct report *report);
/* Tries the default address again, if that was taken. */
void serving_retry(struct serving *serving, struct report *report);
void serving_stop(struct serving *serving);

#endif
