// SPDX-License-Identifier: GPL-2.0-or-later
/* The Markovian arrival process, and the Markov-modulated Poisson process as its special case. */
#include <string.h>

#include "numeric/gth.h"
#include "source/kind.h"

/* How far from zero a row of D0 + D1 may add up, relative to its diagonal: as typed, and held. */
#define TYPED_SLACK 1e-4
#define HELD_SLACK 1e-9

enum {
	MMPP_RATES,
	MMPP_SWITCH
};
enum {
	MAP_D0,
	MAP_D1
};

/* The number of phases, safe to index with before the source has been checked. */
static size_t order(const struct pwfq_map *map)
{
	return map->phases < PWFQ_MAX_PHASES ? map->phases : PWFQ_MAX_PHASES;
}

/* The rate of all that can happen in phase @i, which the diagonal of D0 must balance. */
static double event_rate(const struct pwfq_map *map, size_t i)
{
	double rate = 0;

	for (size_t j = 0; j < map->phases; j++)
		rate += map->d1[i][j] + (j != i ? map->d0[i][j] : 0);
	return rate;
}

static enum pwfq_status check_balance(struct pwfq_context *ctx, const struct pwfq_map *map,
				      double slack)
{
	for (size_t i = 0; i < map->phases; i++)
		if (!(fabs(map->d0[i][i] + event_rate(map, i)) <= slack * event_rate(map, i)))
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "row %zu of d0 + d1 must add up to 0, not %g", i + 1,
					 map->d0[i][i] + event_rate(map, i));
	return PWFQ_OK;
}

static void balance(struct pwfq_map *map)
{
	for (size_t i = 0; i < map->phases; i++)
		map->d0[i][i] = -event_rate(map, i);
}

static enum pwfq_status mmpp_build(struct pwfq_context *ctx, const struct pwfq_values values[],
				   struct pwfq_source *source)
{
	const struct pwfq_values *rates = &values[MMPP_RATES], *moves = &values[MMPP_SWITCH];
	struct pwfq_map *map = &source->map;
	size_t n = rates->n;

	if (n > PWFQ_MAX_PHASES)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "it may have %d phases at most, not %zu",
				 PWFQ_MAX_PHASES, n);
	if (moves->n != n && moves->n != n * n)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"switch needs %zu numbers, the rate of leaving each phase, or a matrix of %zu; it has %zu",
			n, n * n, moves->n);
	*map = (struct pwfq_map){ .phases = n };
	for (size_t i = 0; i < n; i++) {
		map->d1[i][i] = rates->value[i];
		for (size_t j = 0; j < n; j++)
			if (j != i)
				map->d0[i][j] = moves->n == n ? moves->value[i] / (n - 1) :
								moves->value[i * n + j];
	}
	balance(map);
	return PWFQ_OK;
}

/* True if each phase moves to all the others alike, so that `switch` has its short form. */
static bool switches_evenly(const struct pwfq_map *map)
{
	for (size_t i = 0; i < order(map); i++)
		for (size_t j = 0; j < order(map); j++)
			if (j != i && map->d0[i][j] != map->d0[i][!i])
				return false;
	return true;
}

static void mmpp_unbuild(const struct pwfq_source *source, struct pwfq_values values[])
{
	struct pwfq_values *rates = &values[MMPP_RATES], *moves = &values[MMPP_SWITCH];
	const struct pwfq_map *map = &source->map;
	bool even = switches_evenly(map);
	size_t n = order(map);

	for (size_t i = 0; i < n; i++) {
		rates->value[rates->n++] = map->d1[i][i];
		if (even)
			moves->value[moves->n++] = map->d0[i][!i] * (n - 1);
		for (size_t j = 0; !even && j < n; j++)
			moves->value[moves->n++] = j != i ? map->d0[i][j] : 0;
	}
}

static enum pwfq_status map_build(struct pwfq_context *ctx, const struct pwfq_values values[],
				  struct pwfq_source *source)
{
	struct pwfq_map *map = &source->map;
	size_t n = lround(sqrt(values[MAP_D0].n));

	if (values[MAP_D0].n != n * n || values[MAP_D1].n != n * n)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"d0 and d1 must be square matrices of one order; they have %zu and %zu numbers",
			values[MAP_D0].n, values[MAP_D1].n);
	*map = (struct pwfq_map){ .phases = n };
	for (size_t i = 0; i < n; i++) {
		memcpy(map->d0[i], &values[MAP_D0].value[i * n], n * sizeof(double));
		memcpy(map->d1[i], &values[MAP_D1].value[i * n], n * sizeof(double));
		/* A diagonal of zero asks for the value that balances the row. */
		if (map->d0[i][i] == 0)
			map->d0[i][i] = -event_rate(map, i);
	}
	if (check_balance(ctx, map, TYPED_SLACK))
		return PWFQ_INVALID;
	balance(map);
	return PWFQ_OK;
}

static void map_unbuild(const struct pwfq_source *source, struct pwfq_values values[])
{
	const struct pwfq_map *map = &source->map;

	for (size_t i = 0; i < order(map); i++) {
		for (size_t j = 0; j < order(map); j++) {
			values[MAP_D0].value[values[MAP_D0].n++] = j != i ? map->d0[i][j] : 0;
			values[MAP_D1].value[values[MAP_D1].n++] = map->d1[i][j];
		}
	}
}

/* True if the first phase leads to every other, or with @backwards every other to it. */
static bool is_connected(const struct pwfq_map *map, bool backwards)
{
	uint32_t reached = 1;

	for (size_t round = 1; round < map->phases; round++)
		for (size_t i = 0; i < map->phases; i++)
			for (size_t j = 0; j < map->phases; j++)
				if (j != i && map->d0[i][j] + map->d1[i][j] > 0)
					reached |= backwards ? (reached >> j & 1) << i :
							       (reached >> i & 1) << j;
	return reached + 1 == 1U << map->phases;
}

static void stationary(const struct pwfq_map *map, double chance[PWFQ_MAX_PHASES])
{
	double rates[PWFQ_MAX_PHASES * PWFQ_MAX_PHASES];

	for (size_t i = 0; i < map->phases; i++)
		for (size_t j = 0; j < map->phases; j++)
			rates[i * map->phases + j] = map->d0[i][j] + map->d1[i][j];
	pwfq_gth(map->phases, rates, chance);
}

static enum pwfq_status markov_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	const struct pwfq_map *map = &source->map;

	if (map->phases < 1 || map->phases > PWFQ_MAX_PHASES)
		return pwfq_fail(ctx, PWFQ_INVALID, "it must have from 1 to %d phases",
				 PWFQ_MAX_PHASES);
	for (size_t i = 0; i < map->phases; i++) {
		for (size_t j = 0; j < map->phases; j++) {
			if (j != i && map->d0[i][j] < 0)
				return pwfq_fail(ctx, PWFQ_INVALID,
						 "the rate from phase %zu to phase %zu is negative",
						 i + 1, j + 1);
			if (j != i && map->d1[i][j] != 0 && source->kind == PWFQ_SOURCE_MMPP)
				return pwfq_fail(ctx, PWFQ_INVALID, "its d1 must be diagonal");
		}
	}
	if (check_balance(ctx, map, HELD_SLACK))
		return PWFQ_INVALID;
	if (!is_connected(map, false) || !is_connected(map, true))
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "every phase must be able to reach every other");
	return PWFQ_OK;
}

static double markov_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	const struct pwfq_map *map = &source->map;
	double chance[PWFQ_MAX_PHASES], rate_pps = 0;

	(void)size;
	stationary(map, chance);
	for (size_t i = 0; i < map->phases; i++)
		for (size_t j = 0; j < map->phases; j++)
			rate_pps += chance[i] * map->d1[i][j];
	return rate_pps;
}

static size_t markov_phases(const struct pwfq_source *source, bool *exact)
{
	*exact = true;
	return source->map.phases;
}

static void markov_matrices(const struct pwfq_source *source, const struct pwfq_size *size,
			    struct pwfq_matrices *map)
{
	(void)size;
	for (size_t i = 0; i < map->phases; i++) {
		memcpy(&map->d0[i * map->phases], source->map.d0[i], map->phases * sizeof(double));
		memcpy(&map->d1[i * map->phases], source->map.d1[i], map->phases * sizeof(double));
	}
}

struct markov_state {
	size_t phase;
	/* From each phase: the rates to every phase with a packet, and then without. */
	double moves[PWFQ_MAX_PHASES][2 * PWFQ_MAX_PHASES];
};

static enum pwfq_status markov_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_map *map = &stream->source->map;
	double chance[PWFQ_MAX_PHASES], events_per_s = 0;
	struct markov_state *state = stream->state;

	stationary(map, chance);
	state->phase = pwfq_random_pick(&stream->random, chance, map->phases, 1);
	for (size_t i = 0; i < map->phases; i++) {
		events_per_s -= chance[i] * map->d0[i][i];
		for (size_t j = 0; j < map->phases; j++) {
			state->moves[i][j] = map->d1[i][j];
			state->moves[i][map->phases + j] = j != i ? map->d0[i][j] : 0;
		}
	}
	return pwfq_stream_check_pace(ctx, events_per_s, markov_rate_pps(stream->source, NULL));
}

static bool markov_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_map *map = &stream->source->map;
	struct markov_state *state = stream->state;
	size_t move;

	do {
		double rate = -map->d0[state->phase][state->phase];

		stream->now_s += pwfq_random_exp(&stream->random) / rate;
		move = pwfq_random_pick(&stream->random, state->moves[state->phase],
					2 * map->phases, rate);
		state->phase = move < map->phases ? move : move - map->phases;
	} while (move >= map->phases);
	return pwfq_stream_emit(stream, arrival);
}

const struct pwfq_kind pwfq_kind_mmpp = {
	.name = "mmpp",
	.params = {
		[MMPP_RATES] = { "rates", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
		[MMPP_SWITCH] = { "switch", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
	},
	.build = mmpp_build,
	.unbuild = mmpp_unbuild,
	.check = markov_check,
	.rate_pps = markov_rate_pps,
	.phases = markov_phases,
	.matrices = markov_matrices,
	.start = markov_start,
	.state_bytes = sizeof(struct markov_state),
	.next = markov_next,
};

const struct pwfq_kind pwfq_kind_map = {
	.name = "map",
	.params = {
		[MAP_D0] = { "d0", { PWFQ_UNIT_PER_SECOND, -PWFQ_MAX_PER_SECOND, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
		[MAP_D1] = { "d1", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_LIST },
	},
	.build = map_build,
	.unbuild = map_unbuild,
	.check = markov_check,
	.rate_pps = markov_rate_pps,
	.phases = markov_phases,
	.matrices = markov_matrices,
	.start = markov_start,
	.state_bytes = sizeof(struct markov_state),
	.next = markov_next,
};
