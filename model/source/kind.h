/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a kind of source provides. A new kind is one file that fills this struct, a row in the
 * table of source.c, and a member of struct pwfq_source. A kind ignores the source's scale.
 */
#ifndef PWFQ_SOURCE_KIND_H
#define PWFQ_SOURCE_KIND_H

#include "source/agenda.h"
#include "source/param.h"
#include "source/source.h"
#include "text/words.h"

#define PWFQ_MAX_PARAMS 12
#define PWFQ_MAX_COUNT 100000 /* of the streams or flows of one source */
#define PWFQ_MAX_PER_SECOND 1e12
#define PWFQ_MIN_SECONDS 1e-12
#define PWFQ_MAX_SECONDS 1e12

#define PWFQ_AT(member) .offset = offsetof(struct pwfq_source, member)
#define PWFQ_LIST .offset = 0

struct pwfq_values {
	size_t n;
	double value[PWFQ_MAX_PHASES * PWFQ_MAX_PHASES];
};

/* One source while it generates. */
struct pwfq_stream {
	const struct pwfq_source *source;
	const struct pwfq_size *size;
	struct pwfq_timing timing; /* on the source's own clock */
	struct pwfq_random random;
	double now_s;
	struct pwfq_agenda agenda;
	void *state; /* the kind's own */
};

struct pwfq_kind {
	const char *name;
	struct pwfq_param params[PWFQ_MAX_PARAMS];
	/* For a kind with lists: from the values of each parameter, and back. */
	enum pwfq_status (*build)(struct pwfq_context *ctx, const struct pwfq_values values[],
				  struct pwfq_source *source);
	void (*unbuild)(const struct pwfq_source *source, struct pwfq_values values[]);
	bool needs_file; /* which only the reader of a scenario file opens */
	/* What the ranges cannot say; may be NULL. */
	enum pwfq_status (*check)(struct pwfq_context *ctx, const struct pwfq_source *source);

	double (*rate_pps)(const struct pwfq_source *source, const struct pwfq_size *size);
	/* For a kind that brings its own sizes: their mean on the wire of @link. */
	double (*wire_bytes)(const struct pwfq_source *source, const struct pwfq_link *link);
	/* For a kind that can be a MAP: its order or 0, and its rates, into zeroed matrices. */
	size_t (*phases)(const struct pwfq_source *source, bool *exact);
	void (*matrices)(const struct pwfq_source *source, const struct pwfq_size *size,
			 struct pwfq_matrices *map);

	/* Puts a stream of positive rate into its stationary state at time zero; may be NULL. */
	enum pwfq_status (*start)(struct pwfq_context *ctx, struct pwfq_stream *stream);
	size_t state_bytes; /* zeroed for start() */
	/* False at the end. It allocates nothing. NULL for senders that react. */
	bool (*next)(struct pwfq_stream *stream, struct pwfq_arrival *arrival);
	void (*stop)(struct pwfq_stream *stream); /* may be NULL */
};

extern const struct pwfq_kind pwfq_kind_poisson, pwfq_kind_constant, pwfq_kind_ge, pwfq_kind_mmpp,
	pwfq_kind_map, pwfq_kind_selfsimilar, pwfq_kind_hap, pwfq_kind_onoff, pwfq_kind_block,
	pwfq_kind_trace, pwfq_kind_fitted, pwfq_kind_tcp, pwfq_kind_transfers;

const struct pwfq_kind *pwfq_kind_of(const struct pwfq_source *source);
enum pwfq_status pwfq_kind_find(struct pwfq_context *ctx, const char *name,
				enum pwfq_source_kind *kind);
/* Checks each parameter against its range. */
enum pwfq_status pwfq_params_check(struct pwfq_context *ctx, const struct pwfq_source *source);

/* Gives the stream's agenda room for a Poisson number of events of this @mean. */
enum pwfq_status pwfq_stream_reserve(struct pwfq_context *ctx, struct pwfq_stream *stream,
				     double mean);
/* Refuses a source that changes state so much more often than it sends that it would stall. */
enum pwfq_status pwfq_stream_check_pace(struct pwfq_context *ctx, double changes_per_s,
					double rate_pps);

/* A packet now, of the class's law. */
static inline bool pwfq_stream_emit(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	arrival->time_s = stream->now_s;
	arrival->bytes = pwfq_size_draw(stream->size, &stream->random);
	return true;
}

#endif
