/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One class's arrivals, sorted into flows, and what is known of each. */
#ifndef PWFQ_LEARN_FLOWS_H
#define PWFQ_LEARN_FLOWS_H

#include "base/context.h"

#define PWFQ_NO_PACKET UINT32_MAX
/* A flow is studied by its first so many packets, which bounds the memory. */
#define PWFQ_MOST_SEGMENTS 32768

enum pwfq_tcp_flag {
	PWFQ_TCP_FIN = 0x01,
	PWFQ_TCP_SYN = 0x02,
	PWFQ_TCP_RST = 0x04,
	PWFQ_TCP_ACK = 0x10,
	PWFQ_TCP_CWR = 0x80,
};

struct pwfq_seen_flow {
	struct pwfq_flow_tag tag; /* of its first packet */
	uint32_t first, last, packets;
	uint32_t top_bytes, top_packets; /* its largest size, and the packets that have it */
	uint8_t header_bytes;		 /* of those */
	uint8_t flags;			 /* every TCP flag that it sent */
	bool ecn, is_studied, reacts;
	double payload_bytes;

	enum pwfq_certainty reacts_certainty, rtt_certainty;
	double rtt_s;	    /* 0 while it is not known */
	double rtt_slack_s; /* the error that the reconstructed waits may have put in it */
	double evidence[PWFQ_CONGESTIONS]; /* the log-likelihood of each congestion control */
	int sharpness;		  /* 1 if its first ACK came just when it was due, and -1 if not */
	float clocked, unclocked; /* its later bursts that came with an ACK, and without */
	enum pwfq_congestion congestion;
};

struct pwfq_seen_class {
	struct pwfq_trace *trace; /* NULL if the class is idle */
	struct pwfq_seen_flow *flows;
	size_t n_flows;
	bool is_overloaded;    /* its transfers start faster than they end */
	uint32_t most_packets; /* of any one flow */

	/* For each packet. */
	uint32_t *next; /* of the same flow */
	float *wait_s;	/* reconstructed; NAN if it was dropped. NULL if the queue is unknown */
	bool *is_lost;	/* its data was sent again */

	bool has_flow_queues;
	bool knows_losses; /* of every flow that may react */

	/* The waits are right from then on. Infinite if a queue may stand unseen throughout. */
	double settled_s;
	double unseen_s; /* the longest wait that such a queue could add */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares @flow */
#define for_each_flow(flow, cls)                                                                \
	for (struct pwfq_seen_flow *flow = (cls)->flows; flow != (cls)->flows + (cls)->n_flows; \
	     flow++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* A packet as its sender sees it. Times are from the window's start. */
struct pwfq_segment {
	double arrived_s, left_s; /* if it was dropped, it leaves with the one before */
	int64_t end, highest;	  /* where its payload ends, and the furthest that any has */
	uint32_t index;		  /* in the trace */
	uint32_t payload_bytes, fresh_bytes;
	uint32_t flight; /* the packets sent and not yet acknowledged, with this one */
	uint8_t flags;
	bool is_resent, is_dropped, is_lost;
};

/* Walks through a flow's packets. */
struct pwfq_walk {
	const struct pwfq_seen_class *cls;
	const struct pwfq_seen_flow *flow;
	uint32_t next, sequence;
	int64_t start;
	struct pwfq_segment segment;
};

struct pwfq_segments {
	size_t n;
	struct pwfq_segment at[PWFQ_MOST_SEGMENTS];
};

enum pwfq_status pwfq_sort_flows(struct pwfq_context *ctx, struct pwfq_trace *trace,
				 struct pwfq_seen_class *cls);
void pwfq_seen_class_clear(struct pwfq_seen_class *cls);

static inline double pwfq_arrived_s(const struct pwfq_seen_class *cls, uint32_t index)
{
	return cls->trace->start_s + cls->trace->packets[index].time_s;
}

bool pwfq_has_sequence(const struct pwfq_seen_flow *flow);
struct pwfq_walk pwfq_walk_start(const struct pwfq_seen_class *cls,
				 const struct pwfq_seen_flow *flow);
/* Moves @walk->segment to the next packet; false after the last. */
bool pwfq_walk_on(struct pwfq_walk *walk);
/* Lists the flow's first packets. Those without payload are left out, but for a handshake. */
void pwfq_list_segments(const struct pwfq_seen_class *cls, const struct pwfq_seen_flow *flow,
			struct pwfq_segments *segments);
/* Where the data of segment @resent belongs: its first sending, or the packet after its hole. */
const struct pwfq_segment *pwfq_place_of(const struct pwfq_segments *segments, size_t resent);

/* Marks what the listed segments send again as lost. */
void pwfq_mark_losses(const struct pwfq_segments *segments, struct pwfq_seen_class *cls);

/* Sorts @values, of which there must be some, and returns their quantile @p. */
double pwfq_quantile_of(double *values, size_t n, double p);

#endif
