// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "solve/chain/lattice.h"

double pwfq_lattice_bound(const struct pwfq_lattice *lattice)
{
	double box = 1, simplex = 1;
	unsigned int used = 0;

	for (unsigned int d = 0; d < lattice->dims; d++) {
		if (!lattice->cap[d])
			continue;
		used++;
		box *= lattice->cap[d] + 1.0;
		simplex = simplex * ((double)lattice->total + used) / used;
	}
	return fmin(box, simplex);
}

static void sort_longest_first(struct pwfq_lattice *lattice)
{
	for (unsigned int k = 0; k < lattice->dims; k++) {
		unsigned int d = k;

		for (; d > 0 && lattice->cap[lattice->order[d - 1]] <= lattice->cap[k]; d--)
			lattice->order[d] = lattice->order[d - 1];
		lattice->order[d] = k;
	}
}

/* The ways to fill the places from @d on with at most @room packets. */
static uint64_t ways_from(const struct pwfq_lattice *lattice, unsigned int d, uint64_t room)
{
	const uint64_t *ways;
	uint32_t cap;

	if (d == lattice->dims)
		return 1;
	ways = pwfq_lattice_row(lattice, d);
	cap = lattice->cap[lattice->order[d]];
	return ways[room + 1] - ways[room > cap ? room - cap : 0];
}

bool pwfq_lattice_init(struct pwfq_lattice *lattice)
{
	size_t row = lattice->total + 2;

	lattice->ways = calloc(lattice->dims * row + 1, sizeof(*lattice->ways));
	if (!lattice->ways)
		return false;
	sort_longest_first(lattice);
	for (unsigned int d = lattice->dims; d-- > 0;) {
		uint64_t *ways = lattice->ways + d * row;

		for (uint64_t room = 0; room <= lattice->total; room++)
			ways[room + 1] = ways[room] + ways_from(lattice, d + 1, room);
	}
	lattice->points = ways_from(lattice, 0, lattice->total);
	return true;
}

void pwfq_lattice_release(struct pwfq_lattice *lattice)
{
	free(lattice->ways);
	lattice->ways = NULL;
}

void pwfq_lattice_point(const struct pwfq_lattice *lattice, uint64_t rank, uint32_t *n)
{
	uint64_t room = lattice->total;

	for (unsigned int d = 0; d + 1 < lattice->dims; d++) {
		const uint64_t *ways = pwfq_lattice_row(lattice, d);
		uint64_t cap = lattice->cap[lattice->order[d]], length = 0;

		/* The greatest length whose first point is not past @rank. */
		for (uint64_t span = (cap < room ? cap : room) + 1; span > 1; span -= span / 2)
			if (ways[room + 1] - ways[room + 1 - length - span / 2] <= rank)
				length += span / 2;
		n[lattice->order[d]] = length;
		rank -= ways[room + 1] - ways[room + 1 - length];
		room -= length;
	}
	if (lattice->dims)
		n[lattice->order[lattice->dims - 1]] = rank;
}
