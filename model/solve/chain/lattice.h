/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Numbers the vectors of queue lengths that are within their own caps and a cap on their sum. */
#ifndef PWFQ_SOLVE_CHAIN_LATTICE_H
#define PWFQ_SOLVE_CHAIN_LATTICE_H

#include <pwfq.h>

struct pwfq_lattice {
	/* Set by the caller. */
	unsigned int dims;
	uint32_t cap[PWFQ_MAX_CLASSES];
	uint64_t total; /* at most the sum of the caps */

	uint64_t points;
	/* Most significant first. That is the longest, so that neighbours' numbers are closest. */
	uint8_t order[PWFQ_MAX_CLASSES];
	/* Entry b of row d: the ways to fill the places after d, summed over all rooms below b. */
	uint64_t *ways;
};

/* An upper bound on the points, exact if only one kind of cap binds. It needs no table. */
double pwfq_lattice_bound(const struct pwfq_lattice *lattice);
/* Builds the table; false when out of memory. */
bool pwfq_lattice_init(struct pwfq_lattice *lattice);
void pwfq_lattice_release(struct pwfq_lattice *lattice);

/* Writes the vector that has this number. */
void pwfq_lattice_point(const struct pwfq_lattice *lattice, uint64_t rank, uint32_t *n);

static inline const uint64_t *pwfq_lattice_row(const struct pwfq_lattice *lattice, unsigned int d)
{
	return lattice->ways + d * (lattice->total + 2);
}

static inline uint64_t pwfq_lattice_rank(const struct pwfq_lattice *lattice, const uint32_t *n)
{
	uint64_t rank = 0, room = lattice->total;

	for (unsigned int d = 0; d < lattice->dims; d++) {
		const uint64_t *ways = pwfq_lattice_row(lattice, d);
		uint32_t length = n[lattice->order[d]];

		rank += ways[room + 1] - ways[room + 1 - length];
		room -= length;
	}
	return rank;
}

#endif
