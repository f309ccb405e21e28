/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a class's arrivals vary from one second, minute or hour to the next. */
#ifndef PWFQ_SIM_BURSTINESS_H
#define PWFQ_SIM_BURSTINESS_H

#include "sim/histogram.h"
#include "sim/samples.h"

#define PWFQ_COUNTED_WINDOWS 3

struct pwfq_window_counts {
	struct pwfq_counted_window {
		double until_s, arrivals; /* of the present one */
		struct pwfq_samples whole;
	} windows[PWFQ_COUNTED_WINDOWS];
	struct pwfq_histogram seconds; /* the counts of those that have an arrival */
	uint64_t busy_seconds;
};

/* NULL when out of memory. */
struct pwfq_window_counts *pwfq_window_counts_new(void);
void pwfq_window_counts_free(struct pwfq_window_counts *counts);
void pwfq_window_counts_start(struct pwfq_window_counts *counts, double now_s);
/* Counts so many @arrivals at @now_s. With none it only ends the windows that are over. */
void pwfq_window_counts_add(struct pwfq_window_counts *counts, double now_s, int arrivals);
/* Adds the figures as details, under the names that the solvers of `hap` give them. Only once. */
void pwfq_window_counts_report(struct pwfq_window_counts *counts, struct pwfq_class_result *result);

#endif
