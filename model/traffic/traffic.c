// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/gth.h"
#include "traffic/traffic.h"

struct pwfq_traffic *pwfq_traffic_new(size_t n_states, size_t n_marks, size_t n_moves)
{
	struct pwfq_traffic *traffic = calloc(
		1, sizeof(*traffic) + n_states * sizeof(struct pwfq_state) +
			   n_marks * sizeof(struct pwfq_mark) + n_moves * sizeof(struct pwfq_move));

	if (!traffic)
		return NULL;
	traffic->n_states = n_states;
	traffic->n_marks = n_marks;
	traffic->n_moves = n_moves;
	traffic->states = (struct pwfq_state *)(traffic + 1);
	traffic->marks = (struct pwfq_mark *)(traffic->states + n_states);
	traffic->moves = (struct pwfq_move *)(traffic->marks + n_marks);
	return traffic;
}

struct pwfq_traffic *pwfq_traffic_copy(const struct pwfq_traffic *traffic)
{
	struct pwfq_traffic *copy = pwfq_traffic_new(traffic->n_states, traffic->n_marks,
						     traffic->n_moves);

	if (!copy)
		return NULL;
	memcpy(copy->states, traffic->states, traffic->n_states * sizeof(*copy->states));
	memcpy(copy->marks, traffic->marks, traffic->n_marks * sizeof(*copy->marks));
	memcpy(copy->moves, traffic->moves, traffic->n_moves * sizeof(*copy->moves));
	return copy;
}

void pwfq_traffic_free(struct pwfq_traffic *traffic)
{
	free(traffic);
}

struct pwfq_traffic *pwfq_traffic_from_table(size_t n_states, size_t n_marks, const double *table)
{
	size_t entries = n_states * n_states * n_marks, n_moves = 0;
	struct pwfq_traffic *traffic;
	struct pwfq_move *move;

	for (size_t i = 0; i < entries; i++)
		n_moves += table[i] != 0;
	traffic = pwfq_traffic_new(n_states, n_marks, n_moves);
	if (!traffic)
		return NULL;
	move = traffic->moves;
	for (uint32_t from = 0; from < n_states; from++)
		for (uint32_t to = 0; to < n_states; to++)
			for (uint32_t mark = 0; mark < n_marks; mark++, table++)
				if (*table != 0)
					*move++ = (struct pwfq_move){ .from = from,
								      .to = to,
								      .mark = mark,
								      .per_s = *table };
	return traffic;
}

bool pwfq_traffic_settle(struct pwfq_traffic *traffic)
{
	struct pwfq_move *move, *end = traffic->moves + traffic->n_moves;
	size_t n = traffic->n_states;
	double *chain = pwfq_doubles(n * n + 2 * n), *total, *visits, time_s = 0;

	if (!chain)
		return false;
	total = chain + n * n;
	visits = total + n;
	for (move = traffic->moves; move < end; move++)
		total[move->from] += move->per_s;
	for (move = traffic->moves; move < end; move++) {
		move->per_s /= total[move->from];
		chain[move->from * n + move->to] += move->per_s;
	}
	pwfq_gth(n, chain, visits);
	for (move = traffic->moves; move < end; move++) {
		move->per_s *= visits[move->from];
		time_s += move->per_s * (traffic->states[move->from].gap_s +
					 pwfq_mark_span_s(&traffic->marks[move->mark]));
	}
	for (move = traffic->moves; move < end; move++)
		move->per_s /= time_s;
	free(chain);
	return true;
}

struct pwfq_rates pwfq_traffic_rates(const struct pwfq_traffic *traffic)
{
	struct pwfq_rates rates = { 0 };

	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_move *move = &traffic->moves[i];
		const struct pwfq_mark *mark = &traffic->marks[move->mark];

		rates.moves_per_s += move->per_s;
		rates.packets_per_s += move->per_s * mark->packets;
		rates.bytes_per_s += move->per_s * pwfq_mark_bytes(mark);
		rates.residual_bytes += move->per_s * pwfq_mark_bytes(mark) * mark->bytes / 2;
	}
	rates.residual_bytes /= rates.bytes_per_s;
	return rates;
}

void pwfq_traffic_shares(const struct pwfq_traffic *traffic, double *share)
{
	memset(share, 0, traffic->n_states * sizeof(*share));
	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_move *move = &traffic->moves[i];

		share[move->to] += move->per_s * (pwfq_mark_span_s(&traffic->marks[move->mark]) +
						  traffic->states[move->to].gap_s);
	}
}

void pwfq_traffic_streams(const struct pwfq_traffic *traffic, const double *share,
			  struct pwfq_streams *streams)
{
	memset(streams, 0, traffic->n_states * sizeof(*streams));
	for (size_t i = 0; i < traffic->n_moves; i++) {
		const struct pwfq_move *move = &traffic->moves[i];
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double per_s;

		if (!pwfq_mark_is_even(mark))
			continue;
		per_s = move->per_s / share[move->to];
		streams[move->to].count += per_s * mark->period_s;
		streams[move->to].packets_per_s += per_s;
		streams[move->to].bytes_per_s += per_s * mark->bytes;
	}
}

void pwfq_traffic_hasten(struct pwfq_traffic *traffic, double speed)
{
	for (size_t i = 0; i < traffic->n_states; i++) {
		traffic->states[i].gap_s /= speed;
		traffic->states[i].floor_s /= speed;
	}
	for (size_t i = 0; i < traffic->n_marks; i++) {
		traffic->marks[i].spacing_s /= speed;
		traffic->marks[i].period_s /= speed;
	}
	for (size_t i = 0; i < traffic->n_moves; i++)
		traffic->moves[i].per_s *= speed;
}
