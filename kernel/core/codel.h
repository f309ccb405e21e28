/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * CoDel (Nichols and others, RFC 8289) for one queue, and a limit on senders that ignore it.
 *
 * Once every packet has waited longer than the target for a whole interval, CoDel signals
 * congestion, by a drop or an ECN mark. The nth signal is followed by another after
 * interval / sqrt(n), until a packet has waited less than the target.
 *
 * That takes many seconds to catch up with a flood, and marks never do. So a long queue that has
 * had ten intervals of signals, and still delays its packets by more than an interval, is shed:
 * whatever has waited longer than the target is dropped, until an interval passes without that.
 * Nothing is random, so a replay gives the same drops.
 *
 * Use, for the packet at the head of a queue whose turn it is:
 *	switch (pwfq_codel_judge(codel, params, now_ns, its wait, packets in the queue)) {
 *	case PWFQ_CODEL_SIGNAL:	if params->ecn and it is ECN-capable, mark it and send it; else
 *	case PWFQ_CODEL_SHED:	drop it, and judge the next;
 *	case PWFQ_CODEL_PASS:	send it, marked if its wait is above params->ce_threshold_ns;
 *	}
 *
 * The last packet of a queue always passes, so a queue whose turn it is always sends.
 */
#ifndef PWFQ_CORE_CODEL_H
#define PWFQ_CORE_CODEL_H

#include "base.h"

#define PWFQ_CODEL_NEVER (~0ULL)

/* RFC 8289: signals that resume within so many intervals start at the rate they had reached. */
#define PWFQ_CODEL_MEMORY_INTERVALS 16
/* Keeps count << 16 within 32 bits. Signals are then interval / 256 apart. */
#define PWFQ_CODEL_MAX_COUNT 65535

/* A sender has this long to respond: ten round trips of the length that the interval is for. */
#define PWFQ_CODEL_PATIENCE_INTERVALS 10
/* A shorter queue is slow because it has few turns, and TCP's initial window alone is ten. */
#define PWFQ_CODEL_FLOOD_PACKETS 16
/* At most so many are shed for one that is sent, which bounds the time of a dequeue. */
#define PWFQ_CODEL_SHED_BATCH 64

enum pwfq_codel_verdict {
	PWFQ_CODEL_PASS,
	PWFQ_CODEL_SIGNAL,
	PWFQ_CODEL_SHED,
};

enum pwfq_codel_state {
	PWFQ_CODEL_CALM,
	PWFQ_CODEL_ABOVE, /* waits have been above the target since since_ns */
	PWFQ_CODEL_SIGNALLING,
	PWFQ_CODEL_SHEDDING, /* the latest was shed at since_ns */
};

struct pwfq_codel_params {
	uint64_t target_ns; /* PWFQ_CODEL_NEVER turns CoDel off */
	uint64_t interval_ns;
	uint64_t ce_threshold_ns; /* or PWFQ_CODEL_NEVER */
	uint32_t keep_packets;	  /* a queue of no more than this is left alone; at least 1 */
	bool ecn;
};

/* Start from all zeroes. */
struct pwfq_codel {
	uint64_t since_ns;
	uint64_t next_ns;     /* of the next signal */
	uint16_t count;	      /* the n of the control law */
	uint16_t first_count; /* what it was when the signals began */
	uint8_t shed;	      /* since the last packet that was sent */
	uint8_t state;
};

/* interval / sqrt(@count), with the root found bit by bit to 1 / 256. */
static inline uint64_t pwfq_codel_gap_ns(uint64_t interval_ns, uint32_t count)
{
	uint32_t bit, root = 0;

	for (bit = 1U << 15; bit; bit >>= 1)
		if ((root | bit) * (root | bit) <= count << 16)
			root |= bit;
	return pwfq_div64(interval_ns << 8, root ? root : 1);
}

static inline void pwfq_codel_start(struct pwfq_codel *c, uint64_t interval_ns, uint64_t now_ns)
{
	bool is_recent = now_ns < c->next_ns + PWFQ_CODEL_MEMORY_INTERVALS * interval_ns;
	uint16_t needed = c->count - c->first_count;

	c->state = PWFQ_CODEL_SIGNALLING;
	c->count = is_recent && needed > 1 ? needed : 1;
	c->first_count = c->count;
	c->next_ns = now_ns + pwfq_codel_gap_ns(interval_ns, c->count);
}

static inline void pwfq_codel_continue(struct pwfq_codel *c, uint64_t interval_ns, uint64_t now_ns)
{
	/* A queue that had no turn for long owes the signals of one interval, and no more. */
	if (c->next_ns + interval_ns < now_ns)
		c->next_ns = now_ns - interval_ns;
	if (c->count < PWFQ_CODEL_MAX_COUNT)
		c->count++;
	c->next_ns += pwfq_codel_gap_ns(interval_ns, c->count) + 1;
}

static inline enum pwfq_codel_verdict pwfq_codel_shed(struct pwfq_codel *c, uint64_t now_ns)
{
	c->state = PWFQ_CODEL_SHEDDING;
	c->since_ns = now_ns;
	if (c->shed++ < PWFQ_CODEL_SHED_BATCH)
		return PWFQ_CODEL_SHED;
	c->shed = 0;
	return PWFQ_CODEL_PASS;
}

static inline enum pwfq_codel_verdict pwfq_codel_late(struct pwfq_codel *c, uint64_t interval_ns,
						      uint64_t now_ns, uint64_t wait_ns,
						      uint32_t qlen)
{
	uint64_t lasted_ns = now_ns - c->since_ns;

	if (c->state == PWFQ_CODEL_ABOVE) {
		if (lasted_ns < interval_ns)
			return PWFQ_CODEL_PASS;
		c->since_ns = now_ns;
		pwfq_codel_start(c, interval_ns, now_ns);
		return PWFQ_CODEL_SIGNAL;
	}
	if (c->state == PWFQ_CODEL_SIGNALLING) {
		if (lasted_ns >= PWFQ_CODEL_PATIENCE_INTERVALS * interval_ns &&
		    wait_ns > interval_ns && qlen >= PWFQ_CODEL_FLOOD_PACKETS)
			return pwfq_codel_shed(c, now_ns);
		if (now_ns < c->next_ns)
			return PWFQ_CODEL_PASS;
		pwfq_codel_continue(c, interval_ns, now_ns);
		return PWFQ_CODEL_SIGNAL;
	}
	if (c->state == PWFQ_CODEL_SHEDDING &&
	    lasted_ns < PWFQ_CODEL_MEMORY_INTERVALS * interval_ns)
		return pwfq_codel_shed(c, now_ns);

	c->state = PWFQ_CODEL_ABOVE;
	c->since_ns = now_ns;
	return PWFQ_CODEL_PASS;
}

/* What becomes of a packet that has waited @wait_ns, and heads a queue of @qlen with itself. */
static __always_inline enum pwfq_codel_verdict pwfq_codel_judge(struct pwfq_codel *c,
								const struct pwfq_codel_params *p,
								uint64_t now_ns, uint64_t wait_ns,
								uint32_t qlen)
{
	if (wait_ns >= p->target_ns && qlen > p->keep_packets)
		return pwfq_codel_late(c, p->interval_ns, now_ns, wait_ns, qlen);

	if (c->state != PWFQ_CODEL_CALM) {
		c->shed = 0;
		if (c->state != PWFQ_CODEL_SHEDDING || now_ns - c->since_ns >= p->interval_ns)
			c->state = PWFQ_CODEL_CALM;
	}
	return PWFQ_CODEL_PASS;
}

#endif /* PWFQ_CORE_CODEL_H */
