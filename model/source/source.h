/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the rest of the library asks of a source of any kind. These functions apply the source's
 * scale; code that reads its parameters directly must apply pwfq_source_speed() itself.
 * Where a function takes @size, it is the law of the source's class.
 */
#ifndef PWFQ_SOURCE_SOURCE_H
#define PWFQ_SOURCE_SOURCE_H

#include "base/context.h"
#include "source/size.h"

/* How much faster than its parameters say the source's clock runs. */
static inline double pwfq_source_speed(const struct pwfq_source *source)
{
	return source->scale > 0 ? source->scale : 1;
}

static inline bool pwfq_source_reacts(const struct pwfq_source *source)
{
	return source->kind == PWFQ_SOURCE_TCP || source->kind == PWFQ_SOURCE_TRANSFERS;
}

/* How many streams a `constant` source has, each of its rate_pps. */
static inline unsigned int pwfq_constant_count(const struct pwfq_source *source)
{
	return source->count ? source->count : 1;
}

/* The word that starts its `arrivals` line. */
const char *pwfq_source_name(const struct pwfq_source *source);
/* True if it ignores the class's law of size: a trace, a fitted model, blocks or TCP. */
bool pwfq_source_has_sizes(const struct pwfq_source *source);
/* True if its correlations decay too slowly to be summed. */
bool pwfq_source_is_long_range(const struct pwfq_source *source);

double pwfq_source_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size);
/* On the wire of @link, which may be NULL. */
double pwfq_source_rate_bps(const struct pwfq_source *source, const struct pwfq_size *size,
			    const struct pwfq_link *link);

/* Reads an `arrivals` value of a kind that needs no file. */
enum pwfq_status pwfq_source_parse(struct pwfq_context *ctx, const char *text,
				   struct pwfq_source *source);
enum pwfq_status pwfq_source_check(struct pwfq_context *ctx, const struct pwfq_source *source);
/* Checks a class's sources and its law of size. */
enum pwfq_status pwfq_traffic_check(struct pwfq_context *ctx, const struct pwfq_class *cls);
/* Changes parameter @key: "rate", a list "rates" or its entry "rates.2". @number is the value. */
enum pwfq_status pwfq_source_set(struct pwfq_context *ctx, struct pwfq_source *source,
				 const char *key, const char *value, double *number);
bool pwfq_source_has_param(const struct pwfq_source *source, const char *key);
/* Take and drop a reference to its trace, fitted model or list of transfers. */
void pwfq_source_hold(const struct pwfq_source *source);
void pwfq_source_release(const struct pwfq_source *source);

/* Markovian arrival processes */

/* D0 and D1 of any order, row by row: d1[i * phases + j] is the rate from i to j with a packet. */
struct pwfq_matrices {
	size_t phases;
	double *d0, *d1;
	bool exact; /* false for on-off sources, whose even packets are taken as Poisson */
};

/*
 * The order of the MAP, with nothing allocated; 0 if the source is not Poisson, MMPP, MAP or
 * exponential on-off. @exact may be NULL.
 */
size_t pwfq_source_phases(const struct pwfq_source *source, bool *exact);

enum pwfq_status pwfq_source_map(struct pwfq_context *ctx, const struct pwfq_source *source,
				 const struct pwfq_size *size, struct pwfq_matrices *map);
void pwfq_matrices_release(struct pwfq_matrices *map);

/* Generating */

/* A packet whose size is not yet rounded. */
struct pwfq_arrival {
	double time_s, bytes;
	const struct pwfq_flow_tag *tag; /* in a tagged trace, and otherwise NULL */
	uint32_t flow;			 /* among those of its source; 0 if that is one flow */
	uint32_t source;		 /* among those of its class */
};

/* How the simulator wants a class's sources run. All zeros runs them as they are written. */
struct pwfq_timing {
	/* Traces start so much later, and their ends fill the time before. */
	double lead_s;
	bool repeats_scaled; /* a trace that has a scale starts again when it ends */
	/*
	 * If not 0, the phase of each constant stream wanders, by up to half a period in this long,
	 * as that of a real clock does. One run then meets every way in which streams can overlap.
	 */
	double wander_s;
};

/* As pwfq_generator_new(), and it leaves out the senders that react. */
enum pwfq_status pwfq_generator_open_loop(struct pwfq_context *ctx, const struct pwfq_class *cls,
					  uint64_t seed, const struct pwfq_timing *timing,
					  struct pwfq_generator **generator);
/* As pwfq_generator_next(), for up to @max packets; fewer only once every source has ended. */
size_t pwfq_generator_fill(struct pwfq_generator *generator, struct pwfq_arrival *arrivals,
			   size_t max);

#endif
