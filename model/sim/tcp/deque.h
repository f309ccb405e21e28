/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A window of numbered entries of one type, which grows at its end and shrinks at its start. */
#ifndef PWFQ_SIM_TCP_DEQUE_H
#define PWFQ_SIM_TCP_DEQUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zeros is an empty deque. It holds the entries from @first to before @end. */
struct pwfq_deque {
	void *slots;
	uint64_t first, end;
	size_t room; /* a power of two */
};

#define pwfq_deque_at(deque, type, number) \
	(&((type *)(deque)->slots)[(number) & ((deque)->room - 1)])

/* Doubles the room, out of @spare_bytes. */
bool pwfq_deque_grow(struct pwfq_deque *deque, size_t slot_bytes, size_t *spare_bytes);

/* Makes sure that one more entry fits. False when out of memory. */
static inline bool pwfq_deque_reserve(struct pwfq_deque *deque, size_t slot_bytes,
				      size_t *spare_bytes)
{
	return deque->end - deque->first < deque->room ||
	       pwfq_deque_grow(deque, slot_bytes, spare_bytes);
}

#endif
