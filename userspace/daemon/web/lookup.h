/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A question to the store: /api/v1/history or /api/v1/events. It may have to wait for the disk. */
#ifndef PWFQ_DAEMON_WEB_LOOKUP_H
#define PWFQ_DAEMON_WEB_LOOKUP_H

#include "daemon/store/store.h"
#include "daemon/view/view.h"
#include "daemon/web/reply.h"
#include "daemon/web/worker.h"

struct lookup {
	struct task task; /* leaves @reply */
	struct reply reply;
	struct store *store;
	char qdisc[STORE_ID_SIZE]; /* "" for the events of all */
	json_t *names;		   /* of its classes, if it is being watched */
	char handle[VIEW_NAME_SIZE];
	unsigned int number; /* of the one class that is wanted, or 0 */
	double from_s, until_s;
	size_t most; /* points, or events */
	bool gzip;
};

bool is_lookup(const char *path);
/* Reads and checks the request's arguments. If they are bad, NULL and why. */
struct lookup *lookup_new(const char *path, struct MHD_Connection *connection,
			  struct view_board *board, struct store *store, struct reply *refusal);
/* Accepts NULL. */
void lookup_free(struct lookup *lookup);

#endif
