// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "daemon/web/api.h"
#include "daemon/web/metrics.h"
#include "daemon/web/site.h"

#define INSTANCE_PREFIX "/api/v1/instances/"
/* Once slow readers hold this much of earlier answers, no more large ones are rendered. */
#define MAX_UNREAD_BYTES ((size_t)32 << 20)
#define SMALL_BYTES 65536

struct asset {
	const char *path, *type;
	const unsigned char *bytes;
	size_t length;
};

/* Defines assets[], which ends with a NULL path. */
#include "daemon/web/assets.h"

/* These cover every instance, so each is rendered once for a view, however many clients ask. */
static const struct document {
	const char *path;
	struct reply (*render)(const struct view *view);
} documents[] = {
	{ "/api/v1/instances", api_instances },
	{ "/metrics", metrics_reply },
};
#define N_DOCUMENTS (sizeof(documents) / sizeof(documents[0]))

static const char *const headers[][2] = {
	{ "Content-Security-Policy",
	  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
	  "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'" },
	{ "Cross-Origin-Resource-Policy", "same-origin" },
	{ "X-Content-Type-Options", "nosniff" },
	{ "Referrer-Policy", "same-origin" },
	{ "Cache-Control", "no-store" },
	{ NULL, NULL },
};

struct site {
	struct view_board *board;
	uint64_t sequence;			     /* of the view that @cache was rendered from */
	struct MHD_Response *cache[2 * N_DOCUMENTS]; /* each plain, then gzipped */
	size_t cached_bytes;
	size_t live_bytes; /* of every body, cached or on its way */
};

/* A body, counted in its site's live_bytes until the library lets go of it. */
struct body {
	struct site *site;
	char *bytes;
	size_t length;
};

static void release(void *user)
{
	struct body *body = user;

	body->site->live_bytes -= body->length;
	free(body->bytes);
	free(body);
}

static struct MHD_Response *with_headers(struct MHD_Response *response, const char *type)
{
	if (!response)
		return NULL;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	for (size_t i = 0; headers[i][0]; i++)
		MHD_add_response_header(response, headers[i][0], headers[i][1]);
	return response;
}

/* Takes over the body of @reply. NULL when out of memory. */
static struct MHD_Response *response_of(struct site *site, struct reply reply)
{
	struct body *body = reply.body ? malloc(sizeof(*body)) : NULL;
	struct MHD_Response *response;

	if (!body) {
		free(reply.body);
		return NULL;
	}
	*body = (struct body){ site, reply.body, reply.length };
	site->live_bytes += reply.length;
	response = MHD_create_response_from_buffer_with_free_callback_cls(reply.length, reply.body,
									  release, body);
	if (!response) {
		release(body);
		return NULL;
	}
	if (reply.gzipped)
		MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_ENCODING, "gzip");
	if (reply.allow)
		MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, reply.allow);
	/* Basic makes a browser ask for the token, and send it with the page's own requests. */
	if (reply.status == MHD_HTTP_UNAUTHORIZED)
		MHD_add_response_header(response, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
					"Basic realm=\"pwfqd\", charset=\"UTF-8\"");
	if (reply.status == MHD_HTTP_SERVICE_UNAVAILABLE)
		MHD_add_response_header(response, MHD_HTTP_HEADER_RETRY_AFTER, "5");
	return with_headers(response, reply.type);
}

static enum MHD_Result send_once(struct MHD_Connection *connection, unsigned int status,
				 struct MHD_Response *response)
{
	enum MHD_Result result;

	if (!response)
		return MHD_NO;
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

static bool has_room(const struct site *site)
{
	return site->live_bytes - site->cached_bytes <= MAX_UNREAD_BYTES;
}

static struct reply no_room(void)
{
	return reply_error(MHD_HTTP_SERVICE_UNAVAILABLE,
			   "too many earlier answers are still being read");
}

/* A long history runs to megabytes. */
enum MHD_Result site_send(struct site *site, struct MHD_Connection *connection, struct reply reply)
{
	if (reply.length > SMALL_BYTES && !has_room(site)) {
		free(reply.body);
		reply = no_room();
	}
	return send_once(connection, reply.status, response_of(site, reply));
}

static void empty_cache(struct site *site)
{
	for (size_t i = 0; i < 2 * N_DOCUMENTS; i++) {
		if (site->cache[i])
			MHD_destroy_response(site->cache[i]);
		site->cache[i] = NULL;
	}
	site->cached_bytes = 0;
}

/* The latest view, to view_put(), with a cache that holds nothing older. */
static const struct view *latest(struct site *site)
{
	const struct view *view = view_get(site->board);

	if (view->sequence != site->sequence)
		empty_cache(site);
	site->sequence = view->sequence;
	return view;
}

void site_expire(struct site *site)
{
	view_put(latest(site));
}

static enum MHD_Result send_document(struct site *site, struct MHD_Connection *connection,
				     const struct view *view, size_t index)
{
	bool gzip = accepts_gzip(MHD_lookup_connection_value(connection, MHD_HEADER_KIND,
							     MHD_HTTP_HEADER_ACCEPT_ENCODING));
	struct MHD_Response **cached = &site->cache[2 * index + gzip];

	if (!*cached) {
		struct reply reply = has_room(site) ? documents[index].render(view) : no_room();

		if (reply.status != MHD_HTTP_OK)
			return site_send(site, connection, reply);
		if (gzip)
			reply_gzip(&reply);
		*cached = response_of(site, reply);
		if (!*cached)
			return MHD_NO;
		site->cached_bytes += reply.length;
	}
	return MHD_queue_response(connection, MHD_HTTP_OK, *cached);
}

static enum MHD_Result send_from_view(struct site *site, struct MHD_Connection *connection,
				      const struct view *view, const char *path)
{
	if (!strcmp(path, "/api/v1/status"))
		return site_send(site, connection, api_status(view));
	for (size_t i = 0; i < N_DOCUMENTS; i++)
		if (!strcmp(path, documents[i].path))
			return send_document(site, connection, view, i);
	if (!strncmp(path, INSTANCE_PREFIX, strlen(INSTANCE_PREFIX)))
		return site_send(site, connection,
				 api_instance(view, path + strlen(INSTANCE_PREFIX)));
	return site_send(site, connection,
			 reply_error(MHD_HTTP_NOT_FOUND, "there is nothing at %.200s", path));
}

static struct MHD_Response *asset_response(const struct asset *asset)
{
	return with_headers(MHD_create_response_from_buffer(asset->length, (void *)asset->bytes,
							    MHD_RESPMEM_PERSISTENT),
			    asset->type);
}

enum MHD_Result site_get(struct site *site, struct MHD_Connection *connection, const char *path)
{
	const char *file = strcmp(path, "/") ? path : "/index.html";
	const struct view *view;
	enum MHD_Result result;

	for (const struct asset *asset = assets; asset->path; asset++)
		if (!strcmp(file, asset->path))
			return send_once(connection, MHD_HTTP_OK, asset_response(asset));
	view = latest(site);
	result = send_from_view(site, connection, view, path);
	view_put(view);
	return result;
}

struct site *site_new(struct view_board *board)
{
	struct site *site = calloc(1, sizeof(*site));

	if (site)
		site->board = board;
	return site;
}

void site_free(struct site *site)
{
	if (site)
		empty_cache(site);
	free(site);
}
