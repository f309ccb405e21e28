// SPDX-License-Identifier: GPL-2.0-or-later
/* The syntax as two tables, and the reader of them. Every refusal names the word and its range. */
#include "parse.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
	DSCP_PAIRS
};

struct option {
	const char *keyword;
	int attribute;
	enum arity arity;
	const struct domain *domain;
	int64_t flag_value;
};

struct parser {
	const struct option *options;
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
	{ NULL, 0, FLAG, NULL, 0 },
};

static const struct option class_options[] = {
	{ "prio", TCA_PWFQ_CLASS_PRIO, SCALAR, &prios, 0 },
	{ "weight", TCA_PWFQ_CLASS_WEIGHT, SCALAR, &weights, 0 },
	{ "limit", TCA_PWFQ_CLASS_LIMIT, SCALAR, &limits, 0 },
	{ "blimit", TCA_PWFQ_CLASS_BLIMIT, SCALAR, &blimits, 0 },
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

static const struct option *find_option(const struct parser *p, const char *word)
{
	const struct option *option;

	for (option = p->options; option->keyword; option++)
		if (!strcmp(word, option->keyword))
			return option;
	return NULL;
}

/* Whether a list goes on: it runs to the next keyword. */
static bool more_arguments(const struct parser *p)
{
	return p->next < p->end && !find_option(p, *p->next) && strcmp(*p->next, "help") != 0;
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

	if (option->domain == &rates && *text && text[strlen(text) - 1] == '%') {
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

static bool parse_option(struct parser *p, const struct option *option)
{
	struct setting *setting = &p->request->settings[option->attribute];
	bool ok;

	if (setting->keyword == option->keyword && option->arity != DSCP_PAIRS)
		return refuse(p->request, "\"%s\" is given twice", option->keyword);
	if (setting->keyword && setting->keyword != option->keyword)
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

static bool parse(struct request *request, const struct option *options, int argc,
		  char *const *argv)
{
	struct parser p = { options, request, argv, argv + argc };

	memset(request, 0, sizeof(*request));
	while (p.next < p.end) {
		const char *word = *p.next++;
		const struct option *option = find_option(&p, word);

		request->help = !strcmp(word, "help");
		if (request->help)
			return false;
		if (!option)
			return refuse(request, "\"%.40s\" is not an option; try \"help\"", word);
		if (!parse_option(&p, option))
			return false;
	}
	return true;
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

	return parse(request, qdisc_options, argc, argv) && check_lists(request, &count) &&
	       check_classes(request, &request->settings[TCA_PWFQ_DEFAULT], count) &&
	       check_classes(request, &request->settings[TCA_PWFQ_DSCP_MAP], count);
}

bool parse_class(struct request *request, int argc, char *const *argv)
{
	return parse(request, class_options, argc, argv);
}
