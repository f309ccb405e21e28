// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Maps a class's sources to one MMPP. A phase is a point in a box with an axis for each count of
 * users, each group of applications and each plain MMPP, so superposition is the Kronecker sum.
 */
#include <cblas.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solve/hap/hap.h"
#include "source/source.h"

#define MAX_AXES (PWFQ_MAX_SOURCES * (PWFQ_HAP_MAX_TYPES + 1))
#define BOX_RARE 1e-13
#define MAX_MEAN 1e5 /* users or applications, past which ranges are not even worked out */
/* The effort is the box's length times the cube of its cross-section; the paper's is 8e6. */
#define MAX_EFFORT 5e7
#define CONDENSED_EFFORT 8e6
#define NONE SIZE_MAX

struct axis {
	size_t low, length, stride;
	double up;   /* rate of a step up, for each user if there is an axis of users */
	double down; /* rate of a step down, for each one counted */
	double rate_pps;
	const struct axis *users;
	const struct axis *siblings; /* the groups of applications that share a bound */
	size_t n_siblings, max_apps;
	const struct pwfq_source *mmpp; /* instead of all but the first line */
};

struct box {
	size_t n_haps;
	struct pwfq_hierarchy haps[PWFQ_MAX_SOURCES];
	double steady_pps;
	bool condensed;
	size_t n_axes;
	struct axis axes[MAX_AXES];
};

static struct axis *add_axis(struct box *box, double low, double high)
{
	box->axes[box->n_axes] = (struct axis){ .low = low, .length = high - low + 1, .stride = 1 };
	return &box->axes[box->n_axes++];
}

/* The counts that a group reaches, over the numbers of users that are likely enough. */
static struct axis *add_apps(struct box *box, const struct pwfq_hierarchy *hap,
			     const struct pwfq_app_group *group, const struct axis *users)
{
	double low = INFINITY, high = 0;

	for (size_t i = 0; i < (users ? users->length : 1); i++) {
		double x = users ? users->low + i : 1, rare = BOX_RARE, from, to;

		if (users) {
			double mode = fmin(floor(hap->users), users->low + users->length - 1);

			rare *= exp((mode - x) * log(hap->users) + lgamma_r(x + 1, &(int){ 0 }) -
				    lgamma_r(mode + 1, &(int){ 0 }));
		}
		pwfq_poisson_range(x * group->apps_per_user, hap->max_apps, rare, &from, &to);
		low = fmin(low, from);
		high = fmax(high, to);
	}
	return add_axis(box, hap->max_apps && hap->n_groups > 1 ? 0 : low, high);
}

static bool add_hap(struct box *box, const struct pwfq_hierarchy *hap)
{
	struct axis *users = NULL;
	double low, high;

	if (hap->users > MAX_MEAN)
		return false;
	if (hap->users > 0) {
		pwfq_poisson_range(hap->users, hap->max_users, BOX_RARE, &low, &high);
		users = add_axis(box, low, high);
		users->up = hap->users * hap->user_departure;
		users->down = hap->user_departure;
	}
	for (size_t i = 0; i < hap->n_groups; i++) {
		const struct pwfq_app_group *group = &hap->groups[i];
		struct axis *apps;

		if (fmax(hap->users, 1) * group->apps_per_user > MAX_MEAN)
			return false;
		apps = add_apps(box, hap, group, users);
		apps->up = hap->user_departure > 0 && !users ?
				   0 :
				   group->apps_per_user * group->departure;
		apps->down = group->departure;
		apps->rate_pps = group->rate_pps;
		apps->users = users;
		apps->siblings = apps - i;
		apps->n_siblings = hap->n_groups;
		apps->max_apps = hap->max_apps;
	}
	return true;
}

/* Lays out the axes with the longest varying slowest, and returns the effort. */
static double lay_out(struct box *box, const struct pwfq_class *cls)
{
	struct axis *longest = box->axes;
	double section = 1;

	box->n_axes = 0;
	for (size_t i = 0; i < box->n_haps; i++)
		if (!add_hap(box, &box->haps[i]))
			return INFINITY;
	for (size_t i = 0; i < cls->n_sources; i++)
		if (cls->sources[i].kind == PWFQ_SOURCE_MMPP)
			add_axis(box, 0, cls->sources[i].map.phases - 1.0)->mmpp = &cls->sources[i];
	if (!box->n_axes)
		add_axis(box, 0, 0);
	for (struct axis *axis = box->axes; axis < box->axes + box->n_axes; axis++)
		longest = axis->length > longest->length ? axis : longest;
	for (struct axis *axis = box->axes; axis < box->axes + box->n_axes; axis++) {
		axis->stride = fmin(section, MAX_EFFORT);
		section *= axis == longest ? 1 : axis->length;
	}
	longest->stride = fmin(section, MAX_EFFORT);
	return section * section * section * longest->length;
}

/* HAPs that differ only in the rate at which users come are one HAP with the sum of those. */
static void gather_hap(struct box *box, const struct pwfq_source *source)
{
	struct pwfq_hierarchy hap = pwfq_hierarchy_of(source);

	for (struct pwfq_hierarchy *known = box->haps; known < box->haps + box->n_haps; known++) {
		bool alike = hap.users > 0 && known->user_departure == hap.user_departure &&
			     known->n_groups == hap.n_groups &&
			     !(hap.max_users | hap.max_apps | known->max_users | known->max_apps);

		for (size_t i = 0; i < hap.n_groups; i++)
			alike &= known->groups[i].apps_per_user == hap.groups[i].apps_per_user &&
				 known->groups[i].departure == hap.groups[i].departure &&
				 known->groups[i].rate_pps == hap.groups[i].rate_pps;
		if (alike) {
			known->users += hap.users;
			return;
		}
	}
	box->haps[box->n_haps++] = hap;
}

/* The variance of the rate that one level causes, and the integral of its autocovariance. */
struct swing {
	double variance, area;
};

struct moments {
	struct swing users, apps;
	double mean_pps, peak_pps; /* the mean with no bound on applications; the peak with it */
};

static enum pwfq_status add_moments(struct pwfq_context *ctx, const struct pwfq_hierarchy *hap,
				    struct moments *sum)
{
	struct pwfq_law users = pwfq_law_steady(1);
	double user_pps = 0, apps = 0, count;

	if (hap->users > 0 && pwfq_bounded_poisson(ctx, hap->users, hap->max_users, &users))
		return PWFQ_NO_MEMORY;
	count = pwfq_law_mean(&users);
	for (const struct pwfq_app_group *g = hap->groups; g < hap->groups + hap->n_groups; g++) {
		double variance = count * g->apps_per_user * g->rate_pps * g->rate_pps;

		apps += g->apps_per_user;
		user_pps += g->apps_per_user * g->rate_pps;
		sum->apps.variance += variance;
		sum->apps.area += variance / g->departure;
	}
	if (hap->users > 0) {
		double variance = pwfq_law_variance(&users) * user_pps * user_pps;

		sum->users.variance += variance;
		sum->users.area += variance * pwfq_law_variance(&users) / count /
				   hap->user_departure;
	}
	sum->mean_pps += count * user_pps;
	sum->peak_pps += hap->max_apps ? hap->max_apps * user_pps / apps : INFINITY;
	return PWFQ_OK;
}

/*
 * Replaces the HAPs by a steady rate and one HAP of one group, as large as the effort allows,
 * with the same mean and the same swing at each level. Returns the effort.
 */
static double condense(struct box *box, const struct pwfq_class *cls, const struct moments *sum)
{
	double variance = sum->users.variance + sum->apps.variance, effort, floor_pps;
	double per_user = fmin(sum->users.variance / sum->apps.variance, 8);
	double apps = fmin(sum->mean_pps * sum->mean_pps * (1 + per_user) / variance, 1000);
	struct pwfq_hierarchy *hap = box->haps;
	bool three_levels = per_user > 0.01;

	box->n_haps = 1;
	box->condensed = true;
	do {
		double rate_pps = sqrt(variance / (apps * (1 + per_user)));

		floor_pps = fmax(sum->mean_pps - rate_pps * apps, 0);
		*hap = (struct pwfq_hierarchy){
			.n_groups = 1,
			.groups = { { three_levels ? per_user : apps,
				      sum->apps.variance / sum->apps.area, rate_pps } },
		};
		if (three_levels) {
			hap->users = apps / per_user;
			hap->user_departure = sum->users.variance / sum->users.area;
		}
		if (isfinite(sum->peak_pps))
			hap->max_apps = fmin(fmax((sum->peak_pps - floor_pps) / rate_pps, 1), 1e6);
		effort = lay_out(box, cls);
		apps *= 0.85;
	} while (effort > CONDENSED_EFFORT && apps > 1);
	box->steady_pps += floor_pps;
	return effort;
}

static enum pwfq_status plan(struct pwfq_context *ctx, const struct pwfq_class *cls,
			     struct box *box)
{
	struct moments sum = { 0 };
	double effort;

	memset(box, 0, sizeof(*box));
	for (const struct pwfq_source *s = cls->sources; s < cls->sources + cls->n_sources; s++) {
		if (s->kind == PWFQ_SOURCE_HAP)
			gather_hap(box, s);
		else if (s->kind == PWFQ_SOURCE_POISSON)
			box->steady_pps += pwfq_request_rate(s);
		else if (s->kind != PWFQ_SOURCE_MMPP)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
					 "class %s: %s arrivals are not HAP, MMPP or Poisson",
					 cls->name, pwfq_source_name(s));
	}
	effort = lay_out(box, cls);
	for (size_t i = 0; i < box->n_haps && effort > MAX_EFFORT; i++)
		if (add_moments(ctx, &box->haps[i], &sum))
			return PWFQ_NO_MEMORY;
	if (sum.apps.variance > 0)
		effort = condense(box, cls, &sum);
	if (effort > MAX_EFFORT)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "class %s: its sources have too many phases together; simulate it",
				 cls->name);
	return PWFQ_OK;
}

enum pwfq_status pwfq_mmpp_fits(struct pwfq_context *ctx, const struct pwfq_class *cls,
				bool *condensed)
{
	struct box box;
	enum pwfq_status status = plan(ctx, cls, &box);

	*condensed = box.condensed;
	return status;
}

static size_t count_at(const struct axis *axis, size_t phase)
{
	return axis->low + phase / axis->stride % axis->length;
}

static bool has_room(const struct axis *axis, size_t phase)
{
	size_t apps = 0;

	for (size_t i = 0; i < axis->n_siblings; i++)
		apps += count_at(&axis->siblings[i], phase);
	return count_at(axis, phase) + 1 < axis->low + axis->length &&
	       (!axis->max_apps || apps < axis->max_apps);
}

static void add_move(struct pwfq_mmpp *mmpp, size_t from, size_t to, double per_s)
{
	if (per_s > 0 && to != from)
		mmpp->moves[mmpp->first_move[from + 1]++] = (struct pwfq_mmpp_move){ to, per_s };
}

/* Points past a shared bound are listed too. Nothing leads to them, so pruning removes them. */
static void list_phase(const struct box *box, struct pwfq_mmpp *mmpp, size_t phase)
{
	mmpp->rate_pps[phase] = box->steady_pps;
	mmpp->first_move[phase + 1] = mmpp->first_move[phase];
	for (const struct axis *axis = box->axes; axis < box->axes + box->n_axes; axis++) {
		size_t count = count_at(axis, phase);

		if (axis->mmpp) {
			const struct pwfq_map *map = &axis->mmpp->map;
			double speed = pwfq_source_speed(axis->mmpp);

			mmpp->rate_pps[phase] += speed * map->d1[count][count];
			for (size_t to = 0; to < map->phases; to++)
				add_move(mmpp, phase, phase + (to - count) * axis->stride,
					 speed * map->d0[count][to]);
			continue;
		}
		mmpp->rate_pps[phase] += count * axis->rate_pps;
		if (has_room(axis, phase))
			add_move(mmpp, phase, phase + axis->stride,
				 axis->up * (axis->users ? count_at(axis->users, phase) : 1));
		if (count > axis->low)
			add_move(mmpp, phase, phase - axis->stride, axis->down * count);
	}
}

static struct pwfq_mmpp *list_phases(const struct box *box)
{
	struct pwfq_mmpp *mmpp = calloc(1, sizeof(*mmpp));
	size_t phases = 1, moves = 1;

	if (!mmpp)
		return NULL;
	for (const struct axis *axis = box->axes; axis < box->axes + box->n_axes; axis++) {
		phases *= axis->length;
		moves += axis->mmpp ? axis->length : 2;
	}
	mmpp->phases = phases;
	mmpp->condensed = box->condensed;
	mmpp->rate_pps = calloc(phases, sizeof(*mmpp->rate_pps));
	mmpp->probability = calloc(phases, sizeof(*mmpp->probability));
	mmpp->first_move = calloc(phases + 1, sizeof(*mmpp->first_move));
	mmpp->moves = calloc(phases * moves, sizeof(*mmpp->moves));
	if (!mmpp->rate_pps || !mmpp->probability || !mmpp->first_move || !mmpp->moves) {
		pwfq_mmpp_free(mmpp);
		return NULL;
	}
	for (size_t phase = 0; phase < phases; phase++)
		list_phase(box, mmpp, phase);
	return mmpp;
}

/* A phase near the most likely: where steps up stop outweighing steps down. */
static size_t likely_phase(const struct box *box)
{
	size_t phase = 0;

	for (const struct axis *axis = box->axes; axis < box->axes + box->n_axes; axis++) {
		double up = axis->up * (axis->users ? count_at(axis->users, phase) : 1);

		while (!axis->mmpp && has_room(axis, phase) &&
		       up >= axis->down * (count_at(axis, phase) + 1))
			phase += axis->stride;
	}
	return phase;
}

/* Solves p Q = 0 as p (Q - e e') = -e', where e picks the phase @pinned. */
static enum pwfq_status find_probabilities(struct pwfq_context *ctx, struct pwfq_mmpp *mmpp,
					   size_t pinned)
{
	struct pwfq_mmpp picked = *mmpp;
	enum pwfq_status status;
	double *p = mmpp->probability;

	picked.rate_pps = calloc(mmpp->phases + 1, sizeof(*picked.rate_pps));
	if (!picked.rate_pps)
		return pwfq_no_memory(ctx);
	memset(p, 0, mmpp->phases * sizeof(*p));
	picked.rate_pps[pinned] = 1;
	p[pinned] = -1;
	status = pwfq_shifted_solve(ctx, &picked, -1, 0, p);
	free(picked.rate_pps);
	if (!status)
		cblas_dscal(mmpp->phases, 1 / cblas_dasum(mmpp->phases, p, 1), p, 1);
	return status;
}

enum pwfq_status pwfq_mmpp_prune(struct pwfq_context *ctx, struct pwfq_mmpp *mmpp, double least)
{
	size_t *renumbered = calloc(mmpp->phases, sizeof(*renumbered));
	size_t kept = 0, moves = 0, likeliest = cblas_idamax(mmpp->phases, mmpp->probability, 1);

	if (!renumbered)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < mmpp->phases; i++)
		renumbered[i] = mmpp->probability[i] > least || i == likeliest ? kept++ : NONE;
	for (size_t i = 0; i < mmpp->phases; i++) {
		size_t first = mmpp->first_move[i], end = mmpp->first_move[i + 1];

		if (renumbered[i] == NONE)
			continue;
		mmpp->rate_pps[renumbered[i]] = mmpp->rate_pps[i];
		mmpp->first_move[renumbered[i]] = moves;
		for (size_t j = first; j < end; j++) {
			struct pwfq_mmpp_move move = { renumbered[mmpp->moves[j].to],
						       mmpp->moves[j].per_s };

			if (move.to != NONE)
				mmpp->moves[moves++] = move;
		}
	}
	mmpp->first_move[kept] = moves;
	mmpp->phases = kept;
	likeliest = renumbered[likeliest];
	free(renumbered);
	return find_probabilities(ctx, mmpp, likeliest);
}

/* Bounds shift the mean of a condensed HAP a little; this puts it back. */
static void restore_mean(const struct pwfq_class *cls, struct pwfq_mmpp *mmpp)
{
	double mean_pps = cblas_ddot(mmpp->phases, mmpp->rate_pps, 1, mmpp->probability, 1);

	cblas_dscal(mmpp->phases,
		    pwfq_class_rate_pps(cls) / pwfq_class_exchange(cls).mean / mean_pps,
		    mmpp->rate_pps, 1);
}

enum pwfq_status pwfq_class_mmpp(struct pwfq_context *ctx, const struct pwfq_class *cls,
				 double least_probability, struct pwfq_mmpp **mmpp)
{
	enum pwfq_status status = PWFQ_OK;
	struct box box;

	*mmpp = NULL;
	for (size_t i = 0; i < cls->n_sources && !status; i++)
		status = pwfq_source_check(ctx, &cls->sources[i]);
	if (!status)
		status = plan(ctx, cls, &box);
	if (status)
		return status;
	*mmpp = list_phases(&box);
	if (!*mmpp)
		return pwfq_no_memory(ctx);
	status = find_probabilities(ctx, *mmpp, likely_phase(&box));
	if (!status)
		status = pwfq_mmpp_prune(ctx, *mmpp, fmax(least_probability, 1e-200));
	if (status) {
		pwfq_mmpp_free(*mmpp);
		*mmpp = NULL;
	} else if (box.condensed) {
		restore_mean(cls, *mmpp);
	}
	return status;
}

void pwfq_mmpp_free(struct pwfq_mmpp *mmpp)
{
	if (!mmpp)
		return;
	free(mmpp->moves);
	free(mmpp->first_move);
	free(mmpp->probability);
	free(mmpp->rate_pps);
	free(mmpp);
}
