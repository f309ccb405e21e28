// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <string.h>

#include "daemon/window/settings.h"

#define CE_SELECTOR_MASK 0xff00

static enum pwfq_toggle toggle(uint64_t value)
{
	return value == TC_PWFQ_ON ? PWFQ_ON : value == TC_PWFQ_OFF ? PWFQ_OFF : PWFQ_UNSET;
}

struct pwfq_queueing settings_queueing(const struct snapshot_queueing *queueing)
{
	static const enum pwfq_isolation isolations[] = {
		[TC_PWFQ_ISOLATE_UNSET] = PWFQ_ISOLATE_UNSET,
		[TC_PWFQ_ISOLATE_NONE] = PWFQ_ISOLATE_NONE,
		[TC_PWFQ_ISOLATE_FLOWS] = PWFQ_ISOLATE_FLOWS,
		[TC_PWFQ_ISOLATE_SOURCES] = PWFQ_ISOLATE_SOURCES,
		[TC_PWFQ_ISOLATE_DESTINATIONS] = PWFQ_ISOLATE_DESTINATIONS,
	};
	bool has_threshold = queueing->ce_threshold_us != TC_PWFQ_NO_CE_THRESHOLD;

	return (struct pwfq_queueing){
		.sqm = toggle(queueing->sqm),
		.codel = toggle(queueing->codel),
		.ecn = toggle(queueing->ecn),
		.isolation = isolations[queueing->isolation],
		.codel_target_s = queueing->target_us / 1e6,
		.codel_interval_s = queueing->interval_us / 1e6,
		.ce_threshold_s = has_threshold ? queueing->ce_threshold_us / 1e6 : 0,
		.share = (double)queueing->share / TC_PWFQ_WHOLE_SHARE,
		.quantum_bytes = queueing->quantum,
	};
}

struct pwfq_link settings_link(const struct snapshot_instance *instance)
{
	static const enum pwfq_link_framing framings[] = {
		[TC_PWFQ_FRAMING_NONE] = PWFQ_LINK_PLAIN,
		[TC_PWFQ_FRAMING_ATM] = PWFQ_LINK_ATM,
		[TC_PWFQ_FRAMING_PTM] = PWFQ_LINK_PTM,
	};
	struct pwfq_link link = {
		.rate_bps = instance->rate_bps,
		.limit = instance->limit,
		.overflow = instance->overflow == TC_PWFQ_OVERFLOW_LONGEST ?
				    PWFQ_LINK_DROP_LONGEST :
				    PWFQ_LINK_DROP_TAIL,
		.overhead_bytes = instance->overhead,
		.mpu_bytes = instance->mpu,
		.framing = framings[instance->framing],
	};

	link.queueing = settings_queueing(&instance->queueing);
	return link;
}

double settings_ceil_bps(const struct snapshot_instance *instance, size_t index)
{
	const struct snapshot_class *cls = &instance->classes[index];

	if (cls->ceil_share)
		return (double)cls->ceil_share / TC_PWFQ_WHOLE_SHARE * instance->rate_bps;
	return cls->ceil_bps;
}

static void apply_class(struct pwfq_class *cls, const struct snapshot_class *from, bool shaped)
{
	cls->prio = from->prio;
	cls->weight = from->weight;
	cls->limit = from->limit;
	cls->limit_bytes = from->limit_bytes;
	cls->limit_follows_rate = from->limit_auto && shaped;
	cls->ceil_share = shaped ? (double)from->ceil_share / TC_PWFQ_WHOLE_SHARE : 0;
	cls->ceil_bps = from->ceil_share ? 0 : from->ceil_bps;
	cls->queueing = settings_queueing(&from->queueing);
}

/* Whether ce_threshold marks every packet of @cls that it can, as the library's does. */
static bool threshold_marks_all(const struct snapshot_class *cls)
{
	return cls->in_force.ce_threshold_us != TC_PWFQ_NO_CE_THRESHOLD &&
	       !(cls->in_force.ce_selector & CE_SELECTOR_MASK);
}

void settings_apply(struct pwfq_scenario *scenario, const struct snapshot_instance *instance,
		    double rate_bps)
{
	scenario->link = settings_link(instance);
	scenario->link.rate_bps = rate_bps;
	for (size_t i = 0; i < instance->n_classes; i++) {
		const struct snapshot_class *from = &instance->classes[i];
		char name[PWFQ_NAME_SIZE];

		snprintf(name, sizeof(name), "class%zu", i + 1);
		if (i == scenario->n_classes)
			pwfq_scenario_add_class(scenario, name);
		apply_class(&scenario->classes[i], from, instance->rate_bps);
		/* A selector keeps the threshold for L4S, whose senders are not modelled. */
		if (!threshold_marks_all(from)) {
			scenario->link.queueing.ce_threshold_s = 0;
			scenario->classes[i].queueing.ce_threshold_s = 0;
		}
	}
}

static bool classes_alike(const struct snapshot_class *a, const struct snapshot_class *b,
			  bool limit_may_follow)
{
	return a->prio == b->prio && a->weight == b->weight && a->limit_bytes == b->limit_bytes &&
	       a->limit_auto == b->limit_auto &&
	       (a->limit == b->limit || b->limit_auto || limit_may_follow) &&
	       a->ceil_share == b->ceil_share && (a->ceil_bps == b->ceil_bps || b->ceil_share) &&
	       !strcmp(a->child, b->child) &&
	       !memcmp(&a->queueing, &b->queueing, sizeof(a->queueing));
}

bool settings_alike_but_rate(const struct snapshot_instance *before,
			     const struct snapshot_instance *now)
{
	/* A recording by release 1.0.0 does not say which limits are automatic. */
	bool limit_may_follow = !now->has_queueing && !now->n_rate_changes &&
				now->rate_bps != before->rate_bps;

	if (!before->rate_bps != !now->rate_bps || before->overhead != now->overhead ||
	    before->mpu != now->mpu || before->framing != now->framing ||
	    before->limit != now->limit || before->overflow != now->overflow ||
	    before->ingress != now->ingress || before->n_classes != now->n_classes ||
	    memcmp(&before->queueing, &now->queueing, sizeof(now->queueing)) != 0)
		return false;
	for (size_t i = 0; i < now->n_classes; i++)
		if (!classes_alike(&before->classes[i], &now->classes[i], limit_may_follow))
			return false;
	return true;
}
