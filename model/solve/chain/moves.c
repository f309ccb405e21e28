// SPDX-License-Identifier: GPL-2.0-or-later
/* The rules of the queue, as the moves out of a state. Admission follows kernel/core/buffer.h. */
#include <limits.h>
#include <string.h>

#include "solve/chain/model.h"

static const struct chain_move plain = {
	.admitted = CHAIN_NOBODY,
	.victim = CHAIN_NOBODY,
	.served = CHAIN_NOBODY,
};

void pwfq_chain_state(const struct chain_model *m, uint32_t slot, struct chain_state *s)
{
	s->phase = slot % m->phases;
	slot /= m->phases;
	s->service = slot % m->services;
	pwfq_lattice_point(&m->lattice, slot / m->services, s->length);
}

/* Only the lengths in use are copied. */
static void copy_state(const struct chain_model *m, const struct chain_state *s,
		       struct chain_state *copy)
{
	if (m->n_queues <= 6)
		memcpy(copy, s, offsetof(struct chain_state, length[6]));
	else
		*copy = *s;
}

static struct chain_move *emit(const struct chain_model *m, const struct chain_state *to,
			       const struct chain_move *kind, double rate, struct chain_move *move)
{
	*move = *kind;
	move->slot = chain_slot(m, to);
	move->rate = rate;
	move->pps = rate;
	return move + 1;
}

static bool has_packet(const struct chain_model *m, const struct chain_state *s, int k)
{
	return s->length[k] || chain_has(m->backlogged, k);
}

/* The best priority that has a packet, and the sum of the weights that compete at it. */
static unsigned int top_level(const struct chain_model *m, const struct chain_state *s,
			      double *weights)
{
	unsigned int top = UINT_MAX;

	*weights = 0;
	for (int k = 0; k < m->n_queues; k++) {
		unsigned int prio = m->queues[k].cls->prio;

		if (!has_packet(m, s, k) || prio > top)
			continue;
		*weights = m->queues[k].weight + (prio == top ? *weights : 0);
		top = prio;
	}
	return top;
}

static bool competes(const struct chain_model *m, const struct chain_state *s, int k,
		     unsigned int top)
{
	return m->queues[k].cls->prio == top && has_packet(m, s, k);
}

double pwfq_chain_share(const struct chain_model *m, const struct chain_state *s, int queue)
{
	double weights;
	unsigned int top = top_level(m, s, &weights);

	return competes(m, s, queue, top) ? m->queues[queue].weight / weights : 0;
}

/* Service */

static bool is_on_wire(const struct chain_model *m, const struct chain_state *s, int k)
{
	return s->service - m->queues[k].service < m->queues[k].cls->size.n;
}

/* Sets the branch of the packet of @k that comes into service. Until then, its place is 0. */
static void set_branch(const struct chain_model *m, struct chain_state *s, int k, uint32_t branch)
{
	s->service += m->fluid ? branch * m->queues[k].service : m->queues[k].service + branch;
}

static struct chain_move *serve_next(const struct chain_model *m, struct chain_state *to, int k,
				     size_t branches, double rate, struct chain_move *move)
{
	struct chain_move kind = plain;
	uint32_t service = to->service;

	kind.served = k;
	if (!branches)
		return emit(m, to, &kind, rate, move);
	for (size_t b = 0; b < branches; b++) {
		to->service = service;
		set_branch(m, to, k, b);
		move = emit(m, to, &kind, rate * m->queues[k].cls->size.share[b], move);
	}
	return move;
}

/* The packet on the wire ends, and the next is drawn. */
static struct chain_move *end_packet(const struct chain_model *m, const struct chain_state *s,
				     struct chain_move *move)
{
	double rate = 0, weights;
	unsigned int top = top_level(m, s, &weights);
	struct chain_state to;

	for (int k = 0; k < m->n_queues; k++)
		if (is_on_wire(m, s, k))
			rate = m->bytes_per_s /
			       m->queues[k].cls->size.bytes[s->service - m->queues[k].service];
	copy_state(m, s, &to);
	to.service = 0;
	if (weights == 0)
		return emit(m, &to, &plain, rate, move);
	for (int k = 0; k < m->n_queues; k++) {
		if (!competes(m, s, k, top))
			continue;
		to.service = 0;
		to.length[k] -= !chain_has(m->backlogged, k);
		move = serve_next(m, &to, k, m->queues[k].cls->size.n,
				  rate * m->queues[k].weight / weights, move);
		to.length[k] = s->length[k];
	}
	return move;
}

/* The head packet of any class that shares the link ends. */
static struct chain_move *end_fluid(const struct chain_model *m, const struct chain_state *s,
				    struct chain_move *move)
{
	double weights;
	unsigned int top = top_level(m, s, &weights);
	struct chain_state to;

	copy_state(m, s, &to);
	for (int k = 0; k < m->n_queues; k++) {
		const struct chain_queue *queue = &m->queues[k];
		const struct pwfq_size *size = &queue->cls->size;
		uint32_t branch = size->n > 1 ? s->service / queue->service % size->n : 0;

		if (!competes(m, s, k, top))
			continue;
		to.service = s->service - branch * queue->service;
		to.length[k] -= !chain_has(m->backlogged, k);
		move = serve_next(m, &to, k, has_packet(m, &to, k) ? size->n : 0,
				  m->bytes_per_s * queue->weight / (weights * size->bytes[branch]),
				  move);
		to.length[k] = s->length[k];
	}
	return move;
}

/* Arrivals */

/* The packets of @k that count against the limits. */
static uint32_t counted(const struct chain_model *m, const struct chain_state *s, int k)
{
	if (m->fluid)
		return s->length[k] - (!m->count_system && s->length[k]);
	return s->length[k] + (m->count_system && is_on_wire(m, s, k));
}

/* The queue that loses a packet if one arrives at @k. */
static int choose_victim(const struct chain_model *m, const struct chain_state *s, int k)
{
	uint32_t own = counted(m, s, k), most = 0;
	uint64_t total = 0;
	int longest = k;

	if (own >= m->queues[k].limit)
		return k;
	if (m->shared_limit == CHAIN_NO_LIMIT)
		return CHAIN_NOBODY;
	for (int i = 0; i < m->n_queues; i++) {
		uint32_t length = counted(m, s, i);

		total += length;
		if (length >= most) {
			most = length;
			longest = i;
		}
	}
	if (total < m->shared_limit)
		return CHAIN_NOBODY;
	return m->push_out && most > own + 1 ? longest : k;
}

/* True if a packet that arrives at @k comes straight into service. */
static bool is_free(const struct chain_model *m, const struct chain_state *s, int k)
{
	return m->fluid ? !s->length[k] : !s->service;
}

/*
 * One move for each size that the batch may have, until a packet is refused, as all the later
 * ones then are. If its first packet comes into service, that one is of @branch.
 */
static struct chain_move *admit_batch(const struct chain_model *m, struct chain_state *to,
				      const struct chain_stream *stream, uint32_t branch,
				      double rate, struct chain_move *move)
{
	struct chain_move kind = plain;
	int k = stream->queue;

	do {
		kind.admitted = kind.served = CHAIN_NOBODY;
		kind.victim = choose_victim(m, to, k);
		kind.crowded = kind.victim != CHAIN_NOBODY &&
			       counted(m, to, k) < m->queues[k].limit;
		if (kind.victim == k) {
			emit(m, to, &kind, rate, move);
			move->pps = rate / (1 - stream->more);
			return move + 1;
		}
		kind.admitted = k;
		kind.ahead = to->length[k];
		if (kind.victim != CHAIN_NOBODY)
			to->length[kind.victim]--;
		if (is_free(m, to, k)) {
			set_branch(m, to, k, branch);
			kind.served = m->fluid ? CHAIN_NOBODY : k;
		}
		to->length[k] += kind.served == CHAIN_NOBODY;
		kind.joined += kind.served == CHAIN_NOBODY;
		emit(m, to, &kind, rate * (1 - stream->more), move);
		move++->pps = rate;
		rate *= stream->more;
	} while (rate > 0);
	return move;
}

static struct chain_move *run_stream(const struct chain_model *m, const struct chain_state *s,
				     const struct chain_stream *stream, struct chain_move *move)
{
	const struct pwfq_size *size = &m->queues[stream->queue].cls->size;
	uint32_t phases = stream->map.phases, i = phases > 1 ? s->phase / stream->unit % phases : 0;
	size_t branches = is_free(m, s, stream->queue) ? size->n : 1;
	struct chain_state to;

	for (uint32_t j = 0; j < phases; j++) {
		double quiet = stream->map.d0[i * phases + j],
		       loud = stream->map.d1[i * phases + j];
		uint32_t phase = s->phase + (j - i) * stream->unit;

		if (quiet > 0) {
			copy_state(m, s, &to);
			to.phase = phase;
			move = emit(m, &to, &plain, quiet, move);
		}
		for (size_t b = 0; b < branches && loud > 0; b++) {
			copy_state(m, s, &to);
			to.phase = phase;
			move = admit_batch(m, &to, stream, b,
					   branches > 1 ? loud * size->share[b] : loud, move);
		}
	}
	return move;
}

size_t pwfq_chain_moves(const struct chain_model *m, const struct chain_state *s,
			struct chain_move *moves)
{
	struct chain_move *move = moves;

	for (size_t i = 0; i < m->n_streams; i++)
		if (!chain_has(m->muted, m->streams[i].queue))
			move = run_stream(m, s, &m->streams[i], move);
	if (m->fluid)
		move = end_fluid(m, s, move);
	else if (s->service)
		move = end_packet(m, s, move);
	return move - moves;
}
