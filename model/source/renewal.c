// SPDX-License-Identifier: GPL-2.0-or-later
/* Sources whose gaps are independent: Poisson, constant rate and generalised exponential. */
#include <gsl/gsl_sort_double.h>
#include <stdlib.h>

#include "source/kind.h"

static double poisson_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return source->rate_pps;
}

static size_t poisson_phases(const struct pwfq_source *source, bool *exact)
{
	(void)source;
	*exact = true;
	return 1;
}

static void poisson_matrices(const struct pwfq_source *source, const struct pwfq_size *size,
			     struct pwfq_matrices *map)
{
	(void)size;
	map->d0[0] = -source->rate_pps;
	map->d1[0] = source->rate_pps;
}

static bool poisson_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	stream->now_s += pwfq_random_exp(&stream->random) / stream->source->rate_pps;
	return pwfq_stream_emit(stream, arrival);
}

const struct pwfq_kind pwfq_kind_poisson = {
	.name = "poisson",
	.params = { { "rate",
		      { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND },
		      PWFQ_AT(rate_pps) } },
	.rate_pps = poisson_rate_pps,
	.phases = poisson_phases,
	.matrices = poisson_matrices,
	.next = poisson_next,
};

static double constant_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return source->rate_pps * pwfq_constant_count(source);
}

/* Counting periods, rather than adding them up, keeps rounding from drifting the clock. */
struct constant_state {
	double *phases; /* of the streams, ascending, as shares of the period */
	int64_t periods;
	unsigned int turn;
};

static enum pwfq_status constant_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	unsigned int count = pwfq_constant_count(stream->source);
	struct constant_state *state = stream->state;

	state->phases = calloc(count, sizeof(*state->phases));
	if (!state->phases)
		return pwfq_no_memory(ctx);
	for (unsigned int i = 0; i < count; i++)
		state->phases[i] = pwfq_random_uniform(&stream->random);
	gsl_sort(state->phases, 1, count);
	return PWFQ_OK;
}

static bool constant_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	struct constant_state *state = stream->state;

	stream->now_s = (state->phases[state->turn] + state->periods) / stream->source->rate_pps;
	if (++state->turn >= stream->source->count) {
		state->turn = 0;
		state->periods++;
	}
	return pwfq_stream_emit(stream, arrival);
}

static void constant_stop(struct pwfq_stream *stream)
{
	struct constant_state *state = stream->state;

	free(state->phases);
}

const struct pwfq_kind pwfq_kind_constant = {
	.name = "constant",
	.params = {
		{ "rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(rate_pps) },
		{ "count", { PWFQ_UNIT_WHOLE, 1, PWFQ_MAX_COUNT }, PWFQ_AT(count), PWFQ_OR(0) },
	},
	.rate_pps = constant_rate_pps,
	.start = constant_start,
	.state_bytes = sizeof(struct constant_state),
	.next = constant_next,
	.stop = constant_stop,
};

static double ge_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return source->ge.rate_pps;
}

/* A packet is the last of its batch with chance 2 / (scv + 1). */
static bool ge_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_ge *ge = &stream->source->ge;
	double p_last = 2 / (ge->scv + 1);

	if (stream->now_s == 0 || pwfq_random_uniform(&stream->random) < p_last)
		stream->now_s += pwfq_random_exp(&stream->random) / (ge->rate_pps * p_last);
	return pwfq_stream_emit(stream, arrival);
}

const struct pwfq_kind pwfq_kind_ge = {
	.name = "ge",
	.params = {
		{ "rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(ge.rate_pps) },
		{ "scv", { PWFQ_UNIT_PLAIN, 1, 1e6 }, PWFQ_AT(ge.scv) },
	},
	.rate_pps = ge_rate_pps,
	.next = ge_next,
};
