// SPDX-License-Identifier: GPL-2.0-or-later
/* The readers' side of the ring of arrivals, which exists only while it has one. See ring.h. */
#include <linux/log2.h>
#include <linux/slab.h>

#include "ring.h"

struct pwfq_ring_reader {
	struct list_head node;
	unsigned long cursor; /* the next record that it has not had */
	u32 portid;
};

static struct pwfq_ring *pwfq_ring_of(struct pwfq_qdisc *q)
{
	/* Every caller holds the mutex of genl.c. */
	return rcu_dereference_protected(q->ring, true);
}

static struct pwfq_ring_reader *pwfq_ring_find_reader(struct pwfq_qdisc *q, u32 portid)
{
	struct pwfq_ring_reader *reader;

	list_for_each_entry(reader, &q->ring_readers, node)
		if (reader->portid == portid)
			return reader;
	return NULL;
}

int pwfq_ring_open(struct pwfq_qdisc *q, u32 portid, u32 size)
{
	struct pwfq_ring *ring = pwfq_ring_of(q);
	struct pwfq_ring_reader *reader;

	if (pwfq_ring_find_reader(q, portid))
		return -EEXIST;
	reader = kzalloc(sizeof(*reader), GFP_KERNEL_ACCOUNT);
	if (!reader)
		return -ENOMEM;

	if (ring) {
		reader->cursor = READ_ONCE(ring->head);
	} else {
		size = roundup_pow_of_two(size);
		ring = kvzalloc(struct_size(ring, records, size),
				GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
		if (!ring) {
			kfree(reader);
			return -ENOMEM;
		}
		ring->mask = size - 1;
		rcu_assign_pointer(q->ring, ring);
	}
	reader->portid = portid;
	list_add(&reader->node, &q->ring_readers);
	return 0;
}

/* Copies @count records from number @from on. Returns how many at the start may be torn. */
static u32 pwfq_ring_copy(const struct pwfq_ring *ring, struct tc_pwfq_arrival *to,
			  unsigned long from, u32 count)
{
	u32 at = from & ring->mask;
	u32 before_wrap = min_t(u32, count, ring->mask + 1 - at);
	unsigned long ahead;

	/* The writer may be overwriting these. What it has reached is found below, and discarded.
	 */
	data_race(memcpy(to, ring->records + at, before_wrap * sizeof(*to)));
	/* Likewise after the wrap. */
	data_race(memcpy(to + before_wrap, ring->records, (count - before_wrap) * sizeof(*to)));
	/* Head is at least as new as any record just seen: pairs with pwfq_ring_record(). */
	smp_rmb();

	/* The writer may be in the middle of record head, which replaces head - size. */
	ahead = READ_ONCE(ring->head) - from;
	return ahead > ring->mask ? min_t(unsigned long, ahead - ring->mask, count) : 0;
}

/* Takes all that a reader has not had and the ring still holds. Returns an ERR_PTR on failure. */
struct pwfq_run *pwfq_ring_read(struct pwfq_qdisc *q, u32 portid)
{
	struct pwfq_ring_reader *reader = pwfq_ring_find_reader(q, portid);
	struct pwfq_ring *ring = pwfq_ring_of(q);
	u64 now = ktime_get_ns();
	struct pwfq_run *run;
	unsigned long head;
	u32 count;

	if (!reader)
		return ERR_PTR(-EBADF);

	/* The records before head are complete: pairs with pwfq_ring_record(). */
	head = smp_load_acquire(&ring->head);
	count = min(head - reader->cursor, ring->mask + 1);
	run = kvmalloc(struct_size(run, records, count), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
	if (!run)
		return ERR_PTR(-ENOMEM);

	run->time_ns = now;
	run->ring_size = ring->mask + 1;
	run->first = pwfq_ring_copy(ring, run->records, head - count, count);
	run->end = count;
	run->lost = head - reader->cursor - count + run->first;
	reader->cursor = head;
	return run;
}

static void pwfq_ring_remove_reader(struct pwfq_qdisc *q, struct pwfq_ring_reader *reader)
{
	struct pwfq_ring *ring = pwfq_ring_of(q);

	list_del(&reader->node);
	kfree(reader);
	if (list_empty(&q->ring_readers)) {
		RCU_INIT_POINTER(q->ring, NULL);
		kvfree_rcu(ring, rcu);
	}
}

int pwfq_ring_close(struct pwfq_qdisc *q, u32 portid)
{
	struct pwfq_ring_reader *reader = pwfq_ring_find_reader(q, portid);

	if (!reader)
		return -EBADF;
	pwfq_ring_remove_reader(q, reader);
	return 0;
}

void pwfq_ring_close_all(struct pwfq_qdisc *q)
{
	struct pwfq_ring_reader *reader, *next;

	list_for_each_entry_safe(reader, next, &q->ring_readers, node)
		pwfq_ring_remove_reader(q, reader);
}
