/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How fast the tail of a queue's work falls. */
#ifndef PWFQ_QUEUE_DECAY_H
#define PWFQ_QUEUE_DECAY_H

#include "queue/queue.h"

/*
 * Sets *@length_bytes to the work over which the tail of the queue, had it no limit, falls by a
 * factor of e; or to INFINITY if that is more than @most_bytes. False when out of memory.
 */
bool pwfq_decay_length(const struct pwfq_netting *netting, double most_bytes, double *length_bytes);

#endif
