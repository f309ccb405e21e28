/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Questions that these solvers ask of a scenario. */
#ifndef PWFQ_SOLVE_TRAITS_H
#define PWFQ_SOLVE_TRAITS_H

#include "solve/solver.h"
#include "source/source.h"

static inline bool pwfq_link_fades(const struct pwfq_link *link)
{
	return link->frame_s > 0;
}

static inline bool pwfq_size_is_exponential(const struct pwfq_size *size,
					    const struct pwfq_link *link)
{
	return size->kind == PWFQ_SIZE_EXP && size->n == 1 && pwfq_link_is_bare(link);
}

bool pwfq_class_has(const struct pwfq_class *cls, enum pwfq_source_kind kind);
/* Its mean packet on the wire of @link, which may be NULL; 0 for an idle class. */
double pwfq_class_packet_bytes(const struct pwfq_class *cls, const struct pwfq_link *link);
/* Its law of size; just the mean, where its sources bring their own sizes. */
struct pwfq_size pwfq_class_sizes(const struct pwfq_class *cls);
/* The longest of those on the wire. An exponential size counts as @means times its mean. */
double pwfq_class_longest_bytes(const struct pwfq_class *cls, const struct pwfq_link *link,
				double means);
/* The most packets of the mean size that any limit lets it hold; INFINITY if none does. */
double pwfq_class_room(const struct pwfq_class *cls, const struct pwfq_link *link);
/*
 * The mean size of the packets in its full queue over that of all its packets, when it is served at
 * @rate_bps. It is above 1 for on-off sources, where a short packet comes close behind the last and
 * so seldom finds a place free.
 */
double pwfq_full_size_ratio(const struct pwfq_class *cls, const struct pwfq_link *link,
			    double rate_bps);
/* The share of its packets that it then loses, if it loses @byte_loss of its bytes. */
double pwfq_full_packet_loss(const struct pwfq_class *cls, const struct pwfq_link *link,
			     double rate_bps, double byte_loss);
/* What all classes offer, as a share of the link's capacity. */
double pwfq_offered_load(const struct pwfq_scenario *scenario);
/* Its one class that is not idle, the first if all are, or NULL if there are several. */
const struct pwfq_class *pwfq_lone_class(const struct pwfq_scenario *scenario);
/* PWFQ_UNSTABLE if that class has no limit and overloads the link. */
enum pwfq_status pwfq_require_stable(struct pwfq_context *ctx,
				     const struct pwfq_scenario *scenario);

#endif
