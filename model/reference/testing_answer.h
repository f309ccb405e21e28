/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests of solvers: running one, and answers from theory and simulation to hold it to. */
#ifndef PWFQ_REFERENCE_TESTING_ANSWER_H
#define PWFQ_REFERENCE_TESTING_ANSWER_H

#include "scenario/testing_sample.h"
#include "source/random.h"

/* On this link a byte takes a millisecond. */
#define SLOW_LINK "[link]\nrate = 8kbit\n"
#define SLOW_BYTES_PER_S 1000.0
/* A class's section. More keys may follow. */
#define CLASS(name, prio, arrivals, size) \
	"[class " #name "]\nprio = " #prio "\narrivals = " arrivals "\nsize = " size "\n"

/* The test fails unless @method solves @scenario. */
struct pwfq_result *answer_of(const struct pwfq_scenario *scenario, const char *method);
/* Likewise from a scenario's text. */
#define answer_to(method, ...) answer_and_free(sample_scenario(__VA_ARGS__), method)
struct pwfq_result *answer_and_free(struct pwfq_scenario *scenario, const char *method);

/* @method fails with @status, and its message has @part. Frees @scenario. */
void expect_refusal(struct pwfq_scenario *scenario, const char *method, enum pwfq_status status,
		    const char *part);
/* Likewise for its @size, within a memory limit of @limit_bytes, and before it allocates a model.
 */
void expect_too_large(struct pwfq_scenario *scenario, const char *method, size_t limit_bytes,
		      const char *size);
/* Every figure is within the uncertainty of a simulation of @text. */
void expect_like_simulation(const char *text, const char *method);
/* A test that hands @text to the program's own like_simulation(). */
#define SIMULATED(text)                                                              \
	{                                                                            \
		"simulated " #text, like_simulation, .initial_state = (void *)(text) \
	}
/* It reports progress through @stage, and stops cleanly when told to. Frees @scenario. */
void expect_cancellable(struct pwfq_scenario *scenario, const char *method, const char *stage);

/* Evenly spread in its logarithm. */
double draw_between(struct pwfq_random *random, double low, double high);
unsigned int draw_below(struct pwfq_random *random, unsigned int n);
/* Appends a class with Poisson arrivals and one to @most_sizes sizes, at @load of SLOW_LINK. */
struct pwfq_class *draw_class(struct pwfq_random *random, struct pwfq_scenario *scenario,
			      enum pwfq_size_kind kind, unsigned int most_sizes, double load);

/* E[time^@power] of a transmission on SLOW_LINK. */
double service_moment(const struct pwfq_class *cls, int power);
/* The wait of class @k under Poisson arrivals, strict priorities and no limits. */
void priority_wait(const struct pwfq_scenario *scenario, size_t k, double *mean_s,
		   double *stddev_s);

#endif
