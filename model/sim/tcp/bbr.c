// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * BBR, version 1 (Cardwell and others, 2016), with what Linux adds to it: a window with room for
 * bursts and for bunched acknowledgements, and the detection of policers. It paces at a gain
 * times the best recent delivery rate, and keeps at most twice the bandwidth-delay product in
 * flight. It ignores marks, and a loss slows it only during recovery.
 */
#include <sys/param.h>

#include "sim/tcp/connection.h"

#define STARTUP_GAIN 2.885 /* 2 / ln 2, which doubles the rate in each round trip */
#define WINDOW_GAIN 2.0
#define PACING_MARGIN 0.99
/* Startup ends after so many rounds in which the bandwidth grew by less than this. */
#define STARTUP_ROUNDS 3
#define STARTUP_GROWTH 1.25
#define MIN_WINDOW 4
#define MIN_RTT_LIFE_S 10.0
#define PROBE_RTT_S 0.2

#define SINGLE_SEGMENTS_BELOW_BPS 1.2e6
#define BURST_S 0.001
#define MAX_BURST_BYTES 65215
#define BURSTS_IN_HOSTS 3

#define AGGREGATION_ROUNDS 5
#define MAX_AGGREGATION_S 0.1

#define POLICER_MIN_ROUNDS 4
#define POLICER_MAX_ROUNDS 16
#define POLICER_LOSS (50.0 / 256)
#define POLICER_TOLERANCE 0.125
#define POLICER_TOLERANCE_BPS 4000
#define POLICER_LIFE_ROUNDS 48

static const double phase_gains[] = { 1.25, 0.75, 1, 1, 1, 1, 1, 1 };

static double bandwidth_pps(const struct pwfq_bbr *bbr)
{
	return bbr->policer.is_found ? bbr->policer.rate_pps : bbr->max_pps;
}

int pwfq_bbr_min_burst(const struct pwfq_connection *connection)
{
	return 8 * connection->pace_pps * connection->mss < SINGLE_SEGMENTS_BELOW_BPS ? 1 : 2;
}

static int burst_segments(const struct pwfq_connection *connection)
{
	int segments = pwfq_lesser(connection->pace_pps * BURST_S,
				   (double)MAX_BURST_BYTES / connection->mss);

	return MAX(segments, pwfq_bbr_min_burst(connection));
}

/* The window for a @gain times the product of @rate_pps and delay, and @extra segments. */
static int window_for(const struct pwfq_connection *connection, double rate_pps, double gain,
		      int extra)
{
	const struct pwfq_bbr *bbr = &connection->bbr;
	int window =
		(int)ceil(pwfq_lesser(gain * rate_pps * bbr->min_rtt_s, connection->max_window)) +
		extra + BURSTS_IN_HOSTS * burst_segments(connection);

	/* An even window leaves no acknowledgement delayed, and a probe needs room above it. */
	window += window & 1;
	return bbr->mode == PWFQ_BBR_PROBE_BW && bbr->phase == 0 ? window + 2 : window;
}

/* What will be left of @in_flight when the pace next lets it send. */
static int flight_at_next_send(const struct pwfq_connection *connection, int in_flight,
			       double now_s)
{
	const struct pwfq_bbr *bbr = &connection->bbr;

	if (bbr->pacing_gain > 1)
		in_flight += burst_segments(connection);
	return in_flight -
	       (int)(bandwidth_pps(bbr) * pwfq_greater(0, connection->next_send_s - now_s));
}

/* It starts at any phase but the one that drains. */
static void start_probing(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	int phase = pwfq_random_uniform(connection->world->random) *
		    ((int)ARRAY_SIZE(phase_gains) - 1);

	bbr->mode = PWFQ_BBR_PROBE_BW;
	bbr->phase = phase ? phase + 1 : 0;
	bbr->phase_start_s = now_s;
}

/* Policers */

static void start_policer_interval(struct pwfq_connection *connection, double rate_pps)
{
	connection->bbr.policer = (struct pwfq_bbr_policer){
		.is_sampling = true,
		.rate_pps = rate_pps,
		.start_s = connection->delivered_s,
		.delivered = connection->delivered,
		.lost = connection->total_lost,
	};
}

static void end_policer_interval(struct pwfq_connection *connection, double rate_pps)
{
	struct pwfq_bbr_policer *policer = &connection->bbr.policer;
	double tolerance_pps = fmax(POLICER_TOLERANCE * policer->rate_pps,
				    POLICER_TOLERANCE_BPS / 8.0 / connection->mss);

	if (policer->rate_pps == 0 || fabs(rate_pps - policer->rate_pps) > tolerance_pps) {
		start_policer_interval(connection, rate_pps);
		return;
	}
	*policer = (struct pwfq_bbr_policer){
		.is_found = true,
		.rate_pps = (rate_pps + policer->rate_pps) / 2,
	};
	connection->bbr.pacing_gain = 1;
}

static void watch_for_policer(struct pwfq_connection *connection,
			      const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	struct pwfq_bbr_policer *policer = &bbr->policer;
	uint64_t delivered;

	if (policer->is_found) {
		policer->rounds += bbr->mode == PWFQ_BBR_PROBE_BW && bbr->round_starts;
		if (policer->rounds >= POLICER_LIFE_ROUNDS) {
			*policer = (struct pwfq_bbr_policer){ 0 };
			start_probing(connection, sample->now_s);
		}
		return;
	}
	if (!policer->is_sampling && !sample->lost)
		return;
	if (!policer->is_sampling)
		start_policer_interval(connection, 0);
	policer->rounds += bbr->round_starts;
	delivered = connection->delivered - policer->delivered;
	if (sample->is_app_limited || policer->rounds > POLICER_MAX_ROUNDS)
		*policer = (struct pwfq_bbr_policer){ 0 };
	else if (policer->rounds >= POLICER_MIN_ROUNDS && sample->lost && delivered &&
		 connection->total_lost - policer->lost >= POLICER_LOSS * delivered)
		end_policer_interval(connection,
				     delivered / (connection->delivered_s - policer->start_s));
}

/* The model of the path */

static void add_rate_sample(struct pwfq_bbr *bbr, double rate_pps)
{
	double *best_pps = &bbr->round_pps[bbr->round % PWFQ_BBR_ROUNDS];

	if (bbr->sampled_round < bbr->round) {
		while (bbr->sampled_round < bbr->round)
			bbr->round_pps[++bbr->sampled_round % PWFQ_BBR_ROUNDS] = 0;
		bbr->max_pps = 0;
		for (size_t i = 0; i < PWFQ_BBR_ROUNDS; i++)
			bbr->max_pps = pwfq_greater(bbr->max_pps, bbr->round_pps[i]);
	}
	*best_pps = pwfq_greater(*best_pps, rate_pps);
	bbr->max_pps = pwfq_greater(bbr->max_pps, rate_pps);
}

static void update_bandwidth(struct pwfq_connection *connection,
			     const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;

	if (sample->prior_delivered >= bbr->round_end) {
		bbr->round_end = connection->delivered;
		bbr->round++;
		bbr->round_starts = true;
		bbr->conserves_packets = false;
	}
	watch_for_policer(connection, sample);
	if (!sample->is_app_limited || sample->rate_pps >= bbr->max_pps)
		add_rate_sample(bbr, sample->rate_pps);
}

static void update_aggregation(struct pwfq_connection *connection,
			       const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	struct pwfq_bbr_aggregation *bunch = &bbr->aggregation;
	double expected = bandwidth_pps(bbr) * (sample->now_s - bunch->start_s);
	int extra;

	if (bbr->round_starts && ++bunch->rounds >= AGGREGATION_ROUNDS) {
		bunch->rounds = 0;
		bunch->span ^= 1;
		bunch->extra[bunch->span] = 0;
	}
	if (bunch->acked <= expected || bunch->acked > connection->max_window << 4) {
		bunch->start_s = sample->now_s;
		bunch->acked = 0;
		expected = 0;
	}
	bunch->acked += sample->acked;
	extra = MIN(bunch->acked - (int)expected, connection->cwnd);
	bunch->extra[bunch->span] = MAX(bunch->extra[bunch->span], extra);
}

/* Modes */

static bool phase_is_over(const struct pwfq_connection *connection,
			  const struct pwfq_ack_sample *sample)
{
	const struct pwfq_bbr *bbr = &connection->bbr;
	bool is_due = connection->delivered_s - bbr->phase_start_s > bbr->min_rtt_s;
	int in_flight;

	if (bbr->pacing_gain == 1)
		return is_due;
	in_flight = flight_at_next_send(connection, sample->prior_in_flight, sample->now_s);
	if (bbr->pacing_gain < 1)
		return is_due || in_flight <= window_for(connection, bbr->max_pps, 1, 0);
	return is_due && (sample->lost ||
			  in_flight >= window_for(connection, bbr->max_pps, bbr->pacing_gain, 0));
}

static void follow_startup(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;

	if (!bbr->pipe_is_full && bbr->round_starts && !sample->is_app_limited) {
		if (bbr->max_pps >= STARTUP_GROWTH * bbr->startup_pps) {
			bbr->startup_pps = bbr->max_pps;
			bbr->stalled_rounds = 0;
		} else {
			bbr->pipe_is_full = ++bbr->stalled_rounds >= STARTUP_ROUNDS;
		}
	}
	if (bbr->mode == PWFQ_BBR_STARTUP && bbr->pipe_is_full)
		bbr->mode = PWFQ_BBR_DRAIN;
	if (bbr->mode == PWFQ_BBR_DRAIN &&
	    flight_at_next_send(connection, connection->in_flight, sample->now_s) <=
		    window_for(connection, bbr->max_pps, 1, 0))
		start_probing(connection, sample->now_s);
}

/* Remembers the last window that was neither cut for a loss nor for a probe. */
static int bbr_save_window(struct pwfq_connection *connection)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	bool is_cut = bbr->prior_state >= PWFQ_TCP_RECOVERY || bbr->mode == PWFQ_BBR_PROBE_RTT;

	bbr->prior_cwnd = is_cut ? MAX(bbr->prior_cwnd, connection->cwnd) : connection->cwnd;
	return connection->ssthresh;
}

/* The least window is held for a time and a round trip, so that the queue can empty. */
static void probe_rtt(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_bbr *bbr = &connection->bbr;

	connection->app_limited_until = connection->delivered + connection->in_flight;
	if (bbr->probe_rtt_end_s == 0) {
		if (connection->in_flight <= MIN_WINDOW) {
			bbr->probe_rtt_end_s = now_s + PROBE_RTT_S;
			bbr->probe_rtt_round_is_done = false;
			bbr->round_end = connection->delivered;
		}
		return;
	}
	bbr->probe_rtt_round_is_done |= bbr->round_starts;
	if (!bbr->probe_rtt_round_is_done || now_s <= bbr->probe_rtt_end_s)
		return;
	bbr->min_rtt_seen_s = now_s;
	connection->cwnd = MAX(connection->cwnd, bbr->prior_cwnd);
	if (bbr->pipe_is_full)
		start_probing(connection, now_s);
	else
		bbr->mode = PWFQ_BBR_STARTUP;
}

static void update_min_rtt(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	bool is_stale = sample->now_s > bbr->min_rtt_seen_s + MIN_RTT_LIFE_S;

	if (sample->rtt_s > 0 &&
	    (sample->rtt_s < bbr->min_rtt_s || (is_stale && !sample->is_delayed))) {
		bbr->min_rtt_s = sample->rtt_s;
		bbr->min_rtt_seen_s = sample->now_s;
	}
	if (is_stale && bbr->mode != PWFQ_BBR_PROBE_RTT) {
		bbr->mode = PWFQ_BBR_PROBE_RTT;
		bbr->probe_rtt_end_s = 0;
		bbr_save_window(connection);
	}
	if (bbr->mode == PWFQ_BBR_PROBE_RTT)
		probe_rtt(connection, sample->now_s);
}

/* Pace and window */

static void set_pace(struct pwfq_connection *connection)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	double pace_pps;

	if (bbr->mode == PWFQ_BBR_STARTUP)
		bbr->pacing_gain = STARTUP_GAIN;
	else if (bbr->mode == PWFQ_BBR_DRAIN)
		bbr->pacing_gain = 1 / STARTUP_GAIN;
	else if (bbr->mode == PWFQ_BBR_PROBE_RTT || bbr->policer.is_found)
		bbr->pacing_gain = 1;
	else
		bbr->pacing_gain = phase_gains[bbr->phase];
	pace_pps = pwfq_lesser(PACING_MARGIN * bbr->pacing_gain * bandwidth_pps(bbr),
			       connection->max_pps);
	if (bbr->pipe_is_full || pace_pps > connection->pace_pps)
		connection->pace_pps = pace_pps;
}

/* For the first round trip of a recovery, it sends one segment for each that is delivered. */
static void follow_recovery(struct pwfq_connection *connection,
			    const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;
	int conserved = connection->in_flight + sample->acked;

	connection->cwnd = MAX(connection->cwnd - sample->lost, 1);
	if (connection->state == PWFQ_TCP_RECOVERY && bbr->prior_state != PWFQ_TCP_RECOVERY) {
		bbr->conserves_packets = true;
		bbr->round_end = connection->delivered;
		connection->cwnd = conserved;
	} else if (connection->state < PWFQ_TCP_RECOVERY && bbr->prior_state >= PWFQ_TCP_RECOVERY) {
		bbr->conserves_packets = false;
		connection->cwnd = MAX(connection->cwnd, bbr->prior_cwnd);
	}
	bbr->prior_state = connection->state;
	if (bbr->conserves_packets)
		connection->cwnd = MAX(connection->cwnd, conserved);
}

static void grow_window(struct pwfq_connection *connection, int acked)
{
	const struct pwfq_bbr *bbr = &connection->bbr;
	double rate_pps = bandwidth_pps(bbr), gain = STARTUP_GAIN;
	int extra = MAX(bbr->aggregation.extra[0], bbr->aggregation.extra[1]), target;

	if (bbr->mode >= PWFQ_BBR_PROBE_BW)
		gain = bbr->mode == PWFQ_BBR_PROBE_BW ? WINDOW_GAIN : 1;
	extra = bbr->pipe_is_full ? (int)pwfq_lesser(extra, rate_pps * MAX_AGGREGATION_S) : 0;
	target = window_for(connection, rate_pps, gain, extra);
	if (bbr->pipe_is_full)
		connection->cwnd = MIN(connection->cwnd + acked, target);
	else if (connection->cwnd < target || connection->delivered < PWFQ_INITIAL_WINDOW)
		connection->cwnd += acked;
	connection->cwnd = MAX(connection->cwnd, MIN_WINDOW);
}

static void bbr_control(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample)
{
	struct pwfq_bbr *bbr = &connection->bbr;

	bbr->round_starts = false;
	if (sample->rate_pps > 0) {
		update_bandwidth(connection, sample);
		update_aggregation(connection, sample);
	}
	if (bbr->mode == PWFQ_BBR_PROBE_BW && phase_is_over(connection, sample)) {
		bbr->phase = (bbr->phase + 1) % (int)ARRAY_SIZE(phase_gains);
		bbr->phase_start_s = connection->delivered_s;
	}
	follow_startup(connection, sample);
	update_min_rtt(connection, sample);
	set_pace(connection);
	if (sample->acked) {
		follow_recovery(connection, sample);
		if (!bbr->conserves_packets)
			grow_window(connection, sample->acked);
	}
	if (bbr->mode == PWFQ_BBR_PROBE_RTT)
		connection->cwnd = MIN(connection->cwnd, MIN_WINDOW);
}

static void bbr_start(struct pwfq_connection *connection, double now_s)
{
	connection->bbr = (struct pwfq_bbr){
		.round_end = connection->delivered,
		.min_rtt_s = connection->min_rtt_s,
		.min_rtt_seen_s = now_s,
		.aggregation = { .start_s = now_s },
	};
	connection->pace_pps =
		pwfq_lesser(PACING_MARGIN * STARTUP_GAIN * connection->cwnd / connection->srtt_s,
			    connection->max_pps);
}

/* A timeout counts as a round with a loss. */
static void bbr_time_out(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_bbr *bbr = &connection->bbr;

	bbr->prior_state = PWFQ_TCP_TIMED_OUT;
	bbr->startup_pps = 0;
	bbr->round_starts = true;
	watch_for_policer(connection, &(struct pwfq_ack_sample){ .now_s = now_s, .lost = 1 });
}

static void bbr_undo(struct pwfq_connection *connection)
{
	connection->bbr.startup_pps = 0;
	connection->bbr.stalled_rounds = 0;
	connection->bbr.policer = (struct pwfq_bbr_policer){ 0 };
}

const struct pwfq_congestion_control pwfq_bbr = {
	.start = bbr_start,
	.reduce = bbr_save_window,
	.time_out = bbr_time_out,
	.undo = bbr_undo,
	.control = bbr_control,
};
