// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/roles.h"
#include "solve/traits.h"

bool pwfq_class_has(const struct pwfq_class *cls, enum pwfq_source_kind kind)
{
	for (size_t i = 0; i < cls->n_sources; i++)
		if (cls->sources[i].kind == kind)
			return true;
	return false;
}

double pwfq_class_packet_bytes(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	double rate_pps = pwfq_class_rate_pps(cls);

	return rate_pps > 0 ? pwfq_class_rate_bps(cls, link) / (8 * rate_pps) : 0;
}

struct pwfq_size pwfq_class_sizes(const struct pwfq_class *cls)
{
	if (cls->size.kind != PWFQ_SIZE_NONE)
		return cls->size;
	return (struct pwfq_size){
		.kind = PWFQ_SIZE_MIX,
		.n = 1,
		.bytes = { pwfq_class_packet_bytes(cls, NULL) },
		.share = { 1 },
	};
}

double pwfq_class_longest_bytes(const struct pwfq_class *cls, const struct pwfq_link *link,
				double means)
{
	struct pwfq_size size = pwfq_class_sizes(cls);
	double bytes = 0;

	for (size_t i = 0; i < size.n; i++)
		bytes = fmax(bytes, size.bytes[i]);
	return pwfq_wire_bytes(link, size.kind == PWFQ_SIZE_EXP ? means * bytes : bytes);
}

static double or_none(double limit)
{
	return limit > 0 ? limit : INFINITY;
}

double pwfq_class_room(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	double bytes = fmin(or_none(cls->limit_bytes), or_none(link->limit_bytes));
	double packets = fmin(or_none(cls->limit), or_none(link->limit));

	if (isinf(bytes))
		return packets;
	return fmin(packets, fmax(floor(bytes / pwfq_class_packet_bytes(cls, NULL)), 1));
}

double pwfq_offered_load(const struct pwfq_scenario *scenario)
{
	double offered_bps = 0;

	for (size_t i = 0; i < scenario->n_classes; i++)
		offered_bps += pwfq_class_rate_bps(&scenario->classes[i], &scenario->link);
	return offered_bps / pwfq_link_capacity_bps(&scenario->link);
}

const struct pwfq_class *pwfq_lone_class(const struct pwfq_scenario *scenario)
{
	const struct pwfq_class *lone = NULL;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (!pwfq_class_is_active(&scenario->classes[i]))
			continue;
		if (lone)
			return NULL;
		lone = &scenario->classes[i];
	}
	return lone ? lone : scenario->classes;
}

enum pwfq_status pwfq_require_stable(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	const struct pwfq_class *cls = pwfq_lone_class(scenario);

	if (pwfq_offered_load(scenario) >= 1 && pwfq_class_is_unlimited(&scenario->link, cls))
		return pwfq_class_unstable(ctx, cls);
	return PWFQ_OK;
}
