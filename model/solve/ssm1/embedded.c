// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Between arrivals the queue only drains. Uniformised at the fastest service rate m, it takes a
 * Poisson number of steps of one matrix D, so the transition from an arrival of class a to one of
 * class b is the sum over k of w[k][a][b] D^k, with
 *	w[k][a][b] = integral of f_ab(t) exp(-m t) (m t)^k / k! dt.
 * These replace the paper's triple integrals, and the matrix is never formed.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/anderson.h"
#include "numeric/law.h"
#include "numeric/poisson.h"
#include "numeric/simd.h"
#include "solve/ssm1/embedded.h"
#include "solve/ssm1/gaps.h"
#include "source/source.h"

#define C PWFQ_SSM1_CLASSES
#define IDLE 0
#define TOLERANCE 1e-11	    /* of the change in one iteration */
#define LOSS_TOLERANCE 1e-7 /* likewise, relative, for the smallest loss */
#define MAX_ITERATIONS 20000
#define NEGLIGIBLE 1e-18

/* A state other than IDLE is 1 + the class in service + the sum of waiting(c) * stride(c). */
struct chain {
	const struct pwfq_ssm1 *model;
	size_t states;
	struct state {
		uint32_t admit[C]; /* after an arrival; the state itself if that is dropped */
		uint32_t served;   /* after a departure: a lower number */
		uint32_t serving;  /* the class */
		double p_served;   /* in one step */
	} * table;
	size_t steps;
	double (*weight)[C][C]; /* the last holds all that the others leave */
	double (*law)[C], (*draining)[C], (*next)[C];
};

static double fastest_pps(const struct pwfq_ssm1 *model)
{
	double fastest = 0;

	for (size_t c = 0; c < model->n; c++)
		fastest = fmax(fastest, model->classes[c].service_pps);
	return fastest;
}

double pwfq_ssm1_states(const struct pwfq_ssm1 *model)
{
	double states = model->n;

	for (size_t c = 0; c < model->n; c++)
		states *= model->classes[c].limit + 1.0;
	return states + 1;
}

/* Enough to empty full queues, but for a negligible chance. */
double pwfq_ssm1_steps(const struct pwfq_ssm1 *model)
{
	double mean = 0, variance = 0, longest = 1;

	for (size_t c = 0; c < model->n; c++) {
		double each = fastest_pps(model) / model->classes[c].service_pps;

		mean += (model->classes[c].limit + 1.0) * each;
		variance += (model->classes[c].limit + 1.0) * each * (each - 1);
		longest = fmax(longest, each);
	}
	return ceil(mean + 8 * sqrt(variance) + 30 * (longest - 1));
}

double pwfq_ssm1_bytes(const struct pwfq_ssm1 *model)
{
	size_t each = 3 * sizeof(double) + (2 * PWFQ_ANDERSON_DEPTH + 1) * sizeof(float);

	return pwfq_ssm1_states(model) * (sizeof(struct state) + C * each);
}

static size_t stride(const struct pwfq_ssm1 *model, size_t c)
{
	size_t states = model->n;

	while (c--)
		states *= model->classes[c].limit + 1;
	return states;
}

static size_t waiting(const struct chain *chain, size_t state, size_t c)
{
	return (state - 1) / stride(chain->model, c) % (chain->model->classes[c].limit + 1);
}

static void tabulate(struct chain *chain)
{
	const struct pwfq_ssm1 *model = chain->model;

	for (size_t c = 0; c < model->n; c++)
		chain->table[IDLE].admit[c] = 1 + c;
	for (size_t s = 1, serving = 0; s < chain->states; s++) {
		struct state *state = &chain->table[s];

		state->serving = serving;
		state->p_served = model->classes[serving].service_pps / fastest_pps(model);
		for (size_t c = model->n; c--;) {
			size_t held = waiting(chain, s, c) + (model->counts_served && c == serving);

			state->admit[c] = held < model->classes[c].limit ? s + stride(model, c) : s;
			if (waiting(chain, s, c))
				state->served = s - serving + c - stride(model, c);
		}
		serving = serving + 1 < model->n ? serving + 1 : 0;
	}
}

/*
 * The paper's f_ab(t): the density with which class b is the first to send after class a has.
 * Returns the greatest chance that none has sent by then.
 */
static double cross_densities(const struct pwfq_ssm1 *model, double t, double density[C][C])
{
	double quiet = 0;

	for (size_t a = 0; a < model->n; a++) {
		struct pwfq_gap gap[C];
		double none = 1;

		for (size_t c = 0; c < model->n; c++) {
			gap[c] = pwfq_flows_gap(model->classes[c].source, c == a, t);
			none *= gap[c].p_longer;
		}
		for (size_t b = 0; b < model->n; b++)
			density[a][b] = none > 0 ? none / gap[b].p_longer * gap[b].density : 0;
		quiet = fmax(quiet, none);
	}
	return quiet;
}

/* Panels widen with time, but not past the spread of the Poisson count while that matters. */
static void integrate_weights(struct chain *chain, double *pmf)
{
	const struct pwfq_ssm1 *model = chain->model;
	double step_s = 1 / fastest_pps(model), first_s = step_s, from_s = 0, quiet = 1;
	double drained_s = step_s * (chain->steps + 10 * sqrt(chain->steps) + 40);
	struct pwfq_law rule = pwfq_law_unit(8);

	for (size_t c = 0; c < model->n; c++)
		first_s = fmin(first_s,
			       1 / pwfq_flows_gap(model->classes[c].source, true, 0).density);
	while (quiet > NEGLIGIBLE && isfinite(from_s)) {
		double width_s = fmax(first_s, from_s) / 4;

		if (from_s > step_s && from_s < drained_s)
			width_s = fmin(width_s, sqrt(from_s * step_s));
		for (size_t i = 0; i < rule.n; i++) {
			double t = from_s + rule.rate[i] * width_s, density[C][C] = { 0 };

			quiet = cross_densities(model, t, density);
			pwfq_poisson_pmf(fmin(t, drained_s) / step_s, chain->steps, pmf);
			pmf[chain->steps] = fmax(1 - pwfq_sum(chain->steps, pmf), 0);
			for (size_t k = 0; k <= chain->steps; k++)
				pwfq_axpy(C * C, pmf[k] * rule.p[i] * width_s, (double *)density,
					  (double *)chain->weight[k]);
		}
		from_s += width_s;
	}
	while (chain->steps && pwfq_sum(C * C, (double *)chain->weight[chain->steps]) < 1e-14) {
		chain->steps--;
		pwfq_axpy(C * C, 1, (double *)chain->weight[chain->steps + 1],
			  (double *)chain->weight[chain->steps]);
	}
}

/* Credits the next arrival with those gaps that end now, and takes one step. */
PWFQ_WIDE static void drain(const struct chain *chain, const double weight[C][C])
{
	for (size_t s = 0; s < chain->states; s++) {
		const struct state *state = &chain->table[s];
		double here[C], *next = chain->next[s];

		memcpy(here, chain->draining[s], sizeof(here));
		if (here[0] + here[1] + here[2] + here[3] < 1e-150)
			continue;
		for (size_t a = 0; a < C; a++)
			pwfq_axpy(C, here[a], weight[a], next);
		pwfq_axpy(C, -state->p_served, here, chain->draining[s]);
		pwfq_axpy(C, state->p_served, here, chain->draining[state->served]);
	}
}

/* From the law at one arrival to that at the next. */
static void advance(const struct chain *chain)
{
	size_t cells = chain->states * C;

	memset(chain->draining, 0, cells * sizeof(double));
	memset(chain->next, 0, cells * sizeof(double));
	for (size_t s = 0; s < chain->states; s++)
		for (size_t a = 0; a < chain->model->n; a++)
			chain->draining[chain->table[s].admit[a]][a] += chain->law[s][a];
	for (size_t k = 0; k <= chain->steps; k++)
		drain(chain, chain->weight[k]);
	pwfq_scale(cells, 1 / pwfq_sum(cells, (double *)chain->next), (double *)chain->next);
}

/* How far the losses, which may be far below the tolerance, still move. */
static double loss_change(const struct chain *chain)
{
	double worst = 0;

	for (size_t a = 0; a < chain->model->n; a++) {
		double before = 1e-100, after = 1e-100;

		for (size_t s = 1; s < chain->states; s++) {
			if (chain->table[s].admit[a] == s) {
				before += chain->law[s][a];
				after += chain->next[s][a];
			}
		}
		worst = fmax(worst, fabs(after / before - 1));
	}
	return worst;
}

/* Accelerated steps settle the bulk. Plain ones, which never subtract, then settle the losses. */
static enum pwfq_status iterate(struct pwfq_context *ctx, const struct chain *chain,
				struct pwfq_anderson *anderson, double *residual)
{
	double *law = (double *)chain->law, *next = (double *)chain->next;
	bool settled = false;

	chain->law[IDLE][0] = 1;
	for (int i = 0; i < MAX_ITERATIONS; i++) {
		const float *leap = NULL;
		enum pwfq_status status;

		advance(chain);
		*residual = 0;
		for (size_t j = 0; j < anderson->n; j++) {
			anderson->change[j] = next[j] - law[j];
			*residual += fabs(next[j] - law[j]);
		}
		settled |= *residual < TOLERANCE;
		if (settled && loss_change(chain) < LOSS_TOLERANCE)
			return PWFQ_OK;
		if (!settled)
			leap = pwfq_anderson_step(anderson);
		for (size_t j = 0; j < anderson->n; j++)
			law[j] = leap ? fmax(next[j] + leap[j], next[j] / 2) : next[j];
		pwfq_scale(anderson->n, 1 / pwfq_sum(anderson->n, law), law);
		status = pwfq_progress(ctx, "solving", log(*residual) / log(TOLERANCE));
		if (status)
			return status;
	}
	return pwfq_fail(ctx, PWFQ_NOT_CONVERGED,
			 "the embedded chain still moves by %.2g after %d iterations; use mixing",
			 *residual, MAX_ITERATIONS);
}

static void add_up(const struct chain *chain, struct pwfq_ssm1_sums *sums)
{
	const struct pwfq_ssm1 *model = chain->model;

	for (size_t a = 0; a < model->n; a++)
		sums[a] = (struct pwfq_ssm1_sums){ .admitted = chain->next[IDLE][a] };
	for (size_t s = 1; s < chain->states; s++) {
		double work_s = 1 / model->classes[chain->table[s].serving].service_pps;

		for (size_t a = 0; a < model->n; a++) {
			work_s += waiting(chain, s, a) / model->classes[a].service_pps;
			if (chain->table[s].admit[a] == s) {
				sums[a].lost += chain->next[s][a];
				continue;
			}
			sums[a].admitted += chain->next[s][a];
			sums[a].work_s += chain->next[s][a] * work_s;
		}
	}
}

enum pwfq_status pwfq_ssm1_solve(struct pwfq_context *ctx, const struct pwfq_ssm1 *model,
				 struct pwfq_ssm1_sums sums[C], double *residual)
{
	struct chain chain = {
		.model = model,
		.states = pwfq_ssm1_states(model),
		.steps = pwfq_ssm1_steps(model),
	};
	double *pmf = calloc(chain.steps + 1, sizeof(*pmf));
	struct pwfq_anderson anderson;
	enum pwfq_status status;

	chain.table = calloc(chain.states, sizeof(*chain.table));
	chain.weight = calloc(chain.steps + 1, sizeof(*chain.weight));
	chain.law = calloc(3 * chain.states, sizeof(*chain.law));
	if (pwfq_anderson_init(&anderson, chain.states * C, 1) && pmf && chain.table &&
	    chain.weight && chain.law) {
		chain.draining = chain.law + chain.states;
		chain.next = chain.draining + chain.states;
		tabulate(&chain);
		integrate_weights(&chain, pmf);
		status = iterate(ctx, &chain, &anderson, residual);
		add_up(&chain, sums);
	} else {
		status = pwfq_no_memory(ctx);
	}
	pwfq_anderson_release(&anderson);
	free(chain.law);
	free(chain.weight);
	free(chain.table);
	free(pmf);
	return status;
}
