// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A threshold of work stands badly for a limit of a few packets, which may all be small. The model
 * is therefore held to the loss of M/G/1/K, at the rate that the class is sure of. That matters
 * most to its peers, who get what it fails to use.
 */
#include "numeric/root.h"
#include "queue/rewards.h"
#include "solve/fitted/poisson.h"
#include "solve/fitted/sizes.h"
#include "solve/mg1/service.h"

#define LONGEST_LIMIT 8
/* A lesser loss, or a lesser share of idle time, is not worth it. */
#define LEAST_CHANCE 1e-3
#define MOST_RATIO 1.6
#define TOLERANCE 0.01
#define FINENESS 2.5

/* The chain of departures, whose crossings of each level balance. */
static double exact_loss(const struct pwfq_service *service, double pps, size_t limit)
{
	double more[LONGEST_LIMIT + 1], left[LONGEST_LIMIT + 1] = { 1 }, total = 1;

	pwfq_service_arrivals(service, pps, limit + 1, more);
	for (size_t n = 0; n < limit; n++) {
		double up = left[0] * more[n];

		for (size_t i = 1; i <= n; i++)
			up += left[i] * more[n - i + 1];
		total += left[n + 1] = up / (1 - more[0]);
	}
	return 1 - 1 / (1 / total + pps * service->mean_s);
}

static bool model_loss(const struct pwfq_class_model *model, double bytes_per_s, double limit,
		       double *loss)
{
	struct pwfq_queue queue = pwfq_queue_constant(model->traffic, &bytes_per_s,
						      model->limits.ceiling_bytes);
	struct pwfq_workload *workload;
	bool ok;

	queue.limits.packets = limit;
	queue.fineness = FINENESS;
	workload = pwfq_workload_new(&queue);
	ok = workload && pwfq_workload_solve(workload);
	*loss = ok ? pwfq_workload_byte_loss(workload) : 0;
	pwfq_workload_free(workload);
	return ok;
}

bool pwfq_poisson_calibrate(const struct pwfq_link_model *link, struct pwfq_class_model *model)
{
	struct pwfq_root ratio = { .low = 1 / MOST_RATIO,
				   .high = MOST_RATIO,
				   .tolerance = TOLERANCE,
				   .logarithmic = true };
	const struct pwfq_class *cls = model->cls;
	double rate = pwfq_model_saturated_rate(link, model), goal, loss;
	struct pwfq_link alone = *link->link;
	struct pwfq_service service;
	struct pwfq_size sizes;

	model->limit_ratio = model->loss_ratio = 1;
	if (cls->n_sources != 1 || cls->sources->kind != PWFQ_SOURCE_POISSON || cls->backlogged ||
	    !cls->limit || cls->limit > LONGEST_LIMIT || model->traffic->n_moves == 1 ||
	    !(rate > 0))
		return true;
	sizes = pwfq_sizes_list(&cls->size);
	alone.rate_bps = 8 * rate;
	pwfq_service_init(&service, &sizes, &alone);
	goal = exact_loss(&service, model->offered.packets_per_s, cls->limit);
	if (!(goal > LEAST_CHANCE &&
	      (1 - goal) * model->offered.bytes_per_s < (1 - LEAST_CHANCE) * rate))
		return true;
	if (!model_loss(model, rate, cls->limit, &loss))
		return false;
	model->loss_ratio = fmin(fmax(goal / loss, 1 / MOST_RATIO), MOST_RATIO);
	while (pwfq_root_next(&ratio)) {
		if (!model_loss(model, rate, ratio.x * cls->limit, &loss))
			return false;
		pwfq_root_interpolate(&ratio, goal - loss);
	}
	model->limit_ratio = ratio.x;
	return true;
}
