// SPDX-License-Identifier: GPL-2.0-or-later
#include "solve/roles.h"

bool pwfq_class_is_active(const struct pwfq_class *cls)
{
	return cls->backlogged || pwfq_class_rate_pps(cls) > 0;
}

bool pwfq_class_is_served(const struct pwfq_scenario *scenario, size_t index)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].backlogged &&
		    scenario->classes[i].prio < scenario->classes[index].prio)
			return false;
	return pwfq_class_is_active(&scenario->classes[index]);
}

bool pwfq_class_is_unlimited(const struct pwfq_link *link, const struct pwfq_class *cls)
{
	return !cls->limit && !cls->limit_bytes && !link->limit && !link->limit_bytes &&
	       !cls->backlogged && pwfq_class_is_active(cls);
}

enum pwfq_status pwfq_class_unstable(struct pwfq_context *ctx, const struct pwfq_class *cls)
{
	return pwfq_fail(ctx, PWFQ_UNSTABLE,
			 "class %s has no limit and is offered more than the link can give it",
			 cls->name);
}

enum pwfq_status pwfq_check_starved(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (pwfq_class_is_unlimited(&scenario->link, &scenario->classes[i]) &&
		    !pwfq_class_is_served(scenario, i))
			return pwfq_class_unstable(ctx, &scenario->classes[i]);
	return PWFQ_OK;
}

void pwfq_report_unserved(const struct pwfq_scenario *scenario, struct pwfq_result *result)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];
		struct pwfq_figures *figures = &result->classes[i].value;

		figures->throughput_pps = figures->throughput_bps = 0;
		if (!pwfq_class_is_active(cls)) {
			figures->queue_mean = 0;
		} else if (!cls->backlogged) {
			figures->loss = 1;
			figures->queue_mean = cls->limit;
		}
	}
}
