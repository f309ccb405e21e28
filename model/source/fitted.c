// SPDX-License-Identifier: GPL-2.0-or-later
/* A fitted model as a source of packets. */
#include <stdlib.h>

#include "queue/sampling.h"
#include "source/kind.h"

struct walk {
	const struct pwfq_traffic *traffic;
	size_t first_move[PWFQ_FITTED_STATES + 1];
	double *running; /* by move: its weight and those before it in its state */
	const struct pwfq_move *move;
	uint64_t packets_left; /* of that move's mark */
};

static enum pwfq_status fitted_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	if (!source->fitted)
		return pwfq_fail(ctx, PWFQ_INVALID, "it is missing");
	return PWFQ_OK;
}

static double fitted_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return pwfq_traffic_rates(source->fitted->traffic).packets_per_s;
}

static double fitted_wire_bytes(const struct pwfq_source *source, const struct pwfq_link *link)
{
	const struct pwfq_traffic *traffic = source->fitted->traffic;
	double packets = 0, bytes = 0;

	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_mark *mark = &traffic->marks[traffic->moves[m].mark];
		double per_s = traffic->moves[m].per_s * mark->packets;

		packets += per_s;
		bytes += per_s * pwfq_wire_bytes(link, mark->bytes);
	}
	return bytes / packets;
}

/* Makes a move from @state. A train's mean length is rounded up or down at random. */
static void leave(struct pwfq_stream *stream, size_t state)
{
	struct walk *walk = stream->state;
	const struct pwfq_traffic *traffic = walk->traffic;
	size_t low = walk->first_move[state], high = walk->first_move[state + 1] - 1;
	double drawn = pwfq_random_uniform(&stream->random) * walk->running[high];
	double packets;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (walk->running[middle] < drawn)
			low = middle + 1;
		else
			high = middle;
	}
	walk->move = &traffic->moves[low];
	packets = traffic->marks[walk->move->mark].packets;
	walk->packets_left = packets > 1 ? packets + pwfq_random_uniform(&stream->random) : 1;
}

/* Starts at a random instant of a gap. */
static enum pwfq_status fitted_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_fitted *fitted = pwfq_fitted_for_sampling(stream->source->fitted);
	const struct pwfq_traffic *traffic;
	double share[PWFQ_FITTED_STATES], ahead_s;
	struct walk *walk = stream->state;
	const struct pwfq_state *state;

	if (!fitted)
		return pwfq_no_memory(ctx);
	walk->traffic = traffic = fitted->traffic;
	walk->running = calloc(traffic->n_moves, sizeof(*walk->running));
	if (!walk->running)
		return pwfq_no_memory(ctx);
	for (size_t m = 0; m < traffic->n_moves; m++) {
		size_t from = traffic->moves[m].from;
		bool first = !m || traffic->moves[m - 1].from != from;

		walk->running[m] = fitted->weights[m] + (first ? 0 : walk->running[m - 1]);
		walk->first_move[from + 1] = m + 1;
	}
	pwfq_traffic_shares(traffic, share);
	state = &traffic->states[pwfq_random_pick(&stream->random, share, traffic->n_states, 1)];
	ahead_s = fmax(0, state->floor_s - pwfq_random_uniform(&stream->random) * state->gap_s);
	stream->now_s = ahead_s +
			(state->gap_s - state->floor_s) * pwfq_random_exp(&stream->random);
	leave(stream, state - traffic->states);
	return PWFQ_OK;
}

static bool fitted_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	struct walk *walk = stream->state;
	const struct pwfq_traffic *traffic = walk->traffic;
	const struct pwfq_mark *mark = &traffic->marks[walk->move->mark];
	const struct pwfq_state *state = &traffic->states[walk->move->to];

	arrival->time_s = stream->now_s;
	arrival->bytes = mark->bytes;
	if (--walk->packets_left) {
		stream->now_s += mark->spacing_s;
		return true;
	}
	if (mark->packets == 1)
		stream->now_s += mark->spacing_s;
	stream->now_s += state->floor_s +
			 (state->gap_s - state->floor_s) * pwfq_random_exp(&stream->random);
	leave(stream, walk->move->to);
	return true;
}

static void fitted_stop(struct pwfq_stream *stream)
{
	const struct walk *walk = stream->state;

	if (walk)
		free(walk->running);
}

const struct pwfq_kind pwfq_kind_fitted = {
	.name = "fitted",
	.needs_file = true,
	.check = fitted_check,
	.rate_pps = fitted_rate_pps,
	.wire_bytes = fitted_wire_bytes,
	.start = fitted_start,
	.state_bytes = sizeof(struct walk),
	.next = fitted_next,
	.stop = fitted_stop,
};
