/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The work in a queue, discretised by linear discontinuous Galerkin elements.
 *
 * Cell 0 is the empty queue and has one node. Cell k > 0 spans edge[k - 1] to edge[k] and has two,
 * at its ends. Its probability is split between them so as to keep its mean, and one of the two
 * parts may be negative. Unlike a chain that rounds work to levels, this adds no diffusion of its
 * own when cells are many packets wide, so they can grow geometrically.
 */
#ifndef PWFQ_QUEUE_GRID_H
#define PWFQ_QUEUE_GRID_H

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

static inline double pwfq_cell_bytes(const struct pwfq_grid *grid, size_t cell)
{
	return cell ? grid->edge[cell] - grid->edge[cell - 1] : 0;
}

/*
 * A unit drain in a cell of unit width, from its low and high nodes to the high node of the cell
 * below and to its own two. The nodes stand for the densities 4 - 6t and 6t - 2, which are dual to
 * the values 1 - t and t, and the flux at an edge is taken from above it.
 */
static const double pwfq_drain_stencil[2][3] = { { 4, -3, -1 }, { -2, 3, -1 } };

/* Where a jump takes a cell's work: from its node i to node j of @cell, with weight[i][j]. */
struct pwfq_landing {
	size_t cell;
	double weight[2][2];
};

/* Fills @landings for a jump of @bytes from @cell, and returns their number. */
size_t pwfq_grid_jump(const struct pwfq_grid *grid, size_t cell, double bytes,
		      struct pwfq_landing landings[PWFQ_MAX_CELLS]);
/* The highest cell that such a jump reaches. */
size_t pwfq_grid_reach(const struct pwfq_grid *grid, size_t cell, double bytes);
/* The share of @cell that lies at or below @bytes. */
double pwfq_grid_share_below(const struct pwfq_grid *grid, size_t cell, double bytes);

/* Where a grid has to end, and the range of work over which arrivals come to be dropped. */
struct pwfq_grid_plan {
	double packet_bytes, largest_bytes; /* the mean size, and the greatest */
	double least_jump_bytes;	    /* that has to be resolved */
	double boundary_bytes;		    /* how close to its limit the work can stay */
	double first_drop_bytes, last_drop_bytes;
	bool limit_reached; /* or else the grid ends where the tail of the work does */
	double fineness;    /* 1 gives about a dozen cells, and 2 twice that */
};

void pwfq_grid_lay(struct pwfq_grid *grid, const struct pwfq_grid_plan *plan);

#endif
