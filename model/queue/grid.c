// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "queue/grid.h"

#define ROUNDING 1e-10
/* At a fineness of 1, each cell's upper edge is this many times its lower one, */
#define GROWTH 2.5
/* or this many times wider than it where that is less than a packet, */
#define SMALL_GROWTH 2
/* but no cell spans more than this part of the grid. */
#define WIDEST_CELL 0.3
/* Where all drops begin within SHARP_RANGE of one point, the cells there span this part of it. */
#define CELL_AT_SHARP_LIMIT 0.08
#define SHARP_RANGE 1.2
/* A cell is stretched by up to this factor, rather than leave a sliver before a fixed edge. */
#define MOST_STRETCH 1.4
/* The last cell spans at least this part of the grid. */
#define LEAST_OVERSHOOT 1e-4

/* From the empty queue, the work lands on one point. */
static void jump_from_empty(const struct pwfq_grid *grid, double bytes,
			    struct pwfq_landing *landing)
{
	size_t cell = 0;
	double t = 0;

	while (bytes > grid->edge[cell] && cell + 1 < grid->n_cells)
		cell++;
	if (cell)
		t = fmin(1, (bytes - grid->edge[cell - 1]) / pwfq_cell_bytes(grid, cell));
	*landing = (struct pwfq_landing){ .cell = cell, .weight = { { 1 - t, t } } };
}

size_t pwfq_grid_jump(const struct pwfq_grid *grid, size_t cell, double bytes,
		      struct pwfq_landing landings[PWFQ_MAX_CELLS])
{
	double start, width, from = 0;
	size_t n = 0;

	if (!cell) {
		jump_from_empty(grid, bytes, landings);
		return 1;
	}
	start = grid->edge[cell - 1] + bytes;
	width = pwfq_cell_bytes(grid, cell);
	/* The part of the cell from t = @from to @to lands in @target, or above the whole grid. */
	for (size_t target = cell; from < 1; target++) {
		bool above = target == grid->n_cells;
		double to = above ? 1 : (grid->edge[target] - start) / width;
		double length, middle, mass, place = 1, tilt = 0;

		if (to <= from)
			continue;
		to = to > 1 - ROUNDING ? 1 : to;
		length = to - from;
		middle = (from + to) / 2;
		if (!above) {
			double scale = 1 / pwfq_cell_bytes(grid, target);

			place = (start + middle * width - grid->edge[target - 1]) * scale;
			tilt = length * length * length * width * scale / 2;
		}
		landings[n].cell = target - above;
		for (int i = 0; i < 2; i++) {
			mass = length * (i ? 6 * middle - 2 : 4 - 6 * middle);
			landings[n].weight[i][1] = mass * place + (i ? tilt : -tilt);
			landings[n].weight[i][0] = mass - landings[n].weight[i][1];
		}
		n++;
		from = to;
	}
	return n;
}

size_t pwfq_grid_reach(const struct pwfq_grid *grid, size_t cell, double bytes)
{
	size_t target = cell;

	while (target + 1 < grid->n_cells &&
	       grid->edge[target] < (grid->edge[cell] + bytes) * (1 + ROUNDING))
		target++;
	return target;
}

double pwfq_grid_share_below(const struct pwfq_grid *grid, size_t cell, double bytes)
{
	if (bytes >= grid->edge[cell])
		return 1;
	if (!cell || bytes <= grid->edge[cell - 1])
		return 0;
	return (bytes - grid->edge[cell - 1]) / pwfq_cell_bytes(grid, cell);
}

/* Cells grow away from the empty queue, and shrink again towards the range where drops begin. */
static double width_from(const struct pwfq_grid_plan *plan, double bytes)
{
	double low = plan->first_drop_bytes, high = plan->last_drop_bytes;
	double growth = pow(GROWTH, 1 / plan->fineness) - 1;
	double least = plan->packet_bytes / plan->fineness, near;
	double width = fmax(fmin(growth * bytes, WIDEST_CELL * high / plan->fineness), least);

	width = fmin(width, fmax(SMALL_GROWTH * bytes, plan->least_jump_bytes / plan->fineness));

	if (!plan->limit_reached)
		return width;
	near = high < SHARP_RANGE * low ? CELL_AT_SHARP_LIMIT * low : WIDEST_CELL * bytes;
	if (bytes < low * (1 - ROUNDING))
		near = fmin(near, fmax(plan->boundary_bytes, high - low));
	near = fmax(near / plan->fineness, least);
	return fmin(width, fmax(near, (low - bytes) * growth / (1 + growth)));
}

void pwfq_grid_lay(struct pwfq_grid *grid, const struct pwfq_grid_plan *plan)
{
	double low = plan->first_drop_bytes, high = plan->last_drop_bytes, bytes = 0;

	grid->edge[0] = 0;
	grid->n_cells = 1;
	while (bytes < high * (1 - ROUNDING) && grid->n_cells < PWFQ_MAX_CELLS - 1) {
		double goal = bytes < low * (1 - ROUNDING) ? low : high;
		double width = width_from(plan, bytes);

		bytes = bytes + MOST_STRETCH * width > goal ? goal : bytes + width;
		grid->edge[grid->n_cells++] = bytes;
	}
	/* The last cell holds the overshoot of the last packet admitted. */
	grid->edge[grid->n_cells++] = bytes + fmax(plan->largest_bytes, LEAST_OVERSHOOT * bytes);
}
