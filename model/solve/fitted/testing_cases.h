/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Seeded random scenarios, on which the solver is compared with the simulator. */
#ifndef PWFQ_SOLVE_FITTED_TESTING_CASES_H
#define PWFQ_SOLVE_FITTED_TESTING_CASES_H

#include <pwfq.h>

#include "source/random.h"

#define TESTING_MAX_TRACES 64

/* The traces that cases are cut from. */
struct testing_pool {
	size_t n;
	struct pwfq_trace *traces[TESTING_MAX_TRACES];
	char names[TESTING_MAX_TRACES][PWFQ_NAME_SIZE];
};

/* These functions end the program on any failure, as this one does unless @status is PWFQ_OK. */
void testing_must(const struct pwfq_context *ctx, enum pwfq_status status);

/* Uniform between @low and @high, or uniform in its logarithm. */
double testing_between(struct pwfq_random *random, double low, double high);
double testing_log_between(struct pwfq_random *random, double low, double high);

struct pwfq_scenario *testing_scenario(const char *text);
/* @packets from the sources that the lines of a class describe. */
struct pwfq_trace *testing_generate(const char *lines, size_t packets, uint64_t seed);
/* The packets of @trace from @start_s up to @end_s. */
struct pwfq_trace *testing_slice(const struct pwfq_trace *trace, double start_s, double end_s);
/* @trace @rounds times over, each time from a random instant round to the same. */
struct pwfq_trace *testing_rotate(const struct pwfq_trace *trace, size_t rounds,
				  struct pwfq_random *random);
/* A copy of @scenario with each trace replaced by its fitted model. */
struct pwfq_scenario *testing_fit_all(const struct pwfq_scenario *scenario);

/* Adds each *.txt of @folder. */
void testing_pool_read(struct testing_pool *pool, const char *folder);
/* Adds generated traces: video, self-similar flows, voice and block transfers. */
void testing_pool_generate(struct testing_pool *pool);
void testing_pool_release(struct testing_pool *pool);

/* The seed of case @index in the @suite-th suite of draw @draw. Draw 0 is the one tuned on. */
static inline uint64_t testing_case_seed(uint64_t draw, size_t suite, size_t index)
{
	return (draw * 100 + suite) * 10000 + index;
}

struct testing_shape {
	size_t min_classes, max_classes;
	size_t min_packets, max_packets; /* of each class's trace */
	bool shared;			 /* the link has a limit too, or the classes byte limits */
	bool backlogged;		 /* one more class is backlogged */
};

/* Slices of the pool's traces, under random priorities, weights, limits and load. */
struct pwfq_scenario *testing_trace_case(const struct testing_pool *pool,
					 const struct testing_shape *shape, uint64_t seed);
/* Likewise with Poisson sources, of which @bursty_share are made MMPP, and real sizes. */
struct pwfq_scenario *testing_markov_case(const struct testing_shape *shape, double bursty_share,
					  uint64_t seed);

#endif
