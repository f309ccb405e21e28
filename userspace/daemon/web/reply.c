// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <zlib.h>

#include "daemon/view/json.h"
#include "daemon/web/reply.h"

#define GZIP_WINDOW_BITS (16 + MAX_WBITS)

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

bool accepts_gzip(const char *header)
{
	const char *gzip = header ? strcasestr(header, "gzip") : NULL;
	const char *quality = gzip ? gzip + strcspn(gzip, ",=") : NULL;

	return gzip && (*quality != '=' || strtod(quality + 1, NULL) > 0);
}

void reply_gzip(struct reply *reply)
{
	z_stream z = { .next_in = (Bytef *)reply->body, .avail_in = reply->length };
	char *packed;

	if (!reply->body || deflateInit2(&z, Z_BEST_SPEED, Z_DEFLATED, GZIP_WINDOW_BITS,
					 MAX_MEM_LEVEL, Z_DEFAULT_STRATEGY) != Z_OK)
		return;
	z.avail_out = deflateBound(&z, reply->length);
	packed = malloc(z.avail_out);
	z.next_out = (Bytef *)packed;
	if (packed && deflate(&z, Z_FINISH) == Z_STREAM_END) {
		free(reply->body);
		reply->body = realloc(packed, z.total_out) ?: packed;
		reply->length = z.total_out;
		reply->gzipped = true;
	} else {
		free(packed);
	}
	deflateEnd(&z);
}
