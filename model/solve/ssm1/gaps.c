// SPDX-License-Identifier: GPL-2.0-or-later
/* The times between packets, as the papers derive them. */
#include <math.h>

#include "solve/hap/hap.h"
#include "solve/ssm1/gaps.h"
#include "source/source.h"

/*
 * Iftikhar, Singh, Landfeldt and Caglar, section III. Of the flows alive at time 0, a mean of A
 * outlive t and B do not. None of them sends by t with chance exp(-old), and no flow that starts
 * meanwhile does with chance exp(-fresh). After a packet, at least one flow is alive.
 */
static struct pwfq_gap selfsimilar_gap(const struct pwfq_selfsimilar *flows, bool after_own,
				       double t)
{
	double shape = 3 - 2 * flows->hurst, least_s = flows->flow_min_s;
	double starts = flows->flows_per_s, alive = starts * least_s * shape / (shape - 1);
	double survives = t > least_s ? pow(least_s / t, shape) : 1;
	double a = t > least_s ? starts * t * survives / (shape - 1) : alive - starts * t;
	double b = alive - a, x = flows->flow_pps * t, silent = exp(-x), sent = -expm1(-x);
	/* A flow that ends at a uniform time stays silent with chance 1 - x @bend - @sent. */
	double bend = x > 1e-4 ? (silent - sent / x) / x : x / 3 - 0.5;
	double old = a * sent + b * (sent + x * bend), fresh = starts * t * sent;
	double d_old = starts * survives * x * bend + flows->flow_pps * (a * silent - b * bend);
	double d_fresh = starts * (sent + x * silent);
	double quiet = exp(-old - fresh) / (after_own ? -expm1(-alive) : 1);
	double p_longer = after_own ? -quiet * expm1(old - alive) : quiet;

	return (struct pwfq_gap){ p_longer, d_fresh * p_longer + d_old * quiet };
}

struct pwfq_gap pwfq_flows_gap(const struct pwfq_source *source, bool after_own, double gap_s)
{
	double speed = pwfq_source_speed(source), rate_pps = pwfq_source_rate_pps(source, NULL);
	struct pwfq_gap gap;

	if (source->kind == PWFQ_SOURCE_POISSON || rate_pps <= 0)
		return (struct pwfq_gap){ exp(-rate_pps * gap_s),
					  rate_pps * exp(-rate_pps * gap_s) };
	gap = selfsimilar_gap(&source->selfsimilar, after_own, speed * gap_s);
	gap.density *= speed;
	return gap;
}

/* Lin and Gerla's equation 2, over the rates of Solution 2: their equations 7 to 11. */
static enum pwfq_status hap_gap(struct pwfq_context *ctx, const struct pwfq_source *source,
				double gap_s, struct pwfq_gap *gap)
{
	struct pwfq_law law;
	enum pwfq_status status = pwfq_hap_settled_rates(ctx, source, &law);

	*gap = (struct pwfq_gap){ 0 };
	for (size_t i = 0; !status && i < law.n; i++) {
		double share = law.p[i] * law.rate[i] / pwfq_law_mean(&law);

		gap->p_longer += share * exp(-law.rate[i] * gap_s);
		gap->density += share * law.rate[i] * exp(-law.rate[i] * gap_s);
	}
	return status;
}

enum pwfq_status pwfq_source_gap(struct pwfq_context *ctx, const struct pwfq_source *source,
				 double gap_s, struct pwfq_gap *gap)
{
	enum pwfq_status status = pwfq_source_check(ctx, source);

	if (status)
		return status;
	if (!(gap_s >= 0 && isfinite(gap_s)))
		return pwfq_fail(ctx, PWFQ_INVALID, "the gap must be 0 s or more");
	if (source->kind == PWFQ_SOURCE_HAP)
		return hap_gap(ctx, source, gap_s, gap);
	if (source->kind != PWFQ_SOURCE_POISSON && source->kind != PWFQ_SOURCE_SELFSIMILAR)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "%s arrivals are not Poisson, self-similar or HAP",
				 pwfq_source_name(source));
	*gap = pwfq_flows_gap(source, true, gap_s);
	return PWFQ_OK;
}
