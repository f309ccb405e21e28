// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The snapshot stream, through the monitor and on to the table and JSON. Checksums are put right
 * first, so that changed frames get past them. Solving is off: it is slow, and has its own tests.
 */
#include <endian.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/monitor/testing_watch.h"
#include "daemon/table.h"
#include "daemon/view/json.h"
#include "snapshot/layout.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int mended_file(const uint8_t *data, size_t size)
{
	int fd = memfd_create("stream", 0);
	size_t at = STREAM_HEADER_SIZE;
	uint32_t word;

	if (pwrite(fd, data, size, 0) < 0)
		abort();
	while (at + 2 * sizeof(word) <= size) {
		size_t length;

		memcpy(&word, data + at, sizeof(word));
		length = le32toh(word);
		if (length > size - at - 2 * sizeof(word))
			break;
		at += sizeof(word);
		word = htole32(stream_checksum(data + at, length));
		if (pwrite(fd, &word, sizeof(word), at + length) < 0)
			abort();
		at += length + sizeof(word);
	}
	return fd;
}

static void render(struct view_board *board)
{
	const struct view *view = view_get(board);
	FILE *out = fopen("/dev/null", "w");

	table_view(out, view);
	fclose(out);
	for (size_t i = 0; i < view->n_instances; i++)
		free(json_line(json_instance(&view->instances[i])));
	view_put(view);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct watch *watch;
	struct stream_reader reader = { .fd = mended_file(data, size) };
	struct snapshot snapshot = { 0 };
	enum stream_status status;

	if (!watch) {
		watch = watch_new("[class a]\nclassid = :1\ntarget = p99 < 1ms per 1s\n");
		solver_cancel(watch->solver);
	}
	while ((status = stream_read(&reader, &snapshot)) <= STREAM_MORE)
		if (status == STREAM_SNAPSHOT)
			monitor_take(watch->monitor, &snapshot, 0, false);
	monitor_end(watch->monitor, true);
	render(watch->board);

	/* An empty snapshot makes the monitor forget this input. */
	monitor_take(watch->monitor, &snapshot, 0, false);
	watch->log[0] = '\0';
	close(reader.fd);
	stream_reader_clear(&reader);
	return 0;
}
