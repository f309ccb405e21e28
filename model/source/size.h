/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Laws of packet size, and what a packet costs on a link. */
#ifndef PWFQ_SOURCE_SIZE_H
#define PWFQ_SOURCE_SIZE_H

#include "base/context.h"
#include "source/random.h"

/*
 * Reads "fixed 200", "exp 1000", "mix 64:7,1500:1", "hyperexp 100:9,5000:1", "erlang 1000 stages=4"
 * or "coxian 100:9,5000:1".
 */
enum pwfq_status pwfq_size_parse(struct pwfq_context *ctx, const char *text,
				 struct pwfq_size *size);
enum pwfq_status pwfq_size_check(struct pwfq_context *ctx, const struct pwfq_size *size);

/* True if a packet costs just its own length, so that an exponential size stays exponential. */
static inline bool pwfq_link_is_bare(const struct pwfq_link *link)
{
	return !link->overhead_bytes && !link->mpu_bytes && link->framing == PWFQ_LINK_PLAIN;
}

/* The rate, less what fading takes. */
static inline double pwfq_link_capacity_bps(const struct pwfq_link *link)
{
	return link->rate_bps * (link->frame_s > 0 ? link->p_working : 1);
}

/* The cost of a packet with the link's overhead, mpu and framing. A NULL @link adds nothing. */
double pwfq_wire_bytes(const struct pwfq_link *link, double bytes);
/* E[W^order] of that cost W, for an @order from 1 to 3. */
double pwfq_size_moment(const struct pwfq_size *size, const struct pwfq_link *link, int order);

static inline double pwfq_size_mean(const struct pwfq_size *size, const struct pwfq_link *link)
{
	return pwfq_size_moment(size, link, 1);
}

/* One size. An exponential one is not rounded to whole bytes. */
static inline double pwfq_size_draw(const struct pwfq_size *size, struct pwfq_random *random)
{
	size_t pick = size->n > 1 ? pwfq_random_pick(random, size->share, size->n, 1) : 0;
	double bytes = 0;

	if (size->kind == PWFQ_SIZE_MIX)
		return size->bytes[pick];
	for (size_t stage = size->kind == PWFQ_SIZE_EXP ? pick : 0; stage <= pick; stage++)
		bytes += size->bytes[stage] * pwfq_random_exp(random);
	return bytes;
}

#endif
