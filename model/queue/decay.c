// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/decay.h"
#include "numeric/dense.h"
#include "queue/decay.h"

/* The length only says where a grid may end, so it can be rough. */
#define TOLERANCE 0.11
#define SHORTEST_PACKETS 0.25
/* Keeps exp() finite. */
#define MAX_EXPONENT 100

struct tilt {
	const struct pwfq_netting *netting;
	double *matrix;
};

static void subtract_move(const struct tilt *tilt, const struct pwfq_move *move, double per_byte)
{
	const struct pwfq_netting *netting = tilt->netting;
	const struct pwfq_queue *queue = netting->queue;
	const struct pwfq_mark *mark = &queue->traffic->marks[move->mark];
	size_t services = queue->server.n, n = queue->traffic->n_states * services;
	double rate = move->per_s / netting->share[move->from], growth = 1, repaid = 0;

	for (size_t e = 0; e < services; e++) {
		size_t from = move->from * services + e, to = move->to * services + e;

		if (e < netting->layers) {
			double credit = pwfq_credit_bytes(netting, mark, move->to, e);
			double jump = pwfq_mark_bytes(mark) - credit;

			growth = 1 + pwfq_room_left(queue, e) *
					     (exp(fmin(jump * per_byte, MAX_EXPONENT)) - 1);
			repaid = move->per_s / netting->share[move->to] * credit *
				 pwfq_room_left(queue, e) * pwfq_repayment(netting, move->to, e);
		}
		tilt->matrix[from * (n + 1)] += rate;
		tilt->matrix[from * n + to] -= rate * growth;
		tilt->matrix[to * (n + 1)] -= repaid * per_byte;
	}
}

/* Builds the negative of the generator, with each path weighted by exp(@per_byte work). */
static bool is_stable(void *model, double per_byte)
{
	const struct tilt *tilt = model;
	const struct pwfq_traffic *traffic = tilt->netting->queue->traffic;
	const struct pwfq_server *server = &tilt->netting->queue->server;
	size_t services = server->n, n = traffic->n_states * services;

	memset(tilt->matrix, 0, n * n * sizeof(double));
	for (size_t i = 0; i < n; i++) {
		size_t e = i % services;

		for (size_t f = 0; services > 1 && f < services; f++)
			tilt->matrix[i * n + i - e + f] -= server->busy[e * services + f];
		tilt->matrix[i * (n + 1)] += server->bytes_per_s[e] * per_byte;
	}
	for (size_t m = 0; m < traffic->n_moves; m++)
		subtract_move(tilt, &traffic->moves[m], per_byte);
	return pwfq_is_m_matrix(n, tilt->matrix);
}

bool pwfq_decay_length(const struct pwfq_netting *netting, double most_bytes, double *length_bytes)
{
	const struct pwfq_queue *queue = netting->queue;
	size_t n = queue->traffic->n_states * queue->server.n;
	struct pwfq_rates rates = pwfq_traffic_rates(queue->traffic);
	struct tilt tilt = { .netting = netting, .matrix = pwfq_doubles(n * n) };
	struct pwfq_decay_search search = {
		.is_stable = is_stable,
		.model = &tilt,
		.least = 1 / most_bytes,
		.most = rates.packets_per_s / rates.bytes_per_s / SHORTEST_PACKETS,
		.tolerance = TOLERANCE,
		.often_none = true,
	};

	if (!tilt.matrix)
		return false;
	*length_bytes = most_bytes > 0 ? 1 / pwfq_decay_rate(&search) : INFINITY;
	free(tilt.matrix);
	return true;
}
