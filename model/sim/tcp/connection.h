/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * One TCP connection as Linux runs it: both ends, and the way back between them. The caller
 * carries its packets forward. Nothing is reordered, and no acknowledgement is lost.
 *
 * Sequence numbers and windows count segments. Each sending of a segment is a transmission with a
 * number of its own. Since transmissions arrive in order, an acknowledgement need only say how far
 * they have got, and the sender then learns all that SACK blocks and timestamps would tell it.
 */
#ifndef PWFQ_SIM_TCP_CONNECTION_H
#define PWFQ_SIM_TCP_CONNECTION_H

#include "sim/tcp/bbr.h"
#include "sim/tcp/cubic.h"
#include "sim/tcp/deque.h"
#include "source/tcp.h"

#define PWFQ_TCP_FIN 0x01
#define PWFQ_TCP_SYN 0x02
#define PWFQ_TCP_ACK 0x10
#define PWFQ_TCP_ECE 0x40
#define PWFQ_TCP_CWR 0x80

/* A timer tick of Debian's kernels, which have HZ=250. */
#define PWFQ_TICK_S 0.004
#define PWFQ_MIN_RTO_S 0.2

struct pwfq_tcp_packet {
	uint32_t transmission; /* the low bits of its number, if it has payload or a FIN */
	uint32_t sequence;     /* as on the wire: bytes since the SYN */
	uint32_t bytes;
	uint8_t header_bytes, flags;
	bool is_ect;
};

struct pwfq_connection;

/* What all connections of a simulation share. */
struct pwfq_tcp_world {
	void (*send)(void *user, const struct pwfq_connection *connection, double now_s,
		     const struct pwfq_tcp_packet *packet);
	void *user;
	struct pwfq_random *random;
	size_t *spare_bytes;
	bool *is_full; /* set when more memory was needed than that */
};

enum pwfq_segment_fate {
	PWFQ_IN_FLIGHT,
	PWFQ_LOST, /* as far as the sender knows, and not yet sent again */
	PWFQ_ACKED,
};

struct pwfq_tcp_segment {
	uint64_t transmission; /* its latest */
	enum pwfq_segment_fate fate;
	bool is_resent;
	bool is_received; /* the receiver's knowledge, not the sender's */
};

struct pwfq_transmission {
	uint64_t segment;
	double sent_s;
	/* The state of delivery at that time, for a sample of its rate. */
	uint64_t delivered;
	double delivered_s, flight_start_s;
	bool is_app_limited;
	bool is_received;
};

struct pwfq_ack {
	double arrival_s;
	uint64_t through; /* it tells of the transmissions before this one */
	bool has_ece;
};

/* What one acknowledgement tells a congestion control. */
struct pwfq_ack_sample {
	double now_s;
	double rtt_s;	 /* 0 if it gives none */
	bool is_delayed; /* the receiver probably held it back */
	bool advances;	 /* the start of the window */
	int acked, lost; /* segments, newly */
	int prior_in_flight;
	/* Delivery rate estimation, as in draft-cheng-iccrg-delivery-rate-estimation. */
	double rate_pps; /* 0 if it gives none */
	uint64_t prior_delivered;
	bool is_app_limited;
};

/* Linux's congestion states. Its Disorder counts as open here. */
enum pwfq_tcp_state {
	PWFQ_TCP_OPEN,
	PWFQ_TCP_MARKED, /* reducing its window for an ECN mark */
	PWFQ_TCP_RECOVERY,
	PWFQ_TCP_TIMED_OUT,
};

struct pwfq_congestion_control {
	void (*start)(struct pwfq_connection *connection, double now_s); /* may be NULL */
	/* Congestion is seen: returns the new slow-start threshold. */
	int (*reduce)(struct pwfq_connection *connection);
	void (*time_out)(struct pwfq_connection *connection, double now_s); /* may be NULL */
	/* A timeout turns out to be spurious. May be NULL. */
	void (*undo)(struct pwfq_connection *connection);
	/* Sees each sample of the round trip. May be NULL. */
	void (*observe)(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample);
	/* It has one of these: it grows a window that is in use, or it sets window and pace itself.
	 */
	void (*grow)(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample);
	void (*control)(struct pwfq_connection *connection, const struct pwfq_ack_sample *sample);
};

extern const struct pwfq_congestion_control pwfq_reno, pwfq_cubic, pwfq_bbr;

struct pwfq_receiver {
	uint64_t expected, highest; /* the first segment that is missing, and one past the last */
	uint64_t through;	    /* one past the last transmission that it got */
	int unacked, quick_acks, duplicate_acks;
	bool echoes_ce;
	double ack_due_s; /* infinite if it owes none */
	double ack_delay_s, last_packet_s, last_ack_s;
};

struct pwfq_connection {
	const struct pwfq_tcp_world *world;
	const struct pwfq_sender *sender;
	const struct pwfq_congestion_control *control;
	uint32_t mss, header_bytes;
	uint64_t payload_bytes, n_segments; /* the last segment may be a FIN with no payload */
	int max_window;

	bool is_established, is_closed;
	double established_s; /* until then, when the answer to a SYN will arrive */
	double completion_s;  /* from then until all the payload was acknowledged; 0 before */

	/* The first is unacknowledged, and the end is the next new one. */
	struct pwfq_deque segments;
	/* Those that are not yet known to have arrived or to be lost. */
	struct pwfq_deque transmissions;
	uint64_t reported;	/* acknowledgements have told of the transmissions before this */
	struct pwfq_deque acks; /* on their way back */

	enum pwfq_tcp_state state;
	int cwnd, ssthresh, growth_credit;
	int in_flight, lost, sacked;
	uint64_t first_lost; /* no segment before this one is lost */
	uint64_t recovery_end;
	bool owes_cwr;
	int prior_cwnd, prior_ssthresh, prr_delivered, prr_sent;
	double undoable_s; /* when a timeout that may yet be undone struck; 0 if none did */

	/* Whether the window was in use in the last round trip (RFC 2861). */
	bool is_cwnd_limited;
	int max_outstanding;
	uint64_t usage_end;

	double srtt_s, min_rtt_s, rack_rtt_s, rto_s;
	double deviation_s, round_deviation_s, rtt_variation_s;
	uint64_t rtt_round_end;
	double timeout_s, probe_s, reorder_s; /* deadlines, infinite while they are off */
	int timeouts;			      /* in a row */

	bool is_paced, awaits_pace;
	double pace_pps, max_pps, next_send_s;

	uint64_t delivered, total_lost, app_limited_until;
	double delivered_s, flight_start_s;

	struct pwfq_receiver receiver;
	union {
		struct pwfq_cubic cubic;
		struct pwfq_bbr bbr;
	};
};

/* fmin() and fmax() are calls, for the sake of NaNs that do not occur here. */
static inline double pwfq_lesser(double a, double b)
{
	return a < b ? a : b;
}

static inline double pwfq_greater(double a, double b)
{
	return a > b ? a : b;
}

static inline struct pwfq_tcp_segment *pwfq_segment_at(const struct pwfq_connection *connection,
						       uint64_t number)
{
	return pwfq_deque_at(&connection->segments, struct pwfq_tcp_segment, number);
}

static inline struct pwfq_transmission *
pwfq_transmission_at(const struct pwfq_connection *connection, uint64_t number)
{
	return pwfq_deque_at(&connection->transmissions, struct pwfq_transmission, number);
}

static inline int pwfq_outstanding(const struct pwfq_connection *connection)
{
	return connection->segments.end - connection->segments.first;
}

static inline uint32_t pwfq_segment_bytes(const struct pwfq_connection *connection,
					  uint64_t segment)
{
	uint64_t before = segment * connection->mss;

	if (before + connection->mss <= connection->payload_bytes)
		return connection->mss;
	return before < connection->payload_bytes ? connection->payload_bytes - before : 0;
}

/* connection.c */

/*
 * Sends the SYN of a flow of @bytes, which may be infinite, over a link of @rate_bps. It reuses the
 * memory of an earlier connection, so the first time @connection must be all zeros.
 */
void pwfq_connection_open(struct pwfq_connection *connection, const struct pwfq_tcp_world *world,
			  const struct pwfq_sender *sender, double bytes, double rate_bps,
			  double now_s);
void pwfq_connection_release(struct pwfq_connection *connection);
/* When it next has something to do. Only running it, or a packet's delivery, changes that. */
double pwfq_connection_next_s(const struct pwfq_connection *connection);
/* Does one such thing. */
void pwfq_connection_run(struct pwfq_connection *connection, double now_s);

/* receiver.c */

/*
 * A packet that was sent at @sent_s will be delivered at @delivery_s. The receiver must hear of it
 * by then. Returns the payload that is new to it.
 */
uint32_t pwfq_receive(struct pwfq_connection *connection, uint32_t transmission, uint8_t flags,
		      bool is_marked, double sent_s, double delivery_s);
/* Sends the acknowledgement that it has delayed. */
void pwfq_receiver_flush(struct pwfq_connection *connection);

/* output.c */

void pwfq_send_control(struct pwfq_connection *connection, uint8_t flags, double now_s);
/* Sends what window and pace allow. */
void pwfq_send_window(struct pwfq_connection *connection, double now_s);
void pwfq_send_probe(struct pwfq_connection *connection, double now_s);
/* Starts the retransmission timer anew, and sets the time of a tail loss probe. */
void pwfq_restart_timeout(struct pwfq_connection *connection, double now_s);
void pwfq_schedule_probe(struct pwfq_connection *connection, double now_s);

/* input.c */

void pwfq_update_rtt(struct pwfq_connection *connection, double rtt_s);
/* Of a sender whose congestion control sets no pace. It then decides only the size of bursts. */
void pwfq_update_pace(struct pwfq_connection *connection);
void pwfq_take_ack(struct pwfq_connection *connection, const struct pwfq_ack *ack);
void pwfq_end_reordering(struct pwfq_connection *connection, double now_s);
void pwfq_time_out(struct pwfq_connection *connection, double now_s);

/* reno.c */

/* Grows the window up to the threshold, and returns what is left of @acked. */
int pwfq_slow_start(struct pwfq_connection *connection, int acked);
/* Grows it by one segment for each @per_segment acknowledged. */
void pwfq_additive_increase(struct pwfq_connection *connection, int per_segment, int acked);

/* The kernel's timers fire late: by a tick, and long ones by a part of their length too. */
static inline double pwfq_timer_s(double now_s, double after_s)
{
	return now_s + after_s * (1 + 1.0 / 32) + PWFQ_TICK_S;
}

#endif
