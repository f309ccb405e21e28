// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/daemon.h"
#include "daemon/monitor/keeper.h"

void daemon_tell(struct daemon *daemon, const char *format, ...)
{
	char text[2 * PWFQ_MESSAGE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	report_say(&daemon->report, "%s", text);
	keeper_note_event(daemon->store, NULL, (double)clock_ns(CLOCK_REALTIME) * 1e-9, text);
}

static void make_stations(struct daemon *daemon)
{
	const struct config *config = &daemon->config;
	bool local = daemon->options.input || config->local;
	size_t routers = daemon->options.input ? 0 : config->n_routers;

	if (!local && !routers)
		errx(EXIT_USAGE,
		     "local is off and there is no [router], so there is nothing to watch");
	if (!local && daemon->options.record)
		errx(EXIT_USAGE, "--record is for this machine's qdiscs, and local is off");
	daemon->n_stations = local + routers;
	daemon->stations = calloc(daemon->n_stations, sizeof(*daemon->stations));
	if (!daemon->stations)
		err(EXIT_FAILURE, "cannot start");
	for (size_t i = 0; i < routers; i++)
		daemon->stations[local + i].router = &config->routers[i];
}

static void print_check(const struct daemon *daemon)
{
	const struct config *config = &daemon->config;

	printf("# %s: %zu classes, no mistakes\n",
	       options_config_path(&daemon->options) ?: "no file", config->n_rules);
	config_print(stdout, config);
	for (size_t i = 0; i < daemon->n_stations; i++) {
		const struct station *station = &daemon->stations[i];
		const struct config *own = &station->own.config;

		if (own->n_rules > station->own.first_setup_rule)
			printf("\n# From the files of pwfq-setup in %s\n",
			       station_setup_folder(config, station->router));
		for (size_t k = station->own.first_setup_rule; k < own->n_rules; k++)
			config_print_rule(stdout, &own->rules[k]);
	}
}

void daemon_configure(struct daemon *daemon)
{
	char *token = daemon->serving.token;
	struct pwfq_context ctx = { 0 };

	if (options_configure(&ctx, &daemon->options, &daemon->config))
		errx(EXIT_USAGE, "%s", ctx.error);
	if (daemon->options.check && serving_token_is_elsewhere(&daemon->config)) {
		warnx("the token \"%s\" is taken to be a credential of the service, and is not checked",
		      daemon->config.token_file);
		token = NULL;
	}
	if (serving_check(&ctx, &daemon->config, token))
		errx(EXIT_USAGE, "%s", ctx.error);
	make_stations(daemon);
	for (size_t i = 0; i < daemon->n_stations; i++) {
		struct station *station = &daemon->stations[i];

		if (!station_configure(&ctx, &daemon->options, &daemon->config, station->router,
				       &station->own))
			continue;
		if (daemon->options.check)
			errx(EXIT_USAGE, "%s", ctx.error);
		/* The file is another program's, which may well be shaping by it. */
		warnx("warning: %s; watching without that file's names and targets", ctx.error);
	}
	if (!daemon->options.check)
		return;
	print_check(daemon);
	exit(EXIT_SUCCESS);
}

/* Gives every station the classes of @fresh, or none of them. */
static enum pwfq_status apply_classes(struct pwfq_context *ctx, struct daemon *daemon,
				      const struct config *fresh)
{
	struct station_config *owns = calloc(daemon->n_stations, sizeof(*owns));
	enum pwfq_status status = PWFQ_OK;
	struct config next = daemon->config;

	if (!owns) {
		snprintf(ctx->error, sizeof(ctx->error), "out of memory");
		return PWFQ_NO_MEMORY;
	}
	next.rules = fresh->rules;
	next.n_rules = fresh->n_rules;
	for (size_t i = 0; i < daemon->n_stations && !status; i++)
		status = station_configure(ctx, &daemon->options, &next, daemon->stations[i].router,
					   &owns[i]);
	for (size_t i = 0; i < daemon->n_stations; i++)
		if (status)
			station_config_clear(&owns[i]);
		else
			station_reconfigure(&daemon->stations[i], &owns[i]);
	free(owns);
	return status;
}

enum reload_outcome daemon_reload(struct daemon *daemon)
{
	char keys[PWFQ_MESSAGE_SIZE], token[SERVING_TOKEN_SIZE];
	const char *path = options_config_path(&daemon->options);
	struct class_rule *old = daemon->config.rules;
	struct pwfq_context ctx = { 0 };
	struct config fresh;

	if (options_configure(&ctx, &daemon->options, &fresh) ||
	    serving_check(&ctx, &fresh, token) || apply_classes(&ctx, daemon, &fresh)) {
		config_clear(&fresh);
		daemon_tell(daemon, "%s; keeping the classes as they were", ctx.error);
		return RELOAD_REFUSED;
	}
	for (size_t i = 0; i < daemon->n_stations; i++)
		station_forget(&daemon->stations[i]);
	if (!config_differences(&daemon->config, &fresh, keys) &&
	    strcmp(token, daemon->serving.token) != 0)
		snprintf(keys, sizeof(keys), "the token");
	daemon->config.rules = fresh.rules;
	daemon->config.n_rules = fresh.n_rules;
	fresh.rules = old;
	config_clear(&fresh);
	if (*keys) {
		daemon_tell(daemon, "took the classes from %s, but a change to %s needs a restart",
			    path ?: "no file", keys);
		return RELOAD_NEEDS_RESTART;
	}
	daemon_tell(daemon, "read the names and targets again; %s %s",
		    path ? "the configuration is" : "there is no", path ?: CONFIG_DEFAULT_PATH);
	return RELOAD_DONE;
}

bool daemon_follow_setup(struct daemon *daemon)
{
	bool any = false;

	for (size_t i = 0; i < daemon->n_stations; i++) {
		struct station *station = &daemon->stations[i];
		const char *folder = station_setup_folder(&daemon->config, station->router);
		struct pwfq_context ctx = { 0 };
		struct station_config own;

		if (!folder || setup_stamp(folder) == station->own.setup_stamp)
			continue;
		if (station_configure(&ctx, &daemon->options, &daemon->config, station->router,
				      &own)) {
			station->own.setup_stamp = own.setup_stamp;
			station_config_clear(&own);
			daemon_tell(daemon, "%s; keeping the classes as they were", ctx.error);
			continue;
		}
		station_reconfigure(station, &own);
		daemon_tell(daemon, "took new names and targets from %s", folder);
		any = true;
	}
	return any;
}
