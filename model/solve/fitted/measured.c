// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A small model cannot follow a trace everywhere. Its error is known, though, in a leaky bucket,
 * since the fit measured how the trace fills those. So the model is solved once more, in the bucket
 * that is most like the queue that the class meets, and the same error is taken out of its wait.
 * This is the method of control variates.
 */
#include <string.h>

#include "solve/fitted/measured.h"
#include "traffic/fitted.h"

/* Ratios are taken after adding these, to a loss and to work in packets. */
#define SMALL_LOSS 1e-5
#define SMALL_WORK 0.02

/*
 * @value, where the model gives @solved in the bucket and the trace gave @measured. What @value has
 * beyond @solved comes from other classes, and stays as it is.
 */
static double corrected(double value, double solved, double measured, double small, double trust)
{
	if (isnan(measured))
		return value;
	return fmax(0, value + trust * (measured - solved) *
				       fmin(1, (value + small) / (solved + small)));
}

/* The model as it was fitted: at the trace's own speed, and without the link's overhead. */
static bool solve_bucket(const struct pwfq_class_model *model, const struct pwfq_traffic *traffic,
			 double load, double fineness, struct pwfq_wait *wait, double *packet_s)
{
	const struct pwfq_traffic *fitted = model->fitted->traffic;
	struct pwfq_traffic *plain = pwfq_traffic_copy(traffic);
	struct pwfq_rates rates = pwfq_traffic_rates(fitted);
	double drain = rates.bytes_per_s / load;
	struct pwfq_queue queue = pwfq_queue_constant(plain, &drain, model->limits.ceiling_bytes);
	struct pwfq_workload *workload;
	bool ok;

	if (!plain)
		return false;
	pwfq_traffic_hasten(plain, rates.packets_per_s / model->offered.packets_per_s);
	memcpy(plain->marks, fitted->marks, plain->n_marks * sizeof(*plain->marks));
	queue.limits.packets = pwfq_model_depth(model);
	queue.limits.sharpness = model->limits.sharpness;
	queue.fineness = fineness;
	workload = pwfq_workload_new(&queue);
	ok = workload && pwfq_workload_solve(workload) &&
	     pwfq_wait_find(workload, drain, true, wait);
	*packet_s = load / rates.packets_per_s;
	pwfq_workload_free(workload);
	pwfq_traffic_free(plain);
	return ok;
}

bool pwfq_correct_by_burstiness(struct pwfq_class_model *model, const struct pwfq_traffic *traffic,
				double fineness)
{
	struct pwfq_wait *wait = &model->wait, bucket;
	double load = model->offered.bytes_per_s / wait->served_bytes_per_s;
	double unit_s = load / model->offered.packets_per_s, packet_s, trust, mean, p99;
	struct pwfq_fill fill;

	trust = pwfq_buckets_at(&model->fitted->burstiness, model->fitted->packets, load,
				pwfq_model_depth(model), &fill);
	if (!(trust > 0))
		return true;
	if (!solve_bucket(model, traffic, load, fineness, &bucket, &packet_s))
		return false;
	mean = corrected(wait->law.mean_s / unit_s, bucket.law.mean_s / packet_s, fill.mean_work,
			 SMALL_WORK, trust);
	p99 = pwfq_histogram_p99(&wait->law) / unit_s;
	p99 = isnan(fill.p99_work) ? p99 * mean * unit_s / wait->law.mean_s :
				     corrected(p99, pwfq_histogram_p99(&bucket.law) / packet_s,
					       fill.p99_work, SMALL_WORK, trust);
	pwfq_histogram_bend(&wait->law, mean * unit_s, p99 * unit_s);
	wait->loss = fmin(1, corrected(wait->loss, bucket.loss, fill.loss, SMALL_LOSS, trust));
	wait->byte_loss = fmin(1, corrected(wait->byte_loss, bucket.byte_loss, fill.byte_loss,
					    SMALL_LOSS, trust));
	return true;
}
