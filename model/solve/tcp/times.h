/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A law of waits or of completion times, as a histogram on a logarithmic scale. */
#ifndef PWFQ_SOLVE_TCP_TIMES_H
#define PWFQ_SOLVE_TCP_TIMES_H

#include "base/context.h"

#define PWFQ_TIME_BINS 768

/* All zeros is empty. The weights need not add up to 1. */
struct pwfq_times {
	double weight, sum_s, sum_s2, longest_s;
	double bins[PWFQ_TIME_BINS]; /* the first holds the times too short to tell from 0 */
};

void pwfq_times_add(struct pwfq_times *times, double weight, double time_s);
/* Adds the law @other with this @weight in all, each of its times @shift_s longer or shorter. */
void pwfq_times_mix(struct pwfq_times *times, double weight, const struct pwfq_times *other,
		    double shift_s);
/* Makes it the law of the longer of two independent times. */
void pwfq_times_longer_of(struct pwfq_times *times, const struct pwfq_times *other);
/* The law of the wait in another solver's result; empty if that has no mean. */
void pwfq_times_read(struct pwfq_times *times, const struct pwfq_class_result *result);

static inline double pwfq_times_mean(const struct pwfq_times *times)
{
	return times->sum_s / times->weight;
}

/* The least time that is exceeded with a chance of at most @p_longer. */
double pwfq_times_quantile(const struct pwfq_times *times, double p_longer);
/* Fills every figure of the wait, and the tail. */
void pwfq_times_describe(const struct pwfq_times *times, struct pwfq_class_result *result);

#endif
