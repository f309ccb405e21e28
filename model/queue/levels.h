/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A Markov process on (work, phase, service state), where work drains continuously and rises in
 * jumps, discretised in the work by linear discontinuous Galerkin elements.
 *
 * Cell 0 is the empty queue and has one node. Cell k > 0 spans edge[k - 1] to edge[k] and has two,
 * at its ends. Its probability is split between them so as to keep its mean, and one of the two
 * parts may be negative. Unlike a chain that rounds work to levels, this adds no diffusion of its
 * own when cells are many packets wide, so they can grow geometrically.
 *
 * A vector holds, node after node, one entry for each phase and service state, the latter
 * varying fastest.
 */
#ifndef PWFQ_QUEUE_LEVELS_H
#define PWFQ_QUEUE_LEVELS_H

#include <stdbool.h>
#include <stddef.h>

#define PWFQ_MAX_CELLS 96

struct pwfq_grid {
	size_t n_cells;
	double edge[PWFQ_MAX_CELLS]; /* bytes; edge[0] is 0 */
};

static inline size_t pwfq_first_node(size_t cell)
{
	return cell ? 2 * cell - 1 : 0;
}

static inline size_t pwfq_cell_nodes(size_t cell)
{
	return cell ? 2 : 1;
}

static inline double pwfq_node_bytes(const struct pwfq_grid *grid, size_t node)
{
	return grid->edge[node / 2];
}

/* Where a jump takes the work of one cell: from its node i to node j of @cell, with weight[i][j].
 */
struct pwfq_landing {
	size_t cell;
	double weight[2][2];
};

/* Fills @landings for a jump of @bytes from @cell, and returns their number. */
size_t pwfq_grid_jump(const struct pwfq_grid *grid, size_t cell, double bytes,
		      struct pwfq_landing landings[PWFQ_MAX_CELLS]);

struct pwfq_levels {
	struct pwfq_grid grid;
	size_t phases, services;
	size_t layers; /* of jumps: one for each service state, or one for them all */
	size_t width;  /* entries of a node: phases times services */
	size_t size;   /* entries of a vector */
	/* The generators of the service state while the queue is empty, and while it is not. */
	const double *idle, *busy;
	double *drain; /* bytes a second, by cell, phase and service state */
	/* By m from k to reach[k], and layer: rates from (node of k, phase) to (node of m, phase).
	 */
	double *jumps[PWFQ_MAX_CELLS];
	size_t reach[PWFQ_MAX_CELLS]; /* the highest cell that each jumps to */
	double *stay[PWFQ_MAX_CELLS], *descent[PWFQ_MAX_CELLS]; /* the factors */
	double *pi; /* the stationary vector, once solved */
};

/*
 * A process with no drain and no jumps yet, which will be of at most @jump_bytes. NULL when out of
 * memory, as false is below.
 */
struct pwfq_levels *pwfq_levels_new(const struct pwfq_grid *grid, size_t phases, size_t services,
				    size_t layers, double jump_bytes);
void pwfq_levels_free(struct pwfq_levels *levels);

struct pwfq_departure {
	size_t phase;
	double per_s;
};

/* Adds, to the work of @cell, a jump of @bytes into phase @to from each of @n @departures. */
void pwfq_levels_add(struct pwfq_levels *levels, size_t cell, size_t layer,
		     const struct pwfq_departure *departures, size_t n, size_t to, double bytes);

/* Factors the generator less @discount_per_s. It can be called again, after any change. */
bool pwfq_levels_factor(struct pwfq_levels *levels, double discount_per_s);
/* Replaces @n rates of reward, the columns of @values, with the discounted reward to come. */
bool pwfq_levels_discount(const struct pwfq_levels *levels, double *values, size_t n);

/* Finds pi. @restart_per_s, at which the process starts afresh, only keeps the matrices regular. */
bool pwfq_levels_solve(struct pwfq_levels *levels, double restart_per_s);

/*
 * Solves Poisson's equation for @n rewards, the columns of @values, in place: each entry becomes
 * the reward to come in excess of the long-run mean.
 */
bool pwfq_levels_values(const struct pwfq_levels *levels, double *values, size_t n);

/* The rate of change of a value under a unit drain, at each node of @cell, which is not 0. */
void pwfq_grid_slopes(const struct pwfq_grid *grid, size_t cell, double below, double low,
		      double high, double slope[2]);

#endif
