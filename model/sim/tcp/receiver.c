// SPDX-License-Identifier: GPL-2.0-or-later
/* When Linux acknowledges: every second segment, or at once where waiting would hurt. */
#include "sim/tcp/connection.h"

#define MIN_ACK_DELAY_S 0.04
#define MAX_ACK_DELAY_S 0.2
/* Segments that are acknowledged one by one: at the start or after a pause, and after a mark. */
#define QUICK_ACKS 16
#define QUICK_ACKS_ON_MARK 2
/* Past so many duplicates, the acknowledgements of this long or this share of a round trip merge.
 */
#define PROMPT_DUPLICATES 3
#define SACK_DELAY_S 0.001
#define SACK_DELAY_RTTS 0.05
/*
 * The way back takes up to this much longer, at random. Hosts are never exactly punctual, and
 * with exact times a full queue would lock some flows out (Floyd and Jacobson's phase effects).
 */
#define JITTER_S 0.0005
#define JITTER_RTTS 0.05

static double way_back_s(const struct pwfq_connection *connection)
{
	double rtt_s = connection->sender->rtt_s;

	return rtt_s + pwfq_lesser(JITTER_S, JITTER_RTTS * rtt_s) *
			       pwfq_random_uniform(connection->world->random);
}

static void acknowledge(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_receiver *receiver = &connection->receiver;
	struct pwfq_deque *acks = &connection->acks;

	receiver->ack_due_s = INFINITY;
	receiver->unacked = 0;
	receiver->quick_acks -= receiver->quick_acks > 0;
	receiver->last_ack_s = pwfq_greater(receiver->last_ack_s, now_s + way_back_s(connection));
	if (!pwfq_deque_reserve(acks, sizeof(struct pwfq_ack), connection->world->spare_bytes)) {
		*connection->world->is_full = true;
		return;
	}
	*pwfq_deque_at(acks, struct pwfq_ack, acks->end++) = (struct pwfq_ack){
		.arrival_s = receiver->last_ack_s,
		.through = receiver->through,
		.has_ece = receiver->echoes_ce,
	};
}

void pwfq_receiver_flush(struct pwfq_connection *connection)
{
	struct pwfq_receiver *receiver = &connection->receiver;

	if (receiver->unacked)
		receiver->ack_delay_s = pwfq_lesser(2 * receiver->ack_delay_s, MAX_ACK_DELAY_S);
	acknowledge(connection, receiver->ack_due_s);
}

/* The delay of an acknowledgement follows the gaps between packets. */
static void note_gap(struct pwfq_connection *connection, double now_s)
{
	struct pwfq_receiver *receiver = &connection->receiver;
	double gap_s = now_s - receiver->last_packet_s;

	if (receiver->ack_delay_s == 0) {
		receiver->ack_delay_s = MIN_ACK_DELAY_S;
		receiver->quick_acks = QUICK_ACKS;
	} else if (gap_s < receiver->ack_delay_s) {
		receiver->ack_delay_s = pwfq_lesser(
			receiver->ack_delay_s / 2 + pwfq_greater(gap_s, MIN_ACK_DELAY_S / 2),
			MAX_ACK_DELAY_S);
	} else if (gap_s > connection->sender->rtt_s + PWFQ_MIN_RTO_S) {
		receiver->quick_acks = QUICK_ACKS;
	}
	receiver->last_packet_s = now_s;
}

/* A mark is echoed until the sender says that it has reduced its window (RFC 3168). */
static void note_ecn(struct pwfq_receiver *receiver, uint8_t flags, bool is_marked)
{
	if (flags & PWFQ_TCP_CWR)
		receiver->echoes_ce = false;
	if (is_marked && !receiver->echoes_ce && receiver->quick_acks < QUICK_ACKS_ON_MARK)
		receiver->quick_acks = QUICK_ACKS_ON_MARK;
	receiver->echoes_ce |= is_marked;
}

/* Takes a segment that is new, and returns how long its acknowledgement may wait. */
static double take_segment(struct pwfq_connection *connection, uint64_t number, double now_s)
{
	struct pwfq_receiver *receiver = &connection->receiver;
	bool fills_hole = receiver->highest > receiver->expected;

	pwfq_segment_at(connection, number)->is_received = true;
	if (number >= receiver->highest)
		receiver->highest = number + 1;
	if (number > receiver->expected) {
		if (receiver->duplicate_acks++ < PROMPT_DUPLICATES)
			return 0;
		return pwfq_lesser(SACK_DELAY_S, SACK_DELAY_RTTS * connection->sender->rtt_s);
	}
	note_gap(connection, now_s);
	receiver->duplicate_acks = 0;
	while (receiver->expected < receiver->highest &&
	       pwfq_segment_at(connection, receiver->expected)->is_received)
		receiver->expected++;
	if (fills_hole || ++receiver->unacked > 1 ||
	    receiver->expected * connection->mss >= connection->payload_bytes)
		return 0;
	return pwfq_timer_s(0, receiver->ack_delay_s);
}

static void receive_syn(struct pwfq_connection *connection, double sent_s, double delivery_s)
{
	if (isfinite(connection->established_s))
		return;
	connection->established_s = delivery_s + way_back_s(connection);
	connection->min_rtt_s = connection->established_s - sent_s;
}

uint32_t pwfq_receive(struct pwfq_connection *connection, uint32_t transmission, uint8_t flags,
		      bool is_marked, double sent_s, double delivery_s)
{
	struct pwfq_receiver *receiver = &connection->receiver;
	uint64_t number = receiver->through + (uint32_t)(transmission - receiver->through);
	struct pwfq_transmission *sent;
	double delay_s = 0;
	bool is_new;

	if (flags & PWFQ_TCP_SYN) {
		receive_syn(connection, sent_s, delivery_s);
		return 0;
	}
	/* One that was overtaken, as when flow queues collide, is as good as lost. */
	if (number >= connection->transmissions.end)
		return 0;
	if (receiver->ack_due_s < delivery_s)
		pwfq_receiver_flush(connection);
	sent = pwfq_transmission_at(connection, number);
	sent->is_received = true;
	receiver->through = number + 1;
	note_ecn(receiver, flags, is_marked);
	is_new = sent->segment >= receiver->expected &&
		 !pwfq_segment_at(connection, sent->segment)->is_received;
	if (is_new)
		delay_s = take_segment(connection, sent->segment, delivery_s);
	if (delay_s == 0 || receiver->quick_acks || flags & PWFQ_TCP_CWR)
		acknowledge(connection, delivery_s);
	else
		receiver->ack_due_s = pwfq_lesser(receiver->ack_due_s, delivery_s + delay_s);
	return is_new ? pwfq_segment_bytes(connection, sent->segment) : 0;
}
