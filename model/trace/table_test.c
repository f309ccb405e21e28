// SPDX-License-Identifier: GPL-2.0-or-later
/* Traces as text. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "scenario/testing_sample.h"

struct sample {
	const char *text;
	const char *options[4]; /* keys and values */
	const char *message;
};

static enum pwfq_status read_sample(struct sample_log *log, const struct sample *sample,
				    struct pwfq_trace **trace)
{
	struct pwfq_context *ctx = sample_log_start(log);
	struct pwfq_trace_options options = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(sample->options) && sample->options[i]; i += 2)
		expect_ok(ctx, pwfq_trace_option(ctx, &options, sample->options[i],
						 sample->options[i + 1]));
	return pwfq_trace_read(ctx, sample_file("t", sample->text, strlen(sample->text)), &options,
			       trace);
}

static void expect_three_packets(struct pwfq_trace *trace)
{
	static const double times_s[] = { 0, 0.25, 1.500001 };
	static const uint32_t sizes[] = { 60, 1500, 576 };

	assert_int_equal(trace->n_packets, 3);
	for (size_t i = 0; i < 3; i++) {
		expect_within(trace->packets[i].time_s, times_s[i], 0);
		assert_int_equal(trace->packets[i].bytes, sizes[i]);
	}
	pwfq_trace_free(trace);
}

static void expect_warning(const struct sample_log *log, const struct sample *sample)
{
	if (sample->message)
		expect_says(log->warning, sample->message);
	else
		assert_string_equal(log->warning, "");
}

static void expect_all_alike(const struct sample *samples, size_t n)
{
	for (size_t i = 0; i < n; i++) {
		struct pwfq_trace *trace;
		struct sample_log log;

		expect_ok(&log.ctx, read_sample(&log, &samples[i], &trace));
		expect_warning(&log, &samples[i]);
		expect_three_packets(trace);
	}
}

static void reads_two_columns(void **state)
{
	static const struct sample samples[] = {
		{ .text = "0 60\n0.25 1500\n1.500001 576" },
		{ .text = "\ufeff# a trace\r\n\r\n  0\t60 # first\r\n.25\t 1500\r\n\r\n1.500001\t576\r\n" },
		{ .text = "0,60\n0.25,1500\n1.500001,576\n" },
		{ .text = "0,60 ; a, b\n;c\n0.25,1500 // d\n1.500001,\"576\" # e\n" },
		{ .text = "0 60 // a\n0.25 1500 ;b\n;c\n1.500001 576\n" },
		{ .text = "0;60\n0,25;1500\n1,500001;576\n;\n" },
		{ .text = "0,000 60\n0,25 1500\n1,500001 576\n" },
		{ .text = "0.0e+00 6.0e+01\n2.5e-01 1.5e+03\n1.500001e+00 5.76e+02\n" },
		{ .text = "1700000000.999999999 60\n1700000001.249999999 1500\n1700000002.500000999 576\n" },
		{ .text = "0.000 60.000\n0.250 1500.000\n1.500001 576.000\n" },
		{ .text = "Uplink, Monday\n0 60\n0.25 1500\n1.500001 576\n" },
		{ .text = "0 60\n250 1500\n1500.001 576\n", .options = { "unit", "ms" } },
		{ .text = "9 60\n0.25 1500\n1.250001 576\n", .options = { "times", "gaps" } },
		{ .text = "0 60\n0.25 1500\n1.500001 576\n7 40\n",
		  .options = { "duration", "2s" } },
		{ .text = "60 1 0\n1500 2 0.25\n576 3 1.500001\n",
		  .options = { "time_column", "3", "size_column", "1" } },
	};

	(void)state;
	expect_all_alike(samples, ARRAY_SIZE(samples));
}

static void reads_exports_by_their_header(void **state)
{
	static const struct sample samples[] = {
		{ .text = "\"No.\",\"Time\",\"Source\",\"Protocol\",\"Length\",\"Info\"\n"
			  "\"1\",\"0.000000\",\"192.0.2.1\",\"TCP\",\"60\",\"[SYN, ACK] \"\"a\"\"\"\n"
			  "\"2\",\"0.250000\",\"\",\"TCP\",\"1500\",\"x; y # z\"\n"
			  "\"3\",\"1.500001\",\"192.0.2.1\",\"UDP\",\"576\",\"\"\n" },
		{ .text = "Capture of 2024-05-01\n;;\nNo.;TIME;LENGTH\n1;0,000000;60\n2;0,25;1500\n3;1,500001;576\n" },
		{ .text = "time,size,note\n0,60,\"one\n\"\"two\"\"\nthree\"\n0.25,1500,\"stray\n1.500001,576,\n" },
		{ .text = "time,info,size\n0,GET // x,60\n0.25,a ; b,1500\n1.500001,5 %,576\n" },
		{ .text = "note;time;size\na;0;60\n;0,25;1500\n;1,500001 ;576\n" },
		{ .text = "sep=,\nTime,Length\n\"0,0\",60\n\"0,25\",1500\n\"1,500001\",576\n" },
		{ .text = "frame.len\tip.src\tframe.time_epoch\n60\t\t1700000000.5\n1500\t\t1700000000.75\n576\t\t1700000002.000001\n" },
		{ .text = "frame.time_delta,frame.len\n0,60\n0.25,1500\n1.250001,576\n" },
		{ .text = "frame.time_delta,frame.time_relative,frame.len\n0,0,60\n0.1,0.25,1500\n0.1,1.500001,576\n" },
		{ .text = "# gap_us size\n0 60\n250000 1500\n1250001 576\n" },
		{ .text = "Time (ms) Size (bits)\n0 480\n250 12000\n1500.001 4608\n" },
		{ .text = "Time,Length\n23:59:59.5,60\n23:59:59.75,1500\n00:00:01.000001,576\n" },
		{ .text = "Time,Length\n2024-02-29 23:59:59.5,60\n2024-02-29 23:59:59.75,1500\n2024-03-01T00:00:01.000001Z,576\n" },
		{ .text = "frame.time,frame.len\n\"May  1, 2024 10:00:00.0 UTC\",60\n\"May  1, 2024 10:00:00.25 UTC\",1500\n\"May  1, 2024 10:00:01.500001 UTC\",576\n" },
		{ .text = "send_time_ms,size\n0,60\n250,1500\n1500.001,576\n" },
		{ .text = "Zeit (ms);Gr\u00f6\u00dfe\n0;60\n250;1500\n1500,001;576\n" },
		{ .text = "seq,rtt_ms,sendTimeUs,payloadBytes\n1,9,0,60\n2,9,250000,1500\n3,9,1500001,576\n" },
		{ .text = "ms_since_start\tlen\n0\t60\n250\t1500\n1500.001\t576\n" },
		{ .text = "time,size_kB\n0,0.06\n0.25,1.500\n1.500001,0.576\n" },
		{ .text = "Instant;Taille (kbit)\n0;0,48\n0,25;12\n1,500001;4,608\n" },
		{ .text = "Recorded at the time of the backup\n0 60\n0.25 1500\n1.500001 576\n" },
		{ .text = "time,len\n0,-60\n0.1,80\n0.25,-1500\n1.500001,-576\n",
		  .options = { "direction", "in" } },
		{ .text = "time,dir,len\n0,up,60\n0.1,down,80\n0.25,up,1500\n1.500001,up,576\n",
		  .options = { "direction", "out" } },
		{ .text = "Time,Source,Destination,Length,DSCP\n0,192.0.2.1,b,60,46\n0.1,b,192.0.2.1,80,46\n"
			  "0.2,192.0.2.1,b,90,0\n0.25,192.0.2.2,b,1500,EF\n1.500001,192.0.2.1,b,576,46\n",
		  .options = { "from", "192.0.2.0/24,2001:db8::/32", "dscp", "ef" },
		  .message = "names in place of addresses" },
		{ .text = "Nr;Zeit;Gr\u00f6\u00dfe\n1;0;60\n2;0,25;1500\n3;1,500001;576\n",
		  .options = { "time_column", "zeit", "size_column", "3" } },
	};

	(void)state;
	expect_all_alike(samples, ARRAY_SIZE(samples));
}

/* Each length is that of the frame, less the headers that the line leaves out. */
static void reads_the_text_of_tcpdump_and_tshark(void **state)
{
	static const struct sample samples[] = {
		{ .text = "    1   0.000000 Cisco_00:53:01 \u2192 Broadcast ARP 60 Who has 192.0.2.2?\n"
			  "    2   0.250000  192.0.2.1 \u2192 192.0.2.2 TCP 1500 80 \u2192 1025 [ACK] Len=1434\n"
			  "    3   1.500001  192.0.2.1 -> 192.0.2.2 IPX RIP 576 Request\n" },
		{ .text = "reading from file a.pcap, link-type EN10MB (Ethernet)\n"
			  "23:59:59.500000 ARP, Request who-has 192.0.2.2 tell 192.0.2.1, length 46\n"
			  "23:59:59.750000 IP 192.0.2.1.80 > 192.0.2.2.1025: Flags [.], seq 1:1423, ack 1, "
			  "win 9, options [nop,nop,TS val 1 ecr 2,nop,nop,sack 1 {5:9}], length 1422: HTTP\n"
			  "00:00:01.000001 IP6 2001:db8::1.53 > 2001:db8::2.1025: 7 1/0/0 A 192.0.2.9 (514)\n" },
		{ .text = "5.000000 IP (tos 0xb8, ttl 64, id 1, offset 0, flags [DF], proto ICMP (1), length 46)\n"
			  "    192.0.2.1 > 192.0.2.2: ICMP echo request, id 1, seq 1, length 26\n"
			  "5.100000 IP (tos 0x0, ttl 64, id 2, offset 0, flags [DF], proto UDP (17), length 99)\n"
			  "    192.0.2.1.9 > 192.0.2.2.9: UDP, length 71\n"
			  "5.250000 IP (tos 0xb8, ttl 64, id 3, offset 0, flags [DF], proto UDP (17), length 1486)\n"
			  "    192.0.2.1.9 > 192.0.2.2.9: UDP, length 1458\n"
			  "6.500001 IP6 (class 0xb8, hlim 64, next-header UDP (17) payload length: 522) "
			  "2001:db8::1.9 > 2001:db8::2.9: UDP, length 514\n",
		  .options = { "dscp", "ef" } },
		{ .text = "10:00:00.000000 lan In  IP 192.0.2.1.9 > 198.51.100.2.9: UDP, length 18\n"
			  "10:00:00.000020 wan Out IP 203.0.113.1.9 > 198.51.100.2.9: UDP, length 18\n"
			  "10:00:00.250000 lan In  ifindex 2 00:00:5e:00:53:01 ethertype IPv4 (0x0800), "
			  "length 1506: 192.0.2.1.9 > 198.51.100.2.9: UDP, length 1458\n"
			  "10:00:01.500001 lan In  IP 192.0.2.1.9 > 198.51.100.2.9: UDP, length 534\n",
		  .message = "1 forwarded packets" },
	};

	(void)state;
	expect_all_alike(samples, ARRAY_SIZE(samples));
}

static void warns_of_what_it_mends(void **state)
{
	static const struct sample samples[] = {
		{ .text = "0 60\n1.500001 576\n0.25 1500\n",
		  .message = "time goes back at line 3" },
		{ .text = "0 60\n0.25 1500\n1.500001 576\n1.7",
		  .message = ":4: the last line is cut" },
		{ .text = "time,size\n0,60\n0.25,1500\n1.500001,576\nTotal,2136\n",
		  .message = ":5: this row sums" },
		{ .text = "frame.time_epoch\tip.len\n0\t60\n0.1\t\n0.25\t1500,28\n1.500001\t576\n",
		  .message = ":3: 1 row has no length" },
		{ .text = "-0.1\t\n0\t60\n0.1\t\n0.25\t1500\n1.500001\t576\n",
		  .message = ":1: 2 rows have no length" },
		{ .text = "time (ticks),size\n0,60\n0.25,1500\n1.500001,576\n",
		  .message = "the unit of \"time (ticks)\" is not known" },
		{ .text = "time,dir,len\n0,1,60\n0.25,-1,1500\n1.500001,1,576\n",
		  .message = "both directions of a link" },
	};

	(void)state;
	expect_all_alike(samples, ARRAY_SIZE(samples));
}

static void names_the_line_of_what_is_wrong_or_ambiguous(void **state)
{
	static const struct sample samples[] = {
		{ .text = "", .message = "it has no packets" },
		{ .text = "time,size\n", .message = "it has no packets" },
		{ .text = "hello\n", .message = ":1: expected a time and a size" },
		{ .text = "0 6o\n1 60\n", .message = ":1: expected a time and a size" },
		{ .text = "0,192.0.2.1,60\n", .message = "say time_column=N" },
		{ .text = "0 60\n1\n2 60\n", .message = ":2: \"1\" lacks its size" },
		{ .text = "0 60\nnan 60\n", .message = ":2: \"nan\" is not a time" },
		{ .text = "0 60\n#N/A 60\n", .message = ":2: \"#N/A\" is not a time" },
		{ .text = "0 60\n1 0\n", .message = ":2: the size must be a whole number from 1" },
		{ .text = "0 60\n1 -60\n", .message = ":2: the size must be" },
		{ .text = "0 60\n1 -60\n", .message = "its sign is the packet's direction" },
		{ .text = "\"Interval start\",\"Bytes\"\n0,156\n0.1,138\n",
		  .message = ":1: \"Interval start\" shows that these are counts" },
		{ .text = "time,packets,bytes\n0,3,156\n0.1,2,138\n",
		  .message = "counts for each interval" },
		{ .text = "second;Bytes/s\n0;156\n1;138\n", .message = "counts for each interval" },
		{ .text = "time,size (cells)\n0,3\n0.1,2\n",
		  .message = "the unit of \"size (cells)\"" },
		{ .text = "10:00:00.1 STP 802.1d, Config, length 43\n10:00:00.2 IP a > b: igmp query v2\n",
		  .message = "shows no length here" },
		{ .text = "time,size,note\nNaN,60,a b\n1,60,c\n",
		  .message = ":2: \"NaN\" is not a time" },
		{ .text = "time,size\n1.5 ms,60\n", .message = ":2: \"1.5 ms\" is not a time" },
		{ .text = "0;60\n1;1.500\n", .message = ":2: the size \"1.500\" is ambiguous" },
		{ .text = "0,25,1500\n", .message = ":1: there are 3 numbers" },
		{ .text = "time,size\n0,60\n0,25,1500\n", .message = ":3: there are 3 fields" },
		{ .text = "0.1\n0.2\n", .message = "no column of sizes" },
		{ .text = "1700000000000 60\n", .message = "say unit=ms, us or ns" },
		{ .text = "1 60\n3 60\n1 60\n3 60\n1 60\n3 60\n1 60\n",
		  .message = ":3: time goes back here, 3 times in all; say times=gaps" },
		{ .text = "0 60\n", .options = { "dscp", "ef" }, .message = "need a capture" },
		{ .text = "a,b\n0,60\n",
		  .options = { "time_column", "c" },
		  .message = "the column \"c\"" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
		struct pwfq_trace *trace;
		struct sample_log log;

		assert_int_equal(read_sample(&log, &samples[i], &trace), PWFQ_INVALID);
		assert_null(trace);
		expect_says(log.ctx.error, samples[i].message);
	}
}

static const char *write_trace(const char *name, const struct pwfq_trace *trace, bool as_gaps)
{
	const char *path;
	size_t length;
	char *text;
	FILE *file = open_memstream(&text, &length);

	for (size_t i = 0; i < trace->n_packets; i++)
		fprintf(file, "%.9f %u\n",
			trace->packets[i].time_s -
				(as_gaps && i ? trace->packets[i - 1].time_s : 0),
			trace->packets[i].bytes);
	fclose(file);
	path = sample_file(name, text, length);
	free(text);
	return path;
}

static void tells_gaps_from_stamps_and_says_so(void **state)
{
	struct pwfq_trace *sent = sample_trace("poisson rate=100", "exp 500", 1000, 1), *trace;
	struct sample_log log;
	struct pwfq_context *ctx = sample_log_start(&log);

	(void)state;
	expect_ok(ctx, pwfq_trace_read(ctx, write_trace("gaps", sent, true), NULL, &trace));
	expect_says(log.warning, "read as gaps between packets");
	expect_within(trace->duration_s, sent->duration_s, 1e-7);
	pwfq_trace_free(trace);
	pwfq_trace_free(sent);
}

/* A model fitted across the pause would have a thirtieth of the rate. */
static void a_long_pause_is_a_break_and_a_rhythm_is_not(void **state)
{
	(void)state;
	for (size_t every = 50; every <= 500; every *= 10) {
		struct pwfq_trace *sent = sample_trace("poisson rate=100", "500", 1000, 1), *trace;
		struct sample_log log;
		struct pwfq_context *ctx = sample_log_start(&log);
		size_t breaks = 0;

		for (size_t i = 0; i < sent->n_packets; i++)
			sent->packets[i].time_s += 300 * floor((double)i / (double)every);
		expect_ok(ctx, pwfq_trace_read(ctx, write_trace("t", sent, false), NULL, &trace));
		for (size_t i = 0; i < trace->n_packets; i++)
			breaks += trace->packets[i].after_break;
		assert_int_equal(breaks, every == 500);
		assert_int_equal(trace->packets[500].after_break, every == 500);
		assert_int_equal(strstr(log.warning, "a silence of 300") != NULL, every == 500);
		pwfq_trace_free(trace);
		pwfq_trace_free(sent);
	}
}

#define FOUR(tens) tens "0 60\n" tens "2 60\n" tens "5 60\n" tens "7 60\n"
#define WHOLE_TIMES(high) FOUR(high "1") FOUR(high "2") FOUR(high "3") FOUR(high "4")

static void warns_of_whole_times_with_no_unit(void **state)
{
	static const struct sample samples[] = {
		{ .text = WHOLE_TIMES(""), .message = "are read as seconds" },
		{ .text = WHOLE_TIMES(""), .options = { "unit", "s" } },
		{ .text = "time_s size\n" WHOLE_TIMES("") },
		{ .text = WHOLE_TIMES("17000000") },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
		struct pwfq_trace *trace;
		struct sample_log log;

		expect_ok(&log.ctx, read_sample(&log, &samples[i], &trace));
		expect_warning(&log, &samples[i]);
		expect_within(trace->duration_s, 47 - 10, 0);
		pwfq_trace_free(trace);
	}
}

static void reads_gzip_from_standard_input_up_to_a_cut(void **state)
{
	struct pwfq_trace *sent = sample_trace("poisson rate=100", "exp 500", 20000, 1), *trace;
	const char *path = write_trace("t.gz", sent, false);
	struct sample_log log;
	struct pwfq_context *ctx = sample_log_start(&log);

	(void)state;
	assert_int_equal(truncate(path, 100000), 0);
	assert_non_null(freopen(path, "r", stdin));
	expect_ok(ctx, pwfq_trace_read(ctx, "-", NULL, &trace));
	expect_says(log.warning, "standard input: the gzip data is cut short");
	assert_in_range(trace->n_packets, 10000, 19999);
	for (size_t i = 0; i < trace->n_packets; i++)
		assert_int_equal(trace->packets[i].bytes, sent->packets[i].bytes);
	pwfq_trace_free(trace);
	pwfq_trace_free(sent);
}

static void refuses_more_packets_than_fit_in_its_memory(void **state)
{
	struct pwfq_trace *sent = sample_trace("poisson rate=100", "100", 2001, 1), *trace;
	struct pwfq_context ctx = { .memory_limit_bytes = 2000 * sizeof(struct pwfq_packet) };

	(void)state;
	assert_int_equal(pwfq_trace_read(&ctx, write_trace("t", sent, false), NULL, &trace),
			 PWFQ_TOO_LARGE);
	expect_says(ctx.error, "2000 packets at most");
	pwfq_trace_free(sent);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_two_columns),
		cmocka_unit_test(reads_exports_by_their_header),
		cmocka_unit_test(reads_the_text_of_tcpdump_and_tshark),
		cmocka_unit_test(warns_of_what_it_mends),
		cmocka_unit_test(names_the_line_of_what_is_wrong_or_ambiguous),
		cmocka_unit_test(tells_gaps_from_stamps_and_says_so),
		cmocka_unit_test(a_long_pause_is_a_break_and_a_rhythm_is_not),
		cmocka_unit_test(warns_of_whole_times_with_no_unit),
		cmocka_unit_test(reads_gzip_from_standard_input_up_to_a_cut),
		cmocka_unit_test(refuses_more_packets_than_fit_in_its_memory),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
