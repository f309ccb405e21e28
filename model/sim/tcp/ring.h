/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A window of numbered entries of one type, which grows at its end and shrinks at its start. */
#ifndef PWFQ_SIM_TCP_RING_H
#define PWFQ_SIM_TCP_RING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros is an empty ring. It holds the entries from @first to before @end. */
struct pwfq_ring {
	void *slots;
	uint64_t first, end;
	size_t room; /* a power of two */
};

#define pwfq_ring_at(ring, type, number) (&((type *)(ring)->slots)[(number) & ((ring)->room - 1)])

/* Doubles the room, out of @spare_bytes. */
bool pwfq_ring_grow(struct pwfq_ring *ring, size_t slot_bytes, size_t *spare_bytes);

/* Makes sure that one more entry fits. False when out of memory. */
static inline bool pwfq_ring_reserve(struct pwfq_ring *ring, size_t slot_bytes, size_t *spare_bytes)
{
	return ring->end - ring->first < ring->room ||
	       pwfq_ring_grow(ring, slot_bytes, spare_bytes);
}

#endif
