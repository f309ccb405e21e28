/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a solved queue to the wait and loss of its packets. */
#ifndef PWFQ_SOLVE_FITTED_WAIT_H
#define PWFQ_SOLVE_FITTED_WAIT_H

#include <pwfq.h>

#include "fit/workload.h"

#define PWFQ_WAIT_BINS 400

/* A packet of a lower priority that is on the wire: how often, and the moments of what is left. */
struct pwfq_blocking {
	double chance, bytes, bytes_squared;
};

struct pwfq_wait {
	double loss, byte_loss;
	double mean_s, square_s2;
	double byte_mean_s; /* the mean with each packet weighted by its size */
	/* By how much other classes would slow a packet's own transmission, were it a fluid. */
	double slowdown;
	double busy, work_bytes; /* over time: the chance of any work, and its mean */
	double reach_bytes;	 /* work that is hardly ever exceeded */
	/* The law: no wait at all, and bins that are evenly spaced in log time. */
	double none, first_s, bin[PWFQ_WAIT_BINS];
};

/* False when out of memory. */
bool pwfq_wait_find(const struct pwfq_workload *workload, const struct pwfq_blocking *blocking,
		    double link_bytes_per_s, struct pwfq_wait *wait);
/* Adds an independent delay, which is positive with @chance and has the mean @mean_s over all. */
void pwfq_wait_delay(struct pwfq_wait *wait, double chance, double mean_s);
void pwfq_wait_stretch(struct pwfq_wait *wait, double factor);
/* Fills the figures of wait, and the tail. */
void pwfq_wait_describe(const struct pwfq_wait *wait, struct pwfq_class_result *cls);

#endif
