/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How a class queues its packets: what `sqm` stands for, and each default that follows the rate.
 * A class's own setting comes first, then the qdisc's, and then these.
 */
#ifndef PWFQ_CORE_RULES_H
#define PWFQ_CORE_RULES_H

#include "defaults.h"
#include "fq.h"

#define PWFQ_RULE_COUNT 12
#define PWFQ_RULE_NO_THRESHOLD (~0U)
/* A selector is this flag, a mask << 8, and a value. The flag alone selects every packet. */
#define PWFQ_RULE_SELECTOR_SET (1U << 16)

/* RFC 8289's values, for round trips of 10 to 300 ms. */
#define PWFQ_DEFAULT_INTERVAL_US 100000U
#define PWFQ_INTERVAL_PER_TARGET 20U
/* A packet behind one frame has met no standing queue, so the target is at least 1.5 frames. */
#define PWFQ_MIN_TARGET_BYTES (3 * PWFQ_CORE_FRAME_BYTES / 2)
#define PWFQ_MAX_TIME_US 100000000U

/* A turn is 250 us of the link, and at least so much that a voice packet fits in it. */
#define PWFQ_QUANTA_PER_S 4000U
#define PWFQ_LEAST_DEFAULT_QUANTUM 300U

/* Each strict class has a quarter of the link, and all of them together at most half. */
#define PWFQ_STRICT_SHARE (PWFQ_CORE_WHOLE_SHARE / 4)
#define PWFQ_ALL_STRICT_SHARE (PWFQ_CORE_WHOLE_SHARE / 2)

/* CoDel keeps the queue short, and the limit only has to bound its memory. */
#define PWFQ_CODEL_LEAST_LIMIT 1024U
#define PWFQ_CODEL_UNSHAPED_LIMIT 10000U
/* The segments of one 64 KiB GRO packet. */
#define PWFQ_SQM_LEAST_LIMIT 64U

enum pwfq_rule_switch {
	PWFQ_RULE_OFF = 1,
	PWFQ_RULE_ON,
};

enum pwfq_rule_isolation {
	PWFQ_RULE_FLOWBLIND = 1,
	PWFQ_RULE_FLOWS,
	PWFQ_RULE_SOURCES,
	PWFQ_RULE_DESTINATIONS,
};

/* 0 is "not set". The order and the values are those of TCA_PWFQ_QUEUEING_*. */
struct pwfq_rules {
	union {
		struct {
			uint32_t sqm, isolation, nat, quantum;
			uint32_t codel, target_us, interval_us, ecn;
			uint32_t ce_threshold_us, ce_selector, share, wash;
		};
		uint32_t all[PWFQ_RULE_COUNT];
	};
};

/* The most that a class can send: the lower of two rates, of which 0 is none. */
static inline uint64_t pwfq_rules_rate_bps(uint64_t link_bps, uint64_t ceil_bps)
{
	return link_bps && ceil_bps ? pwfq_min64(link_bps, ceil_bps) : link_bps | ceil_bps;
}

/* The share under `sqm` of class @id. A class is strict if another has a later priority. */
static inline uint32_t pwfq_rules_default_share(const struct pwfq_sched_params *params,
						uint32_t count, uint32_t id)
{
	uint32_t i, last = 0, strict = 0;

	for (i = 0; i < count; i++)
		last = (uint32_t)pwfq_max64(last, params[i].prio);
	for (i = 0; i < count; i++)
		strict += params[i].prio < last;
	if (!strict || params[id].prio == last)
		return PWFQ_CORE_WHOLE_SHARE;
	return (uint32_t)pwfq_min64(PWFQ_STRICT_SHARE, PWFQ_ALL_STRICT_SHARE / strict);
}

static inline void pwfq_rule_default(uint32_t *rule, uint64_t value)
{
	if (!*rule)
		*rule = (uint32_t)value;
}

/* Where a slow link lengthens the target it lengthens the round trip, and so the interval. */
static inline void pwfq_rules_fill_times(struct pwfq_rules *r, uint64_t rate_bps)
{
	uint32_t interval_us = r->interval_us ? r->interval_us : PWFQ_DEFAULT_INTERVAL_US;
	uint64_t usual_us = pwfq_max64(interval_us / PWFQ_INTERVAL_PER_TARGET, 1);
	uint64_t least_us = rate_bps ? pwfq_div64(8000000ULL * PWFQ_MIN_TARGET_BYTES, rate_bps) : 0;
	uint64_t longer_us;

	pwfq_rule_default(&r->target_us,
			  pwfq_min64(pwfq_max64(usual_us, least_us), PWFQ_MAX_TIME_US));
	longer_us = interval_us + pwfq_max64(r->target_us, usual_us) - usual_us;
	pwfq_rule_default(&r->interval_us,
			  pwfq_min64(pwfq_max64(longer_us, 2ULL * r->target_us), PWFQ_MAX_TIME_US));
}

/*
 * The rules in force, all of them set, for a class that sets @own in a qdisc that sets @common.
 * @rate_bps is from pwfq_rules_rate_bps(), and @sqm_share from pwfq_rules_default_share().
 */
static inline struct pwfq_rules pwfq_rules_resolve(const struct pwfq_rules *own,
						   const struct pwfq_rules *common,
						   uint64_t rate_bps, uint32_t sqm_share)
{
	uint64_t turn = rate_bps ? pwfq_div64(rate_bps, 8ULL * PWFQ_QUANTA_PER_S) : ~0ULL;
	struct pwfq_rules r = *own;
	uint32_t i;
	bool sqm;

	/* A class that says "nosqm" wants none of it, whatever times the qdisc gives CoDel. */
	if (r.sqm == PWFQ_RULE_OFF && !common->codel && !r.target_us && !r.interval_us)
		pwfq_rule_default(&r.codel, PWFQ_RULE_OFF);
	for (i = 0; i < PWFQ_RULE_COUNT; i++)
		pwfq_rule_default(&r.all[i], common->all[i]);
	pwfq_rule_default(&r.sqm, PWFQ_RULE_OFF);
	sqm = r.sqm == PWFQ_RULE_ON;

	pwfq_rule_default(&r.isolation, sqm ? PWFQ_RULE_FLOWS : PWFQ_RULE_FLOWBLIND);
	pwfq_rule_default(&r.nat, PWFQ_RULE_OFF);
	pwfq_rule_default(&r.quantum, pwfq_min64(pwfq_max64(turn, PWFQ_LEAST_DEFAULT_QUANTUM),
						 PWFQ_CORE_FRAME_BYTES));
	pwfq_rule_default(&r.codel, r.target_us || r.interval_us ? PWFQ_RULE_ON : r.sqm);
	pwfq_rules_fill_times(&r, rate_bps);
	pwfq_rule_default(&r.ecn, PWFQ_RULE_ON);
	pwfq_rule_default(&r.ce_threshold_us, PWFQ_RULE_NO_THRESHOLD);
	pwfq_rule_default(&r.ce_selector, PWFQ_RULE_SELECTOR_SET);
	pwfq_rule_default(&r.share, sqm ? sqm_share : PWFQ_CORE_WHOLE_SHARE);
	pwfq_rule_default(&r.wash, PWFQ_RULE_OFF);
	return r;
}

/* Each of the following takes rules that are resolved. */

/* The queues of the class's struct pwfq_fq, or 0 for a plain FIFO, which needs none. */
static inline uint32_t pwfq_rules_flows(const struct pwfq_rules *r)
{
	if (r->isolation != PWFQ_RULE_FLOWBLIND)
		return PWFQ_FQ_FLOWS;
	return r->codel == PWFQ_RULE_ON || r->ce_threshold_us != PWFQ_RULE_NO_THRESHOLD;
}

static inline bool pwfq_rules_by_host(const struct pwfq_rules *r)
{
	return r->isolation >= PWFQ_RULE_SOURCES;
}

static inline struct pwfq_codel_params pwfq_rules_codel(const struct pwfq_rules *r)
{
	bool has_threshold = r->ce_threshold_us != PWFQ_RULE_NO_THRESHOLD;

	return (struct pwfq_codel_params){
		.target_ns = r->codel == PWFQ_RULE_ON ? 1000ULL * r->target_us : PWFQ_CODEL_NEVER,
		.interval_ns = 1000ULL * r->interval_us,
		.ce_threshold_ns = has_threshold ? 1000ULL * r->ce_threshold_us : PWFQ_CODEL_NEVER,
		.keep_packets = 1,
		.ecn = r->ecn == PWFQ_RULE_ON,
	};
}

/* The packet limit of a class whose limit follows the rate. */
static inline uint32_t pwfq_rules_limit(const struct pwfq_rules *r, uint64_t rate_bps)
{
	uint32_t least = 0;

	if (r->codel == PWFQ_RULE_ON)
		least = rate_bps ? PWFQ_CODEL_LEAST_LIMIT : PWFQ_CODEL_UNSHAPED_LIMIT;
	else if (r->sqm == PWFQ_RULE_ON || r->isolation != PWFQ_RULE_FLOWBLIND)
		least = PWFQ_SQM_LEAST_LIMIT;
	return (uint32_t)pwfq_max64(pwfq_default_limit(rate_bps), least);
}

#endif /* PWFQ_CORE_RULES_H */
