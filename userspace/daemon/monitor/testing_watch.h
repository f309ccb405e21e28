/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A monitor on simulated qdiscs in simulated time, with its log kept. */
#ifndef PWFQ_DAEMON_MONITOR_TESTING_WATCH_H
#define PWFQ_DAEMON_MONITOR_TESTING_WATCH_H

#include "daemon/monitor/monitor.h"
#include "snapshot/stream.h"
#include "snapshot/testing_qdisc.h"

#define WATCH_MAX_QDISCS 200
#define WATCH_LOG_SIZE 16384

struct watch {
	struct config config;
	struct view_board *board;
	struct solver *solver;
	struct monitor *monitor;
	struct store *store; /* after watch_keep() */
	int wake_fd;
	bool live;
	uint64_t now_ns, realtime_ns;
	struct stream_reader recording;
	struct fake_qdisc *qdiscs[WATCH_MAX_QDISCS];
	/* If set, may change each instance on its way to the monitor. */
	void (*tamper)(struct snapshot_instance *instance);

	const struct view *view; /* after the latest snapshot */
	char log[WATCH_LOG_SIZE];
	uint64_t verdicts[VIEW_VERDICTS]; /* over all classes and windows */
};

/* @config is the text of a configuration file. Aborts on any failure. */
struct watch *watch_new(const char *config);
void watch_free(struct watch *watch);
/* Gives it a store in memory. */
void watch_keep(struct watch *watch);
/* Puts a new qdisc in @slot, or none if @settings is NULL. */
void watch_set(struct watch *watch, size_t slot, const struct fake_settings *settings);
/* The snapshot of one second later. */
struct snapshot watch_snapshot(struct watch *watch);
/* Gives the monitor one snapshot for each of @seconds. */
void watch_run(struct watch *watch, unsigned int seconds);
/* Gives it @seconds more of the recording at @path, which it opens at the first call. */
void watch_play(struct watch *watch, const char *path, unsigned int seconds);
/* How often @text is in the log. */
size_t watch_logged(const struct watch *watch, const char *text);

/* For cmocka: frees the watch that was made last, unless the test has. */
int watch_tear_down(void **state);
#define watch_test(name) cmocka_unit_test_teardown(name, watch_tear_down)

#define assert_near(value, expected, tolerance) \
	assert_float_equal((isnan(value) ? 0 : (value) / (expected)), 1, tolerance)
#define assert_says(text, part) assert_string_equal(strstr(text, part) ? (part) : (text), part)

#endif
