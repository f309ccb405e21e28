// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A rival's queue is solved against the supply, and its thousand or so states (work, phase, supply)
 * are lumped by the service that they promise to the rest. Counting the flow between lumps would
 * give a chain that forgets too fast. Its generator is instead
 *
 *	s I - R^-1
 *
 * where R[a][b] is the time that the full process spends in lump b, discounted at rate s, from a
 * start in lump a (Hummer and Szabo, 2015). A few of its rates may be negative.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fit/cluster.h"
#include "fit/dense.h"
#include "solve/fitted/supply.h"

#define GRID_FINENESS 1.0
/* Rare states count for more than their probability: long waits begin in them. */
#define RARITY 0.7
#define SOON 0.06
#define NOW_EMPHASIS 0.1
#define SOON_EMPHASIS 0.4
#define LATER_EMPHASIS 1.0
#define LEAST_MASS 1e-12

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
	return (entry / levels->width + 1) / 2 * levels->width + entry % levels->width;
}

/* What the rest get in the state of @entry, if they have work. */
static double left_bytes_per_s(const struct contest *contest, size_t entry)
{
	double rate = contest->supply->bytes_per_s[entry % contest->supply->n];

	return entry < contest->levels->width ? rate : rate * (1 - contest->rival->share);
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
		levels->drain[i] = part * supply->bytes_per_s[i % supply->n];
}

/* Keeps the stationary vector as the start, less the cells that came out negative. */
static void weigh_points(struct contest *contest)
{
	const struct pwfq_levels *levels = contest->levels;

	for (size_t i = 0; i < levels->size; i++)
		contest->points[point_of(levels, i)].weight += levels->pi[i];
	for (size_t i = 0; i < levels->size; i++) {
		double mass = contest->points[point_of(levels, i)].weight;

		contest->start[i] = mass > LEAST_MASS ? levels->pi[i] : LEAST_MASS;
	}
	for (size_t p = 0; p < contest->n_points; p++)
		contest->points[p].weight = pow(fmax(contest->points[p].weight, LEAST_MASS),
						RARITY);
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

	set_regime(contest, 1);
	list_rates(contest);
	set_feature(contest, FEATURE_NOW, NOW_EMPHASIS);
	for (size_t i = 0; i < levels->size; i++)
		contest->points[point_of(levels, i)].feature[FEATURE_BLOCKED] =
			contest->values[i] > 0 ? 0 : 1000;
	if (!pwfq_levels_factor(levels, 1 / (SOON * horizon_s)) ||
	    !look_ahead(contest, SOON * horizon_s))
		return false;
	set_feature(contest, FEATURE_SOON, SOON_EMPHASIS);
	list_rates(contest);
	if (!pwfq_levels_factor(levels, 1 / horizon_s) || !look_ahead(contest, horizon_s))
		return false;
	set_feature(contest, FEATURE_HORIZON, 1);
	if (!look_ahead(contest, horizon_s) || !look_ahead(contest, horizon_s))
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

/* The lumps' generator from the present factors, and in @served their discounted service. */
static bool project(struct contest *contest, double horizon_s, double *generator, double *served)
{
	const struct pwfq_levels *levels = contest->levels;
	size_t n = contest->n_lumps, columns = n + 1;
	double mass[PWFQ_MAX_SUPPLY] = { 0 };

	memset(contest->values, 0, levels->size * columns * sizeof(double));
	for (size_t i = 0; i < levels->size; i++) {
		size_t lump = contest->lump[point_of(levels, i)];

		contest->values[i * columns + lump] = 1;
		contest->values[i * columns + n] = left_bytes_per_s(contest, i);
		mass[lump] += contest->start[i];
	}
	if (!pwfq_levels_discount(levels, contest->values, columns))
		return false;
	memset(generator, 0, n * n * sizeof(*generator));
	memset(served, 0, n * sizeof(*served));
	for (size_t i = 0; i < levels->size; i++) {
		size_t lump = contest->lump[point_of(levels, i)];
		double chance = contest->start[i] / mass[lump];

		for (size_t b = 0; b < n; b++)
			generator[lump * n + b] += chance * contest->values[i * columns + b];
		served[lump] += chance * contest->values[i * columns + n];
	}
	if (!pwfq_invert(n, generator))
		return false;
	for (size_t a = 0; a < n; a++) {
		double out = 0;

		for (size_t b = 0; b < n; b++) {
			generator[a * n + b] = a == b ? 0 : fmax(0, -generator[a * n + b]);
			out += generator[a * n + b];
		}
		generator[a * n + a] = -out;
	}
	(void)horizon_s;
	return true;
}

/* The rates that would give each lump its discounted service, kept within those of its states. */
static void set_rates(const struct contest *contest, double horizon_s, const double *served,
		      struct pwfq_supply *left)
{
	double low[PWFQ_MAX_SUPPLY], high[PWFQ_MAX_SUPPLY] = { 0 };
	size_t n = left->n;

	for (size_t a = 0; a < n; a++)
		low[a] = INFINITY;
	left->mean_bytes_per_s = 0;
	for (size_t i = 0; i < contest->levels->size; i++) {
		size_t lump = contest->lump[point_of(contest->levels, i)];
		double rate = left_bytes_per_s(contest, i);

		low[lump] = fmin(low[lump], rate);
		high[lump] = fmax(high[lump], rate);
		left->mean_bytes_per_s += contest->start[i] * served[lump] / horizon_s;
	}
	for (size_t a = 0; a < n; a++) {
		double rate = served[a] / horizon_s;

		for (size_t b = 0; b < n; b++)
			rate -= left->busy[a * n + b] * served[b];
		left->bytes_per_s[a] = fmin(fmax(rate, low[a]), high[a]);
	}
}

static bool reduce(struct contest *contest, size_t states, double horizon_s,
		   struct pwfq_supply *left)
{
	const struct pwfq_supply *supply = contest->supply;
	double served[PWFQ_MAX_SUPPLY];

	weigh_points(contest);
	if (!describe_points(contest, horizon_s) || !find_lumps(contest, states))
		return false;
	horizon_s *= 0.003;
	if (!pwfq_levels_factor(contest->levels, 1 / horizon_s) ||
	    !project(contest, horizon_s, left->busy, served))
		return false;
	left->n = contest->n_lumps;
	set_rates(contest, horizon_s, served, left);
	if (contest->rival->contested == 1 &&
	    !memcmp(supply->idle, supply->busy, supply->n * supply->n * sizeof(double))) {
		memcpy(left->idle, left->busy, sizeof(left->idle));
		return true;
	}
	set_regime(contest, 0);
	return pwfq_levels_factor(contest->levels, 1 / horizon_s) &&
	       project(contest, horizon_s, left->idle, served);
}

bool pwfq_supply_yield(struct pwfq_supply *supply, const struct pwfq_rival *rival, size_t states,
		       double horizon_s)
{
	struct pwfq_queue queue = { rival->traffic, pwfq_supply_service(supply), rival->limits,
				    PWFQ_PACE_BY_STAGES, GRID_FINENESS };
	struct contest contest = { .supply = supply, .rival = rival };
	struct pwfq_workload *workload;
	struct pwfq_supply left = { 0 };
	bool ok;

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
	     pwfq_workload_solve(workload) && reduce(&contest, states, horizon_s, &left);
	if (ok)
		*supply = left;
	free(contest.points);
	free(contest.lump);
	free(contest.start);
	free(contest.values);
	pwfq_workload_free(workload);
	return ok;
}
