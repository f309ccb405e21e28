/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The ring of arrivals. The writer, under the qdisc's lock, overwrites the oldest record and
 * never looks at the readers. Each reader has a cursor, copies without a lock, and then
 * discards whatever the writer reached meanwhile. So a reader that falls behind gets the latest
 * unbroken run and an exact count of what it missed, and can never slow a packet down.
 */
#ifndef PWFQ_RING_H
#define PWFQ_RING_H

#include "pwfq.h"

struct pwfq_ring {
	unsigned long head; /* records written so far */
	unsigned long mask; /* size - 1 */
	struct rcu_head rcu;
	struct tc_pwfq_arrival records[];
};

/* What one read took from the ring: records[first] to records[end - 1]. Free with kvfree(). */
struct pwfq_run {
	u64 time_ns;
	u64 lost; /* arrivals missed before records[first] */
	u32 ring_size;
	u32 first;
	u32 end;
	struct tc_pwfq_arrival records[];
};

/* The caller of these holds the mutex of genl.c. A reader is known by its netlink port. */
int pwfq_ring_open(struct pwfq_qdisc *q, u32 portid, u32 size);
struct pwfq_run *pwfq_ring_read(struct pwfq_qdisc *q, u32 portid);
int pwfq_ring_close(struct pwfq_qdisc *q, u32 portid);
void pwfq_ring_close_all(struct pwfq_qdisc *q);

static __always_inline void pwfq_ring_record(struct pwfq_qdisc *q, u32 id, u32 len, u64 now)
{
	struct pwfq_ring *ring = rcu_dereference_bh(q->ring);
	unsigned long head;

	if (likely(!ring))
		return;

	head = ring->head;
	/* A reader that sees this record also sees head: pairs with pwfq_ring_copy(). */
	smp_wmb();
	ring->records[head & ring->mask] = (struct tc_pwfq_arrival){
		.time_ns = now,
		.bytes = len,
		.class_id = id + 1,
	};
	/* A reader that sees the new head also sees the record: pairs with pwfq_ring_read(). */
	smp_store_release(&ring->head, head + 1);
}

#endif /* PWFQ_RING_H */
