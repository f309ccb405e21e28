/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An answer to a request, before it meets the HTTP library. */
#ifndef PWFQ_DAEMON_WEB_REPLY_H
#define PWFQ_DAEMON_WEB_REPLY_H

#include <stdbool.h>
#include <stdio.h>

#include <jansson.h>
#include <microhttpd.h>

#define JSON_TYPE "application/json"

struct reply {
	unsigned int status;
	const char *type;
	const char *allow; /* with status 405: the methods that the route takes */
	char *body;	   /* to free(); NULL when memory ran out */
	size_t length;
	bool gzipped;
};

/* Takes over the reference to @json. */
struct reply reply_json(unsigned int status, json_t *json);
/* {"error": the sentence}. */
struct reply reply_error(unsigned int status, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
struct reply reply_no_memory(void);

/* A stream that writes the body of @reply, or NULL. reply_close() accepts either. */
FILE *reply_open(struct reply *reply, const char *type);
void reply_close(struct reply *reply, FILE *stream);

/* Whether an Accept-Encoding header, which may be NULL, allows gzip. */
bool accepts_gzip(const char *header);
/* Compresses the body of @reply, or leaves it as it is if memory is short. */
void reply_gzip(struct reply *reply);

#endif
