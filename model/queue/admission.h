/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a queue's limits let in, by the work that an arrival finds, and the grid they call for. */
#ifndef PWFQ_QUEUE_ADMISSION_H
#define PWFQ_QUEUE_ADMISSION_H

#include "queue/threshold.h"

/* What becomes of a mark that finds the work in one cell, if there is room for a packet. */
struct pwfq_admission {
	double chance;	/* that any of it gets in */
	double packets; /* that then do */
	/* The first @rising of them each find @step_bytes more than the last; the rest no more. */
	double rising, step_bytes;
	const double *room; /* by the state left: the chance of that room; NULL if it is certain */
};

static inline double pwfq_admission_chance(const struct pwfq_admission *admission, size_t from)
{
	return admission->room ? admission->chance * admission->room[from] : admission->chance;
}

struct pwfq_admissions {
	const struct pwfq_queue *queue;
	struct pwfq_rates rates;
	struct pwfq_grid grid;
	struct pwfq_threshold *thresholds; /* by state */
	double *room; /* by cell and state: the chance that the packet limit is not reached */
	struct pwfq_admission *table; /* by cell and mark */
};

/* False when out of memory; the caller releases it anyway. */
bool pwfq_admissions_init(struct pwfq_admissions *admissions, const struct pwfq_netting *netting);
void pwfq_admissions_release(struct pwfq_admissions *admissions);

static inline const struct pwfq_admission *
pwfq_admission_of(const struct pwfq_admissions *admissions, const struct pwfq_mark *mark,
		  size_t cell)
{
	const struct pwfq_traffic *traffic = admissions->queue->traffic;

	return &admissions->table[cell * traffic->n_marks + (mark - traffic->marks)];
}

/* The chance that a packet of the mean size finds the queue at one of its own limits. */
double pwfq_admissions_full(const struct pwfq_admissions *admissions, size_t cell, size_t state);

#endif
