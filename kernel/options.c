// SPDX-License-Identifier: GPL-2.0-or-later
/* Netlink attributes to struct pwfq_config, with every check, and back. Changes no qdisc. */
#include <net/netlink.h>

#include "pwfq.h"

/* Not const, since 6.1 points to them without it. */
static struct netlink_range_validation pwfq_limit_range = { .max = TC_PWFQ_MAX_LIMIT };
static struct netlink_range_validation pwfq_blimit_range = { .max = TC_PWFQ_MAX_BYTES };
static struct netlink_range_validation pwfq_weight_range = { .min = 1, .max = TC_PWFQ_MAX_WEIGHT };
static struct netlink_range_validation pwfq_memlimit_range = {
	.min = TC_PWFQ_MIN_MEMLIMIT,
	.max = TC_PWFQ_MAX_BYTES,
};
static struct netlink_range_validation pwfq_quantum_range = { .max = TC_PWFQ_MAX_QUANTUM };
static struct netlink_range_validation pwfq_time_range = { .max = TC_PWFQ_MAX_TIME_US };
static struct netlink_range_validation pwfq_share_range = { .max = TC_PWFQ_WHOLE_SHARE };

/* An attribute of the nest is the rule before it in struct pwfq_rules, with the same values. */
static_assert(TCA_PWFQ_QUEUEING_MAX == PWFQ_RULE_COUNT);
static_assert(offsetof(struct pwfq_rules, wash) == (TCA_PWFQ_QUEUEING_WASH - 1) * sizeof(u32));
static_assert((int)TC_PWFQ_ON == PWFQ_RULE_ON && TC_PWFQ_NO_CE_THRESHOLD == PWFQ_RULE_NO_THRESHOLD);
static_assert((int)TC_PWFQ_ISOLATE_DESTINATIONS == PWFQ_RULE_DESTINATIONS);
static_assert(TC_PWFQ_CE_SELECTOR(0, 0) == PWFQ_RULE_SELECTOR_SET);

static const struct nla_policy pwfq_rules_policy[TCA_PWFQ_QUEUEING_MAX + 1] = {
	[TCA_PWFQ_QUEUEING_SQM] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ON),
	[TCA_PWFQ_QUEUEING_ISOLATION] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ISOLATE_DESTINATIONS),
	[TCA_PWFQ_QUEUEING_NAT] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ON),
	[TCA_PWFQ_QUEUEING_QUANTUM] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_quantum_range),
	[TCA_PWFQ_QUEUEING_CODEL] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ON),
	[TCA_PWFQ_QUEUEING_TARGET_US] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_time_range),
	[TCA_PWFQ_QUEUEING_INTERVAL_US] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_time_range),
	[TCA_PWFQ_QUEUEING_ECN] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ON),
	[TCA_PWFQ_QUEUEING_CE_THRESHOLD_US] = { .type = NLA_U32 },
	[TCA_PWFQ_QUEUEING_CE_SELECTOR] = { .type = NLA_U32 },
	[TCA_PWFQ_QUEUEING_SHARE] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_share_range),
	[TCA_PWFQ_QUEUEING_WASH] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_ON),
};

#define PWFQ_POLICY_LIST(type) \
	NLA_POLICY_RANGE(NLA_BINARY, sizeof(type), TC_PWFQ_MAX_CLASSES * sizeof(type))

static const struct nla_policy pwfq_policy[TCA_PWFQ_MAX + 1] = {
	[TCA_PWFQ_RESET] = { .type = NLA_FLAG },
	[TCA_PWFQ_RATE64] = { .type = NLA_U64 },
	[TCA_PWFQ_OVERHEAD] = NLA_POLICY_RANGE(NLA_S32, TC_PWFQ_MIN_OVERHEAD, TC_PWFQ_MAX_OVERHEAD),
	[TCA_PWFQ_MPU] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_MAX_MPU),
	[TCA_PWFQ_FRAMING] = NLA_POLICY_MAX(NLA_U8, TC_PWFQ_FRAMING_PTM),
	[TCA_PWFQ_LIMIT] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_limit_range),
	[TCA_PWFQ_OVERFLOW] = NLA_POLICY_MAX(NLA_U8, TC_PWFQ_OVERFLOW_LONGEST),
	[TCA_PWFQ_MEMLIMIT] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_memlimit_range),
	[TCA_PWFQ_DEFAULT] = NLA_POLICY_RANGE(NLA_U32, 1, TC_PWFQ_MAX_CLASSES),
	[TCA_PWFQ_DSCP_MAP] = NLA_POLICY_EXACT_LEN(TC_PWFQ_DSCP_COUNT),
	[TCA_PWFQ_SPLIT_GSO] = NLA_POLICY_MAX(NLA_U8, 1),
	[TCA_PWFQ_PRIOS] = PWFQ_POLICY_LIST(u8),
	[TCA_PWFQ_WEIGHTS] = PWFQ_POLICY_LIST(u16),
	[TCA_PWFQ_LIMITS] = PWFQ_POLICY_LIST(u32),
	[TCA_PWFQ_BLIMITS] = PWFQ_POLICY_LIST(u32),
	[TCA_PWFQ_AUTO_LIMITS] = { .type = NLA_U64 },
	[TCA_PWFQ_QUEUEING] = NLA_POLICY_NESTED(pwfq_rules_policy),
	[TCA_PWFQ_IP_OVERHEAD] = NLA_POLICY_RANGE(NLA_S32, TC_PWFQ_MIN_OVERHEAD,
						  TC_PWFQ_MAX_OVERHEAD),
	[TCA_PWFQ_INGRESS] = NLA_POLICY_MAX(NLA_U8, 1),
};

static const struct nla_policy pwfq_class_policy[TCA_PWFQ_CLASS_MAX + 1] = {
	[TCA_PWFQ_CLASS_PRIO] = NLA_POLICY_MAX(NLA_U32, TC_PWFQ_MAX_PRIO),
	[TCA_PWFQ_CLASS_WEIGHT] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_weight_range),
	[TCA_PWFQ_CLASS_LIMIT] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_limit_range),
	[TCA_PWFQ_CLASS_BLIMIT] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_blimit_range),
	[TCA_PWFQ_CLASS_LIMIT_AUTO] = { .type = NLA_FLAG },
	[TCA_PWFQ_CLASS_CEIL64] = { .type = NLA_U64 },
	[TCA_PWFQ_CLASS_CEIL_SHARE] = NLA_POLICY_FULL_RANGE(NLA_U32, &pwfq_share_range),
	[TCA_PWFQ_CLASS_QUEUEING] = NLA_POLICY_NESTED(pwfq_rules_policy),
};

/* The size of an entry of each list. */
static const u8 pwfq_entry_size[] = {
	[TCA_PWFQ_PRIOS] = sizeof(u8),
	[TCA_PWFQ_WEIGHTS] = sizeof(u16),
	[TCA_PWFQ_LIMITS] = sizeof(u32),
	[TCA_PWFQ_BLIMITS] = sizeof(u32),
};

#define pwfq_refuse(extack, attr, message)                  \
	({                                                  \
		NL_SET_ERR_MSG_ATTR(extack, attr, message); \
		-EINVAL;                                    \
	})

/* Makes @count equal classes, and forgets references to any beyond them. */
static void pwfq_set_class_count(struct pwfq_config *config, u32 count)
{
	u32 i;

	config->class_count = count;
	for (i = 0; i < count; i++) {
		config->params[i] = (struct pwfq_sched_params){ .prio = 0, .weight = 1 };
		config->limits[i] = 0;
		config->blimits[i] = 0;
		config->class_rules[i] = (struct pwfq_rules){};
		config->ceils[i] = (struct pwfq_ceil){};
	}
	if (!config->default_class || config->default_class > count)
		config->default_class = count;
	for (i = 0; i < TC_PWFQ_DSCP_COUNT; i++)
		if (config->dscp_map[i] > count)
			config->dscp_map[i] = TC_PWFQ_DSCP_UNMAPPED;
}

static void pwfq_set_preset(struct pwfq_config *config)
{
	u32 i;

	pwfq_set_class_count(config, PWFQ_PRESET_CLASSES);
	config->default_class = PWFQ_INTERACTIVE + 1;
	for (i = 0; i < PWFQ_PRESET_CLASSES; i++)
		config->params[i] = pwfq_preset_params(i);
	for (i = 0; i < TC_PWFQ_DSCP_COUNT; i++)
		if (pwfq_preset_dscp_class(i) != PWFQ_INTERACTIVE)
			config->dscp_map[i] = pwfq_preset_dscp_class(i) + 1;
}

/* The length that the lists of a request share, 0 if it has none, or an error. */
static int pwfq_list_length(struct nlattr **tb, struct netlink_ext_ack *extack)
{
	int type, count = 0;

	for (type = TCA_PWFQ_PRIOS; type <= TCA_PWFQ_BLIMITS; type++) {
		int size = pwfq_entry_size[type];

		if (!tb[type])
			continue;
		if (nla_len(tb[type]) % size)
			return pwfq_refuse(extack, tb[type], "List ends in the middle of an entry");
		if (count && nla_len(tb[type]) != count * size)
			return pwfq_refuse(extack, tb[type], "Lists must agree in length");
		count = nla_len(tb[type]) / size;
	}
	return count;
}

/* Takes what the lists say of class @id. */
static int pwfq_parse_entry(struct pwfq_config *config, u32 id, struct nlattr **tb,
			    struct netlink_ext_ack *extack)
{
	if (tb[TCA_PWFQ_PRIOS])
		config->params[id].prio = ((u8 *)nla_data(tb[TCA_PWFQ_PRIOS]))[id];
	if (tb[TCA_PWFQ_WEIGHTS])
		config->params[id].weight = ((u16 *)nla_data(tb[TCA_PWFQ_WEIGHTS]))[id];
	if (tb[TCA_PWFQ_LIMITS])
		config->limits[id] = ((u32 *)nla_data(tb[TCA_PWFQ_LIMITS]))[id];
	if (tb[TCA_PWFQ_BLIMITS])
		config->blimits[id] = ((u32 *)nla_data(tb[TCA_PWFQ_BLIMITS]))[id];
	if (tb[TCA_PWFQ_AUTO_LIMITS] && nla_get_u64(tb[TCA_PWFQ_AUTO_LIMITS]) & BIT_ULL(id))
		config->limits[id] = 0;

	if (!config->params[id].weight)
		return pwfq_refuse(extack, tb[TCA_PWFQ_WEIGHTS], "Weights must be from 1 to 65535");
	if (config->limits[id] > TC_PWFQ_MAX_LIMIT)
		return pwfq_refuse(extack, tb[TCA_PWFQ_LIMITS],
				   "Limits must be at most 1000000 packets");
	if (config->blimits[id] > TC_PWFQ_MAX_BYTES)
		return pwfq_refuse(extack, tb[TCA_PWFQ_BLIMITS],
				   "Byte limits must be at most 2 GiB");
	return 0;
}

static bool pwfq_has_priorities(const struct pwfq_config *config)
{
	u32 id;

	for (id = 1; id < config->class_count; id++)
		if (config->params[id].prio != config->params[0].prio)
			return true;
	return false;
}

static int pwfq_parse_classes(struct pwfq_config *config, struct nlattr **tb,
			      struct netlink_ext_ack *extack)
{
	int err = 0, count = pwfq_list_length(tb, extack);
	u32 id;

	if (count < 0)
		return count;
	if (!count && !config->class_count) {
		pwfq_set_preset(config);
	} else if (count && count != config->class_count) {
		if (!tb[TCA_PWFQ_PRIOS] && pwfq_has_priorities(config))
			NL_SET_ERR_MSG(
				extack,
				"A list of another length makes the classes anew, and without a prio list none has priority");
		pwfq_set_class_count(config, count);
	}

	for (id = 0; id < config->class_count && !err; id++)
		err = pwfq_parse_entry(config, id, tb, extack);
	return err;
}

static int pwfq_parse_mapping(struct pwfq_config *config, struct nlattr **tb,
			      struct netlink_ext_ack *extack)
{
	const u8 *map = tb[TCA_PWFQ_DSCP_MAP] ? nla_data(tb[TCA_PWFQ_DSCP_MAP]) : NULL;
	u32 dscp;

	if (tb[TCA_PWFQ_DEFAULT])
		config->default_class = nla_get_u32(tb[TCA_PWFQ_DEFAULT]);
	if (config->default_class > config->class_count)
		return pwfq_refuse(extack, tb[TCA_PWFQ_DEFAULT],
				   "The default class must be from 1 to the number of classes");

	for (dscp = 0; map && dscp < TC_PWFQ_DSCP_COUNT; dscp++) {
		if (map[dscp] == TC_PWFQ_DSCP_KEEP)
			continue;
		if (map[dscp] > config->class_count)
			return pwfq_refuse(extack, tb[TCA_PWFQ_DSCP_MAP],
					   "A dscp class must be from 1 to the number of classes");
		config->dscp_map[dscp] = map[dscp];
	}
	return 0;
}

static bool pwfq_is_rate(u64 rate)
{
	return !rate || (rate >= TC_PWFQ_MIN_RATE && rate <= TC_PWFQ_MAX_RATE);
}

/* Applies a nest, which may be NULL. */
static int pwfq_parse_rules(struct pwfq_rules *rules, const struct nlattr *nest,
			    struct netlink_ext_ack *extack)
{
	struct nlattr *tb[TCA_PWFQ_QUEUEING_MAX + 1];
	u32 i, selector;
	int err;

	if (!nest)
		return 0;
	err = nla_parse_nested(tb, TCA_PWFQ_QUEUEING_MAX, nest, pwfq_rules_policy, extack);
	if (err)
		return err;
	for (i = 0; i < PWFQ_RULE_COUNT; i++)
		if (tb[i + 1])
			rules->all[i] = nla_get_u32(tb[i + 1]);

	selector = rules->ce_selector;
	if (rules->quantum && rules->quantum < TC_PWFQ_MIN_QUANTUM)
		return pwfq_refuse(extack, nest, "The quantum must be from 256 bytes to 1 MiB");
	if (rules->share && rules->share < TC_PWFQ_MIN_SHARE)
		return pwfq_refuse(extack, nest, "A share must be from 0.1% to 100%");
	if (rules->ce_threshold_us > TC_PWFQ_MAX_TIME_US &&
	    rules->ce_threshold_us != TC_PWFQ_NO_CE_THRESHOLD)
		return pwfq_refuse(extack, nest, "The ce_threshold must be at most 100 s");
	if (selector && (selector >> 16 != 1 || selector & ~(selector >> 8) & 0xff))
		return pwfq_refuse(extack, nest, "A selector's value must lie within its mask");
	return 0;
}

static int pwfq_check_ceils(const struct pwfq_config *config, const struct nlattr *attr,
			    struct netlink_ext_ack *extack)
{
	u32 id;

	for (id = 0; id < config->class_count && !config->rate; id++)
		if (config->ceils[id].share)
			return pwfq_refuse(
				extack, attr,
				"A class whose ceil is a percentage needs the qdisc to have a rate");
	return 0;
}

static int pwfq_parse_ceil(struct pwfq_config *config, u32 id, struct nlattr **tb,
			   struct netlink_ext_ack *extack)
{
	const struct nlattr *rate = tb[TCA_PWFQ_CLASS_CEIL64],
			    *share = tb[TCA_PWFQ_CLASS_CEIL_SHARE];
	struct pwfq_ceil *ceil = &config->ceils[id];

	if (!rate && !share)
		return 0;
	if (rate && share)
		return pwfq_refuse(extack, share, "A ceil is either a rate or a percentage");
	ceil->rate = rate ? nla_get_u64(rate) : 0;
	ceil->share = share ? nla_get_u32(share) : 0;
	if (!pwfq_is_rate(ceil->rate))
		return pwfq_refuse(extack, rate, "A ceil must be from 8 kbit/s to 400 Gbit/s");
	if (ceil->share && ceil->share < TC_PWFQ_MIN_SHARE)
		return pwfq_refuse(extack, share, "A ceil must be from 0.1% to 100%");
	return pwfq_check_ceils(config, share, extack);
}

static int pwfq_parse_link(struct pwfq_config *config, struct nlattr **tb,
			   struct netlink_ext_ack *extack)
{
	const struct nlattr *overhead = tb[TCA_PWFQ_IP_OVERHEAD] ?: tb[TCA_PWFQ_OVERHEAD];

	if (tb[TCA_PWFQ_RATE64])
		config->rate = nla_get_u64(tb[TCA_PWFQ_RATE64]);
	if (overhead) {
		config->overhead = nla_get_s32(overhead);
		config->overhead_from_ip = tb[TCA_PWFQ_IP_OVERHEAD];
	}
	if (tb[TCA_PWFQ_INGRESS])
		config->ingress = nla_get_u8(tb[TCA_PWFQ_INGRESS]);
	if (tb[TCA_PWFQ_MPU])
		config->mpu = nla_get_u32(tb[TCA_PWFQ_MPU]);
	if (tb[TCA_PWFQ_FRAMING])
		config->framing = nla_get_u8(tb[TCA_PWFQ_FRAMING]);
	if (tb[TCA_PWFQ_SPLIT_GSO])
		config->split_gso = nla_get_u8(tb[TCA_PWFQ_SPLIT_GSO]);
	if (tb[TCA_PWFQ_LIMIT])
		config->limit = nla_get_u32(tb[TCA_PWFQ_LIMIT]);
	if (tb[TCA_PWFQ_OVERFLOW])
		config->overflow = nla_get_u8(tb[TCA_PWFQ_OVERFLOW]);
	if (tb[TCA_PWFQ_MEMLIMIT])
		config->memlimit = nla_get_u32(tb[TCA_PWFQ_MEMLIMIT]);

	if (!pwfq_is_rate(config->rate))
		return pwfq_refuse(extack, tb[TCA_PWFQ_RATE64],
				   "The rate must be from 8 kbit/s to 400 Gbit/s");
	return pwfq_parse_rules(&config->rules, tb[TCA_PWFQ_QUEUEING], extack);
}

/* Applies a request, which may be NULL, to @config, which is all zeroes for a new qdisc. */
int pwfq_options_parse(struct pwfq_config *config, struct nlattr *opt,
		       struct netlink_ext_ack *extack)
{
	struct nlattr *tb[TCA_PWFQ_MAX + 1] = {};
	int err;

	if (opt) {
		err = nla_parse_nested(tb, TCA_PWFQ_MAX, opt, pwfq_policy, extack);
		if (err)
			return err;
	}
	if (tb[TCA_PWFQ_RESET] || !config->class_count) {
		memset(config, 0, sizeof(*config));
		config->memlimit = PWFQ_DEFAULT_MEMLIMIT;
		config->split_gso = true;
	}

	err = pwfq_parse_link(config, tb, extack);
	if (err)
		return err;
	err = pwfq_parse_classes(config, tb, extack);
	if (err)
		return err;
	err = pwfq_parse_mapping(config, tb, extack);
	if (err)
		return err;
	return pwfq_check_ceils(config, tb[TCA_PWFQ_RATE64], extack);
}

int pwfq_options_parse_class(struct pwfq_config *config, u32 id, struct nlattr *opt,
			     struct netlink_ext_ack *extack)
{
	struct nlattr *tb[TCA_PWFQ_CLASS_MAX + 1];
	int err;

	err = nla_parse_nested(tb, TCA_PWFQ_CLASS_MAX, opt, pwfq_class_policy, extack);
	if (err)
		return err;

	if (tb[TCA_PWFQ_CLASS_PRIO])
		config->params[id].prio = nla_get_u32(tb[TCA_PWFQ_CLASS_PRIO]);
	if (tb[TCA_PWFQ_CLASS_WEIGHT])
		config->params[id].weight = nla_get_u32(tb[TCA_PWFQ_CLASS_WEIGHT]);
	if (tb[TCA_PWFQ_CLASS_LIMIT])
		config->limits[id] = nla_get_u32(tb[TCA_PWFQ_CLASS_LIMIT]);
	if (tb[TCA_PWFQ_CLASS_LIMIT_AUTO])
		config->limits[id] = 0;
	if (tb[TCA_PWFQ_CLASS_BLIMIT])
		config->blimits[id] = nla_get_u32(tb[TCA_PWFQ_CLASS_BLIMIT]);
	err = pwfq_parse_ceil(config, id, tb, extack);
	if (err)
		return err;
	return pwfq_parse_rules(&config->class_rules[id], tb[TCA_PWFQ_CLASS_QUEUEING], extack);
}

static int pwfq_dump_rules(const struct pwfq_rules *rules, struct sk_buff *skb, int type)
{
	struct nlattr *nest = nla_nest_start(skb, type);
	u32 i;

	if (!nest)
		return -EMSGSIZE;
	for (i = 0; i < PWFQ_RULE_COUNT; i++)
		if (rules->all[i] && nla_put_u32(skb, i + 1, rules->all[i]))
			return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int pwfq_dump_overhead(const struct pwfq_qdisc *q, struct sk_buff *skb)
{
	s32 overhead = q->config.overhead;

	if (!q->config.overhead_from_ip)
		return nla_put_s32(skb, TCA_PWFQ_OVERHEAD, overhead);
	return nla_put_s32(skb, TCA_PWFQ_IP_OVERHEAD, overhead) ||
	       nla_put_s32(skb, TCA_PWFQ_OVERHEAD,
			   max(overhead - READ_ONCE(q->link_header_len), TC_PWFQ_MIN_OVERHEAD));
}

static int pwfq_dump_ceil(const struct pwfq_ceil *ceil, struct sk_buff *skb)
{
	if (ceil->share)
		return nla_put_u32(skb, TCA_PWFQ_CLASS_CEIL_SHARE, ceil->share);
	return ceil->rate &&
	       nla_put_u64_64bit(skb, TCA_PWFQ_CLASS_CEIL64, ceil->rate, TCA_PWFQ_CLASS_PAD);
}

static int pwfq_dump_lists(const struct pwfq_qdisc *q, struct sk_buff *skb)
{
	const struct pwfq_config *config = &q->config;
	u32 id, count = config->class_count;
	u16 weights[TC_PWFQ_MAX_CLASSES];
	u32 limits[TC_PWFQ_MAX_CLASSES];
	u8 prios[TC_PWFQ_MAX_CLASSES];
	u64 auto_limits = 0;

	for (id = 0; id < count; id++) {
		prios[id] = config->params[id].prio;
		weights[id] = config->params[id].weight;
		limits[id] = q->buffer.queues[id].limit;
		if (!config->limits[id])
			auto_limits |= BIT_ULL(id);
	}
	return nla_put(skb, TCA_PWFQ_PRIOS, count * sizeof(u8), prios) ||
	       nla_put(skb, TCA_PWFQ_WEIGHTS, count * sizeof(u16), weights) ||
	       nla_put(skb, TCA_PWFQ_LIMITS, count * sizeof(u32), limits) ||
	       nla_put(skb, TCA_PWFQ_BLIMITS, count * sizeof(u32), config->blimits) ||
	       nla_put_u64_64bit(skb, TCA_PWFQ_AUTO_LIMITS, auto_limits, TCA_PWFQ_PAD);
}

int pwfq_options_dump(struct Qdisc *sch, struct sk_buff *skb)
{
	const struct pwfq_qdisc *q = qdisc_priv(sch);
	const struct pwfq_config *config = &q->config;
	struct nlattr *nest = nla_nest_start(skb, TCA_OPTIONS);

	if (!nest)
		return -EMSGSIZE;
	if (nla_put_u64_64bit(skb, TCA_PWFQ_RATE64, config->rate, TCA_PWFQ_PAD) ||
	    pwfq_dump_overhead(q, skb) || nla_put_u32(skb, TCA_PWFQ_MPU, config->mpu) ||
	    nla_put_u8(skb, TCA_PWFQ_FRAMING, config->framing) ||
	    nla_put_u32(skb, TCA_PWFQ_LIMIT, config->limit) ||
	    nla_put_u8(skb, TCA_PWFQ_OVERFLOW, config->overflow) ||
	    nla_put_u32(skb, TCA_PWFQ_MEMLIMIT, config->memlimit) ||
	    nla_put_u32(skb, TCA_PWFQ_DEFAULT, config->default_class) ||
	    nla_put(skb, TCA_PWFQ_DSCP_MAP, sizeof(config->dscp_map), config->dscp_map) ||
	    nla_put_u8(skb, TCA_PWFQ_SPLIT_GSO, config->split_gso) || pwfq_dump_lists(q, skb) ||
	    nla_put_u8(skb, TCA_PWFQ_INGRESS, config->ingress) ||
	    pwfq_dump_rules(&config->rules, skb, TCA_PWFQ_QUEUEING)) {
		nla_nest_cancel(skb, nest);
		return -EMSGSIZE;
	}
	nla_nest_end(skb, nest);
	return 0;
}

/* Puts the options of class @id in a nest of @type. */
int pwfq_options_dump_class(const struct pwfq_qdisc *q, u32 id, struct sk_buff *skb, int type)
{
	const struct pwfq_config *config = &q->config;
	struct nlattr *nest = nla_nest_start(skb, type);

	if (!nest)
		return -EMSGSIZE;
	if (nla_put_u32(skb, TCA_PWFQ_CLASS_PRIO, config->params[id].prio) ||
	    nla_put_u32(skb, TCA_PWFQ_CLASS_WEIGHT, config->params[id].weight) ||
	    nla_put_u32(skb, TCA_PWFQ_CLASS_LIMIT, q->buffer.queues[id].limit) ||
	    nla_put_u32(skb, TCA_PWFQ_CLASS_BLIMIT, config->blimits[id]) ||
	    (!config->limits[id] && nla_put_flag(skb, TCA_PWFQ_CLASS_LIMIT_AUTO)) ||
	    pwfq_dump_ceil(&config->ceils[id], skb) ||
	    pwfq_dump_rules(&config->class_rules[id], skb, TCA_PWFQ_CLASS_QUEUEING) ||
	    pwfq_dump_rules(&q->classes[id]->rules, skb, TCA_PWFQ_CLASS_IN_FORCE)) {
		nla_nest_cancel(skb, nest);
		return -EMSGSIZE;
	}
	nla_nest_end(skb, nest);
	return 0;
}
