/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One queue, fed by modulated traffic and drained by a Markov-modulated server. */
#ifndef PWFQ_QUEUE_QUEUE_H
#define PWFQ_QUEUE_QUEUE_H

#include "traffic/traffic.h"

/* A Markov chain that sets the rate of service. It has at most PWFQ_CTMC_MAX_STATES; a constant one
 * has one, and no generators. */
struct pwfq_server {
	size_t n;
	const double *idle,
		*busy; /* its generators while it is not used, and while it is in full */
	const double *bytes_per_s;
	double mean_bytes_per_s; /* while the queue is not empty */
	/* By state, or NULL: the chance that an arrival finds a shared buffer filled by others. */
	const double *refusal;
};

struct pwfq_limits {
	double packets;	      /* waiting; INFINITY for none */
	double bytes;	      /* waiting, the arrival included; INFINITY for none */
	double ceiling_bytes; /* work that is never reached, where the grid can end; finite */
	double refusal;	      /* as the server's, in any of its states */
	double sharpness;     /* from 0 to 1: by how much the threshold of @packets is narrowed */
};

/*
 * How fixed times are kept, in a process whose clocks are all exponential. Netting takes the work
 * that is sure to drain in such a time off the packet before it, and lets the next state drain more
 * slowly to make up for that. It is Lindley's recursion with the fixed part of the gap set against
 * the packet, so even traffic builds no queue unless it is faster than the server.
 */
enum pwfq_pacing {
	/* Every fixed time is netted. The work that packets find is then right. */
	PWFQ_PACE_BY_NETTING,
	/*
	 * Only periodic streams are. A regular gap takes two phases, which match its variance, and
	 * a train comes at once. The times at which the server is busy are then right.
	 */
	PWFQ_PACE_BY_STAGES,
};

struct pwfq_queue {
	const struct pwfq_traffic *traffic;
	struct pwfq_server server;
	struct pwfq_limits limits;
	enum pwfq_pacing pacing;
	double fineness; /* of the grid */
};

/* The queue of @traffic before a server of the constant rate *@bytes_per_s, with no limit yet. */
struct pwfq_queue pwfq_queue_constant(const struct pwfq_traffic *traffic, const double *bytes_per_s,
				      double ceiling_bytes);

/* The service over a fixed time that starts in one state of the server. */
struct pwfq_outlook {
	double bytes_per_s;
	double netted;	  /* the part of that which is netted; the rest stands for its randomness */
	double repayment; /* by how much the server slows in this state, for each byte of credit */
};

/* What netting needs to know of a queue. */
struct pwfq_netting {
	const struct pwfq_queue *queue;
	/* The server's states, or 1 if an arrival has the same effect in all of them. */
	size_t layers;
	double *share;		      /* by state of the traffic: of time */
	struct pwfq_streams *streams; /* likewise */
	double periodic_share; /* of the bytes: even ones, and the others by how much of their gap
				  is fixed */
	struct pwfq_outlook *outlooks; /* by state and layer */
};

/* False when out of memory; the caller releases it anyway. */
bool pwfq_netting_init(struct pwfq_netting *netting, const struct pwfq_queue *queue);
/* Takes in a change of the server's rates. */
bool pwfq_netting_update(struct pwfq_netting *netting);
void pwfq_netting_release(struct pwfq_netting *netting);

/* The time that is sure to pass after @mark leads to state @to, as far as it is netted. */
static inline double pwfq_fixed_s(const struct pwfq_netting *netting, const struct pwfq_mark *mark,
				  size_t to)
{
	if (pwfq_mark_is_even(mark))
		return mark->bytes / netting->streams[to].bytes_per_s;
	if (netting->queue->pacing != PWFQ_PACE_BY_NETTING)
		return 0;
	return pwfq_mark_span_s(mark) + netting->queue->traffic->states[to].floor_s;
}

/* The part of @mark that drains in that time. */
static inline double pwfq_credit_bytes(const struct pwfq_netting *netting,
				       const struct pwfq_mark *mark, size_t to, size_t layer)
{
	const struct pwfq_outlook *outlook = &netting->outlooks[to * netting->layers + layer];
	double drained = pwfq_fixed_s(netting, mark, to) * outlook->bytes_per_s;

	return outlook->netted *
	       (drained < pwfq_mark_bytes(mark) ? drained : pwfq_mark_bytes(mark));
}

static inline double pwfq_repayment(const struct pwfq_netting *netting, size_t to, size_t layer)
{
	return netting->outlooks[to * netting->layers + layer].repayment;
}

/* The chance that others leave room for an arrival while the server is in state @layer. */
static inline double pwfq_room_left(const struct pwfq_queue *queue, size_t layer)
{
	return (1 - queue->limits.refusal) *
	       (queue->server.refusal ? 1 - queue->server.refusal[layer] : 1);
}

#endif
