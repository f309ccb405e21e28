// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The method has no error bound, so its bands are empirical. Each is a quantile regression of the
 * errors against simulation, on the features of a class that the errors were seen to depend on.
 */
#include "numeric/simd.h"
#include "solve/band.h"
#include "solve/fitted/bands.h"
#include "solve/roles.h"
#include "traffic/fitted.h"

/* The grid of a queue ends where about this much of its tail is left, so a lesser loss is a guess.
 */
#define LEAST_LOSS 1e-6
/* A trace of this many packets counts as short by 1. */
#define SHORT_TRACE_PACKETS 1000.0
/* A class is critical while its load is within about this of what it can get, */
#define CRITICAL_WIDTH 0.03
/* and has room to queue for many more than so many packets. */
#define CRITICAL_DEPTH 100
/* A class fills a shared buffer if it is full for about this share of the time, or more. */
#define FILLS 1e-3
/* Bands were fitted to losses down to this. */
#define RAREST_FITTED 1e-3
/* No band is wider than this factor either way. */
#define WIDEST 100.0

static void find_traces(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			double doubts[PWFQ_DOUBTS])
{
	double cross = 0, fitted = 0, shortest = INFINITY;

	for (const struct pwfq_class_model *other = link->classes;
	     other < link->classes + model->level_end; other++) {
		if (other->fitted)
			shortest = fmin(shortest, other->fitted->packets);
		if (other == model)
			continue;
		cross += other->carried_bytes_per_s;
		fitted += other->fitted ? other->carried_bytes_per_s : 0;
	}
	doubts[PWFQ_DOUBT_OWN_TRACE] = model->fitted != NULL;
	doubts[PWFQ_DOUBT_CROSS_TRACES] = cross > 0 ? sqrt(fitted / cross) : 0;
	doubts[PWFQ_DOUBT_SHORT_TRACES] = fmin(1, sqrt(SHORT_TRACE_PACKETS / shortest));
}

static double shared_filling(const struct pwfq_link_model *link)
{
	double full = 0;

	pwfq_for_each_class(model, link)
		if (!model->cls->limit || pwfq_model_depth(model) < model->cls->limit - 1)
			full += model->full;
	return full / (full + FILLS);
}

void pwfq_doubts_find(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
		      double doubts[PWFQ_DOUBTS])
{
	const struct pwfq_histogram *wait = &model->wait.law;
	double mean_s = fmax(wait->mean_s, wait->first_s), depth = pwfq_model_depth(model);
	double excess = model->offered.bytes_per_s / pwfq_model_saturated_rate(link, model) - 1;
	double disagreement = fabs(model->rough_mean_s - model->fluid_mean_s) / mean_s;
	bool has_rivals = model->level_end > 1;

	doubts[PWFQ_DOUBT_ALWAYS] = 1;
	doubts[PWFQ_DOUBT_PEERS] = log1p(pwfq_model_peers(model));
	doubts[PWFQ_DOUBT_HIGHER] = log1p(model->level_start);
	doubts[PWFQ_DOUBT_PACKETS] = pwfq_model_peers(model) ?
					     fmin(fmax(1 - model->fluid_mean_s / mean_s, 0), 1) :
					     0;
	doubts[PWFQ_DOUBT_PASSES] = has_rivals ? sqrt(fmin(disagreement, 1)) : 0;
	doubts[PWFQ_DOUBT_SPREAD] = log1p(log(fmax(wait->square_s2 / (mean_s * mean_s), 1)));
	doubts[PWFQ_DOUBT_CRITICAL] = has_rivals / (1 + pow(excess / CRITICAL_WIDTH, 2)) /
				      (1 + CRITICAL_DEPTH / depth);
	doubts[PWFQ_DOUBT_STREAMS] = link->n > 1 ? model->even_share : 0;
	doubts[PWFQ_DOUBT_SHARED] = shared_filling(link);
	doubts[PWFQ_DOUBT_RARE_LOSS] = -log10(fmax(model->wait.loss, RAREST_FITTED));
	find_traces(link, model, doubts);
}

static double width_of(enum pwfq_banded_figure figure, const double doubts[PWFQ_DOUBTS])
{
	return fmin(exp(pwfq_dot(PWFQ_DOUBTS, pwfq_band_constants[figure], doubts)), log(WIDEST));
}

void pwfq_bands_report(const struct pwfq_link_model *link, const struct pwfq_class_model *model)
{
	struct pwfq_errors errors;
	double doubts[PWFQ_DOUBTS];

	pwfq_doubts_find(link, model, doubts);
	/* Cases with a very unsure mean are too few to tell that the other figures are surer. */
	errors.mean = width_of(PWFQ_BAND_MEAN, doubts);
	errors.tail = fmax(width_of(PWFQ_BAND_P99, doubts), errors.mean);
	errors.loss = fmax(width_of(PWFQ_BAND_LOSS, doubts), errors.mean);
	pwfq_result_band(model->result, &errors);
	/* A trace says nothing of a loss that is rarer than one of its packets. */
	if (!pwfq_class_is_unlimited(link->link, model->cls))
		pwfq_result_floor_loss(model->result,
				       model->fitted ?
					       fmax(LEAST_LOSS, 1.0 / fmax(model->fitted->packets,
									   SHORT_TRACE_PACKETS)) :
					       LEAST_LOSS);
}
