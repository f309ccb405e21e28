// SPDX-License-Identifier: GPL-2.0-or-later
/* The captures of Solaris's snoop: RFC 1761. Every field is big-endian. */
#include <pcap/dlt.h>

#include "trace/capture.h"

#define MAGIC "snoop\0\0"
#define FILE_HEADER_BYTES 16
#define RECORD_HEADER_BYTES 24

static bool recognises(const uint8_t *start, size_t length)
{
	return length >= sizeof(MAGIC) && !memcmp(start, MAGIC, sizeof(MAGIC));
}

/* From DLPI's number for it; -1 if it is not known. */
static int link_type_of(uint32_t datalink)
{
	switch (datalink) {
	case 0: /* IEEE 802.3 */
	case 4:
		return DLT_EN10MB;
	case 2:
		return DLT_IEEE802;
	case 8:
		return DLT_FDDI;
	case 9: /* "other", and loopback */
	case 14:
		return DLT_NULL;
	default:
		return -1;
	}
}

static enum pwfq_status read_record(struct pwfq_frames *frames, int link_type)
{
	enum pwfq_status status = pwfq_frames_read(frames, 0, RECORD_HEADER_BYTES);
	struct pwfq_frame frame = { .link_type = link_type };
	uint32_t length;

	if (status || frames->is_done)
		return status;
	frame.bytes = pwfq_big32(frames->record);
	frame.captured_bytes = pwfq_big32(frames->record + 4);
	length = pwfq_big32(frames->record + 8);
	frame.seconds = pwfq_big32(frames->record + 16);
	frame.fraction_s = pwfq_big32(frames->record + 20) / 1e6;
	if (length < RECORD_HEADER_BYTES || frame.captured_bytes > length - RECORD_HEADER_BYTES)
		return pwfq_refuse_record(frames, "it is longer than its record");
	status = pwfq_frames_read(frames, RECORD_HEADER_BYTES, length - RECORD_HEADER_BYTES);
	frame.data = frames->record + RECORD_HEADER_BYTES;
	return status || frames->is_done ? status : pwfq_frames_take(frames, &frame);
}

static enum pwfq_status read_snoop(struct pwfq_frames *frames)
{
	enum pwfq_status status = pwfq_frames_read(frames, 0, FILE_HEADER_BYTES);
	uint32_t datalink;

	if (status || frames->is_done)
		return status;
	datalink = pwfq_big32(frames->record + 12);
	if (link_type_of(datalink) < 0)
		return pwfq_fail(
			frames->reader->ctx, PWFQ_UNSUPPORTED,
			"%s: this snoop capture has data link type %u; convert it with \"editcap -F pcapng IN OUT\"",
			frames->reader->name, datalink);
	while (!status && !frames->is_done)
		status = read_record(frames, link_type_of(datalink));
	return status;
}

const struct pwfq_format pwfq_format_snoop = { recognises, read_snoop };
