// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/dense.h"
#include "solve/fitted/reduce.h"
#include "solve/fitted/superpose.h"

#define SUM_STATES 64
/* Marks of a sum that differ by less than this are the same. */
#define SAME_MARK 0.08

/* The marks of a sum, and which of them each mark of its two terms becomes. */
struct catalogue {
	size_t n, *of[2];
	struct entry {
		struct pwfq_mark first;
		double per_s, packets_per_s, bytes_per_s, streams;
	} * entries;
};

static bool alike(double a, double b)
{
	return fabs(a - b) <= SAME_MARK * fmin(a, b);
}

static void enter_marks(struct catalogue *catalogue, const struct pwfq_traffic *term, size_t *of)
{
	for (size_t k = 0; k < term->n_marks; k++) {
		const struct pwfq_mark *mark = &term->marks[k];
		size_t i = 0;

		while (i < catalogue->n &&
		       !(alike(catalogue->entries[i].first.bytes, mark->bytes) &&
			 alike(catalogue->entries[i].first.packets, mark->packets) &&
			 alike(catalogue->entries[i].first.period_s, mark->period_s)))
			i++;
		if (i == catalogue->n)
			catalogue->entries[catalogue->n++].first = *mark;
		of[k] = i;
	}
	for (size_t m = 0; m < term->n_moves; m++) {
		const struct pwfq_move *move = &term->moves[m];
		struct entry *entry = &catalogue->entries[of[move->mark]];

		entry->per_s += move->per_s;
		entry->streams += move->per_s * term->marks[move->mark].period_s;
		entry->packets_per_s += move->per_s * term->marks[move->mark].packets;
		entry->bytes_per_s += move->per_s * pwfq_mark_bytes(&term->marks[move->mark]);
	}
}

/* The Kronecker sum, with every gap exponential and every train a batch. Streams stay even. */
static struct pwfq_traffic *multiply_out(const struct pwfq_traffic *const term[2],
					 const struct catalogue *catalogue)
{
	size_t counts[] = { term[0]->n_states, term[1]->n_states }, stride[] = { counts[1], 1 };
	size_t n = counts[0] * counts[1], marks = catalogue->n;
	double *table = pwfq_doubles(n * n * marks + 3 * n), *visits, *share[2];
	struct pwfq_traffic *sum;

	if (!table)
		return NULL;
	visits = table + n * n * marks;
	for (int t = 0; t < 2; t++) {
		share[t] = visits + (t + 1) * n;
		pwfq_traffic_shares(term[t], share[t]);
	}
	for (int t = 0; t < 2; t++) {
		for (size_t m = 0; m < term[t]->n_moves; m++) {
			const struct pwfq_move *move = &term[t]->moves[m];

			for (size_t other = 0; other < counts[!t]; other++) {
				size_t from = move->from * stride[t] + other * stride[!t];
				size_t to = move->to * stride[t] + other * stride[!t];
				double per_s = move->per_s * share[!t][other];

				table[(from * n + to) * marks + catalogue->of[t][move->mark]] +=
					per_s;
				visits[from] += per_s;
			}
		}
	}
	sum = pwfq_traffic_from_table(n, marks, table);
	for (size_t i = 0; sum && i < n; i++)
		sum->states[i].gap_s = share[0][i / counts[1]] * share[1][i % counts[1]] /
				       visits[i];
	for (size_t k = 0; sum && k < marks; k++) {
		const struct entry *entry = &catalogue->entries[k];

		sum->marks[k] = (struct pwfq_mark){ .packets = entry->first.packets,
						    .bytes = entry->first.bytes };
		if (entry->packets_per_s > 0)
			sum->marks[k] = (struct pwfq_mark){
				.packets = entry->packets_per_s / entry->per_s,
				.bytes = entry->bytes_per_s / entry->packets_per_s,
				.period_s = entry->streams / entry->per_s
			};
	}
	free(table);
	return sum;
}

static struct pwfq_traffic *superpose(const struct pwfq_traffic *a, const struct pwfq_traffic *b)
{
	size_t marks = a->n_marks + b->n_marks, *of = calloc(marks, sizeof(*of));
	struct catalogue catalogue = { .entries = calloc(marks, sizeof(struct entry)) };
	struct pwfq_traffic *sum = NULL;

	if (of && catalogue.entries) {
		catalogue.of[0] = of;
		catalogue.of[1] = of + a->n_marks;
		enter_marks(&catalogue, a, catalogue.of[0]);
		enter_marks(&catalogue, b, catalogue.of[1]);
		sum = multiply_out((const struct pwfq_traffic *[]){ a, b }, &catalogue);
	}
	free(of);
	free(catalogue.entries);
	return sum;
}

/* A term of a sum, with room left for one of @other states. It has to hold on any link. */
static struct pwfq_traffic *make_room(const struct pwfq_traffic *term, size_t other)
{
	static const struct pwfq_regime anywhere = { .drains = 6,
						     .low_load = 0.125,
						     .high_load = 0.87,
						     .depths = { 1000, 1000 },
						     .small_packets = 0.25,
						     .rounds = 10 };
	size_t states = fmax(sqrt(SUM_STATES), floor((double)SUM_STATES / other));

	if (term->n_states <= states)
		return pwfq_traffic_copy(term);
	return pwfq_traffic_reduce(term, NULL, states, PWFQ_PACE_BY_NETTING, &anywhere);
}

bool pwfq_traffic_add(struct pwfq_traffic **sum, const struct pwfq_traffic *part)
{
	struct pwfq_traffic *a, *b;

	if (!*sum) {
		*sum = pwfq_traffic_copy(part);
		return *sum;
	}
	a = make_room(*sum, part->n_states);
	b = make_room(part, (*sum)->n_states);
	pwfq_traffic_free(*sum);
	*sum = a && b ? superpose(a, b) : NULL;
	pwfq_traffic_free(a);
	pwfq_traffic_free(b);
	return *sum;
}
