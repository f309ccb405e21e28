// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A rival's queue is solved against the supply, and its thousand or so states (work, phase, supply)
 * are lumped by the service that they promise to the rest. Counting the flow between lumps would
 * give a chain that forgets too fast. Its generator is instead fitted to where the full process is
 * found after a short and a long time.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/cluster.h"
#include "numeric/dense.h"
#include "numeric/simd.h"
#include "solve/fitted/embed.h"
#include "solve/fitted/outage.h"
#include "solve/fitted/supply.h"

#define GRID_FINENESS 1.0
/* Rare states count for more than their probability: long waits begin in them. */
#define RARITY 0.4
#define SOON 0.06
#define NOW_EMPHASIS 0.1
#define SOON_EMPHASIS 0.4
#define LATER_EMPHASIS 1.0
#define BRIEF 0.03
#define PRESSED 0.4
#define TRUST 2.0
#define RESTARTS 1e-6
#define BRIEF_WEIGHT 3.0
#define BLOCKED_EMPHASIS 1000.0
#define LEAST_MASS 0.000000001
#define LEAST_CELL 0.000001
#define SWING 0.001
#define SMALL_WIDTH 64.0

enum feature {
	FEATURE_BLOCKED,
	FEATURE_NOW,
	FEATURE_SOON,
	FEATURE_HORIZON,
	FEATURE_LATER,
	FEATURES
};

/* An entry of a vector is at a node. A point is a cell's one or two entries of the same state. */
struct contest {
	const struct pwfq_supply *supply;
	const struct pwfq_rival *rival;
	struct pwfq_levels *levels;
	double mass[PWFQ_MAX_SUPPLY]; /* of the start, by lump */
	double mixed[PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY];
	size_t n_points, n_lumps;
	struct pwfq_point *points;
	size_t *lump;	/* by point */
	double *start;	/* by entry: where the process is found */
	double *values; /* by entry, and a column for each lump and one more */
};

void pwfq_supply_constant(struct pwfq_supply *supply, double bytes_per_s)
{
	supply->n = 1;
	supply->bytes_per_s[0] = supply->mean_bytes_per_s = bytes_per_s;
	supply->idle[0] = supply->busy[0] = 0;
}

struct pwfq_service pwfq_supply_service(const struct pwfq_supply *supply)
{
	return (struct pwfq_service){ supply->n, supply->idle, supply->busy, supply->bytes_per_s,
				      supply->mean_bytes_per_s };
}

static size_t point_of(const struct pwfq_levels *levels, size_t entry)
{
	// NOLINTNEXTLINE(clang-analyzer-core.DivideZero): a node has at least one entry
	return (entry / levels->width + 1) / 2 * levels->width + entry % levels->width;
}

static size_t lump_of(const struct contest *contest, size_t entry)
{
	return contest->lump[point_of(contest->levels, entry)];
}

/* What the rest get in the state of @entry, if they have work. */
static double left_bytes_per_s(const struct contest *contest, size_t entry)
{
	double rate = contest->supply->bytes_per_s[entry % contest->supply->n];

	return entry < contest->levels->width ?
		       rate :
		       rate - fmin(rate * contest->rival->share, contest->rival->peak_bytes_per_s);
}

/* Sets the process up for a rest that has work with chance @contested. */
static void set_regime(struct contest *contest, double contested)
{
	const struct pwfq_supply *supply = contest->supply;
	double part = 1 - contested * (1 - contest->rival->share);
	struct pwfq_levels *levels = contest->levels;

	for (size_t i = 0; i < supply->n * supply->n; i++)
		contest->mixed[i] = contested * supply->busy[i] + (1 - contested) * supply->idle[i];
	levels->idle = contest->mixed;
	for (size_t i = 0; i < levels->grid.n_cells * levels->width; i++)
		levels->drain[i] = fmin(part * supply->bytes_per_s[i % supply->n],
					contest->rival->peak_bytes_per_s);
}

/*
 * Keeps the stationary vector as the start. Far out in the tail the discretisation makes it swing
 * about zero, and a point that is no heavier than such a swing nearby counts for nothing.
 */
static void weigh_points(struct contest *contest)
{
	const struct pwfq_levels *levels = contest->levels;
	size_t width = levels->width, trusted = levels->grid.n_cells;
	double total = 0;

	for (size_t i = 0; i < levels->size; i++) {
		contest->start[i] += PRESSED * levels->pi[i];
		contest->points[point_of(levels, i)].weight += contest->start[i];
	}
	for (size_t cell = levels->grid.n_cells; cell-- > 1;) {
		double mass = 0;

		for (size_t p = 0; p < width; p++)
			mass += contest->points[cell * width + p].weight;
		total += fabs(mass);
		if (cell > 1 && total < SWING && mass < LEAST_CELL)
			trusted = cell;
	}
	for (size_t p = 0; p < contest->n_points; p++) {
		double *weight = &contest->points[p].weight;

		if (p<trusted * width && * weight> LEAST_MASS)
			*weight = pow(*weight, RARITY);
		else
			*weight = 0;
	}
	for (size_t i = 0; i < levels->size; i++)
		contest->start[i] *= contest->points[point_of(levels, i)].weight > 0;
}

static void set_feature(struct contest *contest, enum feature feature, double emphasis)
{
	const struct pwfq_levels *levels = contest->levels;
	double scale = emphasis / contest->supply->mean_bytes_per_s;

	for (size_t i = 0; i < levels->size; i++)
		contest->points[point_of(levels, i)].feature[feature] +=
			contest->values[i] * (i < levels->width ? scale : scale / 2);
}

static void list_rates(struct contest *contest)
{
	for (size_t i = 0; i < contest->levels->size; i++)
		contest->values[i] = left_bytes_per_s(contest, i);
}

/* Replaces each value with its mean over the time that the factors discount to. */
static bool look_ahead(struct contest *contest, double horizon_s)
{
	for (size_t i = 0; i < contest->levels->size; i++)
		contest->values[i] /= horizon_s;
	return pwfq_levels_discount(contest->levels, contest->values, 1);
}

/* Leaves the busy regime factored at @horizon_s. */
static bool describe_points(struct contest *contest, double horizon_s)
{
	struct pwfq_levels *levels = contest->levels;

	list_rates(contest);
	set_feature(contest, FEATURE_NOW, NOW_EMPHASIS);
	for (size_t i = 0; i < levels->size; i++)
		contest->points[point_of(levels, i)].feature[FEATURE_BLOCKED] =
			contest->values[i] > 0 ? 0 : BLOCKED_EMPHASIS;
	if (!pwfq_levels_factor(levels, 1 / (SOON * horizon_s)) ||
	    !look_ahead(contest, SOON * horizon_s))
		return false;
	set_feature(contest, FEATURE_SOON, SOON_EMPHASIS);
	list_rates(contest);
	if (!pwfq_levels_factor(levels, 1 / horizon_s) || !look_ahead(contest, horizon_s))
		return false;
	set_feature(contest, FEATURE_HORIZON, 1);
	for (int further = 0; further < 2; further++)
		if (!look_ahead(contest, horizon_s))
			return false;
	set_feature(contest, FEATURE_LATER, LATER_EMPHASIS);
	return true;
}

static bool find_lumps(struct contest *contest, size_t states)
{
	struct pwfq_clusters lumps;

	if (!pwfq_cluster(contest->points, contest->n_points, FEATURES, states, &lumps))
		return false;
	contest->n_lumps = lumps.n;
	for (size_t p = 0; p < contest->n_points; p++)
		contest->lump[p] = pwfq_cluster_of(&lumps, &contest->points[p]);
	return true;
}

/* Where each lump has gone after the time that the factors discount to. */
static bool glimpse(struct contest *contest, double lag_s, double *chance)
{
	const struct pwfq_levels *levels = contest->levels;
	size_t n = contest->n_lumps;

	memset(contest->values, 0, levels->size * n * sizeof(double));
	for (size_t i = 0; i < levels->size; i++)
		contest->values[i * n + lump_of(contest, i)] = 1 / lag_s;
	if (!pwfq_levels_discount(levels, contest->values, n))
		return false;
	memset(chance, 0, n * n * sizeof(*chance));
	for (size_t i = 0; i < levels->size; i++)
		pwfq_axpy(n, contest->start[i], contest->values + i * n,
			  chance + lump_of(contest, i) * n);
	return true;
}

/* Makes the start a law within each lump, and gives the lump its mean rate. */
static void set_rates(struct contest *contest, struct pwfq_supply *left)
{
	double *mass = contest->mass;

	left->n = contest->n_lumps;
	pwfq_scale(contest->levels->size, 1 / pwfq_sum(contest->levels->size, contest->start),
		   contest->start);
	for (size_t i = 0; i < contest->levels->size; i++)
		mass[lump_of(contest, i)] += contest->start[i];
	for (size_t i = 0; i < contest->levels->size; i++) {
		contest->start[i] /= mass[lump_of(contest, i)];
		left->bytes_per_s[lump_of(contest, i)] += contest->start[i] *
							  left_bytes_per_s(contest, i);
	}
}

/* Near saturation a small error in the mean rate is a large one in the wait, so it is made exact.
 */
static bool settle(const struct contest *contest, struct pwfq_supply *left, double *generator)
{
	const struct pwfq_levels *levels = contest->levels;
	double share[PWFQ_MAX_SUPPLY] = { 0 }, trust[PWFQ_MAX_SUPPLY];
	struct pwfq_long_run goal = { share, trust, left->bytes_per_s, 0 };

	for (size_t i = 0; i < levels->size; i++) {
		share[lump_of(contest, i)] += contest->start[i] != 0 ? levels->pi[i] : 0;
		goal.mean_value += levels->pi[i] * left_bytes_per_s(contest, i);
	}
	for (size_t a = 0; a < left->n; a++)
		trust[a] = fmin(1, pow(TRUST * share[a] / contest->mass[a], 2));
	if (generator == left->busy)
		left->mean_bytes_per_s = goal.mean_value;
	return pwfq_embed_settle(left->n, &goal, generator);
}

/* The full process's covariance of the rate left now with that over the time factored for. */
static bool recall(struct contest *contest, struct pwfq_memory *memory)
{
	double mean = pwfq_dot(contest->n_lumps, memory->seen, memory->value);

	list_rates(contest);
	if (!look_ahead(contest, memory->lag_s))
		return false;
	for (size_t i = 0; i < contest->levels->size; i++)
		memory->covariance += contest->mass[lump_of(contest, i)] * contest->start[i] *
				      (left_bytes_per_s(contest, i) - mean) * contest->values[i];
	return true;
}

/* The lumps' generator in the present regime, which is solved, and factored at @horizon_s. */
static bool project(struct contest *contest, double horizon_s, struct pwfq_supply *left,
		    double *generator)
{
	struct pwfq_memory memory = { contest->mass, left->bytes_per_s, horizon_s, 0 };
	double chances[2][PWFQ_MAX_SUPPLY * PWFQ_MAX_SUPPLY];
	struct pwfq_glimpse glimpses[] = { { BRIEF * horizon_s, BRIEF_WEIGHT, chances[0] },
					   { horizon_s, 1, chances[1] } };

	return recall(contest, &memory) && glimpse(contest, horizon_s, chances[1]) &&
	       pwfq_levels_factor(contest->levels, 1 / glimpses[0].lag_s) &&
	       glimpse(contest, glimpses[0].lag_s, chances[0]) &&
	       pwfq_embed(left->n, glimpses, 2, contest->mass, generator) &&
	       settle(contest, left, generator) && pwfq_embed_pace(left->n, &memory, generator);
}

/* The rival's queue has been solved as it usually is. */
static bool reduce(struct contest *contest, size_t states, double horizon_s,
		   struct pwfq_supply *left)
{
	const struct pwfq_supply *supply = contest->supply;
	struct pwfq_levels *levels = contest->levels;

	bool heedless = contest->rival->share == 1 &&
			!memcmp(supply->idle, supply->busy, supply->n * supply->n * sizeof(double));

	memcpy(contest->start, levels->pi, levels->size * sizeof(double));
	set_regime(contest, 1);
	if (!heedless && !pwfq_levels_solve(levels, RESTARTS / horizon_s))
		return false;
	weigh_points(contest);
	if (!describe_points(contest, horizon_s) || !find_lumps(contest, states))
		return false;
	set_rates(contest, left);
	if (!project(contest, horizon_s, left, left->busy))
		return false;
	memcpy(left->idle, left->busy, sizeof(left->idle));
	set_regime(contest, 0);
	return heedless || (pwfq_levels_solve(levels, RESTARTS / horizon_s) &&
			    pwfq_levels_factor(levels, 1 / horizon_s) &&
			    project(contest, horizon_s, left, left->idle));
}

bool pwfq_supply_yield(struct pwfq_supply *supply, const struct pwfq_rival *rival, size_t states,
		       double horizon_s)
{
	struct pwfq_queue queue = { rival->traffic, pwfq_supply_service(supply), rival->limits,
				    PWFQ_PACE_BY_STAGES, GRID_FINENESS };
	struct contest contest = { .supply = supply, .rival = rival };
	struct pwfq_workload *workload;
	struct pwfq_supply left = { 0 };
	double pressed[PWFQ_MAX_SUPPLY];
	bool ok;

	queue.fineness *= fmax(1,
			       fmin(2.5, sqrt(states * SMALL_WIDTH / 16 / supply->n /
					      pwfq_workload_phases(rival->traffic, queue.pacing))));
	/* The grid has to hold the rival's work while it is pressed. */
	for (size_t e = 0; e < supply->n; e++)
		pressed[e] = fmin(rival->share * supply->bytes_per_s[e], rival->peak_bytes_per_s);
	queue.service.bytes_per_s = pressed;
	queue.service.mean_bytes_per_s *= 1 - rival->contested * (1 - rival->share);
	workload = pwfq_workload_new(&queue);
	if (!workload)
		return false;
	contest.levels = workload->levels;
	contest.n_points = contest.levels->grid.n_cells * contest.levels->width;
	contest.points = calloc(contest.n_points, sizeof(*contest.points));
	contest.lump = calloc(contest.n_points, sizeof(*contest.lump));
	contest.start = pwfq_doubles(contest.levels->size);
	contest.values = pwfq_doubles(contest.levels->size * (states + 1));
	set_regime(&contest, rival->contested);
	ok = contest.points && contest.lump && contest.start && contest.values &&
	     pwfq_workload_solve(workload) && reduce(&contest, states, horizon_s, &left) &&
	     (!rival->in_crowd || pwfq_outages_keep(supply, &left));
	if (ok)
		*supply = left;
	free(contest.points);
	free(contest.lump);
	free(contest.start);
	free(contest.values);
	pwfq_workload_free(workload);
	return ok;
}
