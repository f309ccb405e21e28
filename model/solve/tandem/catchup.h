/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The wait that is left behind an earlier link: short packets catch up with long ones. */
#ifndef PWFQ_SOLVE_TANDEM_CATCHUP_H
#define PWFQ_SOLVE_TANDEM_CATCHUP_H

#include <pwfq.h>

/*
 * Each class's mean wait at the scenario's link, if all of its traffic has just crossed another
 * on which a packet takes @stretch times as long. @stretch is 1 or more.
 */
void pwfq_catch_up(const struct pwfq_scenario *scenario, double stretch,
		   double wait_s[PWFQ_MAX_CLASSES]);

#endif
