/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What flows and hosts have in common: a place in a round, a deficit, and a key by which a
 * directory finds them.
 *
 * The directory compares whole keys, so two share a slot only if all 32 bits agree. A slot that
 * falls idle keeps its key, and with it CoDel's memory, until it is the oldest idle one and a new
 * key needs it. Which slot a key gets does not depend on the key's value: the module and the
 * simulator behave alike, though they hash differently.
 */
#ifndef PWFQ_CORE_SLOTS_H
#define PWFQ_CORE_SLOTS_H

#include "base.h"

/* A circular list. */
struct pwfq_round {
	struct pwfq_round *next;
	struct pwfq_round *prev;
};

struct pwfq_slot {
	struct pwfq_round place; /* first, so that an entry of a list is its slot */
	struct pwfq_slot *chain; /* the next of its bucket */
	uint32_t key;
	int32_t deficit; /* wire bytes left of its turn */
};

struct pwfq_directory {
	struct pwfq_slot **buckets;
	uint32_t size; /* of both buckets and slots; a power of two */
	uint32_t used; /* the slots from here on have never had a key */
	struct pwfq_round idle;
	char *slots;
	size_t slot_bytes;
};

static __always_inline void pwfq_round_init(struct pwfq_round *head)
{
	head->next = head;
	head->prev = head;
}

static __always_inline bool pwfq_round_empty(const struct pwfq_round *head)
{
	return head->next == head;
}

static __always_inline void pwfq_round_append(struct pwfq_round *head, struct pwfq_round *entry)
{
	struct pwfq_round *last = head->prev;

	entry->prev = last;
	entry->next = head;
	last->next = entry;
	head->prev = entry;
}

static __always_inline void pwfq_round_remove(struct pwfq_round *entry)
{
	struct pwfq_round *prev = entry->prev, *next = entry->next;

	prev->next = next;
	next->prev = prev;
}

/* Moves @entry from whatever list it is in to the end of @head. */
static __always_inline void pwfq_round_move(struct pwfq_round *head, struct pwfq_round *entry)
{
	pwfq_round_remove(entry);
	pwfq_round_append(head, entry);
}

/* The memory for @size slots, each a struct of @slot_bytes that starts with a pwfq_slot. */
static inline size_t pwfq_directory_bytes(uint32_t size, size_t slot_bytes)
{
	return size * (slot_bytes + sizeof(uint64_t));
}

/* @memory is zeroed, and has pwfq_directory_bytes(). */
static inline void pwfq_directory_init(struct pwfq_directory *d, void *memory, uint32_t size,
				       size_t slot_bytes)
{
	d->slots = memory;
	d->buckets = (struct pwfq_slot **)(d->slots + size * slot_bytes);
	d->size = size;
	d->used = 0;
	d->slot_bytes = slot_bytes;
	pwfq_round_init(&d->idle);
}

static __always_inline void *pwfq_directory_at(const struct pwfq_directory *d, uint32_t index)
{
	return d->slots + index * d->slot_bytes;
}

/* The slot that has @key, or NULL. */
static __always_inline void *pwfq_directory_find(const struct pwfq_directory *d, uint32_t key)
{
	struct pwfq_slot *slot = d->buckets[key & (d->size - 1)];

	while (slot && slot->key != key)
		slot = slot->chain;
	return slot;
}

/* Gives a slot to a @key that has none, and leaves it among the idle. NULL if all are busy. */
static inline void *pwfq_directory_claim(struct pwfq_directory *d, uint32_t key)
{
	struct pwfq_slot *slot, **link;

	if (d->used < d->size) {
		slot = pwfq_directory_at(d, d->used++);
		pwfq_round_append(&d->idle, &slot->place);
	} else if (pwfq_round_empty(&d->idle)) {
		return NULL;
	} else {
		slot = (struct pwfq_slot *)d->idle.next;
		for (link = &d->buckets[slot->key & (d->size - 1)]; *link != slot;)
			link = &(*link)->chain;
		*link = slot->chain;
	}
	link = &d->buckets[key & (d->size - 1)];
	slot->key = key;
	slot->chain = *link;
	*link = slot;
	return slot;
}

#endif /* PWFQ_CORE_SLOTS_H */
