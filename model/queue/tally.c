// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A tally is pi r, for rates of reward r. Its change is pi (dQ v + dr), where the values v solve
 * Poisson's equation for r (Schweitzer, 1968). So one more solve gives every derivative.
 */
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "queue/tally.h"

/* What an admitted mark adds to each tally, at each node of @cell. It counts as a loss averted. */
static void admitted_rewards(const struct pwfq_grid *grid, const struct pwfq_admission *in,
			     size_t cell, double reward[2][PWFQ_TALLIES])
{
	double width = cell ? grid->edge[cell] - grid->edge[cell - 1] : 0;
	double steps = in->rising - 1, rest = in->packets - in->rising;
	double top = steps * in->step_bytes;
	double rise = top * (in->rising / 2 + rest);
	double rise_squared = top *
			      (in->step_bytes * in->rising * (2 * steps + 1) / 6 + top * rest);

	for (size_t i = 0; i < 2; i++) {
		double x = pwfq_node_bytes(grid, pwfq_first_node(cell) + i);

		reward[i][PWFQ_LOST] = -in->packets;
		reward[i][PWFQ_FOUND] = in->packets * x + rise;
		reward[i][PWFQ_FOUND_SQUARED] = in->packets * (x * x - width * width / 6) +
						2 * x * rise + rise_squared;
	}
}

/* Adds what @bundle earns in @cell to @rates, which go by node, phase and tally. */
static void add_rewards(const struct pwfq_workload *workload, const struct pwfq_bundle *bundle,
			size_t cell, double *rates)
{
	struct pwfq_admission in = *pwfq_workload_admission(workload, bundle->mark, cell);
	const struct pwfq_levels *levels = workload->levels;
	double reward[2][PWFQ_TALLIES];

	admitted_rewards(&levels->grid, &in, cell, reward);
	for (size_t m = 0; m < bundle->n; m++) {
		const struct pwfq_move *move = bundle->moves[m];
		const struct pwfq_stage *from = &workload->stages[move->from];
		double rate = move->per_s * from->over_last_share;
		double chance = pwfq_admission_chance(&in, move->from);

		for (size_t i = 0; i < pwfq_cell_nodes(cell); i++) {
			size_t at = (pwfq_first_node(cell) + i) * levels->phases + from->last;
			double *sum = rates + at * PWFQ_TALLIES;

			sum[PWFQ_LOST] += rate *
					  (bundle->mark->packets + chance * reward[i][PWFQ_LOST]);
			sum[PWFQ_FOUND] += rate * chance * reward[i][PWFQ_FOUND];
			sum[PWFQ_FOUND_SQUARED] += rate * chance * reward[i][PWFQ_FOUND_SQUARED];
		}
	}
}

/* By phase and tally: what one more unit of drain in @cell is worth. */
static void drain_worth(const struct pwfq_levels *levels, size_t cell, const double *values,
			double *worth)
{
	size_t n = levels->phases, row = n * PWFQ_TALLIES;
	const double *low = values + pwfq_first_node(cell) * row;
	const double *pi = levels->pi + pwfq_first_node(cell) * n;

	for (size_t at = 0; at < row; at++) {
		size_t phase = at / PWFQ_TALLIES;
		double slope[2];

		pwfq_grid_slopes(&levels->grid, cell, (low - row)[at], low[at], low[row + at],
				 slope);
		worth[at] = pi[phase] * slope[0] + pi[n + phase] * slope[1];
	}
}

/* From each node of @cell: the reward and the value to come of a refused mark, and what admission
 * adds. */
struct outcome {
	double refused[2][PWFQ_TALLIES], gain[2][PWFQ_TALLIES];
};

static struct outcome outcome_of(const struct pwfq_workload *workload,
				 const struct pwfq_bundle *bundle, const struct pwfq_effect *effect,
				 size_t cell, const double *values)
{
	const struct pwfq_levels *levels = workload->levels;
	const double *entering = values + workload->stages[bundle->to].first * PWFQ_TALLIES;
	struct pwfq_landing landings[PWFQ_MAX_CELLS];
	size_t n = pwfq_grid_jump(&levels->grid, cell, effect->jump_bytes, landings);
	size_t row = levels->phases * PWFQ_TALLIES;
	struct outcome outcome;

	admitted_rewards(&levels->grid, effect->admission, cell, outcome.gain);
	for (size_t i = 0; i < 2; i++) {
		for (int t = 0; t < PWFQ_TALLIES; t++) {
			outcome.refused[i][t] = entering[(pwfq_first_node(cell) + i) * row + t];
			outcome.gain[i][t] -= outcome.refused[i][t];
		}
		outcome.refused[i][PWFQ_LOST] += bundle->mark->packets;
		for (size_t l = 0; l < n; l++) {
			const double *low = entering + pwfq_first_node(landings[l].cell) * row;

			for (int t = 0; t < PWFQ_TALLIES; t++)
				outcome.gain[i][t] += landings[l].weight[i][0] * low[t] +
						      landings[l].weight[i][1] * low[row + t];
		}
	}
	return outcome;
}

static void add_derivatives(const struct pwfq_workload *workload, const struct pwfq_bundle *bundle,
			    size_t cell, const double *values, const double *worth,
			    double *gradient)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_levels *levels = workload->levels;
	const struct pwfq_stage *to = &workload->stages[bundle->to];
	struct pwfq_effect effect = pwfq_workload_effect(workload, bundle, cell, 0);
	struct outcome outcome = outcome_of(workload, bundle, &effect, cell, values);
	double repaid = effect.credit_bytes / to->share;

	for (size_t m = 0; m < bundle->n; m++) {
		const struct pwfq_move *move = bundle->moves[m];
		const struct pwfq_stage *from = &workload->stages[move->from];
		double chance = pwfq_admission_chance(effect.admission, move->from);
		double refund = effect.credit_bytes - chance * effect.netted_bytes;
		size_t low = pwfq_first_node(cell) * levels->phases + from->last;
		size_t high = low + levels->phases;
		double pi_low = levels->pi[low], pi_high = cell ? levels->pi[high] : 0;

		for (int t = 0; t < PWFQ_TALLIES; t++) {
			double change =
				refund * worth[from->last * PWFQ_TALLIES + t] +
				pi_low * (outcome.refused[0][t] + chance * outcome.gain[0][t] -
					  values[low * PWFQ_TALLIES + t]) +
				pi_high * (outcome.refused[1][t] + chance * outcome.gain[1][t] -
					   values[high * PWFQ_TALLIES + t]);

			gradient[t * traffic->n_moves + (move - traffic->moves)] +=
				change * from->over_last_share -
				repaid * worth[to->first * PWFQ_TALLIES + t];
		}
	}
}

/* Turns @rates into values on the way. */
static bool differentiate(const struct pwfq_workload *workload, double *rates, double *gradient)
{
	const struct pwfq_levels *levels = workload->levels;
	double *worth = pwfq_doubles(levels->phases * PWFQ_TALLIES);
	bool ok = worth && pwfq_levels_values(levels, rates, PWFQ_TALLIES);

	memset(gradient, 0, PWFQ_TALLIES * workload->queue.traffic->n_moves * sizeof(*gradient));
	for (size_t cell = 0; ok && cell < levels->grid.n_cells; cell++) {
		if (cell)
			drain_worth(levels, cell, rates, worth);
		for (size_t b = 0; b < workload->n_bundles; b++)
			add_derivatives(workload, &workload->bundles[b], cell, rates, worth,
					gradient);
	}
	free(worth);
	return ok;
}

bool pwfq_workload_tally(const struct pwfq_workload *workload, double tallies[PWFQ_TALLIES],
			 double *gradient)
{
	const struct pwfq_levels *levels = workload->levels;
	double *rates = pwfq_doubles(levels->size / levels->services * PWFQ_TALLIES);
	bool ok;

	if (!rates)
		return false;
	for (size_t cell = 0; cell < levels->grid.n_cells; cell++)
		for (size_t b = 0; b < workload->n_bundles; b++)
			add_rewards(workload, &workload->bundles[b], cell, rates);
	memset(tallies, 0, PWFQ_TALLIES * sizeof(*tallies));
	for (size_t i = 0; i < levels->size; i++)
		for (int t = 0; t < PWFQ_TALLIES; t++)
			tallies[t] += levels->pi[i] *
				      rates[i / levels->services * PWFQ_TALLIES + t];
	ok = !gradient || differentiate(workload, rates, gradient);
	free(rates);
	return ok;
}
