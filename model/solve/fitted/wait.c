// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A packet waits until the work that it finds has drained and its class is not blocked. The mean
 * and variance of that time, for each work and state of the service, solve linear equations. The
 * law of the wait is the mixture of lognormal laws with those moments.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/context.h"
#include "numeric/dense.h"
#include "numeric/simd.h"
#include "numeric/tail.h"
#include "solve/fitted/wait.h"

#define BINS PWFQ_WAIT_BINS
#define BINS_PER_OCTAVE 8
/* The first bin, in mean packets. */
#define FIRST_BIN (1.0 / 256)
#define CELL_POINTS 8
#define TRAIN_POINTS 8

#define NORMAL_POINTS 8
#define NORMAL_STEP 0.5

/* Work is kept at points: 0 is none, and point k > 0 lies at bin k - 1. */
struct findings {
	const struct pwfq_workload *workload;
	size_t n; /* states of the service */
	double first_bytes;
	double *packets;	   /* admitted each second, by point and state */
	double *mean_s, *variance; /* likewise */
	double *scratch;
};

static double bin_ratio(double bin)
{
	return exp2(bin / BINS_PER_OCTAVE);
}

/* Splits @ratio between a bin and the next so as to keep the mean. Bin -1 is zero. */
static int place(double ratio, double *upper)
{
	int bin;

	if (!(ratio >= 1)) {
		*upper = ratio > 0 ? ratio : 0;
		return -1;
	}
	bin = (int)fmin(BINS_PER_OCTAVE * log2(ratio), BINS - 2);
	*upper = fmin(1, (ratio / bin_ratio(bin) - 1) / (bin_ratio(1) - 1));
	return bin;
}

static double point_bytes(const struct findings *findings, size_t point)
{
	return point ? findings->first_bytes * bin_ratio(point - 1.0) : 0;
}

/* Adds @scale times @by_state to @table, at the work of @bytes. */
static void deposit(const struct findings *findings, double bytes, double scale,
		    const double *by_state)
{
	double upper, *low = findings->packets +
			     (place(bytes / findings->first_bytes, &upper) + 1) * findings->n;

	for (size_t e = 0; e < findings->n; e++) {
		low[e] += scale * (1 - upper) * by_state[e];
		low[findings->n + e] += scale * upper * by_state[e];
	}
}

/* Spreads what @mass has at the nodes of @cell over the cell, and moves it up by @rise_bytes. */
static void spread_cell(struct findings *findings, size_t cell, const double *mass,
			double rise_bytes, double packets)
{
	const struct pwfq_grid *grid = &findings->workload->levels->grid;
	double *by_state = findings->scratch + 2 * findings->n;
	int points = cell ? CELL_POINTS : 1;

	for (int k = 0; k < points; k++) {
		double t = (k + 0.5) / points, low = grid->edge[cell ? cell - 1 : 0];
		double tilt = cell ? 6 * (t - 0.5) / (1 - 1.0 / (points * points)) : 0;
		double bytes = low + t * (grid->edge[cell] - low) + rise_bytes;

		for (size_t e = 0; e < findings->n; e++)
			by_state[e] = ((1 - tilt) * mass[e] + (1 + tilt) * mass[findings->n + e]) /
				      points;
		deposit(findings, bytes, packets, by_state);
	}
}

/* Adds the packets of one mark that find @cell, and returns how many a second are lost. */
static double find_mark(struct findings *findings, size_t cell, const struct pwfq_mark *mark)
{
	const struct pwfq_workload *workload = findings->workload;
	struct pwfq_admission in = *pwfq_workload_admission(workload, mark, cell);
	const struct pwfq_levels *levels = workload->levels;
	const double *pi = levels->pi + pwfq_first_node(cell) * levels->width;
	double *mass = findings->scratch, lost = 0, top = (in.rising - 1) * in.step_bytes;
	int points = in.rising > 1 ? TRAIN_POINTS : 1;
	size_t n = findings->n;

	memset(mass, 0, 2 * n * sizeof(*mass));
	for (size_t b = 0; b < workload->n_bundles; b++) {
		const struct pwfq_bundle *bundle = &workload->bundles[b];

		for (size_t m = 0; bundle->mark == mark && m < bundle->n; m++) {
			const struct pwfq_move *move = bundle->moves[m];
			const struct pwfq_stage *from = &workload->stages[move->from];
			double chance = pwfq_admission_chance(&in, move->from);

			for (size_t i = 0; i < pwfq_cell_nodes(cell) * n; i++) {
				double per_s = move->per_s * from->over_last_share *
					       pi[i / n * levels->width + from->last * n + i % n];

				mass[i] += per_s * chance;
				lost += per_s * (mark->packets - chance * in.packets);
			}
		}
	}
	for (int k = 0; k < points; k++)
		spread_cell(findings, cell, mass, top * (k + 0.5) / points, in.rising / points);
	if (in.packets > in.rising)
		spread_cell(findings, cell, mass, top, in.packets - in.rising);
	return lost;
}

/* What is lost at the end of the grid, short of a limit, mostly would not be. */
static double true_loss(const struct pwfq_workload *workload, double loss)
{
	double crowded = workload->queue.limits.crowded;

	return fmin(crowded + fabs(loss - crowded) * workload->beyond, 1);
}

static void find_work(struct findings *findings, struct pwfq_wait *wait)
{
	const struct pwfq_workload *workload = findings->workload;
	const struct pwfq_traffic *traffic = workload->queue.traffic;

	for (size_t cell = 0; cell < workload->levels->grid.n_cells; cell++) {
		for (size_t k = 0; k < traffic->n_marks; k++) {
			const struct pwfq_mark *mark = &traffic->marks[k];
			double lost = mark->packets > 0 ? find_mark(findings, cell, mark) : 0;

			wait->loss += lost / workload->buffer.rates.packets_per_s;
			wait->byte_loss += lost * mark->bytes / workload->buffer.rates.bytes_per_s;
		}
	}
	wait->loss = true_loss(workload, wait->loss);
	wait->byte_loss = true_loss(workload, wait->byte_loss);
}

static void average_over_time(const struct pwfq_workload *workload, struct pwfq_wait *wait)
{
	const struct pwfq_levels *levels = workload->levels;

	for (size_t cell = levels->grid.n_cells; cell-- > 1;) {
		const double *pi = levels->pi + pwfq_first_node(cell) * levels->width;
		double bottom = levels->grid.edge[cell - 1], top = levels->grid.edge[cell];

		for (size_t state = 0; state < levels->phases; state++) {
			double low = pwfq_sum(levels->services, pi + state * levels->services);
			double high = pwfq_sum(levels->services,
					       pi + levels->width + state * levels->services);

			wait->busy += low + high;
			wait->work_bytes += low * bottom + high * top;
			wait->work_squared += low * bottom * bottom + high * top * top -
					      (low + high) * (top - bottom) * (top - bottom) / 6;
			wait->full += (low + high) *
				      pwfq_buffer_full(&workload->buffer, cell, state);
		}
	}
	wait->full *= workload->beyond;
	wait->reach_bytes = levels->grid.edge[levels->grid.n_cells - 1];
}

static void add_blocking(struct findings *findings, const struct pwfq_residual *blocking)
{
	double chance = pwfq_sum(PWFQ_RESIDUAL_POINTS, blocking->chance),
	       *found = findings->scratch;

	for (size_t point = BINS + 1; chance > 0 && point-- > 0;) {
		double *own = findings->packets + point * findings->n;

		if (pwfq_sum(findings->n, own) == 0)
			continue;
		memcpy(found, own, findings->n * sizeof(*found));
		pwfq_scale(findings->n, 1 - chance, own);
		for (int k = 0; k < PWFQ_RESIDUAL_POINTS; k++)
			deposit(findings, point_bytes(findings, point) + blocking->bytes[k],
				blocking->chance[k], found);
	}
}

/*
 * With r the rate and Q the generator of the service, the mean m and variance v of the time to
 * drain work x obey r m' = Q m + 1 and r v' = Q v + sum over f of Q[e][f] (m[f] - m[e])^2. Both
 * grow linearly, so backward Euler steps serve. A step of no work starts them off.
 */
static bool step_passage(struct findings *findings, size_t point)
{
	const struct pwfq_service *service = &findings->workload->queue.service;
	size_t n = findings->n, before = point ? point - 1 : 0;
	double *mean_s = findings->mean_s + point * n, *variance = findings->variance + point * n;
	double bytes = point_bytes(findings, point) - point_bytes(findings, before);
	double *system = findings->scratch, *known = system + n * n;

	bytes = fmax(bytes, 1e-9 * findings->first_bytes);
	for (size_t e = 0; e < n; e++) {
		for (size_t f = 0; f < n; f++)
			system[e * n + f] = -service->busy[e * n + f];
		system[e * n + e] += service->bytes_per_s[e] / bytes;
		known[e] = 1 + service->bytes_per_s[e] / bytes * findings->mean_s[before * n + e];
	}
	if (!pwfq_invert(n, system))
		return false;
	pwfq_multiply(n, n, 1, pwfq_view(system, n), pwfq_view(known, 1), 0, pwfq_view(mean_s, 1));
	for (size_t e = 0; e < n; e++) {
		known[e] = service->bytes_per_s[e] / bytes * findings->variance[before * n + e];
		for (size_t f = 0; f < n; f++)
			known[e] += service->busy[e * n + f] * (mean_s[f] - mean_s[e]) *
				    (mean_s[f] - mean_s[e]);
	}
	pwfq_multiply(n, n, 1, pwfq_view(system, n), pwfq_view(known, 1), 0,
		      pwfq_view(variance, 1));
	return true;
}

static void add_mass(struct pwfq_wait *wait, double wait_s, double mass)
{
	double upper;
	int bin = place(wait_s / wait->first_s, &upper);

	*(bin < 0 ? &wait->none : &wait->bin[bin]) += mass * (1 - upper);
	wait->bin[bin + 1] += mass * upper;
}

static void add_lognormal(struct pwfq_wait *wait, double mean_s, double variance, double mass)
{
	double sigma = mean_s > 0 ? sqrt(log1p(fmin(variance / (mean_s * mean_s), 100))) : 0;
	double edge = sqrt(2 / M_PI) * NORMAL_STEP / 2;

	if (!(sigma > 0.02)) {
		add_mass(wait, mean_s, mass);
		return;
	}
	for (int k = -NORMAL_POINTS; k <= NORMAL_POINTS; k++) {
		double z = k * NORMAL_STEP;

		add_mass(wait, mean_s * exp(sigma * (z - sigma / 2)),
			 mass * edge * exp(-z * z / 2));
	}
}

static bool find_times(struct findings *findings, struct pwfq_wait *wait)
{
	double packets = 0;
	size_t n = findings->n, points = 0;

	for (size_t i = 0; i < (BINS + 1) * n; i++) {
		packets += findings->packets[i];

		points = findings->packets[i] != 0 ? i / n + 1 : points;
	}
	for (size_t i = 0; packets > 0 && i < points * n; i++) {
		double mass = findings->packets[i] / packets, mean_s, variance;

		if (i % n == 0 && !step_passage(findings, i / n))
			return false;
		mean_s = findings->mean_s[i];
		variance = findings->variance[i];
		wait->mean_s += mass * mean_s;
		wait->square_s2 += mass * (variance + mean_s * mean_s);

		if (fabs(mass) > 1e-12)
			add_lognormal(wait, mean_s, variance, mass);
	}
	return true;
}

/* The link's rate over the mean rate at which the queue is served, when it is. */
static double slowdown(const struct pwfq_workload *workload, double link_bytes_per_s)
{
	const struct pwfq_levels *levels = workload->levels;
	double serving = 0, served = 0;

	for (size_t i = levels->width; i < levels->size; i++) {
		double rate = workload->queue.service.bytes_per_s[i % levels->services];

		serving += rate > 0 ? levels->pi[i] : 0;
		served += rate * levels->pi[i];
	}
	return served > 0 ? fmax(1, serving * link_bytes_per_s / served) : 1;
}

bool pwfq_wait_find(const struct pwfq_workload *workload, const struct pwfq_residual *blocking,
		    double link_bytes_per_s, struct pwfq_wait *wait)
{
	const struct pwfq_rates *rates = &workload->buffer.rates;
	size_t n = workload->levels->services, table = (BINS + 1) * n;
	double *store = pwfq_doubles(3 * table + n * (n + 3));
	struct findings findings = { .workload = workload,
				     .n = n,
				     .first_bytes = FIRST_BIN * rates->bytes_per_s /
						    rates->packets_per_s };
	bool ok;

	if (!store)
		return false;
	findings.packets = store;

	findings.mean_s = store + table;
	findings.variance = store + 2 * table;
	findings.scratch = store + 3 * table;
	*wait = (struct pwfq_wait){ .first_s = findings.first_bytes / link_bytes_per_s };
	find_work(&findings, wait);
	average_over_time(workload, wait);
	wait->slowdown = slowdown(workload, link_bytes_per_s);
	add_blocking(&findings, blocking);
	ok = find_times(&findings, wait);
	free(store);
	return ok;
}

void pwfq_wait_delay(struct pwfq_wait *wait, const struct pwfq_residual *residual,
		     double bytes_per_s)
{
	double chance = pwfq_sum(PWFQ_RESIDUAL_POINTS, residual->chance);
	double mean_s = pwfq_dot(PWFQ_RESIDUAL_POINTS, residual->chance, residual->bytes) /
			bytes_per_s;

	for (int bin = BINS - 1; bin >= -1; bin--) {
		double *own = bin < 0 ? &wait->none : &wait->bin[bin], mass = *own;
		double wait_s = bin < 0 ? 0 : wait->first_s * bin_ratio(bin);

		*own -= chance * mass;
		for (int k = 0; mass != 0 && k < PWFQ_RESIDUAL_POINTS; k++)
			add_mass(wait, wait_s + residual->bytes[k] / bytes_per_s,
				 mass * residual->chance[k]);
	}
	for (int k = 0; k < PWFQ_RESIDUAL_POINTS; k++)
		wait->square_s2 += residual->chance[k] * pow(residual->bytes[k] / bytes_per_s, 2);
	wait->square_s2 += 2 * wait->mean_s * mean_s;
	wait->mean_s += mean_s;
}

void pwfq_wait_stretch(struct pwfq_wait *wait, double factor)
{
	wait->mean_s *= factor;

	wait->square_s2 *= factor * factor;
	wait->first_s *= factor;
}

/* The chance of a longer wait at the lower edge of each bin. */
struct survival {
	double first_s, longer[BINS + 1];
};

static double p_longer(const void *law, double wait_s)
{
	const struct survival *survival = law;
	double at = wait_s > 0 ? BINS_PER_OCTAVE * log2(wait_s / survival->first_s) + 0.5 : 0;
	size_t bin = (size_t)fmin(fmax(at, 0), BINS - 1);
	double part = fmin(fmax(at - bin, 0), 1);

	return (1 - part) * survival->longer[bin] + part * survival->longer[bin + 1];
}

void pwfq_wait_describe(const struct pwfq_wait *wait, struct pwfq_class_result *cls)
{
	struct survival survival = { .first_s = wait->first_s };
	double longer = 0;

	/* The discretisation can leave a bin slightly negative, and a tail never rises. */
	for (size_t bin = BINS; bin-- > 0;) {
		longer += wait->bin[bin];
		survival.longer[bin] = fmin(1, fmax(longer, survival.longer[bin + 1]));
	}
	cls->value.wait_mean = fmax(wait->mean_s, 0);
	cls->value.wait_stddev = sqrt(fmax(wait->square_s2 - wait->mean_s * wait->mean_s, 0));
	pwfq_tail_describe(
		&(struct pwfq_tail){ p_longer, &survival, fmax(wait->mean_s, wait->first_s) }, cls);
}
