// SPDX-License-Identifier: GPL-2.0-or-later
/* Units, encodings and INI lines. */
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "scenario/testing_sample.h"
#include "text/input.h"
#include "text/units.h"

static void reads_units_as_people_spell_them(void **state)
{
	static const struct {
		enum pwfq_unit unit;
		double value;
		const char *texts[10];
	} cases[] = {
		{ PWFQ_UNIT_BPS,
		  1e7,
		  { "10mbit", "10Mbit", "10 Mbit/s", "10MBIT", "10 Mb/s", "1.25 MB/s", "1e7",
		    "10000 kbits/sec", ".01gbit" } },
		{ PWFQ_UNIT_BPS, 2048, { "2kibit", "256 bytes/s" } },
		{ PWFQ_UNIT_SECONDS,
		  0.005,
		  { "5ms", "5 ms", "5\tMSEC", "5000 \u00b5s", "5000us", "0.005", "5e6ns" } },
		{ PWFQ_UNIT_SECONDS, 5400, { "90min", "1.5 hours" } },
		{ PWFQ_UNIT_BYTES, 65536, { "64kb", "64 KiB", "65536 B", "512kbit" } },
		{ PWFQ_UNIT_FRACTION, 0.001, { "0.1%", "0.1 %", "1e-3" } },
		{ PWFQ_UNIT_PER_SECOND, 2000, { "2000", "2000/s", "2 kpps", "120000/min" } },
		{ PWFQ_UNIT_PACKETS, 100, { "100", "100p", "100 packets" } },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		for (const char *const *text = cases[i].texts; *text; text++) {
			struct pwfq_context ctx = { 0 };
			double value;

			expect_ok(&ctx, pwfq_parse_value(&ctx, *text, cases[i].unit, &value));
			expect_within(value, cases[i].value, 0);
		}
	}
}

static void never_guesses_at_a_rate(void **state)
{
	static const char *const cases[][2] = {
		{ "10mbps", "write 10mbit for bits, or 80mbit for bytes" },
		{ "10 Mbps", "tc reads mbps as bytes" },
		{ "10 MBps", "ambiguous" },
		{ "10 mb/s", "ambiguous" },
		{ "10 MB/S", "ambiguous" },
		{ "10M", "is not a rate such as" },
		{ "1,5mbit", "use a decimal point" },
		{ "10 000 kbit", "is not a rate" },
		{ "0x10", "is not a rate" },
		{ "inf", "is not a rate" },
		{ "1e999", "is not a rate" },
		{ "", "is not a rate" },
		{ "-1mbit", "is negative" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_context ctx = { 0 };
		double bps;

		assert_int_equal(pwfq_parse_rate(&ctx, cases[i][0], &bps), PWFQ_INVALID);
		expect_says(ctx.error, cases[i][1]);
	}
}

static void reads_code_points(void **state)
{
	static const char *const texts[] = {
		"EF", "af41", "cs6", "be", "0x2e", "63", "64", "af44"
	};
	static const int points[] = { 46, 34, 48, 0, 46, 63, -1, -1 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		struct pwfq_context ctx = { 0 };
		int dscp;

		assert_int_equal(pwfq_parse_dscp(&ctx, texts[i], &dscp) ? -1 : dscp, points[i]);
	}
}

static void expect_text(const char *path, const char *expected)
{
	struct pwfq_context ctx = { 0 };
	size_t length;
	char *text;

	expect_ok(&ctx, pwfq_text_read(&ctx, path, SIZE_MAX, &text, &length));
	assert_true(!strcmp(text + (*text == ' '), expected));
	free(text);
}

/* Long enough that characters and line ends fall across the reader's chunks. */
static char *many_lines(const char *start, const char *line_end)
{
	char *text;
	size_t length;
	FILE *file = open_memstream(&text, &length);

	fputs(start, file);
	for (int i = 0; i < 40000; i++)
		fprintf(file, "%d \u00e9\U0001f4de%s", i, line_end);
	fclose(file);
	return text;
}

static void reads_every_encoding_and_line_end_alike(void **state)
{
	static const char *const forms[][4] = {
		{ "UTF-8", "\ufeff", "\r\n", "a" },    { "UTF-8", "", "\r", "a.gz" },
		{ "UTF-16LE", "\ufeff", "\r\n", "a" }, { "UTF-16BE", "\ufeff", "\n", "a.gz" },
		{ "UTF-16LE", "", "\n", "a" },	       { "UTF-16BE", "", "\r\n", "a" },
		{ "UTF-32LE", "\ufeff", "\n", "a" },   { "UTF-32BE", "\ufeff", "\r", "a" },
	};
	char *plain = many_lines("", "\n");

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		char *text = many_lines(forms[i][1], forms[i][2]), *from = text;
		size_t left = strlen(text), room = 4 * left;
		char *encoded = malloc(room), *to = encoded;
		iconv_t encoder = iconv_open(forms[i][0], "UTF-8");

		assert_int_equal(iconv(encoder, &from, &left, &to, &room), 0);
		expect_text(sample_file(forms[i][3], encoded, to - encoded), plain);
		iconv_close(encoder);
		free(encoded);
		free(text);
	}
	free(plain);
}

static void expect_unread(const char *path, size_t max_bytes, enum pwfq_status status,
			  const char *message)
{
	struct pwfq_context ctx = { 0 };
	size_t length;
	char *text;

	assert_int_equal(pwfq_text_read(&ctx, path, max_bytes, &text, &length), status);
	assert_null(text);
	expect_says(ctx.error, message);
}

static void says_why_a_file_is_not_text(void **state)
{
	char *large = many_lines("", " ");
	const char *path;

	(void)state;
	expect_unread("/no/such/file", 99, PWFQ_IO, "/no/such/file: No such file");
	expect_unread(".", 99, PWFQ_IO, "Is a directory");
	expect_unread("/dev/zero", 99, PWFQ_INVALID, ":1: this is not text");
	expect_unread(sample_file("a", "PK\3\4....", 8), 99, PWFQ_INVALID, "save it as CSV");
	expect_unread(sample_file("a", "\xff\xfe\n\0\x00\xdcx\0", 8), 99, PWFQ_INVALID,
		      ":2: this is not valid UTF-16LE");
	path = sample_file("a.gz", large, strlen(large));
	expect_unread(path, 1000, PWFQ_TOO_LARGE, "limit of 1000 bytes");
	assert_int_equal(truncate(path, 5000), 0);
	expect_unread(path, SIZE_MAX, PWFQ_INVALID, "cut short");
	free(large);
}

static void limits_the_length_of_a_line(void **state)
{
	char *line = calloc(1, PWFQ_MAX_LINE_BYTES + 2);

	(void)state;
	memset(line, 'x', PWFQ_MAX_LINE_BYTES);
	expect_text(sample_file("a", line, strlen(line)), line);
	line[PWFQ_MAX_LINE_BYTES] = 'x';
	expect_unread(sample_file("a", line, strlen(line)), SIZE_MAX, PWFQ_TOO_LARGE,
		      ":1: the line is longer");
	free(line);
}

static enum pwfq_status print_entry(struct pwfq_context *ctx, void *file,
				    const struct pwfq_ini_entry *entry)
{
	(void)ctx;
	if (entry->key)
		fprintf(file, "%s=%s|", entry->key, entry->value);
	else
		fprintf(file, "%u[%s/%s]", entry->line, entry->section, entry->name);
	return PWFQ_OK;
}

static void tells_comments_from_values(void **state)
{
	static const char text[] =
		"# title\n\n [ Class  My Voice ]; note\n"
		"\tP-Working:\t5 ms\t# note\n"
		"a = 1;note\nb = 1,2;3,4\nc = 1;d=2\ne = x#1.txt\nf = \"x ; y\"\n";
	struct pwfq_context ctx = { 0 };
	char seen[256];
	FILE *file = fmemopen(seen, sizeof(seen), "w");

	(void)state;
	expect_ok(&ctx, pwfq_ini_parse(&ctx, text, strlen(text), "text", print_entry, file));
	fclose(file);
	assert_string_equal(
		seen, "3[class/My Voice]p_working=5 ms|a=1|b=1,2;3,4|c=1;d=2|e=x#1.txt|f=x ; y|");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_units_as_people_spell_them),
		cmocka_unit_test(never_guesses_at_a_rate),
		cmocka_unit_test(reads_code_points),
		cmocka_unit_test(reads_every_encoding_and_line_end_alike),
		cmocka_unit_test(says_why_a_file_is_not_text),
		cmocka_unit_test(limits_the_length_of_a_line),
		cmocka_unit_test(tells_comments_from_values),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
