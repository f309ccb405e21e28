// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/dense.h"
#include "queue/admission.h"

/* Drops begin and end so many standard deviations from a threshold's mean, */
#define FIRST_DROP_SPREADS 2
#define LAST_DROP_SPREADS 4
/* but do not begin below this part of it. */
#define EARLIEST_DROP (1.0 / 3)
/* Where most of the traffic is periodic, netting leaves jumps as small as this part of a packet. */
#define MOSTLY_FIXED 0.7
#define NETTED_JUMP 0.04
/* The cells at a limit span so many times the decay length of an overloaded queue's free room. */
#define BOUNDARY_LAYERS 4
#define CELL_SAMPLES 6

/* The work at which a packet of @bytes no longer fits the byte limit. */
static double byte_threshold(const struct pwfq_admissions *admissions, double bytes)
{
	const struct pwfq_limits *limits = &admissions->queue->limits;

	if (bytes > limits->bytes)
		return -1;
	return fmin(limits->bytes - bytes + admissions->rates.residual_bytes,
		    limits->ceiling_bytes);
}

/* Widens the range of work over which arrivals go from all admitted to all dropped. */
static void take_in_drops(const struct pwfq_threshold *threshold, double cap,
			  struct pwfq_grid_plan *plan)
{
	double first = threshold->bytes - FIRST_DROP_SPREADS * threshold->spread_bytes;
	double last = threshold->bytes + LAST_DROP_SPREADS * threshold->spread_bytes;

	first = fmin(fmax(first, EARLIEST_DROP * threshold->bytes), cap);
	plan->first_drop_bytes = fmin(plan->first_drop_bytes, first);
	plan->last_drop_bytes = fmax(plan->last_drop_bytes, fmin(last, cap));
}

static void lay_grid(struct pwfq_admissions *admissions, const struct pwfq_netting *netting)
{
	const struct pwfq_queue *queue = admissions->queue;
	const struct pwfq_traffic *traffic = queue->traffic;
	double excess = 1 - queue->server.mean_bytes_per_s / admissions->rates.bytes_per_s;
	struct pwfq_grid_plan plan = {
		.packet_bytes = admissions->rates.bytes_per_s / admissions->rates.packets_per_s,
		.first_drop_bytes = INFINITY,
		.fineness = queue->fineness,
	};

	for (const struct pwfq_mark *mark = traffic->marks;
	     mark < traffic->marks + traffic->n_marks; mark++) {
		double cap = byte_threshold(admissions, mark->bytes);

		plan.largest_bytes = fmax(plan.largest_bytes, mark->bytes);
		for (size_t i = 0; mark->packets > 0 && cap >= 0 && i < traffic->n_states; i++)
			take_in_drops(&admissions->thresholds[i], cap, &plan);
	}
	/* An overloaded queue stays within this of its limit, or further if it is bursty. */
	plan.boundary_bytes = excess > 0 ?
				      BOUNDARY_LAYERS * admissions->rates.residual_bytes / excess :
				      INFINITY;
	plan.least_jump_bytes = plan.packet_bytes;
	if (queue->pacing == PWFQ_PACE_BY_NETTING && netting->periodic_share > MOSTLY_FIXED)
		plan.least_jump_bytes *= NETTED_JUMP;
	plan.first_drop_bytes = fmin(plan.first_drop_bytes, plan.last_drop_bytes);
	plan.limit_reached = plan.first_drop_bytes < queue->limits.ceiling_bytes;
	pwfq_grid_lay(&admissions->grid, &plan);
}

/* A train gets in until it has filled the queue, and from then on as fast as the queue drains. */
static struct pwfq_admission admit_train(const struct pwfq_admissions *admissions,
					 const struct pwfq_mark *mark, size_t cell)
{
	const struct pwfq_queue *queue = admissions->queue;
	const struct pwfq_grid *grid = &admissions->grid;
	double limit = queue->limits.packets, own = fmin(1, mark->packets / limit);
	double usual = admissions->rates.bytes_per_s / admissions->rates.packets_per_s;
	double size = usual + own * (mark->bytes - usual);
	double full = fmin(limit * size, byte_threshold(admissions, mark->bytes));
	double drained = fmin(1, queue->server.mean_bytes_per_s * mark->spacing_s / mark->bytes);
	struct pwfq_admission admission = { .step_bytes = (1 - drained) * mark->bytes };
	double low = grid->edge[cell ? cell - 1 : 0], high = fmin(grid->edge[cell], full);

	admission.chance = cell + 1 < grid->n_cells ? pwfq_grid_share_below(grid, cell, full) : 0;
	for (int i = 0; i < CELL_SAMPLES; i++) {
		double space = full - (low + (i + 0.5) * (high - low) / CELL_SAMPLES);
		double fitting = space / admission.step_bytes + (cell ? 0.5 : 1);

		admission.rising += fmax(1, fmin(fitting, mark->packets)) / CELL_SAMPLES;
	}
	admission.packets = admission.rising + drained * (mark->packets - admission.rising);
	return admission;
}

static struct pwfq_admission admit(const struct pwfq_admissions *admissions,
				   const struct pwfq_mark *mark, size_t cell)
{
	struct pwfq_admission admission = { .chance = mark->packets, .packets = 1, .rising = 1 };

	if (mark->packets > 1)
		return admit_train(admissions, mark, cell);
	admission.room = admissions->room + cell * admissions->queue->traffic->n_states;
	if (isfinite(admissions->queue->limits.bytes))
		admission.chance *= pwfq_grid_share_below(&admissions->grid, cell,
							  byte_threshold(admissions, mark->bytes));
	return admission;
}

bool pwfq_admissions_init(struct pwfq_admissions *admissions, const struct pwfq_netting *netting)
{
	const struct pwfq_queue *queue = netting->queue;
	const struct pwfq_traffic *traffic = queue->traffic;
	const struct pwfq_grid *grid = &admissions->grid;
	size_t n = traffic->n_states;

	*admissions = (struct pwfq_admissions){
		.queue = queue,
		.rates = pwfq_traffic_rates(traffic),
		.thresholds = calloc(n, sizeof(*admissions->thresholds)),
	};
	if (!admissions->thresholds || !pwfq_thresholds_find(queue, admissions->thresholds))
		return false;
	lay_grid(admissions, netting);
	admissions->room = pwfq_doubles(grid->n_cells * n);
	admissions->table = calloc(grid->n_cells * traffic->n_marks, sizeof(*admissions->table));
	if (!admissions->room || !admissions->table)
		return false;
	for (size_t cell = 0; cell < grid->n_cells; cell++) {
		for (size_t i = 0; i < n; i++)
			admissions->room[cell * n + i] =
				pwfq_threshold_room(&admissions->thresholds[i], grid, cell);
		for (size_t k = 0; k < traffic->n_marks; k++)
			admissions->table[cell * traffic->n_marks + k] =
				admit(admissions, &traffic->marks[k], cell);
	}
	return true;
}

void pwfq_admissions_release(struct pwfq_admissions *admissions)
{
	free(admissions->thresholds);
	free(admissions->room);
	free(admissions->table);
}

double pwfq_admissions_full(const struct pwfq_admissions *admissions, size_t cell, size_t state)
{
	struct pwfq_mark usual = { .packets = 1,
				   .bytes = admissions->rates.bytes_per_s /
					    admissions->rates.packets_per_s };
	struct pwfq_admission admission = admit(admissions, &usual, cell);

	return 1 - pwfq_admission_chance(&admission, state);
}
