// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/law.h"
#include "numeric/simd.h"
#include "solve/fitted/arrivals.h"
#include "solve/fitted/sizes.h"
#include "solve/fitted/superpose.h"
#include "source/source.h"
#include "traffic/fitted.h"

#define MAX_PHASES 128 /* of a Markovian arrival process */
/* Packets of one batch are this part of the mean gap apart, since a state must last some time. */
#define BATCH_GAP 1e-5
/* A phase that is never entered is given this chance, so that it can be divided by. */
#define TRICKLE 1e-12
/* A block takes at most this part of the mean time between two. */
#define LONGEST_TRAIN 0.25
/* On-off sources get at most so many states, and so many while they are added to other sources. */
#define ONOFF_STATES 10
#define SUMMED_ONOFF_STATES 6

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
	struct pwfq_size sizes = pwfq_sizes_list(size);
	double *table;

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
		traffic->marks[k + 1] = (struct pwfq_mark){ .packets = 1, .bytes = sizes.bytes[k] };
	return settled(traffic);
}

static struct pwfq_traffic *from_poisson(double rate_pps, const struct pwfq_size *size)
{
	double d0 = -rate_pps, d1 = rate_pps;

	return from_matrices(&(struct pwfq_matrices){ .phases = 1, .d0 = &d0, .d1 = &d1 }, size);
}

/*
 * Periodic streams of random sizes vary, in the long run, as if a part of their packets came at
 * random. Alone in its class, one such stream is better told by the floor of its gap.
 */
static struct pwfq_traffic *from_constant(const struct pwfq_source *source,
					  const struct pwfq_class *cls)
{
	struct pwfq_size sizes = pwfq_sizes_list(&cls->size);
	double count = pwfq_constant_count(source), rate_pps = count * source->rate_pps;
	double even = pow(pwfq_size_mean(&sizes, NULL), 2) / pwfq_size_moment(&sizes, NULL, 2);
	size_t n = sizes.n > 1 ? 2 * sizes.n : 1;
	struct pwfq_traffic *traffic;

	if (sizes.n > 1 && count == 1 && cls->n_sources == 1) {
		traffic = from_poisson(rate_pps, &sizes);
		if (traffic)
			traffic->states[0].floor_s = traffic->states[0].gap_s;
		return traffic;
	}
	traffic = pwfq_traffic_new(1, n, n);
	for (size_t k = 0; traffic && k < n; k++) {
		bool is_even = k < sizes.n;
		size_t size = is_even ? k : k - sizes.n;

		traffic->states[0].gap_s = 1 / rate_pps;
		traffic->marks[k] =
			(struct pwfq_mark){ .packets = 1,
					    .bytes = sizes.bytes[size],
					    .period_s = is_even / (even * source->rate_pps) };
		traffic->moves[k] = (struct pwfq_move){
			.mark = k,
			.per_s = rate_pps * sizes.share[size] * (is_even ? even : 1 - even),
		};
	}
	return traffic;
}

/* How often the number of sources that are on passes from level @k to the next, and back. */
static double crossings_per_s(const struct pwfq_law *on, size_t k, double decay_per_s)
{
	double mean = pwfq_law_mean(on), pull = 0;

	/* Either side gives the same sum, and one of them has no terms that cancel. */
	for (size_t i = 0; i < on->n; i++)
		if (on->rate[k] < mean ? i <= k : i > k)
			pull += on->p[i] * fabs(mean - on->rate[i]);
	return decay_per_s * pull / (on->rate[k + 1] - on->rate[k]);
}

/*
 * The state is the number of sources that are on. Where there are too many, its binomial law is
 * replaced with a Gauss rule, and a birth-and-death chain on the nodes keeps its autocorrelation.
 */
static struct pwfq_traffic *from_onoff(const struct pwfq_onoff *onoff, const struct pwfq_size *size,
				       size_t states)
{
	struct pwfq_law on = pwfq_law_binomial(
		onoff->count, onoff->on_mean_s / (onoff->on_mean_s + onoff->off_mean_s), 1);
	struct pwfq_size sizes = pwfq_sizes_list(size);
	double peak_pps = onoff->peak_bps / 8 / pwfq_size_mean(&sizes, NULL), *table;
	size_t marks = sizes.n + 1;
	struct pwfq_context ctx = { 0 };
	struct pwfq_traffic *traffic;

	table = pwfq_law_coarsen(&ctx, &on, states) ? NULL : pwfq_doubles(on.n * on.n * marks);
	if (!table)
		return NULL;
	for (size_t i = 0; i < on.n; i++)
		on.p[i] = fmax(on.p[i], TRICKLE);
	for (size_t i = 0; i < on.n; i++) {
		for (size_t k = 0; k < sizes.n; k++)
			table[i * (on.n + 1) * marks + k + 1] = on.p[i] * on.rate[i] * peak_pps *
								sizes.share[k];
		if (i + 1 < on.n)
			table[(i * on.n + i + 1) * marks] = table[((i + 1) * on.n + i) * marks] =
				crossings_per_s(&on, i,
						1 / onoff->on_mean_s + 1 / onoff->off_mean_s);
	}
	traffic = pwfq_traffic_from_table(on.n, marks, table);
	for (size_t i = 0; traffic && i < on.n; i++)
		traffic->states[i].gap_s = on.p[i] /
					   pwfq_sum(on.n * marks, table + i * on.n * marks);
	for (size_t k = 0; traffic && k < marks; k++)
		traffic->marks[k] = (struct pwfq_mark){
			.packets = k > 0,
			.bytes = k ? sizes.bytes[k - 1] : 1,
			.period_s = k ? 8 * sizes.bytes[k - 1] / onoff->peak_bps : 0,
		};
	free(table);
	return traffic;
}

/* Phase 0 is between batches, and phase 1 within one. */
static struct pwfq_traffic *from_ge(const struct pwfq_ge *ge, const struct pwfq_size *size)
{
	double last = 2 / (ge->scv + 1), within = ge->rate_pps / BATCH_GAP;
	double between = last / (1 / ge->rate_pps - (1 - last) / within);
	double d0[] = { -between, 0, 0, -within };
	double d1[] = { between * last, between * (1 - last), within * last, within * (1 - last) };

	return from_matrices(&(struct pwfq_matrices){ .phases = 2, .d0 = d0, .d1 = d1 }, size);
}

/* Each block is a train. Trains cannot overlap, so they are sent closer where they often would. */
static struct pwfq_traffic *from_block(const struct pwfq_block *block)
{
	double frames = ceil((double)block->block_bytes / block->frame_bytes);
	struct pwfq_traffic *traffic = pwfq_traffic_new(1, 1, 1);
	double cycle_s = 1 / block->blocks_per_s;

	if (!traffic)
		return NULL;
	traffic->marks[0] = (struct pwfq_mark){
		.packets = frames,
		.bytes = block->block_bytes / frames,
		.spacing_s = fmin(block->gap_s, LONGEST_TRAIN * cycle_s / frames)
	};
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

enum pwfq_status pwfq_arrivals_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	size_t phases = pwfq_source_phases(source, NULL);

	if (pwfq_source_has_sizes(source) || source->kind == PWFQ_SOURCE_CONSTANT ||
	    source->kind == PWFQ_SOURCE_GE ||
	    (phases && (phases <= MAX_PHASES || source->kind == PWFQ_SOURCE_ONOFF)))
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "these %s arrivals have no small modulated model",
			 pwfq_source_name(source));
}

static enum pwfq_status from_source(struct pwfq_context *ctx, const struct pwfq_source *source,
				    const struct pwfq_class *cls, struct pwfq_traffic **traffic,
				    struct pwfq_fitted **fitted)
{
	const struct pwfq_size *size = &cls->size;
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
		*traffic = from_constant(source, cls);
		break;
	case PWFQ_SOURCE_ONOFF:
		*traffic = from_onoff(&source->onoff, size,
				      cls->n_sources > 1 ? SUMMED_ONOFF_STATES : ONOFF_STATES);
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

enum pwfq_status pwfq_arrivals_of(struct pwfq_context *ctx, const struct pwfq_class *cls,
				  const struct pwfq_link *link, struct pwfq_traffic **traffic,
				  struct pwfq_fitted **fitted)
{
	enum pwfq_status status = PWFQ_OK;
	size_t parts = 0;

	*fitted = NULL;
	*traffic = cls->backlogged ? from_poisson(1, &cls->size) : NULL;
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
		status = from_source(ctx, &cls->sources[i], cls, &part, fitted);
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

struct pwfq_traffic *pwfq_onoff_arrivals(const struct pwfq_class *cls, const struct pwfq_link *link,
					 size_t states)
{
	struct pwfq_traffic *traffic = from_onoff(&cls->sources->onoff, &cls->size, states);

	if (traffic) {
		pwfq_traffic_hasten(traffic, pwfq_source_speed(cls->sources));
		put_on_wire(link, traffic);
	}
	return traffic;
}
