/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The M/G/1 priority queue with a limit for each class, solved one class at a time.
 *
 * A round of class k starts when a packet goes on the wire while no class better than k has one
 * waiting, and ends when that is next so. Its type is that packet's class. Its length depends on
 * the better classes and on its type, but not on class k, whose queue is therefore that of an
 * M/G/1/K server with rounds of type k for services and the other rounds for vacations. Long-run
 * figures depend on how often each type of vacation is taken, and not on their order.
 *
 * So one pass from the best class to the worst finds the law of the rounds of each from those of
 * the one before, and one pass back finds how often each type occurs. No joint state is built.
 */
#ifndef PWFQ_SOLVE_MG1_PRIORITY_H
#define PWFQ_SOLVE_MG1_PRIORITY_H

#include "solve/mg1/service.h"

#define MG1_NO_LIMIT UINT32_MAX
/* Counts of arrivals and queue lengths that are less likely than this are cut off. */
#define MG1_NEGLIGIBLE 1e-21
/* A class that loses less than this in each busy period is lossless to the worse ones. */
#define MG1_LOSSLESS 1e-13
/* Classes that get the link less than once in so many packets are starved. */
#define MG1_STARVED 1e12
#define MG1_MAX_CELLS (1 << 23)
/* What a place in the queue costs beyond its multiplications. */
#define MG1_PLACE_WORK 32
#define MG1_REMEDY "lower the limits, or use method fitted or a simulation"

/* How many Poisson arrivals fall in a round of each type. */
struct mg1_counts {
	size_t n, stride;
	bool complete; /* more than n arrivals are negligible; else their number is not known */
	double *more;  /* more[type * stride + k] = P[more than k], for k below n */
};

struct mg1_class {
	size_t index; /* in the scenario */
	double pps;
	uint32_t limit; /* of waiting packets */
	struct pwfq_service service;

	/* From the first pass. */
	double round_s[PWFQ_MAX_CLASSES]; /* the mean, by type */
	struct mg1_counts counts;	  /* of its own arrivals */
	bool lossless;			  /* worse classes may take it to have no limit */

	/* From the second. */
	double vacations_per_s[PWFQ_MAX_CLASSES];
	double *found_pps; /* arrivals that find i waiting, and the link busy; for i below depth */
	size_t depth;
	double direct_pps, queued_pps, lost_pps; /* sent at once, after a wait, and never */
	double queue_mean;
};

/* The classes, best first, and after them the backlogged ones, which are only types of round. */
struct mg1_system {
	struct pwfq_context *ctx;
	size_t n_classes, n_types;
	double work, unreported_work; /* multiplications so far, and since a report of progress */
	double expected_work;
	struct mg1_class classes[PWFQ_MAX_CLASSES];
};

static inline double *mg1_more(const struct mg1_counts *counts, size_t type)
{
	return counts->more + type * counts->stride;
}

/* P[exactly k], for k below n. */
static inline double mg1_exactly(const double *more, size_t k)
{
	double chance = (k ? more[k - 1] : 1) - more[k];

	return chance > 0 ? chance : 0;
}

/* Neighbouring classes with no losses delay worse ones just as one merged class does. */
struct mg1_level {
	size_t first, end;
	double pps;
	uint32_t limit;
};

/* cost.c */

struct mg1_cost {
	double work;  /* multiplications */
	double cells; /* of the largest table */
};

/* An estimate for the first pass, which errs on the high side. It allocates nothing. */
struct mg1_cost pwfq_mg1_cost(const struct mg1_system *sys);

/* rounds.c */

/* The worst level among the classes before @end, which is at least 1. */
struct mg1_level pwfq_mg1_level(const struct mg1_system *sys, size_t end);
/* How many events hold more than @need marks, but for a negligible chance. */
double pwfq_mg1_events(double need, double level_pps, double mark_pps);
/* The work of one more count, from @events counts at a level whose queue has @depth. */
double pwfq_mg1_pass_work(double events, double depth, double band, double types);
/* Adds @work to the total and reports progress. PWFQ_TOO_LARGE if the estimate was far too low. */
enum pwfq_status pwfq_mg1_spend(struct mg1_system *sys, double work);
/* Counts arrivals at @pps in the rounds of class @k, up to @need. The caller frees @counts. */
enum pwfq_status pwfq_mg1_count(struct mg1_system *sys, size_t k, double pps, double need,
				struct mg1_counts *counts);

/* queue.c */

/* How many of its own arrivals class @k needs counted; 0 where Cobham's formula does without. */
double pwfq_mg1_own_need(const struct mg1_system *sys, size_t k, bool better_lossless);
/* The first pass. It drops the classes that are starved, and the backlogged ones with them. */
enum pwfq_status pwfq_mg1_find_rounds(struct mg1_system *sys, const struct pwfq_scenario *scenario);
/* The second. @sent_pps has the ratios of the backlogged types, and receives the rates of all. */
enum pwfq_status pwfq_mg1_find_rates(struct mg1_system *sys, double *sent_pps);

/* wait.c */

/* Fills the figures of the distribution of class @k's wait, unless that is too much work. */
enum pwfq_status pwfq_mg1_wait(const struct mg1_system *sys, size_t k,
			       struct pwfq_class_result *result);

#endif
