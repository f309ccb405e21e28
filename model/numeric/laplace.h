/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From the Laplace transform of a wait to the figures of a result. */
#ifndef PWFQ_NUMERIC_LAPLACE_H
#define PWFQ_NUMERIC_LAPLACE_H

#include <complex.h>

#include "base/context.h"

struct pwfq_transform {
	/* E[exp(-s wait)] for Re s > 0, or NAN to give up. It is asked a few thousand times. */
	double complex (*at)(void *law, double complex s);
	void *law;
	double mean_s, p_waits; /* both positive, and known by other means */
};

/*
 * Fills wait_p50, wait_p99, wait_stddev and the tail curve. Percentiles are good to 0.01% where
 * the density is smooth, and to 0.5% beside a jump in it. If the transform gives up, or does not
 * have the stated mean, they are left alone.
 */
enum pwfq_status pwfq_transform_describe(struct pwfq_context *ctx,
					 const struct pwfq_transform *transform,
					 struct pwfq_class_result *cls);

#endif
