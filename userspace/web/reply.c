// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/json.h"
#include "web/reply.h"

struct reply reply_json(unsigned int status, json_t *json)
{
	struct reply reply = { .status = status, .type = JSON_TYPE, .body = json_line(json) };

	if (reply.body) {
		reply.length = strlen(reply.body);
		reply.body[reply.length++] = '\n';
	}
	return reply;
}

struct reply reply_error(unsigned int status, const char *format, ...)
{
	char message[PWFQ_MESSAGE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	return reply_json(status, json_pack("{s:o}", "error", json_text(message)));
}

struct reply reply_no_memory(void)
{
	return reply_error(MHD_HTTP_INTERNAL_SERVER_ERROR, "out of memory");
}

FILE *reply_open(struct reply *reply, const char *type)
{
	*reply = (struct reply){ .status = MHD_HTTP_OK, .type = type };
	return open_memstream(&reply->body, &reply->length);
}

void reply_close(struct reply *reply, FILE *stream)
{
	bool failed = !stream || ferror(stream);

	if ((stream && fclose(stream)) || failed) {
		free(reply->body);
		*reply = reply_no_memory();
	}
}
