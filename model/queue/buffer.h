/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A queue's limits, restated in terms of its work alone, and the grid that they call for. */
#ifndef PWFQ_QUEUE_BUFFER_H
#define PWFQ_QUEUE_BUFFER_H

#include "queue/levels.h"
#include "traffic/traffic.h"

struct pwfq_limits {
	double packets;	      /* waiting; INFINITY for none */
	double bytes;	      /* waiting, the arrival included; INFINITY for none */
	double ceiling_bytes; /* work that is never reached, where the grid can end; finite */
	double crowded;	      /* the chance that others have filled a shared buffer */
};

/* The work at which the packet limit is reached, as the traffic leaves one state. */
struct pwfq_brim {
	double bytes, spread_bytes; /* mean and standard deviation */

	double packet_bytes, load; /* of the recent past */
};

struct pwfq_buffer {
	struct pwfq_limits limits;
	struct pwfq_rates rates;
	double drain_bytes_per_s; /* the mean, while there is work */
	struct pwfq_grid grid;
	size_t n_states;
	struct pwfq_brim *brims; /* by state */
	double *room; /* by cell and state: the chance that the packet limit is not reached */
	struct pwfq_admission *admissions; /* by cell and mark */
};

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

/* A @fineness of 1 gives about a dozen cells, and 2 twice that. False when out of memory. */
bool pwfq_buffer_init(struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
		      const struct pwfq_limits *limits, double drain_bytes_per_s, double fineness);
void pwfq_buffer_release(struct pwfq_buffer *buffer);

/* The chance that a usual packet finds the queue itself at a limit. */
double pwfq_buffer_full(const struct pwfq_buffer *buffer, size_t cell, size_t state);

#endif
