/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A circular list in order of increasing key, around a head whose key is 0.
 *
 * An insertion searches from the end, where a new tag nearly always belongs, at three
 * instructions a step. Up to 64 entries that takes fewer instructions than a binary heap.
 */
#ifndef PWFQ_CORE_ORDER_H
#define PWFQ_CORE_ORDER_H

#include "base.h"

struct pwfq_order {
	struct pwfq_order *next;
	struct pwfq_order *prev;
	uint64_t key;
};

static inline void pwfq_order_init(struct pwfq_order *head)
{
	head->next = head;
	head->prev = head;
	head->key = 0;
}

static __always_inline bool pwfq_order_empty(const struct pwfq_order *head)
{
	return head->next == head;
}

static __always_inline void pwfq_order_insert(struct pwfq_order *head, struct pwfq_order *entry,
					      uint64_t key)
{
	struct pwfq_order *prev = head->prev;

	while (prev->key > key)
		prev = prev->prev;
	entry->key = key;
	entry->prev = prev;
	entry->next = prev->next;
	entry->next->prev = entry;
	prev->next = entry;
}

static __always_inline void pwfq_order_remove(struct pwfq_order *entry)
{
	struct pwfq_order *prev = entry->prev, *next = entry->next;

	prev->next = next;
	next->prev = prev;
}

#endif /* PWFQ_CORE_ORDER_H */
