// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Block elimination over the phases of an MMPP. Moves join only phases that are close in number,
 * so the phases fall into slabs of which each touches only the one before and the one after.
 */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solve/hap/hap.h"

#define PANEL 64 /* columns of workspace with which LAPACK inverts by blocks */

struct slab {
	size_t first, end; /* phases */
	double *inverse;   /* of its block, once the slabs before it are eliminated */
};

struct system {
	const struct pwfq_mmpp *mmpp;
	const struct pwfq_coupling *coupling;
	size_t order;
	double *work;
	lapack_int *pivots;
};

/* The moves out of a phase run from here up to those of the next. */
static const struct pwfq_mmpp_move *moves_of(const struct pwfq_mmpp *mmpp, size_t phase)
{
	return mmpp->moves + mmpp->first_move[phase];
}

static bool holds(const struct slab *slab, size_t phase)
{
	return phase >= slab->first && phase < slab->end;
}

/* The next slab reaches as far as the moves out of @slab, and those back into it, do. */
static struct slab slab_after(const struct pwfq_mmpp *mmpp, const struct slab *slab, size_t span)
{
	const struct pwfq_mmpp_move *move;
	struct slab next = { slab->end, slab->end + 1, NULL };

	for (size_t i = slab->first; i < slab->end + span && i < mmpp->phases; i++) {
		for (move = moves_of(mmpp, i); move < moves_of(mmpp, i + 1); move++) {
			size_t far = i < slab->end ? move->to : move->to < slab->end ? i : 0;

			next.end = far >= next.end ? far + 1 : next.end;
		}
	}
	return next;
}

/* The longest move to an earlier phase. */
static size_t backward_span(const struct pwfq_mmpp *mmpp)
{
	const struct pwfq_mmpp_move *move;
	size_t span = 0;

	for (size_t i = 0; i < mmpp->phases; i++)
		for (move = moves_of(mmpp, i); move < moves_of(mmpp, i + 1); move++)
			span = move->to + span < i ? i - move->to : span;
	return span;
}

struct pwfq_coupled_effort pwfq_coupled_effort(const struct pwfq_mmpp *mmpp, size_t order)
{
	struct pwfq_coupled_effort effort = { 0 };
	size_t span = backward_span(mmpp);

	for (struct slab slab = { 0, 1, NULL }; slab.first < mmpp->phases;
	     slab = slab_after(mmpp, &slab, span)) {
		double n = (slab.end - slab.first) * order;

		effort.flops += 2 * n * n * n;
		effort.bytes += n * n * sizeof(double);
	}
	return effort;
}

static size_t size_of(const struct system *system, const struct slab *slab)
{
	return (slab->end - slab->first) * system->order;
}

/* Where the unknowns of phase @column meet the equations of phase @row. */
static double *entry(const struct system *system, const struct slab *slab, size_t row,
		     size_t column)
{
	return slab->inverse +
	       ((column - slab->first) * size_of(system, slab) + row - slab->first) * system->order;
}

static void fill(const struct system *system, const struct slab *slab)
{
	const struct pwfq_mmpp_move *move;
	const struct pwfq_coupling *coupling = system->coupling;
	size_t k = system->order, n = size_of(system, slab);

	for (size_t i = slab->first; i < slab->end; i++) {
		double *own = entry(system, slab, i, i), rate = system->mmpp->rate_pps[i];

		for (size_t c = 0; c < k; c++)
			for (size_t r = 0; r < k; r++)
				own[c * n + r] = rate * coupling->a[c * k + r] +
						 coupling->b[c * k + r];
		for (move = moves_of(system->mmpp, i); move < moves_of(system->mmpp, i + 1);
		     move++) {
			for (size_t c = 0; c < k; c++) {
				own[c * (n + 1)] -= move->per_s;
				if (holds(slab, move->to))
					entry(system, slab, move->to,
					      i)[c * (n + 1)] += move->per_s;
			}
		}
	}
}

/* Folds in the paths that leave phase @from for the slab before, by @down, and come back. */
static void add_returns(const struct system *system, const struct slab *slab, size_t from,
			const struct pwfq_mmpp_move *down)
{
	const struct pwfq_mmpp_move *up;
	const struct slab *before = slab - 1;
	size_t k = system->order, n = size_of(system, slab), m = size_of(system, before);

	for (size_t i = before->first; i < before->end; i++) {
		for (up = moves_of(system->mmpp, i); up < moves_of(system->mmpp, i + 1); up++) {
			const double *through = entry(system, before, i, down->to);
			double factor = up->per_s * down->per_s, *to;

			if (!holds(slab, up->to))
				continue;
			to = entry(system, slab, up->to, from);
			for (size_t c = 0; c < k; c++)
				for (size_t r = 0; r < k; r++)
					to[c * n + r] -= factor * through[c * m + r];
		}
	}
}

static bool eliminate(const struct system *system, const struct slab *slab)
{
	const struct pwfq_mmpp_move *move;
	lapack_int n = size_of(system, slab);

	fill(system, slab);
	for (size_t i = slab->first; i < slab->end; i++)
		for (move = moves_of(system->mmpp, i); move < moves_of(system->mmpp, i + 1); move++)
			if (move->to < slab->first)
				add_returns(system, slab, i, move);
	return !LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, slab->inverse, n, system->pivots) &&
	       !LAPACKE_dgetri_work(LAPACK_COL_MAJOR, n, slab->inverse, n, system->pivots,
				    system->work, PANEL * n);
}

/* Takes from @y, which starts with @slab, what the unknowns @x of slab @other send it. */
static void subtract_inflow(const struct system *system, const struct slab *slab,
			    const struct slab *other, const double *x, double *y)
{
	const struct pwfq_mmpp_move *move;
	size_t k = system->order;

	for (size_t i = other->first; i < other->end; i++)
		for (move = moves_of(system->mmpp, i); move < moves_of(system->mmpp, i + 1); move++)
			if (holds(slab, move->to))
				cblas_daxpy(k, -move->per_s, x + i * k, 1,
					    y + (move->to - slab->first) * k, 1);
}

static void substitute(const struct system *system, const struct slab *slabs, size_t n_slabs,
		       double *x)
{
	double *y = system->work;

	for (size_t step = 0; step < 2 * n_slabs - 1; step++) {
		bool forward = step < n_slabs;
		const struct slab *slab = slabs + (forward ? step : 2 * n_slabs - 2 - step);
		double *own = x + slab->first * system->order;
		size_t n = size_of(system, slab);

		for (size_t i = 0; i < n; i++)
			y[i] = forward ? own[i] : 0;
		if (step)
			subtract_inflow(system, slab, forward ? slab - 1 : slab + 1, x, y);
		cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, slab->inverse, n, y, 1, !forward,
			    own, 1);
	}
}

/* Divides the phases into slabs, and shares @store among them. Returns how many there are. */
static size_t cut(const struct system *system, double *store, struct slab *slabs, size_t *widest)
{
	size_t span = backward_span(system->mmpp), count = 0;

	for (struct slab slab = { 0, 1, NULL }; slab.first < system->mmpp->phases;
	     slab = slab_after(system->mmpp, &slab, span)) {
		size_t n = size_of(system, &slab);

		slab.inverse = store;
		slabs[count++] = slab;
		store += n * n;
		*widest = n > *widest ? n : *widest;
	}
	return count;
}

enum pwfq_status pwfq_coupled_solve(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				    const struct pwfq_coupling *coupling, const char *stage,
				    double *x)
{
	struct system system = { .mmpp = mmpp, .coupling = coupling, .order = coupling->order };
	double bytes = pwfq_coupled_effort(mmpp, coupling->order).bytes, *store;
	enum pwfq_status status = PWFQ_OK;
	size_t n_slabs = 0, widest = 1;
	struct slab *slabs;

	if (bytes > pwfq_memory_limit(ctx))
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "%zu phases need %.0f MiB, over the limit of %zu MiB; simulate it",
				 mmpp->phases, bytes / (1 << 20), pwfq_memory_limit(ctx) >> 20);
	store = calloc(1, (size_t)bytes + 1);
	slabs = calloc(mmpp->phases + 1, sizeof(*slabs));
	if (store && slabs) {
		n_slabs = cut(&system, store, slabs, &widest);
		system.work = malloc(PANEL * widest * sizeof(*system.work));
		system.pivots = malloc(widest * sizeof(*system.pivots));
	}
	if (!system.work || !system.pivots)
		status = pwfq_no_memory(ctx);
	for (size_t i = 0; i < n_slabs && !status; i++) {
		if (!eliminate(&system, &slabs[i]))
			status = pwfq_fail(ctx, PWFQ_NOT_CONVERGED,
					   "the equations of the phases are singular");
		else if (stage)
			status = pwfq_progress(ctx, stage, (double)slabs[i].end / mmpp->phases);
	}
	if (!status && n_slabs)
		substitute(&system, slabs, n_slabs, x);
	free(system.pivots);
	free(system.work);
	free(slabs);
	free(store);
	return status;
}

enum pwfq_status pwfq_shifted_solve(struct pwfq_context *ctx, const struct pwfq_mmpp *mmpp,
				    double a, double b, double *x)
{
	return pwfq_coupled_solve(ctx, mmpp, &(struct pwfq_coupling){ 1, &a, &b }, NULL, x);
}
