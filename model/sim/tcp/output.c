// SPDX-License-Identifier: GPL-2.0-or-later
/* What the sender sends and when: its window, its pace, bursts for segmentation offload, probes. */
#include <sys/param.h>

#include "sim/tcp/connection.h"

/* A SYN's options are this much longer than those of other segments. */
#define SYN_OPTION_BYTES 8
/* A burst is what the pace sends in this long, within the bounds of one offloaded packet. */
#define BURST_S 0.001
#define MIN_BURST 2
#define MAX_BURST_BYTES 65536
/* On a short path, a burst gains that many bytes, halved for each such step of round trip. */
#define SHORT_PATH_STEP_S 512e-6
#define SHORT_PATH_STEPS 16
/* Room for this part of the window is used at once, even if it is less than a burst. */
#define DEFER_WINDOW_DIVISOR 3
#define PROBE_SLACK_S 0.002

void pwfq_send_control(struct pwfq_connection *connection, uint8_t flags, double now_s)
{
	bool is_syn = flags & PWFQ_TCP_SYN;
	uint32_t bytes = MIN(connection->header_bytes + is_syn * SYN_OPTION_BYTES, UINT8_MAX);
	struct pwfq_tcp_packet packet = {
		.sequence = connection->segments.end ? connection->payload_bytes + 2 : !is_syn,
		.bytes = bytes,
		.header_bytes = bytes,
		.flags = flags,
	};

	connection->world->send(connection->world->user, connection, now_s, &packet);
}

/* Sends a segment that the caller has counted as in flight. */
static void transmit(struct pwfq_connection *connection, uint64_t number, double now_s)
{
	struct pwfq_tcp_segment *segment = pwfq_segment_at(connection, number);
	struct pwfq_deque *transmissions = &connection->transmissions;
	uint32_t payload_bytes = pwfq_segment_bytes(connection, number);
	struct pwfq_tcp_packet packet = {
		.transmission = transmissions->end,
		.sequence = 1 + MIN(number * connection->mss, connection->payload_bytes),
		.bytes = connection->header_bytes + payload_bytes,
		.header_bytes = connection->header_bytes,
		.flags = PWFQ_TCP_ACK | (number + 1 == connection->n_segments ? PWFQ_TCP_FIN : 0),
		.is_ect = connection->sender->ecn && payload_bytes && !segment->is_resent,
	};

	if (packet.is_ect && connection->owes_cwr) {
		packet.flags |= PWFQ_TCP_CWR;
		connection->owes_cwr = false;
	}
	segment->transmission = transmissions->end;
	*pwfq_transmission_at(connection, transmissions->end++) = (struct pwfq_transmission){
		.segment = number,
		.sent_s = now_s,
		.delivered = connection->delivered,
		.delivered_s = connection->delivered_s,
		.flight_start_s = connection->flight_start_s,
		.is_app_limited = connection->app_limited_until,
	};
	connection->prr_sent++;
	connection->world->send(connection->world->user, connection, now_s, &packet);
}

static bool reserve(struct pwfq_connection *connection)
{
	size_t *spare_bytes = connection->world->spare_bytes;

	if (pwfq_deque_reserve(&connection->segments, sizeof(struct pwfq_tcp_segment),
			       spare_bytes) &&
	    pwfq_deque_reserve(&connection->transmissions, sizeof(struct pwfq_transmission),
			       spare_bytes))
		return true;
	*connection->world->is_full = true;
	return false;
}

void pwfq_restart_timeout(struct pwfq_connection *connection, double now_s)
{
	connection->timeout_s = pwfq_outstanding(connection) ?
					pwfq_timer_s(now_s, connection->rto_s) :
					INFINITY;
}

/* RFC 8985. A lone segment's acknowledgement may be delayed, so it gets longer. */
void pwfq_schedule_probe(struct pwfq_connection *connection, double now_s)
{
	int outstanding = pwfq_outstanding(connection);
	double after_s = 2 * connection->srtt_s +
			 (outstanding > 1 ? PROBE_SLACK_S : PWFQ_MIN_RTO_S);

	connection->probe_s = outstanding && connection->state < PWFQ_TCP_RECOVERY ?
				      pwfq_lesser(pwfq_timer_s(now_s, after_s),
						  connection->timeout_s) :
				      INFINITY;
}

static void send_new(struct pwfq_connection *connection, double now_s)
{
	uint64_t number = connection->segments.end++;

	*pwfq_segment_at(connection, number) = (struct pwfq_tcp_segment){ .fate = PWFQ_IN_FLIGHT };
	connection->in_flight++;
	if (number == connection->segments.first) {
		connection->flight_start_s = connection->delivered_s = now_s;
		pwfq_restart_timeout(connection, now_s);
	}
	transmit(connection, number, now_s);
}

static void resend_lost(struct pwfq_connection *connection, double now_s)
{
	uint64_t number = MAX(connection->first_lost, connection->segments.first);
	struct pwfq_tcp_segment *segment;

	while ((segment = pwfq_segment_at(connection, number))->fate != PWFQ_LOST)
		number++;
	segment->fate = PWFQ_IN_FLIGHT;
	segment->is_resent = true;
	connection->first_lost = number + 1;
	connection->lost--;
	connection->in_flight++;
	if (number == connection->segments.first)
		pwfq_restart_timeout(connection, now_s);
	transmit(connection, number, now_s);
}

/* New segments that the flow has, and for which the receiver has room. */
static int sendable(const struct pwfq_connection *connection)
{
	return MIN(connection->n_segments - connection->segments.end,
		   (uint64_t)(connection->max_window - pwfq_outstanding(connection)));
}

void pwfq_send_probe(struct pwfq_connection *connection, double now_s)
{
	uint64_t last = connection->segments.end - 1;

	connection->probe_s = INFINITY;
	pwfq_restart_timeout(connection, now_s);
	if (!reserve(connection))
		return;
	if (sendable(connection)) {
		send_new(connection, now_s);
	} else {
		pwfq_segment_at(connection, last)->is_resent = true;
		transmit(connection, last, now_s);
	}
}

static int burst_segments(const struct pwfq_connection *connection)
{
	double segments = connection->pace_pps * BURST_S;
	int least = connection->control->control ? pwfq_bbr_min_burst(connection) : MIN_BURST;

	if (connection->min_rtt_s < SHORT_PATH_STEPS * SHORT_PATH_STEP_S)
		segments += (double)(MAX_BURST_BYTES >>
				     (int)(connection->min_rtt_s / SHORT_PATH_STEP_S)) /
			    connection->mss;
	if (segments < least)
		return least;
	return pwfq_greater(least,
			    pwfq_lesser(segments, (double)MAX_BURST_BYTES / connection->mss));
}

/* Whether to wait for the next acknowledgement, and send a whole @burst then. */
static bool should_defer(const struct pwfq_connection *connection, int room, int burst,
			 double now_s)
{
	const struct pwfq_tcp_segment *oldest;

	if (room >= burst || room >= sendable(connection) ||
	    room * DEFER_WINDOW_DIVISOR >= connection->cwnd ||
	    connection->state >= PWFQ_TCP_RECOVERY || !connection->in_flight ||
	    now_s > connection->next_send_s + BURST_S)
		return false;
	oldest = pwfq_segment_at(connection, connection->segments.first);
	return oldest->fate == PWFQ_IN_FLIGHT &&
	       pwfq_transmission_at(connection, oldest->transmission)->sent_s +
			       connection->srtt_s <=
		       now_s + pwfq_lesser(BURST_S, connection->srtt_s / 2);
}

/* A burst that is late shortens the pause after it, by up to half. */
static void pace(struct pwfq_connection *connection, int segments, double now_s)
{
	double pause_s = 0;

	if (connection->is_paced &&
	    (connection->segments.end >= PWFQ_INITIAL_WINDOW || connection->sender->max_bps > 0)) {
		pause_s = segments / connection->pace_pps;
		pause_s -= pwfq_lesser(pause_s / 2, now_s - connection->next_send_s);
		if (connection->sender->max_bps > 0)
			pause_s = pwfq_greater(pause_s, segments / connection->max_pps);
	}
	connection->next_send_s = now_s + pause_s;
}

static void note_usage(struct pwfq_connection *connection, bool is_cwnd_limited)
{
	if (is_cwnd_limited || connection->segments.first >= connection->usage_end ||
	    (!connection->is_cwnd_limited &&
	     pwfq_outstanding(connection) > connection->max_outstanding)) {
		connection->is_cwnd_limited = is_cwnd_limited;
		connection->max_outstanding = pwfq_outstanding(connection);
		connection->usage_end = connection->segments.end;
	}
}

void pwfq_send_window(struct pwfq_connection *connection, double now_s)
{
	uint64_t prior_end = connection->segments.end;
	int burst = burst_segments(connection), room;
	bool defers = false;

	connection->awaits_pace = false;
	while ((room = connection->cwnd - connection->in_flight) > 0) {
		bool resends = connection->lost;
		int n = MIN(MIN(room, burst), resends ? connection->lost : sendable(connection));

		if (!n || (connection->awaits_pace = connection->next_send_s > now_s) ||
		    (defers = !resends && should_defer(connection, room, burst, now_s)))
			break;
		for (int i = 0; i < n; i++) {
			if (!reserve(connection))
				return;
			if (resends)
				resend_lost(connection, now_s);
			else
				send_new(connection, now_s);
		}
		pace(connection, n, now_s);
	}
	if (connection->segments.end > prior_end)
		pwfq_schedule_probe(connection, now_s);
	if (connection->segments.end > prior_end || defers || room <= 0)
		note_usage(connection, defers || room <= 0);
}
