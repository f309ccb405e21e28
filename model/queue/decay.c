// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The tail falls as exp(-x / d) for the least length d at which the expectation of exp(work / d)
 * does not grow (Cramer and Lundberg). It does not just when the negative of the tilted generator
 * is an M-matrix, whose inverse has positive row sums.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/dense.h"
#include "numeric/simd.h"
#include "queue/decay.h"

/* The search ends within this factor. */
#define PRECISION 1.12

static void tilt_generator(const struct pwfq_queue *queue, double length_bytes, const double *share,
			   double *system)
{
	const struct pwfq_traffic *traffic = queue->traffic;
	const struct pwfq_service *service = &queue->service;
	size_t services = service->n, n = traffic->n_states * services;

	memset(system, 0, n * n * sizeof(*system));
	for (size_t i = 0; i < n; i++) {
		size_t e = i % services;

		for (size_t f = 0; services > 1 && f < services; f++)
			system[i * n + i - e + f] -= service->busy[e * services + f];
		system[i * (n + 1)] += service->bytes_per_s[e] / length_bytes;
	}
	for (const struct pwfq_move *move = traffic->moves;
	     move < traffic->moves + traffic->n_moves; move++) {
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double bytes = pwfq_mark_bytes(mark) * (1 - queue->limits.crowded);
		double sure_s = pwfq_sure_s(queue, mark, move->to);
		double credit = fmin(bytes, sure_s * service->mean_bytes_per_s);
		double growth = exp(fmin((bytes - credit) / length_bytes, 100));
		double rate = move->per_s / share[move->from];
		double slowing = move->per_s / share[move->to] * credit / service->mean_bytes_per_s;

		for (size_t e = 0; e < services; e++) {
			size_t from = move->from * services + e, to = move->to * services + e;

			system[from * (n + 1)] += rate;
			system[from * n + to] -= rate * growth;
			system[to * (n + 1)] -= slowing * service->bytes_per_s[e] / length_bytes;
		}
	}
}

bool pwfq_decay_length(const struct pwfq_queue *queue, double most_bytes, double *length_bytes)
{
	size_t n = queue->traffic->n_states * queue->service.n;
	struct pwfq_rates rates = pwfq_traffic_rates(queue->traffic);
	double low = rates.bytes_per_s / rates.packets_per_s / 4, trial = most_bytes;
	double *system = pwfq_doubles(n * n + n), *share = system + n * n;
	bool ok = system;

	*length_bytes = INFINITY;
	if (ok)
		pwfq_traffic_shares(queue->traffic, share);
	while (ok && low * PRECISION < fmin(*length_bytes, most_bytes)) {
		bool falls = true;

		tilt_generator(queue, trial, share, system);
		ok = pwfq_invert(n, system);
		for (size_t i = 0; i < n; i++)
			falls &= pwfq_sum(n, system + i * n) > 0;
		*(falls ? length_bytes : &low) = trial;
		trial = sqrt(low * *length_bytes);
	}
	free(system);
	return ok;
}
