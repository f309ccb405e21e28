/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A trace as the fit sees it: one unbroken loop of epochs, each a packet or a train of them. */
#ifndef PWFQ_TRAFFIC_EPOCHS_H
#define PWFQ_TRAFFIC_EPOCHS_H

#include "base/context.h"

/* Running totals, so that any stretch is a difference. One more entry closes the loop. */
struct pwfq_epoch {
	double time_s; /* of its first packet */
	double bytes_before;
	uint32_t packets_before;
	float span_s; /* from its first packet to its last */
};

struct pwfq_epochs {
	const struct pwfq_trace *trace;
	double mean_gap_s; /* between packets; it also stands in for the gap at a break */
	size_t n;
	struct pwfq_epoch *epoch;
};

/* The caller frees epochs->epoch. */
enum pwfq_status pwfq_epochs_find(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				  struct pwfq_epochs *epochs);

/* The gap before packet @i of the trace, which is not the first. */
static inline double pwfq_packet_gap_s(const struct pwfq_epochs *epochs, size_t i)
{
	const struct pwfq_packet *packet = &epochs->trace->packets[i];

	return packet->after_break ? epochs->mean_gap_s : packet[0].time_s - packet[-1].time_s;
}

static inline double pwfq_epoch_bytes(const struct pwfq_epoch *epoch)
{
	return epoch[1].bytes_before - epoch[0].bytes_before;
}

static inline double pwfq_epoch_packets(const struct pwfq_epoch *epoch)
{
	return epoch[1].packets_before - epoch[0].packets_before;
}

/* The silence that follows it. */
static inline double pwfq_epoch_gap_s(const struct pwfq_epoch *epoch)
{
	double gap_s = epoch[1].time_s - epoch[0].time_s - epoch->span_s;

	return gap_s > 0 ? gap_s : 0;
}

#endif
