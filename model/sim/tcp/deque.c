// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "sim/tcp/deque.h"

#define FIRST_ROOM 16

bool pwfq_deque_grow(struct pwfq_deque *deque, size_t slot_bytes, size_t *spare_bytes)
{
	size_t added = deque->room ? deque->room : FIRST_ROOM;
	char *slots;

	if (added * slot_bytes > *spare_bytes)
		return false;
	slots = reallocarray(deque->slots, deque->room + added, slot_bytes);
	if (!slots)
		return false;
	/* With one more bit of its number counted, an entry is in one half or the other. */
	memcpy(slots + deque->room * slot_bytes, slots, deque->room * slot_bytes);
	*spare_bytes -= added * slot_bytes;
	deque->slots = slots;
	deque->room += added;
	return true;
}
