// SPDX-License-Identifier: GPL-2.0-or-later
/* Writes the snapshot stream. */
#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "snapshot/layout.h"

/* Once @error is set nothing more is added, so callers check only at the end. */
struct buffer {
	uint8_t *bytes;
	size_t used, size;
	int error;
};

static void put_bytes(struct buffer *out, const void *bytes, size_t length)
{
	if (!out->error && out->used + length > STREAM_MAX_BODY)
		out->error = EFBIG;
	if (!out->error && out->used + length > out->size) {
		size_t size = 2 * (out->used + length);
		uint8_t *grown = realloc(out->bytes, size);

		if (grown) {
			out->bytes = grown;
			out->size = size;
		} else {
			out->error = ENOMEM;
		}
	}
	if (out->error || !length)
		return;
	memcpy(out->bytes + out->used, bytes, length);
	out->used += length;
}

static void put_word(struct buffer *out, uint32_t value)
{
	uint32_t word = htole32(value);

	put_bytes(out, &word, sizeof(word));
}

/* LEB128: seven bits a byte, lowest first, with the top bit set on all but the last. */
static void put_number(struct buffer *out, uint64_t value)
{
	uint8_t bytes[10];
	size_t n = 0;

	for (; value >= 0x80; value >>= 7)
		bytes[n++] = value | 0x80;
	bytes[n++] = value;
	put_bytes(out, bytes, n);
}

static void put_name(struct buffer *out, const char *name)
{
	put_number(out, strlen(name));
	put_bytes(out, name, strlen(name));
}

static void put_fields(struct buffer *out, const void *object, const size_t *offsets, size_t n)
{
	put_number(out, n);
	for (size_t i = 0; i < n; i++)
		put_number(out, *(const uint64_t *)((const char *)object + offsets[i]));
}

/* Only the buckets that are not zero, each after the number of zeros skipped. */
static void put_histogram(struct buffer *out, const uint64_t *buckets, size_t n)
{
	size_t filled = 0, next = 0;

	for (size_t i = 0; i < n; i++)
		filled += buckets[i] != 0;
	put_number(out, filled);
	for (size_t i = 0; i < n; i++) {
		if (!buckets[i])
			continue;
		put_number(out, i - next);
		put_number(out, buckets[i]);
		next = i + 1;
	}
}

static void put_class(struct buffer *out, const struct snapshot_class *cls)
{
	put_name(out, cls->child);
	put_fields(out, cls, class_fields, COUNT(class_fields));
	put_histogram(out, cls->drops, COUNT(cls->drops));
	put_histogram(out, cls->waits, COUNT(cls->waits));
	put_histogram(out, cls->sizes, COUNT(cls->sizes));
}

static void put_instance(struct buffer *out, const struct snapshot_instance *instance)
{
	uint64_t time_ns = instance->run_from_ns;

	put_name(out, instance->device);
	put_fields(out, instance, instance_fields, COUNT(instance_fields));
	put_number(out, instance->n_classes);
	for (size_t i = 0; i < instance->n_classes; i++)
		put_class(out, &instance->classes[i]);
	put_number(out, instance->n_arrivals);
	for (size_t i = 0; i < instance->n_arrivals; i++) {
		const struct tc_pwfq_arrival *arrival = &instance->arrivals[i];

		put_number(out, arrival->time_ns - time_ns);
		put_number(out, arrival->bytes);
		put_number(out, arrival->class_id);
		time_ns = arrival->time_ns;
	}
}

/* Leaves room for the length of what follows, and returns where that starts. */
static size_t open_length(struct buffer *out)
{
	put_word(out, 0);
	return out->used;
}

static void close_length(struct buffer *out, size_t start)
{
	uint32_t word = htole32(out->used - start);

	if (!out->error)
		memcpy(out->bytes + start - sizeof(word), &word, sizeof(word));
}

static unsigned int tag_changes(const struct tc_pwfq_flow_tag *tag,
				const struct tc_pwfq_flow_tag *expected)
{
	unsigned int changes = 0;

	if (tag->flow != expected->flow || tag->source_host != expected->source_host ||
	    tag->destination_host != expected->destination_host ||
	    tag->protocol != expected->protocol)
		changes |= TAG_NEW_FLOW;
	if (tag->tos != expected->tos || tag->tcp_flags != expected->tcp_flags ||
	    tag->header_bytes != expected->header_bytes)
		changes |= TAG_NEW_HEADER;
	if (tag->sequence != expected->sequence)
		changes |= TAG_NEW_SEQUENCE;
	return changes;
}

static void put_tags(struct buffer *out, const struct snapshot_instance *instance)
{
	struct tc_pwfq_flow_tag slots[TAG_SLOTS] = { 0 };

	for (size_t i = 0; i < instance->n_arrivals; i++) {
		const struct tc_pwfq_flow_tag *tag = &instance->tags[i];
		uint32_t slot = tag->flow % TAG_SLOTS;
		unsigned int changes = tag_changes(tag, &slots[slot]);

		put_number(out, slot << TAG_SLOT_SHIFT | changes);
		if (changes & TAG_NEW_FLOW) {
			put_number(out, tag->flow);
			put_number(out, tag->source_host);
			put_number(out, tag->destination_host);
			put_number(out, tag->protocol);
		}
		if (changes & TAG_NEW_HEADER) {
			put_number(out, tag->tos);
			put_number(out, tag->tcp_flags);
			put_number(out, tag->header_bytes);
		}
		if (changes & TAG_NEW_SEQUENCE)
			put_number(out, tag->sequence);
		slots[slot] = tag_expected_after(*tag, instance->arrivals[i].bytes);
	}
}

static void put_rate_changes(struct buffer *out, const struct snapshot_instance *instance)
{
	put_number(out, instance->n_rate_changes);
	for (size_t i = 0; i < instance->n_rate_changes; i++) {
		put_number(out, instance->rate_changes[i].time_ns);
		put_number(out, instance->rate_changes[i].rate_bps);
	}
}

static void put_section(struct buffer *out, enum stream_section kind,
			const struct snapshot *snapshot, size_t index,
			void (*put)(struct buffer *out, const struct snapshot_instance *instance))
{
	size_t start;

	put_number(out, kind);
	start = open_length(out);
	put_number(out, index);
	put(out, &snapshot->instances[index]);
	close_length(out, start);
}

static void put_frame(struct buffer *out, const struct snapshot *snapshot)
{
	size_t start = open_length(out);

	put_fields(out, snapshot, snapshot_fields, COUNT(snapshot_fields));
	put_number(out, snapshot->n_instances);
	for (size_t i = 0; i < snapshot->n_instances; i++)
		put_instance(out, &snapshot->instances[i]);
	put_number(out, SECTION_END_PROMISED);
	put_word(out, 0);
	for (size_t i = 0; i < snapshot->n_instances; i++) {
		if (snapshot->instances[i].tags && snapshot->instances[i].n_arrivals)
			put_section(out, SECTION_TAGS, snapshot, i, put_tags);
		if (snapshot->instances[i].n_rate_changes)
			put_section(out, SECTION_RATE_CHANGES, snapshot, i, put_rate_changes);
	}
	close_length(out, start);
	if (!out->error)
		put_word(out, stream_checksum(out->bytes + start, out->used - start));
}

/* Writes all of @out and frees it. */
static int flush(int fd, struct buffer *out)
{
	for (size_t done = 0; !out->error && done < out->used;) {
		ssize_t written = write(fd, out->bytes + done, out->used - done);

		if (written >= 0)
			done += written;
		else if (errno != EINTR)
			out->error = errno;
	}
	free(out->bytes);
	errno = out->error;
	return out->error ? -1 : 0;
}

int stream_start(int fd)
{
	struct buffer out = { 0 };

	put_bytes(&out, STREAM_MAGIC, STREAM_MAGIC_SIZE);
	put_word(&out, STREAM_VERSION);
	return flush(fd, &out);
}

int stream_write(int fd, const struct snapshot *snapshot)
{
	struct buffer out = { 0 };

	put_frame(&out, snapshot);
	return flush(fd, &out);
}

/* The mark is a header with nothing after it, which release 1.0.0 reads without complaint. */
int stream_end(int fd)
{
	return stream_start(fd);
}

uint8_t *stream_frame(const struct snapshot *snapshot, size_t *length)
{
	struct buffer out = { 0 };

	put_frame(&out, snapshot);
	*length = out.used;
	if (!out.error)
		return out.bytes;
	free(out.bytes);
	errno = out.error;
	return NULL;
}
