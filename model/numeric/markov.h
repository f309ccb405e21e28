/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The stationary distribution of a large, sparse Markov chain in continuous time. */
#ifndef PWFQ_NUMERIC_MARKOV_H
#define PWFQ_NUMERIC_MARKOV_H

#include "base/context.h"

/* A pass over a chain reports its progress after so many moves. */
#define PWFQ_MARKOV_PROGRESS_MOVES 1e6

/* Iteration gives every probability above this to about eight digits, and leaves the rest below. */
#define PWFQ_MARKOV_LEAST 1e-40

/*
 * The moves into state i are those from start[i] up to start[i + 1]. Those from lower states come
 * first, and those from higher ones begin at above[i]. No move leads from a state to itself.
 */
struct pwfq_markov {
	uint32_t n;
	uint32_t *start, *above, *from;
	double *rate;
	uint32_t down, up; /* the longest moves to a lower and to a higher state */
};

/*
 * A chain on a subset of numbered slots: those that can be reached from @origin, which must be the
 * least of them and reachable from each. Slots that are a move apart should have close numbers.
 */
struct pwfq_space {
	uint32_t slots, origin;
	size_t max_moves;
	/* Lists the moves out of @slot and returns how many. They may repeat, or stay in place. */
	size_t (*moves)(void *user, uint32_t slot, uint32_t *to, double *rate);
	void *user;
};

/* The memory that building and solving take at most, so that a caller can refuse beforehand. */
double pwfq_markov_bytes(double slots, double states, double moves);

/* State i of @chain is slot (*@slot)[i], an ascending array to free(). */
enum pwfq_status pwfq_markov_build(struct pwfq_context *ctx, const struct pwfq_space *space,
				   struct pwfq_markov *chain, uint32_t **slot);
/* Fills @pi. @residual is the flow that is out of balance, over all flow. */
enum pwfq_status pwfq_markov_solve(struct pwfq_context *ctx, const struct pwfq_markov *chain,
				   double *pi, double *residual);
void pwfq_markov_release(struct pwfq_markov *chain);

/* Allocates the arrays, with @start zeroed; false when out of memory. */
bool pwfq_markov_alloc(struct pwfq_markov *chain, uint32_t n, size_t moves);
/* Sets @above, @down and @up from the other arrays. */
void pwfq_markov_index(struct pwfq_markov *chain);
/* The total rate out of each state. */
void pwfq_markov_leaving(const struct pwfq_markov *chain, double *leaving);

#endif
