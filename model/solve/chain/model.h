/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A scenario as a Markov chain. A state is the length of each queue, what is in service, and the
 * phase of each source. Its slot is ((rank of the lengths) * services + service) * phases + phase.
 *
 * With a draw for each packet, lengths count the packets that wait, and the service is 0 for an
 * idle link, or else names the class on the wire and the branch of its hyperexponential size.
 * With fluid sharing, lengths include each class's head packet, and the service has one digit for
 * each class: the branch of that packet.
 */
#ifndef PWFQ_SOLVE_CHAIN_MODEL_H
#define PWFQ_SOLVE_CHAIN_MODEL_H

#include "solve/chain/lattice.h"
#include "source/source.h"

#define CHAIN_NOBODY (-1)
#define CHAIN_NO_LIMIT UINT32_MAX

/* A class that has traffic and can be served. */
struct chain_queue {
	size_t index; /* in the scenario */
	const struct pwfq_class *cls;
	double weight;
	uint32_t limit;
	/* Of its first branch; under fluid sharing, the unit of its digit. */
	uint32_t service;
};

/* One source. A packet is followed at once by another with chance @more. */
struct chain_stream {
	int queue;
	uint32_t unit; /* of its digit in the phase */
	struct pwfq_matrices map;
	double more;
};

struct chain_model {
	bool fluid, count_system, push_out;
	double bytes_per_s;
	uint32_t shared_limit;
	int n_queues;
	struct chain_queue queues[PWFQ_MAX_CLASSES];
	/* A bit for each queue: always has a packet, whatever its length; gets no arrivals. */
	uint64_t backlogged, muted;
	struct pwfq_lattice lattice;
	double states, moves; /* upper bounds */

	/* The rest is set by pwfq_chain_open(). */
	uint32_t services, phases, slots;
	size_t max_moves; /* out of one state */
	size_t n_streams;
	struct chain_stream *streams;
};

struct chain_state {
	uint32_t service, phase;
	uint32_t length[PWFQ_MAX_CLASSES];
};

struct chain_move {
	uint32_t slot;
	/* Queues, or CHAIN_NOBODY. A refused arrival is only a victim. */
	int8_t admitted, victim;
	int8_t served; /* its first packet ends its wait; if it is the one admitted, at once */
	bool crowded;  /* the victim is one of the shared limit */
	double rate;
	/* The rate of packets that these describe: above @rate for one in the midst of a batch. */
	double pps;
	uint32_t ahead;	 /* of the batch's last admitted packet, in its queue */
	uint32_t joined; /* how many of the batch are then in that queue */
};

static inline bool chain_has(uint64_t set, int queue)
{
	return set >> queue & 1;
}

static inline uint32_t chain_slot(const struct chain_model *m, const struct chain_state *s)
{
	return (pwfq_lattice_rank(&m->lattice, s->length) * m->services + s->service) * m->phases +
	       s->phase;
}

/* model.c */

/* Finds the queues and the chain's size, with @limits for the classes' own. Allocates nothing. */
void pwfq_chain_outline(const struct pwfq_scenario *scenario, const uint32_t *limits,
			struct chain_model *m);
/* PWFQ_TOO_LARGE, with the size and the remedies, unless the outlined chain can be solved. */
enum pwfq_status pwfq_chain_check_size(struct pwfq_context *ctx, const struct chain_model *m);
/* Checks the size and builds the tables. The caller closes it even after a failure. */
enum pwfq_status pwfq_chain_open(struct pwfq_context *ctx, struct chain_model *m);
void pwfq_chain_close(struct chain_model *m);

/* moves.c */

void pwfq_chain_state(const struct chain_model *m, uint32_t slot, struct chain_state *s);
/* Lists the moves out of @s and returns how many. Some lead back to it. */
size_t pwfq_chain_moves(const struct chain_model *m, const struct chain_state *s,
			struct chain_move *moves);
/* The part of the link that @queue gets, or its chance in the next draw. */
double pwfq_chain_share(const struct chain_model *m, const struct chain_state *s, int queue);

#endif
