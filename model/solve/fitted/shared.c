// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A class can fill what the others leave of a shared buffer at the times when it is full. Under
 * tail drop it also loses packets for as long as another class holds the buffer full. Where the
 * longest queue loses, it does not, and it can push any longer queue back to its own length.
 *
 * Of each two classes, one is eliminated before the other is solved. That solution has both, and
 * so says how their bursts go together.
 */
#include <string.h>

#include "numeric/root.h"
#include "solve/fitted/shared.h"
#include "solve/traits.h"

/* Each pass goes this part of the way, since the classes react to each other. */
#define STRIDE 0.6
/* They have settled when no limit moves by more than this part of it. */
#define SETTLED 0.04
/* What happens while a class is full is told from the average, if it is so for more than this. */
#define RARE 1e-4
/* Under tail drop a class is left at least this part of an equal share. */
#define LEAST_ROOM 0.25
/* A queue peaks at about so many times its mean. */
#define PEAK_OVER_MEAN 4
/* The shared limit alone stops a class once it leaves it this much less than its own limit. */
#define CLEARLY_LESS 0.16
#define MOST_REFUSAL 0.99
#define TOLERANCE 1e-6

static double limit_or_none(double limit)
{
	return limit > 0 ? limit : INFINITY;
}

/* The limits of @model if it may have this many @packets and @bytes of the shared buffer. */
static struct pwfq_limits limits_within(const struct pwfq_link_model *link,
					const struct pwfq_class_model *model, double packets,
					double bytes)
{
	double rate = fmax(pwfq_model_saturated_rate(link, model),
			   PWFQ_LEAST_SHARE * link->bytes_per_s);

	return (struct pwfq_limits){
		.packets = (fmin(limit_or_none(model->cls->limit), packets) -
			    (link->link->count == PWFQ_COUNT_SYSTEM)) *
			   pwfq_full_size_ratio(model->cls, link->link, 8 * rate),
		.bytes = fmin(limit_or_none(model->cls->limit_bytes), bytes) / model->plain_ratio,
		.ceiling_bytes = model->limits.ceiling_bytes,
		.sharpness = model->limits.sharpness,
	};
}

void pwfq_shared_start(struct pwfq_link_model *link)
{
	pwfq_for_each_class(model, link)
		model->limits = limits_within(link, model, limit_or_none(link->link->limit),
					      limit_or_none(link->link->limit_bytes));
}

/* The tagged class in one state of the leftover service: sums over time. */
struct margin {
	double share, full, work_bytes, arrivals_pps;
};

static void find_margins(const struct pwfq_workload *workload, struct margin *margins)
{
	const struct pwfq_traffic *traffic = workload->queue.traffic;
	const struct pwfq_levels *levels = workload->levels;

	for (size_t node = 0; node * levels->width < levels->size; node++) {
		for (size_t state = 0; state < traffic->n_states; state++) {
			const double *pi = levels->pi + node * levels->width +
					   state * levels->services;
			double full = workload->beyond * pwfq_admissions_full(&workload->admissions,
									      (node + 1) / 2,
									      state);

			for (size_t e = 0; e < levels->services; e++) {
				margins[e].share += pi[e];
				margins[e].full += pi[e] * full;
				margins[e].work_bytes += pi[e] *
							 pwfq_node_bytes(&levels->grid, node);
			}
		}
	}
}

/* The mean of a value given a rare event, from its @sum over the event, which has this @chance. */
static double given(double sum, double chance, double mean)
{
	return fmax(0, chance > 0 ? (sum + RARE * mean) / (chance + RARE) : mean);
}

void pwfq_shared_observe(struct pwfq_link_model *link, struct pwfq_class_model *model,
			 const struct pwfq_leftover *leftover, const struct pwfq_workload *workload)
{
	struct margin margins[PWFQ_MAX_LEFTOVER] = { 0 };
	size_t own = model - link->classes;

	find_margins(workload, margins);
	model->full = 0;
	for (size_t e = 0; e < leftover->n; e++)
		model->full += margins[e].full;
	model->full = fmin(fmax(model->full, 0), 1);
	for (size_t k = 0; k < model->level_end; k++) {
		struct pwfq_class_model *other = &link->classes[k];
		double arrivals = 0, refused = 0, mean = 0, held = 0, full = 0, held_by_own = 0;

		for (size_t e = 0; e < leftover->n; e++) {
			const struct pwfq_occupancy *there = &leftover->occupancy[e][k];

			arrivals += margins[e].share * there->arrivals_pps;
			refused += margins[e].full * there->arrivals_pps;
			mean += margins[e].share * there->work_bytes;
			held += margins[e].full * there->work_bytes;
			full += margins[e].share * there->full;
			held_by_own += margins[e].work_bytes * there->full;
		}
		other->encounters[own].finds_full = arrivals > 0 ?
							    fmin(fmax(refused / arrivals, 0), 1) :
							    model->full;
		model->encounters[k].held_bytes = given(held, model->full, mean);
		if (k >= model->level_start)
			continue;
		model->encounters[k].finds_full = other->full;
		other->encounters[own].held_bytes = given(held_by_own, full,
							  model->wait.work_bytes);
	}
}

/* The queue of @other while that of @model is full, in packets or in bytes. */
static double held_by(const struct pwfq_link_model *link, const struct pwfq_class_model *other,
		      const struct pwfq_class_model *model, bool in_bytes)
{
	double packets =
		fmin(model->encounters[other - link->classes].held_bytes / other->size_bytes,
		     pwfq_model_depth(other));

	if (other->cls->backlogged)
		packets = 1;
	else if (other->starved)
		packets = pwfq_model_depth(other);
	return packets * (in_bytes ? other->size_bytes * other->plain_ratio : 1);
}

/* What the others leave @model of a shared @limit. */
static double room_left(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			double limit, bool in_bytes)
{
	bool pushes = link->link->overflow == PWFQ_LINK_DROP_LONGEST;
	struct pwfq_root room = { .low = limit / link->n * (pushes ? 1 : LEAST_ROOM),
				  .high = limit,
				  .tolerance = TOLERANCE };

	if (!(limit > 0))
		return INFINITY;
	while (pwfq_root_next(&room)) {
		double total = room.x;

		pwfq_for_each_class(other, link)
			if (other != model)
				total += fmin(held_by(link, other, model, in_bytes),
					      pushes ? room.x : limit);
		pwfq_root_bisect(&room, total > limit);
	}
	return room.high;
}

/*
 * The chance that the others fill the rest of the buffer while @model is at its own limit. What
 * they hold is taken as a beta variable, from nothing up to their limits or their usual peaks.
 */
static double filled_together(const struct pwfq_link_model *link,
			      const struct pwfq_class_model *model)
{
	double rest = (double)link->link->limit - model->cls->limit, mean = 0, most = 0;

	if (!(rest > 0 && model->cls->limit))
		return 0;
	pwfq_for_each_class(other, link) {
		double held = other != model ? held_by(link, other, model, false) : 0;

		mean += held;
		most += fmin(pwfq_model_depth(other), PEAK_OVER_MEAN * held + (other != model));
	}
	return most > rest && mean > 0 ? pow(1 - rest / most, fmax(most / mean - 1, 0)) : 0;
}

/* The chance that a packet of @model is refused while @other is at a limit. */
static double crowding(const struct pwfq_link_model *link, const struct pwfq_class_model *other,
		       const struct pwfq_class_model *model)
{
	struct pwfq_limits own = limits_within(link, other, INFINITY, INFINITY);
	bool by_bytes = other->limits.bytes < other->limits.packets * other->size_bytes;
	double part = by_bytes ? other->limits.bytes / own.bytes :
				 other->limits.packets / own.packets;

	if (other == model || other->cls->backlogged || !pwfq_link_shares_buffer(link) ||
	    link->link->overflow == PWFQ_LINK_DROP_LONGEST)
		return 0;
	/* Near its own limit, that is what stops it at times. A small packet may fit where a large
	 * one does not. */
	return fmax(fmin(1, (1 - part) / CLEARLY_LESS), filled_together(link, other)) *
	       (by_bytes ? fmin(1, model->size_bytes / other->size_bytes) : 1);
}

double pwfq_shared_refusal(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			   size_t first)
{
	double room = 1;

	for (size_t k = first; pwfq_link_shares_buffer(link) && k < link->n; k++)
		room *= 1 - crowding(link, &link->classes[k], model) * model->encounters[k].refuses;
	return fmin(1 - room, MOST_REFUSAL);
}

/* A lump says where the refusals fall. How many there are, the other class's own queue says better.
 */
bool pwfq_shared_refusals(const struct pwfq_link_model *link, const struct pwfq_class_model *model,
			  const struct pwfq_leftover *leftover, double *refusal)
{
	double use = fmin(1, model->carried_bytes_per_s / leftover->mean_bytes_per_s);
	double idle[PWFQ_MAX_LEFTOVER], busy[PWFQ_MAX_LEFTOVER];
	bool any = false;

	pwfq_ctmc_shares(leftover->n, leftover->idle, idle);
	pwfq_ctmc_shares(leftover->n, leftover->busy, busy);
	memset(refusal, 0, leftover->n * sizeof(*refusal));
	for (size_t k = 0; k < model->level_end && k < leftover->n_occupants; k++) {
		double goal = crowding(link, &link->classes[k], model) *
			      model->encounters[k].refuses;
		double full[PWFQ_MAX_LEFTOVER], mean = 0;

		if (!(goal > 0))
			continue;
		any = true;
		for (size_t e = 0; e < leftover->n; e++) {
			full[e] = fmax(leftover->occupancy[e][k].full, 0) + RARE;
			mean += (use * busy[e] + (1 - use) * idle[e]) * full[e];
		}
		for (size_t e = 0; e < leftover->n; e++)
			refusal[e] += (1 - refusal[e]) * fmin(goal * full[e] / mean, MOST_REFUSAL);
	}
	return any;
}

/* Returns the size of the step, relative to @scale. */
static double approach(double *value, double goal, double scale)
{
	double step = isfinite(goal) ? STRIDE * (goal - *value) : 0;

	*value += step;
	return step != 0 ? fabs(step) / scale : 0;
}

bool pwfq_shared_divide(struct pwfq_link_model *link)
{
	struct pwfq_limits goals[PWFQ_MAX_CLASSES];
	double moved = 0;

	if (!pwfq_link_shares_buffer(link))
		return false;
	for (size_t i = 0; i < link->n; i++) {
		const struct pwfq_class_model *model = &link->classes[i];

		goals[i] = limits_within(link, model,
					 room_left(link, model, link->link->limit, false),
					 room_left(link, model, link->link->limit_bytes, true));
		goals[i].packets = fmax(goals[i].packets, fmin(model->limits.packets, 1));
		goals[i].bytes = fmax(goals[i].bytes,
				      fmin(model->limits.bytes,
					   2 * model->offered.residual_bytes + model->size_bytes));
	}
	for (size_t i = 0; i < link->n; i++) {
		struct pwfq_class_model *model = &link->classes[i];
		double before = pwfq_shared_refusal(link, model, 0);
		/* A limit that is never reached can take its time. */
		double matters = model->full > RARE;

		moved = fmax(moved, matters * approach(&model->limits.packets, goals[i].packets,
						       model->limits.packets));
		moved = fmax(moved, matters * approach(&model->limits.bytes, goals[i].bytes,
						       model->limits.bytes));
		for (size_t k = 0; k < link->n; k++)
			approach(&model->encounters[k].refuses, model->encounters[k].finds_full, 1);
		moved = fmax(moved, fabs(pwfq_shared_refusal(link, model, 0) - before) /
					    (before + SETTLED));
	}
	return moved > SETTLED;
}
