/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks a running pwfqd. It speaks plain HTTP, and closes the connection after its answer. */
#ifndef PWFQ_CLI_REMOTE_H
#define PWFQ_CLI_REMOTE_H

#include <jansson.h>
#include <pwfq.h>

/* Posts @request to @route of the daemon at [http://]HOST[:PORT]. A refusal is a failure. */
enum pwfq_status remote_post(struct pwfq_context *ctx, const char *url, const char *route,
			     const json_t *request, json_t **answer);

#endif
