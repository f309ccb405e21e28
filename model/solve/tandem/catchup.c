// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Take two equal first-come links and Poisson arrivals of rate l and load r. A packet that takes S
 * to send waits (Z - S)+ at the second, where Z is the longest transmission so far in the first
 * link's busy period, or what idle time has left of an earlier one. With B the law of S,
 *	P[Z <= w] = (1 - r) u(w) / (1 - B(w)) exp(-l integral of u from w on),
 * and u(w), the chance that a busy period holds a transmission longer than w, solves
 *	1 - u = integral up to w of exp(-l t u) dB(t).
 * The part of that wait which is spent behind one packet binds every class. The rest is a queue,
 * and priorities divide it as in Cobham's formula.
 */
#include <math.h>

#include "numeric/simd.h"
#include "solve/tandem/catchup.h"
#include "solve/traits.h"

#define CELLS 512
#define EXPONENTIAL_REACH 14 /* means, past which sizes are ignored */
#define MAX_LOAD 0.99	     /* the first link lets no more through */

/* Laws over the sizes 0, 1 .. CELLS - 1 times @cell_bytes, which is also the unit of time. */
struct grid {
	double cell_bytes;
	double arrivals, load;
	double share[CELLS];
	double behind_all[CELLS]; /* P[Z > w] */
	double behind_one[CELLS]; /* the same, for the packet that was on the wire or sent last */
};

/* Adds @weight times the law of the class's sizes, each times @stretch, to @share. */
static void add_sizes(const struct grid *grid, const struct pwfq_class *cls,
		      const struct pwfq_link *link, double stretch, double weight, double *share)
{
	struct pwfq_size size = pwfq_class_sizes(cls);
	bool exponential = size.kind == PWFQ_SIZE_EXP;
	double step = (double)EXPONENTIAL_REACH / (4 * CELLS);

	for (size_t i = 0; i < size.n; i++) {
		for (int k = 0; k < (exponential ? 4 * CELLS : 1); k++) {
			double bytes = size.bytes[i] * (exponential ? (k + 0.5) * step : 1);
			double p = exponential ? -exp(-k * step) * expm1(-step) : 1;
			double cell = stretch * pwfq_wire_bytes(link, bytes) / grid->cell_bytes;

			share[lround(fmin(cell, CELLS - 1))] += weight * size.share[i] * p;
		}
	}
}

/* Newton's method falls to u(@w) from any @u above it. @longer is 1 - B(@w). */
static double holds_longer(const struct grid *grid, size_t w, double longer, double u)
{
	for (double step = u; step > 1e-9 * u;) {
		double excess = u - longer, slope = 1;

		for (size_t t = 0; t <= w; t++) {
			double none = grid->share[t] > 0 ? expm1(-grid->arrivals * t * u) : 0;

			excess += grid->share[t] * none;
			slope -= grid->share[t] * grid->arrivals * t * (1 + none);
		}
		step = excess / slope;
		u -= step;
	}
	return u;
}

static void find_backlogs(struct grid *grid)
{
	double longer[CELLS] = { 0 }, u[CELLS] = { 0 }, area = 0, work = 0, left = 0;

	for (size_t w = CELLS - 1; w--;)
		longer[w] = longer[w + 1] + grid->share[w + 1];
	for (size_t w = 0; w < CELLS && longer[w] > 0; w++)
		u[w] = holds_longer(grid, w, longer[w], w ? u[w - 1] : 1);
	for (size_t w = CELLS - 1; w--;) {
		if (longer[w] <= 0)
			continue;
		area += grid->arrivals * u[w];
		left += grid->arrivals * longer[w];
		work += grid->arrivals * grid->share[w + 1] * (w + 1);
		grid->behind_all[w] = 1 - (1 - grid->load) * u[w] / longer[w] * exp(-area);
		grid->behind_one[w] = fmin(work - (1 - grid->load) * expm1(-left),
					   grid->behind_all[w]);
	}
}

/* A class's wait under priority, over the wait that all would have without it. */
static double priority_factor(const struct pwfq_scenario *scenario, const struct pwfq_class *cls,
			      double load)
{
	double better = 0, as_good = 0, all = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *other = &scenario->classes[i];
		double bps = pwfq_class_rate_bps(other, &scenario->link);

		better += other->prio < cls->prio ? bps : 0;
		as_good += other->prio <= cls->prio ? bps : 0;
		all += bps;
	}
	return (1 - load) / ((1 - load * better / all) * (1 - load * as_good / all));
}

/* In cells. */
static double class_wait(const struct grid *grid, const struct pwfq_scenario *scenario,
			 const struct pwfq_class *cls, double stretch)
{
	double factor = priority_factor(scenario, cls, grid->load);
	double own[CELLS] = { 0 }, shorter = 0, wait = 0;

	add_sizes(grid, cls, &scenario->link, stretch, 1, own);
	for (size_t w = 0; w < CELLS; w++) {
		shorter += own[w];
		wait += shorter * (grid->behind_one[w] +
				   factor * (grid->behind_all[w] - grid->behind_one[w]));
	}
	return wait;
}

void pwfq_catch_up(const struct pwfq_scenario *scenario, double stretch,
		   double wait_s[PWFQ_MAX_CLASSES])
{
	const struct pwfq_class *cls, *end = scenario->classes + scenario->n_classes;
	const struct pwfq_link *link = &scenario->link;
	struct grid grid = { .load = fmin(pwfq_offered_load(scenario), MAX_LOAD) };
	double mean = 0;

	for (cls = scenario->classes; cls < end; cls++)
		if (pwfq_class_rate_pps(cls) > 0)
			grid.cell_bytes =
				fmax(grid.cell_bytes,
				     pwfq_class_longest_bytes(cls, link, EXPONENTIAL_REACH) /
					     (CELLS - 1));
	for (cls = scenario->classes; cls < end; cls++)
		if (pwfq_class_rate_pps(cls) > 0)
			add_sizes(&grid, cls, link, 1, pwfq_class_rate_pps(cls), grid.share);
	pwfq_scale(CELLS, 1 / pwfq_sum(CELLS, grid.share), grid.share);
	for (size_t t = 0; t < CELLS; t++)
		mean += t * grid.share[t];
	grid.arrivals = grid.load / fmax(mean, 1);
	find_backlogs(&grid);
	for (cls = scenario->classes; cls < end; cls++)
		wait_s[cls - scenario->classes] =
			pwfq_class_rate_pps(cls) > 0 ?
				class_wait(&grid, scenario, cls, stretch) * 8 * grid.cell_bytes /
					link->rate_bps :
				0;
}
