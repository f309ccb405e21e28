/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A tcpdump expression, applied to frames of any link type. */
#ifndef PWFQ_TRACE_FILTER_H
#define PWFQ_TRACE_FILTER_H

#include "trace/frame.h"

struct pwfq_filter;

/* NULL when out of memory. @expression must outlive the filter, and is compiled when first used. */
struct pwfq_filter *pwfq_filter_new(const char *expression);
void pwfq_filter_free(struct pwfq_filter *filter);
/* Fails if the expression is wrong, or makes no sense on this link type. */
enum pwfq_status pwfq_filter_apply(struct pwfq_context *ctx, struct pwfq_filter *filter,
				   const struct pwfq_frame *frame, const struct pwfq_layers *layers,
				   bool *matches);

#endif
