/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Studies of a watch's qdisc, without a server. */
#ifndef PWFQ_DAEMON_WEB_TESTING_STUDY_H
#define PWFQ_DAEMON_WEB_TESTING_STUDY_H

#include "daemon/monitor/testing_watch.h"
#include "daemon/web/study.h"
#include "daemon/web/testing.h"

/*
 * The answer to @body, which has ' for each " of its JSON, and must get one. answer_at() reads it
 * until the next call.
 */
const struct fixture *watch_ask(struct watch *watch, enum study_kind kind, const char *body);

#endif
