/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An ERF record is also a link type of pcap and pcapng. */
#ifndef PWFQ_TRACE_ERF_H
#define PWFQ_TRACE_ERF_H

#include "trace/frame.h"

/* Makes a record into the frame that it holds. False if it holds padding, counters or metadata. */
bool pwfq_unwrap_erf(struct pwfq_frame *frame);

#endif
