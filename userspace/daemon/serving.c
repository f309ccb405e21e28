// SPDX-License-Identifier: GPL-2.0-or-later
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/serving.h"
#include "daemon/web/listen.h"

/* Nothing slows a guesser down, so a token must be too long to guess. */
#define LEAST_TOKEN_BYTES 16
#define MAX_TOKEN_FILE_BYTES 4096
#define BLANKS " \t\r\n"

static bool is_on(const char *address)
{
	return *address && strcmp(address, "off") != 0;
}

static bool is_printable(const char *text, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (text[i] <= ' ' || text[i] > '~')
			return false;
	return true;
}

/* Under systemd a bare name is that of a credential, which the service alone can read. */
static enum pwfq_status read_token(struct pwfq_context *ctx, const char *name,
				   char token[SERVING_TOKEN_SIZE])
{
	const char *folder = strchr(name, '/') ? NULL : getenv("CREDENTIALS_DIRECTORY");
	char path[PATH_MAX], *text, *start;
	enum pwfq_status status;
	size_t length;

	snprintf(path, sizeof(path), "%s%s%s", folder ?: "", folder ? "/" : "", name);
	status = pwfq_text_read(ctx, path, MAX_TOKEN_FILE_BYTES, &text, &length);
	if (status)
		return status;
	start = text + strspn(text, BLANKS);
	length = strcspn(start, BLANKS);
	if (length < LEAST_TOKEN_BYTES || length >= SERVING_TOKEN_SIZE ||
	    !is_printable(start, length) || start[length + strspn(start + length, BLANKS)]) {
		snprintf(
			ctx->error, sizeof(ctx->error),
			"%.300s: a token is one word of %d to %d ASCII characters, as from `openssl rand -hex 16`",
			path, LEAST_TOKEN_BYTES, SERVING_TOKEN_SIZE - 1);
		status = PWFQ_INVALID;
	}
	snprintf(token, SERVING_TOKEN_SIZE, "%.*s", (int)length, start);
	free(text);
	return status;
}

bool serving_token_is_elsewhere(const struct config *config)
{
	const char *name = config->token_file;

	return *name && !strchr(name, '/') && !getenv("CREDENTIALS_DIRECTORY") &&
	       access(name, F_OK);
}

enum pwfq_status serving_check(struct pwfq_context *ctx, const struct config *config,
			       char token[SERVING_TOKEN_SIZE])
{
	if (token)
		*token = '\0';
	if ((is_on(config->listen) && !address_is_valid(config->listen, ctx->error)) ||
	    (is_on(config->metrics_listen) &&
	     !address_is_valid(config->metrics_listen, ctx->error)))
		return PWFQ_INVALID;
	if (!token || !config->token_file[0] || !strcmp(config->listen, "off"))
		return PWFQ_OK;
	if (serving_token_is_elsewhere(config)) {
		snprintf(
			ctx->error, sizeof(ctx->error),
			"there is no token file \"%.200s\" here, and no credentials from systemd; give its path with --token-file",
			config->token_file);
		return PWFQ_IO;
	}
	return read_token(ctx, config->token_file, token);
}

static bool start_dashboard(struct serving *serving, struct report *report,
			    char error[PWFQ_MESSAGE_SIZE])
{
	serving->dashboard = web_start(&serving->settings, error);
	if (!serving->dashboard)
		return false;
	report_say(report, "dashboard at %s", web_url(serving->dashboard));
	if (web_is_exposed(serving->dashboard))
		report_say(
			report, "warning: %s",
			serving->settings.token ?
				"the token crosses the network unencrypted, unless a proxy or a tunnel adds TLS" :
				"anyone who can reach that address can read all of it and start what-ifs; see token_file and metrics_listen in pwfqd.conf(5)");
	return true;
}

bool serving_start(struct serving *serving, const struct config *config, struct view_board *board,
		   struct store *store, struct report *report)
{
	const struct web_settings metrics = { .listen = config->metrics_listen,
					      .board = board,
					      .metrics_only = true,
					      .hosts = config->hosts };
	char error[PWFQ_MESSAGE_SIZE];

	serving->settings = (struct web_settings){
		.listen = config->listen[0] ? config->listen : WEB_DEFAULT_LISTEN,
		.board = board,
		.store = store,
		.token = serving->token[0] ? serving->token : NULL,
		.hosts = config->hosts,
	};
	if (is_on(serving->settings.listen) && !start_dashboard(serving, report, error)) {
		/* The default address may be another pwfqd's, which is no reason not to watch. */
		serving->waiting = !config->listen[0];
		report_say(report, "%s%s", error,
			   serving->waiting ? "; no dashboard until it is free (see --listen)" :
					      "");
		if (!serving->waiting)
			return false;
	}
	if (!is_on(metrics.listen))
		return true;
	serving->metrics = web_start(&metrics, error);
	if (serving->metrics)
		report_say(report, "metrics alone at %smetrics", web_url(serving->metrics));
	else
		report_say(report, "%s", error);
	return serving->metrics;
}

void serving_retry(struct serving *serving, struct report *report)
{
	char error[PWFQ_MESSAGE_SIZE];

	if (serving->waiting)
		serving->waiting = !start_dashboard(serving, report, error);
}

void serving_stop(struct serving *serving)
{
	web_stop(serving->dashboard);
	web_stop(serving->metrics);
}
