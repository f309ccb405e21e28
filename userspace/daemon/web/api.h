/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The documents of the JSON API that only describe a view. */
#ifndef PWFQ_DAEMON_WEB_API_H
#define PWFQ_DAEMON_WEB_API_H

#include "daemon/view/view.h"
#include "daemon/web/reply.h"

struct reply api_status(const struct view *view);
struct reply api_instances(const struct view *view);
/* @path is "INSTANCE" or "INSTANCE/classes/CLASS". */
struct reply api_instance(const struct view *view, const char *path);

/*
 * The instance with the id @name, or else the only one on that device; with a NULL @name, the
 * only one of all. If there is none, NULL and a @refusal.
 */
const struct view_instance *api_find_instance(const struct view *view, const char *name,
					      struct reply *refusal);
/* The index of the class whose classid or name is the first @length bytes of @name, or -1. */
int api_find_class(const struct view_instance *instance, const char *name, size_t length);

#endif
