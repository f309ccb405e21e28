/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the distribution of a wait to the figures of a result. */
#ifndef PWFQ_NUMERIC_TAIL_H
#define PWFQ_NUMERIC_TAIL_H

#include <pwfq.h>

/* The tail curve ends at this probability. */
#define PWFQ_TAIL_END 1e-6

struct pwfq_tail {
	double (*p_longer)(const void *law, double wait_s); /* P[wait > wait_s] */
	const void *law;
	double scale_s; /* where searches start: any positive time, at best the mean */
};

/* The least wait that is exceeded with a chance of at most @p_longer. */
double pwfq_tail_quantile(const struct pwfq_tail *tail, double p_longer);
/* Fills wait_p50, wait_p99 and the tail curve, whose points are evenly spaced in log time. */
void pwfq_tail_describe(const struct pwfq_tail *tail, struct pwfq_class_result *cls);

/*
 * A wait that lasts a random number of exponential steps, as uniformisation yields it. It takes
 * more than k steps with chance more[k], and never more than n.
 */
struct pwfq_steps {
	double steps_per_s;
	size_t n;
	const double *more;
};

/* As pwfq_tail_describe(), and fills wait_stddev. Returns the mean. */
double pwfq_steps_describe(const struct pwfq_steps *steps, struct pwfq_class_result *cls);

#endif
