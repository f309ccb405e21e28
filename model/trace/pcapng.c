// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * pcapng, after draft-ietf-opsawg-pcapng. libpcap gives a file one link type and one snap length,
 * and refuses a capture of several interfaces that differ in either.
 */
#include <pcap/dlt.h>
#include <stdlib.h>
#include <sys/param.h>

#include "trace/capture.h"

#define SECTION_BLOCK 0x0a0d0d0a
#define INTERFACE_BLOCK 1
#define OLD_PACKET_BLOCK 2
#define SIMPLE_PACKET_BLOCK 3
#define PACKET_BLOCK 6
#define BYTE_ORDER_MAGIC 0x1a2b3c4d

/* A block has its type and length before its body, and the length again after it. */
#define BLOCK_START_BYTES 8
#define LEAST_BLOCK_BYTES 12
#define INTERFACE_BODY_BYTES 8
#define PACKET_BODY_BYTES 20

#define OPTION_INTERFACE_NAME 2
#define OPTION_RESOLUTION 9
#define OPTION_TIME_OFFSET 14
#define OPTION_PACKET_FLAGS 2
#define RESOLUTION_IS_BINARY 0x80
#define FLAGS_DIRECTION 3
#define FLAGS_INBOUND 1
#define FLAGS_OUTBOUND 2

#define LINKTYPE_RAW 101
#define MAX_INTERFACES 65536

struct interface {
	int link_type;
	uint64_t ticks_per_s;
	int64_t offset_s;
	char name[PWFQ_NAME_SIZE];
};

struct section {
	struct pwfq_frames *frames;
	bool is_big_endian;
	struct interface *interfaces;
	size_t n_interfaces;
	size_t untimed; /* packets in simple blocks, in the whole file */
};

/* The options at the end of a block's body. */
struct options {
	const uint8_t *at, *end;
	const uint8_t *value; /* of the one found last */
	uint32_t code, length;
};

static bool recognises(const uint8_t *start, size_t length)
{
	return length >= sizeof(uint32_t) && pwfq_big32(start) == SECTION_BLOCK;
}

static uint32_t half(const struct section *section, const uint8_t *at)
{
	return section->is_big_endian ? pwfq_big16(at) : pwfq_little16(at);
}

static uint32_t word(const struct section *section, const uint8_t *at)
{
	return section->is_big_endian ? pwfq_big32(at) : pwfq_little32(at);
}

static bool next_option(const struct section *section, struct options *options)
{
	if (options->end - options->at < 4)
		return false;
	options->code = half(section, options->at);
	options->length = half(section, options->at + 2);
	options->value = options->at + 4;
	if (!options->code || options->length > options->end - options->value)
		return false;
	options->at = options->value +
		      MIN(roundup(options->length, 4), options->end - options->value);
	return true;
}

/* 0 if it does not fit. */
static uint64_t ticks_per_s(uint8_t resolution)
{
	uint64_t ticks = 1, base = resolution & RESOLUTION_IS_BINARY ? 2 : 10;

	for (int i = 0; i < (resolution & ~RESOLUTION_IS_BINARY); i++)
		if (__builtin_mul_overflow(ticks, base, &ticks))
			return 0;
	return ticks;
}

static void set_option(const struct section *section, const struct options *option,
		       struct interface *interface)
{
	if (option->code == OPTION_INTERFACE_NAME)
		memcpy(interface->name, option->value,
		       MIN(option->length, sizeof(interface->name) - 1));
	if (option->code == OPTION_RESOLUTION && option->length == 1)
		interface->ticks_per_s = ticks_per_s(*option->value);
	if (option->code == OPTION_TIME_OFFSET && option->length == sizeof(int64_t)) {
		uint64_t first = word(section, option->value),
			 second = word(section, option->value + 4);

		interface->offset_s = (int64_t)(section->is_big_endian ? first << 32 | second :
									 second << 32 | first);
	}
}

static enum pwfq_status take_interface(struct section *section, const uint8_t *body, size_t length)
{
	struct options options = { .at = body + INTERFACE_BODY_BYTES, .end = body + length };
	struct interface *interface;
	size_t n = section->n_interfaces;

	if (length < INTERFACE_BODY_BYTES || n == MAX_INTERFACES)
		return pwfq_refuse_record(section->frames, "the block of interface %zu is damaged",
					  n);
	if (powerof2(n)) {
		interface = reallocarray(section->interfaces, MAX(2 * n, 1), sizeof(*interface));
		if (!interface)
			return pwfq_no_memory(section->frames->reader->ctx);
		section->interfaces = interface;
	}
	interface = &section->interfaces[section->n_interfaces++];
	*interface = (struct interface){ .link_type = (int)half(section, body),
					 .ticks_per_s = 1000000 };
	section->frames->reader->has_interfaces |= n > 0;
	if (interface->link_type == LINKTYPE_RAW)
		interface->link_type = DLT_RAW;
	while (next_option(section, &options))
		set_option(section, &options, interface);
	if (!interface->ticks_per_s)
		return pwfq_refuse_record(section->frames, "interface %zu has no usable clock", n);
	return PWFQ_OK;
}

static enum pwfq_direction direction_of(const struct section *section, struct options *options)
{
	while (next_option(section, options)) {
		uint32_t way;

		if (options->code != OPTION_PACKET_FLAGS || options->length != sizeof(way))
			continue;
		way = word(section, options->value) & FLAGS_DIRECTION;
		if (way == FLAGS_INBOUND || way == FLAGS_OUTBOUND)
			return way == FLAGS_INBOUND ? PWFQ_INBOUND : PWFQ_OUTBOUND;
	}
	return PWFQ_EITHER_WAY;
}

static enum pwfq_status take_packet(struct section *section, uint32_t type, const uint8_t *body,
				    size_t length)
{
	struct pwfq_frame frame = { .data = body + PACKET_BODY_BYTES };
	const struct interface *interface;
	struct options options;
	uint64_t ticks;

	if (length < PACKET_BODY_BYTES ||
	    (frame.captured_bytes = word(section, body + 12)) > length - PACKET_BODY_BYTES)
		return pwfq_refuse_record(section->frames, "it is longer than its block");
	frame.interface = type == PACKET_BLOCK ? word(section, body) : half(section, body);
	if (frame.interface >= section->n_interfaces)
		return pwfq_refuse_record(section->frames, "the file describes no interface %u",
					  frame.interface);
	interface = &section->interfaces[frame.interface];
	ticks = (uint64_t)word(section, body + 4) << 32 | word(section, body + 8);
	options = (struct options){ .at = frame.data + roundup(frame.captured_bytes, 4),
				    .end = body + length };
	frame.seconds = (int64_t)(ticks / interface->ticks_per_s + (uint64_t)interface->offset_s);
	frame.fraction_s = (double)(ticks % interface->ticks_per_s) /
			   (double)interface->ticks_per_s;
	frame.bytes = word(section, body + 16);
	frame.link_type = interface->link_type;
	frame.interface_name = *interface->name ? interface->name : NULL;
	frame.direction = direction_of(section, &options);
	return pwfq_frames_take(section->frames, &frame);
}

static enum pwfq_status read_block(struct section *section)
{
	struct pwfq_frames *frames = section->frames;
	enum pwfq_status status = pwfq_frames_read(frames, 0, LEAST_BLOCK_BYTES);
	uint32_t type, length;
	const uint8_t *body;

	if (status || frames->is_done)
		return status;
	body = frames->record + BLOCK_START_BYTES;
	type = word(section, frames->record);
	if (type == SECTION_BLOCK) {
		section->is_big_endian = pwfq_big32(body) == BYTE_ORDER_MAGIC;
		section->n_interfaces = 0;
		if (word(section, body) != BYTE_ORDER_MAGIC)
			return pwfq_refuse_record(frames, "the section's header is damaged");
	}
	length = word(section, frames->record + 4);
	if (length < LEAST_BLOCK_BYTES || length % 4)
		return pwfq_refuse_record(frames, "the file is damaged: a block claims %u bytes",
					  length);
	status = pwfq_frames_read(frames, LEAST_BLOCK_BYTES, length - LEAST_BLOCK_BYTES);
	if (status || frames->is_done)
		return status;
	body = frames->record + BLOCK_START_BYTES;
	if (word(section, frames->record + length - 4) != length)
		return pwfq_refuse_record(frames,
					  "the file is damaged: a block's two lengths differ");
	section->untimed += type == SIMPLE_PACKET_BLOCK;
	if (type == INTERFACE_BLOCK)
		return take_interface(section, body, length - LEAST_BLOCK_BYTES);
	if (type == PACKET_BLOCK || type == OLD_PACKET_BLOCK)
		return take_packet(section, type, body, length - LEAST_BLOCK_BYTES);
	return PWFQ_OK;
}

static enum pwfq_status read_pcapng(struct pwfq_frames *frames)
{
	struct section section = { .frames = frames };
	enum pwfq_status status = PWFQ_OK;

	while (!status && !frames->is_done)
		status = read_block(&section);
	free(section.interfaces);
	if (!status && section.untimed)
		pwfq_warn(
			frames->reader->ctx,
			"%s: %zu packets are in simple blocks, which have no time, and are left out",
			frames->reader->name, section.untimed);
	return status;
}

const struct pwfq_format pwfq_format_pcapng = { recognises, read_pcapng };
