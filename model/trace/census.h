/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who sends to whom in a capture: its directions, its code points and its locality. */
#ifndef PWFQ_TRACE_CENSUS_H
#define PWFQ_TRACE_CENSUS_H

#include "trace/headers.h"

/* Start from zeros. */
struct pwfq_census {
	struct pwfq_route *routes; /* a hash table */
	size_t n_routes, room;
	/* What has no addresses, or found no room. */
	struct pwfq_volume others[PWFQ_WAYS][PWFQ_DSCP_POINTS];
	bool is_full;
	uint64_t picked[PWFQ_INBOUND + 1];  /* packets of the trace, by their recorded direction */
	uint64_t bytes[PWFQ_HOST_NAME + 1]; /* by the kind of their addresses */
	double first_s, last_s;
};

/* @way is as the options tell it. */
void pwfq_census_add(struct pwfq_census *census, const struct pwfq_headers *headers,
		     enum pwfq_way way, bool is_picked);
/* Fills @capture but for its trace. With a NULL @near, the near side is guessed. */
enum pwfq_status pwfq_census_report(struct pwfq_context *ctx, const struct pwfq_census *census,
				    const char *near, struct pwfq_capture *capture);
void pwfq_census_release(struct pwfq_census *census);

#endif
