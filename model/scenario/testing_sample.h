/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests: scenarios, traffic and files from short texts. Each fails the test if it cannot. */
#ifndef PWFQ_SCENARIO_TESTING_SAMPLE_H
#define PWFQ_SCENARIO_TESTING_SAMPLE_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>

#include "base/context.h"

#include <cmocka.h>

struct pwfq_scenario *sample_scenario(const char *format, ...) PWFQ_PRINTF(1, 2);
/* A scenario whose one class has these @arrivals and this @size, which may be NULL. */
struct pwfq_scenario *sample_traffic(const char *arrivals, const char *size);
/* The first @n packets of such a class. */
struct pwfq_trace *sample_trace(const char *arrivals, const char *size, size_t n, uint64_t seed);

/* Writes a file in a folder that goes at exit, gzipped if @name ends in ".gz"; gives its path. */
const char *sample_file(const char *name, const void *data, size_t length);

/* A context that keeps the last warning. */
struct sample_log {
	struct pwfq_context ctx;
	char warning[PWFQ_MESSAGE_SIZE];
};

struct pwfq_context *sample_log_start(struct sample_log *log);

void sample_check_within(double value, double expected, double margin, const char *what,
			 const char *file, int line);
void sample_check_says(const char *message, const char *part, const char *file, int line);

/* cmocka's own comparison is in single precision, and passes a NaN. */
#define expect_within(value, expected, margin) \
	sample_check_within(value, expected, margin, #value, __FILE__, __LINE__)
#define expect_near(value, expected, tolerance) \
	expect_within(value, expected, fabs((double)(expected)) * (tolerance))
#define expect_says(message, part) sample_check_says(message, part, __FILE__, __LINE__)
/* A failure shows the context's message. */
#define expect_ok(ctx, call) assert_string_equal((call) ? (ctx)->error : "", "")

#endif
