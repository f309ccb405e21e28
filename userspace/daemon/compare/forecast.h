/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The prediction for a window, from settings and demand. It reads nothing that was measured. */
#ifndef PWFQ_DAEMON_COMPARE_FORECAST_H
#define PWFQ_DAEMON_COMPARE_FORECAST_H

#include "daemon/view/view.h"
#include "daemon/window/window.h"

/*
 * Each starts from a scenario in @out that has the link and idle classes, and gives it traffic.
 * Where there is then no prediction, the note says why.
 */

/*
 * Fits and solves. The status is that of the first step to fail, even if Poisson stood in. Class n
 * takes @senders[n], learnt from the earlier windows of @out's predicted_from, unless that is NULL.
 */
enum pwfq_status forecast_solve(struct pwfq_context *ctx, const struct demand *demand,
				const struct pwfq_senders *const senders[],
				struct view_window *out);
/* Solves nothing: takes the prediction of @earlier if there is one, made @age_s before. */
void forecast_carry(const struct demand *demand, const struct view_window *earlier, double age_s,
		    struct view_window *out);
/* Multiplies every wait among @figures. */
void forecast_stretch(struct pwfq_figures *figures, double factor);

#endif
