/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A clock that bytes advance at a fixed rate. The link has one, and so has each ceiling. */
#ifndef PWFQ_CORE_PACE_H
#define PWFQ_CORE_PACE_H

#include "base.h"

/* Start from all zeroes, which is an infinite rate. */
struct pwfq_pace {
	uint64_t free_ns;   /* when the latest packet ends */
	uint64_t byte_ns;   /* the time of one byte: whole nanoseconds, */
	uint32_t byte_frac; /* and 2^-32 ns */
	uint32_t free_frac; /* the part of free_ns below a nanosecond, carried to the next packet */
};

/*
 * Sets the rate, below 2^48 bit/s; 0 is infinite. A byte's time is kept to 2^-32 ns, so the
 * rate is right to 12 parts in a billion at 400 Gbit/s, and closer below.
 */
static inline void pwfq_pace_set_rate(struct pwfq_pace *pace, uint64_t rate_bps)
{
	const uint64_t byte_ns_at_1bps = 8000000000ULL;
	uint64_t rest, high;

	pace->byte_ns = 0;
	pace->byte_frac = 0;
	if (!rate_bps)
		return;

	/* Long division, 16 bits at a time, since the remainder has no room for 32. */
	pace->byte_ns = pwfq_div64(byte_ns_at_1bps, rate_bps);
	rest = (byte_ns_at_1bps - pace->byte_ns * rate_bps) << 16;
	high = pwfq_div64(rest, rate_bps);
	rest = (rest - high * rate_bps) << 16;
	pace->byte_frac = (uint32_t)(high << 16 | pwfq_div64(rest, rate_bps));
}

/* Starts a packet at free_ns, and moves free_ns to its end. */
static __always_inline void pwfq_pace_send(struct pwfq_pace *pace, uint32_t wire_len)
{
	uint64_t frac = (uint64_t)wire_len * pace->byte_frac + pace->free_frac;

	pace->free_frac = (uint32_t)frac;
	pace->free_ns += (frac >> 32) + wire_len * pace->byte_ns;
}

/* Gives up any unused time before @start_ns. */
static __always_inline void pwfq_pace_skip_to(struct pwfq_pace *pace, uint64_t start_ns)
{
	if (pace->free_ns < start_ns) {
		pace->free_ns = start_ns;
		pace->free_frac = 0;
	}
}

/* A new rate while a packet of @wire_len is under way. It ends when it would have, or sooner. */
static inline void pwfq_pace_change_rate(struct pwfq_pace *pace, uint64_t rate_bps,
					 uint32_t wire_len, uint64_t now_ns)
{
	uint64_t old_free_ns = pace->free_ns;

	pwfq_pace_set_rate(pace, rate_bps);
	pace->free_ns = now_ns;
	pwfq_pace_send(pace, wire_len);
	if (old_free_ns < pace->free_ns)
		pace->free_ns = old_free_ns > now_ns ? old_free_ns : now_ns;
}

#endif /* PWFQ_CORE_PACE_H */
