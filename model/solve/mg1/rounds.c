// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Counts Poisson arrivals, here called marks, in the rounds below a level, given the count of
 * events in the level's own rounds. An event is an arrival at the level with chance p, and else a
 * mark. Let V(r, i, n) be the chance of more than r marks before the level is clear, when i of
 * its packets wait and n events are left in the round, and g(r, i) = V(r, i, 0). Then
 *
 *	V(r, i, n) = (1 - p) V(r - 1, i, n - 1) + p V(r, min(i + 1, limit), n - 1)
 *	g(r, i) = E[V(r, i - 1, events in a round of the level's own type)],  g(r, 0) = 0
 *
 * Each r is one pass over V and one solve for g, in sums of positive terms.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/simd.h"
#include "solve/mg1/priority.h"

/* Several times what pwfq_mg1_cost() lets through. */
#define MAX_WORK 3e10
#define PROGRESS_WORK 1e8
/* What a pass over a row costs beyond its multiplications. */
#define ROW_WORK 24

struct busy {
	size_t types, events; /* as many counts of events as are known */
	size_t depth;	      /* the limit, or less if the queue never gets that long */
	size_t band;	      /* no round has this many arrivals at the level and no mark */
	double p, q;	      /* the chances of an arrival and of a mark */
	const struct mg1_counts *in;
	double *own;   /* the chance of n events in a round of its own type, and last, of more */
	double *power; /* p^n */
	/*
	 * V less its part without marks, p^n g(r, i + n). Row n moves back one place with each r,
	 * onto the row that it is computed from.
	 */
	double *rest;
	double *g; /* it repeats its last value, so that i + n needs no bound */
	double *known;
	/* After elimination, g(i) = (known(i) + sum of weight(i, d) y(i + d)) stay(i) + .. */
	double *weight, *stay;
};

struct mg1_level pwfq_mg1_level(const struct mg1_system *sys, size_t end)
{
	const struct mg1_class *last = &sys->classes[end - 1];
	struct mg1_level level = { end - 1, end, last->pps, last->limit };

	if (!last->lossless)
		return level;
	level.limit = MG1_NO_LIMIT;
	while (level.first && sys->classes[level.first - 1].lossless)
		level.pps += sys->classes[--level.first].pps;
	return level;
}

enum pwfq_status pwfq_mg1_spend(struct mg1_system *sys, double work)
{
	sys->work += work;
	if (sys->work > MAX_WORK)
		return pwfq_fail(sys->ctx, PWFQ_TOO_LARGE,
				 "it needs over %.0e operations; " MG1_REMEDY, MAX_WORK);
	if (!pwfq_progress_due(&sys->unreported_work, work, PROGRESS_WORK))
		return PWFQ_OK;
	return pwfq_progress(sys->ctx, "solving each class", sys->work / sys->expected_work);
}

double pwfq_mg1_events(double need, double level_pps, double mark_pps)
{
	return ceil(need + (need + 8 * sqrt(need) + 30) * level_pps / mark_pps) + 1;
}

double pwfq_mg1_pass_work(double events, double depth, double band, double types)
{
	return events * (depth + types + ROW_WORK) + depth * (fmin(band, depth) / 2 + ROW_WORK);
}

static enum pwfq_status new_table(struct mg1_system *sys, double cells, double **table)
{
	if (cells > MG1_MAX_CELLS)
		return pwfq_fail(sys->ctx, PWFQ_TOO_LARGE,
				 "it needs a table of %.2g cells; " MG1_REMEDY, cells);
	*table = calloc((size_t)cells + 1, sizeof(**table));
	return *table ? PWFQ_OK : pwfq_no_memory(sys->ctx);
}

static enum pwfq_status count_in_services(struct mg1_system *sys, double pps, double need,
					  struct mg1_counts *counts)
{
	enum pwfq_status status;
	double most = 0;

	for (size_t j = 0; j < sys->n_types; j++)
		most = fmax(most, pwfq_service_most_arrivals(&sys->classes[j].service, pps,
							     MG1_NEGLIGIBLE));
	counts->complete = most < need;
	most = fmin(most + 1, need);
	status = new_table(sys, most * sys->n_types, &counts->more);
	if (status)
		return status;
	counts->n = counts->stride = most;
	for (size_t j = 0; j < sys->n_types; j++)
		pwfq_service_arrivals(&sys->classes[j].service, pps, counts->n,
				      mg1_more(counts, j));
	return PWFQ_OK;
}

/* The logarithm of E[x^events], over the counts that are known. */
static double log_generating(const double *more, size_t n, double x)
{
	double sum = 0;

	while (n-- > 0)
		sum = sum * x + mg1_exactly(more, n);
	return log(sum);
}

/*
 * If a round of its own type brings A arrivals and E[z^A] <= z, then z^length is a supermartingale,
 * and a queue that starts with B packets reaches length h with a chance of at most E[z^B] / z^h.
 */
static double safe_depth(const struct mg1_system *sys, const struct mg1_level *level,
			 const struct busy *b)
{
	double best = level->limit, log_z = 8;

	for (int i = 0; i < 80 && -log(MG1_NEGLIGIBLE) < best * log_z; i++) {
		double x = b->q + b->p * exp(log_z), own = 0, start = 0;

		for (size_t j = 0; j < b->types; j++) {
			double growth = log_generating(mg1_more(b->in, j), b->events, x);

			start = fmax(start, growth);
			if (j >= level->first && j < level->end)
				own += sys->classes[j].pps / level->pps * exp(growth - log_z);
		}
		if (own <= 1)
			best = fmin(best, ceil((start - log(MG1_NEGLIGIBLE)) / log_z));
		log_z *= 0.8;
	}
	return best;
}

static void mix_own(const struct mg1_system *sys, const struct mg1_level *level, struct busy *b)
{
	for (size_t j = level->first; j < level->end; j++) {
		const double *more = mg1_more(b->in, j), share = sys->classes[j].pps / level->pps;

		for (size_t n = 0; n < b->events; n++)
			b->own[n] += share * mg1_exactly(more, n);
		if (!b->in->complete)
			b->own[b->events] += share * more[b->events - 1];
	}
	b->band = 1;
	for (size_t n = 0; n < b->events; n++) {
		b->power[n] = n ? b->power[n - 1] * b->p : 1;
		if (b->power[n] < MG1_NEGLIGIBLE * MG1_NEGLIGIBLE)
			b->power[n] = 0;
		if (b->power[n] * b->own[n] > MG1_NEGLIGIBLE)
			b->band = n + 1;
	}
}

/*
 * Without marks the queue falls one place at a time, so elimination from the top leaves
 * g(i) = y(i) + own(0) stay(i) g(i - 1), where weight(i, d) is the chance that the first round
 * from i leads, without marks, to or back down to i + d.
 */
static void factor(struct busy *b)
{
	for (size_t i = b->depth; i > 0; i--) {
		double *weight = b->weight + i * b->band, reach = 0;

		for (size_t d = b->band - 1; d-- > 0;) {
			if (i + d < b->depth)
				reach *= b->own[0] * b->stay[i + d + 1];
			reach += b->own[d + 1] * b->power[d + 1];
			weight[d] = reach;
		}
		b->stay[i] = 1 / fmax(1 - reach, MG1_NEGLIGIBLE);
	}
}

PWFQ_WIDE static void solve_g(struct busy *b)
{
	double *g = b->g;

	for (size_t i = b->depth; i > 0; i--) {
		size_t span = b->band - 1 < b->depth - i ? b->band - 1 : b->depth - i;

		g[i] = b->stay[i] * (b->known[i - 1] + b->own[b->events] +
				     pwfq_dot(span, b->weight + i * b->band + 1, g + i + 1));
	}
	for (size_t i = 1; i <= b->depth; i++)
		g[i] += b->own[0] * b->stay[i] * g[i - 1];
	for (size_t n = 1; n < b->events; n++)
		g[b->depth + n] = g[b->depth];
}

static double *row_of(const struct busy *b, size_t r, size_t n)
{
	return b->rest + (n + b->events - r % b->events) % b->events * (b->depth + 2);
}

/* Takes V from r - 1 to @r, and writes V(r, 0, n) to @start. */
PWFQ_WIDE static void advance(struct busy *b, size_t r, double *start)
{
	double *fewer = row_of(b, r, 0), *end = b->rest + b->events * (b->depth + 2);
	double *restrict known = b->known, p = b->p, q = b->q;
	size_t width = b->depth + 1;

	memset(fewer, 0, (width + 1) * sizeof(*fewer));
	memset(known, 0, width * sizeof(*known));
	start[0] = 0;
	for (size_t n = 1; n < b->events; n++) {
		double *row = fewer + width + 1 == end ? b->rest : fewer + width + 1;
		const double *g = b->g + n - 1, power = b->power[n - 1], own = b->own[n];

#pragma omp simd
		for (size_t i = 0; i < width; i++) {
			row[i] = q * (row[i] + power * g[i]) + p * fewer[i + 1];
			known[i] += own * row[i];
		}
		row[width] = row[width - 1];
		start[n] = row[0];
		fewer = row;
	}
	solve_g(b);
	for (size_t n = 0; n < b->events; n++)
		start[n] += b->power[n] * b->g[n];
}

/* Appends P[more than r marks] for each type, and returns the greatest. */
static double append(const struct busy *b, const double *start, struct mg1_counts *out)
{
	double greatest = 0;

	for (size_t j = 0; j < b->types; j++) {
		const double *more = mg1_more(b->in, j);
		double sum = b->in->complete ? 0 : more[b->events - 1];

#pragma omp simd reduction(+ : sum)
		for (size_t n = 1; n < b->events; n++)
			sum += (more[n - 1] - more[n]) * start[n];
		mg1_more(out, j)[out->n] = fmin(sum, 1);
		greatest = fmax(greatest, sum);
	}
	out->n++;
	return greatest;
}

static enum pwfq_status prepare(struct mg1_system *sys, const struct mg1_level *level,
				struct busy *b)
{
	double depth = safe_depth(sys, level, b);
	enum pwfq_status status = new_table(sys, (depth + 2) * b->events, &b->rest);

	if (!status)
		status = new_table(sys, 3.0 * b->events + 3 * depth + 5, &b->own);
	if (status)
		return status;
	b->depth = depth;
	b->power = b->own + b->events + 1;
	b->g = b->power + b->events;
	b->known = b->g + b->depth + b->events + 1;
	b->stay = b->known + b->depth + 1;
	for (size_t i = 0; i < (b->depth + 2) * b->events; i++)
		b->rest[i] = 1;
	mix_own(sys, level, b);
	status = new_table(sys, (depth + 1) * b->band, &b->weight);
	if (!status)
		factor(b);
	return status;
}

static enum pwfq_status count_marks(struct mg1_system *sys, struct busy *b, double need,
				    struct mg1_counts *out)
{
	double pass = pwfq_mg1_pass_work(b->events, b->depth, b->band, b->types);
	/* Past this many, the work would be refused before the room runs out. */
	double room = fmin(need, fmin(MAX_WORK / pass + 1, (double)MG1_MAX_CELLS / b->types));
	double *start = NULL;
	enum pwfq_status status = new_table(sys, b->events, &start);

	out->stride = room;
	if (!status)
		status = new_table(sys, (double)out->stride * b->types, &out->more);
	while (!status && !out->complete && (double)out->n < need) {
		status = pwfq_mg1_spend(sys, out->n < out->stride ? pass : INFINITY);
		if (status)
			break;
		advance(b, out->n, start);
		out->complete = append(b, start, out) < 10 * MG1_NEGLIGIBLE;
	}
	free(start);
	return status;
}

enum pwfq_status pwfq_mg1_count(struct mg1_system *sys, size_t k, double pps, double need,
				struct mg1_counts *counts)
{
	struct mg1_counts events = { 0 };
	struct busy b = { .types = sys->n_types, .in = &events };
	struct mg1_level level;
	enum pwfq_status status;

	*counts = (struct mg1_counts){ 0 };
	if (!k)
		return count_in_services(sys, pps, need, counts);
	level = pwfq_mg1_level(sys, k);
	b.p = level.pps / (level.pps + pps);
	b.q = pps / (level.pps + pps);
	status = pwfq_mg1_count(sys, level.first, level.pps + pps,
				pwfq_mg1_events(need, level.pps, pps), &events);
	b.events = events.n;
	if (!status)
		status = prepare(sys, &level, &b);
	if (!status)
		status = count_marks(sys, &b, need, counts);
	free(events.more);
	free(b.rest);
	free(b.own);
	free(b.weight);
	return status;
}
