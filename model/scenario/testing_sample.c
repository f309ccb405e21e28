// SPDX-License-Identifier: GPL-2.0-or-later
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "scenario/testing_sample.h"

struct pwfq_scenario *sample_scenario(const char *format, ...)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;
	va_list arguments;
	char *text;
	int length;

	va_start(arguments, format);
	length = vasprintf(&text, format, arguments);
	va_end(arguments);
	assert_true(length >= 0);
	expect_ok(&ctx, pwfq_scenario_parse(&ctx, text, length, "sample", ".", &scenario));
	free(text);
	return scenario;
}

struct pwfq_scenario *sample_traffic(const char *arrivals, const char *size)
{
	return sample_scenario("[link]\nrate = 1gbit\n[class a]\narrivals = %s\n%s%s", arrivals,
			       size ? "size = " : "", size ? size : "");
}

struct pwfq_trace *sample_trace(const char *arrivals, const char *size, size_t n, uint64_t seed)
{
	struct pwfq_scenario *scenario = sample_traffic(arrivals, size);
	struct pwfq_packet *packets = calloc(n, sizeof(*packets));
	struct pwfq_generator *generator;
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;

	assert_non_null(packets);
	expect_ok(&ctx, pwfq_generator_new(&ctx, scenario->classes, seed, &generator));
	for (size_t i = 0; i < n; i++)
		assert_true(pwfq_generator_next(generator, &packets[i]));
	expect_ok(&ctx, pwfq_trace_new(&ctx, packets, n, 0, &trace));
	pwfq_generator_free(generator);
	pwfq_scenario_free(scenario);
	free(packets);
	return trace;
}

static char *folder;

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place)
{
	(void)info;
	(void)kind;
	(void)place;
	return remove(path);
}

static void remove_folder(void)
{
	nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
	free(folder);
}

const char *sample_file(const char *name, const void *data, size_t length)
{
	static char path[PATH_MAX];
	const char *ending = strrchr(name, '.'), *parent = getenv("TMPDIR");
	gzFile file;

	if (!folder) {
		assert_true(asprintf(&folder, "%s/pwfq-XXXXXX", parent ? parent : P_tmpdir) > 0);
		assert_non_null(mkdtemp(folder));
		atexit(remove_folder);
	}
	snprintf(path, sizeof(path), "%s/%s", folder, name);
	file = gzopen(path, ending && !strcmp(ending, ".gz") ? "w" : "wT");
	assert_non_null(file);
	assert_int_equal(gzwrite(file, data, length), length);
	assert_int_equal(gzclose(file), Z_OK);
	return path;
}

static void keep_warning(void *log, const char *message)
{
	snprintf(((struct sample_log *)log)->warning, PWFQ_MESSAGE_SIZE, "%s", message);
}

struct pwfq_context *sample_log_start(struct sample_log *log)
{
	*log = (struct sample_log){ .ctx = { .warn = keep_warning, .user = log } };
	return &log->ctx;
}

void sample_check_within(double value, double expected, double margin, const char *what,
			 const char *file, int line)
{
	if (fabs(value - expected) <= margin)
		return;
	print_error("%s is %.10g, not %.10g within %.3g\n", what, value, expected, margin);
	_fail(file, line);
}

void sample_check_says(const char *message, const char *part, const char *file, int line)
{
	if (strstr(message, part))
		return;
	print_error("\"%s\" does not say \"%s\"\n", message, part);
	_fail(file, line);
}
