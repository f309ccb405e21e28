// SPDX-License-Identifier: GPL-2.0-or-later
/* Keeps each solver from the scenarios that have something which it does not model. */
#include "solve/solver.h"

static unsigned int queueing_features(const struct pwfq_queueing *queueing)
{
	unsigned int features = 0;

	if (queueing->sqm == PWFQ_ON)
		features |= PWFQ_FEATURE_FLOW_QUEUES | PWFQ_FEATURE_CODEL | PWFQ_FEATURE_SHARES;
	if (queueing->isolation > PWFQ_ISOLATE_NONE)
		features |= PWFQ_FEATURE_FLOW_QUEUES;
	if (queueing->codel == PWFQ_ON || queueing->ce_threshold_s > 0)
		features |= PWFQ_FEATURE_CODEL;
	if (queueing->share > 0)
		features |= PWFQ_FEATURE_SHARES;
	return features;
}

unsigned int pwfq_features_of(const struct pwfq_scenario *scenario)
{
	unsigned int features = queueing_features(&scenario->link.queueing);

	if (scenario->n_downstream)
		features |= PWFQ_FEATURE_CHAIN;
	if (scenario->link.fair == PWFQ_FAIR_FIFO)
		features |= PWFQ_FEATURE_FIFO;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		features |= queueing_features(&cls->queueing);
		if (pwfq_class_reacts(cls))
			features |= PWFQ_FEATURE_SENDERS;
		if (cls->ceil_bps > 0 || cls->ceil_share > 0)
			features |= PWFQ_FEATURE_CEILINGS;
		if (cls->size.kind == PWFQ_SIZE_COXIAN)
			features |= PWFQ_FEATURE_ERLANG;
	}
	return features;
}

enum pwfq_status pwfq_check_features(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     unsigned int modelled)
{
	static const struct {
		enum pwfq_feature feature;
		const char *refusal;
	} refusals[] = {
		{ PWFQ_FEATURE_CHAIN, "it solves one link, not a chain" },
		{ PWFQ_FEATURE_SENDERS, "it does not model senders that react" },
		{ PWFQ_FEATURE_FLOW_QUEUES, "it does not model flow queues" },
		{ PWFQ_FEATURE_CODEL, "it does not model CoDel" },
		{ PWFQ_FEATURE_SHARES, "it does not model a strict class's share" },
		{ PWFQ_FEATURE_CEILINGS, "it does not model ceilings" },
		{ PWFQ_FEATURE_FIFO, "it does not model FIFO between classes" },
		{ PWFQ_FEATURE_ERLANG, "it does not model Erlang sizes" },
	};
	unsigned int foreign = pwfq_features_of(scenario) & ~modelled;

	for (size_t i = 0; i < ARRAY_SIZE(refusals); i++)
		if (foreign & refusals[i].feature)
			return pwfq_fail(ctx, PWFQ_UNSUPPORTED, "%s", refusals[i].refusal);
	return PWFQ_OK;
}
