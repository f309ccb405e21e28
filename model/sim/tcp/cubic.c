// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * CUBIC (RFC 9438) with Linux's constants, and its HyStart (Ha and Rhee, 2011). At a time t after
 * a reduction the window aims for C (t - K)^3 + W, where W is about the window before it.
 */
#include <sys/param.h>

#include "sim/tcp/connection.h"

#define CUBIC_C 0.4
#define BETA (717.0 / 1024)
/* Reno with this BETA gains a segment for so many windows acknowledged. Linux rounds 1.89 down. */
#define RENO_WINDOWS (15.0 / 8)
#define UPDATE_S (1.0 / 32)
/* Acknowledged segments for each of growth: at least, at most before any loss, and on a plateau. */
#define FASTEST 2
#define SLOWEST_AT_FIRST 20
#define PLATEAU_WINDOWS 100
/* Round trips just after a reduction still hold the old queue. */
#define STALE_RTT_S 1.0

#define HYSTART_MIN_WINDOW 16
#define TRAIN_GAP_S 0.002
#define TRAIN_SLACK_S 0.001
#define DELAY_SAMPLES 8
#define MIN_DELAY_RISE_S 0.004
#define MAX_DELAY_RISE_S 0.016

static void start_round(struct pwfq_connection *connection, double now_s)
{
	connection->cubic.hystart = (struct pwfq_hystart){
		.round_end = connection->segments.end,
		.round_start_s = now_s,
		.train_end_s = now_s,
		.round_rtt_s = INFINITY,
	};
}

static void cubic_start(struct pwfq_connection *connection, double now_s)
{
	connection->cubic = (struct pwfq_cubic){ .min_rtt_s = INFINITY };
	start_round(connection, now_s);
}

/* Slow start ends when acknowledgements come back to back for half a round trip, or come late. */
static bool pipe_is_full(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	struct pwfq_hystart *hystart = &connection->cubic.hystart;
	double min_rtt_s = connection->cubic.min_rtt_s;
	double rise_s = pwfq_lesser(pwfq_greater(min_rtt_s / 8, MIN_DELAY_RISE_S),
				    MAX_DELAY_RISE_S);

	if (sample->now_s - hystart->train_end_s <= TRAIN_GAP_S) {
		hystart->train_end_s = sample->now_s;
		if (sample->now_s - hystart->round_start_s >
		    (min_rtt_s + TRAIN_SLACK_S) / (connection->is_paced ? 1 : 2))
			return true;
	}
	hystart->round_rtt_s = pwfq_lesser(hystart->round_rtt_s, sample->rtt_s);
	return ++hystart->samples > DELAY_SAMPLES && hystart->round_rtt_s > min_rtt_s + rise_s;
}

static void cubic_observe(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	struct pwfq_cubic *cubic = &connection->cubic;

	if (cubic->epoch_s > 0 && sample->now_s < cubic->epoch_s + STALE_RTT_S)
		return;
	cubic->min_rtt_s = pwfq_lesser(cubic->min_rtt_s, sample->rtt_s);
	if (cubic->hystart.is_over || connection->cwnd >= connection->ssthresh)
		return;
	if (connection->segments.first > cubic->hystart.round_end)
		start_round(connection, sample->now_s);
	if (connection->cwnd >= HYSTART_MIN_WINDOW && pipe_is_full(connection, sample)) {
		cubic->hystart.is_over = true;
		connection->ssthresh = connection->cwnd;
	}
}

static void start_epoch(struct pwfq_cubic *cubic, int cwnd, int acked, double now_s)
{
	cubic->epoch_s = now_s;
	cubic->plateau = MAX(cubic->last_max, cwnd);
	cubic->plateau_s = cbrt((cubic->plateau - cwnd) / CUBIC_C);
	cubic->reno_cwnd = cwnd;
	cubic->reno_acks = acked;
}

/* The growth that reaches the curve in one round trip, or that keeps up with Reno. */
static int acks_per_segment(struct pwfq_cubic *cubic, int cwnd, double now_s)
{
	double t = now_s + (isfinite(cubic->min_rtt_s) ? cubic->min_rtt_s : 0) - cubic->epoch_s -
		   cubic->plateau_s;
	double behind = cubic->plateau + trunc(CUBIC_C * t * t * t) - cwnd;
	int per_segment = behind > 0 ? (int)(cwnd / behind) : PLATEAU_WINDOWS * cwnd;
	int per_reno_segment = cwnd * RENO_WINDOWS;

	if (!cubic->last_max)
		per_segment = MIN(per_segment, SLOWEST_AT_FIRST);
	for (; cubic->reno_acks > per_reno_segment; cubic->reno_acks -= per_reno_segment)
		cubic->reno_cwnd++;
	if (cubic->reno_cwnd > cwnd)
		per_segment = MIN(per_segment, cwnd / (cubic->reno_cwnd - cwnd));
	return MAX(per_segment, FASTEST);
}

static void cubic_grow(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	int acked = pwfq_slow_start(connection, sample->acked), cwnd = connection->cwnd;
	struct pwfq_cubic *cubic = &connection->cubic;

	if (!acked)
		return;
	cubic->reno_acks += acked;
	if (cwnd != cubic->updated_cwnd || sample->now_s > cubic->updated_s + UPDATE_S) {
		if (cubic->epoch_s == 0)
			start_epoch(cubic, cwnd, acked, sample->now_s);
		cubic->per_segment = acks_per_segment(cubic, cwnd, sample->now_s);
		cubic->updated_cwnd = cwnd;
		cubic->updated_s = sample->now_s;
	}
	pwfq_additive_increase(connection, cubic->per_segment, acked);
}

static int cubic_reduce(struct pwfq_connection *connection)
{
	struct pwfq_cubic *cubic = &connection->cubic;
	int cwnd = connection->cwnd;

	cubic->epoch_s = 0;
	/* Fast convergence: a flow that is losing ground aims lower, and leaves room for others. */
	cubic->last_max = cwnd < cubic->last_max ? (int)(cwnd * (1 + BETA) / 2) : cwnd;
	return MAX((int)(cwnd * BETA), 2);
}

const struct pwfq_congestion_control pwfq_cubic = {
	.start = cubic_start,
	.reduce = cubic_reduce,
	.time_out = cubic_start,
	.observe = cubic_observe,
	.grow = cubic_grow,
};
