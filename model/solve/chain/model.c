// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/markov.h"
#include "solve/chain/model.h"
#include "solve/roles.h"

#define MIB (1024.0 * 1024)
/* Slots and moves are numbered in 32 bits. */
#define MAX_COUNT 4e9

static void add_queue(const struct pwfq_scenario *scenario, size_t index, uint32_t limit,
		      struct chain_model *m)
{
	const struct pwfq_class *cls = &scenario->classes[index];
	struct chain_queue *queue = &m->queues[m->n_queues];

	*queue = (struct chain_queue){ index, cls, cls->weight, limit ? limit : CHAIN_NO_LIMIT, 0 };
	/* WF2Q+ shares bytes; a draw does so too if it favours small packets in proportion. */
	if (scenario->link.fair == PWFQ_FAIR_WF2Q && !m->fluid)
		queue->weight /= pwfq_size_mean(&cls->size, NULL);
	if (cls->backlogged)
		m->backlogged |= 1ULL << m->n_queues;
	m->n_queues++;
}

/* A limit's count may include the packets in service while the lengths do not, or the reverse. */
static void outline_lattice(struct chain_model *m)
{
	struct pwfq_lattice *lattice = &m->lattice;
	uint64_t uncounted = m->fluid && !m->count_system, limits = 0, caps = 0, total;

	lattice->dims = m->n_queues;
	for (int k = 0; k < m->n_queues; k++) {
		uint64_t limit = m->queues[k].limit;

		if (chain_has(m->backlogged, k))
			continue;
		limits += limit;
		limit = limit < m->shared_limit ? limit : m->shared_limit;
		lattice->cap[k] = fmin(limit + uncounted, UINT32_MAX);
		caps += lattice->cap[k];
	}
	if (limits <= m->shared_limit)
		m->shared_limit = CHAIN_NO_LIMIT;
	total = m->shared_limit + uncounted * m->n_queues - (!m->fluid && m->count_system);
	lattice->total = m->shared_limit != CHAIN_NO_LIMIT && total < caps ? total : caps;
}

static double count_services(const struct chain_model *m)
{
	double services = 1;

	for (int k = 0; k < m->n_queues; k++)
		if (m->fluid)
			services *= m->queues[k].cls->size.n;
		else
			services += m->queues[k].cls->size.n;
	return services;
}

static size_t source_phases(const struct pwfq_source *source)
{
	return source->kind == PWFQ_SOURCE_GE ? 1 : pwfq_source_phases(source, NULL);
}

static size_t count_sources(const struct chain_model *m, int k)
{
	return chain_has(m->backlogged, k) ? 0 : m->queues[k].cls->n_sources;
}

/* The moves that a source makes from an average phase and length. */
static double source_moves(const struct pwfq_source *source, double cap)
{
	size_t phases = source_phases(source), entries = 0;

	if (source->kind == PWFQ_SOURCE_GE)
		return source->ge.scv > 1 ? cap + 1 : 1;
	if (source->kind == PWFQ_SOURCE_POISSON)
		return 1;
	for (size_t i = 0; i < phases; i++)
		for (size_t j = 0; j < phases; j++)
			entries += (source->map.d0[i][j] > 0) + (source->map.d1[i][j] > 0);
	return (double)entries / phases;
}

static double count_phases(const struct chain_model *m)
{
	double phases = 1;

	for (int k = 0; k < m->n_queues; k++)
		for (size_t i = 0; i < count_sources(m, k); i++)
			phases *= source_phases(&m->queues[k].cls->sources[i]);
	return phases;
}

static void outline_size(struct chain_model *m)
{
	double points = pwfq_lattice_bound(&m->lattice), services = count_services(m), moves = 0;

	for (int k = 0; k < m->n_queues; k++) {
		moves += m->queues[k].cls->size.n;
		for (size_t i = 0; i < count_sources(m, k); i++)
			moves += source_moves(&m->queues[k].cls->sources[i], m->lattice.cap[k]);
	}
	m->states = (m->fluid ? points * services : points * (services - 1) + 1) * count_phases(m);
	m->moves = m->states * moves;
}

void pwfq_chain_outline(const struct pwfq_scenario *scenario, const uint32_t *limits,
			struct chain_model *m)
{
	const struct pwfq_link *link = &scenario->link;

	*m = (struct chain_model){
		.fluid = link->fair == PWFQ_FAIR_GPS,
		.count_system = link->count == PWFQ_COUNT_SYSTEM,
		.push_out = link->overflow == PWFQ_LINK_DROP_LONGEST,
		.bytes_per_s = link->rate_bps / 8,
		.shared_limit = link->limit ? link->limit : CHAIN_NO_LIMIT,
	};
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (pwfq_class_is_served(scenario, i))
			add_queue(scenario, i, limits[i], m);
	outline_lattice(m);
	outline_size(m);
}

enum pwfq_status pwfq_chain_check_size(struct pwfq_context *ctx, const struct chain_model *m)
{
	double slots = pwfq_lattice_bound(&m->lattice) * count_services(m) * count_phases(m);
	double bytes = pwfq_markov_bytes(slots, m->states, m->moves);
	const char *remedy =
		"lower the limits, merge classes, or use method fitted or a simulation";

	if (slots > MAX_COUNT || m->moves > MAX_COUNT)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "the exact chain has %s%.3g states; %s",
				 m->states > 1e300 ? "over " : "", fmin(m->states, 1e300), remedy);
	if (bytes > pwfq_memory_limit(ctx))
		return pwfq_fail(
			ctx, PWFQ_TOO_LARGE,
			"the exact chain has %.0f states and needs %.0f MiB, over the limit of %.0f MiB; %s",
			m->states, bytes / MIB, pwfq_memory_limit(ctx) / MIB, remedy);
	return PWFQ_OK;
}

/* The backlogged queues come first, which makes the least slot a state that always recurs. */
static void number_services(struct chain_model *m)
{
	m->services = 1;
	for (int backlogged = 1; backlogged >= 0; backlogged--) {
		for (int k = 0; k < m->n_queues; k++) {
			size_t branches = m->queues[k].cls->size.n;

			if (chain_has(m->backlogged, k) != backlogged)
				continue;
			m->queues[k].service = m->services;
			m->services = m->fluid ? m->services * branches : m->services + branches;
			m->max_moves += branches;
		}
	}
}

static enum pwfq_status add_stream(struct pwfq_context *ctx, struct chain_model *m, int k,
				   const struct pwfq_source *source)
{
	struct chain_stream *stream = &m->streams[m->n_streams++];
	const struct pwfq_size *size = &m->queues[k].cls->size;
	struct pwfq_source batches = { .kind = PWFQ_SOURCE_POISSON, .scale = source->scale };
	size_t phases = source_phases(source), packets = 1;

	*stream = (struct chain_stream){ .queue = k, .unit = m->phases };
	if (source->kind == PWFQ_SOURCE_GE) {
		stream->more = (source->ge.scv - 1) / (source->ge.scv + 1);
		batches.rate_pps = source->ge.rate_pps * (1 - stream->more);
		source = &batches;
		packets = stream->more > 0 ? m->lattice.cap[k] + 2UL : 1;
	}
	m->phases *= phases;
	m->max_moves += phases * (1 + packets * size->n);
	return pwfq_source_map(ctx, source, size, &stream->map);
}

enum pwfq_status pwfq_chain_open(struct pwfq_context *ctx, struct chain_model *m)
{
	enum pwfq_status status = pwfq_chain_check_size(ctx, m);

	if (status)
		return status;
	m->streams = malloc((m->n_queues * PWFQ_MAX_SOURCES + 1) * sizeof(*m->streams));
	if (!m->streams || !pwfq_lattice_init(&m->lattice))
		return pwfq_no_memory(ctx);
	m->phases = 1;
	m->max_moves = 1;
	number_services(m);
	for (int k = 0; k < m->n_queues; k++)
		for (size_t i = 0; i < count_sources(m, k) && !status; i++)
			status = add_stream(ctx, m, k, &m->queues[k].cls->sources[i]);
	m->slots = m->lattice.points * m->services * m->phases;
	return status;
}

void pwfq_chain_close(struct chain_model *m)
{
	for (size_t i = 0; i < m->n_streams; i++)
		pwfq_matrices_release(&m->streams[i].map);
	free(m->streams);
	pwfq_lattice_release(&m->lattice);
}
