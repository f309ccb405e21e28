// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "daemon/web/admit.h"

#define MAX_BODY_BYTES 65536
#define BEARER "Bearer "

static const char *header(struct MHD_Connection *connection, const char *name)
{
	return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

bool is_study(const char *path, enum study_kind *kind)
{
	*kind = strcmp(path, "/api/v1/plan") ? STUDY_WHATIF : STUDY_PLAN;
	return *kind == STUDY_PLAN || !strcmp(path, "/api/v1/whatif");
}

/*
 * A name that somebody else controls can be made to resolve to this machine, and their page could
 * then use a visitor's browser to reach it. Prometheus often scrapes by a name that pwfqd cannot
 * know, so off loopback /metrics answers to any name until some are listed.
 */
static bool host_is_welcome(const struct web_settings *settings, const struct listener *listener,
			    const char *host, const char *path)
{
	const char *names = settings->hosts ?: "";

	if (host_is_loopback(host) || host_is_listed(host, names))
		return true;
	return !listener->loopback && (host_is_own(host) || (!*names && !strcmp(path, "/metrics")));
}

/* As a bearer token, or as the password of any user. */
static bool brings_token(struct MHD_Connection *connection, const char *token)
{
	const char *authorization = header(connection, MHD_HTTP_HEADER_AUTHORIZATION);
	char *user, *password = NULL;
	bool right;

	if (authorization && !strncasecmp(authorization, BEARER, strlen(BEARER)))
		return token_matches(authorization + strlen(BEARER), token);
	user = MHD_basic_auth_get_username_password(connection, &password);
	right = password && token_matches(password, token);
	MHD_free(user);
	MHD_free(password);
	return right;
}

static struct reply wrong_method(const char *path, const char *allow)
{
	struct reply reply = reply_error(MHD_HTTP_METHOD_NOT_ALLOWED, "%.200s takes only %s", path,
					 allow);

	reply.allow = allow;
	return reply;
}

/* A form on another site cannot send this type, and its scripts would have to ask first. */
static bool is_json(const char *type)
{
	return type && strcspn(type, "; ") == strlen(JSON_TYPE) &&
	       !strncasecmp(type, JSON_TYPE, strlen(JSON_TYPE));
}

static struct reply admit_method(struct MHD_Connection *connection, const char *method,
				 const char *path)
{
	enum study_kind kind;

	if (!is_study(path, &kind)) {
		if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
			return wrong_method(path, "GET, HEAD");
	} else if (strcmp(method, "POST") != 0) {
		return wrong_method(path, "POST");
	} else if (is_cross_origin(header(connection, MHD_HTTP_HEADER_HOST),
				   header(connection, "Origin"),
				   header(connection, "Sec-Fetch-Site"))) {
		return reply_error(MHD_HTTP_FORBIDDEN, "requests from other sites are refused");
	} else if (!is_json(header(connection, MHD_HTTP_HEADER_CONTENT_TYPE))) {
		return reply_error(MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
				   "Content-Type must be " JSON_TYPE);
	}
	return (struct reply){ 0 };
}

struct reply admit(const struct web_settings *settings, const struct listener *listener,
		   struct MHD_Connection *connection, const char *method, const char *path,
		   size_t *body_bytes)
{
	const char *host = header(connection, MHD_HTTP_HEADER_HOST);
	const char *length = header(connection, MHD_HTTP_HEADER_CONTENT_LENGTH);
	unsigned long long bytes = length ? strtoull(length, NULL, 10) : 0;

	if (!host)
		return reply_error(MHD_HTTP_BAD_REQUEST, "the request has no Host header");
	if (!host_is_welcome(settings, listener, host, path))
		return reply_error(
			MHD_HTTP_FORBIDDEN,
			"pwfqd does not answer to the name \"%.100s\"; use its address, or add the name to hosts in pwfqd.conf",
			host);
	if (settings->metrics_only && strcmp(path, "/metrics") != 0)
		return reply_error(MHD_HTTP_NOT_FOUND, "this address serves only /metrics");
	if (settings->token && !brings_token(connection, settings->token))
		return reply_error(
			MHD_HTTP_UNAUTHORIZED,
			"pwfqd needs its token, as \"Authorization: Bearer TOKEN\" or as the password of any user");
	if (header(connection, MHD_HTTP_HEADER_TRANSFER_ENCODING))
		return reply_error(MHD_HTTP_LENGTH_REQUIRED, "a body needs a Content-Length");
	if (bytes > MAX_BODY_BYTES)
		return reply_error(MHD_HTTP_CONTENT_TOO_LARGE, "a body may have at most %d bytes",
				   MAX_BODY_BYTES);
	*body_bytes = bytes;
	return admit_method(connection, method, path);
}
