// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * With the on periods cut out, the queue jumps by A = (peak - capacity) x on period at Poisson
 * instants and drains in between: it is the work in an M/G/1 queue. That is a geometric sum of
 * residual jumps (Pollaczek and Khinchine), and a buffer only cuts its law off. Teymori and
 * Zhuang's asymptotes are the first term of the sum, and everything else follows in the same way.
 */
#include <math.h>

#include "numeric/root.h"
#include "solve/onoff/dam.h"
#include "source/source.h"

#define CELLS 256

struct pwfq_dam pwfq_dam_of(const struct pwfq_source *source)
{
	const struct pwfq_onoff *onoff = &source->onoff;
	double speed = pwfq_source_speed(source);

	return (struct pwfq_dam){
		.peak = speed * onoff->peak_bps / 8,
		.on_s = onoff->on_mean_s / speed,
		.off_s = onoff->off_mean_s / speed,
		.shape = onoff->on_shape,
	};
}

double pwfq_dam_load(const struct pwfq_dam *dam)
{
	return pwfq_dam_burst_bytes(dam) / (dam->capacity * dam->off_s);
}

/* The integral from @from to @to of P[a residual jump > x], in units of the least jump. */
static double residual_area(double shape, double from, double to)
{
	double low = fmin(from, 1), high = fmin(to, 1), start = fmax(from, 1);
	double span = log(fmax(to, 1) / start), power = 2 - shape;

	return (high - low) * (1 - (high + low) / 2 * (shape - 1) / shape) +
	       pow(start, power) / shape * (power == 0 ? span : expm1(power * span) / power);
}

/* Rounds the residual jumps to a lattice, without changing their mean, and sums them there. */
static double pareto_tail(double shape, double load, double jumps)
{
	double cell = jumps / (CELLS - 0.5), longer[CELLS], tail[CELLS];

	for (size_t j = 0; j < CELLS; j++) {
		double sum = longer[j] = residual_area(shape, j * cell, (j + 1) * cell) / cell;

		for (size_t i = 1; i <= j; i++)
			sum += (longer[i - 1] - longer[i]) * tail[j - i];
		tail[j] = load * sum / (1 - load * (1 - longer[0]));
	}
	return tail[CELLS - 1];
}

double pwfq_dam_tail(const struct pwfq_dam *dam, double bytes)
{
	double load = pwfq_dam_load(dam), bursts = bytes / pwfq_dam_burst_bytes(dam), jumps;

	if (dam->shape == 0 || isinf(bytes) || (bytes <= 0 && !dam->asymptotic))
		return load * exp(-(1 - load) * bursts);
	jumps = bursts * dam->shape / (dam->shape - 1);
	if (dam->asymptotic)
		return load / (1 - load) * pow(jumps, 1 - dam->shape) / dam->shape;
	return pareto_tail(dam->shape, load, jumps);
}

/* In the asymptotic case these are equations 18, 29 (with its exponent put right) and 28. */
struct pwfq_overflow pwfq_dam_overflow(const struct pwfq_dam *dam)
{
	double p_on = pwfq_dam_p_on(dam), load = pwfq_dam_load(dam), tail, full_while_on;

	if (dam->capacity >= dam->peak)
		return (struct pwfq_overflow){ 0 };
	tail = pwfq_dam_tail(dam, dam->buffer_bytes);
	full_while_on = fmin((1 - load) / load * tail / (dam->asymptotic ? 1 : 1 - tail), 1);
	return (struct pwfq_overflow){
		.p_longer = fmin(tail * (1 - p_on + p_on / load), 1),
		.p_full = p_on * full_while_on,
		.loss = full_while_on * (1 - dam->capacity / dam->peak),
	};
}

double pwfq_dam_least_capacity(const struct pwfq_dam *dam, const struct pwfq_overflow *target)
{
	struct pwfq_root root = { .low = dam->peak * pwfq_dam_p_on(dam),
				  .high = dam->peak,
				  .tolerance = 1e-10 };
	struct pwfq_dam trial = *dam;

	while (pwfq_root_next(&root)) {
		struct pwfq_overflow got;

		trial.capacity = root.x;
		got = pwfq_dam_overflow(&trial);
		pwfq_root_bisect(&root,
				 !((target->p_longer > 0 && got.p_longer > target->p_longer) ||
				   (target->p_full > 0 && got.p_full > target->p_full) ||
				   (target->loss > 0 && got.loss > target->loss)));
	}
	return root.high;
}

static enum pwfq_status asymptote_of(struct pwfq_context *ctx, const struct pwfq_source *source,
				     double buffer_bytes, struct pwfq_dam *dam)
{
	enum pwfq_status status = pwfq_source_check(ctx, source);

	if (status)
		return status;
	if (source->kind != PWFQ_SOURCE_ONOFF || source->onoff.on_shape == 0)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "it needs an on-off source with an on_shape");
	if (!(buffer_bytes > 0))
		return pwfq_fail(ctx, PWFQ_INVALID, "the buffer must be above 0 bytes");
	*dam = pwfq_dam_of(source);
	dam->buffer_bytes = buffer_bytes;
	dam->asymptotic = true;
	return PWFQ_OK;
}

enum pwfq_status pwfq_onoff_overflow(struct pwfq_context *ctx, const struct pwfq_source *source,
				     double capacity_bps, double buffer_bytes,
				     struct pwfq_overflow *overflow)
{
	struct pwfq_dam dam;
	enum pwfq_status status = asymptote_of(ctx, source, buffer_bytes, &dam);

	if (status)
		return status;
	dam.capacity = capacity_bps / 8;
	if (!(dam.capacity > dam.peak * pwfq_dam_p_on(&dam)))
		return pwfq_fail(ctx, PWFQ_UNSTABLE,
				 "the capacity must be above the source's mean of %.4g bit/s",
				 8 * dam.peak * pwfq_dam_p_on(&dam));
	*overflow = pwfq_dam_overflow(&dam);
	return PWFQ_OK;
}

enum pwfq_status pwfq_onoff_least_capacity(struct pwfq_context *ctx,
					   const struct pwfq_source *source, double buffer_bytes,
					   const struct pwfq_overflow *target, double *capacity_bps)
{
	struct pwfq_dam dam;
	enum pwfq_status status = asymptote_of(ctx, source, buffer_bytes, &dam);

	if (!status)
		*capacity_bps = 8 * pwfq_dam_least_capacity(&dam, target);
	return status;
}
