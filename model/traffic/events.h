/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A trace as the fit sees it: one unbroken loop of events, each a packet or a train of them. */
#ifndef PWFQ_TRAFFIC_EVENTS_H
#define PWFQ_TRAFFIC_EVENTS_H

#include "base/context.h"

/* Running totals, so that any stretch is a difference. One more entry closes the loop. */
struct pwfq_event {
	double time_s; /* of its first packet */
	double bytes_before;
	uint32_t packets_before;
	float span_s; /* from its first packet to its last */
};

struct pwfq_events {
	const struct pwfq_trace *trace;
	double mean_gap_s; /* between packets; it also stands in for the gap at a break */
	size_t n;
	struct pwfq_event *event;
};

/* The caller frees events->event. */
enum pwfq_status pwfq_events_find(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				  struct pwfq_events *events);

/* The gap before packet @i of the trace, which is not the first. */
static inline double pwfq_packet_gap_s(const struct pwfq_events *events, size_t i)
{
	const struct pwfq_packet *packet = &events->trace->packets[i];

	return packet->after_break ? events->mean_gap_s : packet[0].time_s - packet[-1].time_s;
}

static inline double pwfq_event_bytes(const struct pwfq_event *event)
{
	return event[1].bytes_before - event[0].bytes_before;
}

static inline double pwfq_event_packets(const struct pwfq_event *event)
{
	return event[1].packets_before - event[0].packets_before;
}

/* The silence that follows it. */
static inline double pwfq_event_gap_s(const struct pwfq_event *event)
{
	double gap_s = event[1].time_s - event[0].time_s - event->span_s;

	return gap_s > 0 ? gap_s : 0;
}

#endif
