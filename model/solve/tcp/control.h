/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reno, CUBIC and BBR as Linux has them, each reduced to what it does to a window in a round. */
#ifndef PWFQ_SOLVE_TCP_CONTROL_H
#define PWFQ_SOLVE_TCP_CONTROL_H

#include "solve/tcp/round.h"

/* Windows are counted in cells of a factor 2^(1/6), so that both kinds of cut span whole cells. */
#define PWFQ_CELLS_PER_OCTAVE 6
#define PWFQ_LEAST_WINDOW 1.5
#define PWFQ_INITIAL_WINDOW 10
/* Linux adds this to the smoothed round trip for a timeout. */
#define PWFQ_RTO_MARGIN_S 0.2

/* How a window moves after its start, for each round. */
struct pwfq_drift {
	double growth; /* in packets */
	double cuts;   /* each by pwfq_cut_cells() */
};

/* A flow from its first packet until it has found its rate. */
struct pwfq_start {
	struct pwfq_flight flight; /* of the present round */
	bool doubling;
	double plateau;	    /* CUBIC: the window at which HyStart ended slow start */
	double probing_s;   /* and the time since */
	double best_pps;    /* BBR: the highest rate so far */
	double flat_rounds; /* and for how long that has hardly risen */
};

/* How a start may end after a round. */
struct pwfq_handover {
	double chance, window;
	double lost; /* packets, beyond those of the round itself */
};

size_t pwfq_cut_cells(enum pwfq_congestion congestion);
/* A window that is sent as ACKs return. */
struct pwfq_flight pwfq_steady_flight(const struct pwfq_path *path, double window);
struct pwfq_drift pwfq_control_drift(const struct pwfq_path *path, double window,
				     const struct pwfq_round *round);
/*
 * What a window gains in a round without loss, and the time that it takes to regain a cut. These
 * read only the path's cohort and constants.
 */
double pwfq_control_growth(const struct pwfq_path *path, double window, double rtt_s);
double pwfq_control_recovery_s(const struct pwfq_path *path, double window, double rtt_s);
/* The time for which the flow sends nothing after such a round, on average. */
double pwfq_control_pause_s(const struct pwfq_path *path, double window,
			    const struct pwfq_round *round);

struct pwfq_start pwfq_start_begin(const struct pwfq_path *path);
/* Takes the outcome of the present round, and moves @start on to the next. */
struct pwfq_handover pwfq_start_next(const struct pwfq_path *path, struct pwfq_start *start,
				     const struct pwfq_round *round);

#endif
