/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the readers of the formats of captures share. */
#ifndef PWFQ_TRACE_CAPTURE_H
#define PWFQ_TRACE_CAPTURE_H

#include "trace/filter.h"
#include "trace/reader.h"

/* A record or a block may be this long. Wireshark allows as much. */
#define PWFQ_MAX_RECORD_BYTES (16 << 20)

struct pwfq_frames {
	struct pwfq_reader *reader;
	struct pwfq_filter *filter;
	unsigned int seen;
	bool is_done; /* the file has ended, or the rest of it is beyond the duration */
	bool is_cut;  /* it ended within a record */

	uint8_t *record; /* as pwfq_frames_read() left it */
	size_t record_room;

	int64_t first_seconds;
	double first_fraction_s;
	unsigned int opaque;  /* frames of a link type that is not dissected */
	int opaque_link_type; /* of the last of them */
};

/* Reads @bytes into the record from @offset on. At the end of the file it sets is_done. */
enum pwfq_status pwfq_frames_read(struct pwfq_frames *frames, size_t offset, size_t bytes);
enum pwfq_status pwfq_frames_take(struct pwfq_frames *frames, struct pwfq_frame *frame);

#define pwfq_refuse_record(frames, format, ...)                                  \
	pwfq_fail((frames)->reader->ctx, PWFQ_INVALID, "%s: packet %u: " format, \
		  (frames)->reader->name, (frames)->seen + 1, ##__VA_ARGS__)

/* Each format tells its files by their first bytes, and hands over their frames. */
struct pwfq_format {
	bool (*recognises)(const uint8_t *start, size_t length);
	enum pwfq_status (*read)(struct pwfq_frames *frames);
};

extern const struct pwfq_format pwfq_format_pcap, pwfq_format_pcapng, pwfq_format_snoop,
	pwfq_format_erf;

#endif
