// SPDX-License-Identifier: GPL-2.0-or-later
/* The ring of arrivals, which exists only while it has one. See ring.h. */
#include <linux/slab.h>

#include "ring.h"

struct pwfq_ring_reader {
	struct list_head node;
	unsigned long cursor; /* the next record that it has not had */
	u32 portid;
	bool wants_tags;
};

void pwfq_ring_write(struct pwfq_qdisc *q, struct pwfq_ring *ring, u32 id,
		     const struct sk_buff *skb, u64 now)
{
	/* Pairs with the release in pwfq_ring_open(). */
	struct tc_pwfq_flow_tag *tags = READ_ONCE(ring->tags);
	unsigned long head = ring->head;

	/* A reader that sees this record also sees head: pairs with pwfq_ring_read(). */
	smp_wmb();
	ring->records[head & ring->mask] = (struct tc_pwfq_arrival){
		.time_ns = now,
		.bytes = qdisc_pkt_len(skb),
		.class_id = id + 1,
	};
	if (tags)
		pwfq_flow_tag(skb, q, id, &ring->tag_cache, &tags[head & ring->mask]);
	/* A reader that sees the new head also sees the record: pairs with pwfq_ring_measure(). */
	smp_store_release(&ring->head, head + 1);
}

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

static void *pwfq_ring_alloc(u32 count, size_t size)
{
	return kvcalloc(count, size, GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
}

static void pwfq_ring_free(struct rcu_head *rcu)
{
	struct pwfq_ring *ring = container_of(rcu, struct pwfq_ring, rcu);

	kvfree(ring->records);
	kvfree(ring->tags);
	kvfree(ring);
}

void pwfq_opening_release(struct pwfq_opening *opening)
{
	if (opening->ring)
		pwfq_ring_free(&opening->ring->rcu);
	kvfree(opening->tags);
	kvfree(opening->reader);
	opening->ring = NULL;
	opening->tags = NULL;
	opening->reader = NULL;
}

/* Allocates what pwfq_ring_open() has found lacking. */
int pwfq_opening_provide(struct pwfq_opening *opening)
{
	struct pwfq_ring *ring;

	pwfq_opening_release(opening);
	opening->reader = pwfq_ring_alloc(1, sizeof(*opening->reader));
	if (opening->lacks_tags)
		opening->tags = pwfq_ring_alloc(opening->size, sizeof(*opening->tags));
	if (!opening->reader || (opening->lacks_tags && !opening->tags))
		return -ENOMEM;
	if (!opening->lacks_ring)
		return 0;

	ring = pwfq_ring_alloc(1, sizeof(*ring));
	if (!ring)
		return -ENOMEM;
	opening->ring = ring;
	ring->mask = opening->size - 1;
	ring->records = pwfq_ring_alloc(opening->size, sizeof(*ring->records));
	return ring->records ? 0 : -ENOMEM;
}

/* -EAGAIN if @opening lacks the memory for the ring as it is now, and then says what it needs. */
int pwfq_ring_open(struct pwfq_qdisc *q, struct pwfq_opening *opening)
{
	struct pwfq_ring_reader *reader = opening->reader;
	struct pwfq_ring *ring = pwfq_ring_of(q);
	u32 tags_size = opening->tags ? opening->size : 0;

	if (pwfq_ring_find_reader(q, opening->portid))
		return -EEXIST;
	opening->lacks_ring = !ring;
	opening->lacks_tags = opening->wants_tags && !(ring && ring->tags);
	if (ring)
		opening->size = ring->mask + 1;
	if (!reader || (!ring && !opening->ring) ||
	    (opening->lacks_tags && tags_size != opening->size))
		return -EAGAIN;

	if (!ring)
		swap(ring, opening->ring);
	if (opening->lacks_tags) {
		/* The writer sees them zeroed: pairs with pwfq_ring_write(). */
		smp_store_release(&ring->tags, opening->tags);
		opening->tags = NULL;
	}
	reader->cursor = READ_ONCE(ring->head);
	reader->portid = opening->portid;
	reader->wants_tags = opening->wants_tags;
	list_add(&reader->node, &q->ring_readers);
	opening->reader = NULL;
	rcu_assign_pointer(q->ring, ring);
	return 0;
}

/* Makes @run stand for all that a reader has not had and the ring still holds. */
int pwfq_ring_measure(struct pwfq_qdisc *q, u32 portid, struct pwfq_ring_run *run)
{
	const struct pwfq_ring_reader *reader = pwfq_ring_find_reader(q, portid);
	const struct pwfq_ring *ring = pwfq_ring_of(q);

	if (!reader)
		return -EBADF;
	run->time_ns = ktime_get_ns();
	/* The records before head are complete: pairs with pwfq_ring_write(). */
	run->head = smp_load_acquire(&ring->head);
	run->cursor = reader->cursor;
	run->ring_size = ring->mask + 1;
	run->end = min(run->head - run->cursor, ring->mask + 1);
	run->has_tags = reader->wants_tags;
	return 0;
}

int pwfq_run_provide(struct pwfq_ring_run *run)
{
	run->records = pwfq_ring_alloc(run->end ?: 1, sizeof(*run->records));
	if (run->has_tags)
		run->tags = pwfq_ring_alloc(run->end ?: 1, sizeof(*run->tags));
	return !run->records || (run->has_tags && !run->tags) ? -ENOMEM : 0;
}

void pwfq_run_free(struct pwfq_ring_run *run)
{
	kvfree(run->records);
	kvfree(run->tags);
	kfree(run);
}

/* Copies the entries of @run, of @size bytes each, out of one of the ring's arrays. */
static void pwfq_ring_copy(const struct pwfq_ring_run *run, void *to, const void *array,
			   size_t size)
{
	u32 at = (run->head - run->end) & (run->ring_size - 1);
	u32 before_wrap = min(run->end, run->ring_size - at);

	/* The writer may be overwriting these. The caller discards what it has reached. */
	data_race(memcpy(to, array + at * size, before_wrap * size));
	/* Likewise after the wrap. */
	data_race(memcpy(to + before_wrap * size, array, (run->end - before_wrap) * size));
}

/* Fills a run that has been measured and provided for, and moves the reader past it. */
int pwfq_ring_read(struct pwfq_qdisc *q, u32 portid, struct pwfq_ring_run *run)
{
	struct pwfq_ring_reader *reader = pwfq_ring_find_reader(q, portid);
	const struct pwfq_ring *ring = pwfq_ring_of(q);
	unsigned long ahead;

	/* Another thread may have closed the ring meanwhile, and opened another. */
	if (!reader || reader->cursor != run->cursor || reader->wants_tags != run->has_tags ||
	    ring->mask + 1 != run->ring_size)
		return -EBADF;

	pwfq_ring_copy(run, run->records, ring->records, sizeof(*run->records));
	if (run->has_tags)
		pwfq_ring_copy(run, run->tags, ring->tags, sizeof(*run->tags));
	/* Head is at least as new as any record just seen: pairs with pwfq_ring_write(). */
	smp_rmb();

	/* The writer may be in the middle of record head, which replaces head - size. */
	ahead = READ_ONCE(ring->head) - (run->head - run->end);
	run->first = ahead > ring->mask ? min_t(unsigned long, ahead - ring->mask, run->end) : 0;
	run->lost = run->head - run->cursor - run->end + run->first;
	reader->cursor = run->head;
	return 0;
}

static void pwfq_ring_remove_reader(struct pwfq_qdisc *q, struct pwfq_ring_reader *reader)
{
	struct pwfq_ring *ring = pwfq_ring_of(q);

	list_del(&reader->node);
	kvfree(reader);
	if (list_empty(&q->ring_readers)) {
		RCU_INIT_POINTER(q->ring, NULL);
		call_rcu(&ring->rcu, pwfq_ring_free);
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
