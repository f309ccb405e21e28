/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Snapshots as bytes, the same on every machine. pwfq-collect(8) describes the format. */
#ifndef PWFQ_SNAPSHOT_STREAM_H
#define PWFQ_SNAPSHOT_STREAM_H

#include "snapshot/snapshot.h"

#define STREAM_VERSION 1

/* These return 0, or -1 with errno set. A stream may be started again after any whole snapshot. */
int stream_start(int fd);
int stream_write(int fd, const struct snapshot *snapshot);
/* Without this mark, a reader takes the stream for one that was cut. */
int stream_end(int fd);

/* The bytes that stream_write() would write, to free(); NULL with errno set on failure. */
uint8_t *stream_frame(const struct snapshot *snapshot, size_t *length);
/* Reads such bytes into a clear @snapshot. Returns NULL, or else what is wrong with them. */
const char *stream_unframe(const uint8_t *frame, size_t length, struct snapshot *snapshot);

enum stream_status {
	STREAM_SNAPSHOT,
	STREAM_MORE, /* call again once there is more to read */
	STREAM_END,
	STREAM_CUT, /* it stops short of its end; the snapshots before were good */
	STREAM_ERROR,
};

/* Start from zeros and @fd. */
struct stream_reader {
	int fd;
	bool started;	   /* a header has been read */
	bool end_promised; /* by the latest snapshot, and no header has come since */
	uint64_t offset;   /* in the stream, of @bytes */
	uint8_t *bytes;	   /* the header or frame being read */
	size_t used, size;
	char error[SNAPSHOT_ERROR_SIZE]; /* after STREAM_CUT or STREAM_ERROR */
};

/* Calls read() once, so it does not block after poll(). @snapshot must be clear. */
enum stream_status stream_read(struct stream_reader *reader, struct snapshot *snapshot);
void stream_reader_clear(struct stream_reader *reader);

#endif
