/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How fast the chance of a long queue falls, which tells where to cut one that has no limit. */
#ifndef PWFQ_SOLVE_CHAIN_DECAY_H
#define PWFQ_SOLVE_CHAIN_DECAY_H

#include <pwfq.h>

/*
 * The d with which P[n packets of class @index wait] falls as exp(-d n). The class gets its share
 * of its priority, or what its peers leave if that is more. Classes with a limit count as sending
 * nothing. It is 0 under overload.
 */
double pwfq_chain_decay(const struct pwfq_scenario *scenario, size_t index);

#endif
