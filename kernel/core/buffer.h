/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Whether a packet may wait: each class's packet and byte limits, then the packet and memory
 * limits of the buffer that they share. The caller keeps the packets; this keeps the counts.
 *
 * Use, for an arrival:
 *	while ((verdict = pwfq_buffer_check(b, id, len, mem)) != PWFQ_ADMIT) {
 *		victim = pwfq_buffer_victim(b, id, verdict);
 *		if (victim == id)
 *			drop the arrival, and stop;
 *		drop the last packet of victim, with pwfq_buffer_remove();
 *	}
 *	pwfq_buffer_add(b, id, len, mem);
 *
 * @len is the packet's length without link overhead, and @mem the memory that it occupies.
 */
#ifndef PWFQ_CORE_BUFFER_H
#define PWFQ_CORE_BUFFER_H

#include "base.h"

#define PWFQ_NO_PACKET_LIMIT (~0U)
#define PWFQ_NO_BYTE_LIMIT (~0ULL)

enum pwfq_verdict {
	PWFQ_OVER_LIMIT,
	PWFQ_OVER_BLIMIT,
	PWFQ_OVER_SHARED,
	PWFQ_OVER_MEMLIMIT,
	PWFQ_ADMIT,
};

struct pwfq_buffer_queue {
	uint32_t qlen;
	uint32_t limit;
	uint64_t bytes;
	uint64_t blimit;
};

/* The caller sets limit, blimit, memlimit and push_out directly, at any time. */
struct pwfq_buffer {
	uint32_t qlen;
	uint32_t limit;
	uint64_t mem;
	uint64_t memlimit;
	uint32_t class_count;
	bool push_out; /* "overflow longest" */
	struct pwfq_buffer_queue queues[PWFQ_CORE_MAX_CLASSES];
};

/* Starts with @count empty classes, no limits and tail drop. */
static inline void pwfq_buffer_init(struct pwfq_buffer *b, uint32_t count)
{
	uint32_t id;

	b->qlen = 0;
	b->limit = PWFQ_NO_PACKET_LIMIT;
	b->mem = 0;
	b->memlimit = PWFQ_NO_BYTE_LIMIT;
	b->class_count = count;
	b->push_out = false;
	for (id = 0; id < PWFQ_CORE_MAX_CLASSES; id++)
		b->queues[id] = (struct pwfq_buffer_queue){
			.limit = PWFQ_NO_PACKET_LIMIT,
			.blimit = PWFQ_NO_BYTE_LIMIT,
		};
}

/* pwfq_buffer_check() for a packet that takes the place of another of its class. */
static __always_inline enum pwfq_verdict
pwfq_buffer_check_swap(const struct pwfq_buffer *b, uint32_t id, uint32_t len, uint32_t mem)
{
	if (b->queues[id].bytes + len > b->queues[id].blimit)
		return PWFQ_OVER_BLIMIT;
	if (b->qlen >= b->limit)
		return PWFQ_OVER_SHARED;
	if (b->mem + mem > b->memlimit)
		return PWFQ_OVER_MEMLIMIT;
	return PWFQ_ADMIT;
}

/* PWFQ_ADMIT, or the first limit that the packet would exceed. */
static __always_inline enum pwfq_verdict pwfq_buffer_check(const struct pwfq_buffer *b, uint32_t id,
							   uint32_t len, uint32_t mem)
{
	if (b->queues[id].qlen >= b->queues[id].limit)
		return PWFQ_OVER_LIMIT;
	return pwfq_buffer_check_swap(b, id, len, mem);
}

/* The class with the most packets; of several, the last. */
static inline uint32_t pwfq_buffer_longest(const struct pwfq_buffer *b)
{
	uint32_t id, longest = 0;

	for (id = 1; id < b->class_count; id++)
		if (b->queues[id].qlen >= b->queues[longest].qlen)
			longest = id;
	return longest;
}

/*
 * The longest class, with an arrival at @id counted in its own queue and losing a tie. Another
 * class therefore loses only if it has two packets or more: a push-out never empties a class or
 * changes its head.
 */
static inline uint32_t pwfq_buffer_loser(const struct pwfq_buffer *b, uint32_t id)
{
	uint32_t longest = pwfq_buffer_longest(b);

	return b->queues[longest].qlen > b->queues[id].qlen + 1 ? longest : id;
}

/* The class that loses a packet when an arrival at @id is refused with @verdict. */
static inline uint32_t pwfq_buffer_victim(const struct pwfq_buffer *b, uint32_t id,
					  enum pwfq_verdict verdict)
{
	if (!b->push_out || verdict == PWFQ_OVER_LIMIT || verdict == PWFQ_OVER_BLIMIT)
		return id;
	return pwfq_buffer_loser(b, id);
}

static __always_inline void pwfq_buffer_add(struct pwfq_buffer *b, uint32_t id, uint32_t len,
					    uint32_t mem)
{
	b->queues[id].qlen++;
	b->queues[id].bytes += len;
	b->qlen++;
	b->mem += mem;
}

static __always_inline void pwfq_buffer_remove(struct pwfq_buffer *b, uint32_t id, uint32_t len,
					       uint32_t mem)
{
	b->queues[id].qlen--;
	b->queues[id].bytes -= len;
	b->qlen--;
	b->mem -= mem;
}

#endif /* PWFQ_CORE_BUFFER_H */
