// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What the sender makes of acknowledgements, and of their absence: the round trip (RFC 6298, with
 * Linux's variance), loss detection by time (RACK, RFC 8985), proportional rate reduction
 * (RFC 6937) and timeouts, which are undone if they prove spurious (RFC 5682).
 */
#include <sys/param.h>

#include "sim/tcp/connection.h"

#define MAX_RTO_S 120.0
/* With so many segments acknowledged beyond a hole, it is a loss and no reordering. */
#define DUPLICATE_THRESHOLD 3
/* The pace, in windows per round trip: early in slow start, and otherwise. */
#define SLOW_START_PACE 2.0
#define AVOIDANCE_PACE 1.2

void pwfq_update_rtt(struct pwfq_connection *connection, double rtt_s)
{
	double error_s = rtt_s - connection->srtt_s;
	/* Deviations are kept times four, as the timeout adds them. */
	double change_s = fabs(error_s) - connection->deviation_s / 4;

	if (connection->srtt_s == 0) {
		connection->srtt_s = rtt_s;
		connection->deviation_s = 2 * rtt_s;
		connection->round_deviation_s = PWFQ_MIN_RTO_S;
	} else {
		connection->srtt_s += error_s / 8;
		/* A falling round trip is no reason for a longer timeout. */
		connection->deviation_s += error_s < 0 && change_s > 0 ? change_s / 8 : change_s;
	}
	/* The variation rises at once, and falls once in a round trip. */
	connection->round_deviation_s = pwfq_greater(connection->round_deviation_s,
						     connection->deviation_s);
	connection->rtt_variation_s = pwfq_greater(connection->rtt_variation_s,
						   connection->round_deviation_s);
	if (connection->segments.first > connection->rtt_round_end) {
		connection->rtt_variation_s -=
			(connection->rtt_variation_s - connection->round_deviation_s) / 4;
		connection->round_deviation_s = PWFQ_MIN_RTO_S;
		connection->rtt_round_end = connection->segments.end;
	}
	connection->rto_s = pwfq_lesser(connection->srtt_s + connection->rtt_variation_s,
					MAX_RTO_S);
	connection->timeouts = 0;
}

void pwfq_update_pace(struct pwfq_connection *connection)
{
	double gain = connection->cwnd < connection->ssthresh / 2 ? SLOW_START_PACE :
								    AVOIDANCE_PACE;

	connection->pace_pps = pwfq_lesser(
		gain * MAX(connection->cwnd, pwfq_outstanding(connection)) / connection->srtt_s,
		connection->max_pps);
}

/* Loss detection */

static void mark_lost(struct pwfq_connection *connection, uint64_t number)
{
	pwfq_segment_at(connection, number)->fate = PWFQ_LOST;
	connection->first_lost = MIN(connection->first_lost, number);
	connection->in_flight--;
	connection->lost++;
	connection->total_lost++;
}

/* The segment whose fate hangs on this transmission; NULL if there is none. */
static struct pwfq_tcp_segment *carried_by(const struct pwfq_connection *connection,
					   uint64_t transmission)
{
	uint64_t number = pwfq_transmission_at(connection, transmission)->segment;
	struct pwfq_tcp_segment *segment = pwfq_segment_at(connection, number);

	return number >= connection->segments.first && segment->transmission == transmission &&
			       segment->fate != PWFQ_ACKED ?
		       segment :
		       NULL;
}

static double reordering_window_s(const struct pwfq_connection *connection)
{
	if (connection->state >= PWFQ_TCP_RECOVERY || connection->sacked >= DUPLICATE_THRESHOLD)
		return 0;
	return pwfq_lesser(connection->min_rtt_s / 4, connection->srtt_s / 8);
}

/* Marks what was sent before something that has arrived, and is overdue. Returns how much. */
static int detect_loss(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_deque *transmissions = &connection->transmissions;
	int lost = 0;

	connection->reorder_s = INFINITY;
	for (; transmissions->first < connection->reported; transmissions->first++) {
		const struct pwfq_transmission *sent = pwfq_transmission_at(connection,
									    transmissions->first);
		const struct pwfq_tcp_segment *segment;
		double window_s, left_s;

		if (sent->is_received ||
		    !(segment = carried_by(connection, transmissions->first)) ||
		    segment->fate == PWFQ_LOST)
			continue;
		window_s = reordering_window_s(connection);
		left_s = sent->sent_s + connection->rack_rtt_s + window_s - now_s;
		if (window_s > 0 && left_s > 0) {
			connection->reorder_s = pwfq_timer_s(now_s, left_s);
			break;
		}
		mark_lost(connection, sent->segment);
		lost++;
	}
	return lost;
}

/* Reducing the window */

static void start_reduction(struct pwfq_connection *connection)
{
	connection->prior_cwnd = connection->cwnd;
	connection->prior_ssthresh = connection->ssthresh;
	connection->ssthresh = connection->control->reduce(connection);
	connection->growth_credit = connection->prr_delivered = connection->prr_sent = 0;
	connection->recovery_end = connection->segments.end;
	connection->owes_cwr = true;
}

/* One reduction serves for a mark and a loss in the same round trip. */
static void enter_recovery(struct pwfq_connection *connection)
{
	if (connection->state == PWFQ_TCP_OPEN)
		start_reduction(connection);
	connection->state = PWFQ_TCP_RECOVERY;
	connection->probe_s = INFINITY;
}

static void reduce_proportionally(struct pwfq_connection *connection, int acked, bool is_safe)
{
	int headroom = connection->ssthresh - connection->in_flight, allowed;

	connection->prr_delivered += acked;
	if (headroom < 0)
		allowed = (int)(((int64_t)connection->ssthresh * connection->prr_delivered +
				 connection->prior_cwnd - 1) /
				connection->prior_cwnd) -
			  connection->prr_sent;
	else
		allowed =
			MIN(headroom,
			    MAX(connection->prr_delivered - connection->prr_sent, acked) + is_safe);
	connection->cwnd = connection->in_flight + MAX(allowed, !connection->prr_sent);
}

static void end_reduction(struct pwfq_connection *connection)
{
	/* After a mark, the segment that carries CWR must arrive too, to stop the echo. */
	if (connection->segments.first <
	    connection->recovery_end + (connection->state == PWFQ_TCP_MARKED))
		return;
	if (connection->state != PWFQ_TCP_TIMED_OUT && !connection->control->control)
		connection->cwnd = connection->ssthresh;
	connection->state = PWFQ_TCP_OPEN;
	connection->undoable_s = 0;
}

void pwfq_end_reordering(struct pwfq_connection *connection, double now_s)
{
	if (!detect_loss(connection, now_s) || connection->state >= PWFQ_TCP_RECOVERY)
		return;
	enter_recovery(connection);
	if (!connection->control->control)
		reduce_proportionally(connection, 1, false);
}

/* Timeouts */

void pwfq_time_out(struct pwfq_connection *connection, double now_s)
{
	bool is_new = connection->state < PWFQ_TCP_RECOVERY;

	for (uint64_t number = connection->segments.first; number < connection->segments.end;
	     number++) {
		const struct pwfq_tcp_segment *segment = pwfq_segment_at(connection, number);

		if (segment->fate == PWFQ_IN_FLIGHT &&
		    (number == connection->segments.first ||
		     pwfq_transmission_at(connection, segment->transmission)->sent_s <=
			     now_s - connection->rack_rtt_s))
			mark_lost(connection, number);
	}
	if (connection->state == PWFQ_TCP_OPEN ||
	    (connection->state == PWFQ_TCP_TIMED_OUT && !connection->timeouts))
		start_reduction(connection);
	if (!connection->timeouts++)
		connection->undoable_s = is_new ? now_s : 0;
	connection->state = PWFQ_TCP_TIMED_OUT;
	connection->recovery_end = connection->segments.end;
	connection->cwnd = connection->in_flight + 1;
	connection->growth_credit = 0;
	connection->probe_s = connection->reorder_s = INFINITY;
	connection->rto_s = pwfq_lesser(2 * connection->rto_s, MAX_RTO_S);
	pwfq_restart_timeout(connection, now_s);
	if (connection->control->time_out)
		connection->control->time_out(connection, now_s);
}

/* What the timeout gave up for lost was only waiting in the queue. */
static void undo_timeout(struct pwfq_connection *connection)
{
	for (uint64_t i = connection->reported; i < connection->transmissions.end; i++) {
		struct pwfq_tcp_segment *segment = carried_by(connection, i);

		if (segment && segment->fate == PWFQ_LOST) {
			segment->fate = PWFQ_IN_FLIGHT;
			connection->lost--;
			connection->in_flight++;
		}
	}
	if (connection->control->undo)
		connection->control->undo(connection);
	else
		connection->cwnd = MAX(connection->cwnd, connection->prior_cwnd);
	connection->ssthresh = MAX(connection->ssthresh, connection->prior_ssthresh);
	connection->state = PWFQ_TCP_OPEN;
	connection->undoable_s = 0;
}

/* Acknowledgements */

/* The first and the last transmission by which an acknowledgement delivers a segment. */
struct delivery {
	const struct pwfq_transmission *first, *last;
	bool is_resent; /* the last one's segment */
};

static struct delivery deliver(struct pwfq_connection *connection, uint64_t through,
			       struct pwfq_ack_sample *sample)
{
	struct pwfq_deque *segments = &connection->segments;
	struct delivery delivery = { 0 };

	for (; connection->reported < through; connection->reported++) {
		const struct pwfq_transmission *sent = pwfq_transmission_at(connection,
									    connection->reported);
		struct pwfq_tcp_segment *segment = pwfq_segment_at(connection, sent->segment);

		if (!sent->is_received || sent->segment < segments->first ||
		    segment->fate == PWFQ_ACKED)
			continue;
		connection->in_flight -= segment->fate == PWFQ_IN_FLIGHT;
		connection->lost -= segment->fate == PWFQ_LOST;
		segment->fate = PWFQ_ACKED;
		sample->acked++;
		delivery = (struct delivery){ delivery.first ? delivery.first : sent, sent,
					      segment->is_resent };
	}
	connection->sacked += sample->acked;
	connection->delivered += sample->acked;
	while (segments->first < segments->end &&
	       pwfq_segment_at(connection, segments->first)->fate == PWFQ_ACKED) {
		segments->first++;
		connection->sacked--;
		sample->advances = true;
	}
	return delivery;
}

/* A timestamp times a retransmission, but is echoed only when the window advances. */
static void sample_rtt(struct pwfq_connection *connection, const struct delivery *delivery,
		       struct pwfq_ack_sample *sample)
{
	connection->rack_rtt_s = sample->now_s - delivery->last->sent_s;
	if (delivery->is_resent && !sample->advances)
		return;
	sample->rtt_s = connection->rack_rtt_s;
	sample->is_delayed = sample->acked == 1 && sample->prior_in_flight == 1;
	connection->min_rtt_s = pwfq_lesser(connection->min_rtt_s, sample->rtt_s);
	pwfq_update_rtt(connection, sample->now_s - delivery->first->sent_s);
	if (connection->control->observe)
		connection->control->observe(connection, sample);
}

/* A flight is delivered no faster than it was sent, however its acknowledgements bunch. */
static void sample_rate(struct pwfq_connection *connection, const struct pwfq_transmission *last,
			struct pwfq_ack_sample *sample)
{
	double interval_s = pwfq_greater(last->sent_s - last->flight_start_s,
					 sample->now_s - last->delivered_s);

	connection->flight_start_s = last->sent_s;
	connection->delivered_s = sample->now_s;
	if (connection->delivered > connection->app_limited_until)
		connection->app_limited_until = 0;
	sample->prior_delivered = last->delivered;
	sample->is_app_limited = last->is_app_limited;
	if (interval_s >= connection->min_rtt_s)
		sample->rate_pps = (connection->delivered - last->delivered) / interval_s;
}

static bool uses_window(const struct pwfq_connection *connection)
{
	return connection->is_cwnd_limited || (connection->cwnd < connection->ssthresh &&
					       connection->cwnd < 2 * connection->max_outstanding);
}

static void control_congestion(struct pwfq_connection *connection,
			       const struct pwfq_ack_sample *sample)
{
	if (connection->control->control) {
		connection->control->control(connection, sample);
		return;
	}
	if (connection->state == PWFQ_TCP_MARKED || connection->state == PWFQ_TCP_RECOVERY) {
		if (sample->acked)
			reduce_proportionally(connection, sample->acked,
					      sample->advances && !sample->lost);
	} else if (sample->advances && uses_window(connection)) {
		connection->control->grow(connection, sample);
	}
	pwfq_update_pace(connection);
}

void pwfq_take_ack(struct pwfq_connection *connection, const struct pwfq_ack *ack)
{
	struct pwfq_ack_sample sample = {
		.now_s = ack->arrival_s,
		.prior_in_flight = connection->in_flight,
	};
	struct delivery delivery = deliver(connection, ack->through, &sample);

	if (delivery.last) {
		sample_rtt(connection, &delivery, &sample);
		if (connection->control->control)
			sample_rate(connection, delivery.last, &sample);
		if (delivery.first->sent_s < connection->undoable_s)
			undo_timeout(connection);
	}
	if (connection->state != PWFQ_TCP_OPEN)
		end_reduction(connection);
	sample.lost = detect_loss(connection, sample.now_s);
	if (connection->lost && connection->state < PWFQ_TCP_RECOVERY) {
		enter_recovery(connection);
	} else if (ack->has_ece && connection->state == PWFQ_TCP_OPEN) {
		start_reduction(connection);
		connection->state = PWFQ_TCP_MARKED;
	}
	if (sample.advances) {
		pwfq_restart_timeout(connection, sample.now_s);
		pwfq_schedule_probe(connection, sample.now_s);
	}
	control_congestion(connection, &sample);
}
