// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/band.h"

/* A loss is off by its factor in its odds, so that it stays below 1. */
static double scale_odds(double chance, double factor)
{
	return chance * factor / (1 - chance + chance * factor);
}

/* The band's upper edge for a @sign of 1, and its lower for -1. */
static struct pwfq_figures edge(const struct pwfq_figures *value, const struct pwfq_errors *errors,
				int sign)
{
	double mean = exp(sign * errors->mean), tail = exp(sign * errors->tail), kept = 1;
	struct pwfq_figures figures = pwfq_no_figures();

	figures.wait_mean = mean * value->wait_mean;
	figures.wait_p50 = tail * value->wait_p50;
	figures.wait_p99 = tail * value->wait_p99;
	figures.wait_stddev = tail * value->wait_stddev;
	figures.sojourn_mean = value->sojourn_mean + (mean - 1) * value->wait_mean;
	figures.queue_mean = mean * value->throughput_pps * value->wait_mean;
	figures.loss = scale_odds(value->loss, exp(sign * errors->loss));
	if (value->loss < 1)
		kept = (1 - scale_odds(value->loss, exp(-sign * errors->loss))) / (1 - value->loss);
	figures.throughput_pps = kept * value->throughput_pps;
	figures.throughput_bps = kept * value->throughput_bps;
	return figures;
}

void pwfq_result_band(struct pwfq_class_result *cls, const struct pwfq_errors *errors)
{
	cls->low = edge(&cls->value, errors, -1);
	cls->high = edge(&cls->value, errors, 1);
}

void pwfq_result_floor_loss(struct pwfq_class_result *cls, double least)
{
	if (!(cls->value.loss < least) || cls->loss_under > 0)
		return;
	cls->loss_under = least;
	cls->value.loss = 0;
	if (isnan(cls->high.loss))
		return;
	cls->low.loss = 0;
	cls->high.loss = fmax(cls->high.loss, least);
}
