/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests of the server: one on loopback with a known view, and a bare HTTP client. */
#ifndef PWFQ_DAEMON_WEB_TESTING_H
#define PWFQ_DAEMON_WEB_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <jansson.h>

#include "daemon/web/web.h"

#define LOCAL_HOST "Host: localhost\r\n"
#define JSON_HEADERS LOCAL_HOST "Content-Type: application/json\r\n"

struct fixture {
	struct view_board *board;
	struct web_settings settings;
	struct web *web;
	unsigned int port;
	unsigned int status; /* of the latest answer; 0 if the server hung up without one */
	char *text;	     /* that answer, headers and all */
	const char *body;
	json_t *json; /* its body, or NULL if that is not JSON */
};

/* cmocka fixtures. The server shows fixture_view(1). */
int fixture_setup(void **state);
int fixture_teardown(void **state);
/* Serves anew, with a history. */
void fixture_use_store(struct fixture *f, struct store *store);
#define web_test(test) cmocka_unit_test_setup_teardown(test, fixture_setup, fixture_teardown)

/*
 * @n instances, eth0 and on, each an M/M/1 queue at 8 Mbit/s: class "voice" (1:1) sends 500
 * packets a second of 1,000 bytes on average, with a limit of 200 and the target "mean < 0.5 ms".
 */
struct view *fixture_view(size_t n);

/* Connects and sends the text. Returns the socket. */
int http_open(const struct fixture *f, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Sends a request whose @headers each end in CRLF. Returns the socket. */
int http_send(const struct fixture *f, const char *method, const char *path, const char *headers,
	      const char *body);
/* Reads @fd to its end into @f, and closes it. Returns the status. */
unsigned int http_read(struct fixture *f, int fd);
unsigned int http_get(struct fixture *f, const char *path);
/* @body has ' for each " of its JSON. */
unsigned int http_post(struct fixture *f, const char *path, const char *body);

/* The value at a path such as "classes.0.name" in the latest answer. It must exist. */
json_t *answer_at(const struct fixture *f, const char *path);
#define answer_text(f, path) json_string_value(answer_at(f, path))
#define answer_number(f, path) json_number_value(answer_at(f, path))
void assert_contains(const char *text, const char *part);

#endif
