// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Let T(z) be the row of P[phase, z or more packets], L the diagonal of arrival rates, Q the
 * generator of the phases and m the service rate. Then T(0) is the phases' own law, and
 *	(T(z - 1) - T(z)) L + m (T(z + 1) - T(z)) + T(z) Q = 0,	z = 1 .. K,  T(K + 1) = 0.
 * Queues reach 1e5 packets, but T is a sum of exponentials in z, so Galerkin's method on a score
 * of them leaves a small system for each phase. The operator is dissipative, so that is stable.
 */
#include <math.h>
#include <stdlib.h>

#include "numeric/decay.h"
#include "numeric/simd.h"
#include "solve/hap/queue.h"

#define LEAST_DECAY 1e-11
#define MOST_DECAY 30
#define LEAST_SPARE 1e-5 /* of the capacity: with less, the dropped phases would matter */
#define OUT_OF_REACH 70	 /* the limit times the decay */
#define CHEAP_FLOPS 1e10 /* above which the rarest phases are dropped */
#define DEAR_FLOPS 3e10	 /* above which the basis is coarsened */

struct decay_trial {
	struct pwfq_context *ctx;
	const struct pwfq_hap_queue *queue;
	double *x;
	enum pwfq_status status;
};

/* Whether Q + (e^d - 1) L + (e^-d - 1) m is stable, so that its inverse is of one sign. */
static bool is_stable(void *model, double d)
{
	struct decay_trial *trial = model;
	const struct pwfq_mmpp *mmpp = trial->queue->mmpp;
	bool stable;

	if (trial->status)
		return false;
	for (size_t i = 0; i < mmpp->phases; i++)
		trial->x[i] = -mmpp->probability[i];
	trial->status = pwfq_shifted_solve(trial->ctx, mmpp, expm1(d),
					   trial->queue->service_pps * expm1(-d), trial->x);
	stable = !trial->status;
	if (stable || trial->status == PWFQ_NOT_CONVERGED)
		trial->status = pwfq_progress(trial->ctx, "solving", 0);
	for (size_t i = 0; i < mmpp->phases; i++)
		stable &= trial->x[i] > 0;
	return stable;
}

/* Finds the d with which T(z) falls as exp(-d z). It is 0 under overload. */
static enum pwfq_status find_decay(struct pwfq_context *ctx, const struct pwfq_hap_queue *queue,
				   double *decay)
{
	struct decay_trial trial = { .ctx = ctx,
				     .queue = queue,
				     .x = malloc(queue->mmpp->phases * sizeof(double)) };

	if (!trial.x)
		return pwfq_no_memory(ctx);
	*decay = pwfq_decay_rate(&(struct pwfq_decay_search){ .is_stable = is_stable,
							      .model = &trial,
							      .least = LEAST_DECAY,
							      .most = MOST_DECAY,
							      .tolerance = 1e-3 });
	free(trial.x);
	return trial.status;
}

/*
 * Tilting by the decay keeps the digits of a small loss. With no limit, the tilt and the basis each
 * take half of the decay. The equations are then tested against 1, z and z^2, without which the
 * least error in the short queues would swamp the rare long ones that make the mean.
 */
static void build_basis(struct pwfq_hap_queue *queue, double decay, double ratio)
{
	queue->limited = isfinite(queue->limit) && decay * queue->limit < OUT_OF_REACH;
	queue->tilt = queue->limited ? decay : decay / 2;
	if (queue->limited)
		pwfq_basis_limited(&queue->basis, queue->limit, ratio);
	else
		pwfq_basis_unlimited(&queue->basis, decay / 2, ratio);
}

/* The finest basis that costs at most @flops, or else the coarsest. */
static enum pwfq_status choose_basis(struct pwfq_context *ctx, struct pwfq_hap_queue *queue,
				     double flops, bool *affordable)
{
	double load = pwfq_dot(queue->mmpp->phases, queue->mmpp->rate_pps,
			       queue->mmpp->probability) /
		      queue->service_pps;
	double ratio = PWFQ_BASIS_FINE, decay;
	enum pwfq_status status = find_decay(ctx, queue, &decay);

	if (status)
		return status;
	if (isinf(queue->limit) && (decay <= 0 || load > 1 - LEAST_SPARE))
		return pwfq_fail(ctx, PWFQ_NOT_CONVERGED,
				 "the load is too near 1 for a queue with no limit");
	build_basis(queue, decay, ratio);
	*affordable = pwfq_coupled_effort(queue->mmpp, queue->basis.order).flops <= flops;
	while (ratio < PWFQ_BASIS_COARSE &&
	       pwfq_coupled_effort(queue->mmpp, queue->basis.order).flops > flops)
		build_basis(queue, decay, ratio += 0.15);
	return PWFQ_OK;
}

/* Solves the projected equations for the right-hand side @x. An @absorbing queue stays empty. */
static enum pwfq_status project_and_solve(struct pwfq_context *ctx,
					  const struct pwfq_hap_queue *queue, bool absorbing,
					  double *x)
{
	double a[PWFQ_BASIS_ORDER * PWFQ_BASIS_ORDER], b[PWFQ_BASIS_ORDER * PWFQ_BASIS_ORDER];
	const struct pwfq_basis *basis = &queue->basis;
	size_t k = basis->order;

	for (size_t c = 0; c < k; c++) {
		for (size_t r = 0; r < k; r++) {
			double rise = pwfq_basis_dot(basis, basis->value[r], basis->rise[c]);

			/* The step down is the transpose of the step up. */
			a[r * k + c] = exp(queue->tilt) * rise + (r == c) * expm1(queue->tilt) +
				       absorbing * basis->value[r][0] * basis->value[c][0];
			b[c * k + r] = queue->service_pps *
				       (exp(-queue->tilt) * rise + (r == c) * expm1(-queue->tilt));
		}
	}
	return pwfq_coupled_solve(ctx, queue->mmpp, &(struct pwfq_coupling){ k, a, b },
				  absorbing ? "busy periods" : "solving", x);
}

enum pwfq_status pwfq_hap_queue_solve(struct pwfq_context *ctx, struct pwfq_hap_queue *queue)
{
	const struct pwfq_basis *basis = &queue->basis;
	struct pwfq_mmpp *mmpp = queue->mmpp;
	bool cheap = false;
	enum pwfq_status status = choose_basis(ctx, queue, CHEAP_FLOPS, &cheap);

	if (!status && !cheap) {
		status = pwfq_mmpp_prune(ctx, mmpp, PWFQ_HAP_RARE);
		if (!status)
			status = choose_basis(ctx, queue, DEAR_FLOPS, &cheap);
	}
	if (status)
		return status;
	queue->coefficients = calloc(mmpp->phases, basis->order * sizeof(double));
	if (!queue->coefficients)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < mmpp->phases; i++)
		for (size_t c = 0; c < basis->order; c++)
			queue->coefficients[i * basis->order + c] =
				-mmpp->probability[i] * mmpp->rate_pps[i] * basis->value[c][0];
	return project_and_solve(ctx, queue, false, queue->coefficients);
}

void pwfq_hap_queue_tail(const struct pwfq_hap_queue *queue, size_t phase, double *tail)
{
	const struct pwfq_basis *basis = &queue->basis;

	for (size_t n = 0; n < basis->nodes; n++)
		tail[n] = 0;
	for (size_t c = 0; c < basis->order; c++)
		pwfq_axpy(basis->nodes, queue->coefficients[phase * basis->order + c],
			  basis->value[c], tail);
	for (size_t n = 0; n < basis->nodes && queue->tilt > 0; n++)
		tail[n] *= exp(-queue->tilt * (basis->z[n] - 1));
}

/* In the long run, as many packets cross each length upwards as downwards. */
double pwfq_hap_queue_imbalance(const struct pwfq_hap_queue *queue)
{
	double up[PWFQ_BASIS_NODES] = { 0 }, down[PWFQ_BASIS_NODES] = { 0 };
	const struct pwfq_basis *basis = &queue->basis;
	double lost = 0, error = 0, total = 0;

	for (size_t c = 0; c < basis->order; c++) {
		double arrivals = 0, services = 0;

		for (size_t i = 0; i < queue->mmpp->phases; i++) {
			double coefficient = queue->coefficients[i * basis->order + c];

			arrivals += coefficient * queue->mmpp->rate_pps[i];
			services += coefficient * queue->service_pps * exp(-queue->tilt);
		}
		pwfq_axpy(basis->nodes, arrivals, basis->value[c], up);
		pwfq_axpy(basis->nodes, services, basis->value[c], down);
		pwfq_axpy(basis->nodes, services, basis->rise[c], down);
	}
	if (queue->limited)
		lost = up[basis->nodes - 1] * exp(-queue->tilt * (queue->limit - 1));
	for (size_t n = 0; n < basis->nodes; n++) {
		double untilt = exp(-queue->tilt * (basis->z[n] - 1));

		error += basis->weight[n] * fabs((up[n] - down[n]) * untilt - lost);
		total += basis->weight[n] * up[n] * untilt;
	}
	return error / fabs(total);
}

/* The time spent at z or above before emptying obeys the same equations, with -T on the right. */
enum pwfq_status pwfq_hap_queue_time_to_empty(struct pwfq_context *ctx,
					      const struct pwfq_hap_queue *queue, double *seconds)
{
	size_t k = queue->basis.order, n = queue->mmpp->phases * k;
	double *x = malloc(n * sizeof(*x));
	enum pwfq_status status;

	if (!x)
		return pwfq_no_memory(ctx);
	for (size_t i = 0; i < n; i++)
		x[i] = -queue->coefficients[i];
	status = project_and_solve(ctx, queue, true, x);
	*seconds = 0;
	for (size_t i = 0; i < n; i++)
		*seconds += x[i] * queue->basis.value[i % k][0];
	free(x);
	return status;
}
