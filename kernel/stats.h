/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics: what each packet adds to them. stats.c reads them. */
#ifndef PWFQ_STATS_H
#define PWFQ_STATS_H

#include "ring.h"

void pwfq_class_read(struct pwfq_qdisc *q, u32 id, struct tc_pwfq_class_stats *stats);
int pwfq_dump_stats(struct Qdisc *sch, struct gnet_dump *d);
int pwfq_class_dump_stats(struct Qdisc *sch, unsigned long arg, struct gnet_dump *d);

pwfq_hot void pwfq_sum_add(struct tc_pwfq_sum *sum, u64 value)
{
	sum->hi += __builtin_add_overflow(sum->lo, value, &sum->lo);
}

pwfq_hot void pwfq_sum_add_square(struct tc_pwfq_sum *sum, u64 value)
{
	u32 high = upper_32_bits(value), low = lower_32_bits(value);

	/* value^2 = high^2 * 2^64 + high * low * 2^33 + low^2, and high is 0 below 4.3 s */
	pwfq_sum_add(sum, mul_u32_u32(low, low));
	if (unlikely(high)) {
		u64 cross = mul_u32_u32(high, low);

		sum->hi += mul_u32_u32(high, high) + (cross >> 31);
		pwfq_sum_add(sum, cross << 33);
	}
}

/* Counts and records an arrival of @len bytes, and returns its length on the wire. */
pwfq_hot u32 pwfq_count_arrival(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 id, u32 len,
				u64 now)
{
	u32 wire_len = pwfq_link_wire_len(&q->link, len);

	cl->stats.arrivals++;
	cl->stats.arrival_bytes += len;
	cl->stats.arrival_wire_bytes += wire_len;
	cl->size_hist[tc_pwfq_size_bucket(len)]++;
	pwfq_ring_record(q, id, len, now);
	return wire_len;
}

pwfq_hot void pwfq_count_wait(struct pwfq_class *cl, u64 wait_ns)
{
	cl->wait_hist[tc_pwfq_wait_bucket(wait_ns)]++;
	pwfq_sum_add(&cl->stats.wait_ns, wait_ns);
	pwfq_sum_add_square(&cl->stats.wait_sq_ns2, wait_ns);
	if (unlikely(wait_ns > cl->stats.wait_max_ns))
		cl->stats.wait_max_ns = wait_ns;
}

pwfq_hot void pwfq_count_departure(struct pwfq_qdisc *q, struct pwfq_class *cl, u32 len,
				   u32 wire_len, u64 now)
{
	cl->stats.departures++;
	cl->stats.departure_bytes += len;
	cl->stats.departure_wire_bytes += wire_len;

	if (q->busy) {
		q->stats.busy_ns += now - q->last_departure_ns;
		q->stats.busy_wire_bytes += q->last_wire_len;
		q->stats.busy_packets++;
	}
	q->busy = true;
	q->last_departure_ns = now;
	q->last_wire_len = wire_len;
}

#endif /* PWFQ_STATS_H */
