/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A class's figures interval by interval: for a target with `per`, or for the caller. */
#ifndef PWFQ_SIM_SERIES_H
#define PWFQ_SIM_SERIES_H

#include "sim/sums.h"

/* What a class has in hand. */
struct pwfq_in_hand {
	int64_t packets, flows;
};

struct pwfq_kept_times {
	double *times_s;
	size_t n, room;
};

struct pwfq_series {
	/* The caller sets these. */
	size_t class_index;
	const struct pwfq_target *target; /* or NULL, for every figure with its percentiles */
	double interval_s;
	struct pwfq_extra_figures extra;
	const struct pwfq_simulation_options *listener; /* or NULL */

	unsigned int run;
	double origin_s, end_s;
	double index, until_s; /* of the present interval */
	double seen_s;	       /* the load has been added up to this time */
	struct pwfq_sums sums;
	double busy_s; /* with a flow */
	uint64_t beyond, queue_max;
	struct pwfq_kept_times waits, completions;

	double whole_intervals, violated; /* of all runs */
	bool is_out_of_memory;
};

/* Starts a run's intervals at @origin_s. The one that reaches @end_s lasts until it is finished. */
void pwfq_series_start(struct pwfq_series *series, unsigned int run, double origin_s, double end_s);
/* Adds an @event, which may be NULL, at @now_s. The class has had @load since the one before. */
void pwfq_series_add(struct pwfq_series *series, double now_s, struct pwfq_in_hand load,
		     const struct pwfq_sums *event);
void pwfq_series_finish(struct pwfq_series *series, double now_s, struct pwfq_in_hand load);
void pwfq_series_release(struct pwfq_series *series);

#endif
