/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Views as JSON, for `pwfqd --json` and the HTTP API alike. docs/api.md lists the keys. */
#ifndef PWFQ_DAEMON_VIEW_JSON_H
#define PWFQ_DAEMON_VIEW_JSON_H

#include <jansson.h>

#include "common/adopt.h"
#include "daemon/view/view.h"

/* Room for a string of @size bytes once escaped. */
#define TEXT_SIZE(size) (4 * (size))
#define INSTANCE_ID_SIZE (VIEW_ROUTER_SIZE + TEXT_SIZE(3 * VIEW_NAME_SIZE))

/*
 * Makes printable UTF-8 of any bytes. A backslash, a control character and a byte that is not
 * UTF-8 become \xNN, so names that differ still do. Stops where @text is full; returns @text.
 */
char *text_escape(char *text, size_t size, const char *bytes);
/*
 * "eth0:1" for handle 1: on eth0, or "shop/eth0:1" on a router. A qdisc with no handle is told
 * apart by its parent.
 */
char *view_instance_id(char id[INSTANCE_ID_SIZE], const struct view_instance *instance);

/* Each of these returns a new reference, or NULL when out of memory. */

json_t *json_text(const char *bytes);
/* A number, or null if it is unknown. A figure is cut to six significant digits. */
json_t *json_exact(double value);
json_t *json_figure(double value);
json_t *json_figures(const struct pwfq_figures *figures);
/* Adds to @object what a method says of a class: its figures, their band, and "loss_under". */
void json_add_prediction(json_t *object, const struct pwfq_class_result *predicted);
json_t *json_whatif(const struct view_whatif *whatif);
json_t *json_span(const struct view_span *span);
json_t *json_senders(const struct pwfq_senders *senders);
json_t *json_class(const struct view_instance *instance, size_t index);
json_t *json_instance(const struct view_instance *instance);
json_t *json_health(const struct view_health *health);

/* @json on one line, to free(); NULL when out of memory. Takes over the reference. */
char *json_line(json_t *json);

#endif
