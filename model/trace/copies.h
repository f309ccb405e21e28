/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells a packet from its copies, in a capture of several devices that it crossed. */
#ifndef PWFQ_TRACE_COPIES_H
#define PWFQ_TRACE_COPIES_H

#include "trace/headers.h"

struct pwfq_copies;

/* NULL when out of memory. Release it with free(). */
struct pwfq_copies *pwfq_copies_new(void);
/* Whether the packet was seen a moment ago at another device, among those of its @group. */
bool pwfq_is_copy(struct pwfq_copies *copies, const struct pwfq_headers *headers,
		  unsigned int group);

#endif
