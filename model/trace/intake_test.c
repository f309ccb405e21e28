// SPDX-License-Identifier: GPL-2.0-or-later
/* Directions, copies, segments and tags, on captures of whole headers in each format. */
#include <arpa/inet.h>
#include <lz4frame.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scenario/testing_sample.h"

#define ETHERNET 1
#define RAW 101
#define COOKED 276
#define TCP 6
#define UDP 17
#define FIN_PSH_ACK 0x19
#define SYN 0x02
#define ACK 0x10
#define START_S 1700000000

enum format {
	PCAPNG,
	SNOOP,
	ERF
};

/* Packet i comes after i milliseconds. One with no source is ARP. */
struct packet {
	const char *source, *destination;
	uint32_t payload_bytes, sequence;
	uint8_t dscp, tcp_flags, hops; /* with flags it is TCP, and else UDP */
	uint16_t mss;
	uint8_t interface;
	bool is_outgoing;
};

static uint8_t *put(uint8_t *at, uint64_t value, int bytes)
{
	while (bytes--)
		*at++ = value >> 8 * bytes;
	return at;
}

/* Returns the length of its headers, which is all that is captured. */
static size_t build_frame(uint8_t *frame, const struct packet *packet, int link_type)
{
	size_t transport_bytes = !packet->tcp_flags ? 8 : packet->mss ? 24 : 20;
	unsigned int ethertype = packet->source ? 0x0800 : 0x0806;
	uint8_t *at = frame;

	if (link_type == ETHERNET)
		at = put(put(put(at, 0x020000000002, 6), 0x020000000001, 6), ethertype, 2);
	if (link_type == COOKED)
		at = put(put(put(at, (uint64_t)ethertype << 48 | packet->interface, 8),
			     0x10006 | (packet->is_outgoing ? 0x400 : 0), 4),
			 0, 8);
	at = put(put(at, 0x4500 | packet->dscp << 2, 2),
		 20 + transport_bytes + packet->payload_bytes, 2);
	at = put(put(put(at, 0, 4), 64 - packet->hops, 1),
		 packet->tcp_flags ? TCP << 16 : UDP << 16, 3);
	inet_pton(AF_INET, packet->source ? packet->source : "0.0.0.0", at);
	inet_pton(AF_INET, packet->source ? packet->destination : "0.0.0.0", at + 4);
	at = put(put(at + 8, 0x13881388, 4), packet->sequence, 4);
	if (packet->tcp_flags)
		at = put(put(put(at, 0, 4), transport_bytes << 10 | packet->tcp_flags, 2), 0, 6);
	if (packet->mss)
		at = put(at, 0x02040000 | packet->mss, 4);
	return at - frame;
}

/* pcapng is written big-endian, with nanoseconds on the second interface. */
static uint8_t *put_start(uint8_t *at, enum format format, const int link_types[2])
{
	if (format == SNOOP)
		return put(put(mempcpy(at, "snoop\0\0", 8), 2, 4), 4, 4);
	if (format == ERF)
		return at;
	at = put(put(put(put(at, 0x0a0d0d0a0000001c, 8), 0x1a2b3c4d00010000, 8), ~0ULL, 8), 28, 4);
	at = put(put(put(at, 0x100000014, 8), (uint64_t)link_types[0] << 48 | 96, 8), 20, 4);
	if (!link_types[1])
		return at;
	at = put(put(at, 0x100000024, 8), (uint64_t)link_types[1] << 48 | 65535, 8);
	return put(put(put(put(at, 0x00020003, 4), 0x77616e00, 4), 0x0009000109000000, 8), 36, 4);
}

static const char *write_capture(enum format format, const int link_types[2],
				 const struct packet *packets, size_t n, bool compressed)
{
	static uint8_t file[1 << 16], packed[1 << 17];
	uint8_t *at = put_start(file, format, link_types);

	for (size_t i = 0; i < n; i++) {
		unsigned int interface = link_types[1] ? packets[i].interface : 0;
		uint8_t frame[80] = { 0 };
		uint64_t captured = build_frame(frame, &packets[i], link_types[interface]);
		uint64_t bytes = captured + packets[i].payload_bytes, size = sizeof(frame);
		uint64_t us = START_S * UINT64_C(1000000) + 1000 * i;

		if (format == PCAPNG)
			at = put(put(put(put(at, 6ULL << 32 | (size + 32), 8), interface, 4),
				     interface ? 1000 * us : us, 8),
				 captured << 32 | bytes, 8);
		else if (format == SNOOP)
			at = put(put(put(at, bytes << 32 | captured, 8), (size + 24) << 32, 8),
				 (uint64_t)START_S << 32 | 1000 * i, 8);
		else
			at = put(put(put(at,
					 __builtin_bswap64((uint64_t)START_S << 32 |
							   (i << 32) / 1000),
					 8),
				     0x02040000 | (size + 18), 4),
				 bytes << 16, 6);
		at = mempcpy(at, frame, size);
		at = format == PCAPNG ? put(at, size + 32, 4) : at;
	}
	if (!compressed)
		return sample_file("c", file, at - file);
	return sample_file("c", packed,
			   LZ4F_compressFrame(packed, sizeof(packed), file, at - file, NULL));
}

#define ONE_LINK(link_type, packets) \
	write_capture(PCAPNG, (int[2]){ link_type }, packets, ARRAY_SIZE(packets), false)

static struct pwfq_capture *read_capture(struct sample_log *log, const char *path, const char *key,
					 const char *value)
{
	struct pwfq_context *ctx = sample_log_start(log);
	struct pwfq_trace_options options = { 0 };
	struct pwfq_capture *capture;

	expect_ok(ctx, key && pwfq_trace_option(ctx, &options, key, value));
	expect_ok(ctx, pwfq_capture_read(ctx, path, &options, &capture));
	return capture;
}

static void check_sizes(struct pwfq_capture *capture, const uint32_t *sizes, size_t n)
{
	assert_int_equal(capture->trace->n_packets, n);
	for (size_t i = 0; i < n; i++)
		assert_int_equal(capture->trace->packets[i].bytes, sizes[i]);
	pwfq_capture_free(capture);
}

#define expect_sizes(capture, ...) \
	check_sizes(capture, (uint32_t[]){ __VA_ARGS__ }, ARRAY_SIZE(((uint32_t[]){ __VA_ARGS__ })))

static const struct packet two_way[] = {
	{ "192.168.1.5", "198.51.100.1", 58, .dscp = 46 },
	{ "198.51.100.1", "192.168.1.5", 958, .dscp = 46 },
	{ "192.168.1.6", "203.0.113.1", 158, .dscp = 0 },
	{ "203.0.113.1", "192.168.1.6", 1358, .dscp = 0 },
	{ "203.0.113.1", "192.168.1.6", 1358, .dscp = 0 },
	{ "192.168.1.6", "198.51.100.2", 258, .dscp = 8 },
	{ .payload_bytes = 18 },
};

static void every_format_gives_the_same_packets(void **state)
{
	(void)state;
	for (int form = 0; form < 6; form++) {
		struct sample_log log;
		const char *path = write_capture(form / 2, (int[2]){ ETHERNET }, two_way,
						 ARRAY_SIZE(two_way), form % 2);
		struct pwfq_capture *capture = read_capture(&log, path, "from", "192.168.1.0/24");

		assert_true(pwfq_file_is_capture(path));
		assert_string_equal(log.warning, "");
		expect_within(capture->trace->packets[2].time_s, 0.005, 1e-9);
		expect_sizes(capture, 100, 200, 300);
	}
	assert_false(pwfq_file_is_capture(sample_file("s", "; 1\n[link]\n", 11)));
}

static void shows_directions_code_points_and_locality(void **state)
{
	const char *path = ONE_LINK(ETHERNET, two_way);
	struct sample_log log;
	struct pwfq_capture *capture = read_capture(&log, path, NULL, NULL);
	struct pwfq_trace *trace;

	(void)state;
	assert_true(capture->is_two_way);
	assert_string_equal(capture->near, "192.168.1.0/24");
	assert_int_equal(capture->volumes[PWFQ_FROM_NEAR][46].bytes, 100);
	assert_int_equal(capture->volumes[PWFQ_TO_NEAR][0].packets, 2);
	assert_int_equal(capture->volumes[PWFQ_ELSEWHERE][0].bytes, 60);
	assert_int_equal(capture->host_pairs, 3);
	expect_near(capture->locality[0].pair_share, 1 / 3.0, 1e-9);
	expect_near(capture->locality[0].packet_share, 3 / 6.0, 1e-9);
	expect_near(capture->locality[PWFQ_LOCALITY_POINTS - 1].byte_share, 4100 / 4400.0, 1e-9);
	pwfq_capture_free(capture);

	capture = read_capture(&log, path, "to", "192.168.1.4/30");
	assert_false(capture->is_two_way);
	expect_sizes(capture, 1000, 1400, 1400);
	expect_ok(&log.ctx, pwfq_trace_read(&log.ctx, path, NULL, &trace));
	expect_says(
		log.warning,
		"both directions of a link, and a queue serves one; pick it with from=192.168.1.0/24");
	pwfq_trace_free(trace);
}

static void arp_goes_to_the_class_that_is_served_first(void **state)
{
	const char *path = ONE_LINK(ETHERNET, two_way);
	uint8_t class_of[PWFQ_DSCP_POINTS] = { [8] = 2, [46] = 1 };
	struct sample_log log;
	struct pwfq_capture *capture = read_capture(&log, path, NULL, NULL);
	struct pwfq_trace *traces[4];

	(void)state;
	expect_ok(&log.ctx, pwfq_capture_classify(&log.ctx, capture, class_of, 1, 4, traces));
	assert_true(traces[0]->n_packets == 3 && traces[1]->n_packets == 3 && !traces[3]);
	expect_within(traces[2]->start_s, 0.005, 1e-9);
	for (size_t i = 0; i < ARRAY_SIZE(traces); i++)
		pwfq_trace_free(traces[i]);
	pwfq_capture_free(capture);
	expect_sizes(read_capture(&log, path, "dscp", "conversational"), 100, 1000, 60);
	expect_sizes(read_capture(&log, path, "dscp", "interactive"), 200, 1400, 1400);
	expect_sizes(read_capture(&log, path, "dscp", "0"), 200, 1400, 1400, 60);
}

/* Two like packets wait in the router, and leave under its own address. A third is its own. */
static void a_forwarded_packet_counts_once(void **state)
{
	static const struct packet packets[] = {
		{ "192.168.1.5", "198.51.100.1", 58, .interface = 2 },
		{ "192.168.1.5", "198.51.100.1", 58, .interface = 2 },
		{ "203.0.113.1", "198.51.100.1", 58, .hops = 1, .interface = 3,
		  .is_outgoing = true },
		{ "203.0.113.1", "198.51.100.1", 58, .hops = 1, .interface = 3,
		  .is_outgoing = true },
		{ "203.0.113.1", "198.51.100.1", 158, .interface = 3, .is_outgoing = true },
	};
	const char *path = ONE_LINK(COOKED, packets);
	struct sample_log log;

	(void)state;
	expect_sizes(read_capture(&log, path, NULL, NULL), 100, 100, 200);
	expect_says(log.warning, "2 forwarded packets");
	expect_sizes(read_capture(&log, path, "direction", "out"), 100, 100, 200);
	expect_sizes(read_capture(&log, path, "filter", "inbound"), 100, 100);
	expect_sizes(read_capture(&log, path, "interface", "2"), 100, 100);
	assert_string_equal(log.warning, "");
}

static void interfaces_may_differ_in_link_type_and_clock(void **state)
{
	static const struct packet packets[] = {
		{ "192.0.2.1", "198.51.100.1", 58, .interface = 0 },
		{ "192.0.2.1", "198.51.100.1", 58, .interface = 1 },
		{ "192.0.2.1", "198.51.100.1", 158, .interface = 0 },
		{ "192.0.2.1", "198.51.100.1", 158, .hops = 1, .interface = 1 },
	};
	const char *path = write_capture(PCAPNG, (int[2]){ ETHERNET, RAW }, packets, 4, false);
	struct sample_log log;
	struct pwfq_capture *capture = read_capture(&log, path, "filter", "udp");

	(void)state;
	expect_within(capture->trace->packets[1].time_s, 0.001, 1e-9);
	expect_sizes(capture, 100, 86, 200);
	expect_sizes(read_capture(&log, path, "interface", "wan"), 86, 186);
}

static void offloaded_packets_are_split_as_the_qdisc_splits_them(void **state)
{
	static const struct packet packets[] = {
		{ "192.0.2.1", "198.51.100.1", 3000, 7000, .tcp_flags = FIN_PSH_ACK },
		/* Whole segments of a PPPoE link's size; a peer's offer; QUIC; a jumbo frame. */
		{ "192.0.2.2", "198.51.100.1", 2 * 1452, .tcp_flags = ACK },
		{ "198.51.100.1", "192.0.2.3", .tcp_flags = SYN, .mss = 1000 },
		{ "192.0.2.3", "198.51.100.1", 1700, .tcp_flags = ACK },
		{ "192.0.2.4", "198.51.100.1", .payload_bytes = 2 * 1350 },
		{ "192.0.2.5", "198.51.100.1", 8960, .tcp_flags = ACK },
	};
	const char *path = ONE_LINK(ETHERNET, packets);
	struct sample_log log;
	struct pwfq_capture *capture = read_capture(&log, path, NULL, NULL);
	const struct pwfq_flow_tag *tags = capture->trace->tags;

	(void)state;
	expect_says(log.warning, "4 GRO or TSO packets are split into 9");
	assert_true(tags[0].flow == tags[2].flow && tags[2].flow != tags[3].flow);
	assert_true(tags[0].destination_host == tags[3].destination_host &&
		    tags[0].source_host != tags[3].source_host);
	assert_true(tags[2].sequence == 7000 + 2 * 1460 && tags[2].header_bytes == 54);
	assert_true(tags[1].tcp_flags == ACK && tags[2].tcp_flags == FIN_PSH_ACK);
	expect_sizes(capture, 1514, 1514, 134, 1506, 1506, 58, 1054, 754, 1392, 1392, 9014);
	expect_sizes(read_capture(&log, path, "gso", "whole"), 3054, 2958, 58, 1754, 2742, 9014);
	expect_sizes(read_capture(&log, path, "mtu", "5000"), 3054, 2958, 58, 1754, 2742, 5014,
		     4054);
}

static void refuses_what_cannot_be_picked_or_read(void **state)
{
	struct pwfq_trace_options options = { .direction = PWFQ_OUTBOUND };
	struct pwfq_context ctx = { 0 };
	struct pwfq_trace *trace;

	(void)state;
	assert_int_not_equal(pwfq_trace_read(&ctx, ONE_LINK(ETHERNET, two_way), &options, &trace),
			     PWFQ_OK);
	expect_says(ctx.error, "does not record which way");
	assert_int_not_equal(pwfq_trace_read(&ctx, sample_file("n", "GMBU\0\2", 6), NULL, &trace),
			     PWFQ_OK);
	expect_says(ctx.error, "Network Monitor; convert it with \"editcap");
	assert_int_not_equal(pwfq_trace_option(&ctx, &options, "from", "192.0.2.0/33"), PWFQ_OK);
	expect_says(ctx.error, "from 0 to 32 bits");
	assert_int_not_equal(pwfq_trace_option(&ctx, &options, "from", "lan"), PWFQ_OK);
	expect_says(ctx.error, "\"lan\" is not an address");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_format_gives_the_same_packets),
		cmocka_unit_test(shows_directions_code_points_and_locality),
		cmocka_unit_test(arp_goes_to_the_class_that_is_served_first),
		cmocka_unit_test(a_forwarded_packet_counts_once),
		cmocka_unit_test(interfaces_may_differ_in_link_type_and_clock),
		cmocka_unit_test(offloaded_packets_are_split_as_the_qdisc_splits_them),
		cmocka_unit_test(refuses_what_cannot_be_picked_or_read),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
