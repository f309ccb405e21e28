// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "traffic/fitted.h"

struct pwfq_fitted *pwfq_fitted_new(struct pwfq_traffic *traffic, size_t packets)
{
	struct pwfq_fitted *fitted = calloc(1, sizeof(*fitted) + traffic->n_moves * sizeof(double));

	if (!fitted) {
		pwfq_traffic_free(traffic);
		return NULL;
	}
	atomic_init(&fitted->references, 1);
	atomic_init(&fitted->sampled, NULL);
	fitted->packets = packets;
	fitted->traffic = traffic;
	for (size_t m = 0; m < traffic->n_moves; m++)
		fitted->weights[m] = traffic->moves[m].per_s;
	if (pwfq_traffic_settle(traffic))
		return fitted;
	pwfq_traffic_free(traffic);
	free(fitted);
	return NULL;
}

struct pwfq_fitted *pwfq_fitted_round(struct pwfq_traffic *traffic, size_t packets)
{
	double total[PWFQ_FITTED_STATES] = { 0 };
	struct pwfq_move *move, *end = traffic->moves + traffic->n_moves;

	for (move = traffic->moves; move < end; move++)
		total[move->from] += move->per_s;
	for (move = traffic->moves; move < end; move++)
		move->per_s = fmax(1,
				   floor(move->per_s / total[move->from] * PWFQ_FITTED_WEIGHT_SUM));
	return pwfq_fitted_new(traffic, packets);
}

struct pwfq_fitted *pwfq_fitted_ref(struct pwfq_fitted *fitted)
{
	if (fitted)
		atomic_fetch_add(&fitted->references, 1);
	return fitted;
}

void pwfq_fitted_free(struct pwfq_fitted *fitted)
{
	while (fitted && atomic_fetch_sub(&fitted->references, 1) == 1) {
		struct pwfq_fitted *sampled = atomic_load(&fitted->sampled);

		pwfq_traffic_free(fitted->traffic);
		free(fitted);
		fitted = sampled;
	}
}

struct pwfq_fitted_summary pwfq_fitted_summary(const struct pwfq_fitted *fitted)
{
	struct pwfq_rates rates = pwfq_traffic_rates(fitted->traffic);

	return (struct pwfq_fitted_summary){
		.packets = fitted->packets,
		.states = fitted->traffic->n_states,
		.rate_pps = rates.packets_per_s,
		.size_mean = rates.bytes_per_s / rates.packets_per_s,
	};
}
