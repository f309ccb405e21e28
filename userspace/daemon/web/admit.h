/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which requests are let in, judged by their headers alone. */
#ifndef PWFQ_DAEMON_WEB_ADMIT_H
#define PWFQ_DAEMON_WEB_ADMIT_H

#include "daemon/web/listen.h"
#include "daemon/web/study.h"
#include "daemon/web/web.h"

bool is_study(const char *path, enum study_kind *kind);
/* The refusal, or else a status of 0 and the length of the body that is to come. */
struct reply admit(const struct web_settings *settings, const struct listener *listener,
		   struct MHD_Connection *connection, const char *method, const char *path,
		   size_t *body_bytes);

#endif
