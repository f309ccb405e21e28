// SPDX-License-Identifier: GPL-2.0-or-later
/* One class's queue given its rounds, and the two passes over the classes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/simd.h"
#include "solve/mg1/priority.h"
#include "solve/roles.h"

#define RESCALE_ABOVE 1e100

/* Arrivals in one kind of round, or the sum over several kinds at their rates. */
struct source {
	double *more;	/* than i */
	double *excess; /* the mean number beyond i */
};

struct queue {
	const struct mg1_class *cls;
	size_t n; /* of the counts; the arrays above are zero from there on */
	struct source own, vacations;
	double *falling; /* own.more backwards, for inner products */
	double *found;
	size_t depth;
	double scale; /* by which the vacations were multiplied against overflow */
	double queued, lost;
};

/* E[(A - n)+] where the counts end, from the mean of A, unless that would cancel. */
static double last_excess(const struct mg1_counts *counts, const double *more, double mean)
{
	double rest = mean - pwfq_sum(counts->n, more), last = more[counts->n - 1];

	if (counts->complete)
		return 0;
	if (rest > 1e-9 * mean || counts->n < 2)
		return fmax(rest, 0);
	return last < more[counts->n - 2] ? last * last / (more[counts->n - 2] - last) : 0;
}

static void set_source(const struct queue *q, const double *rates, size_t types,
		       const struct source *source)
{
	const struct mg1_class *cls = q->cls;

	memset(source->more, 0, q->n * sizeof(double));
	source->excess[q->n] = 0;
	for (size_t j = 0; j < types; j++) {
		const double *more = mg1_more(&cls->counts, j);

		if (rates[j] == 0)
			continue;
		pwfq_axpy(q->n, rates[j], more, source->more);
		source->excess[q->n] += rates[j] *
					last_excess(&cls->counts, more, cls->pps * cls->round_s[j]);
	}
	for (size_t i = q->n; i-- > 0;)
		source->excess[i] = source->excess[i + 1] + source->more[i];
}

static enum pwfq_status open_queue(struct mg1_system *sys, size_t k, struct queue *q)
{
	const struct mg1_class *cls = &sys->classes[k];
	size_t n = cls->counts.n, room = fmin(cls->limit, MG1_MAX_CELLS);
	double own[PWFQ_MAX_CLASSES] = { 0 };

	*q = (struct queue){ .cls = cls, .n = n };
	q->falling = malloc((5 * n + 2) * sizeof(double));
	q->found = malloc((room + 1) * sizeof(double));
	if (!q->falling || !q->found)
		return pwfq_no_memory(sys->ctx);
	q->own = (struct source){ q->falling + n, q->falling + 2 * n };
	q->vacations = (struct source){ q->falling + 3 * n + 1, q->falling + 4 * n + 1 };
	own[k] = 1;
	set_source(q, own, sys->n_types, &q->own);
	for (size_t i = 0; i < n; i++)
		q->falling[i] = q->own.more[n - 1 - i];
	return PWFQ_OK;
}

static void close_queue(struct queue *q)
{
	free(q->falling);
	free(q->found);
}

PWFQ_WIDE static double rate_across(const struct queue *q, size_t i)
{
	size_t span = i < q->n - 1 ? i : q->n - 1;

	return (i < q->n ? q->scale * q->vacations.more[i] : 0) +
	       pwfq_dot(span, q->found + i - span, q->falling + q->n - 1 - span);
}

/*
 * As many arrivals find i packets waiting as rounds start that leave i behind. Those that bring no
 * arrival take the queue below i + 1 as often as any round takes it from below to i + 1 or above.
 */
static enum pwfq_status balance(struct mg1_system *sys, size_t k, const double *vacations,
				struct queue *q)
{
	double quiet = fmax(1 - q->own.more[0], 1e-16);
	bool drains = q->cls->pps * q->cls->round_s[k] < 1;
	size_t limit = q->cls->limit, first = 0;

	set_source(q, vacations, sys->n_types, &q->vacations);
	q->scale = 1;
	q->queued = q->lost = 0;
	for (q->depth = 0; q->depth < limit; q->depth++) {
		double found = rate_across(q, q->depth) / quiet;
		double work = fmin(q->depth, q->n) + MG1_PLACE_WORK;
		enum pwfq_status status;

		if (drains && found <= 1e-4 * MG1_NEGLIGIBLE * q->queued)
			return PWFQ_OK;
		status = pwfq_mg1_spend(sys, q->depth < MG1_MAX_CELLS ? work : INFINITY);
		if (status)
			return status;
		q->found[q->depth] = found;
		q->queued += found;
		if (found > RESCALE_ABOVE) {
			pwfq_scale(q->depth + 1 - first, 1 / found, q->found + first);
			q->scale /= found;
			q->queued /= found;
			while (first < q->depth && q->found[first] == 0)
				first++;
		}
	}
	q->lost = limit <= q->n ? q->scale * q->vacations.excess[limit] : 0;
	for (size_t room = 1; room <= limit && room <= q->n; room++)
		q->lost += q->found[limit - room] * q->own.excess[room];
	return PWFQ_OK;
}

/* The packets that limited class @k sends after a vacation of each type, until it is clear. */
static enum pwfq_status clear_limited(struct mg1_system *sys, size_t k, double *sent)
{
	struct mg1_class *cls = &sys->classes[k];
	struct queue q;
	enum pwfq_status status = open_queue(sys, k, &q);

	cls->lossless = true;
	for (size_t j = 0; j < sys->n_types && !status; j++) {
		double one[PWFQ_MAX_CLASSES] = { 0 };

		one[j] = 1;
		status = balance(sys, k, one, &q);
		sent[j] = q.scale == 1 ? q.queued : RESCALE_ABOVE;
		cls->lossless &= q.lost < MG1_LOSSLESS * q.scale;
	}
	cls->lossless &= cls->pps * cls->round_s[k] < 1;
	close_queue(&q);
	return status;
}

static bool all_lossless(const struct mg1_system *sys, size_t end)
{
	return !end || (sys->classes[end - 1].lossless && !pwfq_mg1_level(sys, end).first);
}

/* Counts beyond the limit serve the digits of a rare loss and the wait's distribution. */
double pwfq_mg1_own_need(const struct mg1_system *sys, size_t k, bool better_lossless)
{
	double load = 0, need = sys->classes[k].limit + 1.0;

	if (sys->classes[k].limit == MG1_NO_LIMIT && better_lossless)
		return 0;
	for (size_t j = 0; j < k; j++)
		load += sys->classes[j].pps * sys->classes[j].service.mean_s;
	if (better_lossless || need < 100)
		return 3 * need + 60;
	return load < 0.95 ? 2 * need : need;
}

static enum pwfq_status count_own(struct mg1_system *sys, size_t k)
{
	struct mg1_class *cls = &sys->classes[k];
	double need = pwfq_mg1_own_need(sys, k, all_lossless(sys, k));

	return need > 0 ? pwfq_mg1_count(sys, k, cls->pps, need, &cls->counts) : PWFQ_OK;
}

enum pwfq_status pwfq_mg1_find_rounds(struct mg1_system *sys, const struct pwfq_scenario *scenario)
{
	double round_s[PWFQ_MAX_CLASSES] = { 0 }, sent[PWFQ_MAX_CLASSES] = { 0 };

	for (size_t j = 0; j < sys->n_types; j++)
		round_s[j] = sys->classes[j].service.mean_s;
	for (size_t k = 0; k < sys->n_classes; k++) {
		struct mg1_class *cls = &sys->classes[k];
		double load = cls->pps * round_s[k];
		enum pwfq_status status;

		if (cls->limit == MG1_NO_LIMIT && load > PWFQ_MOST_LOAD)
			return pwfq_class_unstable(sys->ctx, &scenario->classes[cls->index]);
		memcpy(cls->round_s, round_s, sizeof(round_s));
		cls->lossless = true;
		for (size_t j = 0; j < sys->n_types; j++)
			sent[j] = cls->pps * round_s[j] / (1 - load);
		status = count_own(sys, k);
		if (!status && cls->limit != MG1_NO_LIMIT)
			status = clear_limited(sys, k, sent);
		if (!status)
			status = pwfq_progress(sys->ctx, "solving each class",
					       sys->work / sys->expected_work);
		if (status)
			return status;
		for (size_t j = 0; j < sys->n_types; j++)
			round_s[j] += sent[j] * cls->round_s[k];
		if (round_s[k] < MG1_STARVED * cls->service.mean_s)
			continue;
		for (size_t j = k + 1; j < sys->n_classes; j++)
			if (sys->classes[j].limit == MG1_NO_LIMIT)
				return pwfq_class_unstable(
					sys->ctx, &scenario->classes[sys->classes[j].index]);
		sys->n_classes = sys->n_types = k + 1;
	}
	return PWFQ_OK;
}

/* The second moment of a round of class @k and of type @j. */
static double round_square(const struct mg1_system *sys, size_t k, size_t j)
{
	const struct pwfq_service *service = &sys->classes[j].service;
	const struct mg1_class *cls = &sys->classes[k];
	double stretch = cls->round_s[j] / service->mean_s, sum = 0;

	if (cls->counts.more) {
		for (size_t i = 0; i < cls->counts.n; i++)
			sum += 2.0 * i * mg1_more(&cls->counts, j)[i];
		return sum / (cls->pps * cls->pps);
	}
	/* A delay cycle of the M/G/1 queue, which makes the mean wait Cobham's. */
	for (size_t i = 0; i < k; i++)
		sum += sys->classes[i].pps * sys->classes[i].service.square_s2;
	return stretch * stretch * (service->square_s2 + cls->round_s[j] * sum);
}

/* Pollaczek and Khinchine's formula: the mean rest of the round in progress, over 1 - load. */
static void flow_unlimited(struct mg1_system *sys, size_t k, const double *vacations)
{
	struct mg1_class *cls = &sys->classes[k];
	double spare = 1 - cls->pps * cls->round_s[k], rest_s = 0;

	for (size_t j = 0; j < sys->n_types; j++) {
		cls->queued_pps += vacations[j] * cls->pps * cls->round_s[j] / spare;
		rest_s += vacations[j] * round_square(sys, k, j) / 2;
	}
	rest_s += cls->queued_pps * round_square(sys, k, k) / 2;
	cls->queue_mean = cls->pps * rest_s / spare;
}

/* Poisson arrivals see time averages. @scale is what balance() did to the vacations. */
static enum pwfq_status flow_limited(struct mg1_system *sys, size_t k, const double *vacations,
				     double *scale)
{
	struct mg1_class *cls = &sys->classes[k];
	struct queue q;
	enum pwfq_status status = open_queue(sys, k, &q);

	if (!status)
		status = balance(sys, k, vacations, &q);
	if (!status) {
		*scale = q.scale;
		cls->queued_pps = q.queued;
		cls->lost_pps = q.lost;
		cls->queue_mean = cls->limit * q.lost / cls->pps;
		for (size_t i = 0; i < q.depth; i++)
			cls->queue_mean += i * q.found[i] / cls->pps;
		cls->depth = q.depth;
		cls->found_pps = q.found;
		q.found = NULL;
	}
	close_queue(&q);
	return status;
}

/* Rates are known up to a factor, which each class fixes by accounting for all its arrivals. */
enum pwfq_status pwfq_mg1_find_rates(struct mg1_system *sys, double *sent_pps)
{
	double idle = sys->n_types == sys->n_classes, busy = 0;

	for (size_t j = 0; j < sys->n_types; j++) {
		if (j < sys->n_classes)
			sent_pps[j] = idle * sys->classes[j].pps;
		busy += sent_pps[j] * sys->classes[j].service.mean_s;
	}
	pwfq_scale(sys->n_types, 1 / (idle + busy), sent_pps);
	idle /= idle + busy;
	for (size_t k = sys->n_classes; k-- > 0;) {
		struct mg1_class *cls = &sys->classes[k];
		enum pwfq_status status = PWFQ_OK;
		double scale = 1, factor;

		if (cls->limit == MG1_NO_LIMIT)
			flow_unlimited(sys, k, sent_pps);
		else
			status = flow_limited(sys, k, sent_pps, &scale);
		if (status)
			return status;
		factor = cls->pps / (scale * idle * cls->pps + cls->queued_pps + cls->lost_pps);
		idle *= scale * factor;
		pwfq_scale(sys->n_types, scale * factor, sent_pps);
		pwfq_scale(cls->depth, factor, cls->found_pps);
		memcpy(cls->vacations_per_s, sent_pps, sys->n_types * sizeof(*sent_pps));
		cls->direct_pps = idle * cls->pps;
		cls->queued_pps *= factor;
		cls->lost_pps *= factor;
		cls->queue_mean *= factor;
		sent_pps[k] += cls->queued_pps;
	}
	return PWFQ_OK;
}
