// SPDX-License-Identifier: GPL-2.0-or-later
/* Sources whose gaps are independent: Poisson, constant rate and generalised exponential. */
#include <stdlib.h>

#include "source/kind.h"

/* A wandering phase keeps one course for so many periods, which changes a gap by 3% to 0.2%. */
#define MIN_COURSE 16
#define MAX_COURSE 256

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
struct metronome {
	int64_t periods;
	double phase, drift; /* in periods: where it is, and how far it moves in each */
	int course_left;
};

struct constant_state {
	struct metronome *metronomes;
	int course; /* in periods; 0 if the phases stay */
};

/* The agenda holds each stream's next packet. */
static enum pwfq_status constant_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	unsigned int count = pwfq_constant_count(stream->source);
	enum pwfq_status status = pwfq_stream_reserve(ctx, stream, count);
	double rate_pps = stream->source->rate_pps;
	struct constant_state *state = stream->state;

	if (status)
		return status;
	state->metronomes = calloc(count, sizeof(*state->metronomes));
	if (!state->metronomes)
		return pwfq_no_memory(ctx);
	if (stream->timing.wander_s > 0)
		state->course = fmin(fmax(stream->timing.wander_s * rate_pps, MIN_COURSE),
				     MAX_COURSE);
	for (unsigned int i = 0; i < count; i++) {
		state->metronomes[i].phase = pwfq_random_uniform(&stream->random);
		pwfq_agenda_push(&stream->agenda, state->metronomes[i].phase / rate_pps, i);
	}
	return PWFQ_OK;
}

/* A course ends anywhere in the period with equal chance, so the phase stays uniform. */
static bool constant_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	struct pwfq_agenda_entry due = stream->agenda.events[0];
	struct constant_state *state = stream->state;
	struct metronome *metronome = &state->metronomes[due.tag];

	if (state->course && !metronome->course_left--) {
		metronome->course_left = state->course - 1;
		metronome->drift = (pwfq_random_uniform(&stream->random) - 0.5) / state->course;
	}
	metronome->phase += metronome->drift;
	pwfq_agenda_replace(&stream->agenda,
			    (metronome->phase + ++metronome->periods) / stream->source->rate_pps,
			    due.tag);
	stream->now_s = due.time_s;
	arrival->flow = due.tag;
	return pwfq_stream_emit(stream, arrival);
}

static void constant_stop(struct pwfq_stream *stream)
{
	struct constant_state *state = stream->state;

	free(state->metronomes);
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
