/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How library code reports through the caller's context. */
#ifndef PWFQ_BASE_CONTEXT_H
#define PWFQ_BASE_CONTEXT_H

#include <pwfq.h>

#define PWFQ_PRINTF(string, first) __attribute__((format(printf, string, first)))
#define PWFQ_MAX_PACKET_BYTES (1 << 24)
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

void pwfq_set_error(struct pwfq_context *ctx, const char *format, ...) PWFQ_PRINTF(2, 3);

/* Records the cause and yields @status. A macro, so that static analysis sees the value. */
#define pwfq_fail(ctx, status, ...) (pwfq_set_error(ctx, __VA_ARGS__), (status))
#define pwfq_no_memory(ctx) pwfq_fail(ctx, PWFQ_NO_MEMORY, "out of memory")

/* Puts "PLACE: " before the recorded cause. */
void pwfq_error_place(struct pwfq_context *ctx, const char *format, ...) PWFQ_PRINTF(2, 3);
void pwfq_warn(struct pwfq_context *ctx, const char *format, ...) PWFQ_PRINTF(2, 3);

/* Reports progress; PWFQ_CANCELLED if the caller wants to stop. Call it every 0.1 s or so. */
enum pwfq_status pwfq_progress(struct pwfq_context *ctx, const char *stage, double done);

/* Adds @work to what is @unreported. True, and it starts anew, each time that reaches @period. */
static inline bool pwfq_progress_due(double *unreported, double work, double period)
{
	*unreported += work;
	if (*unreported < period)
		return false;
	*unreported = 0;
	return true;
}

size_t pwfq_memory_limit(const struct pwfq_context *ctx);
unsigned int pwfq_threads(const struct pwfq_context *ctx);

#endif
