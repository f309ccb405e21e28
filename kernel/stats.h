/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Statistics: what each packet adds to them. stats.c reads them. */
#ifndef PWFQ_STATS_H
#define PWFQ_STATS_H

#include "pwfq.h"

void pwfq_sum_add_square(struct tc_pwfq_sum *sum, u64 value);
void pwfq_class_read(struct pwfq_qdisc *q, u32 id, struct tc_pwfq_class_stats *stats);
int pwfq_dump_stats(struct Qdisc *sch, struct gnet_dump *d);
int pwfq_class_dump_stats(struct Qdisc *sch, unsigned long arg, struct gnet_dump *d);

pwfq_hot void pwfq_sum_add(struct tc_pwfq_sum *sum, u64 value)
{
	sum->hi += __builtin_add_overflow(sum->lo, value, &sum->lo);
}

/* Brings the integral of the queue's length up to @now. Precedes every change of the length. */
pwfq_hot void pwfq_count_qlen(struct pwfq_class *cl, u64 now)
{
	pwfq_sum_add(&cl->stats.qlen_ns, (now - cl->qlen_since_ns) * cl->stats.qlen);
	cl->qlen_since_ns = now;
}

pwfq_hot void pwfq_count_arrival(struct pwfq_class *cl, u32 len, u32 wire_len)
{
	cl->stats.arrivals++;
	cl->stats.arrival_bytes += len;
	cl->stats.arrival_wire_bytes += wire_len;
	cl->size_hist[tc_pwfq_size_bucket(len)]++;
}

pwfq_hot void pwfq_count_wait(struct pwfq_class *cl, u64 wait_ns)
{
	cl->wait_hist[tc_pwfq_wait_bucket(wait_ns)]++;
	pwfq_sum_add(&cl->stats.wait_ns, wait_ns);
	if (likely(wait_ns <= U32_MAX))
		pwfq_sum_add(&cl->stats.wait_sq_ns2, mul_u32_u32(wait_ns, wait_ns));
	else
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
