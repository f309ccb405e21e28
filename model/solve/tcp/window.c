// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include "solve/tcp/window.h"

/* A flow that never ends is solved as one that ends at this rate a round. */
#define ENDLESS 1e-10
/* A start is followed while it has this chance. */
#define LEAST_CHANCE 1e-5
/* The share of a window that counts as delivered however much is lost. */
#define LEAST_PROGRESS 0.02
#define CAP_PASSES 3
#define SIZE_BLUR 0.12
/* Beyond this and its inverse, an exponential is replaced by its limit. */
#define STEEPEST 30.0

void pwfq_window_grid_lay(struct pwfq_window_grid *grid, double threshold, double most)
{
	double ratio = exp2(1.0 / PWFQ_CELLS_PER_OCTAVE), anchor, edge;

	most = fmin(fmax(most, 4 * PWFQ_INITIAL_WINDOW),
		    PWFQ_LEAST_WINDOW * pow(ratio, PWFQ_WINDOW_CELLS - 2));
	anchor = fmin(fmax(threshold, ratio * PWFQ_LEAST_WINDOW), most);
	grid->first_above = ceil(PWFQ_CELLS_PER_OCTAVE * log2(anchor / PWFQ_LEAST_WINDOW) - 1e-6);
	edge = anchor / pow(ratio, grid->first_above);
	grid->edge[0] = PWFQ_LEAST_WINDOW;
	for (grid->n = 0; grid->n < PWFQ_WINDOW_CELLS && grid->edge[grid->n] < most;)
		grid->edge[++grid->n] = edge *= ratio;
}

/*
 * A bottleneck elsewhere lets through only its rate times the round trip. That depends on the
 * window in turn, so it is approached from below.
 */
static struct pwfq_round meet_capped(const struct pwfq_path *path, struct pwfq_flight *flight)
{
	double window = flight->window, max_pps = path->cohort->max_pps;
	struct pwfq_round round = { .rtt_s = path->cohort->rtt_s };

	for (int pass = 0; pass < CAP_PASSES; pass++) {
		flight->window = fmin(window, max_pps * round.rtt_s);
		if (flight->window < window)
			flight->range = 0;
		round = pwfq_round_meet(path, flight);
		if (flight->window == window)
			break;
	}
	return round;
}

/* A window passes the threshold only by what it grows before the signal comes. */
static double overshoot(const struct pwfq_path *path, double edge)
{
	struct pwfq_flight flight = pwfq_steady_flight(path, edge + 1);
	struct pwfq_round round = pwfq_round_meet(path, &flight);

	return fmax(pwfq_control_drift(path, edge, &round).growth / fmax(round.hit, 1e-9), 1);
}

void pwfq_cells_meet(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
		     struct pwfq_cells *cells)
{
	for (size_t j = 0; j < grid->n; j++) {
		double offset = (grid->edge[j + 1] - grid->edge[j]) / 2, window;
		struct pwfq_flight flight;
		struct pwfq_drift drift;

		if (j == grid->first_above && path->cohort->congestion != PWFQ_BBR)
			offset = fmin(offset, overshoot(path, grid->edge[j]));
		window = grid->edge[j] + offset;
		flight = pwfq_steady_flight(path, window);
		flight.range = offset;
		cells->round[j] = meet_capped(path, &flight);
		cells->flight[j] = flight;
		drift = pwfq_control_drift(path, flight.window, &cells->round[j]);
		/* A window that is not used does not grow. */
		if (flight.window < window)
			drift.growth *= fmax((flight.window - grid->edge[j]) / offset, 0);
		cells->growth_per_s[j] = drift.growth / cells->round[j].rtt_s;
		cells->cuts_per_s[j] = drift.cuts / cells->round[j].rtt_s;
	}
}

/* The chain's rates for each round, and what a round in each cell does. */
struct chain {
	size_t n, cut_cells;
	double up[PWFQ_WINDOW_CELLS];
	double cut[PWFQ_WINDOW_CELLS],
		short_cut[PWFQ_WINDOW_CELLS]; /* the second by one cell less */
	double delivered[PWFQ_WINDOW_CELLS], pause_s[PWFQ_WINDOW_CELLS];
};

/*
 * A window enters a cell at its lower edge. If it grows at a and is cut at rate h, it crosses the
 * width d with chance exp(-x), where x = h d / a. Leaving upwards at h / (exp(x) - 1) keeps that
 * chance and the time spent. A cut strikes at 1 / x - 1 / (exp(x) - 1) of the width on average, so
 * that share of the cuts lands a cell higher.
 */
static void set_rates(struct chain *chain, size_t j, double growth, double cuts, double width)
{
	double x = chain->cut_cells > 1 ? cuts * width / growth : 0, place = 0.5;

	if (!(growth > 0) || x > STEEPEST) {
		chain->up[j] = 0;
		place = growth > 0 ? 1 / x : 0;
	} else if (x > 1 / STEEPEST) {
		chain->up[j] = cuts / expm1(x);
		place = 1 / x - chain->up[j] / cuts;
	} else {
		chain->up[j] = growth / width * (1 - x / 2);
	}
	if (!j)
		cuts = 0;
	chain->short_cut[j] = chain->cut_cells > 1 ? place * cuts : 0;
	chain->cut[j] = cuts - chain->short_cut[j];
}

static void chain_init(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
		       const struct pwfq_cells *cells, struct chain *chain)
{
	chain->n = grid->n;
	chain->cut_cells = pwfq_cut_cells(path->cohort->congestion);
	for (size_t j = 0; j < grid->n; j++) {
		const struct pwfq_round *round = &cells->round[j];

		set_rates(chain, j, cells->growth_per_s[j] * round->rtt_s,
			  cells->cuts_per_s[j] * round->rtt_s, grid->edge[j + 1] - grid->edge[j]);
		chain->delivered[j] = fmax(round->carried,
					   LEAST_PROGRESS * cells->flight[j].window);
		chain->pause_s[j] = pwfq_control_pause_s(path, cells->flight[j].window, round);
	}
	chain->up[grid->n - 1] = 0;
}

/* The rate from cell j + k down to cell j. Cuts that would leave the grid lead to cell 0. */
static double falling(const struct chain *chain, size_t j, size_t k)
{
	size_t d = chain->cut_cells;

	if (j + k >= chain->n)
		return 0;
	if (k == d)
		return chain->cut[j + k];
	return (j ? 0 : chain->cut[k]) + (!j || k == d - 1 ? chain->short_cut[j + k] : 0);
}

/*
 * The rounds x spent in each cell by flows that enter at @x and leave at @ending a round:
 *
 *	(ending[j] + up[j] + cuts[j]) x[j] = entering[j] + up[j - 1] x[j - 1] + what falls to j.
 *
 * Nothing falls by more than d cells, and Gauss's elimination keeps to that band.
 */
static void chain_solve(const struct chain *chain, const double *ending, double *x)
{
	double from[PWFQ_WINDOW_CELLS][PWFQ_CELLS_PER_OCTAVE + 1], inverse[PWFQ_WINDOW_CELLS];
	size_t n = chain->n, d = chain->cut_cells;

	for (size_t j = 0; j < n; j++) {
		double leaving = chain->up[j] + chain->cut[j] + chain->short_cut[j];
		double climbs = j ? chain->up[j - 1] * inverse[j - 1] : 0;

		memset(from[j], 0, sizeof(from[j]));
		for (size_t k = 1; k <= d; k++)
			from[j][k] = falling(chain, j, k) +
				     (j && k < d ? climbs * from[j - 1][k + 1] : 0);
		if (j) {
			leaving -= climbs * from[j - 1][1];
			x[j] += climbs * x[j - 1];
		}
		inverse[j] = 1 / (ending[j] + (leaving > 0 ? leaving : 0));
	}
	for (size_t j = n; j--;) {
		for (size_t k = 1; k <= d && j + k < n; k++)
			x[j] += from[j][k] * x[j + k];
		x[j] *= inverse[j];
	}
}

/* Where @window lies among the cells' lower edges: the lower one, and the share of the next. */
static size_t locate(const struct pwfq_window_grid *grid, double window, double *share)
{
	double at = PWFQ_CELLS_PER_OCTAVE * log2(window / grid->edge[1]) + 1;
	size_t cell;

	at = fmin(fmax(at, 0), grid->n - 1);
	cell = fmin(at, grid->n - 2);
	*share = at - cell;
	return cell;
}

/* A short flow's life while it is worked out. Its age is the packets that it has delivered. */
struct course {
	const struct pwfq_path *path;
	const struct pwfq_window_grid *grid;
	const struct pwfq_flow_sizes *sizes;
	struct pwfq_life *life;
	double larger[PWFQ_FLOW_SIZES + 1]; /* the chance of this size or a larger one */
	/* The chance to join the chain in each cell, at the age of the size before. */
	double joining[PWFQ_FLOW_SIZES + 1][PWFQ_WINDOW_CELLS];
};

static void visit(struct pwfq_life *life, double rounds, struct pwfq_flight flight,
		  struct pwfq_round round)
{
	if (rounds > 0)
		life->visits[life->n_visits++] = (struct pwfq_visit){ rounds, flight, round };
}

/* An age between two sizes is split between them, which keeps the packets left to send. */
static void join_chain(struct course *course, size_t size, double age, double chance, double window)
{
	double before = size ? course->sizes->packets[size - 1] : 0, upper;
	double late = (age - before) / (course->sizes->packets[size] - before);
	size_t cell = locate(course->grid, window, &upper);

	course->joining[size][cell] += chance * (1 - late) * (1 - upper);
	course->joining[size][cell + 1] += chance * (1 - late) * upper;
	course->joining[size + 1][cell] += chance * late * (1 - upper);
	course->joining[size + 1][cell + 1] += chance * late * upper;
}

/* No later packet shows a loss in the last round, so it takes a probe and then a retransmission. */
static double repair_s(const struct pwfq_path *path, const struct pwfq_round *round)
{
	double lost = round->lost / (1 + round->lost);

	return lost * (path->constants->tail_rounds * round->rtt_s +
		       path->constants->tail_timeouts * PWFQ_RTO_MARGIN_S);
}

/*
 * A size stands for those around it, so one that barely needs another round is taken to need it
 * only sometimes. That also keeps the life continuous in the losses.
 */
static double needs_round(double packets, double age)
{
	return fmin((packets - age) / (SIZE_BLUR * packets), 1);
}

/* The flows of the sizes from @first up to @end send what they have left in this round. */
static void finish_start(struct course *course, size_t first, size_t end, double age, double chance,
			 struct pwfq_flight flight)
{
	const struct pwfq_flow_sizes *sizes = course->sizes;
	double flows = 0, left = 0, part, delay_s;
	struct pwfq_round round;

	for (size_t k = first; k < end; k++) {
		flows += sizes->p[k] * needs_round(sizes->packets[k], age);
		left += sizes->p[k] * (sizes->packets[k] - age);
	}
	if (!(flows > 0))
		return;
	left /= flows;
	part = fmin(left / flight.window, 1);
	/* They still find the last round's window in flight. */
	flight = (struct pwfq_flight){
		.window = fmax(left, 1e-3),
		.burst = part * flight.burst,
		.peak = part * flight.peak,
		.lag = left - (flight.window - (2 - part) * flight.lag),
	};
	round = pwfq_round_meet(course->path, &flight);
	visit(course->life, chance * flows, flight, round);
	delay_s = repair_s(course->path, &round) +
		  pwfq_control_pause_s(course->path, flight.window, &round);
	course->life->pause_s += chance * flows * delay_s;
	for (size_t k = first; k < end; k++) {
		course->life->duration_s[k] += chance * needs_round(sizes->packets[k], age) *
					       (round.rtt_s + delay_s);
		course->life->last_window[k] += chance * (sizes->packets[k] - age);
	}
}

static void follow_start(struct course *course)
{
	const struct pwfq_path *path = course->path;
	const struct pwfq_flow_sizes *sizes = course->sizes;
	struct pwfq_start start = pwfq_start_begin(path);
	double chance = 1, age = 0, elapsed_s = 0;
	size_t size = 0;

	for (int rounds = 1; chance > 0; rounds++) {
		struct pwfq_flight flight = start.flight;
		struct pwfq_round round = meet_capped(path, &flight);
		double pause_s = pwfq_control_pause_s(path, flight.window, &round);
		double delivered = fmax(round.carried, LEAST_PROGRESS * flight.window);
		bool capped = flight.window < start.flight.window;
		struct pwfq_handover handover;
		size_t first = size;

		while (size < sizes->n && sizes->packets[size] <= age + delivered)
			course->life->duration_s[size++] = elapsed_s;
		finish_start(course, first, size, age, chance, flight);
		if (size == sizes->n)
			return;
		start.flight = flight;
		handover = pwfq_start_next(path, &start, &round);
		round.lost += handover.chance * handover.lost;
		visit(course->life, chance * course->larger[size], flight, round);
		course->life->pause_s += chance * course->larger[size] * pause_s;
		elapsed_s += chance * (round.rtt_s + pause_s);
		age += delivered;
		join_chain(course, size, age, chance * handover.chance, handover.window);
		chance *= 1 - handover.chance;
		if (capped || chance < LEAST_CHANCE || rounds == PWFQ_MAX_START_ROUNDS ||
		    start.flight.window > course->grid->edge[course->grid->n]) {
			join_chain(course, size, age, chance, start.flight.window);
			chance = 0;
		}
	}
	while (size < sizes->n)
		course->life->duration_s[size++] = elapsed_s;
}

/*
 * Takes the chain from each size to the next by a backward Euler step in age, and adds up the
 * rounds in each cell, weighted by the chance that a flow lives so long.
 */
static void follow_chain(struct course *course, const struct chain *chain,
			 const struct pwfq_cells *cells, double *rounds)
{
	const struct pwfq_flow_sizes *sizes = course->sizes;
	double x[PWFQ_WINDOW_CELLS] = { 0 }, ending[PWFQ_WINDOW_CELLS] = { 0 }, elapsed_s = 0;

	for (size_t k = 0; k < sizes->n; k++) {
		double per_packet = 1 / (sizes->packets[k] - (k ? sizes->packets[k - 1] : 0));
		double chance = 0, last_s = 0;

		for (size_t j = 0; j < chain->n; j++) {
			chance += x[j] += course->joining[k][j];
			ending[j] = chain->delivered[j] * per_packet;
		}
		if (chance == 0)
			continue;
		chain_solve(chain, ending, x);
		for (size_t j = 0; j < chain->n; j++) {
			double round_s = cells->round[j].rtt_s + chain->pause_s[j];

			rounds[j] += course->larger[k] * x[j];
			elapsed_s += x[j] * round_s;
			x[j] *= ending[j];
			/* On average the last round has half a window to send. */
			last_s += x[j] * (round_s / 2 + repair_s(course->path, &cells->round[j]));
			course->life->last_window[k] += x[j] * cells->flight[j].window / 2;
		}
		course->life->duration_s[k] += elapsed_s + last_s;
		course->life->pause_s += sizes->p[k] * last_s;
	}
}

static void solve_short(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
			const struct pwfq_cells *cells, const struct chain *chain,
			struct pwfq_life *life, double *rounds)
{
	struct course course;
	size_t n = path->cohort->sizes.n;

	course.path = path;
	course.grid = grid;
	course.sizes = &path->cohort->sizes;
	course.life = life;
	course.larger[n] = 0;
	for (size_t k = n; k--;)
		course.larger[k] = course.larger[k + 1] + course.sizes->p[k];
	for (size_t k = 0; k <= n; k++)
		memset(course.joining[k], 0, grid->n * sizeof(double));
	memset(life->duration_s, 0, sizeof(life->duration_s));
	memset(life->last_window, 0, sizeof(life->last_window));
	follow_start(&course);
	follow_chain(&course, chain, cells, rounds);
}

void pwfq_life_solve(const struct pwfq_path *path, const struct pwfq_window_grid *grid,
		     const struct pwfq_cells *cells, struct pwfq_life *life)
{
	double rounds[PWFQ_WINDOW_CELLS] = { 0 }, ending[PWFQ_WINDOW_CELLS] = { 0 };
	struct chain chain;

	life->n_visits = 0;
	life->pause_s = 0;
	chain_init(path, grid, cells, &chain);
	if (pwfq_cohort_is_short(path->cohort)) {
		solve_short(path, grid, cells, &chain, life, rounds);
	} else {
		for (size_t j = 0; j < grid->n; j++)
			ending[j] = ENDLESS;
		rounds[0] = ENDLESS;
		chain_solve(&chain, ending, rounds);
	}
	for (size_t j = 0; j < chain.n; j++) {
		visit(life, rounds[j], cells->flight[j], cells->round[j]);
		life->pause_s += rounds[j] * chain.pause_s[j];
	}
}
