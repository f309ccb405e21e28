// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A limit of K waiting packets is reached just when the work exceeds the sum of the last K sizes.
 * The model does not remember that sum, so it takes its law given the state of the traffic.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/simd.h"
#include "queue/threshold.h"

/* A wider threshold holds the work too loosely: where it rests then depends on a guess of the load.
 */
#define MAX_SPREAD_PACKETS 4.0
#define MIN_SPREAD_PACKETS 0.25
/* A path that fills the whole queue is weighted by e to this power. No one move weighs more. */
#define TILT 2.3
/* Nor does a move weigh less than e to the minus this. A limit counts as at least so many packets.
 */
#define MAX_DISCOUNT 10
#define LEAST_TILTED_PACKETS 4
/* The last K sizes are stood for by a geometric window, whose mean age is this part of K. */
#define WINDOW 0.4
#define LEAST_WINDOW 1.1
#define MAX_WINDOW 1e6
/* Keeps a state that no burst leads to from a division by zero. */
#define LEAST_WEIGHT 1e-30
/* So many standard deviations below a threshold there is always room, as there is at these odds. */
#define FAR_SPREADS 6
#define SURE 1e-7
/* The load is taken to lie between these, since the odds below are for a queue near its limit. */
#define LEAST_LOAD 0.3
#define MAX_LOAD 2
#define CELL_SAMPLES 6

/* Sums over the window of packets that lead up to a state. */
enum window_sum {
	SUM_PACKETS,
	SUM_BYTES,
	SUM_SQUARES,
	SUM_SECONDS,
	WINDOW_SUMS
};

/* The chance of each move, given the state that it enters, times exp(@tilt * the work it adds). */
static void weigh_moves(const struct pwfq_queue *queue, double tilt, double *spares, double *chance)
{
	const struct pwfq_traffic *traffic = queue->traffic;
	double *entries = spares, *drained = spares + traffic->n_states;
	double per_s = tilt * queue->server.mean_bytes_per_s;

	for (size_t i = 0; i < traffic->n_states; i++) {
		const struct pwfq_state *state = &traffic->states[i];

		entries[i] = 0;
		drained[i] = exp(-fmin(per_s * state->floor_s, MAX_DISCOUNT)) /
			     (1 + per_s * (state->gap_s - state->floor_s));
	}
	for (size_t m = 0; m < traffic->n_moves; m++)
		entries[traffic->moves[m].to] += traffic->moves[m].per_s;
	for (size_t k = 0; k < traffic->n_marks; k++) {
		const struct pwfq_mark *mark = &traffic->marks[k];
		double rise = tilt * pwfq_mark_bytes(mark) - per_s * pwfq_mark_span_s(mark);

		drained[traffic->n_states + k] = exp(fmin(fmax(rise, -MAX_DISCOUNT), TILT));
	}
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_move *move = &traffic->moves[m];

		chance[m] = move->per_s / entries[move->to] * drained[move->to] *
			    drained[traffic->n_states + move->mark];
	}
}

/*
 * A queue is full after a burst, whose packets are not the usual ones. This is the time-reversed
 * chain with its paths of @moves weighted by the work that they add (Doob's transform).
 */
static bool reverse_bursts(const struct pwfq_queue *queue, double packet_bytes, double moves,
			   double *chance)
{
	const struct pwfq_traffic *traffic = queue->traffic;
	size_t n = traffic->n_states;
	double *power = pwfq_doubles(2 * n * n + 2 * n + traffic->n_marks);
	double *next, *weight, *total;

	if (!power)
		return false;
	next = power + n * n;
	weight = next + n * n;
	total = weight + n;
	weigh_moves(queue,
		    TILT / (fmax(queue->limits.packets, LEAST_TILTED_PACKETS) * packet_bytes),
		    weight, chance);
	for (size_t m = 0; m < traffic->n_moves; m++)
		power[traffic->moves[m].to * n + traffic->moves[m].from] += chance[m];
	for (size_t length = 2; length <= moves; length *= 2) {
		pwfq_multiply(n, n, n, pwfq_view(power, n), pwfq_view(power, n), 0,
			      pwfq_view(next, n));
		memset(power, 0, n * n * sizeof(*power));
		pwfq_axpy(n * n, 1 / pwfq_sum(n * n, next), next, power);
	}
	for (size_t i = 0; i < n; i++) {
		weight[i] = pwfq_sum(n, power + i * n) + LEAST_WEIGHT;
		total[i] = 0;
	}
	for (size_t m = 0; m < traffic->n_moves; m++) {
		chance[m] *= weight[traffic->moves[m].from];
		total[traffic->moves[m].to] += chance[m];
	}
	for (size_t m = 0; m < traffic->n_moves; m++)
		chance[m] /= total[traffic->moves[m].to];
	free(power);
	return true;
}

/*
 * The @sums over the packets that lead up to each state, weighted by @fade to the power of their
 * age. They solve a linear system in the time-reversed chain.
 */
static bool sum_window(const struct pwfq_traffic *traffic, const double *chances, double fade,
		       double *sums)
{
	size_t n = traffic->n_states;
	double *system = pwfq_doubles(n * (n + WINDOW_SUMS)), *latest;
	bool ok;

	if (!system)
		return false;
	latest = system + n * n;
	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_move *move = &traffic->moves[i];
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double faded = mark->packets == 1 ? fade : pow(fade, mark->packets);
		double packets = chances[i] * (1 - faded) / (1 - fade);
		double *own = latest + move->to * WINDOW_SUMS;

		system[move->to * n + move->from] -= chances[i] * faded;
		own[SUM_PACKETS] += packets;
		own[SUM_BYTES] += packets * mark->bytes;
		own[SUM_SQUARES] += packets * mark->bytes * mark->bytes;
		own[SUM_SECONDS] += chances[i] *
				    (traffic->states[move->to].gap_s + pwfq_mark_span_s(mark));
	}
	for (size_t i = 0; i < n; i++)
		system[i * n + i] += 1;
	ok = pwfq_invert(n, system);
	if (ok)
		pwfq_multiply(n, n, WINDOW_SUMS, pwfq_view(system, n),
			      pwfq_view(latest, WINDOW_SUMS), 0, pwfq_view(sums, WINDOW_SUMS));
	free(system);
	return ok;
}

/* Prepares chance_full(). The ratio of P[n wait] to P[n - 1 wait] is that of M/G/1 at a high @load.
 */
static void find_ratios(struct pwfq_threshold *threshold, double limit, double packet_bytes,
			double load)
{
	double scv = pow(threshold->spread_bytes / packet_bytes, 2) / limit;
	double log_ratio = 2 * log(fmin(fmax(load, LEAST_LOAD), MAX_LOAD)) / (1 + scv);
	/* The packet on the wire counts for its residual. */
	double packets = limit + (1 + scv) / 2, full_shape = packets / scv;
	int sign;
	double log_gamma = lgamma_r(full_shape, &sign);

	threshold->shape = 1 / scv;
	threshold->full_bytes = packets * packet_bytes;
	threshold->n_ratios = fmin(fmin(floor(limit), PWFQ_THRESHOLD_RATIOS),
				   2 + FAR_SPREADS * sqrt(scv * limit));
	for (size_t j = 0; j < threshold->n_ratios; j++) {
		double next = lgamma_r((packets - j - 1) / scv, &sign);

		threshold->ratios[j] = exp(log_gamma - next - log(full_shape) / scv - log_ratio);
		log_gamma = next;
	}
}

static void set_threshold(const struct pwfq_queue *queue, const double *sums,
			  struct pwfq_threshold *threshold)
{
	double size = sums[SUM_BYTES] / sums[SUM_PACKETS], limit = queue->limits.packets;
	double variance = fmax(limit * (sums[SUM_SQUARES] / sums[SUM_PACKETS] - size * size), 0);
	double spread = (1 - queue->limits.sharpness) *
			fmin(sqrt(variance), MAX_SPREAD_PACKETS * size);

	*threshold = (struct pwfq_threshold){ .bytes = limit * size, .variance = variance };
	if (!(spread >= MIN_SPREAD_PACKETS * size))
		return;
	threshold->spread_bytes = spread;
	find_ratios(threshold, limit, size,
		    sums[SUM_BYTES] / sums[SUM_SECONDS] / queue->server.mean_bytes_per_s);
}

bool pwfq_thresholds_find(const struct pwfq_queue *queue, struct pwfq_threshold *thresholds)
{
	const struct pwfq_traffic *traffic = queue->traffic;
	struct pwfq_rates rates = pwfq_traffic_rates(traffic);
	double window = fmin(fmax(queue->limits.packets * WINDOW, LEAST_WINDOW), MAX_WINDOW);
	double *sums, *chances;
	bool ok;

	if (isinf(queue->limits.packets)) {
		for (size_t i = 0; i < traffic->n_states; i++)
			thresholds[i] = (struct pwfq_threshold){ .bytes = INFINITY };
		return true;
	}
	sums = pwfq_doubles(traffic->n_states * WINDOW_SUMS + traffic->n_moves);
	if (!sums)
		return false;
	chances = sums + traffic->n_states * WINDOW_SUMS;
	ok = reverse_bursts(queue, rates.bytes_per_s / rates.packets_per_s,
			    window * rates.moves_per_s / rates.packets_per_s, chances) &&
	     sum_window(traffic, chances, 1 - 1 / window, sums);
	for (size_t i = 0; ok && i < traffic->n_states; i++)
		set_threshold(queue, sums + i * WINDOW_SUMS, &thresholds[i]);
	free(sums);
	return ok;
}

/*
 * P[K packets wait | the work is @bytes], by Bayes's rule. P[n wait] is geometric in n, and the
 * work is then a gamma variable. Its density for n - 1 over that for n is a constant times a power
 * of it.
 */
static double chance_full(const struct pwfq_threshold *threshold, double bytes)
{
	double power = pow(threshold->full_bytes / bytes, threshold->shape), odds = 1, sum = 1;

	for (size_t j = 0; j < threshold->n_ratios && odds > SURE * sum; j++) {
		odds *= threshold->ratios[j] * power;
		sum += odds;
		if (sum * SURE > 1)
			return 0;
	}
	return 1 / sum;
}

double pwfq_threshold_room(const struct pwfq_threshold *threshold, const struct pwfq_grid *grid,
			   size_t cell)
{
	double step = pwfq_cell_bytes(grid, cell) / CELL_SAMPLES, full = 0;

	if (!cell || cell + 1 == grid->n_cells)
		return !cell;
	if (threshold->spread_bytes == 0 ||
	    grid->edge[cell] < threshold->bytes - FAR_SPREADS * threshold->spread_bytes)
		return pwfq_grid_share_below(grid, cell, threshold->bytes);
	for (int i = 0; i < CELL_SAMPLES; i++)
		full += chance_full(threshold, grid->edge[cell - 1] + (i + 0.5) * step);
	return 1 - full / CELL_SAMPLES;
}
