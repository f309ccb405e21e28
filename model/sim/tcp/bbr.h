/* SPDX-License-Identifier: GPL-2.0-or-later */
/* BBR's part of a connection. */
#ifndef PWFQ_SIM_TCP_BBR_H
#define PWFQ_SIM_TCP_BBR_H

#include <stdbool.h>
#include <stdint.h>

/* The bandwidth is the best sample of this round trip and the ten before it. */
#define PWFQ_BBR_ROUNDS 11

enum pwfq_bbr_mode {
	PWFQ_BBR_STARTUP,
	PWFQ_BBR_DRAIN,
	PWFQ_BBR_PROBE_BW,
	PWFQ_BBR_PROBE_RTT,
};

/* Two lossy intervals in a row that deliver alike are taken for a policer. */
struct pwfq_bbr_policer {
	bool is_sampling, is_found;
	int rounds;
	double rate_pps;
	double start_s; /* of this interval, and the counts then */
	uint64_t delivered, lost;
};

/* How far acknowledgements have run ahead of the bandwidth, in two spans of rounds. */
struct pwfq_bbr_aggregation {
	double start_s;
	int acked, rounds, span, extra[2];
};

struct pwfq_bbr {
	enum pwfq_bbr_mode mode;
	double pacing_gain;

	uint64_t round,
		round_end; /* a round ends when what was sent after that many is delivered */
	bool round_starts;
	double max_pps, round_pps[PWFQ_BBR_ROUNDS];
	uint64_t sampled_round;
	double min_rtt_s, min_rtt_seen_s;

	bool pipe_is_full;
	double startup_pps;
	int stalled_rounds;

	int phase; /* of the cycle of gains */
	double phase_start_s;
	double probe_rtt_end_s; /* 0 until the flight has shrunk */
	bool probe_rtt_round_is_done;

	int prior_state, prior_cwnd;
	bool conserves_packets;

	struct pwfq_bbr_policer policer;
	struct pwfq_bbr_aggregation aggregation;
};

struct pwfq_connection;

/* The fewest segments that it sends at a time. */
int pwfq_bbr_min_burst(const struct pwfq_connection *connection);

#endif
