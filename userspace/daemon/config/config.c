// SPDX-License-Identifier: GPL-2.0-or-later
#include <fnmatch.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/config/config.h"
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
#define DEFAULT_STATE_BYTES (128 << 20)
#define DEFAULT_STATE_DAILY_BYTES (256 << 20)
/* Below this, the journals would not fit beside the data. */
#define LEAST_STATE_BYTES (4 << 20)
#define LEAST_RTT_S 1e-5
#define MOST_RTT_S 10
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
#define SEPARATORS " \t,"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum section {
	SECTION_DAEMON,
	SECTION_CLASS,
	SECTION_ROUTER,
	SECTION_NONE
};
enum daemon_key {
	KEY_INTERVAL,
	KEY_LISTEN,
	KEY_DEVICES,
	KEY_CPU,
	KEY_HISTORY,
	KEY_METRICS_LISTEN,
	KEY_TOKEN_FILE,
	KEY_HOSTS,
	KEY_STATE,
	KEY_STATE_SIZE,
	KEY_STATE_WRITES,
	KEY_SETUP,
	KEY_LOCAL
};
enum class_key {
	KEY_CLASSID,
	KEY_DEVICE,
	KEY_TARGET,
	KEY_ROUTER,
	KEY_RTT
};
enum router_key {
	KEY_COMMAND,
	KEY_ROUTER_SETUP
};

static const char *const sections[] = { "daemon", "class", "router" };
static const char *const daemon_keys[] = { "interval", "listen",	 "devices",	 "cpu",
					   "history",  "metrics_listen", "token_file",	 "hosts",
					   "state",    "state_size",	 "state_writes", "setup",
					   "local" };
static const char *const class_keys[] = { "classid", "device", "target", "router", "rtt" };
static const char *const router_keys[] = { "command", "setup" };

static const struct section_keys {
	const char *const *names;
	size_t n;
	unsigned int lists; /* bit n: key n may go on over several lines */
} keys_of[] = {
	[SECTION_DAEMON] = { daemon_keys, COUNT(daemon_keys), 1U << KEY_DEVICES | 1U << KEY_HOSTS },
	[SECTION_CLASS] = { class_keys, COUNT(class_keys), 1U << KEY_TARGET },
	[SECTION_ROUTER] = { router_keys, COUNT(router_keys), 0 },
};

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
	return (struct config){ .interval_s = DEFAULT_INTERVAL_S,
				.history = DEFAULT_HISTORY,
				.state_size_bytes = DEFAULT_STATE_BYTES,
				.state_daily_bytes = DEFAULT_STATE_DAILY_BYTES,
				.local = true };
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
	free(config->routers);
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
	enum pwfq_status status = PWFQ_OK;

	for (list += strspn(list, SEPARATORS); *list && !status; list += strspn(list, SEPARATORS)) {
		size_t length = strcspn(list, SEPARATORS);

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

static enum pwfq_status parse_hosts(struct pwfq_context *ctx, const char *list,
				    char hosts[CONFIG_LINE_SIZE])
{
	for (list += strspn(list, SEPARATORS); *list; list += strspn(list, SEPARATORS)) {
		size_t length = strcspn(list, SEPARATORS), used = strlen(hosts);

		if (strspn(list, NAME_CHARACTERS) != length)
			return refuse(ctx, "\"%.*s\" is not a host's name, without a port",
				      (int)fmin(length, 80), list);
		if (used + length + 1 >= CONFIG_LINE_SIZE)
			return refuse(ctx, "hosts takes %d bytes in all", CONFIG_LINE_SIZE - 1);
		snprintf(hosts + used, CONFIG_LINE_SIZE - used, "%.*s ", (int)length, list);
		list += length;
	}
	return PWFQ_OK;
}

static enum pwfq_status parse_size(struct pwfq_context *ctx, const char *key, const char *text,
				   double *bytes)
{
	enum pwfq_status status = pwfq_parse_bytes(ctx, text, bytes);

	if (!status && !(*bytes >= LEAST_STATE_BYTES && *bytes <= 0x1p40))
		return refuse(ctx, "%s \"%.40s\" is not from 4mb to 1024gb", key, text);
	return status;
}

static enum pwfq_status parse_switch(struct pwfq_context *ctx, const char *text, bool *on)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true" };
	size_t index = 0;
	enum pwfq_status status = pwfq_parse_choice(ctx, text, "setting", words, COUNT(words),
						    &index);

	*on = index % 2;
	return status;
}

static enum pwfq_status copy_text(struct pwfq_context *ctx, const char *key, const char *value,
				  char *text, size_t size)
{
	if (!*value || strlen(value) >= size)
		return refuse(ctx, "%s takes 1 to %zu bytes", key, size - 1);
	snprintf(text, size, "%s", value);
	return PWFQ_OK;
}

static enum pwfq_status set_daemon(struct pwfq_context *ctx, struct config *config, size_t key,
				   const char *value)
{
	const char *name = daemon_keys[key],
		   *or_off = strcasecmp(value, "off") != 0 ? value : "off";

	switch (key) {
	case KEY_INTERVAL:
		return parse_interval(ctx, value, &config->interval_s);
	case KEY_LISTEN:
		return copy_text(ctx, name, or_off, config->listen, CONFIG_TEXT_SIZE);
	case KEY_METRICS_LISTEN:
		return copy_text(ctx, name, or_off, config->metrics_listen, CONFIG_TEXT_SIZE);
	case KEY_TOKEN_FILE:
		return copy_text(ctx, name, value, config->token_file, CONFIG_LINE_SIZE);
	case KEY_HOSTS:
		return parse_hosts(ctx, value, config->hosts);
	case KEY_STATE:
		return copy_text(ctx, name, or_off, config->state, CONFIG_LINE_SIZE);
	case KEY_STATE_SIZE:
		return parse_size(ctx, name, value, &config->state_size_bytes);
	case KEY_STATE_WRITES:
		return parse_size(ctx, name, value, &config->state_daily_bytes);
	case KEY_SETUP:
		return copy_text(ctx, name, or_off, config->setup, CONFIG_LINE_SIZE);
	case KEY_LOCAL:
		return parse_switch(ctx, value, &config->local);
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

enum pwfq_status config_add_targets(struct pwfq_context *ctx, struct class_rule *rule,
				    const char *text)
{
	enum pwfq_status status = pwfq_parse_targets(ctx, text, rule->targets, &rule->n_targets);

	for (size_t i = 0; i < rule->n_targets && !status; i++) {
		const struct pwfq_target *target = &rule->targets[i];

		if (target->metric > PWFQ_MARKED)
			return refuse(
				ctx,
				"pwfqd cannot measure %s; set that target in a what-if or a plan",
				pwfq_metric_name(target->metric));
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

static enum pwfq_status parse_rtt(struct pwfq_context *ctx, const char *text, double *seconds)
{
	enum pwfq_status status = pwfq_parse_time(ctx, text, seconds);

	if (!status && !(*seconds >= LEAST_RTT_S && *seconds <= MOST_RTT_S))
		return refuse(ctx, "rtt \"%.40s\" is not from 10 us to 10 s", text);
	return status;
}

static enum pwfq_status set_class(struct pwfq_context *ctx, struct class_rule *rule, size_t key,
				  const char *value)
{
	switch (key) {
	case KEY_CLASSID:
		return parse_classid(ctx, value, rule);
	case KEY_DEVICE:
		return copy_text(ctx, "device", value, rule->device, CONFIG_TEXT_SIZE);
	case KEY_ROUTER:
		return copy_text(ctx, "router", value, rule->router, CONFIG_TEXT_SIZE);
	case KEY_RTT:
		return parse_rtt(ctx, value, &rule->rtt_s);
	default:
		return config_add_targets(ctx, rule, value);
	}
}

enum pwfq_status config_add_rule(struct pwfq_context *ctx, struct config *config, const char *name,
				 unsigned int line)
{
	struct class_rule *rules = config->rules;
	size_t n = config->n_rules;

	if (!*name)
		return refuse(ctx, "a class needs a name, as in [class voice]");
	if (pwfq_check_name(ctx, name))
		return PWFQ_INVALID;
	if (n == MAX_RULES)
		return refuse(ctx, "more than %d classes", MAX_RULES);
	if (!(n & (n - 1)))
		rules = reallocarray(rules, n ? 2 * n : 1, sizeof(*rules));
	if (!rules)
		return refuse(ctx, "out of memory");
	config->rules = rules;
	config->n_rules++;
	rules[n] = (struct class_rule){ .line = line };
	snprintf(rules[n].name, sizeof(rules[n].name), "%s", name);
	return PWFQ_OK;
}

static enum pwfq_status add_router(struct pwfq_context *ctx, struct config *config,
				   const char *name, size_t length, unsigned int line)
{
	struct router router = { .line = line }, *routers;

	if (!length || length >= CONFIG_ROUTER_SIZE || strspn(name, NAME_CHARACTERS) < length)
		return refuse(
			ctx,
			"a router needs a name of 1 to %d letters, digits, dots, dashes and underscores",
			CONFIG_ROUTER_SIZE - 1);
	memcpy(router.name, name, length);
	for (size_t i = 0; i < config->n_routers; i++)
		if (!strcasecmp(config->routers[i].name, router.name))
			return refuse(ctx, "there is already a router %s", router.name);
	if (config->n_routers == CONFIG_MAX_ROUTERS)
		return refuse(ctx, "more than %d routers", CONFIG_MAX_ROUTERS);
	routers = reallocarray(config->routers, config->n_routers + 1, sizeof(*routers));
	if (!routers)
		return refuse(ctx, "out of memory");
	config->routers = routers;
	routers[config->n_routers++] = router;
	return PWFQ_OK;
}

static enum pwfq_status set_router(struct pwfq_context *ctx, struct config *config, size_t key,
				   const char *value)
{
	struct router *router = &config->routers[config->n_routers - 1];

	return copy_text(ctx, router_keys[key], value,
			 key == KEY_COMMAND ? router->command : router->setup, CONFIG_LINE_SIZE);
}

enum pwfq_status config_add_router(struct pwfq_context *ctx, struct config *config,
				   const char *text)
{
	size_t length = strcspn(text, "=");

	if (!text[length])
		return refuse(ctx,
			      "--router takes NAME=COMMAND, as in 'shop=ssh shop pwfq-collect'");
	return add_router(ctx, config, text, length, 0) ?:
		       set_router(ctx, config, KEY_COMMAND, text + length + 1);
}

static enum pwfq_status take_heading(struct pwfq_context *ctx, struct parser *parser,
				     const struct pwfq_ini_entry *entry)
{
	size_t index;

	if (pwfq_parse_choice(ctx, entry->section, "section", sections, COUNT(sections), &index))
		return PWFQ_INVALID;
	parser->section = index;
	parser->seen[SECTION_CLASS] = parser->seen[SECTION_ROUTER] = 0;
	if (index == SECTION_CLASS)
		return config_add_rule(ctx, parser->config, entry->name, entry->line);
	if (index == SECTION_ROUTER)
		return add_router(ctx, parser->config, entry->name, strlen(entry->name),
				  entry->line);
	return *entry->name ? refuse(ctx, "[daemon] takes no name") : PWFQ_OK;
}

static enum pwfq_status take_entry(struct pwfq_context *ctx, void *user,
				   const struct pwfq_ini_entry *entry)
{
	struct parser *parser = user;
	struct config *config = parser->config;
	const struct section_keys *keys;
	size_t key;

	if (!entry->key)
		return take_heading(ctx, parser, entry);
	if (parser->section == SECTION_NONE)
		return refuse(ctx, "\"%.40s\" must follow [daemon], [class NAME] or [router NAME]",
			      entry->key);
	keys = &keys_of[parser->section];
	if (pwfq_parse_choice(ctx, entry->key, "key", keys->names, keys->n, &key))
		return PWFQ_INVALID;
	if ((parser->seen[parser->section] & ~keys->lists) >> key & 1)
		return refuse(ctx, "%s is set twice", entry->key);
	parser->seen[parser->section] |= 1U << key;
	if (parser->section == SECTION_CLASS)
		return set_class(ctx, &config->rules[config->n_rules - 1], key, entry->value);
	if (parser->section == SECTION_ROUTER)
		return set_router(ctx, config, key, entry->value);
	return set_daemon(ctx, config, key, entry->value);
}

/* Whether every class that @later matches is sure to match @first, which then always wins. */
static bool hides(const struct class_rule *first, const struct class_rule *later)
{
	return first->number == later->number &&
	       (first->any_handle || (!later->any_handle && first->handle == later->handle)) &&
	       (!first->device[0] || !strcmp(first->device, later->device)) &&
	       (!first->router[0] || !strcmp(first->router, later->router));
}

static enum pwfq_status check_sections(struct pwfq_context *ctx, const struct config *config,
				       const char *origin)
{
	for (size_t i = 0; i < config->n_routers; i++)
		if (!config->routers[i].command[0])
			return refuse(
				ctx,
				"%s:%u: router %s needs a command, such as ssh %s pwfq-collect",
				origin, config->routers[i].line, config->routers[i].name,
				config->routers[i].name);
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

	return status ? status : check_sections(ctx, config, origin);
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

enum pwfq_status config_for_router(struct pwfq_context *ctx, const struct config *config,
				   const char *name, struct config *own)
{
	enum pwfq_status status;

	*own = *config;
	own->n_devices = own->n_rules = own->n_routers = 0;
	own->devices = NULL;
	own->rules = NULL;
	own->routers = NULL;
	snprintf(own->router, sizeof(own->router), "%s", name);
	/* A router's command names its devices. */
	status = *name ? PWFQ_OK : config_set_devices(ctx, own, config_devices(config));
	for (size_t i = 0; i < config->n_rules && !status; i++) {
		const struct class_rule *rule = &config->rules[i];

		if (rule->router[0] && (!*name || fnmatch(rule->router, name, FNM_CASEFOLD)))
			continue;
		status = config_add_rule(ctx, own, rule->name, rule->line);
		if (!status)
			own->rules[own->n_rules - 1] = *rule;
	}
	return status;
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
