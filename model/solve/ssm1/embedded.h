/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The priority queue just before each arrival: the chain of Iftikhar and others. */
#ifndef PWFQ_SOLVE_SSM1_EMBEDDED_H
#define PWFQ_SOLVE_SSM1_EMBEDDED_H

#include "base/context.h"

#define PWFQ_SSM1_CLASSES 4

/* Classes stand in order of priority. */
struct pwfq_ssm1 {
	size_t n;
	struct pwfq_ssm1_class {
		const struct pwfq_source *source;
		double service_pps;
		uint32_t limit;
	} classes[PWFQ_SSM1_CLASSES];
	bool counts_served; /* a limit includes the packet in service */
};

/* Sums over the stationary law of the state and the arriving class together. */
struct pwfq_ssm1_sums {
	double admitted, lost;
	double work_s; /* that an admitted packet finds ahead of it */
};

double pwfq_ssm1_states(const struct pwfq_ssm1 *model);
/* The most uniformised steps that one gap is followed for. */
double pwfq_ssm1_steps(const struct pwfq_ssm1 *model);
double pwfq_ssm1_bytes(const struct pwfq_ssm1 *model);
enum pwfq_status pwfq_ssm1_solve(struct pwfq_context *ctx, const struct pwfq_ssm1 *model,
				 struct pwfq_ssm1_sums sums[PWFQ_SSM1_CLASSES], double *residual);

#endif
