/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A view in Prometheus's text format. docs/metrics.md lists the metrics. */
#ifndef PWFQ_DAEMON_WEB_METRICS_H
#define PWFQ_DAEMON_WEB_METRICS_H

#include "daemon/view/view.h"
#include "daemon/web/reply.h"

struct reply metrics_reply(const struct view *view);

#endif
