/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A flow's round trip: the time from a packet's leaving this link to its sender's answer. */
#ifndef PWFQ_LEARN_RTT_H
#define PWFQ_LEARN_RTT_H

#include "learn/flows.h"

#define PWFQ_LEAST_RTT_S 1e-4
#define PWFQ_LONGEST_RTT_S 0.8 /* beyond a geostationary satellite's */
/* BBR's ProbeRTT keeps so many packets in flight for 200 ms, of which this much is seen. */
#define PWFQ_PROBE_PACKETS 4
#define PWFQ_PROBE_S 0.15
/* Packets that arrive closer together than this were sent in one burst. */
#define PWFQ_BURST_GAP_S 2e-4

/* Each of these gives 0 if the packets that arrived from @from_s on do not tell. */

double pwfq_rtt_of_handshake(const struct pwfq_segments *segments, double from_s);
/* For a flow without flags that starts in the window, if its first rounds are a slow start. */
double pwfq_rtt_of_slow_start(const struct pwfq_segments *segments);
/* From a spell in which it kept only four packets in flight, as BBR does every 10 s. */
double pwfq_rtt_of_probe(const struct pwfq_segments *segments);
/* It errs on the long side. @agree tells whether several losses gave about the same. */
double pwfq_rtt_of_losses(const struct pwfq_segments *segments, double from_s, bool *agree);

struct pwfq_ack_clock {
	double rtt_s;
	bool is_caused; /* arrivals follow departures better than they follow each other */
};

/* By the ACK clock. @hint_s is what the losses gave, or 0. It is costly. */
struct pwfq_ack_clock pwfq_rtt_of_clock(const struct pwfq_segments *segments, double from_s,
					double hint_s);

#endif
