// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "sim/tcp/ring.h"

#define FIRST_ROOM 16

bool pwfq_ring_grow(struct pwfq_ring *ring, size_t slot_bytes, size_t *spare_bytes)
{
	size_t added = ring->room ? ring->room : FIRST_ROOM;
	char *slots;

	if (added * slot_bytes > *spare_bytes)
		return false;
	slots = reallocarray(ring->slots, ring->room + added, slot_bytes);
	if (!slots)
		return false;
	/* With one more bit of its number counted, an entry is in one half or the other. */
	memcpy(slots + ring->room * slot_bytes, slots, ring->room * slot_bytes);
	*spare_bytes -= added * slot_bytes;
	ring->slots = slots;
	ring->room += added;
	return true;
}
