/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The stationary work of one queue, fed by modulated traffic and drained at a modulated rate. */
#ifndef PWFQ_QUEUE_WORKLOAD_H
#define PWFQ_QUEUE_WORKLOAD_H

#include "queue/buffer.h"

/* A Markov chain that sets the rate of service. A constant one has one state and no generators. */
struct pwfq_service {
	size_t n;
	const double *idle, *busy; /* its generators while the queue is empty, and while not */
	const double *bytes_per_s;
	double mean_bytes_per_s; /* while the queue is not empty */
};

/* How the floor of a gap is kept, in a process whose clocks are all exponential. */
enum pwfq_pacing {
	/* What drains during the floor comes off the packet before it. */
	PWFQ_PACE_BY_CREDIT,
	/* A regular gap takes two phases, which match its variance. */
	PWFQ_PACE_BY_STAGES,
};

struct pwfq_queue {
	const struct pwfq_traffic *traffic;
	struct pwfq_service service;
	struct pwfq_limits limits;
	enum pwfq_pacing pacing;
	double fineness; /* of the grid */
};

/* The time that is sure to pass after @mark leads to state @to, as far as it earns credit. */
static inline double pwfq_sure_s(const struct pwfq_queue *queue, const struct pwfq_mark *mark,
				 size_t to)
{
	if (queue->pacing != PWFQ_PACE_BY_CREDIT)
		return 0;
	return pwfq_mark_span_s(mark) + queue->traffic->states[to].floor_s;
}

struct pwfq_workload {
	struct pwfq_queue queue;
	struct pwfq_buffer buffer;
	struct pwfq_levels *levels;
	double beyond; /* the chance that work which reaches the end of the grid goes on to a limit
			*/
	/* By state. It is entered in its first phase and left from its last. */
	struct pwfq_stage {
		size_t first, last;
		double share,
			over_last_share; /* of time: in the state, and one over that in its last */
	} * stages;
	/* The moves, in bundles that share their mark and their next state, and so their effect. */
	size_t n_bundles;
	struct pwfq_bundle {
		const struct pwfq_mark *mark;
		size_t to, n;
		const struct pwfq_move **moves;
		double sure_s;
	} * bundles;
	const struct pwfq_move **order;
	double *outlook; /* by state and layer: the rate of service over the sure time */
};

size_t pwfq_workload_phases(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing);

/* Sets up @queue, whose arrays must outlive it. NULL when out of memory, as false is below. */
struct pwfq_workload *pwfq_workload_new(const struct pwfq_queue *queue);
/* Until this is called, levels->drain may be changed. */
bool pwfq_workload_solve(struct pwfq_workload *workload);
void pwfq_workload_free(struct pwfq_workload *workload);

static inline const struct pwfq_admission *
pwfq_workload_admission(const struct pwfq_workload *workload, const struct pwfq_mark *mark,
			size_t cell)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;

	return &workload->buffer.admissions[cell * traffic->n_marks + (mark - traffic->marks)];
}

/* What each move of a bundle does to the work of one cell. */
struct pwfq_effect {
	const struct pwfq_admission *admission;
	double credit_bytes; /* by which the next state drains less */
	double netted_bytes; /* the part of that which comes off an admitted mark */
	double jump_bytes;   /* what is left of the mark */
};

/*
 * The credit is the part of a move's work that is sure to drain before the next one. It is taken
 * off the jump, and the next state drains more slowly to make up for it. That is Lindley's
 * recursion with the fixed part of the gap netted against the packet, so that even traffic builds
 * no queue.
 */
static inline struct pwfq_effect pwfq_workload_effect(const struct pwfq_workload *workload,
						      const struct pwfq_bundle *bundle, size_t cell,
						      size_t layer)
{
	const struct pwfq_admission *admission = pwfq_workload_admission(workload, bundle->mark,
									 cell);
	double sure = bundle->sure_s *
		      workload->outlook[bundle->to * workload->levels->layers + layer];
	double offered = pwfq_mark_bytes(bundle->mark), credit = sure < offered ? sure : offered;
	double admitted = admission->packets * bundle->mark->bytes;
	double netted = credit < admitted ? credit : admitted;

	return (struct pwfq_effect){ admission, credit, netted, admitted - netted };
}

#endif
