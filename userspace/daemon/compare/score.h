/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the traffic before a change foretells for the settings after it. */
#ifndef PWFQ_DAEMON_COMPARE_SCORE_H
#define PWFQ_DAEMON_COMPARE_SCORE_H

#include "daemon/view/view.h"
#include "snapshot/snapshot.h"

/*
 * Foretells how the traffic of @before fares under @settings at @rate_bps, and sees nothing that
 * came after. The score is to free(), and lacks its time and measurement. NULL if no setting that
 * the models read has changed, or when out of memory.
 */
struct view_score *score_foretell(struct pwfq_context *ctx, const struct view_window *before,
				  const struct snapshot_instance *settings, double rate_bps,
				  const struct view_class *classes);

#endif
