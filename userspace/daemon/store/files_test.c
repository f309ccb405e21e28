// SPDX-License-Identifier: GPL-2.0-or-later
/* Crashes, full disks, damaged files and other releases' files. */
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/store/database.h"
#include "daemon/store/testing_store.h"

#define ALL -INFINITY, INFINITY
#define WINDOWS_IN_A_MINUTE 6

static double windows_of(struct shelf *shelf)
{
	return shelf_total(shelf, SUMMARY_WINDOWS, ALL);
}

static size_t kept_of(struct shelf *shelf)
{
	struct kept_windows kept;
	size_t n;

	assert_true(store_kept(shelf->store, SHELF_QDISC, ALL, SIZE_MAX, &kept));
	n = kept.n;
	kept_windows_clear(&kept);
	return n;
}

static uint64_t intervals_of(struct shelf *shelf)
{
	struct target_record record = { .qdisc = SHELF_QDISC, .number = 1, .metric = "loss" };

	return store_get_target(shelf->store, &record) ? record.intervals : 0;
}

static void assert_logged(const struct shelf *shelf, const char *text)
{
	if (!strstr(shelf->log, text))
		fail_msg("\"%s\" is not in the log: %s", text, shelf->log);
}

/* Adds windows until it is killed, and writes a byte to @fd for each. */
static void run_for_ever(struct shelf *shelf, int fd)
{
	shelf_open(shelf);
	do
		shelf_run(shelf, 1);
	while (write(fd, "", 1) == 1);
	_exit(EXIT_FAILURE);
}

static void a_kill_loses_at_most_a_minute(void **state)
{
	struct shelf *shelf = *state;

	shelf->excerpt_bytes = 5000;
	shelf->n_classes = 16;
	for (unsigned int round = 0; round < 8; round++) {
		uint64_t added = shelf->windows;
		int fds[2];
		pid_t child;
		char byte;

		assert_int_equal(pipe(fds), 0);
		child = fork();
		if (!child)
			run_for_ever(shelf, fds[1]);
		close(fds[1]);
		for (; read(fds[0], &byte, 1) == 1; added++)
			if (added == shelf->windows + 30 + 7 * round)
				kill(child, SIGKILL);
		close(fds[0]);
		waitpid(child, NULL, 0);

		shelf_open(shelf);
		assert_string_equal(shelf->log, "");
		shelf->windows = (uint64_t)windows_of(shelf);
		assert_in_range(shelf->windows, added - WINDOWS_IN_A_MINUTE + 1, added + 1);
		assert_int_equal(intervals_of(shelf), shelf->windows);
		assert_true(kept_of(shelf) >= added);
		shelf->now_s = SHELF_START_S + 10 * (double)(added + 1 + 10 * round);
		shelf_close(shelf);
	}
}

static void a_full_disk_delays_history_and_loses_none(void **state)
{
	struct shelf *shelf = *state;

	shelf->excerpt_bytes = 5000;
	shelf_open(shelf);
	shelf_run(shelf, 100);
	shelf->disk_full = true;
	shelf_run(shelf, 1000);
	assert_logged(shelf, "disk is full");
	assert_true(store_status(shelf->store).failing);
	assert_int_equal(windows_of(shelf), 1100);
	assert_true(kept_of(shelf) >= 100);

	shelf->disk_full = false;
	shelf_run(shelf, 20);
	assert_logged(shelf, "history.db can be written again");
	assert_false(store_status(shelf->store).failing);
	shelf_open(shelf);
	assert_int_equal(windows_of(shelf), 1120);
	assert_int_equal(intervals_of(shelf), 1120);
}

static void starts_on_a_full_disk(void **state)
{
	struct shelf *shelf = *state;

	shelf->disk_full = true;
	shelf_open(shelf);
	assert_logged(shelf, "waits in memory");
	shelf_run(shelf, 50);
	assert_int_equal(windows_of(shelf), 50);
	shelf->disk_full = false;
	shelf_run(shelf, 20);
	shelf_open(shelf);
	assert_int_equal(windows_of(shelf), 70);

	shelf_close(shelf);
	shelf->disk_full = true;
	shelf_open(shelf);
	assert_int_equal(intervals_of(shelf), 70);
	shelf_run(shelf, 20);
	assert_int_equal(windows_of(shelf), 90);
}

enum harm {
	HEADER,
	MIDDLE,
	CUT,
	EMPTIED,
	REMOVED,
	HARMS
};

static void harm(const struct shelf *shelf, const char *name, enum harm how)
{
	const char *path = shelf_path(shelf, name);
	int fd = open(path, O_WRONLY);
	off_t size = lseek(fd, 0, SEEK_END);
	char noise[8192];

	memset(noise, 0xa5, sizeof(noise));
	if (how == REMOVED)
		assert_int_equal(unlink(path), 0);
	else if (how == CUT || how == EMPTIED)
		assert_int_equal(ftruncate(fd, how == CUT ? size * 9 / 10 : 0), 0);
	else
		assert_int_equal(pwrite(fd, noise, sizeof(noise), how == HEADER ? 0 : size / 2),
				 sizeof(noise));
	close(fd);
}

static void damage_to_either_copy_loses_nothing(void **state)
{
	struct shelf *shelf = *state;

	shelf_open(shelf);
	shelf_run(shelf, 700);
	for (unsigned int i = 0; i < 2 * HARMS; i++) {
		shelf_close(shelf);
		harm(shelf, i % 2 ? "history-copy.db" : "history.db", i / 2);
		shelf_open(shelf);
		if (i / 2 < EMPTIED)
			assert_logged(shelf, "was damaged, and is made anew from its copy");
		assert_int_equal(windows_of(shelf), shelf->windows);
		assert_int_equal(intervals_of(shelf), shelf->windows);
		shelf_run(shelf, i % 3);
	}
}

static void damage_to_every_file_spares_what_can_be_read(void **state)
{
	struct shelf *shelf = *state;

	shelf->excerpt_bytes = 5000;
	shelf_open(shelf);
	shelf_run(shelf, 700);
	for (enum harm how = MIDDLE; how <= CUT; how++) {
		size_t kept = kept_of(shelf);

		shelf_close(shelf);
		harm(shelf, "history.db", how);
		harm(shelf, "history-copy.db", HEADER);
		harm(shelf, "windows.db", how);
		shelf_open(shelf);
		assert_logged(shelf, "windows.db was damaged");
		assert_in_range(kept_of(shelf), kept * (how == MIDDLE ? 95 : 50) / 100, kept - 1);
		if (how == MIDDLE)
			assert_in_range(windows_of(shelf), 500, 700);
		shelf_run(shelf, 10);
		assert_false(store_status(shelf->store).failing);
	}
}

static void damage_while_it_runs_is_repaired(void **state)
{
	struct shelf *shelf = *state;

	shelf_open(shelf);
	shelf_run(shelf, 700);
	harm(shelf, "history-copy.db", MIDDLE);
	shelf->window_s = 3600;
	shelf_run(shelf, 25);
	assert_logged(shelf, "history-copy.db was damaged");
	shelf_close(shelf);
	harm(shelf, "history.db", REMOVED);
	shelf_open(shelf);
	assert_int_equal(windows_of(shelf), 725);
}

static void a_second_store_leaves_the_folder_alone(void **state)
{
	struct shelf *shelf = *state, second;

	shelf_open(shelf);
	second = *shelf;
	second.store = NULL;
	shelf_run(shelf, 10);
	shelf_open(&second);
	assert_logged(&second, "another process has it open");
	shelf_run(&second, 30);
	shelf_close(&second);
	shelf_open(shelf);
	assert_int_equal(windows_of(shelf), 10);
}

static void run_sql(const char *path, const char *sql)
{
	sqlite3 *db;

	assert_int_equal(sqlite3_open(path, &db), SQLITE_OK);
	assert_int_equal(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
	sqlite3_close(db);
}

static void a_later_release_s_files_are_left_alone(void **state)
{
	struct shelf *shelf = *state;

	shelf_open(shelf);
	shelf_run(shelf, 10);
	shelf_close(shelf);
	run_sql(shelf_path(shelf, "history.db"), "PRAGMA user_version = 99");
	shelf_open(shelf);
	assert_logged(shelf, "a later release of pwfqd wrote it");
	shelf_run(shelf, 20);
	assert_int_equal(windows_of(shelf), 20);
	shelf_close(shelf);
	run_sql(shelf_path(shelf, "history.db"), "PRAGMA user_version = 1");
	shelf_open(shelf);
	assert_int_equal(windows_of(shelf), 10);
}

static void migrations_run_in_order_or_not_at_all(void **state)
{
	const char *steps[] = { "CREATE TABLE wait (ms); INSERT INTO wait VALUES (3)", NULL,
				"UPDATE wait SET us = us + 1", NULL };
	const struct schema schema = { 1, 1024, "", steps, (const char *const[]){ NULL } };
	struct database database = { .schema = &schema };

	snprintf(database.path, sizeof(database.path), "%s", shelf_path(*state, "test.db"));
	assert_true(database_open(&database));
	steps[1] = "UPDATE wait SET ms = 1000 * ms";
	assert_false(database_open(&database));
	assert_non_null(strstr(database.error, "no such column"));
	steps[1] = NULL;
	assert_true(database_open(&database));
	assert_int_equal(database_number(&database, "SELECT ms FROM wait"), 3);

	steps[1] = "ALTER TABLE wait RENAME ms TO us; UPDATE wait SET us = 1000 * us";
	for (int again = 0; again < 2; again++) {
		assert_true(database_open(&database));
		assert_int_equal(database_number(&database, "SELECT us FROM wait"), 3001);
		assert_int_equal(database_number(&database, "PRAGMA user_version"), 3);
	}
	database_close(&database);
	run_sql(database.path, "PRAGMA application_id = 2");
	assert_false(database_open(&database));
	assert_non_null(strstr(database.error, "another program's"));
}

/* The files are as the first release of the store wrote them, and must open in every later one. */
static void version_1_opens(void **state)
{
	static const char *const names[] = { "history", "windows" };
	struct pwfq_context ctx = { 0 };
	struct shelf *shelf = *state;

	for (size_t i = 0; i < 2; i++) {
		char path[64], *sql;
		size_t length;

		snprintf(path, sizeof(path), "userspace/daemon/store/version-1/%s.sql", names[i]);
		assert_int_equal(pwfq_text_read(&ctx, path, 1 << 20, &sql, &length), PWFQ_OK);
		snprintf(path, sizeof(path), "%s.db", names[i]);
		run_sql(shelf_path(shelf, path), sql);
		free(sql);
	}
	shelf_open(shelf);
	assert_string_equal(shelf->log, "");
	assert_int_equal(shelf_total(shelf, SUMMARY_SENT, ALL), 3 * SHELF_PACKETS);
	assert_int_equal(intervals_of(shelf), 3);
	assert_int_equal(kept_of(shelf), 3);
	shelf->now_s += 30;
	shelf_run(shelf, 600);
	assert_false(store_status(shelf->store).failing);
	assert_int_equal(windows_of(shelf), 603);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		shelf_test(a_kill_loses_at_most_a_minute),
		shelf_test(a_full_disk_delays_history_and_loses_none),
		shelf_test(starts_on_a_full_disk),
		shelf_test(damage_to_either_copy_loses_nothing),
		shelf_test(damage_to_every_file_spares_what_can_be_read),
		shelf_test(damage_while_it_runs_is_repaired),
		shelf_test(a_second_store_leaves_the_folder_alone),
		shelf_test(a_later_release_s_files_are_left_alone),
		shelf_test(migrations_run_in_order_or_not_at_all),
		shelf_test(version_1_opens),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
