/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kept windows that a study looks back on, as a period for the library to simulate. */
#ifndef PWFQ_DAEMON_WEB_STUDY_PERIOD_H
#define PWFQ_DAEMON_WEB_STUDY_PERIOD_H

#include "daemon/web/study.h"

struct study_period {
	struct pwfq_period period; /* it has no windows if none is kept */
	double from_s, until_s;
	const double *load; /* multiplies each class's traffic; NULL leaves it as it was */

	/* Of each class, over the windows that have been loaded */
	struct study_evidence {
		double packets[VIEW_TRUSTS]; /* by the standing of their senders */
		struct view_whatif whatif[VIEW_TRUSTS];
	} * evidence;

	const struct study *study;
	struct kept_windows kept;
	struct pwfq_window *windows;
	struct stretch {
		size_t first, n; /* of the kept windows */
	} * stretches;		 /* one for each of @windows */
};

/* Leaves @period to be closed after a failure too. It must not move until then. */
enum pwfq_status study_period_open(struct pwfq_context *ctx, struct study_period *period,
				   const struct study *study);
void study_period_close(struct study_period *period);
/* What the windows loaded say of class @index: the most doubtful standing that is not rare. */
struct view_whatif study_period_trust(const struct study_period *period, size_t index);

#endif
