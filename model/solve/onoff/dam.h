/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The fluid queue of one on-off source, with exponential off periods, at a constant capacity. */
#ifndef PWFQ_SOLVE_ONOFF_DAM_H
#define PWFQ_SOLVE_ONOFF_DAM_H

#include <pwfq.h>

/* Rates are in bytes a second, and the capacity lies between the source's mean and its peak. */
struct pwfq_dam {
	double peak, on_s, off_s;
	double shape; /* of Pareto on periods; 0 for exponential ones */
	double capacity;
	double buffer_bytes; /* or INFINITY */
	bool asymptotic;     /* as for large buffers, in the paper; else exactly */
};

/* With no capacity or buffer yet. */
struct pwfq_dam pwfq_dam_of(const struct pwfq_source *source);

static inline double pwfq_dam_p_on(const struct pwfq_dam *dam)
{
	return dam->on_s / (dam->on_s + dam->off_s);
}

/* What an on period adds to the queue, on average. */
static inline double pwfq_dam_burst_bytes(const struct pwfq_dam *dam)
{
	return (dam->peak - dam->capacity) * dam->on_s;
}

/* P[the queue with no limit is longer than @bytes when an on period starts] */
double pwfq_dam_tail(const struct pwfq_dam *dam, double bytes);
/* That an on period starts with a queue, if there is no limit. */
double pwfq_dam_load(const struct pwfq_dam *dam);
struct pwfq_overflow pwfq_dam_overflow(const struct pwfq_dam *dam);
/* The least capacity that keeps each figure within @target, where a bound of 0 is none. */
double pwfq_dam_least_capacity(const struct pwfq_dam *dam, const struct pwfq_overflow *target);

#endif
