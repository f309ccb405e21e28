/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The ring of arrivals. The writer, under the qdisc's lock, overwrites the oldest record and
 * never looks at the readers. Each reader has a cursor, copies without a lock, and then
 * discards whatever the writer reached meanwhile. So a reader that falls behind gets the latest
 * unbroken run and an exact count of what it missed, and can never slow a packet down.
 */
#ifndef PWFQ_RING_H
#define PWFQ_RING_H

#include "headers.h"

/* The arrays are allocated apart: with a header, each would be rounded up to twice its size. */
struct pwfq_ring {
	unsigned long head; /* records written so far */
	unsigned long mask; /* size - 1 */
	struct tc_pwfq_arrival *records;
	struct tc_pwfq_flow_tag *tags; /* from when a reader first wants them */
	struct rcu_head rcu;
	struct pwfq_tag_cache tag_cache; /* the writer's alone */
};

/* A request to open a ring, and the memory that it has been given and has not used. */
struct pwfq_opening {
	u32 portid; /* a reader is known by its netlink port */
	u32 size;
	bool wants_tags;
	bool lacks_ring, lacks_tags;
	struct pwfq_ring_reader *reader;
	struct pwfq_ring *ring;
	struct tc_pwfq_flow_tag *tags;
};

/* What one read takes from the ring: records[first] to records[end - 1]. */
struct pwfq_ring_run {
	u64 time_ns;
	u64 lost;		    /* arrivals missed before records[first] */
	unsigned long cursor, head; /* the reader's and the ring's, at time_ns */
	u32 ring_size;
	u32 first;
	u32 end;
	bool has_tags;
	struct tc_pwfq_arrival *records;
	struct tc_pwfq_flow_tag *tags;
};

/*
 * These allocate or free, and their caller holds no lock. A reader over its cgroup's memory.high
 * sleeps for seconds in an allocation, and others wait for the mutex of genl.c with RTNL held.
 */
int pwfq_opening_provide(struct pwfq_opening *opening);
void pwfq_opening_release(struct pwfq_opening *opening);
int pwfq_run_provide(struct pwfq_ring_run *run);
void pwfq_run_free(struct pwfq_ring_run *run);

/* These never allocate, and their caller holds that mutex. */
int pwfq_ring_open(struct pwfq_qdisc *q, struct pwfq_opening *opening);
int pwfq_ring_measure(struct pwfq_qdisc *q, u32 portid, struct pwfq_ring_run *run);
int pwfq_ring_read(struct pwfq_qdisc *q, u32 portid, struct pwfq_ring_run *run);
int pwfq_ring_close(struct pwfq_qdisc *q, u32 portid);
void pwfq_ring_close_all(struct pwfq_qdisc *q);

/* The caller holds the qdisc's lock. */
void pwfq_ring_write(struct pwfq_qdisc *q, struct pwfq_ring *ring, u32 id,
		     const struct sk_buff *skb, u64 now);

static __always_inline void pwfq_ring_record(struct pwfq_qdisc *q, u32 id,
					     const struct sk_buff *skb, u64 now)
{
	struct pwfq_ring *ring = rcu_dereference_bh(q->ring);

	if (unlikely(ring))
		pwfq_ring_write(q, ring, id, skb, now);
}

#endif /* PWFQ_RING_H */
