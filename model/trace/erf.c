// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Endace's Extensible Record Format: records with no file header. Each starts with a little-endian
 * time in 2^-32 s, its type, flags, and then in big-endian its length, a count and the wire length.
 */
#include <pcap/dlt.h>
#include <sys/param.h>

#include "trace/capture.h"
#include "trace/erf.h"

#define HEADER_BYTES 16
#define TYPE_AT 8
#define FLAGS_AT 9
#define LENGTH_AT 10
#define WIRE_LENGTH_AT 14
#define FLAGS_PORT 3
#define MORE_HEADERS 0x80 /* in the type, and in the first byte of each extension */
#define EXTENSION_BYTES 8
#define ETHERNET_PAD_BYTES 2
/* A file is taken for ERF if so many records, or all that are at hand, are in order. */
#define RECORDS_CHECKED 8
#define YEAR_S (365 * 86400)

enum {
	TYPE_POS = 1,
	TYPE_ETHERNET = 2,
	TYPE_COLOR_POS = 10,
	TYPE_COLOR_ETHERNET = 11,
	TYPE_IP_COUNTER = 13,
	TYPE_FLOW_COUNTER = 14,
	TYPE_DSM_COLOR_POS = 15,
	TYPE_DSM_COLOR_ETHERNET = 16,
	TYPE_HASH_POS = 19,
	TYPE_HASH_ETHERNET = 20,
	TYPE_IPV4 = 22,
	TYPE_IPV6 = 23,
	TYPE_METADATA = 27,
	TYPE_LAST_KNOWN = 29,
	TYPE_PADDING = 48,
};

static unsigned int type_of(const uint8_t *record)
{
	return record[TYPE_AT] & ~MORE_HEADERS;
}

/* Text has no zero byte, unless it is in UTF-16 or UTF-32, and then nothing else is unprintable. */
static bool may_be_text(const uint8_t *header)
{
	bool has_zero = false, has_control = false;

	for (size_t i = 0; i < HEADER_BYTES; i++) {
		has_zero |= !header[i];
		has_control |= header[i] && header[i] < ' ' && !strchr("\t\n\r", header[i]);
	}
	return !has_zero || !has_control;
}

static bool recognises(const uint8_t *start, size_t length)
{
	uint32_t last_s = 0;
	size_t at = 0;

	for (int i = 0; i < RECORDS_CHECKED && at + HEADER_BYTES <= length; i++) {
		const uint8_t *record = start + at;
		uint32_t seconds = pwfq_little32(record + 4), type = type_of(record);

		if (!type || (type > TYPE_LAST_KNOWN && type != TYPE_PADDING) ||
		    pwfq_big16(record + LENGTH_AT) < HEADER_BYTES || (!i && may_be_text(record)))
			return false;
		at += pwfq_big16(record + LENGTH_AT);
		if (type == TYPE_PADDING)
			continue;
		if (last_s && MAX(seconds, last_s) - MIN(seconds, last_s) > YEAR_S)
			return false;
		last_s = seconds;
	}
	return at > 0 && pwfq_big16(start + LENGTH_AT) <= length;
}

static int link_type_of(unsigned int type)
{
	switch (type) {
	case TYPE_ETHERNET:
	case TYPE_COLOR_ETHERNET:
	case TYPE_DSM_COLOR_ETHERNET:
	case TYPE_HASH_ETHERNET:
		return DLT_EN10MB;
	case TYPE_POS:
	case TYPE_COLOR_POS:
	case TYPE_DSM_COLOR_POS:
	case TYPE_HASH_POS:
		return DLT_PPP_SERIAL;
	case TYPE_IPV4:
	case TYPE_IPV6:
		return DLT_RAW;
	default:
		return DLT_ERF;
	}
}

bool pwfq_unwrap_erf(struct pwfq_frame *frame)
{
	const uint8_t *record = frame->data;
	size_t at = HEADER_BYTES;
	unsigned int type;

	if (frame->captured_bytes < HEADER_BYTES)
		return true;
	type = type_of(record);
	if (type == TYPE_PADDING || type == TYPE_METADATA || type == TYPE_IP_COUNTER ||
	    type == TYPE_FLOW_COUNTER)
		return false;
	for (bool more = record[TYPE_AT] & MORE_HEADERS; more && at < frame->captured_bytes;
	     at += EXTENSION_BYTES)
		more = record[at] & MORE_HEADERS;
	frame->seconds = pwfq_little32(record + 4);
	frame->fraction_s = pwfq_little32(record) / 0x1p32;
	frame->interface = record[FLAGS_AT] & FLAGS_PORT;
	frame->bytes = pwfq_big16(record + WIRE_LENGTH_AT);
	frame->link_type = link_type_of(type);
	at += frame->link_type == DLT_EN10MB ? ETHERNET_PAD_BYTES : 0;
	at = MIN(at, frame->captured_bytes);
	frame->data += at;
	frame->captured_bytes = MIN(frame->captured_bytes - at, frame->bytes);
	return true;
}

static enum pwfq_status read_record(struct pwfq_frames *frames)
{
	enum pwfq_status status = pwfq_frames_read(frames, 0, HEADER_BYTES);
	struct pwfq_frame frame = { .link_type = DLT_ERF };

	if (status || frames->is_done)
		return status;
	frame.captured_bytes = pwfq_big16(frames->record + LENGTH_AT);
	if (frame.captured_bytes < HEADER_BYTES)
		return pwfq_refuse_record(frames, "the file is damaged: a record claims %u bytes",
					  frame.captured_bytes);
	status = pwfq_frames_read(frames, HEADER_BYTES, frame.captured_bytes - HEADER_BYTES);
	frame.data = frames->record;
	return status || frames->is_done ? status : pwfq_frames_take(frames, &frame);
}

static enum pwfq_status read_erf(struct pwfq_frames *frames)
{
	enum pwfq_status status = PWFQ_OK;

	while (!status && !frames->is_done)
		status = read_record(frames);
	return status;
}

const struct pwfq_format pwfq_format_erf = { recognises, read_erf };
