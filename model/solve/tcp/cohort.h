/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The senders of a class, gathered into a few cohorts of like flows. */
#ifndef PWFQ_SOLVE_TCP_COHORT_H
#define PWFQ_SOLVE_TCP_COHORT_H

#include "base/context.h"

#define PWFQ_MAX_COHORTS 8
#define PWFQ_FLOW_SIZES 36

/* A law of flow sizes, in full packets. A size may have no chance: the sizes also step the age. */
struct pwfq_flow_sizes {
	size_t n;
	double packets[PWFQ_FLOW_SIZES]; /* ascending */
	double p[PWFQ_FLOW_SIZES];
	double mean_packets;
};

/* Either flows that never end, or short flows. Its packets are full ones, whatever is sent. */
struct pwfq_cohort {
	enum pwfq_congestion congestion;
	bool ecn;
	double rtt_s;	   /* with no wait */
	double max_pps;	   /* INFINITY if nothing else holds it back */
	double wire_bytes; /* of a full packet */
	double own_bytes;  /* the same without the link's overhead */
	double payload_bytes;
	double sent_per_packet; /* above 1 where flows end in a short packet */
	double long_flows;	/* on average, so it need not be whole */
	double flows_per_s;
	struct pwfq_flow_sizes sizes;
};

struct pwfq_cohorts {
	size_t n;
	struct pwfq_cohort cohort[PWFQ_MAX_COHORTS];
	/* The duration of the longest list; INFINITY if short flows come from a law. */
	double horizon_s;
	/* The chance that two bytes of the short flows are of one and the same flow; 0 for a law.
	 */
	double concentration;
};

static inline bool pwfq_cohort_is_short(const struct pwfq_cohort *cohort)
{
	return cohort->flows_per_s > 0;
}

/* Gives no cohort if no flow ever sends. */
enum pwfq_status pwfq_cohorts_gather(struct pwfq_context *ctx, const struct pwfq_class *cls,
				     const struct pwfq_link *link, struct pwfq_cohorts *cohorts);

#endif
