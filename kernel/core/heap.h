/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A binary min-heap of distinct 64-bit keys, in an array and a count that the caller owns. */
#ifndef PWFQ_CORE_HEAP_H
#define PWFQ_CORE_HEAP_H

#include "base.h"

/* Fills the hole at @at with @key, first moving the hole up as far as the order needs. */
pwfq_hot void pwfq_heap_rise(uint64_t *heap, unsigned long at, uint64_t key)
{
	while (at) {
		unsigned long parent = (at - 1) / 2;

		if (heap[parent] < key)
			break;
		heap[at] = heap[parent];
		at = parent;
	}
	heap[at] = key;
}

pwfq_hot void pwfq_heap_push(uint64_t *heap, uint32_t *count, uint64_t key)
{
	pwfq_heap_rise(heap, (*count)++, key);
}

/*
 * Removes the key at @at; the least is at 0. The last key, which takes its place, nearly always
 * belongs at the bottom, so the hole sinks all the way at one comparison a level (Floyd).
 */
pwfq_hot void pwfq_heap_remove(uint64_t *heap, uint32_t *count, unsigned long at)
{
	unsigned long last = --*count;
	unsigned long child;

	if (at == last)
		return;
	while ((child = 2 * at + 1) < last) {
		child += heap[child + 1] < heap[child];
		if (child == last)
			break;
		heap[at] = heap[child];
		at = child;
	}
	pwfq_heap_rise(heap, at, heap[last]);
}

#endif /* PWFQ_CORE_HEAP_H */
