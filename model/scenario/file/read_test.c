// SPDX-License-Identifier: GPL-2.0-or-later
/* The lines that name files: captures shared among classes, senders, and lists of flows. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scenario/testing_sample.h"

#define LINK "[link]\nrate = 10mbit\n"
#define EF 46
#define AF41 34
#define IP_BYTES 28
#define RECORD_BYTES (16 + IP_BYTES)

/* Raw IPv4 in pcap: a UDP packet each second, marked EF, AF41, AF41 and three times 0. */
static void write_capture(void)
{
	static const uint32_t header[] = { 0xa1b2c3d4, 4 << 16 | 2, 0, 0, 65535, 101 };
	static const uint8_t points[] = { EF, AF41, AF41, 0, 0, 0 };
	uint8_t file[sizeof(header) + sizeof(points) * RECORD_BYTES];

	memcpy(file, header, sizeof(header));
	for (uint32_t i = 0; i < sizeof(points); i++) {
		const uint32_t record[] = { 1 + i, 0, IP_BYTES, 200 };
		const uint8_t packet[IP_BYTES] = {
			0x45,	   points[i] << 2,
			0,	   200,
			[8] = 64,  17,
			[12] = 10, 0,
			0,	   1,
			10,	   0,
			1,	   1,
			0x30,	   points[i],
			0x30,	   0,
			0,	   180,
		};
		uint8_t *at = file + sizeof(header) + (size_t)i * RECORD_BYTES;

		memcpy(at, record, sizeof(record));
		memcpy(at + sizeof(record), packet, sizeof(packet));
	}
	sample_file("c.pcap", file, sizeof(file));
}

static enum pwfq_status read_text(struct pwfq_context *ctx, const char *text,
				  struct pwfq_scenario **scenario)
{
	return pwfq_scenario_read(ctx, sample_file("s.ini", text, strlen(text)), scenario);
}

static void classes_divide_a_capture_by_code_point(void **state)
{
	struct pwfq_scenario *scenario;
	struct sample_log log;
	struct pwfq_context *ctx = sample_log_start(&log);
	const struct pwfq_class *cls;

	(void)state;
	write_capture();
	expect_ok(ctx, read_text(ctx,
				 LINK "[class rest]\narrivals = trace c.pcap dscp=other\n"
				      "[class idle]\narrivals = trace c.pcap dscp=cs1\n"
				      "[class media]\narrivals = trace c.pcap dscp=ef,af41 scale=2",
				 &scenario));
	cls = scenario->classes;
	assert_true(cls[0].is_default && cls[0].dscp == 0);
	assert_int_equal(cls[0].sources[0].trace->n_packets, 3);
	assert_int_equal(cls[1].n_sources, 0);
	assert_int_equal(cls[1].dscp_mask, 1 << 8);
	expect_says(log.warning, "c.pcap");
	assert_int_equal(cls[2].sources[0].trace->n_packets, 3);
	assert_int_equal(cls[2].dscp_mask, UINT64_C(1) << EF | UINT64_C(1) << AF41);
	expect_within(cls[2].sources[0].scale, 2, 0);
	pwfq_scenario_free(scenario);
}

static void senders_that_do_not_react_stay_a_trace(void **state)
{
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;

	(void)state;
	write_capture();
	expect_ok(&ctx, read_text(&ctx, LINK "[class a]\narrivals = Senders c.pcap rtt=30ms host=7",
				  &scenario));
	assert_false(pwfq_class_reacts(scenario->classes));
	assert_int_equal(scenario->classes[0].sources[0].trace->n_packets, 6);
	assert_int_equal(scenario->classes[0].sources[0].host, 7);
	pwfq_scenario_free(scenario);
}

static void a_list_of_flows_is_read_as_it_was_written(void **state)
{
	static const char flows[] =
		"# two flows\r\npwfq-transfers version=1 duration=1min\r\n"
		"start=2.5s size=100kb rtt=30ms cc=BBR ecn=on from=3 # late\r\n"
		"start=-1 duration=9 rtt=0.1 max=2mbit packet=1300 header=50\r\n";
	struct pwfq_context ctx = { 0 };
	struct pwfq_scenario *scenario;
	const struct pwfq_transfer *flow;
	struct pwfq_transfers *again;
	char *text;

	(void)state;
	sample_file("web.flows.gz", flows, strlen(flows));
	expect_ok(&ctx,
		  read_text(&ctx, LINK "[class a]\narrivals = transfers web.flows.gz", &scenario));
	text = pwfq_transfers_text(scenario->classes[0].sources[0].transfers);
	expect_ok(&ctx, pwfq_transfers_parse(&ctx, text, strlen(text), "again", &again));
	flow = again->transfers;
	assert_true(again->n_transfers == 2 && again->duration_s == 60);
	assert_true(flow[0].start_s == -1 && isinf(flow[0].bytes) && flow[0].duration_s == 9);
	assert_true(flow[0].sender.max_bps == 2e6 && flow[0].sender.packet_bytes == 1300);
	assert_true(flow[1].bytes == 102400 && flow[1].source_host == 3 && flow[1].sender.ecn);
	assert_true(flow[1].sender.congestion == PWFQ_BBR && flow[1].sender.rtt_s == 0.03);
	free(text);
	pwfq_transfers_free(again);
	pwfq_scenario_free(scenario);
}

static void names_the_fault_in_a_list(void **state)
{
	static const char *const cases[][2] = {
		{ "", "f: a list of flows starts with a line such as" },
		{ "start=0 rtt=1ms", "f:1: a list of flows starts with" },
		{ "pwfq-transfers version=2 more=1", "upgrade pwfq" },
		{ "pwfq-transfers version=1 duration=5\nstart=1", "f:2: rtt= is missing" },
		{ "pwfq-transfers version=1 duration=5\nstart=6 rtt=1ms", "the list ends at 5 s" },
		{ "pwfq-transfers version=1 duration=5\nstart=1 rtt=1ms cc=cubik", "\"cubic\"" },
		{ "pwfq-transfers version=1 duration=5\nstart=1 rtt=1ms packet=60", "has no room" },
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct pwfq_context ctx = { 0 };
		struct pwfq_transfers *list;

		assert_int_not_equal(pwfq_transfers_parse(&ctx, cases[i][0], strlen(cases[i][0]),
							  "f", &list),
				     PWFQ_OK);
		expect_says(ctx.error, cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(classes_divide_a_capture_by_code_point),
		cmocka_unit_test(senders_that_do_not_react_stay_a_trace),
		cmocka_unit_test(a_list_of_flows_is_read_as_it_was_written),
		cmocka_unit_test(names_the_fault_in_a_list),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
