// SPDX-License-Identifier: GPL-2.0-or-later
/* A configuration for people: in full, and where it differs from another. */
#include <string.h>

#include "daemon/config/config.h"
#include "daemon/view/events.h"

#define MIB 1048576

static void print_text(FILE *out, const char *key, const char *value)
{
	if (*value)
		fprintf(out, "%s = %s\n", key, value);
}

void config_print_rule(FILE *out, const struct class_rule *rule)
{
	char words[TARGET_TEXT_SIZE];

	fprintf(out, "\n[class %s]\n", rule->name);
	print_text(out, "router", rule->router);
	print_text(out, "device", rule->device);
	if (rule->any_handle)
		fprintf(out, "classid = :%x\n", rule->number);
	else
		fprintf(out, "classid = %x:%x\n", rule->handle, rule->number);
	if (rule->rtt_s > 0)
		fprintf(out, "rtt = %s\n", format_time(rule->rtt_s).text);
	for (size_t i = 0; i < rule->n_targets; i++)
		fprintf(out, "target = %s\n", target_words(words, &rule->targets[i]));
}

void config_print(FILE *out, const struct config *config)
{
	fprintf(out, "[daemon]\ninterval = %g s\ncpu = %g%%\nhistory = %zu\n", config->interval_s,
		100 * config_cpu_share(config), config->history);
	print_text(out, "listen", config->listen);
	print_text(out, "metrics_listen", config->metrics_listen);
	print_text(out, "token_file", config->token_file);
	print_text(out, "hosts", config->hosts);
	print_text(out, "state", config->state);
	fprintf(out, "state_size = %gmb\nstate_writes = %gmb\n", config->state_size_bytes / MIB,
		config->state_daily_bytes / MIB);
	print_text(out, "setup", config->setup);
	print_text(out, "local", config->local ? "" : "off");
	for (size_t i = 0; i < config->n_devices; i++)
		print_text(out, "devices", config->devices[i]);
	for (size_t i = 0; i < config->n_routers; i++) {
		const char *command = config->routers[i].command;

		fprintf(out, "\n[router %s]\n", config->routers[i].name);
		fprintf(out, strchr(command, '"') ? "command = %s\n" : "command = \"%s\"\n",
			command);
		print_text(out, "setup", config->routers[i].setup);
	}
	for (size_t i = 0; i < config->n_rules; i++)
		config_print_rule(out, &config->rules[i]);
}

static bool same_devices(const struct config *a, const struct config *b)
{
	for (size_t i = 0; i < a->n_devices && i < b->n_devices; i++)
		if (strcmp(a->devices[i], b->devices[i]) != 0)
			return false;
	return a->n_devices == b->n_devices;
}

static bool same_routers(const struct config *a, const struct config *b)
{
	for (size_t i = 0; i < a->n_routers && i < b->n_routers; i++)
		if (strcmp(a->routers[i].name, b->routers[i].name) != 0 ||
		    strcmp(a->routers[i].command, b->routers[i].command) != 0 ||
		    strcmp(a->routers[i].setup, b->routers[i].setup) != 0)
			return false;
	return a->n_routers == b->n_routers;
}

bool config_differences(const struct config *a, const struct config *b,
			char keys[PWFQ_MESSAGE_SIZE])
{
	const struct {
		const char *key;
		bool same;
	} settings[] = {
		{ "interval", a->interval_s == b->interval_s },
		{ "cpu", a->cpu_share == b->cpu_share },
		{ "history", a->history == b->history },
		{ "listen", !strcmp(a->listen, b->listen) },
		{ "metrics_listen", !strcmp(a->metrics_listen, b->metrics_listen) },
		{ "token_file", !strcmp(a->token_file, b->token_file) },
		{ "hosts", !strcmp(a->hosts, b->hosts) },
		{ "state", !strcmp(a->state, b->state) },
		{ "state_size", a->state_size_bytes == b->state_size_bytes },
		{ "state_writes", a->state_daily_bytes == b->state_daily_bytes },
		{ "setup", !strcmp(a->setup, b->setup) },
		{ "local", a->local == b->local },
		{ "devices", same_devices(a, b) },
		{ "[router]", same_routers(a, b) },
	};
	char *end = keys;

	*end = '\0';
	for (size_t i = 0; i < sizeof(settings) / sizeof(settings[0]); i++)
		if (!settings[i].same)
			end = stpcpy(stpcpy(end, end == keys ? "" : ", "), settings[i].key);
	return end != keys;
}
