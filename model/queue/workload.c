// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/simd.h"
#include "queue/decay.h"
#include "queue/workload.h"

/* A gap whose squared coefficient of variation is above this passes for exponential. */
#define REGULAR_SCV 0.6
/* Restarts for each packet time: rare enough to be lost in the other errors. */
#define RESTARTS 1e-11
#define TAIL_LENGTHS 11.0

static double gap_scv(const struct pwfq_state *state)
{
	double random = 1 - state->floor_s / state->gap_s;

	return random * random;
}

static bool is_staged(const struct pwfq_state *state, enum pwfq_pacing pacing)
{
	return pacing == PWFQ_PACE_BY_STAGES && gap_scv(state) < REGULAR_SCV;
}

size_t pwfq_workload_phases(const struct pwfq_traffic *traffic, enum pwfq_pacing pacing)
{
	size_t phases = 0;

	for (size_t i = 0; i < traffic->n_states; i++)
		phases += 1 + is_staged(&traffic->states[i], pacing);
	return phases;
}

static bool lay_stages(struct pwfq_workload *workload)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	double *share = pwfq_doubles(traffic->n_states);
	size_t phase = 0;

	if (!share)
		return false;
	pwfq_traffic_shares(traffic, share);
	for (size_t i = 0; i < traffic->n_states; i++) {
		size_t extra = is_staged(&traffic->states[i], workload->queue.pacing);

		workload->stages[i] = (struct pwfq_stage){ phase, phase + extra, share[i],
							   (1 + extra) / share[i] };
		phase += 1 + extra;
	}
	free(share);
	return true;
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

		bundles[i] = (struct pwfq_bundle){ &traffic->marks[i % traffic->n_marks],
						   i / traffic->n_marks, 0, next, 0 };
		bundles[i].sure_s = pwfq_sure_s(&workload->queue, bundles[i].mark, bundles[i].to);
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

/* A state's mean sure time. */
static double mean_sure_s(const struct pwfq_workload *workload, size_t state)
{
	double per_s = 0, share = 0;

	for (const struct pwfq_bundle *bundle = workload->bundles;
	     bundle < workload->bundles + workload->n_bundles; bundle++) {
		for (size_t m = 0; bundle->to == state && m < bundle->n; m++) {
			per_s += bundle->moves[m]->per_s;
			share += bundle->moves[m]->per_s * bundle->sure_s;
		}
	}
	return share / per_s;
}

/*
 * The service over a time t is random, and the outlook has only the state at its start to go by.
 * It has the right variance if a mode that decays at rate q is damped by (1 + qt / 2)^-1/2. Three
 * discounted means approximate that.
 */
static bool look_out(const struct pwfq_service *service, double sure_s, double *outlook)
{
	static const struct {
		double weight, lag;
	} means[] = { { 0.5, 0.42 }, { 0.35, 0.1 }, { 0.15, 0.006 } };
	size_t n = service->n;
	double *system = pwfq_doubles(n * n);
	bool ok = system;

	for (size_t k = 0; ok && k < sizeof(means) / sizeof(*means); k++) {
		for (size_t i = 0; i < n * n; i++)
			system[i] = (i % (n + 1) == 0) - means[k].lag * sure_s * service->busy[i];
		ok = pwfq_invert(n, system);
		for (size_t e = 0; e < n; e++)
			outlook[e] += means[k].weight *
				      pwfq_dot(n, system + e * n, service->bytes_per_s);
	}
	free(system);
	return ok;
}

static bool find_outlooks(struct pwfq_workload *workload, size_t layers)
{
	const struct pwfq_queue *queue = &workload->queue;
	bool ok = (workload->outlook = pwfq_doubles(queue->traffic->n_states * layers));

	for (size_t i = 0; ok && i < queue->traffic->n_states; i++) {
		if (layers > 1)
			ok = look_out(&queue->service, mean_sure_s(workload, i),
				      workload->outlook + i * layers);
		else
			workload->outlook[i] = queue->service.mean_bytes_per_s;
	}
	return ok;
}

static size_t count_layers(const struct pwfq_workload *workload)
{
	for (size_t b = 0; b < workload->n_bundles; b++)
		if (workload->bundles[b].sure_s > 0)
			return workload->queue.service.n;
	return 1;
}

/* Cells much wider than the tail's decay make the solution swing, so the grid ends with the tail.
 */
static bool lower_ceiling(struct pwfq_workload *workload)
{
	struct pwfq_queue *queue = &workload->queue;
	struct pwfq_rates rates = pwfq_traffic_rates(queue->traffic);
	double packet = rates.bytes_per_s / rates.packets_per_s, length;
	double limit = fmin(queue->limits.packets * packet, queue->limits.bytes);
	double margin = 2 * largest_mark_bytes(queue->traffic);
	double most = (fmin(limit, queue->limits.ceiling_bytes) - margin) / TAIL_LENGTHS;

	if (!pwfq_decay_length(queue, most, &length))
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
	const struct pwfq_service *service = &queue->service;
	struct pwfq_levels *levels = NULL;

	if (!workload)
		return NULL;
	workload->queue = *queue;
	workload->stages = calloc(queue->traffic->n_states, sizeof(*workload->stages));
	if (workload->stages && lay_stages(workload) && bundle_moves(workload) &&
	    lower_ceiling(workload) && find_outlooks(workload, count_layers(workload)) &&
	    pwfq_buffer_init(&workload->buffer, queue->traffic, &workload->queue.limits,
			     service->mean_bytes_per_s, queue->fineness))
		levels = pwfq_levels_new(&workload->buffer.grid,
					 pwfq_workload_phases(queue->traffic, queue->pacing),
					 service->n, count_layers(workload),
					 largest_mark_bytes(queue->traffic));
	if (!levels) {
		pwfq_workload_free(workload);
		return NULL;
	}
	workload->levels = levels;
	levels->idle = service->idle;
	levels->busy = service->busy;
	for (size_t i = 0; i < levels->grid.n_cells * levels->width; i++)
		levels->drain[i] = service->bytes_per_s[i % service->n];
	return workload;
}

void pwfq_workload_free(struct pwfq_workload *workload)
{
	if (!workload)
		return;
	pwfq_levels_free(workload->levels);
	pwfq_buffer_release(&workload->buffer);
	free(workload->stages);
	free(workload->bundles);
	free(workload->order);
	free(workload->outlook);
	free(workload);
}

/* @spares has room for twice the bundle's moves. */
static void add_bundle(struct pwfq_workload *workload, const struct pwfq_bundle *bundle,
		       size_t cell, size_t layer, struct pwfq_departure *spares)
{
	struct pwfq_effect effect = pwfq_workload_effect(workload, bundle, cell, layer);
	struct pwfq_departure *admitted = spares, *refused = spares + bundle->n;
	const struct pwfq_stage *to = &workload->stages[bundle->to];
	struct pwfq_levels *levels = workload->levels;
	double *drain = levels->drain + cell * levels->width + layer, per_s = 0;
	/* Credit is repaid in proportion to the rate of the moment, which never turns negative. */
	double repaid = effect.credit_bytes > 0 ?
				workload->queue.service.bytes_per_s[layer] /
					workload->outlook[bundle->to * levels->layers + layer] :
				0;
	size_t n_refused = 0;

	for (size_t i = 0; i < bundle->n; i++) {
		const struct pwfq_move *move = bundle->moves[i];
		const struct pwfq_stage *from = &workload->stages[move->from];
		double chance = pwfq_admission_chance(effect.admission, move->from);
		double rate = move->per_s * from->over_last_share;

		admitted[i] = (struct pwfq_departure){ from->last, rate * chance };
		if (chance < 1)
			refused[n_refused++] = (struct pwfq_departure){ from->last,
									rate * (1 - chance) };
		/* Credit that a drop leaves unused drains instead. */
		drain[from->last * levels->services] +=
			repaid * rate * (effect.credit_bytes - chance * effect.netted_bytes);
		per_s += move->per_s;
	}
	drain[to->first * levels->services] -= repaid * per_s / to->share * effect.credit_bytes;
	pwfq_levels_add(levels, cell, layer, admitted, bundle->n, to->first, effect.jump_bytes);
	if (n_refused)
		pwfq_levels_add(levels, cell, layer, refused, n_refused, to->first, 0);
}

/*
 * Two phases with the transform 1 / (1 + gs + (1 - c)(gs)^2 / 2), for a gap of mean g and squared
 * coefficient of variation c. Below c = 1/2 the rate back to the first is negative: the law is
 * matrix-exponential and not of phase type, which linear algebra does not mind.
 */
static void add_stages(struct pwfq_workload *workload, size_t state)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_stage *stage = &workload->stages[state];
	struct pwfq_departure onward, back;
	double visits = 0, gap_s, random;

	for (size_t i = 0; i < traffic->n_moves; i++)
		if (traffic->moves[i].from == state)
			visits += traffic->moves[i].per_s;
	gap_s = stage->share / visits;
	random = (traffic->states[state].gap_s - traffic->states[state].floor_s) / gap_s;
	onward = (struct pwfq_departure){ stage->first, 1 / (1 - random * random) / gap_s };
	back = (struct pwfq_departure){ stage->last, onward.per_s - 2 / gap_s };
	for (size_t cell = 0; cell < workload->levels->grid.n_cells; cell++) {
		pwfq_levels_add(workload->levels, cell, 0, &onward, 1, stage->last, 0);
		pwfq_levels_add(workload->levels, cell, 0, &back, 1, stage->first, 0);
	}
}

bool pwfq_workload_solve(struct pwfq_workload *workload)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_rates *rates = &workload->buffer.rates;
	double load = rates->bytes_per_s / workload->queue.service.mean_bytes_per_s;
	struct pwfq_departure *spares = calloc(2 * traffic->n_states, sizeof(*spares));

	if (!spares)
		return false;
	for (size_t cell = 0; cell < workload->levels->grid.n_cells; cell++)
		for (size_t b = 0; b < workload->n_bundles; b++)
			for (size_t layer = 0; layer < workload->levels->layers; layer++)
				add_bundle(workload, &workload->bundles[b], cell, layer, spares);
	free(spares);
	for (size_t i = 0; i < traffic->n_states; i++)
		if (workload->stages[i].last != workload->stages[i].first)
			add_stages(workload, i);
	return pwfq_levels_solve(workload->levels,
				 RESTARTS * rates->moves_per_s / fmin(1, fmax(load, 1e-4)));
}
