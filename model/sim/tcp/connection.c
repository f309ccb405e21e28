// SPDX-License-Identifier: GPL-2.0-or-later
/* A connection's life: the handshake, its events in order, and the close. */
#include <limits.h>
#include <stdlib.h>

#include "sim/tcp/connection.h"

#define FIRST_RTO_S 1.0
#define MAX_SYN_RTO_S 64.0
/*
 * Linux's default buffers allow a window of 3 MiB. Where that could not fill the link, the hosts
 * are taken to be tuned for it, and allow this many times the bandwidth-delay product.
 */
#define DEFAULT_WINDOW_BYTES (3 << 20)
#define TUNED_WINDOW_BDPS 4
#define MAX_WINDOW (1 << 24)
#define ENDLESS_BYTES (UINT64_C(1) << 62)

static const struct pwfq_congestion_control *const controls[] = {
	[PWFQ_CUBIC] = &pwfq_cubic,
	[PWFQ_RENO] = &pwfq_reno,
	[PWFQ_BBR] = &pwfq_bbr,
};

static struct pwfq_deque emptied(struct pwfq_deque deque)
{
	return (struct pwfq_deque){ .slots = deque.slots, .room = deque.room };
}

static void send_syn(struct pwfq_connection *connection, double now_s)
{
	connection->timeout_s = pwfq_timer_s(now_s, connection->rto_s);
	connection->rto_s = pwfq_lesser(2 * connection->rto_s, MAX_SYN_RTO_S);
	pwfq_send_control(
		connection,
		PWFQ_TCP_SYN | (connection->sender->ecn ? PWFQ_TCP_ECE | PWFQ_TCP_CWR : 0), now_s);
}

void pwfq_connection_open(struct pwfq_connection *connection, const struct pwfq_tcp_world *world,
			  const struct pwfq_sender *sender, double bytes, double rate_bps,
			  double now_s)
{
	uint32_t mss = pwfq_sender_mss(sender);
	uint64_t payload_bytes = bytes < (double)ENDLESS_BYTES ? (uint64_t)fmax(1, round(bytes)) :
								 ENDLESS_BYTES;
	uint64_t n_segments = (payload_bytes + mss - 1) / mss;
	double window_bytes = fmax(DEFAULT_WINDOW_BYTES,
				   TUNED_WINDOW_BDPS * rate_bps / 8 * sender->rtt_s);

	*connection = (struct pwfq_connection){
		.world = world,
		.sender = sender,
		.control = controls[sender->congestion],
		.mss = mss,
		.header_bytes = pwfq_sender_header_bytes(sender),
		.payload_bytes = payload_bytes,
		/* A flow that leaves at once is gone before it is closed, so its FIN goes alone. */
		.n_segments = n_segments + (n_segments <= PWFQ_INITIAL_WINDOW),
		.max_window = fmin(window_bytes / mss, MAX_WINDOW),
		.established_s = INFINITY,
		.segments = emptied(connection->segments),
		.transmissions = emptied(connection->transmissions),
		.acks = emptied(connection->acks),
		.cwnd = PWFQ_INITIAL_WINDOW,
		.ssthresh = INT_MAX,
		.rto_s = FIRST_RTO_S,
		.probe_s = INFINITY,
		.reorder_s = INFINITY,
		.is_paced = sender->max_bps > 0 || controls[sender->congestion]->control,
		.max_pps = sender->max_bps > 0 ? sender->max_bps / 8 / mss : INFINITY,
		.receiver = { .ack_due_s = INFINITY },
	};
	send_syn(connection, now_s);
}

void pwfq_connection_release(struct pwfq_connection *connection)
{
	free(connection->segments.slots);
	free(connection->transmissions.slots);
	free(connection->acks.slots);
}

/* The receiver has left the SYN's round trip in min_rtt_s. */
static void establish(struct pwfq_connection *connection, double now_s)
{
	connection->is_established = true;
	connection->timeout_s = INFINITY;
	connection->rack_rtt_s = connection->min_rtt_s;
	/* The SYN counts as delivered, and the first flight says nothing of the path's rate. */
	connection->delivered = connection->app_limited_until = 1;
	pwfq_update_rtt(connection, connection->min_rtt_s);
	pwfq_update_pace(connection);
	if (connection->control->start)
		connection->control->start(connection, now_s);
	pwfq_send_control(connection, PWFQ_TCP_ACK, now_s);
	pwfq_send_window(connection, now_s);
}

static double next_ack_s(const struct pwfq_connection *connection)
{
	const struct pwfq_deque *acks = &connection->acks;

	if (acks->first < acks->end)
		return pwfq_deque_at(acks, struct pwfq_ack, acks->first)->arrival_s;
	return connection->receiver.ack_due_s + connection->sender->rtt_s;
}

double pwfq_connection_next_s(const struct pwfq_connection *connection)
{
	double next_s = pwfq_lesser(connection->timeout_s, connection->probe_s);

	if (!connection->is_established)
		return pwfq_lesser(next_s, connection->established_s);
	if (connection->awaits_pace)
		next_s = pwfq_lesser(next_s, connection->next_send_s);
	return pwfq_lesser(pwfq_lesser(next_s, connection->reorder_s), next_ack_s(connection));
}

static void take_next_ack(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_deque *acks = &connection->acks;
	uint64_t acked;

	if (acks->first == acks->end) {
		pwfq_receiver_flush(connection);
		return;
	}
	pwfq_take_ack(connection, pwfq_deque_at(acks, struct pwfq_ack, acks->first++));
	acked = connection->segments.first;
	if (acked * connection->mss >= connection->payload_bytes && connection->completion_s == 0)
		connection->completion_s = now_s - connection->established_s;
	if (acked == connection->n_segments) {
		/* It answers the receiver's FIN. */
		pwfq_send_control(connection, PWFQ_TCP_ACK, now_s);
		connection->is_closed = true;
	} else {
		pwfq_send_window(connection, now_s);
	}
}

void pwfq_connection_run(struct pwfq_connection *connection, double now_s)
{
	if (!connection->is_established) {
		if (connection->established_s <= now_s)
			establish(connection, now_s);
		else
			send_syn(connection, now_s);
	} else if (next_ack_s(connection) <= now_s) {
		take_next_ack(connection, now_s);
	} else if (connection->probe_s <= now_s) {
		pwfq_send_probe(connection, now_s);
	} else {
		if (connection->reorder_s <= now_s)
			pwfq_end_reordering(connection, now_s);
		else if (connection->timeout_s <= now_s)
			pwfq_time_out(connection, now_s);
		pwfq_send_window(connection, now_s);
	}
}
