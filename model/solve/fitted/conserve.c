// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The total work of a priority and those above it does not depend on the order of service. Where
 * the sources are small Markov chains and little is lost, it is that of one queue, which is solved
 * far more exactly than the classes are. Their waits are then made to add up to it.
 */
#include "queue/periodic.h"
#include "solve/fitted/conserve.h"
#include "solve/fitted/packets.h"
#include "solve/fitted/superpose.h"

/* The relative errors of a priority's work as solved class by class, and as one queue. */
#define SPLIT_ERROR 0.05
#define TOTAL_ERROR 0.004
/* That of the work which periodic streams add by bunching. */
#define BUNCHING_ERROR 0.15
#define TOTAL_STATES 64
#define TOTAL_FINENESS 3.0
/* The one queue's grid may reach so many times as far as the classes' do together. */
#define TOTAL_REACH 10
/* A lost byte would have stayed for about so many times the drain of a full queue. */
#define LOSS_EFFECT 2.0
/* A difference of much more than this part of the work comes from losses, and is no error. */
#define PLAUSIBLE 0.4
#define MOST_CORRECTION 2.0

/* True if its sum with others is exact: no gap has a floor, and there are no trains. */
static bool is_summable(const struct pwfq_class_model *model)
{
	for (size_t i = 0; i < model->traffic->n_states; i++)
		if (model->traffic->states[i].floor_s > 0)
			return false;
	return pwfq_model_queues(model) && model->train_packets < 1 + 1e-9;
}

/* The mean work in one queue without a limit that is fed by @sum. */
static bool total_work(const struct pwfq_link_model *link, const struct pwfq_traffic *sum,
		       double reach_bytes, double *work_bytes)
{
	struct pwfq_queue queue = pwfq_queue_constant(sum, &link->bytes_per_s,
						      TOTAL_REACH * reach_bytes);
	struct pwfq_workload *workload;
	struct pwfq_wait wait;
	bool ok;

	queue.fineness = TOTAL_FINENESS;
	workload = pwfq_workload_new(&queue);
	ok = workload && pwfq_workload_solve(workload) &&
	     pwfq_wait_find(workload, link->bytes_per_s, false, &wait);
	*work_bytes = ok ? wait.work_bytes : 0;
	pwfq_workload_free(workload);
	return ok;
}

/* The work that the streams of the classes up to @end add to a fluid queue, as one nD/D/1 queue. */
static double bunching_bytes(const struct pwfq_link_model *link, size_t end, double load)
{
	double even = 0, residual = 0, squares = 0, streams;

	for (const struct pwfq_class_model *model = link->classes; model < link->classes + end;
	     model++) {
		double use = model->even_share * model->offered.bytes_per_s / link->bytes_per_s;

		even += use;
		residual += use * model->offered.residual_bytes;
		squares += pow(use * model->offered.residual_bytes, 2) * model->lone_stream;
	}
	if (!(even > 0))
		return 0;
	streams = residual * residual / squares;
	return 2 * residual / even *
	       pwfq_periodic_mean(streams, streams * (1 - load + even) / even);
}

/* The longest waits are the least sure, so they take most of the correction. */
static void spread(struct pwfq_link_model *link, size_t start, size_t end, double bytes)
{
	struct pwfq_class_model *first = link->classes + start, *last = link->classes + end;
	double total = 0;

	for (struct pwfq_class_model *model = first; model < last; model++)
		total += model->carried_bytes_per_s * pow(model->wait.law.mean_s, 2);
	for (struct pwfq_class_model *model = first; total > 0 && model < last; model++) {
		double factor = 1 + bytes * model->wait.law.mean_s / total;

		pwfq_histogram_stretch(&model->wait.law,
				       fmin(fmax(factor, 1 / MOST_CORRECTION), MOST_CORRECTION));
	}
}

/* Corrects the classes from @start to @end, as far as loss lets it. @sum is all classes up to @end.
 */
static bool conserve_level(struct pwfq_link_model *link, size_t start, size_t end,
			   const struct pwfq_traffic *sum)
{
	double load = pwfq_traffic_rates(sum).bytes_per_s / link->bytes_per_s;
	double solved = 0, own = 0, lost = 0, reach_bytes = 0, work, bunching, doubt;

	for (size_t i = 0; i < end; i++) {
		const struct pwfq_class_model *model = &link->classes[i];
		double waiting = model->carried_bytes_per_s * model->wait.law.mean_s;
		double use = model->offered.bytes_per_s / link->bytes_per_s;

		solved += waiting + use * model->offered.residual_bytes;
		own += i >= start ? waiting : 0;
		lost += LOSS_EFFECT * use * model->wait.byte_loss * model->wait.reach_bytes /
			(1 - load);
		reach_bytes += model->wait.reach_bytes;
	}
	if (!(load < 1 && lost < own))
		return true;
	if (!total_work(link, sum, reach_bytes, &work))
		return false;
	bunching = bunching_bytes(link, end, load);
	work += bunching + load * pwfq_blocking_bytes(link, &link->classes[start]);
	doubt = hypot(hypot(TOTAL_ERROR * work, BUNCHING_ERROR * bunching), lost) /
		(SPLIT_ERROR * own);
	doubt = hypot(doubt, pow((work - solved) / (PLAUSIBLE * own), 2));
	spread(link, start, end, (work - solved) / (1 + doubt * doubt));
	return true;
}

bool pwfq_conserve_work(struct pwfq_link_model *link)
{
	struct pwfq_traffic *sum = NULL;
	size_t states = 1;
	bool ok = true;

	for (size_t i = 0; ok && i < link->n && is_summable(&link->classes[i]); i++) {
		const struct pwfq_class_model *model = &link->classes[i];

		states *= model->traffic->n_states;
		if (states > TOTAL_STATES)
			break;
		ok = pwfq_traffic_add(&sum, model->traffic);
		if (ok && i && i + 1 == model->level_end)
			ok = conserve_level(link, model->level_start, model->level_end, sum);
	}
	pwfq_traffic_free(sum);
	return ok;
}
