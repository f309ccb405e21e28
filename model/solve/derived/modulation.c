// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "numeric/simd.h"
#include "solve/derived/modulation.h"
#include "solve/hap/hap.h"
#include "source/source.h"

bool pwfq_source_is_modulated(const struct pwfq_source *source)
{
	return source->kind == PWFQ_SOURCE_SELFSIMILAR || source->kind == PWFQ_SOURCE_HAP ||
	       source->kind == PWFQ_SOURCE_MMPP || source->kind == PWFQ_SOURCE_ONOFF;
}

/*
 * The live flows are Poisson in number, whatever their law of life. The autocorrelation has no
 * integral; the mean life gives the right rate of change.
 */
static struct pwfq_modulation of_flows(const struct pwfq_selfsimilar *flows, double speed)
{
	double shape = 3 - 2 * flows->hurst, life_s = flows->flow_min_s * shape / (shape - 1);

	return (struct pwfq_modulation){
		.pps = pwfq_law_poisson(flows->flows_per_s * life_s, speed * flows->flow_pps),
		.memory_s = life_s / speed,
		.gap_scv = 1,
	};
}

static struct pwfq_modulation of_onoff(const struct pwfq_onoff *onoff, double speed, double bytes)
{
	double p_on = onoff->on_mean_s / (onoff->on_mean_s + onoff->off_mean_s);

	return (struct pwfq_modulation){
		.pps = pwfq_law_binomial(onoff->count, p_on, speed * onoff->peak_bps / (8 * bytes)),
		.memory_s = p_on * onoff->off_mean_s / speed,
	};
}

enum pwfq_status pwfq_modulation_of(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    const struct pwfq_source *source, const struct pwfq_link *link,
				    struct pwfq_modulation *modulation)
{
	struct pwfq_class alone = { .n_sources = 1, .sources = (struct pwfq_source *)source };
	double speed = pwfq_source_speed(source), packets = pwfq_exchange_of(source).mean;
	double packet_s = 8 * pwfq_size_mean(&cls->size, link) / link->rate_bps;
	enum pwfq_status status;

	if (source->kind == PWFQ_SOURCE_SELFSIMILAR) {
		*modulation = of_flows(&source->selfsimilar, speed);
		return PWFQ_OK;
	}
	if (source->kind == PWFQ_SOURCE_ONOFF) {
		*modulation = of_onoff(&source->onoff, speed, pwfq_size_mean(&cls->size, NULL));
		return PWFQ_OK;
	}
	status = pwfq_mmpp_rates(ctx, &alone, &modulation->pps, &modulation->memory_s);
	if (status)
		return status;
	pwfq_scale(modulation->pps.n, packets, modulation->pps.rate);
	modulation->gap_scv = 1 + pwfq_exchange_close_pairs(source, packet_s) / packets;
	return PWFQ_OK;
}
