// SPDX-License-Identifier: GPL-2.0-or-later
/* How a class queues: the keys, and what a class has once the defaults are applied. */
#include <math.h>
#include <strings.h>

#include "core/defaults.h"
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
#define CODEL_TIME { PWFQ_UNIT_SECONDS, 1e-6, 4 }, .zero_is_none = true

const struct pwfq_key pwfq_queueing_keys[] = {
	[SQM] = { "sqm", TOGGLE },
	[CODEL] = { "codel", TOGGLE },
	[ECN] = { "ecn", TOGGLE },
	[ISOLATION] = { "isolation",
			.words = { "auto", "flowblind", "flows", "dual-srchost", "dual-dsthost" } },
	[CODEL_TARGET] = { "codel_target", CODEL_TIME },
	[CODEL_INTERVAL] = { "codel_interval", CODEL_TIME },
	[CE_THRESHOLD] = { "ce_threshold", CODEL_TIME },
	[SHARE] = { "share", { PWFQ_UNIT_FRACTION, 0.01, 1 }, .zero_is_none = true },
	[QUANTUM] = { "quantum", { PWFQ_UNIT_WHOLE_BYTES, 64, UINT16_MAX }, .zero_is_none = true },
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

static double first_set(double own, double links, double fallback)
{
	return own != 0 ? own : links != 0 ? links : fallback;
}

struct pwfq_queueing pwfq_class_queueing(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	struct pwfq_queueing has = { 0 };
	bool sqm;

#define CHOOSE(member, fallback) \
	has.member = first_set(cls->queueing.member, link->queueing.member, fallback)
	CHOOSE(sqm, PWFQ_OFF);
	sqm = has.sqm == PWFQ_ON;
	CHOOSE(codel, has.sqm);
	CHOOSE(ecn, PWFQ_ON);
	CHOOSE(isolation, sqm ? PWFQ_ISOLATE_FLOWS : PWFQ_ISOLATE_NONE);
	CHOOSE(codel_target_s, fmax(5e-3, 1.5 * 8 * 1514 / link->rate_bps));
	CHOOSE(codel_interval_s, 95e-3 + has.codel_target_s);
	CHOOSE(ce_threshold_s, 0);
	CHOOSE(share, sqm ? 0.25 : 1);
	CHOOSE(quantum_bytes, 1514);
#undef CHOOSE
	return has;
}

uint32_t pwfq_class_limit(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	return cls->limit_follows_rate ? pwfq_default_limit(ceil(link->rate_bps)) : cls->limit;
}

double pwfq_class_ceil_bps(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	return cls->ceil_share > 0 ? cls->ceil_share * link->rate_bps : cls->ceil_bps;
}
