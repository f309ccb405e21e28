// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "queue/decay.h"
#include "queue/workload.h"

/* A gap whose squared coefficient of variation is above this passes for exponential. */
#define REGULAR_SCV 0.6
/* Restarts for each move of the traffic: rare enough to be lost in the other errors. */
#define RESTARTS 1e-11
/* At a light load they are counted for each packet's time, down to this load. */
#define LEAST_LOAD 1e-4
/* The grid ends after so many decay lengths, and so many of the largest marks. */
#define TAIL_LENGTHS 11.0
#define TAIL_MARKS 2

static size_t count_stages(const struct pwfq_state *state, enum pwfq_pacing pacing)
{
	double random = 1 - state->floor_s / state->gap_s;

	return pacing == PWFQ_PACE_BY_STAGES && random * random < REGULAR_SCV ? 2 : 1;
}

size_t pwfq_workload_phases(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing)
{
	size_t phases = 0;

	for (size_t i = 0; i < traffic->n_states; i++)
		phases += count_stages(&traffic->states[i], pacing);
	return phases;
}

static bool lay_stages(struct pwfq_workload *workload)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;

	workload->stages = calloc(traffic->n_states, sizeof(*workload->stages));
	for (size_t i = 0, phase = 0; workload->stages && i < traffic->n_states; i++) {
		size_t n = count_stages(&traffic->states[i], workload->queue.pacing);

		workload->stages[i] = (struct pwfq_stages){
			.first = phase,
			.last = phase + n - 1,
			.over_last_share = n / workload->netting.share[i],
		};
		phase += n;
	}
	return workload->stages;
}

static bool bundle_moves(struct pwfq_workload *workload)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_move *move, *end = traffic->moves + traffic->n_moves, **next;
	size_t kinds = traffic->n_states * traffic->n_marks;
	// NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): traffic has a state and a mark
	struct pwfq_bundle *bundles = workload->bundles = calloc(kinds, sizeof(*bundles));

	next = workload->order = calloc(traffic->n_moves, sizeof(const struct pwfq_move *));
	if (!bundles || !next)
		return false;
	for (move = traffic->moves; move < end; move++)
		bundles[move->to * traffic->n_marks + move->mark].n++;
	for (size_t i = 0; i < kinds; i++) {
		size_t n = bundles[i].n;

		bundles[i] = (struct pwfq_bundle){ .mark = &traffic->marks[i % traffic->n_marks],
						   .to = i / traffic->n_marks,
						   .moves = next };
		next += n;
	}
	for (move = traffic->moves; move < end; move++) {
		struct pwfq_bundle *bundle = &bundles[move->to * traffic->n_marks + move->mark];

		bundle->moves[bundle->n++] = move;
	}
	for (size_t i = 0; i < kinds; i++)
		if (bundles[i].n)
			bundles[workload->n_bundles++] = bundles[i];
	return true;
}

static double largest_mark_bytes(const struct pwfq_traffic *traffic)
{
	double bytes = 0;

	for (size_t k = 0; k < traffic->n_marks; k++)
		bytes = fmax(bytes, pwfq_mark_bytes(&traffic->marks[k]));
	return bytes;
}

/* Cells much wider than the tail's decay make the solution swing, so the grid ends with the tail.
 */
static bool lower_ceiling(struct pwfq_workload *workload)
{
	struct pwfq_queue *queue = &workload->queue;
	struct pwfq_rates rates = pwfq_traffic_rates(queue->traffic);
	double packet = rates.bytes_per_s / rates.packets_per_s, length;
	double limit = fmin(queue->limits.packets * packet, queue->limits.bytes);
	double margin = TAIL_MARKS * largest_mark_bytes(queue->traffic);
	double most = (fmin(limit, queue->limits.ceiling_bytes) - margin) / TAIL_LENGTHS;

	if (!pwfq_decay_length(&workload->netting, most, &length))
		return false;
	workload->beyond = 1;
	if (isfinite(length)) {
		queue->limits.ceiling_bytes = TAIL_LENGTHS * length + margin;
		workload->beyond = exp((queue->limits.ceiling_bytes - limit) / length);
	}
	return true;
}

struct pwfq_workload *pwfq_workload_new(const struct pwfq_queue *queue)
{
	struct pwfq_workload *workload = calloc(1, sizeof(*workload));

	if (!workload)
		return NULL;
	workload->queue = *queue;
	if (pwfq_netting_init(&workload->netting, &workload->queue) && lay_stages(workload) &&
	    bundle_moves(workload) && lower_ceiling(workload) &&
	    pwfq_admissions_init(&workload->admissions, &workload->netting))
		workload->levels = pwfq_levels_new(
			&workload->admissions.grid,
			pwfq_workload_phases(queue->traffic, queue->pacing), queue->server.n,
			workload->netting.layers, largest_mark_bytes(queue->traffic));
	if (workload->levels)
		return workload;
	pwfq_workload_free(workload);
	return NULL;
}

void pwfq_workload_free(struct pwfq_workload *workload)
{
	if (!workload)
		return;
	pwfq_levels_free(workload->levels);
	pwfq_admissions_release(&workload->admissions);
	pwfq_netting_release(&workload->netting);
	free(workload->stages);
	free(workload->bundles);
	free(workload->order);
	free(workload);
}

/* @spares has room for twice the bundle's moves. */
static void add_bundle(struct pwfq_workload *workload, const struct pwfq_bundle *bundle,
		       size_t cell, size_t layer, struct pwfq_departure *spares)
{
	struct pwfq_effect effect = pwfq_workload_effect(workload, bundle, cell, layer);
	struct pwfq_departure *admitted = spares, *refused = spares + bundle->n;
	struct pwfq_levels *levels = workload->levels;
	size_t to = workload->stages[bundle->to].first, n_refused = 0;
	double *drain = levels->drain + cell * levels->width + layer, per_s = 0;
	double repaid = pwfq_repayment(&workload->netting, bundle->to, layer);

	for (size_t i = 0; i < bundle->n; i++) {
		const struct pwfq_move *move = bundle->moves[i];
		const struct pwfq_stages *from = &workload->stages[move->from];
		double chance = pwfq_admission_chance(&effect.admission, move->from);
		double rate = move->per_s * from->over_last_share;

		admitted[i] = (struct pwfq_departure){ .phase = from->last,
						       .per_s = rate * chance };
		if (chance < 1)
			refused[n_refused++] = (struct pwfq_departure){
				.phase = from->last, .per_s = rate * (1 - chance)
			};
		/* Credit that a drop leaves unused drains instead. */
		drain[from->last * levels->services] +=
			repaid * rate * (effect.credit_bytes - chance * effect.netted_bytes);
		per_s += move->per_s;
	}
	for (size_t phase = to; phase <= workload->stages[bundle->to].last; phase++)
		drain[phase * levels->services] -=
			repaid * per_s / workload->netting.share[bundle->to] * effect.credit_bytes;
	pwfq_levels_add(levels, cell, layer, admitted, bundle->n, to, effect.jump_bytes);
	if (n_refused)
		pwfq_levels_add(levels, cell, layer, refused, n_refused, to, 0);
}

/*
 * Two phases with the transform 1 / (1 + gs + (1 - c)(gs)^2 / 2), for a gap of mean g and squared
 * coefficient of variation c. Below c = 1/2 the rate back to the first is negative: the law is
 * matrix-exponential and not of phase type, which linear algebra does not mind.
 */
static void add_stages(struct pwfq_workload *workload, size_t state)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_stages *stages = &workload->stages[state];
	struct pwfq_departure onward = { .phase = stages->first }, back = { .phase = stages->last };
	struct pwfq_levels *levels = workload->levels;
	double visits = 0, gap_s, random;

	for (size_t i = 0; i < traffic->n_moves; i++)
		if (traffic->moves[i].from == state)
			visits += traffic->moves[i].per_s;
	gap_s = workload->netting.share[state] / visits;
	random = (traffic->states[state].gap_s - traffic->states[state].floor_s) / gap_s;
	onward.per_s = 1 / (1 - random * random) / gap_s;
	back.per_s = onward.per_s - 2 / gap_s;
	for (size_t cell = 0; cell < levels->grid.n_cells; cell++) {
		for (size_t layer = 0; layer < levels->layers; layer++) {
			pwfq_levels_add(levels, cell, layer, &onward, 1, stages->last, 0);
			pwfq_levels_add(levels, cell, layer, &back, 1, stages->first, 0);
		}
	}
}

static bool build(struct pwfq_workload *workload)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_server *server = &workload->queue.server;
	struct pwfq_levels *levels = workload->levels;
	struct pwfq_departure *spares = calloc(2 * traffic->n_states, sizeof(*spares));

	if (!spares)
		return false;
	pwfq_levels_clear(levels);
	levels->idle = server->idle;
	levels->busy = server->busy;
	for (size_t i = 0; i < levels->grid.n_cells * levels->width; i++)
		levels->drain[i] = server->bytes_per_s[i % server->n];
	for (size_t cell = 0; cell < levels->grid.n_cells; cell++)
		for (size_t b = 0; b < workload->n_bundles; b++)
			for (size_t layer = 0; layer < levels->layers; layer++)
				add_bundle(workload, &workload->bundles[b], cell, layer, spares);
	free(spares);
	/* Netted work passes through the server without a queue. */
	for (size_t i = 0; i < levels->width; i++) {
		double rate = server->bytes_per_s[i % server->n];

		levels->use[i] = rate > 0 ? fmin(fmax(1 - levels->drain[i] / rate, 0), 1) : 0;
	}
	for (size_t i = 0; i < traffic->n_states; i++)
		if (workload->stages[i].last != workload->stages[i].first)
			add_stages(workload, i);
	return true;
}

bool pwfq_workload_solve(struct pwfq_workload *workload)
{
	const struct pwfq_rates *rates = &workload->admissions.rates;
	double load = rates->bytes_per_s / workload->queue.server.mean_bytes_per_s;

	if (workload->queue.pacing == PWFQ_PACE_BY_STAGES &&
	    !pwfq_netting_update(&workload->netting))
		return false;
	return build(workload) &&
	       pwfq_levels_solve(workload->levels,
				 RESTARTS * rates->moves_per_s / fmin(1, fmax(load, LEAST_LOAD)));
}
