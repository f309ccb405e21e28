// SPDX-License-Identifier: GPL-2.0-or-later
#include <fnmatch.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/config/config.h"
#include "daemon/view/events.h"
#include "snapshot/snapshot.h"

#define MAX_FILE_BYTES (4U << 20)
#define MAX_RULES SNAPSHOT_MAX_CLASSES
#define MAX_HISTORY 100000
#define LEAST_INTERVAL_S 0.1
#define MOST_INTERVAL_S 86400
#define LEAST_TARGET_INTERVAL_S 1
#define DEFAULT_INTERVAL_S 10
#define DEFAULT_CPU_SHARE 0.08
#define DEFAULT_HISTORY 360

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum section {
	SECTION_DAEMON,
	SECTION_CLASS,
	SECTION_NONE
};
enum daemon_key {
	KEY_INTERVAL,
	KEY_LISTEN,
	KEY_DEVICES,
	KEY_CPU,
	KEY_HISTORY
};
enum class_key {
	KEY_CLASSID,
	KEY_DEVICE,
	KEY_TARGET
};

static const char *const sections[] = { "daemon", "class" };
static const char *const daemon_keys[] = { "interval", "listen", "devices", "cpu", "history" };
static const char *const class_keys[] = { "classid", "device", "target" };

struct parser {
	struct config *config;
	enum section section;
	unsigned int seen[SECTION_NONE]; /* bit n: key n has been set in this section */
};

__attribute__((format(printf, 2, 3))) static enum pwfq_status refuse(struct pwfq_context *ctx,
								     const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(ctx->error, sizeof(ctx->error), format, args);
	va_end(args);
	return PWFQ_INVALID;
}

struct config config_defaults(void)
{
	return (struct config){ .interval_s = DEFAULT_INTERVAL_S, .history = DEFAULT_HISTORY };
}

static void clear_devices(struct config *config)
{
	while (config->n_devices)
		free(config->devices[--config->n_devices]);
	free(config->devices);
	config->devices = NULL;
}

void config_clear(struct config *config)
{
	clear_devices(config);
	free(config->rules);
	*config = config_defaults();
}

static enum pwfq_status add_device(struct pwfq_context *ctx, struct config *config,
				   const char *name, size_t length)
{
	char **devices, *copy;

	if (!length || length >= SNAPSHOT_NAME_SIZE)
		return refuse(ctx, "\"%.*s\" is not a device's name of 1 to 15 bytes",
			      (int)fmin(length, 40), name);
	if (config->n_devices == CONFIG_MAX_DEVICES)
		return refuse(ctx, "more than %d devices", CONFIG_MAX_DEVICES);
	devices = reallocarray(config->devices, config->n_devices + 2, sizeof(*devices));
	if (!devices)
		return refuse(ctx, "out of memory");
	config->devices = devices;
	devices[config->n_devices] = NULL;
	copy = strndup(name, length);
	if (!copy)
		return refuse(ctx, "out of memory");
	if (config->n_devices && device_listed(devices, copy)) {
		free(copy);
		return PWFQ_OK;
	}
	devices[config->n_devices++] = copy;
	devices[config->n_devices] = NULL;
	return PWFQ_OK;
}

enum pwfq_status config_set_devices(struct pwfq_context *ctx, struct config *config,
				    char *const *devices)
{
	enum pwfq_status status = PWFQ_OK;

	clear_devices(config);
	for (; *devices && !status; devices++)
		status = add_device(ctx, config, *devices, strlen(*devices));
	return status;
}

static enum pwfq_status parse_devices(struct pwfq_context *ctx, struct config *config,
				      const char *list)
{
	static const char separators[] = " \t,";
	enum pwfq_status status = PWFQ_OK;

	for (list += strspn(list, separators); *list && !status; list += strspn(list, separators)) {
		size_t length = strcspn(list, separators);

		status = add_device(ctx, config, list, length);
		list += length;
	}
	return status;
}

static enum pwfq_status parse_interval(struct pwfq_context *ctx, const char *text, double *seconds)
{
	enum pwfq_status status = pwfq_parse_time(ctx, text, seconds);

	if (!status && !(*seconds >= LEAST_INTERVAL_S && *seconds <= MOST_INTERVAL_S))
		return refuse(ctx, "interval \"%.40s\" is not from 100 ms to a day", text);
	return status;
}

/* The percent sign is required, since "1" might mean a whole core or a hundredth of one. */
static enum pwfq_status parse_cpu(struct pwfq_context *ctx, const char *text, double *share)
{
	char *end;

	*share = strtod(text, &end) / 100;
	if (strcmp(end + strspn(end, " \t"), "%") != 0 || !(*share >= 0.001 && *share <= 1))
		return refuse(ctx, "cpu \"%.40s\" is not a share of one core from 0.1%% to 100%%",
			      text);
	return PWFQ_OK;
}

static enum pwfq_status parse_history(struct pwfq_context *ctx, const char *text, size_t *history)
{
	double windows;

	if (pwfq_parse_number(ctx, text, &windows) || windows != floor(windows) || windows < 1 ||
	    windows > MAX_HISTORY)
		return refuse(ctx, "history \"%.40s\" is not a number of windows from 1 to %d",
			      text, MAX_HISTORY);
	*history = windows;
	return PWFQ_OK;
}

static enum pwfq_status copy_text(struct pwfq_context *ctx, const char *key, const char *value,
				  char text[CONFIG_TEXT_SIZE])
{
	if (!*value || strlen(value) >= CONFIG_TEXT_SIZE)
		return refuse(ctx, "%s takes 1 to %d bytes", key, CONFIG_TEXT_SIZE - 1);
	snprintf(text, CONFIG_TEXT_SIZE, "%s", value);
	return PWFQ_OK;
}

static enum pwfq_status set_daemon(struct pwfq_context *ctx, struct config *config, size_t key,
				   const char *value)
{
	switch (key) {
	case KEY_INTERVAL:
		return parse_interval(ctx, value, &config->interval_s);
	case KEY_LISTEN:
		return copy_text(ctx, "listen", strcasecmp(value, "off") != 0 ? value : "off",
				 config->listen);
	case KEY_DEVICES:
		return parse_devices(ctx, config, value);
	case KEY_CPU:
		return parse_cpu(ctx, value, &config->cpu_share);
	default:
		return parse_history(ctx, value, &config->history);
	}
}

enum pwfq_status config_set(struct pwfq_context *ctx, struct config *config, const char *key,
			    const char *value)
{
	size_t index;
	enum pwfq_status status = pwfq_parse_choice(ctx, key, "key", daemon_keys,
						    COUNT(daemon_keys), &index);

	return status ? status : set_daemon(ctx, config, index, value);
}

/* "1:a" or ":a", in hexadecimal as tc writes them. */
static enum pwfq_status parse_classid(struct pwfq_context *ctx, const char *text,
				      struct class_rule *rule)
{
	static const char digits[] = "0123456789abcdefABCDEF";
	size_t major = strspn(text, digits);
	const char *minor = text + major + 1;

	if (text[major] == ':' && major <= 4 && !minor[strspn(minor, digits)] &&
	    strlen(minor) <= 4) {
		rule->any_handle = !major;
		rule->handle = strtoul(text, NULL, 16);
		rule->number = strtoul(minor, NULL, 16);
		if (rule->number && rule->number <= TC_PWFQ_MAX_CLASSES)
			return PWFQ_OK;
	}
	return refuse(
		ctx,
		"classid \"%.40s\" is not as tc writes one: 1:1 to 1:40 in hexadecimal, or :2 for class 2 of any handle",
		text);
}

static enum pwfq_status parse_targets(struct pwfq_context *ctx, const char *text,
				      struct class_rule *rule)
{
	enum pwfq_status status = pwfq_parse_targets(ctx, text, rule->targets, &rule->n_targets);

	for (size_t i = 0; i < rule->n_targets && !status; i++) {
		const struct pwfq_target *target = &rule->targets[i];

		if (target->interval_s > 0 && target->interval_s < LEAST_TARGET_INTERVAL_S)
			return refuse(ctx, "a target's interval must be at least a second");
		for (size_t k = 0; k < i; k++)
			if (rule->targets[k].metric == target->metric &&
			    rule->targets[k].interval_s == target->interval_s)
				return refuse(ctx, "%s has two targets for the same interval",
					      pwfq_metric_name(target->metric));
	}
	return status;
}

static enum pwfq_status set_class(struct pwfq_context *ctx, struct class_rule *rule, size_t key,
				  const char *value)
{
	switch (key) {
	case KEY_CLASSID:
		return parse_classid(ctx, value, rule);
	case KEY_DEVICE:
		return copy_text(ctx, "device", value, rule->device);
	default:
		return parse_targets(ctx, value, rule);
	}
}

static enum pwfq_status add_rule(struct pwfq_context *ctx, struct config *config,
				 const struct pwfq_ini_entry *entry)
{
	struct class_rule *rules = config->rules;
	size_t n = config->n_rules;

	if (!*entry->name)
		return refuse(ctx, "a class needs a name, as in [class voice]");
	if (pwfq_check_name(ctx, entry->name))
		return PWFQ_INVALID;
	if (n == MAX_RULES)
		return refuse(ctx, "more than %d classes", MAX_RULES);
	if (!(n & (n - 1)))
		rules = reallocarray(rules, n ? 2 * n : 1, sizeof(*rules));
	if (!rules)
		return refuse(ctx, "out of memory");
	config->rules = rules;
	config->n_rules++;
	rules[n] = (struct class_rule){ .line = entry->line };
	snprintf(rules[n].name, sizeof(rules[n].name), "%s", entry->name);
	return PWFQ_OK;
}

static enum pwfq_status take_heading(struct pwfq_context *ctx, struct parser *parser,
				     const struct pwfq_ini_entry *entry)
{
	size_t index;

	if (pwfq_parse_choice(ctx, entry->section, "section", sections, COUNT(sections), &index))
		return PWFQ_INVALID;
	parser->section = index;
	parser->seen[SECTION_CLASS] = 0;
	if (index == SECTION_CLASS)
		return add_rule(ctx, parser->config, entry);
	return *entry->name ? refuse(ctx, "[daemon] takes no name") : PWFQ_OK;
}

static enum pwfq_status take_entry(struct pwfq_context *ctx, void *user,
				   const struct pwfq_ini_entry *entry)
{
	struct parser *parser = user;
	struct config *config = parser->config;
	bool in_class = parser->section == SECTION_CLASS;
	size_t key;

	if (!entry->key)
		return take_heading(ctx, parser, entry);
	if (parser->section == SECTION_NONE)
		return refuse(ctx, "\"%.40s\" must follow [daemon] or [class NAME]", entry->key);
	if (pwfq_parse_choice(ctx, entry->key, "key", in_class ? class_keys : daemon_keys,
			      in_class ? COUNT(class_keys) : COUNT(daemon_keys), &key))
		return PWFQ_INVALID;
	/* Lists may go on over several lines. */
	if (parser->seen[parser->section] >> key & 1 &&
	    key != (in_class ? (size_t)KEY_TARGET : (size_t)KEY_DEVICES))
		return refuse(ctx, "%s is set twice", entry->key);
	parser->seen[parser->section] |= 1U << key;
	if (in_class)
		return set_class(ctx, &config->rules[config->n_rules - 1], key, entry->value);
	return set_daemon(ctx, config, key, entry->value);
}

/* Whether every class that @later matches is sure to match @first, which then always wins. */
static bool hides(const struct class_rule *first, const struct class_rule *later)
{
	return first->number == later->number &&
	       (first->any_handle || (!later->any_handle && first->handle == later->handle)) &&
	       (!first->device[0] || !strcmp(first->device, later->device));
}

static enum pwfq_status check_rules(struct pwfq_context *ctx, const struct config *config,
				    const char *origin)
{
	for (size_t i = 0; i < config->n_rules; i++) {
		const struct class_rule *rule = &config->rules[i];

		if (!rule->number)
			return refuse(ctx, "%s:%u: class %s needs a classid, such as 1:1", origin,
				      rule->line, rule->name);
		for (const struct class_rule *first = config->rules; first < rule; first++)
			if (hides(first, rule))
				return refuse(
					ctx,
					"%s:%u: class %s would never apply: class %s on line %u matches first",
					origin, rule->line, rule->name, first->name, first->line);
	}
	return PWFQ_OK;
}

enum pwfq_status config_parse(struct pwfq_context *ctx, const char *text, size_t length,
			      const char *origin, struct config *config)
{
	struct parser parser = { .config = config, .section = SECTION_NONE };
	enum pwfq_status status = pwfq_ini_parse(ctx, text, length, origin, take_entry, &parser);

	return status ? status : check_rules(ctx, config, origin);
}

enum pwfq_status config_read(struct pwfq_context *ctx, const char *path, struct config *config)
{
	size_t length;
	char *text;
	enum pwfq_status status = pwfq_text_read(ctx, path, MAX_FILE_BYTES, &text, &length);

	if (status)
		return status;
	status = config_parse(ctx, text, length, path, config);
	free(text);
	return status;
}

static void print_rule(FILE *out, const struct class_rule *rule)
{
	char words[TARGET_TEXT_SIZE];

	fprintf(out, "\n[class %s]\n", rule->name);
	if (rule->device[0])
		fprintf(out, "device = %s\n", rule->device);
	if (rule->any_handle)
		fprintf(out, "classid = :%x\n", rule->number);
	else
		fprintf(out, "classid = %x:%x\n", rule->handle, rule->number);
	for (size_t i = 0; i < rule->n_targets; i++)
		fprintf(out, "target = %s\n", target_words(words, &rule->targets[i]));
}

void config_print(FILE *out, const struct config *config)
{
	fprintf(out, "[daemon]\ninterval = %g s\ncpu = %g%%\nhistory = %zu\n", config->interval_s,
		100 * config_cpu_share(config), config->history);
	if (config->listen[0])
		fprintf(out, "listen = %s\n", config->listen);
	for (size_t i = 0; i < config->n_devices; i++)
		fprintf(out, "devices = %s\n", config->devices[i]);
	for (size_t i = 0; i < config->n_rules; i++)
		print_rule(out, &config->rules[i]);
}

char *const *config_devices(const struct config *config)
{
	static char *const all[] = { NULL };

	return config->devices ? config->devices : all;
}

/* A shorter interval is a request for more solves, so each gets what it would at the default. */
double config_cpu_share(const struct config *config)
{
	if (config->cpu_share > 0)
		return config->cpu_share;
	return fmin(1, DEFAULT_CPU_SHARE * fmax(1, DEFAULT_INTERVAL_S / config->interval_s));
}

const struct class_rule *config_find(const struct config *config, const char *device,
				     uint32_t handle, uint32_t number)
{
	for (size_t i = 0; i < config->n_rules; i++) {
		const struct class_rule *rule = &config->rules[i];

		if (rule->number == number && (rule->any_handle || rule->handle == handle) &&
		    (!rule->device[0] || !fnmatch(rule->device, device, 0)))
			return rule;
	}
	return NULL;
}
