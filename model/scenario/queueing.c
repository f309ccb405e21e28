// SPDX-License-Identifier: GPL-2.0-or-later
/* How a class queues: the keys, and what a class has once the defaults are applied. */
#include <math.h>
#include <strings.h>

#include "scenario/queueing.h"

enum queueing_key {
	SQM,
	CODEL,
	ECN,
	ISOLATION,
	CODEL_TARGET,
	CODEL_INTERVAL,
	CE_THRESHOLD,
	SHARE,
	QUANTUM,
};

#define TOGGLE .words = { "auto", "off", "on" }
#define CODEL_TIME { PWFQ_UNIT_SECONDS, 1e-6, PWFQ_MAX_TIME_US / 1e6 }, .zero_is_none = true

const struct pwfq_key pwfq_queueing_keys[] = {
	[SQM] = { "sqm", TOGGLE },
	[CODEL] = { "codel", TOGGLE },
	[ECN] = { "ecn", TOGGLE },
	[ISOLATION] = { "isolation",
			.words = { "auto", "flowblind", "flows", "dual-srchost", "dual-dsthost" } },
	[CODEL_TARGET] = { "codel_target", CODEL_TIME },
	[CODEL_INTERVAL] = { "codel_interval", CODEL_TIME },
	[CE_THRESHOLD] = { "ce_threshold", CODEL_TIME },
	[SHARE] = { "share", { PWFQ_UNIT_FRACTION, 0.001, 1 }, .zero_is_none = true },
	[QUANTUM] = { "quantum", { PWFQ_UNIT_WHOLE_BYTES, 256, 1 << 20 }, .zero_is_none = true },
};

static void store(struct pwfq_queueing *queueing, enum queueing_key key, double number)
{
	switch (key) {
	case SQM:
		queueing->sqm = (int)number;
		break;
	case CODEL:
		queueing->codel = (int)number;
		break;
	case ECN:
		queueing->ecn = (int)number;
		break;
	case ISOLATION:
		queueing->isolation = (int)number;
		break;
	case CODEL_TARGET:
		queueing->codel_target_s = number;
		break;
	case CODEL_INTERVAL:
		queueing->codel_interval_s = number;
		break;
	case CE_THRESHOLD:
		queueing->ce_threshold_s = number;
		break;
	case SHARE:
		queueing->share = number;
		break;
	case QUANTUM:
		queueing->quantum_bytes = number;
		break;
	}
}

enum pwfq_status pwfq_queueing_assign(struct pwfq_context *ctx, struct pwfq_queueing *queueing,
				      size_t key, const char *value, double *number)
{
	struct pwfq_key written = pwfq_queueing_keys[key];
	double stored = 0;
	bool on;

	/* Zero leaves the choice to the link or the default here, which "none" would not say. */
	written.zero_is_none = false;
	*number = NAN;
	if (!strcasecmp(value, "auto")) {
		stored = 0;
	} else if (key <= ECN) {
		if (pwfq_parse_switch(ctx, written.name, value, &on))
			return PWFQ_INVALID;
		stored = on ? PWFQ_ON : PWFQ_OFF;
	} else {
		if (pwfq_key_parse(ctx, &written, value, &stored))
			return PWFQ_INVALID;
		*number = key == ISOLATION ? NAN : stored;
	}
	store(queueing, key, stored);
	return PWFQ_OK;
}

enum pwfq_status pwfq_queueing_check(struct pwfq_context *ctx, const struct pwfq_queueing *queueing)
{
	const double numbers[] = {
		[SQM] = queueing->sqm,
		[CODEL] = queueing->codel,
		[ECN] = queueing->ecn,
		[ISOLATION] = queueing->isolation,
		[CODEL_TARGET] = queueing->codel_target_s,
		[CODEL_INTERVAL] = queueing->codel_interval_s,
		[CE_THRESHOLD] = queueing->ce_threshold_s,
		[SHARE] = queueing->share,
		[QUANTUM] = queueing->quantum_bytes,
	};

	return pwfq_keys_check(ctx, pwfq_queueing_keys, numbers, ARRAY_SIZE(numbers));
}

/* The public enums have the values of the core's. */
static struct pwfq_rules rules_of(const struct pwfq_queueing *queueing)
{
	return (struct pwfq_rules){
		.sqm = queueing->sqm,
		.isolation = queueing->isolation,
		.quantum = queueing->quantum_bytes,
		.codel = queueing->codel,
		.target_us = lround(1e6 * queueing->codel_target_s),
		.interval_us = lround(1e6 * queueing->codel_interval_s),
		.ecn = queueing->ecn,
		.ce_threshold_us = lround(1e6 * queueing->ce_threshold_s),
		.share = lround(PWFQ_CORE_WHOLE_SHARE * queueing->share),
	};
}

static uint64_t most_bps(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	return pwfq_rules_rate_bps(ceil(link->rate_bps), ceil(pwfq_class_ceil_bps(cls, link)));
}

static struct pwfq_rules resolve(const struct pwfq_class *cls, const struct pwfq_link *link,
				 uint32_t sqm_share)
{
	struct pwfq_rules own = rules_of(&cls->queueing), common = rules_of(&link->queueing);

	return pwfq_rules_resolve(&own, &common, most_bps(cls, link), sqm_share);
}

struct pwfq_rules pwfq_class_rules(const struct pwfq_scenario *scenario,
				   const struct pwfq_class *cls, const struct pwfq_link *link)
{
	struct pwfq_sched_params params[PWFQ_MAX_CLASSES + 1] = { { .prio = cls->prio } };
	uint32_t n = 1;

	for (size_t i = 0; i < scenario->n_classes; i++)
		if (&scenario->classes[i] != cls)
			params[n++].prio = scenario->classes[i].prio;
	return resolve(cls, link, pwfq_rules_default_share(params, n, 0));
}

double pwfq_class_share(const struct pwfq_scenario *scenario, const struct pwfq_class *cls,
			const struct pwfq_link *link)
{
	return (double)pwfq_class_rules(scenario, cls, link).share / PWFQ_CORE_WHOLE_SHARE;
}

struct pwfq_queueing pwfq_class_queueing(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	struct pwfq_rules rules = resolve(cls, link, PWFQ_STRICT_SHARE);

	return (struct pwfq_queueing){
		.sqm = rules.sqm,
		.codel = rules.codel,
		.ecn = rules.ecn,
		.isolation = rules.isolation,
		.codel_target_s = rules.target_us / 1e6,
		.codel_interval_s = rules.interval_us / 1e6,
		.ce_threshold_s = rules.ce_threshold_us == PWFQ_RULE_NO_THRESHOLD ?
					  0 :
					  rules.ce_threshold_us / 1e6,
		.share = (double)rules.share / PWFQ_CORE_WHOLE_SHARE,
		.quantum_bytes = rules.quantum,
	};
}

uint32_t pwfq_class_limit(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	struct pwfq_rules rules;

	if (!cls->limit_follows_rate)
		return cls->limit;
	rules = resolve(cls, link, PWFQ_STRICT_SHARE);
	return pwfq_rules_limit(&rules, most_bps(cls, link));
}

double pwfq_class_ceil_bps(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	return cls->ceil_share > 0 ? cls->ceil_share * link->rate_bps : cls->ceil_bps;
}
