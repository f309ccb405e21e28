// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The transform of a class's wait. A packet that finds i waiting sits out the rest of the round in
 * progress, and then i rounds of its own type, whose transform is R.
 *
 * Let f(i) be the rate of such arrivals, weighted by exp(-s rest), and x = 1 - s / pps. A round
 * leaves i as it ends or as a packet arrives, which balances as
 *
 *	x f(i) = f(i - 1) + (rounds that start at i, weighted by their transform) - (that end at i)
 */
#include <math.h>
#include <stdlib.h>

#include "numeric/laplace.h"
#include "numeric/simd.h"
#include "solve/mg1/transform.h"

/* For one value of the transform. A class needs about 1,500 values, which then take a second. */
#define MAX_WORK 3e5
/* Relative to the transform's value. */
#define MAX_ERROR 1e-6
#define ROUNDING 1e-14
#define PROGRESS_WORK 3e7

struct wait {
	const struct mg1_system *sys;
	const struct mg1_class *cls;
	size_t k;
	double complex *scratch;
	/* The rate at which rounds would end at limit + n, if they turned no packet away. */
	double *beyond;
	size_t n_beyond;
	double work, unreported;
	enum pwfq_status status;
};

/* Rounds that start at @i less those that end there. @vacations is that term of theirs. */
static double complex net_starts(const struct mg1_class *cls, size_t i, double complex own,
				 double complex vacations)
{
	return cls->found_pps[i] * own + (i ? -cls->found_pps[i - 1] : vacations);
}

/* The sum of f(i) R^i, with f taken upwards: rounding grows by 1 / |x| at each step. */
static double complex sum_upwards(const struct mg1_class *cls, double complex x, double complex own,
				  double complex vacations)
{
	double complex f = 0, sum = 0, power = 1, inverse = 1 / x;

	for (size_t i = 0; i < cls->depth && fabs(creal(power)) + fabs(cimag(power)) > 1e-20; i++) {
		f = (f + net_starts(cls, i, own, vacations)) * inverse;
		sum += f * power;
		power *= own;
	}
	return sum;
}

/* Likewise downwards, from as far beyond the limit as counts are known: that cut shrinks by |x|. */
static double complex sum_downwards(const struct wait *w, double complex x, double complex own)
{
	double complex f = 0, sum = 0;

	for (size_t n = w->n_beyond; n-- > 0;)
		f = f * x + w->beyond[n];
	for (size_t i = w->cls->depth; i-- > 0;) {
		sum = sum * own + f;
		f = x * f - net_starts(w->cls, i, own, 0);
	}
	return sum;
}

static double complex sum_limited(const struct wait *w, double complex x, double complex own,
				  double complex vacations)
{
	double up = ROUNDING * pow(cabs(x), -(double)w->cls->depth);
	double down = w->cls->counts.complete ? ROUNDING :
						pow(cabs(x), w->n_beyond) * w->beyond[w->n_beyond] /
							w->cls->queued_pps;

	if (cabs(x) >= 1 || up <= down)
		return up < MAX_ERROR ? sum_upwards(w->cls, x, own, vacations) : NAN;
	return down < MAX_ERROR ? sum_downwards(w, x, own) : NAN;
}

static double complex transform_at(void *law, double complex s)
{
	struct wait *w = law;
	const struct mg1_class *cls = w->cls;
	double complex round[PWFQ_MAX_CLASSES], x = 1 - s / cls->pps, vacations = 0, sum;

	w->unreported += w->work;
	if (w->unreported > PROGRESS_WORK) {
		w->unreported = 0;
		w->status = pwfq_progress(w->sys->ctx, "inverting the wait's transform",
					  (double)w->k / w->sys->n_classes);
		if (w->status)
			return NAN;
	}
	pwfq_mg1_transform(w->sys, w->k, s, w->scratch, round);
	for (size_t j = 0; j < w->sys->n_types; j++)
		vacations += cls->vacations_per_s[j] * (round[j] - 1);
	/* With no limit the balance sums to Pollaczek and Khinchine's transform. */
	sum = w->beyond ? sum_limited(w, x, round[w->k], vacations) : vacations / (x - round[w->k]);
	return (cls->direct_pps + sum) / (cls->direct_pps + cls->queued_pps);
}

/* Adds the rounds of @type that start with @room free places at @rate. */
static void add_beyond(struct wait *w, size_t type, size_t room, double rate)
{
	const struct mg1_counts *counts = &w->cls->counts;
	const double *more = mg1_more(counts, type);
	size_t n = 0;

	for (; n < w->n_beyond && room + n < counts->n; n++)
		w->beyond[n] += rate * mg1_exactly(more, room + n);
	if (n == w->n_beyond)
		w->beyond[n] += rate * more[room + n - 1];
}

/* The entry after the last is the rate of those that would end higher still. */
static bool find_beyond(struct wait *w)
{
	const struct mg1_class *cls = w->cls;

	w->n_beyond = cls->counts.n - (cls->counts.complete ? 0 : cls->limit);
	w->beyond = calloc(w->n_beyond + 1, sizeof(*w->beyond));
	if (!w->beyond)
		return false;
	for (size_t j = 0; j < w->sys->n_types; j++)
		add_beyond(w, j, cls->limit, cls->vacations_per_s[j]);
	for (size_t i = 0; i < cls->depth; i++)
		add_beyond(w, w->k, cls->limit - i, cls->found_pps[i]);
	return true;
}

enum pwfq_status pwfq_mg1_wait(const struct mg1_system *sys, size_t k,
			       struct pwfq_class_result *result)
{
	const struct mg1_class *cls = &sys->classes[k];
	struct wait w = { .sys = sys, .cls = cls, .k = k };
	struct pwfq_transform transform = {
		.at = transform_at,
		.law = &w,
		.mean_s = result->value.wait_mean,
		.p_waits = cls->queued_pps / (cls->direct_pps + cls->queued_pps),
	};
	enum pwfq_status status;
	size_t scratch;

	if (cls->queued_pps == 0) {
		result->value.wait_p50 = result->value.wait_p99 = result->value.wait_stddev = 0;
		return PWFQ_OK;
	}
	w.work = pwfq_mg1_transform_work(sys, k, &scratch) +
		 (cls->lossless ? 0 : 3.0 * cls->depth + cls->counts.n);
	if (w.work > MAX_WORK)
		return PWFQ_OK;
	w.scratch = malloc(scratch * sizeof(*w.scratch));
	if (w.scratch && (cls->lossless || find_beyond(&w)))
		status = pwfq_transform_describe(sys->ctx, &transform, result);
	else
		status = pwfq_no_memory(sys->ctx);
	free(w.scratch);
	free(w.beyond);
	return status ? status : w.status;
}
