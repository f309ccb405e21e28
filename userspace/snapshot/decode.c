// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads the snapshot stream, trusting none of it. */
#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "snapshot/layout.h"

#define LEAST_ARRIVAL_BYTES 3

/* Once @fault is set every number reads as zero, so callers check only at the end. */
struct cursor {
	const uint8_t *at, *end;
	size_t classes_left, arrivals_left;
	const char *fault;
};

static uint64_t spoil(struct cursor *in, const char *fault)
{
	if (!in->fault)
		in->fault = fault;
	return 0;
}

static uint32_t word_at(const uint8_t *bytes)
{
	uint32_t word;

	memcpy(&word, bytes, sizeof(word));
	return le32toh(word);
}

static uint64_t get_number(struct cursor *in)
{
	uint64_t value = 0;

	for (unsigned int shift = 0; !in->fault && in->at < in->end && shift < 64; shift += 7) {
		uint8_t byte = *in->at++;

		value |= (uint64_t)(byte & 0x7f) << shift;
		if (!(byte & 0x80))
			return value;
	}
	return spoil(in, "a number does not end");
}

static uint64_t get_at_most(struct cursor *in, uint64_t most, const char *fault)
{
	uint64_t value = get_number(in);

	return value <= most ? value : spoil(in, fault);
}

static void get_name(struct cursor *in, char name[SNAPSHOT_NAME_SIZE])
{
	size_t length = get_at_most(in, SNAPSHOT_NAME_SIZE - 1, "a name is too long");

	if (length > (size_t)(in->end - in->at))
		length = spoil(in, "a name does not end");
	memcpy(name, in->at, length);
	in->at += length;
}

static void get_fields(struct cursor *in, void *object, const size_t *offsets, size_t n)
{
	uint64_t present = get_number(in);

	for (uint64_t i = 0; i < present && !in->fault; i++) {
		uint64_t value = get_number(in);

		if (i < n)
			*(uint64_t *)((char *)object + offsets[i]) = value;
	}
}

static void get_histogram(struct cursor *in, uint64_t *buckets, size_t n)
{
	static const char fault[] = "a histogram has too many buckets";
	size_t filled = get_at_most(in, n, fault), next = 0;

	for (; filled && !in->fault; filled--) {
		next += get_at_most(in, n - next - filled, fault);
		buckets[next++] = get_number(in);
	}
}

/* An array of @n zeroed elements, or NULL with @n set to 0. */
static void *allocate(struct cursor *in, size_t *n, size_t *left, size_t element_size)
{
	void *array;

	if (*n > *left)
		*n = spoil(in, "it has more than 16384 classes or 4194304 arrivals");
	if (!*n)
		return NULL;
	*left -= *n;
	array = calloc(*n, element_size);
	if (!array)
		*n = spoil(in, "out of memory");
	return array;
}

static void get_classes(struct cursor *in, struct snapshot_instance *instance)
{
	instance->n_classes = get_at_most(in, TC_PWFQ_MAX_CLASSES, "a qdisc has over 64 classes");
	instance->classes = allocate(in, &instance->n_classes, &in->classes_left,
				     sizeof(*instance->classes));
	for (size_t i = 0; instance->classes && i < instance->n_classes; i++) {
		struct snapshot_class *cls = &instance->classes[i];

		get_name(in, cls->child);
		get_fields(in, cls, class_fields, COUNT(class_fields));
		get_histogram(in, cls->drops, COUNT(cls->drops));
		get_histogram(in, cls->waits, COUNT(cls->waits));
		get_histogram(in, cls->sizes, COUNT(cls->sizes));
	}
}

static void get_arrivals(struct cursor *in, struct snapshot_instance *instance)
{
	uint64_t time_ns = instance->run_from_ns;

	instance->n_arrivals = get_at_most(in, (in->end - in->at) / LEAST_ARRIVAL_BYTES,
					   "it counts more arrivals than it holds");
	instance->arrivals = allocate(in, &instance->n_arrivals, &in->arrivals_left,
				      sizeof(*instance->arrivals));
	for (size_t i = 0; i < instance->n_arrivals; i++) {
		struct tc_pwfq_arrival *arrival = &instance->arrivals[i];

		time_ns += get_number(in);
		arrival->time_ns = time_ns;
		arrival->bytes = get_at_most(in, UINT32_MAX, "a packet is too large");
		arrival->class_id = get_at_most(in, UINT32_MAX, "a packet is of no class");
	}
}

static void get_tags(struct cursor *in, struct snapshot_instance *instance)
{
	static const char fault[] = "a flow tag is out of range";
	struct tc_pwfq_flow_tag slots[TAG_SLOTS] = { 0 };
	size_t n = instance->n_arrivals, left = n;

	if (instance->tags) {
		spoil(in, "a qdisc has its flow tags twice");
		return;
	}
	instance->tags = allocate(in, &n, &left, sizeof(*instance->tags));
	for (size_t i = 0; i < n && !in->fault; i++) {
		uint32_t head = get_at_most(in, (TAG_SLOTS << TAG_SLOT_SHIFT) - 1, fault);
		struct tc_pwfq_flow_tag tag = slots[head >> TAG_SLOT_SHIFT];

		if (head & TAG_NEW_FLOW) {
			tag.flow = get_at_most(in, UINT32_MAX, fault);
			tag.source_host = get_at_most(in, UINT16_MAX, fault);
			tag.destination_host = get_at_most(in, UINT16_MAX, fault);
			tag.protocol = get_at_most(in, UINT8_MAX, fault);
		}
		if (head & TAG_NEW_HEADER) {
			tag.tos = get_at_most(in, UINT8_MAX, fault);
			tag.tcp_flags = get_at_most(in, UINT8_MAX, fault);
			tag.header_bytes = get_at_most(in, UINT8_MAX, fault);
		}
		if (head & TAG_NEW_SEQUENCE)
			tag.sequence = get_at_most(in, UINT32_MAX, fault);
		instance->tags[i] = tag;
		slots[head >> TAG_SLOT_SHIFT] = tag_expected_after(tag,
								   instance->arrivals[i].bytes);
	}
}

static void get_rate_changes(struct cursor *in, struct snapshot_instance *instance)
{
	size_t most = SNAPSHOT_MAX_RATE_CHANGES;

	if (instance->rate_changes) {
		spoil(in, "a qdisc has its changes of rate twice");
		return;
	}
	instance->n_rate_changes = get_at_most(in, most, "a qdisc has over 4096 changes of rate");
	instance->rate_changes = allocate(in, &instance->n_rate_changes, &most,
					  sizeof(*instance->rate_changes));
	for (size_t i = 0; i < instance->n_rate_changes; i++) {
		instance->rate_changes[i].time_ns = get_number(in);
		instance->rate_changes[i].rate_bps = get_number(in);
	}
}

static void get_section(struct cursor *in, uint64_t kind, struct snapshot *snapshot)
{
	uint64_t index;

	if (kind != SECTION_TAGS && kind != SECTION_RATE_CHANGES)
		return;
	index = get_number(in);
	if (index >= snapshot->n_instances)
		spoil(in, "a section is of no qdisc");
	else if (kind == SECTION_TAGS)
		get_tags(in, &snapshot->instances[index]);
	else
		get_rate_changes(in, &snapshot->instances[index]);
}

/* Returns whether an end mark is promised. Bytes too few for a section are skipped. */
static bool get_sections(struct cursor *in, struct snapshot *snapshot)
{
	const uint8_t *end = in->end;
	bool end_promised = false;

	while (!in->fault && (size_t)(end - in->at) > STREAM_WORD_SIZE) {
		uint64_t kind = get_number(in);
		size_t left = end - in->at;

		if (left < STREAM_WORD_SIZE || word_at(in->at) > left - STREAM_WORD_SIZE)
			return spoil(in, "a section does not end");
		in->end = in->at + STREAM_WORD_SIZE + word_at(in->at);
		in->at += STREAM_WORD_SIZE;
		end_promised |= kind == SECTION_END_PROMISED;
		get_section(in, kind, snapshot);
		in->at = in->end;
		in->end = end;
	}
	return end_promised;
}

/* Returns NULL, or what is wrong with the body of a frame. */
static const char *decode(const uint8_t *body, size_t length, struct snapshot *snapshot,
			  bool *end_promised)
{
	struct cursor in = { body, body + length, SNAPSHOT_MAX_CLASSES, SNAPSHOT_MAX_ARRIVALS,
			     NULL };
	size_t n;

	get_fields(&in, snapshot, snapshot_fields, COUNT(snapshot_fields));
	n = get_at_most(&in, SNAPSHOT_MAX_INSTANCES, "it has more than 4096 qdiscs");
	for (size_t i = 0; i < n && !in.fault; i++) {
		struct snapshot_instance *instance = snapshot_add_instance(snapshot);

		if (!instance)
			return "out of memory";
		get_name(&in, instance->device);
		get_fields(&in, instance, instance_fields, COUNT(instance_fields));
		get_classes(&in, instance);
		get_arrivals(&in, instance);
	}
	*end_promised = get_sections(&in, snapshot);
	return in.fault ? in.fault : snapshot_fault(snapshot);
}

/* The frame is whole. After a fault, @snapshot is left clear. */
static const char *decode_frame(const uint8_t *frame, struct snapshot *snapshot, bool *end_promised)
{
	const uint8_t *body = frame + STREAM_WORD_SIZE;
	const char *fault = "its checksum is wrong";
	size_t length = word_at(frame);

	if (stream_checksum(body, length) == word_at(body + length))
		fault = decode(body, length, snapshot, end_promised);
	if (fault)
		snapshot_clear(snapshot);
	return fault;
}

const char *stream_unframe(const uint8_t *frame, size_t length, struct snapshot *snapshot)
{
	bool end_promised;

	if (length < 2 * STREAM_WORD_SIZE || word_at(frame) != length - 2 * STREAM_WORD_SIZE)
		return "its length is wrong";
	return decode_frame(frame, snapshot, &end_promised);
}

__attribute__((format(printf, 2, 3))) static enum stream_status refuse(struct stream_reader *reader,
								       const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(reader->error, sizeof(reader->error), format, args);
	va_end(args);
	return STREAM_ERROR;
}

static enum stream_status damaged(struct stream_reader *reader, const char *fault)
{
	return refuse(reader, "the snapshot at byte %" PRIu64 " cannot be read: %s", reader->offset,
		      fault);
}

/* No frame is as long as the magic's first word would make it, so that word tells them apart. */
static bool at_header(const struct stream_reader *reader)
{
	return !reader->started || (reader->used >= STREAM_WORD_SIZE &&
				    !memcmp(reader->bytes, STREAM_MAGIC, STREAM_WORD_SIZE));
}

/* The size of the header or frame being read, as far as is known. */
static uint64_t wanted(const struct stream_reader *reader)
{
	if (at_header(reader))
		return STREAM_HEADER_SIZE;
	if (reader->used < STREAM_WORD_SIZE)
		return STREAM_WORD_SIZE;
	return (uint64_t)word_at(reader->bytes) + 2 * STREAM_WORD_SIZE;
}

static enum stream_status not_a_stream(struct stream_reader *reader)
{
	if (reader->started)
		return damaged(reader, "its length is impossible");
	return refuse(reader, "not a snapshot stream: pwfq-collect or pwfqd --record writes one");
}

static enum stream_status take_header(struct stream_reader *reader)
{
	uint32_t version = word_at(reader->bytes + STREAM_MAGIC_SIZE);

	if (memcmp(reader->bytes, STREAM_MAGIC, STREAM_MAGIC_SIZE) != 0 || !version)
		return not_a_stream(reader);
	if (version > STREAM_VERSION)
		return refuse(reader,
			      "the stream is of version %" PRIu32
			      ", and this program reads up to version %d: upgrade it",
			      version, STREAM_VERSION);
	reader->started = true;
	reader->end_promised = false;
	return STREAM_MORE;
}

static enum stream_status take_frame(struct stream_reader *reader, struct snapshot *snapshot)
{
	const char *fault = decode_frame(reader->bytes, snapshot, &reader->end_promised);

	return fault ? damaged(reader, fault) : STREAM_SNAPSHOT;
}

static enum stream_status take_end(struct stream_reader *reader)
{
	if (!reader->started)
		return reader->used ? not_a_stream(reader) : refuse(reader, "the stream is empty");
	if (!reader->used && !reader->end_promised)
		return STREAM_END;
	refuse(reader, "cut off %s byte %" PRIu64 "; all before it was used",
	       reader->used ? "within the snapshot at" : "with no end mark, at", reader->offset);
	return STREAM_CUT;
}

enum stream_status stream_read(struct stream_reader *reader, struct snapshot *snapshot)
{
	uint64_t size = wanted(reader);
	enum stream_status status;
	ssize_t got;

	if (size > STREAM_MAX_BODY + 2 * STREAM_WORD_SIZE)
		return not_a_stream(reader);
	if (size > reader->size) {
		uint8_t *grown = realloc(reader->bytes, size);

		if (!grown)
			return damaged(reader, "out of memory");
		reader->bytes = grown;
		reader->size = size;
	}
	got = read(reader->fd, reader->bytes + reader->used, size - reader->used);
	if (got < 0 && (errno == EINTR || errno == EAGAIN))
		return STREAM_MORE;
	if (got < 0)
		return refuse(reader, "%s", strerror(errno));
	if (!got)
		return take_end(reader);
	reader->used += got;
	if (reader->used < wanted(reader))
		return STREAM_MORE;

	status = at_header(reader) ? take_header(reader) : take_frame(reader, snapshot);
	reader->offset += reader->used;
	reader->used = 0;
	return status;
}

void stream_reader_clear(struct stream_reader *reader)
{
	free(reader->bytes);
	memset(reader, 0, sizeof(*reader));
}
