// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Solves a sparse chain: by elimination if its band is narrow, else by the multilevel aggregation
 * of Horton and Leutenegger. Gauss-Seidel sweeps get the ratios of neighbouring states right; the
 * chain between groups of states, solved in the same way, then rescales each group. Anderson's
 * method extrapolates the logarithms from cycle to cycle.
 *
 * No step subtracts probabilities, and progress is judged on the greatest relative change, so
 * rare states converge along with common ones.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/aggregate.h"
#include "numeric/anderson.h"
#include "numeric/gth.h"
#include "numeric/markov.h"
#include "numeric/simd.h"

#define STAGE "solving the chain"
#define MAX_LEVELS 40
#define MAX_CYCLES 1000
#define TOLERANCE 1e-9
/* Overcorrection is given up after so many cycles without a gain. */
#define MAX_STALLED 20
#define MOST_BOOST 8.0
/* No estimate falls below this. Following states further down only slows the first cycles. */
#define FLOOR (1e-25 * PWFQ_MARKOV_LEAST)
/* Elimination is chosen while it takes at most so many multiplications for each move. */
#define DIRECT_WORK 4000
/* Likewise on the coarsest level: over all the visits of a cycle, for each move of the finest. */
#define COARSEST_WORK 30
#define MAX_BAND_BYTES (64 << 20)
/* Below this, waking another thread costs more than it saves. */
#define STATES_PER_THREAD 50000

struct level {
	struct pwfq_markov chain;
	struct pwfq_groups groups; /* the states of the next level */
	unsigned int threads;
	double *x;
	double *stay;	/* the mean time in each state */
	double *inflow; /* from the side that the next sweep has not reached */
	double *mass;	/* x as it came from the finer level */
};

struct solver {
	struct level levels[MAX_LEVELS];
	struct level *coarsest;
	struct pwfq_band band;
	double *scratch, *previous;
	struct pwfq_anderson anderson;
	bool bold; /* coarse levels overcorrect */
};

static double at_least(double x, double least)
{
	return x > least ? x : least;
}

PWFQ_INLINE double within(double x, double least, double most)
{
	return at_least(x < most ? x : most, least);
}

/* Its rates are NULL when out of memory. */
static struct pwfq_band new_band(const struct pwfq_markov *chain)
{
	struct pwfq_band band = { chain->n, chain->down, chain->up, NULL };

	band.rates = malloc((pwfq_band_cells(&band) + 1) * sizeof(double));
	return band;
}

static double moves_of(const struct pwfq_markov *chain)
{
	return chain->start[chain->n];
}

static bool is_narrow(const struct pwfq_markov *chain, double work)
{
	double cells = chain->n * (chain->down + 1.0 + chain->up);

	return (double)chain->n * chain->down * chain->up <= work &&
	       cells * sizeof(double) <= MAX_BAND_BYTES + 16 * moves_of(chain);
}

static void eliminate(const struct pwfq_markov *chain, const struct pwfq_band *band, double *x)
{
	memset(band->rates, 0, pwfq_band_cells(band) * sizeof(double));
	for (uint32_t i = 0; i < chain->n; i++)
		for (uint32_t e = chain->start[i]; e < chain->start[i + 1]; e++)
			*pwfq_band_at(band, chain->from[e], i) += chain->rate[e];
	pwfq_gth_band(band, x);
}

PWFQ_INLINE double flow(const struct level *l, uint32_t first, uint32_t end)
{
	double sum = 0;

	for (uint32_t e = first; e < end; e++)
		sum += l->x[l->chain.from[e]] * l->chain.rate[e];
	return sum;
}

/*
 * Sweeps alternate in direction, and each keeps the flow that it summed for the next, so that a
 * pair of sweeps reads the matrix once. A @fresh sweep follows a change to x from elsewhere.
 */
static void sweep_up(const struct level *l, uint32_t first, uint32_t end, bool fresh)
{
	const struct pwfq_markov *chain = &l->chain;

	for (uint32_t i = first; i < end; i++) {
		double above = fresh ? flow(l, chain->above[i], chain->start[i + 1]) : l->inflow[i];

		l->inflow[i] = flow(l, chain->start[i], chain->above[i]);
		l->x[i] = at_least((l->inflow[i] + above) * l->stay[i], FLOOR);
	}
}

static void sweep_down(const struct level *l, uint32_t first, uint32_t end)
{
	const struct pwfq_markov *chain = &l->chain;

	for (uint32_t i = end; i-- > first;) {
		double below = l->inflow[i];

		l->inflow[i] = flow(l, chain->above[i], chain->start[i + 1]);
		l->x[i] = at_least((l->inflow[i] + below) * l->stay[i], FLOOR);
	}
}

static uint32_t longest_move(const struct pwfq_markov *chain)
{
	return chain->down > chain->up ? chain->down : chain->up;
}

static void sweep_part(const struct level *l, uint32_t first, uint32_t end, int sweeps)
{
	for (int s = 0; s < sweeps; s++) {
		sweep_up(l, first, end, !s);
		sweep_down(l, first, end);
	}
}

/*
 * Each thread takes a range of states. Between two ranges lies a strip that no move crosses, so
 * that no thread reads what another writes. The strips are swept afterwards, with their margins.
 */
static void smooth(const struct level *l, int sweeps)
{
	uint64_t n = l->chain.n, parts = l->threads, strip = longest_move(&l->chain);

	if (parts == 1) {
		sweep_part(l, 0, n, sweeps);
		return;
	}
#pragma omp parallel for num_threads(parts)
	for (uint64_t t = 0; t < parts; t++)
		sweep_part(l, n * t / parts + (t ? strip : 0), n * (t + 1) / parts, sweeps);
	for (uint64_t t = 1; t < parts; t++)
		sweep_part(l, n * t / parts - strip, n * t / parts + 2 * strip, sweeps);
}

static void set_stays(const struct level *l)
{
	pwfq_markov_leaving(&l->chain, l->stay);
#pragma omp simd
	for (uint32_t i = 0; i < l->chain.n; i++)
		l->stay[i] = 1 / at_least(l->stay[i], FLOOR * FLOOR);
}

static void restrict_to_next(const struct solver *s, const struct level *l)
{
	const struct level *next = l + 1;

	pwfq_groups_restrict(&l->groups, &l->chain, l->x, &next->chain, next->x, s->scratch,
			     l->threads);
	set_stays(next);
}

static void prolong_from_next(const struct level *l)
{
	const double *mass = l[1].x;

#pragma omp parallel for num_threads(l->threads) if (l->threads > 1)
	for (uint32_t i = 0; i < l->chain.n; i++)
		l->x[i] = at_least(l->x[i] * mass[l->groups.of[i]], FLOOR);
}

/*
 * One factor for a whole group makes a staircase of a smooth error, and so corrects too little of
 * it. This raises each factor to the power of 1.75, as long as that adds little.
 */
PWFQ_WIDE static void overcorrect(const struct level *l)
{
#pragma omp simd
	for (uint32_t i = 0; i < l->chain.n; i++) {
		double root = sqrt(within(l->x[i] / l->mass[i], 1 / MOST_BOOST, MOST_BOOST));

		l->x[i] *= root * sqrt(root);
	}
}

/* A W-cycle, where the next level is small enough to be visited twice. */
static void cycle(const struct solver *s, const struct level *l)
{
	const struct level *next = l + 1;

	if (l == s->coarsest) {
		eliminate(&l->chain, &s->band, l->x);
		return;
	}
	smooth(l, 1);
	restrict_to_next(s, l);
	memcpy(next->mass, next->x, next->chain.n * sizeof(double));
	cycle(s, next);
	if (next != s->coarsest && next->chain.n < 0.45 * l->chain.n)
		cycle(s, next);
	if (s->bold)
		overcorrect(next);
	prolong_from_next(l);
	smooth(l, 1);
}

static bool init_level(struct level *l, unsigned int threads)
{
	size_t bytes = (l->chain.n + 1UL) * sizeof(double);
	uint64_t most = l->chain.n / (STATES_PER_THREAD + 4UL * longest_move(&l->chain));

	l->threads = most < threads ? (most ? most : 1) : threads;
	if (!l->x) {
		l->x = malloc(bytes);
		l->mass = malloc(bytes);
	}
	l->stay = malloc(bytes);
	l->inflow = malloc(bytes);
	return l->x && l->stay && l->inflow;
}

/* Groups are chosen once, along the flows of the first estimate. */
static enum pwfq_status coarsen(struct pwfq_context *ctx, struct solver *s)
{
	struct level *l = s->levels;
	double work = COARSEST_WORK * moves_of(&l->chain);

	for (; !is_narrow(&l->chain, ldexp(work, s->levels - l)); l++) {
		if (l + 1 == s->levels + MAX_LEVELS)
			return pwfq_fail(ctx, PWFQ_NOT_CONVERGED, "the chain does not coarsen");
		if (!pwfq_groups_choose(&l->chain, l->x, &l->groups, &l[1].chain) ||
		    !init_level(l + 1, l->threads))
			return pwfq_no_memory(ctx);
		restrict_to_next(s, l);
		if (pwfq_progress(ctx, STAGE, 0))
			return PWFQ_CANCELLED;
	}
	s->coarsest = l;
	s->band = new_band(&l->chain);
	while (l-- > s->levels)
		prolong_from_next(l);
	return s->band.rates ? PWFQ_OK : pwfq_no_memory(ctx);
}

/* The first estimate is flat but for the ratios of close neighbours. */
static enum pwfq_status start(struct pwfq_context *ctx, struct solver *s)
{
	struct level *l = s->levels;

	if (!init_level(l, pwfq_threads(ctx)))
		return pwfq_no_memory(ctx);
	s->scratch = calloc((size_t)l->chain.n * l->threads + 1, sizeof(double));
	s->previous = malloc((l->chain.n + 1UL) * sizeof(double));
	if (!pwfq_anderson_init(&s->anderson, l->chain.n, l->threads) || !s->scratch ||
	    !s->previous)
		return pwfq_no_memory(ctx);
	set_stays(l);
	for (uint32_t i = 0; i < l->chain.n; i++)
		l->x[i] = 1.0 / l->chain.n;
	for (int r = 0; r < 2; r++) {
		for (uint32_t i = 0; i < l->chain.n; i++)
			l->inflow[i] = flow(l, l->chain.start[i], l->chain.start[i + 1]) *
				       l->stay[i];
		for (uint32_t i = 0; i < l->chain.n; i++)
			l->x[i] = 0.9 * l->inflow[i] + 0.1 * l->x[i];
	}
	return coarsen(ctx, s);
}

/* Normalises x, notes how its logarithms changed, and returns the greatest change. */
static double measure_change(struct solver *s)
{
	const struct level *l = s->levels;
	double scale = 1 / pwfq_sum(l->chain.n, l->x), greatest = 0;

#pragma omp parallel for num_threads(l->threads) reduction(max : greatest)
	for (uint32_t i = 0; i < l->chain.n; i++) {
		double x = l->x[i] * scale, change = 0;

		if (x > PWFQ_MARKOV_LEAST || s->previous[i] > PWFQ_MARKOV_LEAST)
			change = log(x / s->previous[i]);
		l->x[i] = x;
		s->anderson.change[i] = change;
		greatest = at_least(fabs(change), greatest);
	}
	return isfinite(scale) && scale > 0 ? greatest : NAN;
}

static void extrapolate(struct solver *s)
{
	const float *step = pwfq_anderson_step(&s->anderson);
	const struct level *l = s->levels;

#pragma omp parallel for num_threads(l->threads)
	for (uint32_t i = 0; i < l->chain.n; i++)
		l->x[i] = at_least(l->x[i] * exp(within(step[i], -20, 20)), FLOOR);
}

static enum pwfq_status iterate(struct pwfq_context *ctx, struct solver *s)
{
	const struct level *l = s->levels;
	double change = 1, best = INFINITY;

	for (int i = 0, stalled = 0; i < MAX_CYCLES && !isnan(change); i++) {
		memcpy(s->previous, l->x, l->chain.n * sizeof(double));
		cycle(s, l);
		change = measure_change(s);
		if (change < TOLERANCE)
			return PWFQ_OK;
		stalled = change < best ? 0 : stalled + 1;
		best = fmin(best, change);
		s->bold &= stalled < MAX_STALLED;
		/* Further out, a cycle is far from linear in the logarithms. */
		if (change < 1)
			extrapolate(s);
		else
			s->anderson.steps = 0;
		if (pwfq_progress(ctx, STAGE, log(best) / log(TOLERANCE)))
			return PWFQ_CANCELLED;
	}
	return pwfq_fail(
		ctx, PWFQ_NOT_CONVERGED,
		"the chain of %u states did not converge: it still changes by %.1e a cycle",
		l->chain.n, change);
}

/* The finest level's chain and x are the caller's. */
static void release(struct solver *s)
{
	for (struct level *l = s->levels; l < s->levels + MAX_LEVELS; l++) {
		if (l > s->levels) {
			pwfq_markov_release(&l->chain);
			free(l->x);
		}
		pwfq_groups_release(&l->groups);
		free(l->stay);
		free(l->inflow);
		free(l->mass);
	}
	pwfq_anderson_release(&s->anderson);
	free(s->band.rates);
	free(s->scratch);
	free(s->previous);
}

static enum pwfq_status solve_by_levels(struct pwfq_context *ctx, const struct pwfq_markov *chain,
					double *pi)
{
	struct solver s = { .levels[0] = { .chain = *chain, .x = pi }, .bold = true };
	enum pwfq_status status = start(ctx, &s);

	if (!status)
		status = iterate(ctx, &s);
	release(&s);
	return status;
}

static enum pwfq_status solve_directly(struct pwfq_context *ctx, const struct pwfq_markov *chain,
				       double *pi)
{
	struct pwfq_band band = new_band(chain);

	if (!band.rates)
		return pwfq_no_memory(ctx);
	eliminate(chain, &band, pi);
	free(band.rates);
	return PWFQ_OK;
}

static enum pwfq_status measure_residual(struct pwfq_context *ctx, const struct pwfq_markov *chain,
					 double *pi, double *residual)
{
	struct level l = { .chain = *chain, .x = pi };
	double *leaving = malloc(chain->n * sizeof(*leaving)), imbalance = 0, total = 0;

	if (!leaving)
		return pwfq_no_memory(ctx);
	pwfq_markov_leaving(chain, leaving);
	for (uint32_t i = 0; i < chain->n; i++) {
		double out = pi[i] * leaving[i];

		imbalance += fabs(flow(&l, chain->start[i], chain->start[i + 1]) - out);
		total += out;
	}
	free(leaving);
	*residual = imbalance == 0 ? 0 : imbalance / total;
	if (!(*residual < 1e3 * TOLERANCE))
		return pwfq_fail(ctx, PWFQ_NOT_CONVERGED,
				 "the chain's rates are too far apart for double precision");
	return PWFQ_OK;
}

enum pwfq_status pwfq_markov_solve(struct pwfq_context *ctx, const struct pwfq_markov *chain,
				   double *pi, double *residual)
{
	enum pwfq_status status = is_narrow(chain, DIRECT_WORK * moves_of(chain)) ?
					  solve_directly(ctx, chain, pi) :
					  solve_by_levels(ctx, chain, pi);

	return status ? status : measure_residual(ctx, chain, pi, residual);
}
