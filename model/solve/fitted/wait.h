/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a solved queue to the wait and loss of its packets. */
#ifndef PWFQ_SOLVE_FITTED_WAIT_H
#define PWFQ_SOLVE_FITTED_WAIT_H

#include <pwfq.h>

#include "queue/workload.h"

#define PWFQ_WAIT_BINS 400

#define PWFQ_RESIDUAL_POINTS 12

/* What is left of another class's packet that is on the wire: each amount, and its chance. */
struct pwfq_residual {
	double bytes[PWFQ_RESIDUAL_POINTS], chance[PWFQ_RESIDUAL_POINTS];
};

struct pwfq_wait {
	double loss, byte_loss;
	double mean_s, square_s2;
	/* By how much other classes would slow a packet's own transmission, were it a fluid. */
	double slowdown;
	/* Over time: the chance of any work, and its first two moments. */
	double busy, work_bytes, work_squared;
	double full;	    /* over time: the chance of being at a limit */
	double reach_bytes; /* work that is hardly ever exceeded */
	/* The law: no wait at all, and bins that are evenly spaced in log time. */
	double none, first_s, bin[PWFQ_WAIT_BINS];
};

/* False when out of memory. */
bool pwfq_wait_find(const struct pwfq_workload *workload, const struct pwfq_residual *blocking,
		    double link_bytes_per_s, struct pwfq_wait *wait);
/* Adds the independent time to send @residual at @bytes_per_s. */
void pwfq_wait_delay(struct pwfq_wait *wait, const struct pwfq_residual *residual,
		     double bytes_per_s);
void pwfq_wait_stretch(struct pwfq_wait *wait, double factor);
/* Fills the figures of wait, and the tail. */
void pwfq_wait_describe(const struct pwfq_wait *wait, struct pwfq_class_result *cls);

#endif
