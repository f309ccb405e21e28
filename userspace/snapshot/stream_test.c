// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "snapshot/stream.h"
#include "snapshot/testing_qdisc.h"

#include <cmocka.h>

#define HEADER_SIZE 12

static struct snapshot sample, got;
static struct stream_reader reader;
static off_t frame_size;

static enum stream_status next(void)
{
	enum stream_status status;

	snapshot_clear(&got);
	while ((status = stream_read(&reader, &got)) == STREAM_MORE)
		;
	return status;
}

static void read_from_start(void)
{
	int fd = reader.fd;

	stream_reader_clear(&reader);
	reader.fd = fd;
	lseek(fd, 0, SEEK_SET);
}

static void overwrite(off_t offset, const char *bytes, size_t length)
{
	assert_int_equal(pwrite(reader.fd, bytes, length, offset), length);
	read_from_start();
}

static void brings_back_every_field(void **state)
{
	const struct snapshot_instance *want = &sample.instances[0];
	struct snapshot_instance have;

	(void)state;
	assert_int_equal(next(), STREAM_SNAPSHOT);
	assert_memory_equal(&got, &sample, offsetof(struct snapshot, instances));
	have = got.instances[0];
	assert_memory_equal(have.classes, want->classes, 2 * sizeof(*want->classes));
	assert_true(want->n_arrivals > 10);
	assert_memory_equal(have.arrivals, want->arrivals,
			    want->n_arrivals * sizeof(*have.arrivals));
	assert_memory_equal(have.tags, want->tags, want->n_arrivals * sizeof(*have.tags));
	assert_memory_equal(have.rate_changes, want->rate_changes, 2 * sizeof(*have.rate_changes));
	have.tags = want->tags;
	have.rate_changes = want->rate_changes;
	have.classes = want->classes;
	have.arrivals = want->arrivals;
	assert_memory_equal(&have, want, sizeof(have));
	assert_int_equal(next(), STREAM_SNAPSHOT);
	assert_int_equal(next(), STREAM_END);
}

/* Written out by hand from pwfq-collect(8), with a fifth field and a byte that we do not know. */
static void reads_the_documented_bytes(void **state)
{
	static const char bytes[] = "pwfq-rec\1\0\0\0"
				    "\x09\0\0\0"
				    "\x05\xac\x02\x07\0\0\x63\0\x2a"
				    "\x2a\x08\x08\xce";

	(void)state;
	assert_int_equal(ftruncate(reader.fd, 0), 0);
	overwrite(0, bytes, sizeof(bytes) - 1);
	assert_int_equal(next(), STREAM_SNAPSHOT);
	assert_int_equal(got.time_ns, 300);
	assert_int_equal(got.realtime_ns, 7);
	assert_int_equal(next(), STREAM_END);
}

static void plays_up_to_any_cut(void **state)
{
	(void)state;
	for (off_t kept = frame_size - 1; kept >= 0; kept--) {
		assert_int_equal(ftruncate(reader.fd, HEADER_SIZE + frame_size + kept), 0);
		read_from_start();
		assert_int_equal(next(), STREAM_SNAPSHOT);
		assert_int_equal(next(), STREAM_CUT);
	}
}

static void follows_a_restarted_collector(void **state)
{
	(void)state;
	lseek(reader.fd, 0, SEEK_END);
	assert_int_equal(stream_start(reader.fd), 0);
	assert_int_equal(stream_write(reader.fd, &sample), 0);
	assert_int_equal(stream_end(reader.fd), 0);
	read_from_start();
	for (int i = 0; i < 3; i++)
		assert_int_equal(next(), STREAM_SNAPSHOT);
	assert_int_equal(next(), STREAM_END);
}

static void a_frame_stands_alone(void **state)
{
	size_t length;
	uint8_t *frame = stream_frame(&sample, &length);

	(void)state;
	assert_int_equal(length, frame_size);
	assert_string_equal(stream_unframe(frame, length - 1, &got), "its length is wrong");
	assert_null(stream_unframe(frame, length, &got));
	assert_int_equal(got.instances[0].tags[3].flow, sample.instances[0].tags[3].flow);
	free(frame);
}

static void refused_with(const char *message)
{
	assert_int_equal(next(), STREAM_ERROR);
	assert_non_null(strstr(reader.error, message));
}

static void names_what_is_wrong(void **state)
{
	(void)state;
	overwrite(HEADER_SIZE + 30, "\xff\xfe", 2);
	refused_with("at byte 12 cannot be read: its checksum is wrong");
	overwrite(HEADER_SIZE, "\xff\xff\xff\xff", 4);
	refused_with("its length is impossible");
	overwrite(8, "\2", 1);
	refused_with("of version 2");
	overwrite(0, "#", 1);
	refused_with("not a snapshot stream");
}

/* Three flows, of which two share a slot. Each keeps its sequence in order for a while. */
static void add_tags_and_changes(struct snapshot_instance *instance)
{
	static const uint32_t flows[] = { 7, 7, 7 + (1U << 31), 900 };

	free(instance->tags);
	instance->tags = calloc(instance->n_arrivals, sizeof(*instance->tags));
	for (size_t i = 0; i < instance->n_arrivals; i++)
		instance->tags[i] = (struct tc_pwfq_flow_tag){
			.flow = flows[i % 4],
			.sequence = UINT32_MAX - 500 + 134 * i,
			.source_host = UINT16_MAX,
			.destination_host = 2,
			.protocol = i % 4 == 3 ? 17 : 6,
			.tos = i > 8 ? 0xbb : 0,
			.tcp_flags = 0x10,
			.header_bytes = 66,
		};
	instance->n_rate_changes = 2;
	instance->rate_changes = calloc(2, sizeof(*instance->rate_changes));
	instance->rate_changes[0] = (struct snapshot_rate_change){ 10, 900000 };
	instance->rate_changes[1] = (struct snapshot_rate_change){ 20, 1000000 };
}

static int set_up(void **state)
{
	static const struct fake_settings settings = {
		"eth0",
		1000000,
		.seed = UINT64_MAX,
		.ring_size = 20,
		.n_classes = 2,
		.classes = { { 0, 2, 200, FAKE_BURSTY, 200 }, { 1, 3, 1500, FAKE_POISSON, 80 } },
	};
	struct fake_qdisc *qdisc = fake_new(&settings, 5);
	struct snapshot_instance *instance;

	(void)state;
	sample = (struct snapshot){ NS_PER_S / 2, UINT64_MAX, .dump_retries = 3,
				    .collect_errors = 4 };
	instance = fake_read(qdisc, &sample);
	free(qdisc);
	instance->overhead = -64;
	instance->mpu = instance->limit = instance->generation = 9;
	instance->framing = instance->overflow = instance->ring = 1;
	instance->classes[1].limit_bytes = instance->classes[1].qlen = 7;
	instance->classes[1].wait_ns.hi = instance->classes[1].wait_sq_ns2.hi = 5;
	instance->classes[1].qlen_ns.hi = instance->classes[1].waits[TC_PWFQ_WAIT_BUCKETS - 1] = 6;
	memcpy(instance->classes[1].child, "pie", 4);
	instance->has_queueing = instance->ingress = instance->classes[1].limit_auto = 1;
	instance->queueing = (struct snapshot_queueing){ 2, 4, 1, 300, 1, 5, 6, 2, 7, 8, 9, 1 };
	instance->classes[0].queueing = instance->classes[1].in_force = instance->queueing;
	instance->classes[1].ceil_bps = instance->classes[0].ceil_share = 8000;
	instance->classes[1].marks = instance->classes[0].threshold_marks = 11;
	instance->classes[1].collisions = instance->classes[0].active_flows = 12;
	instance->classes[1].table_bytes = 13;
	add_tags_and_changes(instance);

	reader.fd = memfd_create("stream", 0);
	if (stream_start(reader.fd) || stream_write(reader.fd, &sample) ||
	    stream_write(reader.fd, &sample))
		return -1;
	frame_size = (lseek(reader.fd, 0, SEEK_CUR) - HEADER_SIZE) / 2;
	if (stream_end(reader.fd))
		return -1;
	read_from_start();
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	close(reader.fd);
	stream_reader_clear(&reader);
	snapshot_clear(&sample);
	snapshot_clear(&got);
	return 0;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(brings_back_every_field), TEST(reads_the_documented_bytes),
		TEST(plays_up_to_any_cut),     TEST(follows_a_restarted_collector),
		TEST(names_what_is_wrong),     TEST(a_frame_stands_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
