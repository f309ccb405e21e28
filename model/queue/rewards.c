// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A long-run reward is pi r, for rates of reward r. Its change is pi (dQ v + dr), where the values
 * v solve Poisson's equation for r (Schweitzer, 1968). So one more solve gives every derivative.
 */
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "queue/rewards.h"

/* What an admitted mark adds to each reward, at each node of @cell. It counts as a loss averted. */
static void admitted_rewards(const struct pwfq_grid *grid, const struct pwfq_admission *in,
			     size_t cell, double reward[2][PWFQ_REWARDS])
{
	double width = pwfq_cell_bytes(grid, cell);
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

/* Adds what @bundle earns in @cell to @rates, which go by node, phase and reward. */
static void add_rewards(const struct pwfq_workload *workload, const struct pwfq_bundle *bundle,
			size_t cell, double *rates)
{
	struct pwfq_admission in = *pwfq_admission_of(&workload->admissions, bundle->mark, cell);
	const struct pwfq_levels *levels = workload->levels;
	double reward[2][PWFQ_REWARDS];

	admitted_rewards(&levels->grid, &in, cell, reward);
	for (size_t m = 0; m < bundle->n; m++) {
		const struct pwfq_move *move = bundle->moves[m];
		const struct pwfq_stages *from = &workload->stages[move->from];
		double rate = move->per_s * from->over_last_share;
		double chance = pwfq_admission_chance(&in, move->from);

		for (size_t i = 0; i < pwfq_cell_nodes(cell); i++) {
			size_t at = (pwfq_first_node(cell) + i) * levels->phases + from->last;
			double *sum = rates + at * PWFQ_REWARDS;

			sum[PWFQ_LOST] += rate *
					  (bundle->mark->packets + chance * reward[i][PWFQ_LOST]);
			sum[PWFQ_FOUND] += rate * chance * reward[i][PWFQ_FOUND];
			sum[PWFQ_FOUND_SQUARED] += rate * chance * reward[i][PWFQ_FOUND_SQUARED];
		}
	}
}

/* By phase and reward: what one more unit of drain in @cell is worth. */
static void drain_worth(const struct pwfq_levels *levels, size_t cell, const double *values,
			double *worth)
{
	size_t n = levels->phases, row = n * PWFQ_REWARDS;
	const double *low = values + pwfq_first_node(cell) * row;
	const double *pi = levels->pi + pwfq_first_node(cell) * n;
	double per_byte = 1 / pwfq_cell_bytes(&levels->grid, cell);

	for (size_t at = 0; at < row; at++) {
		size_t phase = at / PWFQ_REWARDS;
		double slope[2];

		for (int i = 0; i < 2; i++)
			slope[i] = pwfq_drain_stencil[i][0] * (low - row)[at] +
				   pwfq_drain_stencil[i][1] * low[at] +
				   pwfq_drain_stencil[i][2] * low[row + at];
		worth[at] = (pi[phase] * slope[0] + pi[n + phase] * slope[1]) * per_byte;
	}
}

/* From each node of @cell: the reward and the value to come of a refused mark, and what admission
 * adds. */
struct outcome {
	double refused[2][PWFQ_REWARDS], gain[2][PWFQ_REWARDS];
};

static struct outcome outcome_of(const struct pwfq_workload *workload,
				 const struct pwfq_bundle *bundle, const struct pwfq_effect *effect,
				 size_t cell, const double *values)
{
	const struct pwfq_levels *levels = workload->levels;
	const double *entering = values + workload->stages[bundle->to].first * PWFQ_REWARDS;
	struct pwfq_landing landings[PWFQ_MAX_CELLS];
	size_t n = pwfq_grid_jump(&levels->grid, cell, effect->jump_bytes, landings);
	size_t row = levels->phases * PWFQ_REWARDS;
	struct outcome outcome;

	admitted_rewards(&levels->grid, &effect->admission, cell, outcome.gain);
	for (size_t i = 0; i < 2; i++) {
		for (int t = 0; t < PWFQ_REWARDS; t++) {
			outcome.refused[i][t] = entering[(pwfq_first_node(cell) + i) * row + t];
			outcome.gain[i][t] -= outcome.refused[i][t];
		}
		outcome.refused[i][PWFQ_LOST] += bundle->mark->packets;
		for (size_t l = 0; l < n; l++) {
			const double *low = entering + pwfq_first_node(landings[l].cell) * row;

			for (int t = 0; t < PWFQ_REWARDS; t++)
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
	const struct pwfq_stages *to = &workload->stages[bundle->to];
	struct pwfq_effect effect = pwfq_workload_effect(workload, bundle, cell, 0);
	struct outcome outcome = outcome_of(workload, bundle, &effect, cell, values);
	double repaid = effect.credit_bytes / workload->netting.share[bundle->to];

	for (size_t m = 0; m < bundle->n; m++) {
		const struct pwfq_move *move = bundle->moves[m];
		const struct pwfq_stages *from = &workload->stages[move->from];
		double chance = pwfq_admission_chance(&effect.admission, move->from);
		double refund = effect.credit_bytes - chance * effect.netted_bytes;
		size_t low = pwfq_first_node(cell) * levels->phases + from->last;
		size_t high = low + levels->phases;
		double pi_low = levels->pi[low], pi_high = cell ? levels->pi[high] : 0;

		for (int t = 0; t < PWFQ_REWARDS; t++) {
			double change =
				refund * worth[from->last * PWFQ_REWARDS + t] +
				pi_low * (outcome.refused[0][t] + chance * outcome.gain[0][t] -
					  values[low * PWFQ_REWARDS + t]) +
				pi_high * (outcome.refused[1][t] + chance * outcome.gain[1][t] -
					   values[high * PWFQ_REWARDS + t]);

			gradient[t * traffic->n_moves + (move - traffic->moves)] +=
				change * from->over_last_share -
				repaid * worth[to->first * PWFQ_REWARDS + t];
		}
	}
}

/* Turns @rates into values on the way. */
static bool differentiate(const struct pwfq_workload *workload, double *rates, double *gradient)
{
	const struct pwfq_levels *levels = workload->levels;
	double *worth = pwfq_doubles(levels->phases * PWFQ_REWARDS);
	bool ok = worth && pwfq_levels_values(levels, rates, PWFQ_REWARDS);

	memset(gradient, 0, PWFQ_REWARDS * workload->queue.traffic->n_moves * sizeof(*gradient));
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

bool pwfq_workload_rewards(const struct pwfq_workload *workload, double rewards[PWFQ_REWARDS],
			   double *gradient)
{
	const struct pwfq_levels *levels = workload->levels;
	double *rates = pwfq_doubles(levels->size / levels->services * PWFQ_REWARDS);
	bool ok;

	if (!rates)
		return false;
	for (size_t cell = 0; cell < levels->grid.n_cells; cell++)
		for (size_t b = 0; b < workload->n_bundles; b++)
			add_rewards(workload, &workload->bundles[b], cell, rates);
	memset(rewards, 0, PWFQ_REWARDS * sizeof(*rewards));
	for (size_t i = 0; i < levels->size; i++)
		for (int t = 0; t < PWFQ_REWARDS; t++)
			rewards[t] += levels->pi[i] *
				      rates[i / levels->services * PWFQ_REWARDS + t];
	ok = !gradient || differentiate(workload, rates, gradient);
	free(rates);
	return ok;
}

double pwfq_workload_byte_loss(const struct pwfq_workload *workload)
{
	const struct pwfq_levels *levels = workload->levels;
	double drained = 0;

	/* What is not lost is served: all the time that there is work, and as credit when not. */
	for (size_t i = 0; i < levels->size; i++)
		drained += levels->pi[i] *
			   (workload->queue.server.bytes_per_s[i % levels->services] -
			    (i < levels->width ? levels->drain[i] : 0));
	return 1 - drained / workload->admissions.rates.bytes_per_s;
}
