/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The stationary MMPP/M/1 queue, with or without a limit, for an MMPP of thousands of phases. */
#ifndef PWFQ_SOLVE_HAP_QUEUE_H
#define PWFQ_SOLVE_HAP_QUEUE_H

#include "solve/hap/basis.h"
#include "solve/hap/hap.h"

struct pwfq_hap_queue {
	struct pwfq_mmpp *mmpp;
	double service_pps;
	double limit; /* packets in the system, or INFINITY */
	/* Set by pwfq_hap_queue_solve(): */
	bool limited; /* false too for a limit that is reached less than once in 1e30 */
	double tilt;  /* probabilities are exp(-tilt (z - 1)) times a sum of the basis */
	struct pwfq_basis basis;
	double *coefficients; /* of that sum, phase by phase; to free() */
};

/* May prune the MMPP. */
enum pwfq_status pwfq_hap_queue_solve(struct pwfq_context *ctx, struct pwfq_hap_queue *queue);
/* P[this phase, and z or more packets], at each node z of the basis. */
void pwfq_hap_queue_tail(const struct pwfq_hap_queue *queue, size_t phase, double *tail);
/* The flow between lengths that is out of balance, over all flow: the error of the basis. */
double pwfq_hap_queue_imbalance(const struct pwfq_hap_queue *queue);
/* The mean time until the queue is next empty. */
enum pwfq_status pwfq_hap_queue_time_to_empty(struct pwfq_context *ctx,
					      const struct pwfq_hap_queue *queue, double *seconds);

#endif
