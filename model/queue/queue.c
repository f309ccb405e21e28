// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/context.h"
#include "numeric/ctmc.h"
#include "numeric/dense.h"
#include "numeric/simd.h"
#include "queue/queue.h"

#define MAX_STATES PWFQ_CTMC_MAX_STATES
/* The part of the variance of the service in a gap that full netting would hide. */
#define HIDDEN_VARIANCE 0.45
/* Twice Siegmund's constant for the overshoot of a Gaussian random walk. */
#define SPARE_DAMPING 1.17

struct pwfq_queue pwfq_queue_constant(const struct pwfq_traffic *traffic, const double *bytes_per_s,
				      double ceiling_bytes)
{
	return (struct pwfq_queue){
		.traffic = traffic,
		.server = { .n = 1, .bytes_per_s = bytes_per_s, .mean_bytes_per_s = *bytes_per_s },
		.limits = { .packets = INFINITY,
			    .bytes = INFINITY,
			    .ceiling_bytes = ceiling_bytes },
		.pacing = PWFQ_PACE_BY_NETTING,
		.fineness = 1,
	};
}

/* The moves into one state that have a fixed time, on average. */
struct fixed_time {
	double seconds, bytes;
};

static struct fixed_time fixed_time_of(const struct pwfq_netting *netting, size_t state)
{
	const struct pwfq_traffic *traffic = netting->queue->traffic;
	struct fixed_time sum = { 0 };
	double per_s = 0;

	for (const struct pwfq_move *move = traffic->moves;
	     move < traffic->moves + traffic->n_moves; move++) {
		const struct pwfq_mark *mark = &traffic->marks[move->mark];

		if (move->to != state || !(pwfq_fixed_s(netting, mark, state) > 0))
			continue;
		per_s += move->per_s;
		sum.seconds += move->per_s * pwfq_fixed_s(netting, mark, state);
		sum.bytes += move->per_s * pwfq_mark_bytes(mark);
	}
	if (!(per_s > 0))
		return sum;
	return (struct fixed_time){ .seconds = sum.seconds / per_s, .bytes = sum.bytes / per_s };
}

/*
 * Where the server spends a time of @fixed_s, by the state that it starts in. The service over that
 * time is random, and an outlook has only that state to go by. It has the right variance if a mode
 * that decays at rate q is damped by (1 + qt / 2)^-1/2, which three resolvents approximate.
 */
static bool find_occupation(const struct pwfq_server *server, double fixed_s, double *occupation)
{
	static const struct {
		double weight, lag;
	} terms[] = { { .weight = 0.5, .lag = 0.42 },
		      { .weight = 0.35, .lag = 0.1 },
		      { .weight = 0.15, .lag = 0.006 } };
	double resolvent[MAX_STATES * MAX_STATES];
	size_t n = server->n;

	memset(occupation, 0, n * n * sizeof(*occupation));
	for (size_t k = 0; k < ARRAY_SIZE(terms); k++) {
		if (!pwfq_resolvent(n, server->busy, terms[k].lag * fixed_s, resolvent))
			return false;
		pwfq_axpy(n * n, terms[k].weight, resolvent, occupation);
	}
	return true;
}

/*
 * Netting all of the expected service would hide how it varies from one gap to the next. So a part
 * of the packet is left as a jump, whose variance stands for that. As in Siegmund's corrected
 * diffusion, it counts for less the more standard deviations the service has to spare.
 */
static double part_netted(size_t n, const double *occupation, const double *drained, size_t e,
			  double bytes)
{
	double mean = pwfq_dot(n, occupation + e * n, drained), variance = 0, spare, jump;

	for (size_t f = 0; f < n; f++)
		variance += occupation[e * n + f] * pow(drained[f] - mean, 2);
	if (!(variance > 0 && drained[e] > 0))
		return 1;
	spare = fmax(mean - bytes, 0) / sqrt(variance);
	jump = sqrt(pow(fmax(bytes - drained[e], 0), 2) +
		    HIDDEN_VARIANCE * variance * exp(-SPARE_DAMPING * spare));
	return fmax(bytes - jump, 0) / fmin(bytes, drained[e]);
}

/* Credit is repaid wherever the server goes in the fixed time, in proportion to its rate there. */
static bool look_ahead(const struct pwfq_server *server, struct fixed_time fixed,
		       struct pwfq_outlook *outlooks)
{
	double occupation[MAX_STATES * MAX_STATES], share[MAX_STATES], drained[MAX_STATES];
	double credit[MAX_STATES], slowing[MAX_STATES] = { 0 };
	size_t n = server->n;

	if (!find_occupation(server, fixed.seconds, occupation))
		return false;
	pwfq_ctmc_shares(n, server->busy, share);
	for (size_t e = 0; e < n; e++) {
		outlooks[e].bytes_per_s =
			fmax(0, pwfq_dot(n, occupation + e * n, server->bytes_per_s));
		drained[e] = fixed.seconds * outlooks[e].bytes_per_s;
	}
	for (size_t e = 0; e < n; e++) {
		outlooks[e].netted = part_netted(n, occupation, drained, e, fixed.bytes);
		credit[e] = outlooks[e].netted * fmin(drained[e], fixed.bytes);
		if (credit[e] > 0)
			pwfq_axpy(n, share[e] * credit[e] / drained[e], occupation + e * n,
				  slowing);
	}
	for (size_t e = 0; e < n; e++)
		outlooks[e].repayment = credit[e] > 0 ? fmin(slowing[e] / share[e], 1) *
								server->bytes_per_s[e] *
								fixed.seconds / credit[e] :
							0;
	return true;
}

bool pwfq_netting_update(struct pwfq_netting *netting)
{
	const struct pwfq_queue *queue = netting->queue;
	/* A stream's use of the server is exact if it is netted at the rate of the moment. */
	bool looks_ahead = netting->layers > 1 && queue->pacing == PWFQ_PACE_BY_NETTING;

	for (size_t i = 0; i < queue->traffic->n_states; i++) {
		struct pwfq_outlook *outlooks = netting->outlooks + i * netting->layers;
		struct fixed_time fixed = looks_ahead ? fixed_time_of(netting, i) :
							(struct fixed_time){ 0 };

		for (size_t e = 0; e < netting->layers; e++)
			outlooks[e] =
				(struct pwfq_outlook){ .bytes_per_s = queue->server.bytes_per_s[e],
						       .netted = 1,
						       .repayment = 1 };
		if (fixed.seconds > 0 && !look_ahead(&queue->server, fixed, outlooks))
			return false;
	}
	return true;
}

bool pwfq_netting_init(struct pwfq_netting *netting, const struct pwfq_queue *queue)
{
	const struct pwfq_traffic *traffic = queue->traffic;
	double bytes_per_s = pwfq_traffic_rates(traffic).bytes_per_s;

	*netting = (struct pwfq_netting){
		.queue = queue,
		.layers = queue->server.refusal ? queue->server.n : 1,
		.share = pwfq_doubles(traffic->n_states),
		.streams = calloc(traffic->n_states, sizeof(*netting->streams)),
		.outlooks = calloc(traffic->n_states * queue->server.n, sizeof(*netting->outlooks)),
	};
	if (!netting->share || !netting->streams || !netting->outlooks)
		return false;
	pwfq_traffic_shares(traffic, netting->share);
	pwfq_traffic_streams(traffic, netting->share, netting->streams);
	for (const struct pwfq_move *move = traffic->moves;
	     move < traffic->moves + traffic->n_moves; move++) {
		const struct pwfq_mark *mark = &traffic->marks[move->mark];
		double fixed_s = pwfq_fixed_s(netting, mark, move->to);
		double cycle_s = pwfq_mark_span_s(mark) + traffic->states[move->to].gap_s;

		netting->periodic_share += move->per_s * pwfq_mark_bytes(mark) / bytes_per_s *
					   (pwfq_mark_is_even(mark) ? 1 : fixed_s / cycle_s);
	}
	if (netting->periodic_share > 0)
		netting->layers = queue->server.n;
	return pwfq_netting_update(netting);
}

void pwfq_netting_release(struct pwfq_netting *netting)
{
	free(netting->share);
	free(netting->streams);
	free(netting->outlooks);
}
