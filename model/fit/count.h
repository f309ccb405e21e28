/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The first half of a fit: give each event a state and a mark, and count the moves. */
#ifndef PWFQ_FIT_COUNT_H
#define PWFQ_FIT_COUNT_H

#include "traffic/events.h"
#include "traffic/traffic.h"

/* The model of @events with the moves as often as they were seen; NULL when out of memory. */
struct pwfq_traffic *pwfq_count_moves(const struct pwfq_events *events);

#endif
