/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether to believe a prediction. docs/verdicts.md gives the rules in words. */
#ifndef PWFQ_DAEMON_COMPARE_VERDICT_H
#define PWFQ_DAEMON_COMPARE_VERDICT_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

/* Gives each class of @out, which has its measurement and any prediction, a verdict; and the link.
 */
void verdict_give(struct pwfq_context *ctx, const struct window *window, struct view_window *out);

#endif
