// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "solve/fitted/inflow.h"
#include "solve/fitted/reduce.h"
#include "source/source.h"
#include "traffic/fitted.h"

#define MAX_PHASES 128
/* Packets of one batch are this part of the mean gap apart, since a state must last some time. */
#define BATCH_GAP 1e-5
/* A phase that is never entered is given this chance, so that it can be divided by. */
#define TRICKLE 1e-12
#define MAX_SIZES 16

/* An exponential law of mean 1 cut into slices: each one's upper end. */
static const double slices[] = { 0.2, 0.5, 0.9, 1.4, 2, 2.8, 3.8, 5.2, 7.5, INFINITY };

struct sizes {
	size_t n;
	double bytes[PWFQ_MAX_SIZES * ARRAY_SIZE(slices)];
	double share[PWFQ_MAX_SIZES * ARRAY_SIZE(slices)];
};

/* Each slice stands at its own mean, and all are then moved apart to restore the variance. */
static void slice_exponential(double mean, double share, struct sizes *sizes)
{
	double at[ARRAY_SIZE(slices)], mass[ARRAY_SIZE(slices)], low = 0, variance = 0;

	for (size_t i = 0; i < ARRAY_SIZE(slices); low = slices[i++]) {
		double beyond = isfinite(slices[i]) ? (slices[i] + 1) * exp(-slices[i]) : 0;

		mass[i] = exp(-low) - exp(-slices[i]);
		at[i] = ((low + 1) * exp(-low) - beyond) / mass[i];
		variance += mass[i] * (at[i] - 1) * (at[i] - 1);
	}
	for (size_t i = 0; i < ARRAY_SIZE(slices); i++) {
		sizes->bytes[sizes->n] = mean * (1 + (at[i] - 1) / sqrt(variance));
		sizes->share[sizes->n++] = share * mass[i];
	}
}

/* Joins the two sizes whose joining loses the least variance (Ward's rule). */
static void join_nearest(struct sizes *sizes)
{
	double least = INFINITY, *bytes = sizes->bytes, *share = sizes->share;
	size_t a = 0, b = 1;

	for (size_t i = 0; i < sizes->n; i++) {
		for (size_t j = i + 1; j < sizes->n; j++) {
			double apart = bytes[i] - bytes[j];
			double lost = share[i] * share[j] / (share[i] + share[j]) * apart * apart;

			if (lost < least) {
				least = lost;
				a = i;
				b = j;
			}
		}
	}
	bytes[a] = (share[a] * bytes[a] + share[b] * bytes[b]) / (share[a] + share[b]);
	share[a] += share[b];
	bytes[b] = bytes[--sizes->n];
	share[b] = share[sizes->n];
}

static void list_sizes(const struct pwfq_size *size, struct sizes *sizes)
{
	sizes->n = 0;
	for (size_t i = 0; i < size->n; i++) {
		if (!(size->share[i] > 0))
			continue;
		if (size->kind == PWFQ_SIZE_EXP) {
			slice_exponential(size->bytes[i], size->share[i], sizes);
		} else {
			sizes->bytes[sizes->n] = size->bytes[i];
			sizes->share[sizes->n++] = size->share[i];
		}
	}
	while (sizes->n > MAX_SIZES)
		join_nearest(sizes);
}

/* Frees @traffic if it cannot be settled. */
static struct pwfq_traffic *settled(struct pwfq_traffic *traffic)
{
	if (traffic && pwfq_traffic_settle(traffic))
		return traffic;
	pwfq_traffic_free(traffic);
	return NULL;
}

/* Mark 0 sends nothing, and the others one packet of each size. */
static struct pwfq_traffic *from_matrices(const struct pwfq_matrices *map,
					  const struct pwfq_size *size)
{
	struct pwfq_traffic *traffic;
	size_t n = map->phases, marks;
	struct sizes sizes;
	double *table;

	list_sizes(size, &sizes);
	marks = sizes.n + 1;
	table = pwfq_doubles(n * n * marks);
	if (!table)
		return NULL;
	for (size_t at = 0; at < n * n; at++) {
		size_t from = at / n, to = at % n;

		if (from != to)
			table[at * marks] = map->d0[at] - (to == (from + 1) % n) * TRICKLE *
								  map->d0[from * (n + 1)];
		for (size_t k = 0; k < sizes.n; k++)
			table[at * marks + k + 1] = map->d1[at] * sizes.share[k];
	}
	traffic = pwfq_traffic_from_table(n, marks, table);
	free(table);
	if (!traffic)
		return NULL;
	for (size_t i = 0; i < n; i++)
		traffic->states[i].gap_s = -1 / map->d0[i * (n + 1)];
	traffic->marks[0].bytes = 1;
	for (size_t k = 0; k < sizes.n; k++)
		traffic->marks[k + 1] = (struct pwfq_mark){ 1, sizes.bytes[k], 0 };
	return settled(traffic);
}

static struct pwfq_traffic *from_constant(double rate_pps, const struct pwfq_size *size)
{
	double d0 = -rate_pps, d1 = rate_pps;
	struct pwfq_traffic *traffic = from_matrices(&(struct pwfq_matrices){ 1, &d0, &d1, true },
						     size);

	if (traffic)
		traffic->states[0].floor_s = traffic->states[0].gap_s;
	return traffic;
}

/* Phase 0 is between batches, and phase 1 within one. */
static struct pwfq_traffic *from_ge(const struct pwfq_ge *ge, const struct pwfq_size *size)
{
	double last = 2 / (ge->scv + 1), within = ge->rate_pps / BATCH_GAP;
	double between = last / (1 / ge->rate_pps - (1 - last) / within);
	double d0[] = { -between, 0, 0, -within };
	double d1[] = { between * last, between * (1 - last), within * last, within * (1 - last) };

	return from_matrices(&(struct pwfq_matrices){ 2, d0, d1, true }, size);
}

/* Each block is a train. Trains cannot overlap, so they are sent closer where they often would. */
static struct pwfq_traffic *from_block(const struct pwfq_block *block)
{
	double frames = ceil((double)block->block_bytes / block->frame_bytes);
	struct pwfq_traffic *traffic = pwfq_traffic_new(1, 1, 1);
	double cycle_s = 1 / block->blocks_per_s;

	if (!traffic)
		return NULL;
	traffic->marks[0] = (struct pwfq_mark){ frames, block->block_bytes / frames,
						fmin(block->gap_s, cycle_s / frames / 4) };
	traffic->states[0].gap_s = cycle_s - pwfq_mark_span_s(traffic->marks);
	traffic->moves[0].per_s = block->blocks_per_s;
	return traffic;
}

static enum pwfq_status from_map(struct pwfq_context *ctx, const struct pwfq_source *source,
				 const struct pwfq_size *size, struct pwfq_traffic **traffic)
{
	struct pwfq_source unscaled = *source;
	struct pwfq_matrices map;
	enum pwfq_status status;

	unscaled.scale = 1;
	status = pwfq_source_map(ctx, &unscaled, size, &map);
	if (!status)
		*traffic = from_matrices(&map, size);
	pwfq_matrices_release(&map);
	return status;
}

enum pwfq_status pwfq_inflow_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	size_t phases = pwfq_source_phases(source, NULL);

	if (pwfq_source_has_sizes(source) || source->kind == PWFQ_SOURCE_CONSTANT ||
	    source->kind == PWFQ_SOURCE_GE || (phases && phases <= MAX_PHASES))
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "these %s arrivals have no small modulated model",
			 pwfq_source_name(source));
}

static enum pwfq_status from_source(struct pwfq_context *ctx, const struct pwfq_source *source,
				    const struct pwfq_size *size, struct pwfq_traffic **traffic,
				    struct pwfq_fitted **fitted)
{
	enum pwfq_status status = PWFQ_OK;

	*traffic = NULL;
	*fitted = NULL;
	switch (source->kind) {
	case PWFQ_SOURCE_FITTED:
		*fitted = pwfq_fitted_ref(source->fitted);
		break;
	case PWFQ_SOURCE_TRACE:
		status = pwfq_fit(ctx, source->trace, fitted);
		break;
	case PWFQ_SOURCE_CONSTANT:
		*traffic = from_constant(source->rate_pps, size);
		break;
	case PWFQ_SOURCE_GE:
		*traffic = from_ge(&source->ge, size);
		break;
	case PWFQ_SOURCE_BLOCK:
		*traffic = from_block(&source->block);
		break;
	default:
		status = from_map(ctx, source, size, traffic);
	}
	if (*fitted)
		*traffic = pwfq_traffic_copy((*fitted)->traffic);
	if (status || !*traffic)
		return status ? status : pwfq_no_memory(ctx);
	pwfq_traffic_hasten(*traffic, pwfq_source_speed(source));
	return PWFQ_OK;
}

static void put_on_wire(const struct pwfq_link *link, struct pwfq_traffic *traffic)
{
	for (size_t k = 0; k < traffic->n_marks; k++)
		traffic->marks[k].bytes = pwfq_wire_bytes(link, traffic->marks[k].bytes);
}

enum pwfq_status pwfq_inflow(struct pwfq_context *ctx, const struct pwfq_class *cls,
			     const struct pwfq_link *link, struct pwfq_traffic **traffic,
			     struct pwfq_fitted **fitted)
{
	enum pwfq_status status = PWFQ_OK;
	size_t parts = 0;

	*fitted = NULL;
	*traffic = cls->backlogged ? from_constant(1, &cls->size) : NULL;
	if (*traffic)
		put_on_wire(link, *traffic);
	if (cls->backlogged)
		return *traffic ? PWFQ_OK : pwfq_no_memory(ctx);
	for (size_t i = 0; !status && i < cls->n_sources; i++) {
		struct pwfq_traffic *part;

		if (!(pwfq_source_rate_pps(&cls->sources[i], &cls->size) > 0))
			continue;
		pwfq_fitted_free(*fitted);
		parts++;
		status = from_source(ctx, &cls->sources[i], &cls->size, &part, fitted);
		if (status)
			break;
		put_on_wire(link, part);
		if (!pwfq_traffic_add(traffic, part))
			status = pwfq_no_memory(ctx);
		pwfq_traffic_free(part);
	}
	if (status || parts > 1) {
		pwfq_fitted_free(*fitted);
		*fitted = NULL;
	}
	if (status) {
		pwfq_traffic_free(*traffic);
		*traffic = NULL;
	}
	return status;
}
