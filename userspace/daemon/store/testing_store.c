// SPDX-License-Identifier: GPL-2.0-or-later
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <sqlite3.h>

#include "daemon/store/testing_store.h"

static struct shelf *current;

/* A full disk still takes writes to the blocks that a file has. */
static ssize_t counted_write(int fd, const void *bytes, size_t n, off_t offset)
{
	struct stat status;

	if (current->disk_full && !fstat(fd, &status) && offset + (off_t)n > status.st_size) {
		errno = ENOSPC;
		return -1;
	}
	current->written_bytes += (double)n;
	return pwrite(fd, bytes, n, offset);
}

static void catch_writes(ssize_t (*call)(int, const void *, size_t, off_t))
{
	sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);

	vfs->xSetSystemCall(vfs, "pwrite", (sqlite3_syscall_ptr)call);
	vfs->xSetSystemCall(vfs, "pwrite64", (sqlite3_syscall_ptr)call);
}

int shelf_setup(void **state)
{
	struct shelf *shelf = calloc(1, sizeof(*shelf));

	if (!shelf)
		return -1;
	*state = current = shelf;
	snprintf(shelf->folder, sizeof(shelf->folder), "%s/pwfq-store-XXXXXX",
		 access("/dev/shm", W_OK) ? "/tmp" : "/dev/shm");
	shelf->settings = (struct store_settings){ .folder = shelf->folder,
						   .size_bytes = 32 << 20,
						   .daily_bytes = 1e12 };
	shelf->now_s = SHELF_START_S;
	shelf->window_s = 10;
	shelf->n_qdiscs = 1;
	shelf->n_classes = 2;
	catch_writes(counted_write);
	return mkdtemp(shelf->folder) ? 0 : -1;
}

static double visit_files(const struct shelf *shelf, bool remove)
{
	DIR *folder = opendir(shelf->folder);
	double bytes = 0;

	for (const struct dirent *file; folder && (file = readdir(folder));) {
		struct stat status;

		if (file->d_name[0] == '.' || fstatat(dirfd(folder), file->d_name, &status, 0))
			continue;
		bytes += (double)status.st_size;
		if (remove)
			unlinkat(dirfd(folder), file->d_name, 0);
	}
	if (folder)
		closedir(folder);
	return bytes;
}

double shelf_bytes(const struct shelf *shelf)
{
	return visit_files(shelf, false);
}

int shelf_teardown(void **state)
{
	struct shelf *shelf = *state;

	shelf_close(shelf);
	catch_writes(NULL);
	visit_files(shelf, true);
	rmdir(shelf->folder);
	free(shelf);
	return 0;
}

static void take_messages(struct shelf *shelf)
{
	char text[PWFQ_MESSAGE_SIZE];

	while (store_next_message(shelf->store, text)) {
		size_t used = strlen(shelf->log);

		snprintf(shelf->log + used, sizeof(shelf->log) - used, "%s\n", text);
	}
}

void shelf_close(struct shelf *shelf)
{
	store_close(shelf->store);
	shelf->store = NULL;
}

void shelf_open(struct shelf *shelf)
{
	shelf_close(shelf);
	shelf->elapsed_s = 0;
	shelf->log[0] = '\0';
	shelf->store = store_open(&shelf->settings);
	assert_non_null(shelf->store);
	take_messages(shelf);
}

/* The finaliser of SplitMix64, which makes consecutive numbers look independent. */
double shelf_hardness(uint64_t window)
{
	uint64_t bits = (window + 1) * 0x9e3779b97f4a7c15;

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return ldexp((double)((bits ^ bits >> 31) >> 11), -53);
}

static void add_summaries(struct shelf *shelf)
{
	struct summary summary = { 0 };
	double *of = summary.of;

	for (size_t i = 0; i < SUMMARY_DROPS; i++)
		of[i] = 1e6 * shelf_hardness(shelf->windows);
	of[SUMMARY_FROM_MS] = 1e3 * (shelf->now_s - shelf->window_s);
	of[SUMMARY_UNTIL_MS] = 1e3 * shelf->now_s;
	of[SUMMARY_SPAN_MS] = of[SUMMARY_ACTIVE_MS] = 1e3 * shelf->window_s;
	of[SUMMARY_WINDOWS] = 1;
	of[SUMMARY_SENT] = SHELF_PACKETS;
	of[SUMMARY_P99_MOST_US] = (double)shelf->windows;
	for (unsigned int i = 0; i < shelf->n_qdiscs; i++) {
		snprintf(summary.qdisc, sizeof(summary.qdisc), "eth%u:1", i);
		for (summary.number = 1; summary.number <= shelf->n_classes; summary.number++)
			store_add_summary(shelf->store, &summary);
	}
}

/* Harder windows are larger, as real ones are. Their packets say which window they are. */
static void offer(struct shelf *shelf)
{
	struct kept_window window = { .time_s = shelf->now_s,
				      .duration_s = shelf->window_s,
				      .hardness = shelf_hardness(shelf->windows),
				      .packets = shelf->windows };

	window.length = (size_t)((double)shelf->excerpt_bytes * (0.5 + window.hardness));
	window.bytes = malloc(window.length);
	assert_non_null(window.bytes);
	memset(window.bytes, (uint8_t)shelf->windows, window.length);
	store_offer(shelf->store, SHELF_QDISC, &window, shelf->window_s);
	free(window.bytes);
}

void shelf_run(struct shelf *shelf, unsigned int n)
{
	for (; n; n--) {
		struct target_record record = { .qdisc = SHELF_QDISC,
						.number = 1,
						.metric = "loss" };
		struct event event = { .qdisc = SHELF_QDISC };

		record.time_s = event.time_s = shelf->now_s += shelf->window_s;
		record.intervals = ++shelf->windows;
		snprintf(event.text, sizeof(event.text), "window %u", (unsigned int)shelf->windows);
		add_summaries(shelf);
		store_set_target(shelf->store, &record);
		store_add_event(shelf->store, &event);
		if (shelf->excerpt_bytes)
			offer(shelf);
		store_tick(shelf->store, shelf->elapsed_s += shelf->window_s);
		store_settle(shelf->store);
		take_messages(shelf);
	}
}

double shelf_total(struct shelf *shelf, enum summary_field field, double from_s, double until_s)
{
	struct series series;
	double total = 0;

	assert_true(store_series(shelf->store, SHELF_QDISC, from_s, until_s, 300, &series));
	for (size_t i = 0; i < series.n; i++)
		total += series.of[i].number == 1 ? series.of[i].of[field] : 0;
	series_clear(&series);
	return total;
}

const char *shelf_path(const struct shelf *shelf, const char *name)
{
	static char path[512];

	snprintf(path, sizeof(path), "%s/%s", shelf->folder, name);
	return path;
}
