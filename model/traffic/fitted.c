// SPDX-License-Identifier: GPL-2.0-or-later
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

struct pwfq_fitted *pwfq_fitted_ref(struct pwfq_fitted *fitted)
{
	if (fitted)
		atomic_fetch_add(&fitted->references, 1);
	return fitted;
}

void pwfq_fitted_free(struct pwfq_fitted *fitted)
{
	if (fitted && atomic_fetch_sub(&fitted->references, 1) == 1) {
		pwfq_traffic_free(fitted->traffic);
		free(fitted);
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
