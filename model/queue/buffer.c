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
#include "queue/buffer.h"

/* A wider brim holds the work too loosely: where it rests then depends on a guess of the load. */
#define MAX_SPREAD_PACKETS 4.0
#define MIN_SPREAD_PACKETS 0.25
#define ROOM_SAMPLES 6
#define TILT 2.3
#define MEMORY 0.4

enum past {
	PAST_PACKETS,
	PAST_BYTES,
	PAST_SQUARES,
	PAST_SECONDS,
	PAST_SUMS
};

/* The chance of each move, given the state that it enters, times exp(@tilt * the work it adds). */
static void weigh_moves(const struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
			double tilt, double *spares, double *chance)
{
	double *entries = spares, *drained = spares + traffic->n_states;
	double per_s = tilt * buffer->drain_bytes_per_s;

	for (size_t i = 0; i < traffic->n_states; i++) {
		const struct pwfq_state *state = &traffic->states[i];

		entries[i] = 0;
		drained[i] = exp(-fmin(per_s * state->floor_s, 10)) /
			     (1 + per_s * (state->gap_s - state->floor_s));
	}
	for (size_t m = 0; m < traffic->n_moves; m++)
		entries[traffic->moves[m].to] += traffic->moves[m].per_s;
	for (size_t m = 0; m < traffic->n_moves; m++) {
		const struct pwfq_move *move = &traffic->moves[m];
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double rise = tilt * pwfq_mark_bytes(mark) - per_s * pwfq_mark_span_s(mark);

		chance[m] = move->per_s / entries[move->to] * drained[move->to] *
			    exp(rise < -10  ? -10 :
				rise > TILT ? TILT :
					      rise);
	}
}

/*
 * A queue is full after a burst, whose packets are not the usual ones. This is the time-reversed
 * chain with its paths of @moves weighted by the work that they add (Doob's transform).
 */
static bool reverse_bursts(const struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
			   double moves, double *chance)
{
	size_t n = traffic->n_states;
	double size = buffer->rates.bytes_per_s / buffer->rates.packets_per_s;
	double *store = pwfq_doubles(2 * n * n + 2 * n), *power = store + 2 * n,
	       *next = power + n * n;
	double *promise = store, *total = store + n;

	if (!store)
		return false;
	weigh_moves(buffer, traffic, TILT / (fmax(buffer->limits.packets, 4) * size), store,
		    chance);
	for (size_t m = 0; m < traffic->n_moves; m++)
		power[traffic->moves[m].to * n + traffic->moves[m].from] += chance[m];
	for (size_t length = 2; length <= moves; length *= 2) {
		pwfq_multiply(n, n, n, pwfq_view(power, n), pwfq_view(power, n), 0,
			      pwfq_view(next, n));
		memset(power, 0, n * n * sizeof(*power));
		pwfq_axpy(n * n, 1 / pwfq_sum(n * n, next), next, power);
	}
	for (size_t i = 0; i < n; i++) {
		promise[i] = pwfq_sum(n, power + i * n) + 1e-30;
		total[i] = 0;
	}
	for (size_t m = 0; m < traffic->n_moves; m++) {
		chance[m] *= promise[traffic->moves[m].from];
		total[traffic->moves[m].to] += chance[m];
	}
	for (size_t m = 0; m < traffic->n_moves; m++)
		chance[m] /= total[traffic->moves[m].to];
	free(store);
	return true;
}

/*
 * Sums over the packets that lead up to each state, weighted by @fade to the power of their age.
 * They solve a linear system in the time-reversed chain.
 */
static bool recall(const struct pwfq_traffic *traffic, const double *chances, double fade,
		   double *past)
{
	size_t n = traffic->n_states;
	double *system = pwfq_doubles(n * (n + PAST_SUMS)), *fresh;
	bool ok;

	if (!system)
		return false;
	fresh = system + n * n;
	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_move *move = &traffic->moves[i];
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double chance = chances[i];
		double faded = mark->packets == 1 ? fade : pow(fade, mark->packets);
		double packets = chance * (1 - faded) / (1 - fade);
		double *sums = fresh + move->to * PAST_SUMS;

		system[move->to * n + move->from] -= chance * faded;
		sums[PAST_PACKETS] += packets;
		sums[PAST_BYTES] += packets * mark->bytes;
		sums[PAST_SQUARES] += packets * mark->bytes * mark->bytes;
		sums[PAST_SECONDS] += chance *
				      (traffic->states[move->to].gap_s + pwfq_mark_span_s(mark));
	}
	for (size_t i = 0; i < n; i++)
		system[i * n + i] += 1;
	ok = pwfq_invert(n, system);
	if (ok)
		pwfq_multiply(n, n, PAST_SUMS, pwfq_view(system, n), pwfq_view(fresh, PAST_SUMS), 0,
			      pwfq_view(past, PAST_SUMS));
	free(system);
	return ok;
}

static bool find_brims(struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic)
{
	double limit = buffer->limits.packets;
	double memory = fmin(fmax(limit * MEMORY, 1.1), 1e6);
	double moves = memory * buffer->rates.moves_per_s / buffer->rates.packets_per_s;
	double *past = pwfq_doubles(traffic->n_states * PAST_SUMS + traffic->n_moves);
	double *chances = past + traffic->n_states * PAST_SUMS;
	bool ok = past && reverse_bursts(buffer, traffic, moves, chances) &&
		  recall(traffic, chances, 1 - 1 / memory, past);

	for (size_t i = 0; ok && i < traffic->n_states; i++) {
		const double *sums = past + i * PAST_SUMS;
		double size = sums[PAST_BYTES] / sums[PAST_PACKETS];
		double variance = sums[PAST_SQUARES] / sums[PAST_PACKETS] - size * size;

		buffer->brims[i] = (struct pwfq_brim){
			.bytes = limit * size,
			.spread_bytes = fmin(sqrt(fmax(limit * variance, 0)),
					     MAX_SPREAD_PACKETS * size),
			.packet_bytes = size,
			.load = sums[PAST_BYTES] / sums[PAST_SECONDS] / buffer->drain_bytes_per_s,
		};
	}
	free(past);
	return ok;
}

static bool is_sharp(const struct pwfq_brim *brim)
{
	return brim->spread_bytes < MIN_SPREAD_PACKETS * brim->packet_bytes;
}

/*
 * P[K packets wait | the work is @bytes], by Bayes's rule. With P[n wait] in proportion to load^n
 * and their sizes summing to a normal, the odds of all n <= K add up to Mills's ratio.
 */
static double chance_full(const struct pwfq_brim *brim, double bytes)
{
	double spread = brim->spread_bytes / brim->packet_bytes;
	double z = (bytes - brim->bytes) / brim->spread_bytes +
		   spread * log(fmin(fmax(brim->load, 1), 2));
	double mills;

	if (z < -6)
		return 0;
	mills = z > 6 ? 1 / z : sqrt(M_PI / 2) * exp(z * z / 2) * erfc(z * M_SQRT1_2);
	return fmin(1, 1 / (0.5 + spread * mills));
}

/* The share of @cell that lies at or below @bytes. */
static double share_below(const struct pwfq_grid *grid, size_t cell, double bytes)
{
	if (bytes >= grid->edge[cell])
		return 1;
	if (!cell || bytes <= grid->edge[cell - 1])
		return 0;
	return (bytes - grid->edge[cell - 1]) / (grid->edge[cell] - grid->edge[cell - 1]);
}

static double room_in(const struct pwfq_grid *grid, size_t cell, const struct pwfq_brim *brim)
{
	double low, width, full = 0;

	if (!cell || cell + 1 == grid->n_cells)
		return !cell;
	if (is_sharp(brim) || grid->edge[cell] < brim->bytes - 12 * brim->spread_bytes)
		return share_below(grid, cell, brim->bytes);
	low = grid->edge[cell - 1];
	width = (grid->edge[cell] - low) / ROOM_SAMPLES;
	for (int i = 0; i < ROOM_SAMPLES; i++)
		full += chance_full(brim, low + (i + 0.5) * width);
	return 1 - full / ROOM_SAMPLES;
}

/* The work at which a packet of @bytes no longer fits the byte limit. */
static double byte_brim(const struct pwfq_buffer *buffer, double bytes)
{
	const struct pwfq_limits *limits = &buffer->limits;

	if (bytes > limits->bytes)
		return -1;
	return fmin(limits->bytes - bytes + buffer->rates.residual_bytes, limits->ceiling_bytes);
}

/* The range of work over which arrivals go from all admitted to all dropped. */
static void drop_range(const struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
		       double *low, double *high)
{
	*low = INFINITY;
	*high = 0;
	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_mark *mark = &traffic->marks[traffic->moves[i].mark];
		const struct pwfq_brim *brim = &buffer->brims[traffic->moves[i].from];
		double spread = is_sharp(brim) ? 0 : brim->spread_bytes;
		double cap = byte_brim(buffer, mark->bytes), first, last;

		if (mark->packets == 0 || cap < 0)
			continue;
		first = brim->bytes - 2 * spread;
		first = first > brim->bytes / 3 ? first : brim->bytes / 3;
		last = brim->bytes + 3 * spread;
		if (first < *low || cap < *low)
			*low = fmin(first, cap);
		if (last > *high && cap > *high)
			*high = fmin(last, cap);
	}
	*low = fmin(*low, *high);
}

/* Cells grow away from the empty queue, and shrink again towards the range where drops begin. */
static void lay_grid(struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
		     double fineness)
{
	double packet = buffer->rates.bytes_per_s / buffer->rates.packets_per_s;
	double growth = pow(2.5, 1 / fineness) - 1, largest = 0, low, high, x = 0;
	struct pwfq_grid *grid = &buffer->grid;
	bool reached;

	drop_range(buffer, traffic, &low, &high);
	reached = low < buffer->limits.ceiling_bytes;
	grid->edge[0] = 0;
	grid->n_cells = 1;
	while (x < high * (1 - 1e-9) && grid->n_cells < PWFQ_MAX_CELLS - 1) {
		double goal = x < low * (1 - 1e-9) ? low : high;
		double width = fmax(growth * x, packet / fineness);
		double near = fmax(0.3 * x / fineness, packet / fineness);

		if (reached && high < 1.2 * low)
			near = fmax(0.08 * low / fineness, packet / fineness);
		width = fmin(width, fmax(0.3 * high, packet) / fineness);
		if (reached)
			width = fmin(width, fmax(near, (low - x) * growth / (1 + growth)));
		x = x + 1.4 * width > goal ? goal : x + width;
		grid->edge[grid->n_cells++] = x;
	}
	/* The last cell holds the overshoot of the last packet admitted. */
	for (size_t i = 0; i < traffic->n_marks; i++)
		largest = fmax(largest, traffic->marks[i].bytes);
	grid->edge[grid->n_cells++] = x + fmax(largest, 1e-3 * x);
}

/* A train gets in until it has filled the queue, and from then on as fast as the queue drains. */
static struct pwfq_admission admit_train(const struct pwfq_buffer *buffer,
					 const struct pwfq_mark *mark, size_t cell)
{
	const struct pwfq_grid *grid = &buffer->grid;
	double limit = buffer->limits.packets, own = fmin(1, mark->packets / limit);
	double usual = buffer->rates.bytes_per_s / buffer->rates.packets_per_s;
	double size = usual + own * (mark->bytes - usual);
	double full = fmin(limit * size, byte_brim(buffer, mark->bytes));
	double drained = fmin(1, buffer->drain_bytes_per_s * mark->spacing_s / mark->bytes);
	struct pwfq_admission admission = { .step_bytes = (1 - drained) * mark->bytes };
	double low = grid->edge[cell ? cell - 1 : 0], high = fmin(grid->edge[cell], full);

	admission.chance = cell + 1 < grid->n_cells ? share_below(grid, cell, full) : 0;
	for (int i = 0; i < ROOM_SAMPLES; i++) {
		double space = full - (low + (i + 0.5) * (high - low) / ROOM_SAMPLES);
		double fitting = space / admission.step_bytes + (cell ? 0.5 : 1);

		admission.rising += fmax(1, fmin(fitting, mark->packets)) / ROOM_SAMPLES;
	}
	admission.packets = admission.rising + drained * (mark->packets - admission.rising);
	return admission;
}

static struct pwfq_admission admit(const struct pwfq_buffer *buffer, const struct pwfq_mark *mark,
				   size_t cell)
{
	struct pwfq_admission admission = { .chance = mark->packets, .packets = 1, .rising = 1 };

	if (mark->packets > 1)
		return admit_train(buffer, mark, cell);
	admission.room = buffer->room + cell * buffer->n_states;
	if (isfinite(buffer->limits.bytes))
		admission.chance *= share_below(&buffer->grid, cell,
						byte_brim(buffer, mark->bytes));
	return admission;
}

bool pwfq_buffer_init(struct pwfq_buffer *buffer, const struct pwfq_traffic *traffic,
		      const struct pwfq_limits *limits, double drain_bytes_per_s, double fineness)
{
	size_t n = traffic->n_states;

	*buffer = (struct pwfq_buffer){
		.limits = *limits,
		.rates = pwfq_traffic_rates(traffic),
		.drain_bytes_per_s = drain_bytes_per_s,
		.n_states = n,
		.brims = calloc(n, sizeof(*buffer->brims)),
		.room = pwfq_doubles(PWFQ_MAX_CELLS * n),
		.admissions = calloc(PWFQ_MAX_CELLS * traffic->n_marks,
				     sizeof(*buffer->admissions)),
	};
	if (!buffer->brims || !buffer->room || !buffer->admissions)
		return false;
	for (size_t i = 0; i < n; i++)
		buffer->brims[i] = (struct pwfq_brim){ .bytes = INFINITY, .packet_bytes = 1 };
	if (isfinite(limits->packets) && !find_brims(buffer, traffic))
		return false;
	lay_grid(buffer, traffic, fineness);
	for (size_t cell = 0; cell < buffer->grid.n_cells; cell++) {
		for (size_t i = 0; i < n; i++)
			buffer->room[cell * n + i] = room_in(&buffer->grid, cell,
							     &buffer->brims[i]);
		for (size_t k = 0; k < traffic->n_marks; k++) {
			struct pwfq_admission *admission =
				&buffer->admissions[cell * traffic->n_marks + k];

			*admission = admit(buffer, &traffic->marks[k], cell);
			admission->chance *= 1 - limits->crowded;
		}
	}
	return true;
}

void pwfq_buffer_release(struct pwfq_buffer *buffer)
{
	free(buffer->brims);
	free(buffer->room);
	free(buffer->admissions);
}

double pwfq_buffer_full(const struct pwfq_buffer *buffer, size_t cell, size_t state)
{
	struct pwfq_mark usual = { 1, buffer->rates.bytes_per_s / buffer->rates.packets_per_s, 0 };
	struct pwfq_admission admission = admit(buffer, &usual, cell);

	return 1 - pwfq_admission_chance(&admission, state);
}
