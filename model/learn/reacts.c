// SPDX-License-Identifier: GPL-2.0-or-later
/* The signs by which a transfer differs from a call, a video or a stream of acknowledgements. */
#include <math.h>
#include <netinet/in.h>

#include "learn/reacts.h"

/* So many packets with less payload each are acknowledgements, keystrokes or a game. */
#define THIN_PACKETS 12
#define THIN_BYTES 256
/* QUIC fills every packet of a transfer, to 1,200 bytes or more. A video's frames end unevenly. */
#define QUIC_BYTES 1200
#define FULL_SHARE 0.8
#define LEAST_FULL_PACKETS 8
/* A timer keeps each packet within so many gaps, or so many seconds, of its place. */
#define METRONOME_GAPS 2
#define METRONOME_S 0.005
/* One that drifts still keeps every gap this near the mean. */
#define DRIFT_GAPS 0.5
#define NEW_FLOW_SILENCES 3

bool pwfq_may_react(const struct pwfq_seen_flow *flow)
{
	if (flow->tag.protocol == IPPROTO_TCP)
		return flow->payload_bytes > 0 &&
		       (flow->packets < THIN_PACKETS ||
			flow->payload_bytes >= (double)THIN_BYTES * flow->packets);
	return flow->top_packets >= LEAST_FULL_PACKETS &&
	       flow->top_bytes >= (uint32_t)QUIC_BYTES + flow->header_bytes &&
	       (double)flow->top_packets * (flow->top_bytes - flow->header_bytes) >=
		       FULL_SHARE * flow->payload_bytes;
}

bool pwfq_any_may_react(const struct pwfq_seen_class *cls)
{
	for (size_t i = 0; i < cls->n_flows; i++)
		if (pwfq_may_react(&cls->flows[i]))
			return true;
	return false;
}

bool pwfq_is_metronomic(const struct pwfq_segments *segments)
{
	const struct pwfq_segment *at = segments->at;
	double gap_s = (at[segments->n - 1].arrived_s - at->arrived_s) / (double)(segments->n - 1);
	size_t astray = 0, uneven = 0;

	for (size_t i = 1; i < segments->n; i++) {
		astray += fabs(at[i].arrived_s - at->arrived_s - (double)i * gap_s) >
			  fmax(METRONOME_GAPS * gap_s, METRONOME_S);
		uneven += fabs(at[i].arrived_s - at[i - 1].arrived_s - gap_s) > DRIFT_GAPS * gap_s;
	}
	return !uneven || (double)astray < (1 - FULL_SHARE) * (double)segments->n;
}

bool pwfq_starts_in_window(const struct pwfq_segments *segments)
{
	const struct pwfq_segment *at = segments->at;

	for (size_t i = 1; i < segments->n; i++)
		if (NEW_FLOW_SILENCES * (at[i].arrived_s - at[i - 1].left_s) > at->arrived_s)
			return false;
	return true;
}
