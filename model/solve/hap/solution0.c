// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Solution 0: the queue together with the whole chain of users and applications.
 *
 * It is exact for exponential sizes. Other sizes, and the bursts of a client-server exchange,
 * become exponential stages that bring work with the same mean and variance in every phase.
 */
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>

#include "numeric/simd.h"
#include "numeric/tail.h"
#include "solve/hap/queue.h"
#include "solve/intervals.h"
#include "solve/traits.h"

/* Means hold to a thousandth of the imbalance or so, percentiles only to the imbalance itself. */
#define MAX_IMBALANCE 2.0
#define MAX_TAIL_IMBALANCE 0.05
#define TAIL_NOISE 1e-3 /* of the imbalance: the least probability that the tail curve resolves */

struct solution {
	const struct pwfq_class *cls;
	struct pwfq_class_result *out;
	double packet_s, stage_s;
	double stages_per_request;
	double ahead_s;	  /* the mean work ahead of a packet in its own exchange */
	double longest_s; /* no wait is longer */
	struct pwfq_hap_queue queue;
	double loss;
	double found[PWFQ_BASIS_NODES]; /* P[an admitted packet finds z stages or more] */
	double busy;			/* share of time */
};

enum pwfq_status pwfq_hap_fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	const struct pwfq_class *cls = pwfq_lone_class(scenario);
	bool condensed;

	if (!cls || cls->backlogged || !pwfq_class_has(cls, PWFQ_SOURCE_HAP))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs one class, with a HAP source");
	if (pwfq_link_fades(&scenario->link))
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "it needs a link that does not fade");
	return pwfq_mmpp_fits(ctx, cls, &condensed);
}

static bool is_exponential(const struct pwfq_scenario *scenario)
{
	const struct pwfq_class *cls = pwfq_lone_class(scenario);

	return pwfq_size_is_exponential(&cls->size, &scenario->link) &&
	       pwfq_class_exchange(cls).pairs == 0 && !cls->limit_bytes &&
	       !scenario->link.limit_bytes;
}

static enum pwfq_status fits(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			     enum pwfq_accuracy *accuracy)
{
	enum pwfq_status status = pwfq_hap_fits(ctx, scenario);
	bool condensed = false;

	if (!status)
		status = pwfq_mmpp_fits(ctx, pwfq_lone_class(scenario), &condensed);
	*accuracy = !status && !condensed && is_exponential(scenario) ? PWFQ_EXACT :
									PWFQ_APPROXIMATION;
	return status;
}

static void choose_stages(const struct pwfq_scenario *scenario, struct solution *solution)
{
	const struct pwfq_class *cls = solution->cls;
	const struct pwfq_link *link = &scenario->link;
	double byte_s = 8 / link->rate_bps, packet_s = pwfq_size_mean(&cls->size, link) * byte_s;
	double square = pwfq_size_moment(&cls->size, link, 2) * byte_s * byte_s;
	double waiting = pwfq_class_room(cls, link) - (link->count == PWFQ_COUNT_SYSTEM);
	double requests = 0, packets = 0, pairs = 0;

	for (const struct pwfq_source *s = cls->sources; s < cls->sources + cls->n_sources; s++) {
		requests += pwfq_request_rate(s);
		packets += pwfq_source_rate_pps(s, &cls->size);
		pairs += pwfq_request_rate(s) * pwfq_exchange_close_pairs(s, packet_s);
	}
	solution->packet_s = packet_s;
	solution->longest_s = INFINITY;
	if (cls->size.kind == PWFQ_SIZE_MIX && !cls->limit_bytes && !link->limit_bytes)
		solution->longest_s = waiting * pwfq_class_longest_bytes(cls, link, 1) * byte_s;
	solution->ahead_s = pairs / packets * packet_s / 2;
	solution->stage_s = square / (2 * packet_s) + solution->ahead_s;
	solution->stages_per_request = packets / requests * packet_s / solution->stage_s;
	solution->queue.service_pps = 1 / solution->stage_s;
	solution->queue.limit =
		isinf(waiting) ? INFINITY :
				 fmin(1 + round(waiting * packet_s / solution->stage_s), 0x1p32);
}

/* Fills what arrivals find. */
static void weigh_by_arrivals(struct solution *solution)
{
	const struct pwfq_hap_queue *queue = &solution->queue;
	size_t nodes = queue->basis.nodes;
	double tail[PWFQ_BASIS_NODES] = { 0 }, offered = 0, lost = 0;

	for (size_t i = 0; i < queue->mmpp->phases; i++) {
		pwfq_hap_queue_tail(queue, i, tail);
		pwfq_axpy(nodes, queue->mmpp->rate_pps[i], tail, solution->found);
		offered += queue->mmpp->rate_pps[i] * queue->mmpp->probability[i];
		solution->busy += tail[0];
	}
	if (queue->limited)
		lost = fmax(solution->found[nodes - 1], 0);
	for (size_t n = 0; n < nodes; n++)
		solution->found[n] = (solution->found[n] - lost) / (offered - lost);
	solution->loss = lost / offered;
}

static double found_at(const struct solution *solution, double z)
{
	const struct pwfq_basis *basis = &solution->queue.basis;
	size_t low = 0, high = basis->nodes - 1;
	double left, right, share;

	if (z >= basis->z[high])
		return 0;
	while (high - low > 1) {
		if (basis->z[(low + high) / 2] <= z)
			low = (low + high) / 2;
		else
			high = (low + high) / 2;
	}
	left = fmax(solution->found[low], 0);
	right = fmax(solution->found[high], 0);
	share = (z - basis->z[low]) / (basis->z[high] - basis->z[low]);
	return left * right > 0 ? left * pow(right / left, share) : left + share * (right - left);
}

/* The packets ahead in its own exchange are one more stage, with this chance. */
static double p_follows(const struct solution *solution)
{
	return solution->ahead_s / solution->stage_s;
}

/* P[@z stages or more are ahead of an admitted packet] */
static double ahead_at(const struct solution *solution, double z)
{
	double follows = p_follows(solution);

	return (1 - follows) * found_at(solution, z) +
	       follows * (z < 2 ? 1 : found_at(solution, z - 1));
}

/* The wait lasts longer than t if more stages are ahead of the packet than are served in t. */
static double p_longer(const void *law, double wait_s)
{
	const struct solution *solution = law;
	double mean = fmax(wait_s, 1e-300) / solution->stage_s;
	double spread = 8 * sqrt(mean) + 12, stride = ceil(spread / 400), sum = 0;
	double first = fmax(floor(mean - spread), 0);

	if (wait_s >= solution->longest_s)
		return 0;
	if (mean > 1e8)
		return found_at(solution, mean);
	for (int i = 0; i * stride < 2 * spread; i++) {
		double served = first + i * stride;

		sum += exp(served * log(mean) - mean - lgamma_r(served + 1, &(int){ 0 })) *
		       ahead_at(solution, served + 1);
	}
	return fmin(sum * stride, 1);
}

static void report_waits(const struct solution *solution, struct pwfq_result *result)
{
	const struct pwfq_basis *basis = &solution->queue.basis;
	double stages = pwfq_dot(basis->nodes, basis->weight, solution->found);
	double square = 2 * pwfq_basis_dot(basis, basis->z, solution->found);
	double variance = square - stages * stages +
			  p_follows(solution) * (2 - p_follows(solution));
	struct pwfq_class_result *out = solution->out;

	out->value.loss = solution->loss;
	out->value.wait_mean = stages * solution->stage_s + solution->ahead_s;
	if (result->residual > MAX_TAIL_IMBALANCE) {
		result->accuracy = PWFQ_APPROXIMATION;
		pwfq_result_note(result, "The queue is resolved too coarsely for percentiles.");
		return;
	}
	out->value.wait_stddev = sqrt(fmax(variance, 0)) * solution->stage_s;
	pwfq_tail_describe(&(struct pwfq_tail){ p_longer, solution, solution->stage_s }, out);
	while (out->n_tail && out->tail[out->n_tail - 1].p_longer < TAIL_NOISE * result->residual)
		out->n_tail--;
}

/* What a packet that finds @stages adds to the figure that @target bounds. */
static double figure_given(const struct solution *solution, const struct pwfq_target *target,
			   double stages)
{
	double wait_s = stages * solution->stage_s + solution->ahead_s;
	double served = target->bound / solution->stage_s;

	if (target->metric == PWFQ_LOSS)
		return stages >= solution->queue.limit;
	if (target->metric == PWFQ_WAIT_P50 || target->metric == PWFQ_WAIT_P99)
		return gsl_cdf_ugaussian_P((stages - 0.5 - served) / sqrt(served + 1e-9));
	return target->metric == PWFQ_WAIT_MEAN ? wait_s : wait_s + solution->packet_s;
}

/*
 * Short queues come and go within an interval, so they are averaged phase by phase. Each length
 * too great for that is a spell of its own.
 */
static void list_spells(const struct solution *solution, const struct pwfq_target *target,
			struct pwfq_spell *spells)
{
	const struct pwfq_hap_queue *queue = &solution->queue;
	const double *z = queue->basis.z;
	double tail[PWFQ_BASIS_NODES + 2] = { 0 }, level = pwfq_target_level(target);
	double lasting = target->metric == PWFQ_LOSS ? INFINITY :
						       sqrt(target->interval_s / solution->stage_s);
	size_t nodes = queue->basis.nodes, phases = queue->mmpp->phases;

	for (size_t i = 0; i < phases; i++) {
		tail[0] = queue->mmpp->probability[i];
		pwfq_hap_queue_tail(queue, i, tail + 1);
		for (size_t n = 0; n <= nodes; n++) {
			double stages = !n ? 0 : n == nodes ? z[n - 1] : (z[n - 1] + z[n] - 1) / 2;
			struct pwfq_spell *spell = &spells[stages > lasting ? phases + n : i];
			double p = fmax(tail[n] - tail[n + 1], 0);

			spell->p += p;
			spell->excess += p * queue->mmpp->rate_pps[i] *
					 (figure_given(solution, target, stages) - level);
		}
	}
	for (size_t i = 0; i <= phases + nodes; i++)
		spells[i].excess /= fmax(spells[i].p, 1e-300);
}

static enum pwfq_status report_intervals(struct pwfq_context *ctx, const struct solution *solution,
					 struct pwfq_class_result *result)
{
	size_t n = solution->queue.mmpp->phases + solution->queue.basis.nodes + 1;
	enum pwfq_status status = PWFQ_OK;

	for (size_t t = 0; t < solution->cls->n_targets && !status; t++) {
		const struct pwfq_target *target = &solution->cls->targets[t];
		struct pwfq_spell *spells;
		double memory_s;

		if (!pwfq_target_has_spells(target) || target->metric == PWFQ_WAIT_STDDEV)
			continue;
		spells = calloc(n, sizeof(*spells));
		if (!spells)
			return pwfq_no_memory(ctx);
		list_spells(solution, target, spells);
		status = pwfq_mmpp_memory(ctx, solution->queue.mmpp, &memory_s);
		if (!status)
			pwfq_report_violations(solution->cls, t, spells, n, memory_s, result);
		free(spells);
	}
	return status;
}

/* The mean time until the link is next busy, and the rate at which idle periods end. */
static enum pwfq_status time_to_wake(struct pwfq_context *ctx, const struct solution *solution,
				     double *seconds, double *wakes_per_s)
{
	const struct pwfq_mmpp *mmpp = solution->queue.mmpp;
	double *x = malloc(mmpp->phases * sizeof(*x)), tail[PWFQ_BASIS_NODES] = { 0 };
	enum pwfq_status status;

	if (!x)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < mmpp->phases; i++) {
		pwfq_hap_queue_tail(&solution->queue, i, tail);
		x[i] = tail[0] - mmpp->probability[i];
	}
	*wakes_per_s = -pwfq_dot(mmpp->phases, x, mmpp->rate_pps) / solution->stages_per_request;
	status = pwfq_shifted_solve(ctx, mmpp, -1 / solution->stages_per_request, 0, x);
	*seconds = pwfq_sum(mmpp->phases, x);
	free(x);
	return status;
}

/* Periods X that start at rate r, with a mean time R to the end of one, have E[X^2] = 2 R / r. */
static enum pwfq_status report_periods(struct pwfq_context *ctx, const struct solution *solution,
				       struct pwfq_class_result *result)
{
	double to_wake_s, to_empty_s, per_s, busy_s, idle_s;
	enum pwfq_status status;

	if (solution->busy > 1 - 1e-3) /* too little idle time to tell from the basis's error */
		return PWFQ_OK;
	status = time_to_wake(ctx, solution, &to_wake_s, &per_s);
	if (!status)
		status = pwfq_hap_queue_time_to_empty(ctx, &solution->queue, &to_empty_s);
	if (status)
		return status;
	busy_s = solution->busy / per_s;
	idle_s = (1 - solution->busy) / per_s;
	pwfq_result_detail(result, "sigma", 1 - per_s / pwfq_class_rate_pps(solution->cls));
	pwfq_result_detail(result, "busy_mean", busy_s);
	pwfq_result_detail(result, "busy_stddev",
			   sqrt(fmax(2 * to_empty_s / per_s - busy_s * busy_s, 0)));
	pwfq_result_detail(result, "idle_mean", idle_s);
	pwfq_result_detail(result, "idle_stddev",
			   sqrt(fmax(2 * to_wake_s / per_s - idle_s * idle_s, 0)));
	return PWFQ_OK;
}

static enum pwfq_status solve_and_report(struct pwfq_context *ctx, struct solution *solution,
					 struct pwfq_result *result)
{
	struct pwfq_mmpp *mmpp = solution->queue.mmpp;
	enum pwfq_status status;

	pwfq_scale(mmpp->phases, solution->stages_per_request, mmpp->rate_pps);
	status = pwfq_hap_queue_solve(ctx, &solution->queue);
	if (status)
		return status;
	result->states = mmpp->phases * solution->queue.basis.order;
	result->residual = pwfq_hap_queue_imbalance(&solution->queue);
	if (!(result->residual < MAX_IMBALANCE))
		return pwfq_fail(ctx, PWFQ_NOT_CONVERGED,
				 "arrivals and departures balance only to %.2g; simulate it",
				 result->residual);
	weigh_by_arrivals(solution);
	report_waits(solution, result);
	pwfq_result_detail(solution->out, "phases", mmpp->phases);
	status = report_intervals(ctx, solution, solution->out);
	if (!status)
		status = report_periods(ctx, solution, solution->out);
	return status ? status : pwfq_report_burstiness(ctx, solution->cls, solution->out);
}

static enum pwfq_status solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      struct pwfq_result *result)
{
	const struct pwfq_class *cls = pwfq_lone_class(scenario);
	enum pwfq_status status = pwfq_require_stable(ctx, scenario);
	struct solution *solution;

	if (status || pwfq_class_rate_pps(cls) <= 0)
		return status;
	solution = calloc(1, sizeof(*solution));
	if (!solution)
		return pwfq_no_memory(ctx);
	solution->cls = cls;
	solution->out = &result->classes[cls - scenario->classes];
	choose_stages(scenario, solution);
	status = pwfq_class_mmpp(ctx, cls, 1e-16, &solution->queue.mmpp);
	if (!status)
		status = solve_and_report(ctx, solution, result);
	if (!status && solution->queue.mmpp->condensed)
		pwfq_result_note(result, "The HAP is too large to list, and is replaced by one "
					 "whose rate has the same mean, variance and memory.");
	if (!is_exponential(scenario))
		pwfq_result_note(result, "Work comes in exponential stages that keep its mean and "
					 "variance. Below a limit of 5 that is rough.");
	pwfq_mmpp_free(solution->queue.mmpp);
	free(solution->queue.coefficients);
	free(solution);
	return status;
}

const struct pwfq_solver pwfq_solver_hap0 = {
	.name = "hap0",
	.summary = "one class of HAP traffic, with every user and application (Solution 0)",
	.fits = fits,
	.solve = solve,
};
