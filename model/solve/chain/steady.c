// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "solve/chain/steady.h"

struct lister {
	const struct chain_model *model;
	struct chain_move *moves;
};

static size_t list_moves(void *user, uint32_t slot, uint32_t *to, double *rate)
{
	const struct lister *lister = user;
	struct chain_state state;
	size_t count;

	pwfq_chain_state(lister->model, slot, &state);
	count = pwfq_chain_moves(lister->model, &state, lister->moves);
	for (size_t i = 0; i < count; i++) {
		to[i] = lister->moves[i].slot;
		rate[i] = lister->moves[i].rate;
	}
	return count;
}

enum pwfq_status pwfq_chain_generator(struct pwfq_context *ctx, const struct chain_model *m,
				      struct pwfq_markov *chain, uint32_t **slot)
{
	struct lister lister = { m, malloc(m->max_moves * sizeof(*lister.moves)) };
	struct pwfq_space space = {
		.slots = m->slots,
		/* Empty queues; the link is idle, or else sends a backlogged class's packet. */
		.origin = m->backlogged && !m->fluid ? m->phases : 0,
		.max_moves = m->max_moves,
		.moves = list_moves,
		.user = &lister,
	};
	enum pwfq_status status;

	if (!lister.moves)
		return pwfq_no_memory(ctx);
	status = pwfq_markov_build(ctx, &space, chain, slot);
	free(lister.moves);
	return status;
}

static void count_move(const struct chain_move *move, double pi, const double *offered_pps,
		       struct chain_flows *flows)
{
	double pps = pi * move->pps;

	if (move->served != CHAIN_NOBODY)
		flows[move->served].sent_pps += pps;
	if (move->crowded)
		flows[move->victim].crowded_pps += pps;
	if (move->admitted != CHAIN_NOBODY) {
		struct chain_flows *own = &flows[move->admitted];

		own->admitted_pps += pps;
		if (move->ahead > own->most_ahead &&
		    pps > CHAIN_NEGLIGIBLE * offered_pps[move->admitted])
			own->most_ahead = move->ahead;
		if (move->victim != CHAIN_NOBODY)
			flows[move->victim].pushed_pps += pps;
	} else if (move->victim != CHAIN_NOBODY) {
		flows[move->victim].refused_pps += pps;
	}
}

static enum pwfq_status count_flows(struct pwfq_context *ctx, const struct chain_model *m,
				    struct chain_steady *steady)
{
	struct chain_move *moves = malloc(m->max_moves * sizeof(*moves));
	double offered_pps[PWFQ_MAX_CLASSES], unreported = 0;
	enum pwfq_status status = PWFQ_OK;

	if (!moves)
		return pwfq_no_memory(ctx);
	for (int k = 0; k < m->n_queues; k++)
		offered_pps[k] = pwfq_class_rate_pps(m->queues[k].cls);
	for (uint32_t i = 0; i < steady->states && !status; i++) {
		struct chain_state state;
		size_t count;

		pwfq_chain_state(m, steady->slot[i], &state);
		for (int k = 0; k < m->n_queues; k++)
			steady->flows[k].length_mean += steady->pi[i] * state.length[k];
		count = pwfq_chain_moves(m, &state, moves);
		for (size_t j = 0; j < count; j++)
			count_move(&moves[j], steady->pi[i], offered_pps, steady->flows);
		if (pwfq_progress_due(&unreported, count, PWFQ_MARKOV_PROGRESS_MOVES))
			status = pwfq_progress(ctx, "adding up the flows",
					       (double)i / steady->states);
	}
	free(moves);
	return status;
}

enum pwfq_status pwfq_chain_steady(struct pwfq_context *ctx, const struct chain_model *m,
				   struct chain_steady *steady)
{
	struct pwfq_markov chain;
	enum pwfq_status status;

	*steady = (struct chain_steady){ 0 };
	status = pwfq_chain_generator(ctx, m, &chain, &steady->slot);
	if (status)
		return status;
	steady->states = chain.n;
	steady->pi = malloc(chain.n * sizeof(*steady->pi));
	status = steady->pi ? pwfq_markov_solve(ctx, &chain, steady->pi, &steady->residual) :
			      pwfq_no_memory(ctx);
	pwfq_markov_release(&chain);
	return status ? status : count_flows(ctx, m, steady);
}

void pwfq_chain_steady_release(struct chain_steady *steady)
{
	free(steady->slot);
	free(steady->pi);
}
