// SPDX-License-Identifier: GPL-2.0-or-later
/* The text of the options is a valid tc line. JSON is in bytes and ns. */
#include "print.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

#include "uapi/pkt_sched_pwfq.h"
#include "words.h"

static const char *const drop_causes[__TC_PWFQ_DROP_MAX] = {
	[TC_PWFQ_DROP_LIMIT] = "limit",	    [TC_PWFQ_DROP_BLIMIT] = "blimit",
	[TC_PWFQ_DROP_SHARED] = "shared",   [TC_PWFQ_DROP_MEMLIMIT] = "memlimit",
	[TC_PWFQ_DROP_PUSHOUT] = "pushout", [TC_PWFQ_DROP_CHILD] = "child",
	[TC_PWFQ_DROP_FLUSH] = "flush",	    [TC_PWFQ_DROP_GSO] = "gso",
	[TC_PWFQ_DROP_AQM] = "aqm",
};

/* Copies @size bytes at @offset of an attribute, and zeroes for those that it lacks. */
static void copy_payload(void *to, const struct rtattr *attr, size_t offset, size_t size)
{
	size_t len = attr ? RTA_PAYLOAD(attr) : 0;

	memset(to, 0, size);
	if (offset < len)
		memcpy(to, (const char *)RTA_DATA(attr) + offset,
		       size < len - offset ? size : len - offset);
}

/* Entry @index of an array of unsigned integers of @size bytes. A scalar is an array of one. */
static uint64_t entry(const struct rtattr *attr, size_t size, size_t index)
{
	union {
		uint8_t u8;
		uint16_t u16;
		uint32_t u32;
		uint64_t u64;
	} value;

	copy_payload(&value, attr, index * size, size);
	switch (size) {
	case sizeof(uint8_t):
		return value.u8;
	case sizeof(uint16_t):
		return value.u16;
	case sizeof(uint32_t):
		return value.u32;
	default:
		return value.u64;
	}
}

#define get(type, attr) ((type)entry(attr, sizeof(type), 0))

__attribute__((format(printf, 1, 2))) static void text(const char *format, ...)
{
	va_list args;

	if (is_json_context())
		return;
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
}

static void json_number(const char *key, uint64_t value)
{
	print_color_u64(PRINT_JSON, 0, key, NULL, value);
}

static void json_bool(const char *key, bool value)
{
	print_color_bool(PRINT_JSON, 0, key, NULL, value);
}

static void json_string(const char *key, const char *value)
{
	print_color_string(PRINT_JSON, 0, key, NULL, value);
}

/* "key value" in text, and the same key in JSON. */
static void show_number(const char *key, uint64_t value)
{
	text("%s %" PRIu64 " ", key, value);
	json_number(key, value);
}

/* The same for a value that the text leaves out while it is 0. */
static void show_nonzero(const char *key, uint64_t value)
{
	if (value)
		show_number(key, value);
	else
		json_number(key, 0);
}

static void show_size(const char *key, uint64_t bytes)
{
	if (bytes)
		text("%s %s ", key, size_word(bytes).text);
	json_number(key, bytes);
}

/* A time that is negative is not known: absent from the text, and null in JSON. */
static void show_time(const char *label, const char *key, double ns)
{
	if (ns < 0) {
		print_color_null(PRINT_JSON, 0, key, NULL, NULL);
		return;
	}
	text("%s %s ", label, time_word(ns).text);
	json_number(key, (uint64_t)(ns + 0.5));
}

static void show_link(struct rtattr **tb)
{
	static const char *const framings[] = { "noatm", "atm", "ptm" };
	int32_t overhead = (int32_t)get(uint32_t, tb[TCA_PWFQ_OVERHEAD]);
	int32_t ip_overhead = (int32_t)get(uint32_t, tb[TCA_PWFQ_IP_OVERHEAD]);
	bool ingress = get(uint8_t, tb[TCA_PWFQ_INGRESS]);
	uint8_t framing = get(uint8_t, tb[TCA_PWFQ_FRAMING]);
	uint64_t rate = get(uint64_t, tb[TCA_PWFQ_RATE64]);
	const char *framing_name = framing <= TC_PWFQ_FRAMING_PTM ? framings[framing] : "unknown";

	if (rate)
		text("rate %s ", rate_word(rate).text);
	else
		text("unlimited ");
	json_number("rate", rate);
	if (tb[TCA_PWFQ_IP_OVERHEAD])
		text("ip-overhead %d ", ip_overhead);
	else if (overhead)
		text("overhead %d ", overhead);
	print_color_int(PRINT_JSON, 0, "overhead", NULL, overhead);
	if (tb[TCA_PWFQ_IP_OVERHEAD])
		print_color_int(PRINT_JSON, 0, "ip_overhead", NULL, ip_overhead);
	else
		print_color_null(PRINT_JSON, 0, "ip_overhead", NULL, NULL);
	show_nonzero("mpu", get(uint32_t, tb[TCA_PWFQ_MPU]));
	if (framing)
		text("%s ", framing_name);
	json_string("framing", framing_name);
	if (ingress)
		text("ingress ");
	json_bool("ingress", ingress);
}

/* Where the settings of a queueing nest go: to JSON always, and maybe to the text. */
struct rules {
	struct rtattr *tb[TCA_PWFQ_QUEUEING_MAX + 1];
	bool in_text;
};

static struct rules parse_rules(const struct rtattr *nest, bool in_text)
{
	struct rules rules = { .in_text = in_text };

	if (nest)
		parse_rtattr_flags(rules.tb, TCA_PWFQ_QUEUEING_MAX, RTA_DATA(nest),
				   RTA_PAYLOAD(nest), NLA_F_NESTED);
	return rules;
}

static void show_switch(const struct rules *rules, int type, const char *key)
{
	uint32_t value = get(uint32_t, rules->tb[type]);

	if (!value)
		return;
	if (rules->in_text)
		text("%s%s ", value == TC_PWFQ_ON ? "" : "no", key);
	json_bool(key, value == TC_PWFQ_ON);
}

static void show_isolation(const struct rules *rules)
{
	static const char *const names[] = { NULL, "flowblind", "flows", "dual-srchost",
					     "dual-dsthost" };
	uint32_t value = get(uint32_t, rules->tb[TCA_PWFQ_QUEUEING_ISOLATION]);
	const char *name = value <= TC_PWFQ_ISOLATE_DESTINATIONS ? names[value] : "unknown";

	if (!name)
		return;
	if (rules->in_text)
		text("%s ", name);
	json_string("isolation", name);
}

static void show_rule_time(const struct rules *rules, int type, const char *keyword,
			   const char *key)
{
	uint32_t us = get(uint32_t, rules->tb[type]);
	bool is_none = us == TC_PWFQ_NO_CE_THRESHOLD;

	if (!us)
		return;
	if (rules->in_text)
		text("%s %s ", keyword, is_none ? "none" : exact_time_word(us).text);
	json_number(key, is_none ? 0 : 1000ULL * us);
}

static void show_percent(const char *keyword, const char *key, uint32_t millionths, bool in_text)
{
	if (in_text)
		text("%s %s ", keyword, percent_word(millionths).text);
	print_color_float(PRINT_JSON, 0, key, NULL, millionths / 1e4);
}

/* An object of what the nest sets, and nothing of what it does not. */
static void show_rules(const char *key, const struct rules *rules)
{
	uint32_t selector = get(uint32_t, rules->tb[TCA_PWFQ_QUEUEING_CE_SELECTOR]);
	uint32_t quantum = get(uint32_t, rules->tb[TCA_PWFQ_QUEUEING_QUANTUM]);
	uint32_t share = get(uint32_t, rules->tb[TCA_PWFQ_QUEUEING_SHARE]);
	struct word word;

	open_json_object(key);
	show_switch(rules, TCA_PWFQ_QUEUEING_SQM, "sqm");
	show_isolation(rules);
	show_switch(rules, TCA_PWFQ_QUEUEING_NAT, "nat");
	if (quantum && rules->in_text)
		text("quantum %u ", quantum);
	if (quantum)
		json_number("quantum", quantum);
	show_switch(rules, TCA_PWFQ_QUEUEING_CODEL, "codel");
	show_rule_time(rules, TCA_PWFQ_QUEUEING_TARGET_US, "target", "target_ns");
	show_rule_time(rules, TCA_PWFQ_QUEUEING_INTERVAL_US, "interval", "interval_ns");
	show_switch(rules, TCA_PWFQ_QUEUEING_ECN, "ecn");
	show_rule_time(rules, TCA_PWFQ_QUEUEING_CE_THRESHOLD_US, "ce_threshold", "ce_threshold_ns");
	snprintf(word.text, sizeof(word.text), "0x%x/0x%x", selector & 0xff, selector >> 8 & 0xff);
	if (selector && rules->in_text)
		text("ce_threshold_selector %s ", word.text);
	if (selector)
		json_string("ce_threshold_selector", word.text);
	if (share)
		show_percent("share", "share_percent", share, rules->in_text);
	show_switch(rules, TCA_PWFQ_QUEUEING_WASH, "wash");
	close_json_object();
}

static void show_sqm(const struct rules *rules)
{
	json_bool("sqm", get(uint32_t, rules->tb[TCA_PWFQ_QUEUEING_SQM]) == TC_PWFQ_ON);
}

static void show_list(const char *key, const struct rtattr *attr, size_t size, size_t count)
{
	size_t i;

	text("%s ", key);
	open_json_array(PRINT_JSON, key);
	for (i = 0; i < count; i++) {
		text("%" PRIu64 " ", entry(attr, size, i));
		json_number(NULL, entry(attr, size, i));
	}
	close_json_array(PRINT_JSON, NULL);
}

static void show_blimits(const struct rtattr *attr, size_t count)
{
	bool any = false;
	size_t i;

	open_json_array(PRINT_JSON, "blimits");
	for (i = 0; i < count; i++) {
		json_number(NULL, entry(attr, sizeof(uint32_t), i));
		any = any || entry(attr, sizeof(uint32_t), i);
	}
	close_json_array(PRINT_JSON, NULL);
	if (!any)
		return;

	text("blimits ");
	for (i = 0; i < count; i++) {
		uint64_t bytes = entry(attr, sizeof(uint32_t), i);

		text("%s ", bytes ? size_word(bytes).text : "none");
	}
}

static void show_lists(struct rtattr **tb)
{
	size_t i, count = tb[TCA_PWFQ_PRIOS] ? RTA_PAYLOAD(tb[TCA_PWFQ_PRIOS]) : 0;
	uint64_t auto_limits = get(uint64_t, tb[TCA_PWFQ_AUTO_LIMITS]);

	json_number("classes", count);
	show_list("prio", tb[TCA_PWFQ_PRIOS], sizeof(uint8_t), count);
	show_list("weights", tb[TCA_PWFQ_WEIGHTS], sizeof(uint16_t), count);
	show_list("limits", tb[TCA_PWFQ_LIMITS], sizeof(uint32_t), count);
	open_json_array(PRINT_JSON, "limits_auto");
	for (i = 0; i < count; i++, auto_limits >>= 1)
		json_bool(NULL, auto_limits & 1);
	close_json_array(PRINT_JSON, NULL);
	show_blimits(tb[TCA_PWFQ_BLIMITS], count);
}

static void show_dscp_map(const struct rtattr *attr)
{
	const char *keyword = "dscp ";
	unsigned int dscp;

	open_json_object("dscp");
	for (dscp = 0; dscp < TC_PWFQ_DSCP_COUNT; dscp++) {
		uint64_t class = entry(attr, sizeof(uint8_t), dscp);

		if (class == TC_PWFQ_DSCP_UNMAPPED)
			continue;
		text("%s%s:%" PRIu64 " ", keyword, dscp_word(dscp).text, class);
		json_number(dscp_word(dscp).text, class);
		keyword = "";
	}
	close_json_object();
}

void show_qdisc_options(struct rtattr *opt)
{
	struct rtattr *tb[TCA_PWFQ_MAX + 1];
	const char *overflow;
	struct rules rules;
	bool split_gso;

	parse_rtattr_flags(tb, TCA_PWFQ_MAX, RTA_DATA(opt), RTA_PAYLOAD(opt), NLA_F_NESTED);
	overflow = get(uint8_t, tb[TCA_PWFQ_OVERFLOW]) ? "longest" : "tail";
	split_gso = get(uint8_t, tb[TCA_PWFQ_SPLIT_GSO]);
	rules = parse_rules(tb[TCA_PWFQ_QUEUEING], true);

	show_link(tb);
	show_sqm(&rules);
	show_rules("queueing", &rules);
	show_lists(tb);
	show_nonzero("limit", get(uint32_t, tb[TCA_PWFQ_LIMIT]));
	text("overflow %s ", overflow);
	json_string("overflow", overflow);
	show_size("memlimit", get(uint32_t, tb[TCA_PWFQ_MEMLIMIT]));
	show_number("default", get(uint32_t, tb[TCA_PWFQ_DEFAULT]));
	show_dscp_map(tb[TCA_PWFQ_DSCP_MAP]);
	text("%ssplit-gso ", split_gso ? "" : "no-");
	json_bool("split_gso", split_gso);
}

static void show_ceil(struct rtattr **tb)
{
	uint32_t share = get(uint32_t, tb[TCA_PWFQ_CLASS_CEIL_SHARE]);
	uint64_t rate = get(uint64_t, tb[TCA_PWFQ_CLASS_CEIL64]);

	if (rate)
		text("ceil %s ", rate_word(rate).text);
	json_number("ceil", rate);
	show_percent("ceil", "ceil_percent", share, share);
}

/* The text has what the class itself sets, or under -d all that is in force. */
void show_class_options(struct rtattr *opt)
{
	struct rtattr *tb[TCA_PWFQ_CLASS_MAX + 1];
	struct rules own, in_force;

	parse_rtattr_flags(tb, TCA_PWFQ_CLASS_MAX, RTA_DATA(opt), RTA_PAYLOAD(opt), NLA_F_NESTED);
	show_number("prio", get(uint32_t, tb[TCA_PWFQ_CLASS_PRIO]));
	show_number("weight", get(uint32_t, tb[TCA_PWFQ_CLASS_WEIGHT]));
	show_number("limit", get(uint32_t, tb[TCA_PWFQ_CLASS_LIMIT]));
	json_bool("limit_auto", tb[TCA_PWFQ_CLASS_LIMIT_AUTO]);
	show_size("blimit", get(uint32_t, tb[TCA_PWFQ_CLASS_BLIMIT]));
	show_ceil(tb);
	own = parse_rules(tb[TCA_PWFQ_CLASS_QUEUEING], !show_details);
	in_force = parse_rules(tb[TCA_PWFQ_CLASS_IN_FORCE], show_details);
	show_sqm(&in_force);
	show_rules("queueing", &own);
	show_rules("in_force", &in_force);
}

void show_qdisc_stats(const struct rtattr *xstats)
{
	struct tc_pwfq_qdisc_stats stats;
	struct word instance;

	copy_payload(&stats, xstats, 0, sizeof(stats));
	/* A string, since most readers of JSON keep only 53 bits of a number. */
	snprintf(instance.text, sizeof(instance.text), "%016" PRIx64, (uint64_t)stats.instance);
	json_string("instance", instance.text);
	json_number("generation", stats.generation);

	text("  ");
	show_number("memory_used", stats.memory_bytes);
	show_number("filter_drops", stats.filter_drops);
	show_number("filter_stolen", stats.filter_stolen);
	show_number("removed_drops", stats.removed_drops);
	print_nl();
	text("  ");
	show_time("busy", "busy_ns", (double)stats.busy_ns);
	json_number("busy_wire_bytes", stats.busy_wire_bytes);
	json_number("busy_packets", stats.busy_packets);
	if (stats.busy_ns)
		text("at %.4gMbit ", 8e3 * (double)stats.busy_wire_bytes / (double)stats.busy_ns);
	show_time("late", "late_ns", (double)stats.late_ns);
}

static double sum_value(struct tc_pwfq_sum sum)
{
	return (double)sum.hi * 0x1p64 + (double)sum.lo;
}

/* By Newton's method, since the plugin links to libc alone. Below 1 it gives 0. */
static double square_root(double x)
{
	double root = x;

	if (x < 1)
		return 0;
	while (root * root > x * (1 + 1e-12))
		root = (root + x / root) / 2;
	return root;
}

static void show_waits(const struct tc_pwfq_class_stats *stats)
{
	double count = (double)stats->wait_count, mean = -1, stddev = -1;
	bool child = stats->flags & TC_PWFQ_CLASS_F_CHILD;
	bool timed = !child && stats->wait_count;

	if (timed) {
		mean = sum_value(stats->wait_ns) / count;
		stddev = square_root(sum_value(stats->wait_sq_ns2) / count - mean * mean);
	} else if (child && stats->departures) {
		mean = sum_value(stats->qlen_ns) / (double)stats->departures; /* Little's law */
	}

	text("  wait %s", mean < 0 ? "none " : "");
	show_time("mean", "wait_mean_ns", mean);
	show_time("p50", "wait_p50_ns", timed ? (double)stats->wait_p50_ns : -1);
	show_time("p99", "wait_p99_ns", timed ? (double)stats->wait_p99_ns : -1);
	show_time("max", "wait_max_ns", timed ? (double)stats->wait_max_ns : -1);
	show_time("stddev", "wait_stddev_ns", stddev);
	if (child)
		text("(by Little's law; a child qdisc gives no percentiles) ");
	json_bool("child", child);
}

void show_class_stats(const struct rtattr *xstats)
{
	struct tc_pwfq_class_stats stats;
	double age_ns, queue_mean;
	int cause;

	copy_payload(&stats, xstats, 0, sizeof(stats));
	age_ns = (double)(stats.time_ns - stats.created_ns);
	queue_mean = age_ns > 0 ? sum_value(stats.qlen_ns) / age_ns : 0;

	show_waits(&stats);
	print_nl();
	text("  ");
	show_number("arrivals", stats.arrivals);
	show_number("departures", stats.departures);
	show_number("wire_bytes", stats.departure_wire_bytes);
	text("queue_mean %.3f ", queue_mean);
	print_color_float(PRINT_JSON, 0, "queue_mean", NULL, queue_mean);
	print_nl();
	text("  ");
	show_number("active_flows", stats.active_flows);
	show_number("marks", stats.marks);
	show_number("threshold_marks", stats.threshold_marks);
	show_number("collisions", stats.collisions);
	show_number("table_bytes", stats.table_bytes);
	print_nl();
	text("  drops ");
	open_json_object("drops_by_cause");
	for (cause = 0; cause < __TC_PWFQ_DROP_MAX; cause++)
		show_number(drop_causes[cause], stats.drops[cause]);
	close_json_object();
}
