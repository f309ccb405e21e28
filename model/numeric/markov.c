// SPDX-License-Identifier: GPL-2.0-or-later
/* Turns a rule for the moves out of a state into a sparse matrix of the moves into each. */
#include <stdlib.h>
#include <string.h>

#include "numeric/markov.h"

#define STAGE "building the chain"

struct builder {
	const struct pwfq_space *space;
	uint32_t *to;
	double *rate;
	/* For each slot: 0 if unreached, else one more than the moves into it; later, its state. */
	uint32_t *mark;
	uint32_t *slot; /* those reached */
	uint32_t states;
	size_t moves;
	double unreported;
};

double pwfq_markov_bytes(double slots, double states, double moves)
{
	/* The coarser levels add up to half of the matrix; the vectors are mostly Anderson's. */
	return 8 * slots + 130 * states + 18 * moves;
}

bool pwfq_markov_alloc(struct pwfq_markov *chain, uint32_t n, size_t moves)
{
	*chain = (struct pwfq_markov){
		.n = n,
		.start = calloc(n + 1UL, sizeof(*chain->start)),
		.above = malloc((n + 1UL) * sizeof(*chain->above)),
		.from = malloc((moves + 1) * sizeof(*chain->from)),
		.rate = malloc((moves + 1) * sizeof(*chain->rate)),
	};
	return chain->start && chain->above && chain->from && chain->rate;
}

void pwfq_markov_release(struct pwfq_markov *chain)
{
	free(chain->start);
	free(chain->above);
	free(chain->from);
	free(chain->rate);
	*chain = (struct pwfq_markov){ 0 };
}

void pwfq_markov_index(struct pwfq_markov *chain)
{
	uint32_t down = 0, up = 0;

	for (uint32_t i = 0; i < chain->n; i++) {
		uint32_t e = chain->start[i];

		for (; e < chain->start[i + 1] && chain->from[e] < i; e++)
			up = i - chain->from[e] > up ? i - chain->from[e] : up;
		chain->above[i] = e;
		for (; e < chain->start[i + 1]; e++)
			down = chain->from[e] - i > down ? chain->from[e] - i : down;
	}
	chain->down = down;
	chain->up = up;
}

void pwfq_markov_leaving(const struct pwfq_markov *chain, double *leaving)
{
	memset(leaving, 0, chain->n * sizeof(*leaving));
	for (uint32_t e = 0; e < chain->start[chain->n]; e++)
		leaving[chain->from[e]] += chain->rate[e];
}

static size_t list_moves(const struct builder *b, uint32_t slot)
{
	return b->space->moves(b->space->user, slot, b->to, b->rate);
}

static bool is_due(struct builder *b, size_t moves)
{
	return pwfq_progress_due(&b->unreported, moves, PWFQ_MARKOV_PROGRESS_MOVES);
}

static enum pwfq_status explore(struct pwfq_context *ctx, struct builder *b)
{
	b->slot[b->states++] = b->space->origin;
	b->mark[b->space->origin] = 1;
	for (uint32_t i = 0; i < b->states; i++) {
		size_t count = list_moves(b, b->slot[i]);

		for (size_t m = 0; m < count; m++) {
			uint32_t to = b->to[m];

			if (to == b->slot[i] || !(b->rate[m] > 0))
				continue;
			if (!b->mark[to]) {
				b->mark[to] = 1;
				b->slot[b->states++] = to;
			}
			b->mark[to]++;
			b->moves++;
		}
		if (is_due(b, count) && pwfq_progress(ctx, STAGE, 0.5 * i / b->space->slots))
			return PWFQ_CANCELLED;
	}
	if (b->moves >= UINT32_MAX)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "the chain has %zu moves", b->moves);
	return PWFQ_OK;
}

/* Numbers the states in the order of their slots, and lays out their rows. */
static void number_states(struct builder *b, struct pwfq_markov *chain)
{
	uint32_t i = 0;

	for (uint32_t slot = 0; slot < b->space->slots; slot++) {
		if (!b->mark[slot])
			continue;
		chain->above[i] = chain->start[i];
		chain->start[i + 1] = chain->start[i] + b->mark[slot] - 1;
		b->slot[i] = slot;
		b->mark[slot] = i++;
	}
}

/* Until the rows are full, above[] is where each one's next move goes. */
static enum pwfq_status fill_rows(struct pwfq_context *ctx, struct builder *b,
				  struct pwfq_markov *chain)
{
	for (uint32_t i = 0; i < b->states; i++) {
		size_t count = list_moves(b, b->slot[i]);

		for (size_t m = 0; m < count; m++) {
			uint32_t e;

			if (b->to[m] == b->slot[i] || !(b->rate[m] > 0))
				continue;
			e = chain->above[b->mark[b->to[m]]]++;
			chain->from[e] = i;
			chain->rate[e] = b->rate[m];
		}
		if (is_due(b, count) && pwfq_progress(ctx, STAGE, 0.5 + 0.5 * i / b->states))
			return PWFQ_CANCELLED;
	}
	pwfq_markov_index(chain);
	return PWFQ_OK;
}

static enum pwfq_status build(struct pwfq_context *ctx, struct builder *b,
			      struct pwfq_markov *chain)
{
	enum pwfq_status status = explore(ctx, b);

	if (status)
		return status;
	if (!pwfq_markov_alloc(chain, b->states, b->moves))
		return pwfq_no_memory(ctx);
	number_states(b, chain);
	return fill_rows(ctx, b, chain);
}

enum pwfq_status pwfq_markov_build(struct pwfq_context *ctx, const struct pwfq_space *space,
				   struct pwfq_markov *chain, uint32_t **slot)
{
	struct builder b = {
		.space = space,
		.to = malloc(space->max_moves * sizeof(*b.to)),
		.rate = malloc(space->max_moves * sizeof(*b.rate)),
		.mark = calloc(space->slots, sizeof(*b.mark)),
		.slot = malloc(space->slots * sizeof(*b.slot)),
	};
	enum pwfq_status status;

	*chain = (struct pwfq_markov){ 0 };
	status = b.to && b.rate && b.mark && b.slot ? build(ctx, &b, chain) : pwfq_no_memory(ctx);
	if (status) {
		pwfq_markov_release(chain);
		free(b.slot);
	}
	*slot = status ? NULL : b.slot;
	free(b.to);
	free(b.rate);
	free(b.mark);
	return status;
}
