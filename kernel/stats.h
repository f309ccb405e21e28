/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics: what each packet adds to them. stats.c reads them. */
#ifndef PWFQ_STATS_H
#define PWFQ_STATS_H

#include "ring.h"

void pwfq_class_read(struct pwfq_qdisc *q, u32 id, struct tc_pwfq_class_stats *stats);
int pwfq_dump_stats(struct Qdisc *sch, struct gnet_dump *d);
int pwfq_class_dump_stats(struct Qdisc *sch, unsigned long arg, struct gnet_dump *d);

static __always_inline void pwfq_sum_add(struct tc_pwfq_sum *sum, u64 value)
{
	sum->hi += __builtin_add_overflow(sum->lo, value, &sum->lo);
}

/* Counts and records an arrival. */
static __always_inline void pwfq_count_arrival(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 id,
					       const struct sk_buff *skb, u32 wire_len, u64 now)
{
	u32 len = qdisc_pkt_len(skb);

	cl->stats.arrivals++;
	cl->stats.arrival_bytes += len;
	cl->stats.arrival_wire_bytes += wire_len;
	cl->size_hist[tc_pwfq_size_bucket(len)]++;
	pwfq_ring_record(q, id, skb, now);
}

static __always_inline void pwfq_count_wait(struct pwfq_class *cl, u64 wait_ns)
{
	u32 high = upper_32_bits(wait_ns), low = lower_32_bits(wait_ns);

	pwfq_sum_add(&cl->stats.wait_ns, wait_ns);
	if (unlikely(wait_ns > cl->stats.wait_max_ns))
		cl->stats.wait_max_ns = wait_ns;

	/* wait^2 = high^2 * 2^64 + high * low * 2^33 + low^2, and high is 0 below 4.3 s */
	if (likely(!high)) {
		cl->wait_hist[tc_pwfq_wait_bucket(low)]++;
	} else {
		u64 cross = mul_u32_u32(high, low);

		cl->stats.wait_sq_ns2.hi += mul_u32_u32(high, high) + (cross >> 31);
		pwfq_sum_add(&cl->stats.wait_sq_ns2, cross << 33);
		cl->wait_hist[tc_pwfq_wait_bucket(wait_ns)]++;
	}
	pwfq_sum_add(&cl->stats.wait_sq_ns2, mul_u32_u32(low, low));
}

static __always_inline void pwfq_count_departure(struct pwfq_qdisc *q, struct pwfq_class *cl,
						 u32 wire_len, u64 now)
{
	cl->stats.departures++;
	cl->stats.departure_wire_bytes += wire_len;

	if (!q->busy) {
		q->busy = true;
		q->idle.ns += now - q->last_departure_ns;
		q->idle.wire_bytes += q->last_wire_len;
		q->idle.packets++;
	}
	q->last_departure_ns = now;
	q->last_wire_len = wire_len;
}

/* The latest departure keeps the link for @wire_len more, which no class counts as sent. */
static inline void pwfq_count_link_used(struct pwfq_qdisc *q, u32 wire_len)
{
	q->last_wire_len += wire_len;
	q->idle.wire_bytes -= wire_len;
}

#endif /* PWFQ_STATS_H */
