// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Connections, and what each may cost.
 *
 * One thread runs libmicrohttpd and every function here. The library's own timeout only notices
 * silence, which a client that drips bytes never shows, so each connection has a deadline instead.
 * When connections run short, those that have kept us waiting longest make way for new ones.
 * A study, or a lookup in the store, suspends its connection until a worker is done with it, and
 * a client cancels by hanging up.
 */
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/queue.h>
#include <unistd.h>

#include "daemon/web/admit.h"
#include "daemon/web/lookup.h"
#include "daemon/web/site.h"
#include "daemon/web/study.h"
#include "daemon/web/web.h"
#include "snapshot/snapshot.h"

#define MAX_CONNECTIONS 256
#define CROWDED_CONNECTIONS 192
#define REQUEST_LIMIT_S 5
#define STUDY_LIMIT_S 300
#define RESPONSE_LIMIT_S 30
#define GRACE_S 30
#define FRESH_S 1
#define SWEEP_MS 200
#define IDLE_SWEEP_MS 5000
#define SERVER_NICENESS 5

enum phase {
	AWAITING_HEADERS,
	AWAITING_BODY,
	SUSPENDED,
	RESUMED,
	RESPONDING,
	DISMISSED,
};

struct client {
	LIST_ENTRY(client) link;
	struct MHD_Connection *connection;
	int fd;
	enum phase phase;
	double since_s, deadline_s; /* of its phase */
	bool answered; /* at least once, so silence may only mean that it has no more to ask */
	char *body;
	size_t length, capacity;
	struct study *study;
	struct lookup *lookup;
	struct task *task; /* of one of those */
};

struct web {
	struct listener listener;
	struct web_settings settings;
	struct site *site;
	struct worker *studies, *lookups; /* apart, so that charts do not wait for a plan */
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
	client->since_s = now_s();
	client->deadline_s = client->since_s + limit_s;
}

static struct client *client_of(struct MHD_Connection *connection)
{
	return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)
		->socket_context;
}

static void await_request(struct client *client)
{
	free(client->body);
	study_free(client->study);
	lookup_free(client->lookup);
	client->body = NULL;
	client->study = NULL;
	client->lookup = NULL;
	client->task = NULL;
	client->length = client->capacity = 0;
	enter(client, AWAITING_HEADERS, REQUEST_LIMIT_S);
}

/* The library can only answer whole requests, so this refusal goes past it. */
static void dismiss(struct client *client)
{
	static const char refusal[] = "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n"
				      "Content-Length: 0\r\n\r\n";

	if (client->phase == AWAITING_BODY ||
	    (client->phase == AWAITING_HEADERS && !client->answered))
		send(client->fd, refusal, strlen(refusal), MSG_NOSIGNAL | MSG_DONTWAIT);
	shutdown(client->fd, SHUT_RDWR);
	client->phase = DISMISSED;
}

/* A request that has come, and waits for a starved server, is not the client's fault. */
static bool has_unread_request(const struct client *client)
{
	int bytes;

	return client->phase <= AWAITING_BODY && !ioctl(client->fd, FIONREAD, &bytes) && bytes;
}

/* Whether @client should go before @other, which may be NULL. An unsent request counts most. */
static bool is_more_idle(const struct client *client, const struct client *other)
{
	if (other && (client->phase == RESPONDING) != (other->phase == RESPONDING))
		return other->phase == RESPONDING;
	return !other || client->since_s < other->since_s;
}

/* Without this, clients that send half a request would hold every connection in turn. */
static void make_way(struct web *web)
{
	struct client *idlest = NULL;
	double fresh_s = now_s() - FRESH_S;
	size_t n = 0, n_awaited = 0;

	for (struct client *c = LIST_FIRST(&web->clients); c; c = LIST_NEXT(c, link)) {
		n += c->phase != DISMISSED;
		n_awaited += c->phase <= AWAITING_BODY;
	}
	if (n < CROWDED_CONNECTIONS)
		return;
	for (struct client *c = LIST_FIRST(&web->clients); c; c = LIST_NEXT(c, link)) {
		/* Among few that are awaited, a new one may be about to send. */
		bool spared = c->phase <= AWAITING_BODY && n_awaited < n / 2 &&
			      c->since_s > fresh_s;

		if ((c->phase <= AWAITING_BODY || c->phase == RESPONDING) && !spared &&
		    is_more_idle(c, idlest))
			idlest = c;
	}
	if (idlest)
		dismiss(idlest);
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
		make_way(web);
		LIST_INSERT_HEAD(&web->clients, client, link);
	}
}

static void on_completed(void *user, struct MHD_Connection *connection, void **request,
			 enum MHD_RequestTerminationCode why)
{
	struct client *client = client_of(connection);

	(void)user, (void)request, (void)why;
	if (!client || client->phase == DISMISSED)
		return;
	client->answered = true;
	await_request(client);
}

static enum MHD_Result respond(struct web *web, struct client *client, struct reply reply)
{
	enter(client, RESPONDING, RESPONSE_LIMIT_S);
	return site_send(web->site, client->connection, reply);
}

static struct worker *worker_of(const struct web *web, const struct client *client)
{
	return client->study ? web->studies : web->lookups;
}

static enum MHD_Result suspend(struct web *web, struct client *client, struct task *task)
{
	struct worker *worker = worker_of(web, client);

	if (!worker || !worker_submit(worker, task))
		return respond(web, client,
			       reply_error(MHD_HTTP_SERVICE_UNAVAILABLE,
					   "%d %s are already waiting; try again shortly",
					   WORKER_MAX_WAITING,
					   client->study ? "what-ifs and plans" :
							   "queries of the history"));
	client->task = task;
	enter(client, SUSPENDED, STUDY_LIMIT_S);
	MHD_suspend_connection(client->connection);
	return MHD_YES;
}

static enum MHD_Result begin_study(struct web *web, struct client *client, enum study_kind kind)
{
	struct reply refusal;

	client->study = study_new(kind, web->settings.board, web->settings.store, client->body,
				  client->length, &refusal);
	return client->study ? suspend(web, client, &client->study->task) :
			       respond(web, client, refusal);
}

static enum MHD_Result begin_lookup(struct web *web, struct client *client, const char *path)
{
	struct reply refusal;

	client->lookup = lookup_new(path, client->connection, web->settings.board,
				    web->settings.store, &refusal);
	return client->lookup ? suspend(web, client, &client->lookup->task) :
				respond(web, client, refusal);
}

static enum MHD_Result end_task(struct web *web, struct client *client)
{
	struct reply *made = client->study ? &client->study->reply : &client->lookup->reply;
	struct reply reply = *made;

	made->body = NULL;
	if (!reply.status)
		reply = reply_error(
			MHD_HTTP_SERVICE_UNAVAILABLE,
			"stopped before the answer was found; the limits are %d s of work and %d s in all",
			STUDY_MOST_CPU_S, STUDY_LIMIT_S);
	return respond(web, client, reply);
}

static enum MHD_Result take_headers(struct web *web, struct client *client, const char *method,
				    const char *path)
{
	struct reply refusal = admit(&web->settings, &web->listener, client->connection, method,
				     path, &client->capacity);

	client->phase = AWAITING_BODY;
	if (refusal.status)
		return respond(web, client, refusal);
	client->body = malloc(client->capacity + 1);
	return client->body ? MHD_YES : respond(web, client, reply_no_memory());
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
	if (!client || client->phase >= RESPONDING)
		return MHD_NO;
	if (client->phase == AWAITING_HEADERS)
		return take_headers(web, client, method, path);
	if (client->phase == RESUMED)
		return end_task(web, client);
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
	if (is_lookup(path))
		return begin_lookup(web, client, path);
	enter(client, RESPONDING, RESPONSE_LIMIT_S);
	return site_get(web->site, connection, path);
}

static bool hung_up(const struct client *client)
{
	struct pollfd peer = { .fd = client->fd, .events = POLLRDHUP };

	return poll(&peer, 1, 0) > 0;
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
		} else if (c->task->done) {
			enter(c, RESUMED, RESPONSE_LIMIT_S);
			MHD_resume_connection(c->connection);
		} else if (late || web->stopping || hung_up(c)) {
			worker_cancel(worker_of(web, c), c->task);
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

static void stop_workers(struct web *web)
{
	worker_stop(web->studies);
	worker_stop(web->lookups);
	web->studies = web->lookups = NULL;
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
	stop_workers(web);
	sweep(web);
	MHD_run(web->http);
	return NULL;
}

/* Frees whatever of @web exists. No thread may be serving it. */
static void destroy(struct web *web)
{
	stop_workers(web);
	if (web->http)
		MHD_stop_daemon(web->http);
	else
		close(web->listener.fd);
	site_free(web->site);
	if (web->wake_fd >= 0)
		close(web->wake_fd);
	free(web);
}

struct web *web_start(const struct web_settings *settings, char error[PWFQ_MESSAGE_SIZE])
{
	struct web *web = calloc(1, sizeof(*web));

	snprintf(error, PWFQ_MESSAGE_SIZE, "cannot start the web server: out of memory or threads");
	if (!web || !listener_open(&web->listener, settings->listen, error)) {
		free(web);
		return NULL;
	}
	web->settings = *settings;
	web->site = site_new(settings->board);
	web->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	web->studies = worker_start(web->wake_fd);
	web->lookups = worker_start(web->wake_fd);
	web->http = MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL,
				     on_request, web, MHD_OPTION_LISTEN_SOCKET, web->listener.fd,
				     MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS,
				     MHD_OPTION_NOTIFY_CONNECTION, on_connection, web,
				     MHD_OPTION_NOTIFY_COMPLETED, on_completed, web,
				     MHD_OPTION_END);
	if (!web->site || web->wake_fd < 0 || !web->studies || !web->lookups || !web->http ||
	    pthread_create(&web->thread, NULL, serve, web)) {
		destroy(web);
		return NULL;
	}
	return web;
}

bool web_is_exposed(const struct web *web)
{
	return !web->listener.loopback;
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
