// SPDX-License-Identifier: GPL-2.0-or-later
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "daemon/monitor/testing_watch.h"

#define YEAR_2030_S 1893456000

static struct watch *latest;

static void on_change(void *user, double time_s, const struct view_instance *instance,
		      const char *text)
{
	struct watch *watch = user;
	size_t used = strlen(watch->log);

	(void)time_s, (void)instance;
	snprintf(watch->log + used, sizeof(watch->log) - used, "%s\n", text);
}

static void on_window(void *user, const struct view_instance *instance)
{
	struct watch *watch = user;

	for (size_t i = 0; i < instance->n_classes; i++)
		watch->verdicts[instance->window->classes[i].verdict]++;
}

struct watch *watch_new(const char *config)
{
	struct watch *watch = calloc(1, sizeof(*watch));
	struct pwfq_context ctx = { 0 };

	if (!watch)
		abort();
	watch->config = config_defaults();
	if (config_parse(&ctx, config, strlen(config), "test", &watch->config))
		abort();
	watch->now_ns = NS_PER_S;
	watch->realtime_ns = YEAR_2030_S * NS_PER_S;
	watch->wake_fd = eventfd(0, 0);
	watch->board = view_board_new();
	watch->solver = solver_start(config_cpu_share(&watch->config), watch->config.interval_s,
				     watch->wake_fd);
	watch->monitor = monitor_new(&watch->config, watch->solver, watch->board,
				     (struct events){ on_change, on_window, watch },
				     VIEW_SOURCE_STREAM);
	watch->recording.fd = -1;
	latest = watch;
	return watch;
}

void watch_free(struct watch *watch)
{
	for (size_t i = 0; i < WATCH_MAX_QDISCS; i++)
		free(watch->qdiscs[i]);
	view_put(watch->view);
	solver_stop(watch->solver);
	monitor_free(watch->monitor);
	store_close(watch->store);
	view_board_free(watch->board);
	config_clear(&watch->config);
	close(watch->wake_fd);
	if (watch->recording.fd >= 0)
		close(watch->recording.fd);
	stream_reader_clear(&watch->recording);
	if (watch == latest)
		latest = NULL;
	free(watch);
}

int watch_tear_down(void **state)
{
	(void)state;
	if (latest)
		watch_free(latest);
	return 0;
}

void watch_keep(struct watch *watch)
{
	watch->store = store_open(
		&(struct store_settings){ .size_bytes = watch->config.state_size_bytes });
	if (!watch->store)
		abort();
	monitor_keep(watch->monitor, watch->store);
}

void watch_set(struct watch *watch, size_t slot, const struct fake_settings *settings)
{
	free(watch->qdiscs[slot]);
	watch->qdiscs[slot] = settings ? fake_new(settings, watch->now_ns) : NULL;
}

struct snapshot watch_snapshot(struct watch *watch)
{
	struct snapshot snapshot = { .time_ns = watch->now_ns += NS_PER_S,
				     .realtime_ns = watch->realtime_ns += NS_PER_S };

	for (size_t i = 0; i < WATCH_MAX_QDISCS; i++)
		if (watch->qdiscs[i])
			fake_read(watch->qdiscs[i], &snapshot);
	for (size_t i = 0; i < snapshot.n_instances && watch->tamper; i++)
		watch->tamper(&snapshot.instances[i]);
	return snapshot;
}

void watch_run(struct watch *watch, unsigned int seconds)
{
	for (; seconds; seconds--) {
		struct snapshot snapshot = watch_snapshot(watch);

		monitor_take(watch->monitor, &snapshot, 0, watch->live);
	}
	view_put(watch->view);
	watch->view = view_get(watch->board);
}

void watch_play(struct watch *watch, const char *path, unsigned int seconds)
{
	if (watch->recording.fd < 0)
		watch->recording.fd = open(path, O_RDONLY | O_CLOEXEC);
	for (; seconds; seconds--) {
		struct snapshot snapshot = { 0 };
		enum stream_status status;

		while ((status = stream_read(&watch->recording, &snapshot)) == STREAM_MORE)
			;
		if (status != STREAM_SNAPSHOT)
			abort();
		for (size_t i = 0; i < snapshot.n_instances && watch->tamper; i++)
			watch->tamper(&snapshot.instances[i]);
		monitor_take(watch->monitor, &snapshot, 0, watch->live);
	}
	watch_run(watch, 0);
}

size_t watch_logged(const struct watch *watch, const char *text)
{
	size_t n = 0;

	for (const char *at = strstr(watch->log, text); at; at = strstr(at + 1, text))
		n++;
	return n;
}
