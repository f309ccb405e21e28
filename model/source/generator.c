// SPDX-License-Identifier: GPL-2.0-or-later
/* Merges the streams of a class's sources into one, in time order. */
#include <stdlib.h>

#include "source/kind.h"

#define MAX_CHANGES_PER_PACKET 1e4
#define MAX_CONCURRENT 1e7

struct lane {
	const struct pwfq_kind *kind;
	struct pwfq_stream stream;
	double slowness;	  /* the inverse of the source's speed */
	struct pwfq_arrival next; /* at an infinite time once the source has ended */
};

struct pwfq_generator {
	struct pwfq_random rounding;
	size_t n_lanes;
	struct lane lanes[];
};

enum pwfq_status pwfq_stream_reserve(struct pwfq_context *ctx, struct pwfq_stream *stream,
				     double mean)
{
	if (mean > MAX_CONCURRENT)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "it has %.3g flows at a time, and %g can be generated", mean,
				 MAX_CONCURRENT);
	/* A Poisson number passes this with a chance below 1e-30. */
	stream->agenda.room = mean + 12 * sqrt(mean) + 64;
	stream->agenda.events = calloc(stream->agenda.room, sizeof(*stream->agenda.events));
	return stream->agenda.events ? PWFQ_OK : pwfq_no_memory(ctx);
}

enum pwfq_status pwfq_stream_check_pace(struct pwfq_context *ctx, double changes_per_s,
					double rate_pps)
{
	if (changes_per_s <= MAX_CHANGES_PER_PACKET * rate_pps)
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_TOO_LARGE,
			 "it changes state %.3g times for each packet, and %g can be generated",
			 changes_per_s / rate_pps, MAX_CHANGES_PER_PACKET);
}

static inline void advance(struct lane *lane)
{
	if (lane->kind->next(&lane->stream, &lane->next))
		lane->next.time_s *= lane->slowness;
	else
		lane->next.time_s = INFINITY;
}

static enum pwfq_status start_lane(struct pwfq_context *ctx, struct lane *lane)
{
	struct pwfq_stream *stream = &lane->stream;
	enum pwfq_status status = PWFQ_OK;

	lane->kind = pwfq_kind_of(stream->source);
	lane->slowness = 1 / pwfq_source_speed(stream->source);
	lane->next.time_s = INFINITY;
	if (pwfq_source_reacts(stream->source))
		return PWFQ_OK;
	if (stream->source->kind != PWFQ_SOURCE_TRACE &&
	    !(lane->kind->rate_pps(stream->source, stream->size) > 0))
		return PWFQ_OK;
	if (lane->kind->state_bytes && !(stream->state = calloc(1, lane->kind->state_bytes)))
		return pwfq_no_memory(ctx);
	if (lane->kind->start)
		status = lane->kind->start(ctx, stream);
	if (status)
		pwfq_error_place(ctx, "%s", lane->kind->name);
	else
		advance(lane);
	return status;
}

enum pwfq_status pwfq_generator_open_loop(struct pwfq_context *ctx, const struct pwfq_class *cls,
					  uint64_t seed, const struct pwfq_timing *timing,
					  struct pwfq_generator **generator)
{
	enum pwfq_status status = pwfq_traffic_check(ctx, cls);
	struct pwfq_generator *made = NULL;

	if (!status && !(made = calloc(1, sizeof(*made) + cls->n_sources * sizeof(made->lanes[0]))))
		status = pwfq_no_memory(ctx);
	if (!status)
		pwfq_random_seed(&made->rounding, seed);
	for (size_t i = 0; !status && i < cls->n_sources; i++) {
		struct lane *lane = &made->lanes[made->n_lanes++];

		lane->stream.source = &cls->sources[i];
		lane->stream.size = &cls->size;
		lane->stream.timing = *timing;
		lane->stream.timing.lead_s *= pwfq_source_speed(&cls->sources[i]);
		lane->stream.timing.wander_s *= pwfq_source_speed(&cls->sources[i]);
		lane->next.source = i;
		pwfq_random_seed(&lane->stream.random, pwfq_random_bits(&made->rounding));
		status = start_lane(ctx, lane);
	}
	if (status) {
		pwfq_error_place(ctx, "class %.*s", PWFQ_NAME_SIZE, cls->name);
		pwfq_generator_free(made);
		made = NULL;
	}
	*generator = made;
	return status;
}

enum pwfq_status pwfq_generator_new(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    uint64_t seed, struct pwfq_generator **generator)
{
	*generator = NULL;
	for (size_t i = 0; i < cls->n_sources; i++)
		if (pwfq_source_reacts(&cls->sources[i]))
			return pwfq_fail(
				ctx, PWFQ_UNSUPPORTED,
				"class %.*s: %s arrivals depend on the link, so they can only be simulated",
				PWFQ_NAME_SIZE, cls->name, pwfq_source_name(&cls->sources[i]));
	return pwfq_generator_open_loop(ctx, cls, seed, &(struct pwfq_timing){ 0 }, generator);
}

size_t pwfq_generator_fill(struct pwfq_generator *generator, struct pwfq_arrival *arrivals,
			   size_t max)
{
	size_t n = 0;

	while (n < max && generator->n_lanes) {
		struct lane *first = generator->lanes;

		for (size_t i = 1; i < generator->n_lanes; i++)
			if (generator->lanes[i].next.time_s < first->next.time_s)
				first = &generator->lanes[i];
		if (!(first->next.time_s < INFINITY))
			break;
		arrivals[n++] = first->next;
		advance(first);
	}
	return n;
}

bool pwfq_generator_next(struct pwfq_generator *generator, struct pwfq_packet *packet)
{
	struct pwfq_arrival arrival;
	double bytes;

	if (!pwfq_generator_fill(generator, &arrival, 1))
		return false;
	/* Rounding up with the chance of the fraction keeps the mean. */
	bytes = floor(arrival.bytes);
	bytes += pwfq_random_uniform(&generator->rounding) < arrival.bytes - bytes;
	*packet = (struct pwfq_packet){ .time_s = arrival.time_s, .bytes = fmax(bytes, 1) };
	return true;
}

void pwfq_generator_free(struct pwfq_generator *generator)
{
	for (size_t i = 0; generator && i < generator->n_lanes; i++) {
		struct lane *lane = &generator->lanes[i];

		if (lane->kind->stop && lane->stream.state)
			lane->kind->stop(&lane->stream);
		free(lane->stream.state);
		free(lane->stream.agenda.events);
	}
	free(generator);
}
