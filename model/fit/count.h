/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives each epoch a state and a mark, and counts the moves. */
#ifndef PWFQ_FIT_COUNT_H
#define PWFQ_FIT_COUNT_H

#include "traffic/epochs.h"
#include "traffic/traffic.h"

/* The model of @epochs with the moves as often as they were seen; NULL when out of memory. */
struct pwfq_traffic *pwfq_count_moves(const struct pwfq_epochs *epochs);

#endif
