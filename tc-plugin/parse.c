// SPDX-License-Identifier: GPL-2.0-or-later
/* The syntax as tables, and the reader of them. Every refusal names the word and its range. */
#include "parse.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cake.h"
#include "core/defaults.h"
#include "words.h"

#define MAX_MINOR 0xffff

/* What an argument may be. */
struct domain {
	bool (*read)(const char *text, int64_t *value);
	int64_t min, max;
	const char *zero;  /* a word that stands for 0, which is otherwise out of range */
	const char *range; /* all this, as the user is told it */
};

enum arity {
	FLAG,
	SCALAR,
	LIST,
	DSCP_PAIRS,
	IGNORED, /* a word of cake's for what pwfq does in any case */
	INHERIT,
};

struct option {
	const char *keyword;
	int attribute;
	enum arity arity;
	const struct domain *domain;
	int64_t flag_value;
};

#define FLAG_OPTION(keyword, attribute, value)        \
	{                                             \
		keyword, attribute, FLAG, NULL, value \
	}
#define SWITCH_OPTIONS(keyword, attribute)           \
	FLAG_OPTION(keyword, attribute, TC_PWFQ_ON), \
		FLAG_OPTION("no" keyword, attribute, TC_PWFQ_OFF)

struct parser {
	const struct option *options; /* those of the qdisc or of a class */
	struct request *request;
	char *const *next;
	char *const *end;
};

static bool read_overflow(const char *text, int64_t *value)
{
	*value = strcmp(text, "tail") ? TC_PWFQ_OVERFLOW_LONGEST : TC_PWFQ_OVERFLOW_TAIL;
	return !strcmp(text, "tail") || !strcmp(text, "longest");
}

/* A class's number, or its class id, whose minor number is hexadecimal: 12, 1:c and :c agree. */
static bool read_class(const char *text, int64_t *value)
{
	static const char hex[] = "0123456789abcdefABCDEF";
	const char *minor = text + strspn(text, hex);
	long long number;

	if (*minor != ':')
		return read_integer(text, value);
	minor++;
	number = strtoll(minor, NULL, 16);
	*value = number;
	return *minor && !minor[strspn(minor, hex)] && number <= MAX_MINOR;
}

static bool read_ce_threshold(const char *text, int64_t *value)
{
	*value = TC_PWFQ_NO_CE_THRESHOLD;
	return !strcmp(text, "none") || (read_time(text, value) && *value <= TC_PWFQ_MAX_TIME_US);
}

static bool read_selector(const char *text, int64_t *selector)
{
	size_t len = strcspn(text, "/");
	struct word first = { "" };
	int64_t value, mask;

	if (len < sizeof(first.text))
		memcpy(first.text, text, len);
	if (!text[len] || !read_integer(first.text, &value) ||
	    !read_integer(text + len + 1, &mask) || mask < 0 || mask > UINT8_MAX || value & ~mask)
		return false;
	*selector = TC_PWFQ_CE_SELECTOR(value, mask);
	return true;
}

#define CEIL_RANGE RATE_RANGE ", a percentage of the qdisc's rate from 0.1% to 100%, or none"

static const struct domain ceil_rates = { read_rate, TC_PWFQ_MIN_RATE, TC_PWFQ_MAX_RATE, "none",
					  CEIL_RANGE };
static const struct domain ceil_shares = { read_percent, TC_PWFQ_MIN_SHARE, TC_PWFQ_WHOLE_SHARE,
					   NULL, CEIL_RANGE };
static const struct domain shares = { read_percent, TC_PWFQ_MIN_SHARE, TC_PWFQ_WHOLE_SHARE, "auto",
				      "a percentage from 0.1% to 100%, or auto" };
static const struct domain quanta = { read_size, TC_PWFQ_MIN_QUANTUM, TC_PWFQ_MAX_QUANTUM, "auto",
				      "a size from 256b to 1mb, or auto" };
static const struct domain times = { read_time, 1, TC_PWFQ_MAX_TIME_US, "auto",
				     "a time from 1us to 100s, or auto" };
static const struct domain ce_thresholds = { read_ce_threshold, 1, TC_PWFQ_NO_CE_THRESHOLD, NULL,
					     "a time from 1us to 100s, or none" };
static const struct domain selectors = {
	read_selector, 1, UINT32_MAX, NULL,
	"VALUE/MASK, two bytes with the value within the mask, such as 0x1/0x3"
};
static const struct domain rates = { read_rate, TC_PWFQ_MIN_RATE, TC_PWFQ_MAX_RATE, "unlimited",
				     RATE_RANGE };
static const struct domain overheads = { read_integer, TC_PWFQ_MIN_OVERHEAD, TC_PWFQ_MAX_OVERHEAD,
					 NULL, "a number of bytes from -64 to 1024" };
static const struct domain mpus = { read_integer, 0, TC_PWFQ_MAX_MPU, NULL,
				    "a number of bytes from 0 to 1024" };
static const struct domain prios = { read_integer, 0, TC_PWFQ_MAX_PRIO, NULL,
				     "a whole number from 0 to 255" };
static const struct domain weights = { read_integer, 1, TC_PWFQ_MAX_WEIGHT, NULL,
				       "a whole number from 1 to 65535" };
static const struct domain limits = { read_integer, 1, TC_PWFQ_MAX_LIMIT, "auto",
				      "a number of packets from 1 to 1000000, or auto" };
static const struct domain shared_limits = { read_integer, 1, TC_PWFQ_MAX_LIMIT, "none",
					     "a number of packets from 1 to 1000000, or none" };
static const struct domain blimits = { read_size, 1, TC_PWFQ_MAX_BYTES, "none",
				       "a size from 1b to 2gb, or none" };
static const struct domain memlimits = { read_size, TC_PWFQ_MIN_MEMLIMIT, TC_PWFQ_MAX_BYTES, NULL,
					 "a size from 4kb to 2gb" };
static const struct domain overflows = { read_overflow, 0, 1, NULL, "tail or longest" };
static const struct domain classes = { read_class, 1, TC_PWFQ_MAX_CLASSES, NULL,
				       "a class from 1 to 64" };
static const struct domain dscp_classes = {
	read_class, 1, TC_PWFQ_MAX_CLASSES, "none",
	"CODEPOINT:CLASS, with a name such as ef or af41 or a number from 0 to 63, and a class from 1 to 64 or none"
};

static const struct option qdisc_options[] = {
	{ "rate", TCA_PWFQ_RATE64, SCALAR, &rates, 0 },
	{ "unlimited", TCA_PWFQ_RATE64, FLAG, NULL, 0 },
	{ "overhead", TCA_PWFQ_OVERHEAD, SCALAR, &overheads, 0 },
	{ "ip-overhead", TCA_PWFQ_IP_OVERHEAD, SCALAR, &overheads, 0 },
	{ "mpu", TCA_PWFQ_MPU, SCALAR, &mpus, 0 },
	{ "atm", TCA_PWFQ_FRAMING, FLAG, NULL, TC_PWFQ_FRAMING_ATM },
	{ "ptm", TCA_PWFQ_FRAMING, FLAG, NULL, TC_PWFQ_FRAMING_PTM },
	{ "noatm", TCA_PWFQ_FRAMING, FLAG, NULL, TC_PWFQ_FRAMING_NONE },
	{ "prio", TCA_PWFQ_PRIOS, LIST, &prios, 0 },
	{ "weights", TCA_PWFQ_WEIGHTS, LIST, &weights, 0 },
	{ "limits", TCA_PWFQ_LIMITS, LIST, &limits, 0 },
	{ "blimits", TCA_PWFQ_BLIMITS, LIST, &blimits, 0 },
	{ "limit", TCA_PWFQ_LIMIT, SCALAR, &shared_limits, 0 },
	{ "overflow", TCA_PWFQ_OVERFLOW, SCALAR, &overflows, 0 },
	{ "memlimit", TCA_PWFQ_MEMLIMIT, SCALAR, &memlimits, 0 },
	{ "default", TCA_PWFQ_DEFAULT, SCALAR, &classes, 0 },
	{ "dscp", TCA_PWFQ_DSCP_MAP, DSCP_PAIRS, &dscp_classes, 0 },
	{ "split-gso", TCA_PWFQ_SPLIT_GSO, FLAG, NULL, 1 },
	{ "no-split-gso", TCA_PWFQ_SPLIT_GSO, FLAG, NULL, 0 },
	FLAG_OPTION("ingress", TCA_PWFQ_INGRESS, 1),
	FLAG_OPTION("egress", TCA_PWFQ_INGRESS, 0),
	{ NULL, 0, FLAG, NULL, 0 },
};

/* The qdisc takes these too. The round trips that have names are those of tc-cake(8). */
static const struct option cake_options[] = {
	{ "bandwidth", TCA_PWFQ_RATE64, SCALAR, &rates, 0 },
	{ "rtt", QUEUEING(INTERVAL_US), SCALAR, &times, 0 },
	FLAG_OPTION("datacentre", QUEUEING(INTERVAL_US), 100),
	FLAG_OPTION("lan", QUEUEING(INTERVAL_US), 1000),
	FLAG_OPTION("metro", QUEUEING(INTERVAL_US), 10000),
	FLAG_OPTION("regional", QUEUEING(INTERVAL_US), 30000),
	FLAG_OPTION("internet", QUEUEING(INTERVAL_US), 100000),
	FLAG_OPTION("oceanic", QUEUEING(INTERVAL_US), 300000),
	FLAG_OPTION("satellite", QUEUEING(INTERVAL_US), 1000000),
	FLAG_OPTION("interplanetary", QUEUEING(CODEL), TC_PWFQ_OFF),
	FLAG_OPTION("besteffort", TCA_PWFQ_PRIOS, 0),
	{ "no-ack-filter", 0, IGNORED, NULL, 0 },
	{ "via-ethernet", 0, IGNORED, NULL, 0 },
	{ NULL, 0, FLAG, NULL, 0 },
};

/* For the qdisc and for a class. */
static const struct option queueing_options[] = {
	SWITCH_OPTIONS("sqm", QUEUEING(SQM)),
	FLAG_OPTION("flowblind", QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_NONE),
	FLAG_OPTION("flows", QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_FLOWS),
	FLAG_OPTION("dual-srchost", QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_SOURCES),
	FLAG_OPTION("dual-dsthost", QUEUEING(ISOLATION), TC_PWFQ_ISOLATE_DESTINATIONS),
	SWITCH_OPTIONS("nat", QUEUEING(NAT)),
	{ "quantum", QUEUEING(QUANTUM), SCALAR, &quanta, 0 },
	SWITCH_OPTIONS("codel", QUEUEING(CODEL)),
	{ "target", QUEUEING(TARGET_US), SCALAR, &times, 0 },
	{ "interval", QUEUEING(INTERVAL_US), SCALAR, &times, 0 },
	SWITCH_OPTIONS("ecn", QUEUEING(ECN)),
	{ "ce_threshold", QUEUEING(CE_THRESHOLD_US), SCALAR, &ce_thresholds, 0 },
	{ "ce_threshold_selector", QUEUEING(CE_SELECTOR), SCALAR, &selectors, 0 },
	{ "share", QUEUEING(SHARE), SCALAR, &shares, 0 },
	SWITCH_OPTIONS("wash", QUEUEING(WASH)),
	{ NULL, 0, FLAG, NULL, 0 },
};

static const struct option class_options[] = {
	{ "prio", TCA_PWFQ_CLASS_PRIO, SCALAR, &prios, 0 },
	{ "weight", TCA_PWFQ_CLASS_WEIGHT, SCALAR, &weights, 0 },
	{ "limit", TCA_PWFQ_CLASS_LIMIT, SCALAR, &limits, 0 },
	{ "blimit", TCA_PWFQ_CLASS_BLIMIT, SCALAR, &blimits, 0 },
	{ "ceil", TCA_PWFQ_CLASS_CEIL64, SCALAR, &ceil_rates, 0 },
	{ "inherit", 0, INHERIT, NULL, 0 },
	{ NULL, 0, FLAG, NULL, 0 },
};

__attribute__((format(printf, 2, 3))) static bool refuse(struct request *request,
							 const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(request->error, sizeof(request->error), format, args);
	va_end(args);
	return false;
}

static bool refuse_argument(struct parser *p, const struct option *option, const char *text)
{
	return refuse(p->request, "\"%s\" needs %s, not \"%.40s\"", option->keyword,
		      option->domain->range, text);
}

static void warn(struct request *request, const char *warning)
{
	const char **slot = request->warnings;

	while (*slot)
		slot++;
	*slot = warning;
}

static const struct option *find_in(const struct option *options, const char *word)
{
	for (; options->keyword; options++)
		if (!strcmp(word, options->keyword))
			return options;
	return NULL;
}

static const struct option *find_option(const struct parser *p, const char *word)
{
	const struct option *option = find_in(p->options, word);

	if (!option && p->options == qdisc_options)
		option = find_in(cake_options, word);
	return option ? option : find_in(queueing_options, word);
}

/* Whether a list goes on: it runs to the next keyword. */
static bool more_arguments(const struct parser *p)
{
	const char *word = p->next < p->end ? *p->next : "help";

	return !find_option(p, word) && !find_link_preset(word) && !find_cake_advice(word) &&
	       strcmp(word, "ceil") != 0 && strcmp(word, "raw") != 0 && strcmp(word, "help") != 0;
}

static bool is_percentage(const char *text)
{
	return *text && text[strlen(text) - 1] == '%';
}

static bool read_in(const struct domain *domain, const char *text, int64_t *value)
{
	*value = 0;
	if (domain->zero && !strcmp(text, domain->zero))
		return true;
	return domain->read(text, value) && *value >= domain->min && *value <= domain->max;
}

/* Appends the next word to a setting. */
static bool parse_value(struct parser *p, const struct option *option, struct setting *setting)
{
	const char *text = *p->next++;

	if (option->domain == &rates && is_percentage(text)) {
		p->request->rate_percent = text;
		setting->count = 1;
		return true;
	}
	if (setting->count == TC_PWFQ_MAX_CLASSES)
		return refuse(p->request, "\"%s\" needs from 1 to 64 values, one for each class",
			      option->keyword);
	return read_in(option->domain, text, &setting->values[setting->count++]) ||
	       refuse_argument(p, option, text);
}

/* Reads CODEPOINT:CLASS into the map, or "none", which unmaps all that the line does not map. */
static bool parse_dscp_pair(struct parser *p, const struct option *option, struct setting *map)
{
	const char *text = *p->next++;
	size_t len = strcspn(text, ":");
	struct word name = { "" };
	int64_t dscp, class;

	if (!map->count)
		while (map->count < TC_PWFQ_DSCP_COUNT)
			map->values[map->count++] = TC_PWFQ_DSCP_KEEP;
	if (!strcmp(text, "none")) {
		for (dscp = 0; dscp < TC_PWFQ_DSCP_COUNT; dscp++)
			if (map->values[dscp] == TC_PWFQ_DSCP_KEEP)
				map->values[dscp] = TC_PWFQ_DSCP_UNMAPPED;
		return true;
	}

	if (len < sizeof(name.text))
		memcpy(name.text, text, len);
	if (!text[len] || !read_dscp(name.text, &dscp) ||
	    !read_in(option->domain, text + len + 1, &class))
		return refuse_argument(p, option, text);
	if (map->values[dscp] != TC_PWFQ_DSCP_KEEP && map->values[dscp] != TC_PWFQ_DSCP_UNMAPPED &&
	    map->values[dscp] != class)
		return refuse(p->request, "\"dscp\" gives %s two classes", name.text);
	map->values[dscp] = class;
	return true;
}

/* Sets what a word stands for, over any earlier word's. @value may be PRESET_KEEPS. */
static void imply(struct request *request, int attribute, const char *keyword, int64_t value)
{
	if (value != PRESET_KEEPS)
		request->settings[attribute] = (struct setting){ keyword, true, 1, { value } };
}

/* As in cake, the presets of a line add up, and "conservative" stands alone. */
static bool parse_preset(struct request *request, const struct link_preset *preset)
{
	struct setting *overhead = &request->settings[TCA_PWFQ_IP_OVERHEAD];
	int64_t sum = preset->overhead;

	if (strcmp(preset->keyword, "conservative") != 0)
		sum += overhead->values[0];
	*overhead = (struct setting){ preset->keyword, true, 1, { sum } };
	imply(request, TCA_PWFQ_FRAMING, preset->keyword, preset->framing);
	imply(request, TCA_PWFQ_MPU, preset->keyword, preset->mpu);
	return sum <= TC_PWFQ_MAX_OVERHEAD ||
	       refuse(request, "\"%s\" brings the overhead to more than 1024 bytes",
		      preset->keyword);
}

/* The class leaves to the qdisc whatever else the line does not set. */
static bool parse_inherit(struct request *request)
{
	int type;

	for (type = QUEUEING(SQM); type < SETTING_COUNT; type++)
		if (!request->settings[type].keyword)
			imply(request, type, "inherit", 0);
	return true;
}

static bool parse_option(struct parser *p, const struct option *option)
{
	static const struct option ceil_share = { "ceil", TCA_PWFQ_CLASS_CEIL_SHARE, SCALAR,
						  &ceil_shares, 0 };
	struct setting *setting;
	bool ok;

	if (option->arity == IGNORED)
		return true;
	if (option->arity == INHERIT)
		return parse_inherit(p->request);
	if (option->domain == &ceil_rates && p->next < p->end && is_percentage(*p->next))
		option = &ceil_share;

	setting = &p->request->settings[option->attribute];
	if (setting->is_implied)
		memset(setting, 0, sizeof(*setting));
	if (setting->keyword && !strcmp(setting->keyword, option->keyword) &&
	    option->arity != DSCP_PAIRS)
		return refuse(p->request, "\"%s\" is given twice", option->keyword);
	if (setting->keyword && strcmp(setting->keyword, option->keyword) != 0)
		return refuse(p->request, "\"%s\" contradicts \"%s\"", option->keyword,
			      setting->keyword);
	setting->keyword = option->keyword;

	if (option->arity == FLAG) {
		setting->values[setting->count++] = option->flag_value;
		return true;
	}
	if (p->next == p->end)
		return refuse(p->request, "\"%s\" needs %s", option->keyword,
			      option->domain->range);
	do {
		ok = option->arity == DSCP_PAIRS ? parse_dscp_pair(p, option, setting) :
						   parse_value(p, option, setting);
	} while (ok && option->arity != SCALAR && more_arguments(p));
	return ok;
}

/* A word that is in no table of options. */
static bool parse_other(struct parser *p, const char *word)
{
	const struct link_preset *preset = find_link_preset(word);
	struct request *request = p->request;
	bool is_qdisc = p->options == qdisc_options;

	if (is_qdisc && preset)
		return parse_preset(request, preset);
	if (is_qdisc && !strcmp(word, "raw")) {
		memset(&request->settings[TCA_PWFQ_IP_OVERHEAD], 0, sizeof(struct setting));
		imply(request, TCA_PWFQ_OVERHEAD, "raw", 0);
		imply(request, TCA_PWFQ_FRAMING, "raw", TC_PWFQ_FRAMING_NONE);
		request->is_raw = true;
		return true;
	}
	if (find_cake_advice(word))
		return refuse(request, "\"%s\" is an option of cake; %s", word,
			      find_cake_advice(word));
	if (is_qdisc && (!strcmp(word, "ceil") || !strcmp(word, "inherit")))
		return refuse(request, "\"%s\" is an option of a class; use \"tc class change\"",
			      word);
	return refuse(request, "\"%.40s\" is not an option; try \"help\"", word);
}

static bool parse(struct request *request, const struct option *options, int argc,
		  char *const *argv)
{
	struct parser p = { options, request, argv, argv + argc };

	memset(request, 0, sizeof(*request));
	while (p.next < p.end) {
		const char *word = *p.next++;
		const struct option *option = find_option(&p, word);

		request->help = !strcmp(word, "help");
		if (request->help || !(option ? parse_option(&p, option) : parse_other(&p, word)))
			return false;
		if (!request->cake_word && find_in(cake_options, word))
			request->cake_word = word;
	}
	return true;
}

/* cake counts "overhead" from the IP header, and pwfq from the link's, 14 bytes sooner. */
static bool check_overhead(struct request *request)
{
	struct setting *settings = request->settings, *overhead = &settings[TCA_PWFQ_OVERHEAD];
	const char *from_ip = settings[TCA_PWFQ_IP_OVERHEAD].keyword;
	const char *cake_word = from_ip ? from_ip : request->cake_word;
	int bytes = (int)overhead->values[0];

	if (from_ip && overhead->is_implied)
		memset(overhead, 0, sizeof(*overhead));
	if (!overhead->keyword || (request->is_raw && !from_ip))
		return true;
	if (from_ip && !strcmp(from_ip, "ip-overhead"))
		return refuse(request, "\"overhead\" contradicts \"ip-overhead\"");
	if (cake_word)
		return refuse(
			request,
			"\"%s\" is from cake, which counts \"overhead\" from the IP header, where pwfq adds it to the whole frame; write \"ip-overhead %d\" for cake's meaning, or \"raw overhead %d\" for pwfq's",
			cake_word, bytes, bytes);
	if (looks_like_cake_overhead(bytes, (long)settings[TCA_PWFQ_FRAMING].values[0],
				     (long)settings[TCA_PWFQ_MPU].values[0]))
		warn(request,
		     "\"overhead\" adds to the whole frame, Ethernet's 14 bytes included. For a figure meant for cake, write \"ip-overhead\"; to keep this one, put \"raw\" first");
	return true;
}

/* A list makes classes of the line's own. One of four entries, or of limits alone, seldom means to.
 */
static void check_defaults(struct request *request, int count)
{
	const struct setting *settings = request->settings;
	bool has_order = settings[TCA_PWFQ_PRIOS].keyword || settings[TCA_PWFQ_WEIGHTS].keyword;
	bool has_limits = settings[TCA_PWFQ_LIMITS].keyword || settings[TCA_PWFQ_BLIMITS].keyword;
	bool has_map = settings[TCA_PWFQ_DSCP_MAP].keyword;

	if (has_limits && !has_order && count > 1 && (count == PWFQ_PRESET_CLASSES || !has_map))
		warn(request,
		     "a list discards the default priorities, weights and DSCP map. To keep them, add the qdisc without it and then use \"tc qdisc change\"; or write \"prio\" and \"dscp\"");
	else if (has_order && count == PWFQ_PRESET_CLASSES && !has_map)
		warn(request,
		     "a list discards the default priorities, weights and DSCP map. To keep the rest, add the qdisc without it and then use \"tc qdisc change\"; or write \"dscp\", if only \"dscp none\"");
	if (request->cake_word && !settings[QUEUEING(SQM)].keyword)
		warn(request,
		     "add \"sqm\" for the flow queues and CoDel that cake always has, or \"nosqm\" to do without");
}

/* Checks that the lists agree, and sets @count to their length if there are any. */
static bool check_lists(struct request *request, int *count)
{
	const struct setting *first = NULL;
	int type;

	for (type = TCA_PWFQ_PRIOS; type <= TCA_PWFQ_BLIMITS; type++) {
		const struct setting *list = &request->settings[type];

		if (!list->count)
			continue;
		if (first && first->count != list->count)
			return refuse(
				request,
				"\"%s\" has %d values and \"%s\" has %d; the lists must agree in length",
				first->keyword, first->count, list->keyword, list->count);
		first = list;
		*count = list->count;
	}
	return true;
}

static bool check_classes(struct request *request, const struct setting *setting, int count)
{
	int i;

	for (i = 0; i < setting->count; i++)
		if (setting->values[i] > count && setting->values[i] != TC_PWFQ_DSCP_KEEP)
			return refuse(request, "\"%s\" needs a class from 1 to %d, not %d",
				      setting->keyword, count, (int)setting->values[i]);
	return true;
}

bool parse_qdisc(struct request *request, int argc, char *const *argv, bool fresh)
{
	/* Of a qdisc that is being changed, only the kernel knows the number of classes. */
	int count = fresh ? PWFQ_PRESET_CLASSES : TC_PWFQ_MAX_CLASSES;

	if (!parse(request, qdisc_options, argc, argv) || !check_lists(request, &count) ||
	    !check_classes(request, &request->settings[TCA_PWFQ_DEFAULT], count) ||
	    !check_classes(request, &request->settings[TCA_PWFQ_DSCP_MAP], count) ||
	    !check_overhead(request))
		return false;
	if (fresh)
		check_defaults(request, count);
	return true;
}

bool parse_class(struct request *request, int argc, char *const *argv)
{
	const struct setting *settings = request->settings;

	if (!parse(request, class_options, argc, argv))
		return false;
	return !settings[TCA_PWFQ_CLASS_CEIL64].keyword ||
	       !settings[TCA_PWFQ_CLASS_CEIL_SHARE].keyword ||
	       refuse(request, "\"ceil\" is given twice");
}
