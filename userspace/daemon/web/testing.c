// SPDX-License-Identifier: GPL-2.0-or-later
#include <arpa/inet.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/web/testing.h"

#define PATIENCE_S 60

static const char scenario_text[] = "[link]\nrate = 8mbit\n[class voice]\nlimit = 200\n"
				    "arrivals = poisson rate=500\nsize = exp 1000\n"
				    "target = mean < 0.5ms\n";

static struct view_window *fixture_window(void)
{
	const struct pwfq_figures unknown = pwfq_no_figures();
	struct view_window *window = view_window_new(1);
	struct view_comparison *c = window->classes;
	struct pwfq_context ctx = { 0 };

	if (pwfq_scenario_parse(&ctx, scenario_text, strlen(scenario_text), "fixture", NULL,
				&window->scenario))
		fail_msg("%s", ctx.error);
	window->time_s = 1700000010.25;
	window->duration_s = 10;
	window->load = 0.5;
	window->rate_bps = 8e6;
	window->apparent_rate_bps = NAN;
	window->method = "chain";
	window->n_history = 1;
	window->history_time_s = calloc(1, sizeof(*window->history_time_s));
	window->history = calloc(1, sizeof(*window->history));
	window->history_time_s[0] = window->time_s;
	window->history[0].measured.wait_mean = 0.00125F;
	window->history[0].predicted.wait_mean = NAN;
	c->measured.value = c->measured.ci = c->predicted.value = c->poisson = unknown;
	c->measured.value.wait_mean = 0.00125;
	c->predicted.value.wait_mean = 0.001;
	c->measured.n_tail = 1;
	c->measured.tail[0] = (struct pwfq_tail_point){ 0.002, 0.25 };
	c->verdict = VIEW_DIFFERS;
	return window;
}

struct view *fixture_view(size_t n)
{
	const struct view_class voice = {
		.name = "voice",
		.classid = "1:1",
		.weight = 1,
		.limit = 200,
		.n_targets = 1,
		.targets = { { .target = { PWFQ_WAIT_MEAN, 0.0005, 60 },
			       .intervals = 8,
			       .violations = 2,
			       .recent = 3,
			       .last = 0.00125,
			       .violated = true } },
	};
	struct view_window *window = fixture_window();
	struct view *view = view_new(n, 0);

	for (size_t i = 0; i < n; i++) {
		struct view_instance *instance = &view->instances[i];

		*instance = (struct view_instance){ .handle = "1:",
						    .parent = "root",
						    .state = VIEW_ACTIVE,
						    .link.rate_bps = 8e6,
						    .window = view_window_ref(window),
						    .n_classes = 1,
						    .classes = malloc(sizeof(voice)) };
		snprintf(instance->device, sizeof(instance->device), "eth%u", (unsigned int)i);
		instance->classes[0] = voice;
	}
	view_window_put(window);
	return view;
}

static bool serve(struct fixture *f)
{
	char error[PWFQ_MESSAGE_SIZE];

	web_stop(f->web);
	f->web = web_start(&f->settings, error);
	if (f->web)
		f->port = strtoul(strrchr(web_url(f->web), ':') + 1, NULL, 10);
	return f->web;
}

int fixture_setup(void **state)
{
	struct fixture *f = *state = calloc(1, sizeof(*f));

	f->board = view_board_new();
	view_post(f->board, fixture_view(1));
	f->settings = (struct web_settings){ .listen = "0", .board = f->board };
	return serve(f) ? 0 : -1;
}

void fixture_use_store(struct fixture *f, struct store *store)
{
	f->settings.store = store;
	assert_true(serve(f));
}

int fixture_teardown(void **state)
{
	struct fixture *f = *state;

	web_stop(f->web);
	view_board_free(f->board);
	json_decref(f->json);
	free(f->text);
	free(f);
	return 0;
}

int http_open(const struct fixture *f, const char *format, ...)
{
	const struct sockaddr_in server = {
		.sin_family = AF_INET,
		.sin_port = htons(f->port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	const struct timeval patience = { .tv_sec = PATIENCE_S };
	int fd = socket(AF_INET, SOCK_STREAM, 0), length;
	va_list args;
	char *text;

	assert_return_code(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)),
			   errno);
	assert_return_code(connect(fd, (const struct sockaddr *)&server, sizeof(server)), errno);
	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	/* The server may hang up before the end, which its answer will show. */
	send(fd, text, length, MSG_NOSIGNAL);
	free(text);
	return fd;
}

int http_send(const struct fixture *f, const char *method, const char *path, const char *headers,
	      const char *body)
{
	return http_open(f,
			 "%s %s HTTP/1.1\r\n%sConnection: close\r\nContent-Length: %zu\r\n\r\n%s",
			 method, path, headers, strlen(body), body);
}

unsigned int http_read(struct fixture *f, int fd)
{
	char piece[4096];
	size_t length;
	ssize_t got;
	FILE *out;

	free(f->text);
	json_decref(f->json);
	f->json = NULL;
	out = open_memstream(&f->text, &length);
	while ((got = read(fd, piece, sizeof(piece))) > 0)
		fwrite(piece, 1, got, out);
	assert_true(got == 0 || errno == ECONNRESET);
	fclose(out);
	close(fd);
	f->body = strstr(f->text, "\r\n\r\n");
	f->status = f->body ? strtoul(f->text + strlen("HTTP/1.1 "), NULL, 10) : 0;
	f->body = f->body ? f->body + strlen("\r\n\r\n") : "";
	f->json = json_loads(f->body, 0, NULL);
	return f->status;
}

unsigned int http_get(struct fixture *f, const char *path)
{
	return http_read(f, http_send(f, "GET", path, LOCAL_HOST, ""));
}

unsigned int http_post(struct fixture *f, const char *path, const char *body)
{
	char json[1024];

	snprintf(json, sizeof(json), "%s", body);
	for (char *quote = json; (quote = strchr(quote, '\''));)
		*quote = '"';
	return http_read(f, http_send(f, "POST", path, JSON_HEADERS, json));
}

json_t *answer_at(const struct fixture *f, const char *path)
{
	json_t *json = f->json;

	for (const char *key = path; *key; key += *key == '.') {
		size_t length = strcspn(key, ".");

		json = json_is_array(json) ? json_array_get(json, strtoul(key, NULL, 10)) :
					     json_object_getn(json, key, length);
		key += length;
	}
	if (!json)
		fail_msg("no %s in %s", path, f->text);
	return json;
}

void assert_contains(const char *text, const char *part)
{
	if (!text || !strstr(text, part))
		fail_msg("no \"%s\" in \"%s\"", part, text ? text : "");
}
