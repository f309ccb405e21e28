/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Names a standing queue, with the command that cures it and the simulated effect. */
#ifndef PWFQ_DAEMON_COMPARE_ADVICE_H
#define PWFQ_DAEMON_COMPARE_ADVICE_H

#include "daemon/view/view.h"

/* Marks the classes of @out, which has its models, that have a standing queue. False if none has.
 */
bool advice_find(const struct view_instance *instance, const struct view_window *earlier,
		 struct view_window *out);
/*
 * Then advises on them. @traffic has the senders to simulate, and gave @now under the present
 * settings. Both may be NULL, and the effect is then not foretold.
 */
void advice_give(struct pwfq_context *ctx, const struct view_instance *instance,
		 const struct pwfq_scenario *traffic, const struct pwfq_result *now,
		 struct view_window *out);
/* Or repeats the advice of @earlier, if it had some for each of them. */
bool advice_carry(const struct view_window *earlier, struct view_window *out);

#endif
