// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/context.h"

#define DEFAULT_MEMORY_LIMIT_BYTES ((size_t)2 << 30)

const char *pwfq_version(void)
{
	return PWFQ_VERSION;
}

void pwfq_set_error(struct pwfq_context *ctx, const char *format, ...)
{
	char message[PWFQ_MESSAGE_SIZE] = ""; /* an argument may be ctx->error itself */
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	memcpy(ctx->error, message, sizeof(message));
}

void pwfq_error_place(struct pwfq_context *ctx, const char *format, ...)
{
	char place[PWFQ_MESSAGE_SIZE / 2];
	va_list args;

	va_start(args, format);
	vsnprintf(place, sizeof(place), format, args);
	va_end(args);
	pwfq_set_error(ctx, "%s: %s", place, ctx->error);
}

void pwfq_warn(struct pwfq_context *ctx, const char *format, ...)
{
	char message[PWFQ_MESSAGE_SIZE];
	va_list args;

	if (!ctx->warn)
		return;
	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	ctx->warn(ctx->user, message);
}

enum pwfq_status pwfq_progress(struct pwfq_context *ctx, const char *stage, double done)
{
	if (ctx->progress && !ctx->progress(ctx->user, stage, fmin(fmax(done, 0), 1)))
		return pwfq_fail(ctx, PWFQ_CANCELLED, "interrupted");
	return PWFQ_OK;
}

size_t pwfq_memory_limit(const struct pwfq_context *ctx)
{
	return ctx->memory_limit_bytes ? ctx->memory_limit_bytes : DEFAULT_MEMORY_LIMIT_BYTES;
}

unsigned int pwfq_threads(const struct pwfq_context *ctx)
{
	long online = ctx->threads ? ctx->threads : sysconf(_SC_NPROCESSORS_ONLN);

	return online > 0 ? online : 1;
}
