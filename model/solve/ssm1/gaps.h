/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef PWFQ_SOLVE_SSM1_GAPS_H
#define PWFQ_SOLVE_SSM1_GAPS_H

#include <pwfq.h>

/*
 * The time to the next packet of a Poisson or self-similar source: from one of its own packets,
 * or else from an instant that has nothing to do with it.
 */
struct pwfq_gap pwfq_flows_gap(const struct pwfq_source *source, bool after_own, double gap_s);

#endif
