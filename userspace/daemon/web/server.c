// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Connections, and what each may cost.
 *
 * One thread runs libmicrohttpd and every function here. The library's own timeout only notices
 * silence, which a client that drips bytes never shows, so each connection has a deadline instead.
 * A study suspends its connection until the worker is done, and a client cancels by hanging up.
 */
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/queue.h>
#include <unistd.h>

#include "daemon/web/listen.h"
#include "daemon/web/site.h"
#include "daemon/web/study.h"
#include "daemon/web/web.h"
#include "snapshot/snapshot.h"

#define MAX_CONNECTIONS 256
#define MAX_BODY_BYTES 65536
#define REQUEST_LIMIT_S 5
#define STUDY_LIMIT_S 300
#define RESPONSE_LIMIT_S 30
#define GRACE_S 30
#define SWEEP_MS 200
#define IDLE_SWEEP_MS 5000
#define SERVER_NICENESS 5

enum phase {
	AWAITING_HEADERS,
	AWAITING_BODY,
	SUSPENDED,
	RESUMED,
	RESPONDING,
};

struct client {
	LIST_ENTRY(client) link;
	struct MHD_Connection *connection;
	int fd;
	enum phase phase;
	double deadline_s;
	bool answered; /* at least once, so silence may only mean that it has no more to ask */
	char *body;
	size_t length, capacity;
	struct study *study;
};

struct web {
	struct listener listener;
	struct view_board *board;
	struct site *site;
	struct worker *worker;
	struct MHD_Daemon *http;
	LIST_HEAD(, client) clients;
	int wake_fd;
	atomic_bool stopping;
	pthread_t thread;
};

static double now_s(void)
{
	return clock_ns(CLOCK_MONOTONIC) * 1e-9;
}

static void enter(struct client *client, enum phase phase, double limit_s)
{
	client->phase = phase;
	client->deadline_s = now_s() + limit_s;
}

static struct client *client_of(struct MHD_Connection *connection)
{
	return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
		->socket_context;
}

static const char *header(const struct client *client, const char *name)
{
	return MHD_lookup_connection_value(client->connection, MHD_HEADER_KIND, name);
}

static void await_request(struct client *client)
{
	free(client->body);
	study_free(client->study);
	client->body = NULL;
	client->study = NULL;
	client->length = client->capacity = 0;
	enter(client, AWAITING_HEADERS, REQUEST_LIMIT_S);
}

static void on_connection(void *user, struct MHD_Connection *connection, void **context,
			  enum MHD_ConnectionNotificationCode event)
{
	struct web *web = user;
	struct client *client = *context;

	if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
		if (client) {
			await_request(client);
			LIST_REMOVE(client, link);
		}
		free(client);
	} else {
		int fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)
				 ->connect_fd;

		*context = client = calloc(1, sizeof(*client));
		if (!client) {
			shutdown(fd, SHUT_RDWR);
			return;
		}
		client->connection = connection;
		client->fd = fd;
		await_request(client);
		LIST_INSERT_HEAD(&web->clients, client, link);
	}
}

static void on_completed(void *user, struct MHD_Connection *connection, void **request,
			 enum MHD_RequestTerminationCode why)
{
	struct client *client = client_of(connection);

	(void)user, (void)request, (void)why;
	if (!client)
		return;
	client->answered = true;
	await_request(client);
}

static bool is_study(const char *path, enum study_kind *kind)
{
	*kind = strcmp(path, "/api/v1/plan") ? STUDY_WHATIF : STUDY_PLAN;
	return *kind == STUDY_PLAN || !strcmp(path, "/api/v1/whatif");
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

/* Judges a request by its headers, and makes room for its body. A status of 0 admits it. */
static struct reply admit(const struct web *web, struct client *client, const char *method,
			  const char *path)
{
	const char *host = header(client, MHD_HTTP_HEADER_HOST);
	const char *length = header(client, MHD_HTTP_HEADER_CONTENT_LENGTH);
	unsigned long long bytes = length ? strtoull(length, NULL, 10) : 0;
	enum study_kind kind;

	if (!host)
		return reply_error(MHD_HTTP_BAD_REQUEST, "the request has no Host header");
	if (web->listener.loopback && !host_is_loopback(host))
		return reply_error(
			MHD_HTTP_FORBIDDEN,
			"pwfqd listens on loopback, so Host must be localhost or a loopback address");
	if (header(client, MHD_HTTP_HEADER_TRANSFER_ENCODING))
		return reply_error(MHD_HTTP_LENGTH_REQUIRED, "a body needs a Content-Length");
	if (bytes > MAX_BODY_BYTES)
		return reply_error(MHD_HTTP_CONTENT_TOO_LARGE, "a body may have at most %d bytes",
				   MAX_BODY_BYTES);
	if (!is_study(path, &kind)) {
		if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
			return wrong_method(path, "GET, HEAD");
	} else if (strcmp(method, "POST") != 0) {
		return wrong_method(path, "POST");
	} else if (is_cross_origin(host, header(client, "Origin"),
				   header(client, "Sec-Fetch-Site"))) {
		return reply_error(MHD_HTTP_FORBIDDEN, "requests from other sites are refused");
	} else if (!is_json(header(client, MHD_HTTP_HEADER_CONTENT_TYPE))) {
		return reply_error(MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
				   "Content-Type must be " JSON_TYPE);
	}
	client->capacity = bytes;
	client->body = malloc(bytes + 1);
	return client->body ? (struct reply){ 0 } : reply_no_memory();
}

static enum MHD_Result respond(struct web *web, struct client *client, struct reply reply)
{
	enter(client, RESPONDING, RESPONSE_LIMIT_S);
	return site_send(web->site, client->connection, reply);
}

static enum MHD_Result begin_study(struct web *web, struct client *client, enum study_kind kind)
{
	struct reply refusal;

	client->study = study_new(kind, web->board, NULL, client->body, client->length, &refusal);
	if (!client->study)
		return respond(web, client, refusal);
	if (!web->worker || !worker_submit(web->worker, &client->study->task))
		return respond(
			web, client,
			reply_error(MHD_HTTP_SERVICE_UNAVAILABLE,
				    "%d what-ifs and plans are already waiting; try again shortly",
				    WORKER_MAX_WAITING));
	enter(client, SUSPENDED, STUDY_LIMIT_S);
	MHD_suspend_connection(client->connection);
	return MHD_YES;
}

static enum MHD_Result end_study(struct web *web, struct client *client)
{
	struct reply reply = client->study->reply;

	client->study->reply.body = NULL;
	if (!reply.status)
		reply = reply_error(
			MHD_HTTP_SERVICE_UNAVAILABLE,
			"stopped before the answer was found; the limits are %d s of work and %d s in all",
			STUDY_MOST_CPU_S, STUDY_LIMIT_S);
	return respond(web, client, reply);
}

/* The library calls this with the headers, with each piece of the body, and at its end. */
static enum MHD_Result on_request(void *user, struct MHD_Connection *connection, const char *path,
				  const char *method, const char *version, const char *data,
				  size_t *size, void **request)
{
	struct client *client = client_of(connection);
	struct web *web = user;
	enum study_kind kind;

	(void)version, (void)request;
	if (!client || client->phase == RESPONDING)
		return MHD_NO;
	if (client->phase == AWAITING_HEADERS) {
		struct reply refusal = admit(web, client, method, path);

		client->phase = AWAITING_BODY;
		return refusal.status ? respond(web, client, refusal) : MHD_YES;
	}
	if (client->phase == RESUMED)
		return end_study(web, client);
	if (*size) {
		if (*size > client->capacity - client->length)
			return MHD_NO;
		memcpy(client->body + client->length, data, *size);
		client->length += *size;
		*size = 0;
		return MHD_YES;
	}
	if (is_study(path, &kind))
		return begin_study(web, client, kind);
	enter(client, RESPONDING, RESPONSE_LIMIT_S);
	return site_get(web->site, connection, path);
}

static bool hung_up(const struct client *client)
{
	struct pollfd peer = { .fd = client->fd, .events = POLLRDHUP };

	return poll(&peer, 1, 0) > 0;
}

/* The library can only answer whole requests, so this refusal goes past it. */
static void dismiss(const struct client *client)
{
	static const char refusal[] = "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n"
				      "Content-Length: 0\r\n\r\n";

	if (client->phase == AWAITING_BODY ||
	    (client->phase == AWAITING_HEADERS && !client->answered))
		send(client->fd, refusal, strlen(refusal), MSG_NOSIGNAL | MSG_DONTWAIT);
	shutdown(client->fd, SHUT_RDWR);
}

/* A request that has come, and waits for a starved server, is not the client's fault. */
static bool has_unread_request(const struct client *client)
{
	int bytes;

	return client->phase <= AWAITING_BODY && !ioctl(client->fd, FIONREAD, &bytes) && bytes;
}

/* Enforces deadlines, cancels studies that nobody waits for, and resumes those that are done. */
static void sweep(struct web *web)
{
	double now = now_s();

	for (struct client *c = LIST_FIRST(&web->clients); c; c = LIST_NEXT(c, link)) {
		bool late = now > c->deadline_s;

		if (c->phase != SUSPENDED) {
			if (late && (!has_unread_request(c) || now > c->deadline_s + GRACE_S))
				dismiss(c);
		} else if (c->study->task.done) {
			enter(c, RESUMED, RESPONSE_LIMIT_S);
			MHD_resume_connection(c->connection);
		} else if (late || web->stopping || hung_up(c)) {
			worker_cancel(web->worker, &c->study->task);
		}
	}
}

static void wait_for_events(const struct web *web)
{
	struct pollfd fds[] = {
		{ .fd = MHD_get_daemon_info(web->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
		  .events = POLLIN },
		{ .fd = web->wake_fd, .events = POLLIN },
	};
	MHD_UNSIGNED_LONG_LONG timeout_ms = LIST_EMPTY(&web->clients) ? IDLE_SWEEP_MS : SWEEP_MS;
	MHD_UNSIGNED_LONG_LONG wanted_ms;
	eventfd_t ignored;

	if (MHD_get_timeout(web->http, &wanted_ms) == MHD_YES && wanted_ms < timeout_ms)
		timeout_ms = wanted_ms;
	if (poll(fds, 2, (int)timeout_ms) > 0 && fds[1].revents)
		eventfd_read(web->wake_fd, &ignored);
}

static void *serve(void *user)
{
	struct web *web = user;

	lower_thread_priority(SERVER_NICENESS);
	while (!web->stopping) {
		wait_for_events(web);
		MHD_run(web->http);
		sweep(web);
		site_expire(web->site);
	}
	/* The library refuses to stop while a connection is suspended. */
	sweep(web);
	worker_stop(web->worker);
	web->worker = NULL;
	sweep(web);
	MHD_run(web->http);
	return NULL;
}

/* Frees whatever of @web exists. No thread may be serving it. */
static void destroy(struct web *web)
{
	worker_stop(web->worker);
	if (web->http)
		MHD_stop_daemon(web->http);
	else
		close(web->listener.fd);
	site_free(web->site);
	if (web->wake_fd >= 0)
		close(web->wake_fd);
	free(web);
}

struct web *web_start(const char *listen, struct view_board *board, char error[PWFQ_MESSAGE_SIZE])
{
	struct web *web = calloc(1, sizeof(*web));

	snprintf(error, PWFQ_MESSAGE_SIZE, "cannot start the web server: out of memory or threads");
	if (!web || !listener_open(&web->listener, listen, error)) {
		free(web);
		return NULL;
	}
	web->board = board;
	web->site = site_new(board);
	web->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	web->worker = worker_start(web->wake_fd);
	web->http = MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL,
				     on_request, web, MHD_OPTION_LISTEN_SOCKET, web->listener.fd,
				     MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS,
				     MHD_OPTION_NOTIFY_CONNECTION, on_connection, web,
				     MHD_OPTION_NOTIFY_COMPLETED, on_completed, web,
				     MHD_OPTION_END);
	if (!web->site || web->wake_fd < 0 || !web->worker || !web->http ||
	    pthread_create(&web->thread, NULL, serve, web)) {
		destroy(web);
		return NULL;
	}
	return web;
}

const char *web_url(const struct web *web)
{
	return web->listener.url;
}

void web_stop(struct web *web)
{
	if (!web)
		return;
	web->stopping = true;
	eventfd_write(web->wake_fd, 1);
	pthread_join(web->thread, NULL);
	destroy(web);
}
