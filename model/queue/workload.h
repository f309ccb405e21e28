/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The stationary work of one queue. */
#ifndef PWFQ_QUEUE_WORKLOAD_H
#define PWFQ_QUEUE_WORKLOAD_H

#include "queue/admission.h"
#include "queue/levels.h"

/* The phases of a state of the traffic. It is entered in its first and left from its last. */
struct pwfq_stages {
	size_t first, last;
	double over_last_share; /* one over the share of time that it spends in its last */
};

/* Moves that share their mark and their next state, and so their effect. */
struct pwfq_bundle {
	const struct pwfq_mark *mark;
	size_t to, n;
	const struct pwfq_move **moves;
};

struct pwfq_workload {
	struct pwfq_queue queue;
	struct pwfq_netting netting;
	struct pwfq_admissions admissions;
	struct pwfq_levels *levels;
	double beyond; /* the chance that work which reaches the grid's end goes on to a limit */
	struct pwfq_stages *stages; /* by state */
	size_t n_bundles;
	struct pwfq_bundle *bundles;
	const struct pwfq_move **order; /* the moves, bundle after bundle */
};

size_t pwfq_workload_phases(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing);

/* Lays the grid for @queue, whose arrays must outlive it. NULL when out of memory. */
struct pwfq_workload *pwfq_workload_new(const struct pwfq_queue *queue);
/*
 * Builds the process and finds its stationary vector. Under PWFQ_PACE_BY_STAGES it can be
 * called again, on the same grid, after the server's rates or generators have changed. False when
 * out of memory.
 */
bool pwfq_workload_solve(struct pwfq_workload *workload);
void pwfq_workload_free(struct pwfq_workload *workload);

/* What each move of a bundle does to the work of one cell. */
struct pwfq_effect {
	struct pwfq_admission admission;
	double credit_bytes; /* by which the next state drains less */
	double netted_bytes; /* the part of that which comes off an admitted mark */
	double jump_bytes;   /* what is left of the mark */
};

static inline struct pwfq_effect pwfq_workload_effect(const struct pwfq_workload *workload,
						      const struct pwfq_bundle *bundle, size_t cell,
						      size_t layer)
{
	struct pwfq_effect effect = {
		.admission = *pwfq_admission_of(&workload->admissions, bundle->mark, cell),
		.credit_bytes = pwfq_credit_bytes(&workload->netting, bundle->mark, bundle->to,
						  layer),
	};
	double admitted = effect.admission.packets * bundle->mark->bytes;

	effect.admission.chance *= pwfq_room_left(&workload->queue, layer);
	effect.netted_bytes = effect.credit_bytes < admitted ? effect.credit_bytes : admitted;
	effect.jump_bytes = admitted - effect.netted_bytes;
	return effect;
}

#endif
