/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The law of one flow's window, given the path. A flow's start is followed round by round. After
 * that its window is a Markov chain on a logarithmic grid, which grows steadily and is cut at a
 * rate that depends on the window: the mean-field model of Baccelli, McDonald and Reynier.
 */
#ifndef PWFQ_SOLVE_TCP_WINDOW_H
#define PWFQ_SOLVE_TCP_WINDOW_H

#include "solve/tcp/control.h"

#define PWFQ_WINDOW_CELLS 128
#define PWFQ_MAX_START_ROUNDS 48

struct pwfq_window_grid {
	size_t n;
	size_t first_above; /* the cell that begins at the path's threshold */
	double edge[PWFQ_WINDOW_CELLS + 1];
};

/* What a flow meets in each cell of a grid, and how it moves from there. */
struct pwfq_cells {
	struct pwfq_flight flight[PWFQ_WINDOW_CELLS];
	struct pwfq_round round[PWFQ_WINDOW_CELLS];
	double growth_per_s[PWFQ_WINDOW_CELLS], cuts_per_s[PWFQ_WINDOW_CELLS];
};

/* The rounds that a flow spends with one flight: in all its life, or as a share if it never ends.
 */
struct pwfq_visit {
	double rounds;
	struct pwfq_flight flight;
	struct pwfq_round round;
};

struct pwfq_life {
	size_t n_visits;
	struct pwfq_visit visits[PWFQ_WINDOW_CELLS + 2 * PWFQ_MAX_START_ROUNDS];
	double pause_s;			     /* in timeouts, which no visit covers */
	double duration_s[PWFQ_FLOW_SIZES];  /* of a short flow of each size */
	double last_window[PWFQ_FLOW_SIZES]; /* and what it has in flight at its end */
};

/* A grid with an edge at @threshold, which reaches @most. */
void pwfq_window_grid_lay(struct pwfq_window_grid *grid, double threshold, double most);
void pwfq_cells_meet(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
		     struct pwfq_cells *cells);
void pwfq_life_solve(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
		     const struct pwfq_cells *cells, struct pwfq_life *life);

#endif
