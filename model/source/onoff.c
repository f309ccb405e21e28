// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * On-off sources, with the Pareto periods of Teymori and Zhuang or exponential ones. Bytes accrue
 * at the peak rate while a source is on, and a packet arrives with its last byte, so the packets
 * follow the paper's fluid to within one of them. The agenda holds each source's next packet.
 */
#include <stdlib.h>

#include "source/kind.h"

#define MIN_SHAPE 1.001
#define MAX_SHAPE 1000

struct sender {
	double on_until_s;
	double bytes; /* of its next packet */
};

struct onoff_state {
	struct sender *senders;
};

static double p_on(const struct pwfq_onoff *onoff)
{
	return onoff->on_mean_s / (onoff->on_mean_s + onoff->off_mean_s);
}

static double peak_pps(const struct pwfq_onoff *onoff, const struct pwfq_size *size)
{
	return onoff->peak_bps / (8 * pwfq_size_mean(size, NULL));
}

static double onoff_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	return source->onoff.count * p_on(&source->onoff) * peak_pps(&source->onoff, size);
}

static size_t onoff_phases(const struct pwfq_source *source, bool *exact)
{
	*exact = false;
	return source->onoff.on_shape || source->onoff.off_shape ? 0 : source->onoff.count + 1;
}

/* The phase is the number of sources that are on. */
static void onoff_matrices(const struct pwfq_source *source, const struct pwfq_size *size,
			   struct pwfq_matrices *map)
{
	const struct pwfq_onoff *onoff = &source->onoff;

	for (size_t on = 0; on <= onoff->count; on++) {
		double up = (onoff->count - on) / onoff->off_mean_s, down = on / onoff->on_mean_s;
		size_t diagonal = on * map->phases + on;

		map->d1[diagonal] = on * peak_pps(onoff, size);
		map->d0[diagonal] = -(map->d1[diagonal] + up + down);
		if (on < onoff->count)
			map->d0[diagonal + 1] = up;
		if (on > 0)
			map->d0[diagonal - 1] = down;
	}
}

/* A whole period, or with @residual what is left of one at a random instant. */
static double period_s(struct pwfq_random *random, double mean_s, double shape, bool residual)
{
	double minimum_s;

	if (shape == 0)
		return mean_s * pwfq_random_exp(random);
	minimum_s = mean_s * (shape - 1) / shape;
	return minimum_s * (residual ? pwfq_random_pareto_residual(random, shape) :
				       pwfq_random_pareto(random, shape));
}

/* When the sender, which is on at @time_s, has accrued @bytes more. */
static double accrue(struct pwfq_stream *stream, struct sender *sender, double time_s, double bytes)
{
	const struct pwfq_onoff *onoff = &stream->source->onoff;
	double need_s = 8 * bytes / onoff->peak_bps, left_s = sender->on_until_s - time_s;

	while (need_s > left_s) {
		need_s -= left_s;
		time_s = sender->on_until_s +
			 period_s(&stream->random, onoff->off_mean_s, onoff->off_shape, false);
		left_s = period_s(&stream->random, onoff->on_mean_s, onoff->on_shape, false);
		sender->on_until_s = time_s + left_s;
	}
	return time_s + need_s;
}

/* Draws the state of a sender at time zero, and returns the time of its first packet. */
static double start_sender(struct pwfq_stream *stream, struct sender *sender)
{
	const struct pwfq_onoff *onoff = &stream->source->onoff;
	struct pwfq_random *random = &stream->random;
	bool on = pwfq_random_uniform(random) < p_on(onoff);
	double time_s = on ? 0 : period_s(random, onoff->off_mean_s, onoff->off_shape, true);
	/* An exponential size has no memory; another is caught partly accrued. */
	double left = stream->size->kind == PWFQ_SIZE_EXP ? 1 : pwfq_random_uniform(random);

	sender->on_until_s = time_s + period_s(random, onoff->on_mean_s, onoff->on_shape, on);
	sender->bytes = pwfq_size_draw(stream->size, random);
	return accrue(stream, sender, time_s, left * sender->bytes);
}

static enum pwfq_status onoff_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_onoff *onoff = &stream->source->onoff;
	struct onoff_state *state = stream->state;
	enum pwfq_status status;

	status = pwfq_stream_check_pace(ctx, 2 / onoff->on_mean_s, peak_pps(onoff, stream->size));
	if (status || (status = pwfq_stream_reserve(ctx, stream, onoff->count)))
		return status;
	state->senders = calloc(onoff->count, sizeof(*state->senders));
	if (!state->senders)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < onoff->count; i++)
		pwfq_agenda_push(&stream->agenda, start_sender(stream, &state->senders[i]), i);
	return PWFQ_OK;
}

static bool onoff_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	struct pwfq_agenda_entry due = stream->agenda.events[0];
	struct onoff_state *state = stream->state;
	struct sender *sender = &state->senders[due.tag];

	if (isinf(due.time_s))
		return false;
	arrival->time_s = due.time_s;
	arrival->bytes = sender->bytes;
	arrival->flow = due.tag;
	sender->bytes = pwfq_size_draw(stream->size, &stream->random);
	pwfq_agenda_replace(&stream->agenda, accrue(stream, sender, due.time_s, sender->bytes),
			    due.tag);
	return true;
}

static void onoff_stop(struct pwfq_stream *stream)
{
	struct onoff_state *state = stream->state;

	free(state->senders);
}

const struct pwfq_kind pwfq_kind_onoff = {
	.name = "onoff",
	.params = {
		{ "peak", { PWFQ_UNIT_BPS, 1e-3, 1e15 }, PWFQ_AT(onoff.peak_bps) },
		{ "on", { PWFQ_UNIT_SECONDS, PWFQ_MIN_SECONDS, PWFQ_MAX_SECONDS }, PWFQ_AT(onoff.on_mean_s) },
		{ "off", { PWFQ_UNIT_SECONDS, PWFQ_MIN_SECONDS, PWFQ_MAX_SECONDS }, PWFQ_AT(onoff.off_mean_s) },
		{ "on_shape", { PWFQ_UNIT_PLAIN, MIN_SHAPE, MAX_SHAPE }, PWFQ_AT(onoff.on_shape), PWFQ_OR(0) },
		{ "off_shape", { PWFQ_UNIT_PLAIN, MIN_SHAPE, MAX_SHAPE }, PWFQ_AT(onoff.off_shape), PWFQ_OR(0) },
		{ "count", { PWFQ_UNIT_WHOLE, 1, PWFQ_MAX_COUNT }, PWFQ_AT(onoff.count), PWFQ_OR(1) },
	},
	.rate_pps = onoff_rate_pps,
	.phases = onoff_phases,
	.matrices = onoff_matrices,
	.start = onoff_start,
	.state_bytes = sizeof(struct onoff_state),
	.next = onoff_next,
	.stop = onoff_stop,
};
