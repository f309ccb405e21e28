// SPDX-License-Identifier: GPL-2.0-or-later
/* Captures, written here byte by byte. */
#include <byteswap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "scenario/testing_sample.h"

#define MICROSECONDS 0xa1b2c3d4
#define NANOSECONDS 0xa1b23c4d
#define PCAPNG 0x0a0d0d0a
#define EPOCH_NS UINT64_C(1700000000999999000)
#define MACS "\2\0\0\0\0\1\2\0\0\0\0\2"
#define HEADER(bytes) .header = (bytes), .header_bytes = sizeof(bytes) - 1
#define PACKETS 20

/* Packet i comes after i milliseconds with 100 + i bytes of IP, and the odd ones are marked EF. */
struct form {
	uint32_t magic, link_type;
	const char *header;
	size_t header_bytes;
	uint32_t wire_header_bytes;
	bool is_ipv6, is_swapped;
	int step_at, step_ms; /* from this packet on, the clock is this much later */
};

static const struct form ethernet = { MICROSECONDS, 1, HEADER(MACS "\x08\0"),
				      .wire_header_bytes = 14 };

static void put_words(FILE *file, const struct form *form, const uint32_t *words, size_t n)
{
	for (size_t i = 0; i < n; i++)
		fwrite(&(uint32_t){ form->is_swapped ? bswap_32(words[i]) : words[i] }, 4, 1, file);
}

#define PUT(...)                                           \
	put_words(file, form, (uint32_t[]){ __VA_ARGS__ }, \
		  ARRAY_SIZE(((uint32_t[]){ __VA_ARGS__ })))

static uint32_t halves(const struct form *form, uint32_t first, uint32_t second)
{
	bool is_little = (BYTE_ORDER == LITTLE_ENDIAN) != form->is_swapped;

	return is_little ? second << 16 | first : first << 16 | second;
}

static void put_packet(FILE *file, const struct form *form, int i)
{
	uint64_t ns = EPOCH_NS + (i + (i >= form->step_at ? form->step_ms : 0)) * INT64_C(1000000);
	uint32_t length = form->header_bytes + 100 + i, marks = i % 2 ? 46 << 2 : 0;
	uint8_t frame[48] = { 0 }, *ip = mempcpy(frame, form->header, form->header_bytes);

	ip[0] = form->is_ipv6 ? 0x60 | marks >> 4 : 0x45;
	ip[1] = form->is_ipv6 ? marks << 4 : marks;
	if (form->magic == PCAPNG)
		PUT(6, 32 + sizeof(frame), 0, ns / 1000 >> 32, ns / 1000, sizeof(frame), length);
	else
		PUT(ns / 1000000000, ns % 1000000000 / (form->magic == NANOSECONDS ? 1 : 1000),
		    sizeof(frame), length);
	fwrite(frame, sizeof(frame), 1, file);
	if (form->magic == PCAPNG)
		PUT(32 + sizeof(frame));
}

static const char *write_capture(const char *name, const struct form *form, size_t cut_bytes)
{
	const char *path;
	size_t length;
	char *data;
	FILE *file = open_memstream(&data, &length);

	if (form->magic == PCAPNG)
		PUT(PCAPNG, 28, 0x1a2b3c4d, halves(form, 1, 0), ~0U, ~0U, 28, 1, 20,
		    halves(form, form->link_type, 0), 48, 20);
	else
		PUT(form->magic, halves(form, 2, 4), 0, 0, 48, form->link_type);
	for (int i = 0; i < PACKETS; i++)
		put_packet(file, form, i);
	fclose(file);
	path = sample_file(name, data, length - cut_bytes);
	free(data);
	return path;
}

static struct pwfq_trace *read_capture(struct sample_log *log, const char *path, const char *key,
				       const char *value)
{
	struct pwfq_context *ctx = sample_log_start(log);
	struct pwfq_trace_options options = { 0 };
	struct pwfq_trace *trace;

	expect_ok(ctx, key && pwfq_trace_option(ctx, &options, key, value));
	expect_ok(ctx, pwfq_trace_read(ctx, path, &options, &trace));
	return trace;
}

/* The trace has @n packets, every @stride-th from the @first on. */
static void expect_packets(struct pwfq_trace *trace, const struct form *form, size_t first,
			   size_t stride, size_t n)
{
	assert_int_equal(trace->n_packets, n);
	for (size_t i = 0; i < n; i++) {
		size_t sent = first + i * stride;

		expect_within(trace->start_s + trace->packets[i].time_s, sent / 1e3, 1e-12);
		assert_int_equal(trace->packets[i].bytes, form->wire_header_bytes + 100 + sent);
	}
	pwfq_trace_free(trace);
}

static void reads_wire_lengths_and_marks_on_every_link_type(void **state)
{
	const struct form forms[] = {
		ethernet,
		{ NANOSECONDS, 1, HEADER(MACS "\x86\xdd"), 14, .is_ipv6 = true,
		  .is_swapped = true },
		{ PCAPNG, 1, HEADER(MACS "\x81\0\0\5\x08\0"), .wire_header_bytes = 18 },
		{ PCAPNG, 1, HEADER(MACS "\x88\xa8\0\5\x81\0\0\6\x08\0"), 22, .is_swapped = true },
		{ MICROSECONDS, 1, HEADER(MACS "\x88\x64\x11\0\0\1\0\0\0\x21"),
		  .wire_header_bytes = 22 },
		{ MICROSECONDS, 1, HEADER(MACS "\x88\x47\0\1\0\0\0\2\1\0"),
		  .wire_header_bytes = 22 },
		/* Linux cooked: from an Ethernet device, in both versions, and from a tunnel. */
		{ NANOSECONDS, 113, HEADER("\0\0\0\1\0\6\2\0\0\0\0\1\0\0\x08\0"),
		  .wire_header_bytes = 14 },
		{ PCAPNG, 276, HEADER("\x08\0\0\0\0\0\0\2\0\1\0\6\2\0\0\0\0\1\0\0"),
		  .wire_header_bytes = 14 },
		{ MICROSECONDS, 113, HEADER("\0\0\xff\xfe\0\0\0\0\0\0\0\0\0\0\x08\0") },
		{ MICROSECONDS, 101, HEADER("") },
		{ NANOSECONDS, 229, HEADER(""), .is_ipv6 = true },
		{ MICROSECONDS, 0, HEADER("\2\0\0\0") },
		/* PPP: in HDLC's framing, with a short protocol, over Ethernet, and with a
		   direction. */
		{ MICROSECONDS, 9, HEADER("\xff\3\0\x21"), .wire_header_bytes = 4 },
		{ PCAPNG, 9, HEADER("\x57"), 1, .is_ipv6 = true },
		{ MICROSECONDS, 51, HEADER("\x11\0\0\1\0\0\0\x21"), .wire_header_bytes = 8 },
		{ MICROSECONDS, 204, HEADER("\1\xff\3\0\x21"), .wire_header_bytes = 4 },
		{ MICROSECONDS, 50, HEADER("\x0f\0\x08\0"), .wire_header_bytes = 4 },
		{ MICROSECONDS, 9, HEADER("\xff\3\2\x81\0\2\1\0"), .wire_header_bytes = 8 },
		{ MICROSECONDS, 1, HEADER(MACS "\0\x80\xaa\xaa\3\0\0\0\x08\0"),
		  .wire_header_bytes = 22 },
		/* nflog, with a prefix before the payload, from either kind of machine. */
		{ PCAPNG, 239, HEADER("\2\0\0\0\5\0\x0a\0x\0\0\0\x18\0\x09\0") },
		{ PCAPNG, 239, HEADER("\2\0\0\0\0\5\0\x0ax\0\0\0\0\x18\0\x09") },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		const char *path = write_capture(i % 2 ? "c.gz" : "c", &forms[i], 0);
		struct sample_log log;

		expect_packets(read_capture(&log, path, NULL, NULL), &forms[i], 0, 1, PACKETS);
		assert_string_equal(log.warning, "");
		expect_packets(read_capture(&log, path, "dscp", "EF, cs5"), &forms[i], 1, 2,
			       PACKETS / 2);
		expect_packets(read_capture(&log, path, "filter",
					    forms[i].is_ipv6 ? "not ip6[1] > 0" : "not ip[1] > 0"),
			       &forms[i], 0, 2, PACKETS / 2);
	}
}

static void picks_by_filter_default_class_and_duration(void **state)
{
	const char *path = write_capture("c", &ethernet, 0);
	struct sample_log log;

	(void)state;
	expect_packets(read_capture(&log, path, "filter", "ip[1] == 0"), &ethernet, 0, 2, 10);
	expect_packets(read_capture(&log, path, "dscp", "conversational"), &ethernet, 1, 2, 10);
	expect_packets(read_capture(&log, path, "duration", "4.5ms"), &ethernet, 0, 1, 5);
}

static void filters_behind_tags_unless_asked_for_them(void **state)
{
	const struct form vlan = { PCAPNG, 1, HEADER(MACS "\x81\0\0\5\x08\0"),
				   .wire_header_bytes = 18 };
	const struct form qinq = { MICROSECONDS, 1, HEADER(MACS "\x88\xa8\0\5\x81\0\0\6\x08\0"),
				   .wire_header_bytes = 22 };
	const char *path = write_capture("c", &vlan, 0);
	struct sample_log log;

	(void)state;
	expect_packets(read_capture(&log, path, "filter", "ip[1] == 0"), &vlan, 0, 2, 10);
	expect_packets(read_capture(&log, path, "filter", "vlan 5 and ip[1] > 0"), &vlan, 1, 2, 10);
	path = write_capture("c", &qinq, 0);
	expect_packets(read_capture(&log, path, "filter", "not ip[1] == 0"), &qinq, 1, 2, 10);
}

static void uses_what_precedes_a_cut(void **state)
{
	struct form form = ethernet;
	struct sample_log log;

	(void)state;
	for (size_t cut = 1; cut < 64; cut++) {
		form.magic = cut % 2 ? MICROSECONDS : PCAPNG;
		expect_packets(read_capture(&log, write_capture("c", &form, cut), NULL, NULL),
			       &form, 0, 1, PACKETS - 1);
		expect_says(log.warning, "cut short in packet 20");
	}
}

static void sorts_a_small_step_back_and_splices_a_large_one(void **state)
{
	struct form form = ethernet;
	struct pwfq_trace *trace;
	struct sample_log log;

	(void)state;
	form.step_at = 10;
	form.step_ms = -3;
	trace = read_capture(&log, write_capture("c", &form, 0), NULL, NULL);
	expect_says(log.warning, "time goes back at packet 11");
	assert_true(trace->packets[7].bytes == 114 + 7 && trace->packets[8].bytes == 114 + 10);
	expect_within(trace->duration_s, 0.016, 1e-12);
	pwfq_trace_free(trace);

	form.step_ms = -3600000;
	trace = read_capture(&log, write_capture("c", &form, 0), NULL, NULL);
	expect_says(log.warning, "the clock was set back");
	for (size_t i = 0; i < PACKETS; i++)
		assert_true(trace->packets[i].bytes == 114 + i &&
			    trace->packets[i].after_break == (i == 10));
	expect_within(trace->duration_s, 0.018, 1e-12);
	pwfq_trace_free(trace);
}

static void expect_refusal(const char *path, struct pwfq_trace_options options, const char *message)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;

	assert_int_not_equal(pwfq_trace_read(&ctx, path, &options, &trace), PWFQ_OK);
	expect_says(ctx.error, message);
}

static void says_why_it_has_no_packets(void **state)
{
	const struct form radio = { MICROSECONDS, 127, HEADER("") };
	const char *path = write_capture("c", &ethernet, 0);

	(void)state;
	expect_refusal(path, (struct pwfq_trace_options){ .filter = "arp" }, "no packet matches");
	expect_refusal(path, (struct pwfq_trace_options){ .filter = "ip[" }, "filter: ");
	assert_int_equal(truncate(path, 10), 0);
	expect_refusal(path, (struct pwfq_trace_options){ 0 }, "truncated");
	expect_refusal(write_capture("c", &radio, 0), (struct pwfq_trace_options){ .dscp_mask = 1 },
		       "no DSCP can be found in link type 127");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_wire_lengths_and_marks_on_every_link_type),
		cmocka_unit_test(picks_by_filter_default_class_and_duration),
		cmocka_unit_test(filters_behind_tags_unless_asked_for_them),
		cmocka_unit_test(uses_what_precedes_a_cut),
		cmocka_unit_test(sorts_a_small_step_back_and_splices_a_large_one),
		cmocka_unit_test(says_why_it_has_no_packets),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
