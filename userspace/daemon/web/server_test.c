// SPDX-License-Identifier: GPL-2.0-or-later
/* What the server lets in, and what it refuses. */
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/web/listen.h"
#include "daemon/web/reply.h"
#include "daemon/web/testing.h"

static unsigned int get_with(struct fixture *f, const char *headers)
{
	return http_read(f, http_send(f, "GET", "/api/v1/status", headers, ""));
}

static unsigned int post_with(struct fixture *f, const char *headers)
{
	return http_read(f, http_send(f, "POST", "/api/v1/whatif", headers, "{}"));
}

static void serves_the_page_under_a_policy(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(http_get(f, "/"), 200);
	assert_contains(f->text, "Content-Security-Policy: default-src 'none'; script-src 'self';");
	assert_contains(f->text, "X-Content-Type-Options: nosniff");
	assert_contains(f->body, "<title>pwfq</title>");
	assert_int_equal(http_get(f, "/main.js?v=1"), 200);
	assert_contains(f->text, "Content-Type: text/javascript");
	assert_int_equal(http_read(f, http_send(f, "HEAD", "/metrics", LOCAL_HOST, "")), 200);
	assert_string_equal(f->body, "");
	assert_int_equal(http_get(f, "/../Makefile"), 404);
	assert_int_equal(http_get(f, "/%ff%3Cb%3E"), 404);
	assert_string_equal(answer_text(f, "error"), "there is nothing at /\\xff<b>");
}

static void listens_on_loopback_unless_told(void **state)
{
	static const char *const bad[] = { "",		"65536",	   "-1",
					   "127.0.0.1", "::1:80",	   "[::1",
					   "[::1]80",	"host.invalid:80", NULL };
	struct fixture *f = *state;
	char error[PWFQ_MESSAGE_SIZE], taken[32];

	assert_contains(web_url(f->web), "http://127.0.0.1:");
	for (size_t i = 0; bad[i]; i++) {
		f->settings.listen = bad[i];
		assert_null(web_start(&f->settings, error));
		assert_contains(error, "expected PORT, ADDRESS:PORT");
	}
	snprintf(taken, sizeof(taken), "localhost:%u", f->port);
	f->settings.listen = taken;
	assert_null(web_start(&f->settings, error));
	assert_contains(error, "in use");
}

static void checks_the_host(void **state)
{
	static const char *const good[] = { "LOCALHOST:8000", "127.0.0.1", "127.1.2.3:1",
					    "[::1]:9737", NULL };
	static const char *const bad[] = { "site.invalid",
					   "localhost.site.invalid",
					   "127.0.0.1.site.invalid",
					   "localhost:80@site.invalid",
					   "192.0.2.1",
					   "[::2]",
					   "",
					   NULL };
	struct fixture *f = *state;

	for (size_t i = 0; good[i]; i++)
		assert_true(host_is_loopback(good[i]));
	for (size_t i = 0; bad[i]; i++)
		assert_false(host_is_loopback(bad[i]));
	assert_int_equal(get_with(f, "Host: 127.0.0.1:8000\r\n"), 200);
	assert_int_equal(get_with(f, "Host: site.invalid\r\n"), 403);
	assert_int_equal(get_with(f, ""), 400);
}

static void refuses_posts_from_other_sites(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(post_with(f, JSON_HEADERS), 200);
	assert_int_equal(post_with(f, JSON_HEADERS "Origin: http://localhost\r\n"), 200);
	assert_int_equal(post_with(f, JSON_HEADERS "Origin: https://proxy.invalid\r\n"
						   "Sec-Fetch-Site: same-origin\r\n"),
			 200);
	assert_int_equal(post_with(f, JSON_HEADERS "Origin: http://site.invalid\r\n"), 403);
	assert_int_equal(post_with(f, JSON_HEADERS "Origin: http://localhost:81\r\n"), 403);
	assert_int_equal(post_with(f, JSON_HEADERS "Origin: null\r\n"), 403);
	assert_int_equal(post_with(f, JSON_HEADERS "Sec-Fetch-Site: same-site\r\n"), 403);
	assert_int_equal(post_with(f, LOCAL_HOST "Content-Type: text/plain\r\n"), 415);
	assert_int_equal(post_with(f, LOCAL_HOST), 415);
	assert_int_equal(
		post_with(f, LOCAL_HOST "Content-Type: Application/JSON; charset=utf-8\r\n"), 200);
}

static void names_the_allowed_methods(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(http_get(f, "/api/v1/plan"), 405);
	assert_contains(f->text, "Allow: POST");
	assert_int_equal(http_read(f, http_send(f, "DELETE", "/metrics", LOCAL_HOST, "")), 405);
	assert_contains(f->text, "Allow: GET, HEAD");
}

/* No body is sent, so each refusal must come from the headers alone. */
static void refuses_oversized_requests_unread(void **state)
{
	struct fixture *f = *state;

#define POST "POST /api/v1/plan HTTP/1.1\r\n" JSON_HEADERS
	assert_int_equal(http_read(f, http_open(f, POST "Content-Length: 65537\r\n\r\n")), 413);
	assert_int_equal(http_read(f, http_open(f, POST "Transfer-Encoding: chunked\r\n\r\n")),
			 411);
	assert_int_equal(http_read(f, http_open(f, POST "Cookie: %040000d\r\n\r\n", 0)), 431);
	assert_int_equal(http_read(f, http_open(f, "GET /%040000d HTTP/1.1\r\n\r\n", 0)), 414);
}

static void outlives_malformed_requests(void **state)
{
	static const char *const requests[] = {
		"\x16\x03\x01\x02\r\n\r\n",
		"GET / HTTP/9.9\r\n\r\n",
		"GET / HTTP/1.1\r\n" LOCAL_HOST "no colon\r\n\r\n",
		POST "Content-Length: -1\r\n\r\n",
		POST "Content-Length: 99999999999999999999999\r\n\r\n",
		NULL,
	};
	struct fixture *f = *state;

	for (size_t i = 0; requests[i]; i++) {
		unsigned int status = http_read(f, http_open(f, "%s", requests[i]));

		assert_true(status == 0 || status >= 400);
	}
	assert_int_equal(http_get(f, "/"), 200);
}

static void refuses_clients_that_drip(void **state)
{
	struct fixture *f = *state;
	int silent = http_open(f, "%s", "");
	int idle = http_open(f, "GET /api/v1/status HTTP/1.1\r\n" LOCAL_HOST "\r\n");
	int body = http_open(f, POST "Content-Length: 1000\r\n\r\n");
	struct pollfd headers = { .fd = http_open(f, "GET / HTTP/1.1\r\nX: "), .events = POLLIN };
	int drips = 0;

	assert_int_equal(http_get(f, "/"), 200);
	for (; drips < 200 && !poll(&headers, 1, 100); drips++) {
		send(headers.fd, "x", 1, MSG_NOSIGNAL);
		send(body, " ", 1, MSG_NOSIGNAL);
	}
	assert_in_range(drips, 1, 199);
	assert_int_equal(http_read(f, headers.fd), 408);
	assert_int_equal(http_read(f, body), 408);
	assert_int_equal(http_read(f, silent), 408);
	assert_int_equal(http_read(f, idle), 200);
	assert_non_null(f->json); /* nothing follows its answer */
}

/* The oldest must have made way, and the newest not have timed out, by the time of the answer. */
static void half_sent_requests_make_way(void **state)
{
	enum {
		HALF_SENT = 800
	};
	struct fixture *f = *state;
	struct pollfd clients[HALF_SENT];
	struct rlimit files;

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	if (setrlimit(RLIMIT_NOFILE, &files) || files.rlim_cur < (rlim_t)2 * HALF_SENT)
		skip();
	for (size_t i = 0; i < HALF_SENT; i++)
		clients[i] = (struct pollfd){ http_open(f, "GET /metrics HTTP/1.1\r\nX: "), POLLIN,
					      0 };
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_int_equal(poll(clients + HALF_SENT - 100, 100, 0), 0);
	assert_int_equal(poll(clients, 500, 0), 500);
	for (size_t i = 0; i < HALF_SENT; i++)
		close(clients[i].fd);
}

static void answers_twice_on_one_connection(void **state)
{
	struct fixture *f = *state;

	http_read(f,
		  http_open(f, "POST /api/v1/whatif HTTP/1.1\r\n" JSON_HEADERS
			       "Content-Length: 2\r\n\r\n{}"
			       "GET /metrics HTTP/1.1\r\n" LOCAL_HOST "Connection: close\r\n\r\n"));
	assert_contains(f->body, "\"changed\"");
	assert_contains(f->body, "pwfq_qdiscs 1\n");
}

/* That the bytes are sound gzip is shown by Chromium and Prometheus, which both ask for it. */
static void compresses_for_those_who_ask(void **state)
{
	struct fixture *f = *state;

	assert_true(accepts_gzip("deflate, GZIP;q=0.5"));
	assert_true(accepts_gzip("gzip, br;q=0"));
	assert_false(accepts_gzip("gzip;q=0, br"));
	assert_false(accepts_gzip("identity"));
	http_read(f, http_send(f, "GET", "/metrics", LOCAL_HOST "Accept-Encoding: gzip\r\n", ""));
	assert_contains(f->text, "Content-Encoding: gzip");
	assert_memory_equal(f->body, "\x1f\x8b", 2);
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_contains(f->body, "pwfq_qdiscs 1\n");
}

static struct view *view_with_history(size_t windows)
{
	struct view *view = fixture_view(1);
	struct view_window *window = view->instances[0].window;

	free(window->history_time_s);
	free(window->history);
	window->n_history = windows;
	window->history_time_s = calloc(windows, sizeof(*window->history_time_s));
	window->history = calloc(windows, sizeof(*window->history));
	return view;
}

/* Each client asks for the 10 MB of a new view's metrics, and reads none of them. */
static void bounds_what_slow_readers_hold(void **state)
{
	struct fixture *f = *state;
	int readers[8], n = 0;

	while (n < 8 && http_get(f, "/api/v1/instances") == 200) {
		char first;

		view_post(f->board, fixture_view(2500));
		readers[n] = http_send(f, "GET", "/metrics", LOCAL_HOST, "");
		assert_int_equal(recv(readers[n++], &first, 1, MSG_PEEK), 1);
	}
	assert_int_equal(f->status, 503);
	assert_contains(f->text, "Retry-After: ");
	view_post(f->board, view_with_history(2000));
	assert_int_equal(http_get(f, "/api/v1/instances/eth0"), 200);
	assert_int_equal(http_get(f, "/api/v1/instances/eth0/classes/voice"), 503);
	while (n)
		assert_int_not_equal(http_read(f, readers[--n]), 0);
	assert_int_equal(http_get(f, "/api/v1/instances"), 200);
	assert_int_equal(http_get(f, "/api/v1/instances/eth0/classes/voice"), 200);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		web_test(serves_the_page_under_a_policy),
		web_test(listens_on_loopback_unless_told),
		web_test(checks_the_host),
		web_test(refuses_posts_from_other_sites),
		web_test(names_the_allowed_methods),
		web_test(refuses_oversized_requests_unread),
		web_test(outlives_malformed_requests),
		web_test(refuses_clients_that_drip),
		web_test(half_sent_requests_make_way),
		web_test(answers_twice_on_one_connection),
		web_test(compresses_for_those_who_ask),
		web_test(bounds_what_slow_readers_hold),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
