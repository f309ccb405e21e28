// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfqd: sets the parts up, and moves snapshots from the source to the monitor. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/monitor/monitor.h"
#include "daemon/source.h"
#include "daemon/web/web.h"

#define DURATION_SLACK_S 0.005

struct daemon {
	struct options options;
	struct config config;
	struct report report;
	struct source source;
	struct view_board *board;
	struct monitor *monitor;
	struct web *web;
	int record_fd;
	bool missing; /* the latest snapshot could not be taken */
	bool failed;
};

/* What signal handlers need. OpenBLAS starts threads before main(), which rules out signalfd. */
static struct solver *solver;
static int wake_fd;
static atomic_bool stopping, reloading;

static void on_signal(int number)
{
	int saved = errno;

	if (number == SIGHUP) {
		reloading = true;
	} else {
		stopping = true;
		solver_cancel(solver);
	}
	eventfd_write(wake_fd, 1);
	errno = saved;
}

static void catch_signal(int number, int flags)
{
	struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART | flags };

	sigaction(number, &action, NULL);
}

static void configure(struct daemon *daemon)
{
	struct pwfq_context ctx = { 0 };

	if (options_configure(&ctx, &daemon->options, &daemon->config))
		errx(EXIT_USAGE, "%s", ctx.error);
	if (!daemon->options.check)
		return;
	printf("# %s: %zu classes, no mistakes\n", daemon->options.config_path ?: "no file",
	       daemon->config.n_rules);
	config_print(stdout, &daemon->config);
	config_clear(&daemon->config);
	exit(EXIT_SUCCESS);
}

/* Only the classes are taken from the file again. A file with a mistake changes nothing. */
static void reload(struct daemon *daemon)
{
	struct pwfq_context ctx = { 0 };
	struct class_rule *old = daemon->config.rules;
	struct config fresh;

	if (options_configure(&ctx, &daemon->options, &fresh)) {
		report_say(&daemon->report, "%s; keeping the classes as they were", ctx.error);
		return;
	}
	daemon->config.rules = fresh.rules;
	daemon->config.n_rules = fresh.n_rules;
	fresh.rules = old;
	config_clear(&fresh);
	monitor_rename(daemon->monitor);
	report_say(&daemon->report, "read the names and targets again");
}

static void start_recording(struct daemon *daemon)
{
	const char *path = daemon->options.record;
	struct stat input, output;

	if (!stat(path, &output) && !fstat(daemon->source.reader.fd, &input) &&
	    input.st_dev == output.st_dev && input.st_ino == output.st_ino)
		errx(EXIT_USAGE, "%s is the input, and cannot be recorded to", path);
	daemon->record_fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	if (daemon->record_fd < 0 || stream_start(daemon->record_fd))
		err(EXIT_FAILURE, "%s", path);
}

/* An address that was asked for must work. The default one may belong to another pwfqd. */
static void start_web(struct daemon *daemon)
{
	const char *listen = daemon->config.listen;
	char error[PWFQ_MESSAGE_SIZE];

	if (!strcmp(listen, "off"))
		return;
	daemon->web = web_start(*listen ? listen : WEB_DEFAULT_LISTEN, daemon->board, error);
	if (daemon->web)
		report_say(&daemon->report, "dashboard at %s", web_url(daemon->web));
	else if (*listen)
		errx(EXIT_FAILURE, "%s", error);
	else
		report_say(&daemon->report, "%s; no dashboard (see --listen)", error);
}

static void start(struct daemon *daemon)
{
	const struct config *config = &daemon->config;

	solver_prepare_process();
	daemon->report = report_start(daemon->options.style, daemon->options.count);
	if (!source_open(&daemon->source, &daemon->options, config))
		errx(EXIT_FAILURE, "%s", daemon->source.error);

	wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	daemon->board = view_board_new();
	solver = solver_start(config_cpu_share(config), config->interval_s, wake_fd);
	if (wake_fd >= 0 && daemon->board && solver)
		daemon->monitor =
			monitor_new(config, solver, daemon->board, report_events(&daemon->report),
				    daemon->options.input ? VIEW_SOURCE_STREAM : VIEW_SOURCE_LIVE);
	if (!daemon->monitor)
		err(EXIT_FAILURE, "cannot start");
	/* A second one ends even a stuck write. */
	catch_signal(SIGINT, SA_RESETHAND);
	catch_signal(SIGTERM, SA_RESETHAND);
	/* On a terminal, a hangup still ends the program. */
	if (!isatty(STDOUT_FILENO) && !isatty(STDERR_FILENO))
		catch_signal(SIGHUP, 0);
	start_web(daemon);
	if (daemon->options.record)
		start_recording(daemon);
}

static void stop(struct daemon *daemon)
{
	signal(SIGINT, SIG_DFL);
	signal(SIGTERM, SIG_DFL);
	web_stop(daemon->web);
	solver_stop(solver);
	monitor_free(daemon->monitor);
	view_board_free(daemon->board);
	source_close(&daemon->source);
	config_clear(&daemon->config);
	report_clear(&daemon->report);
	if (daemon->record_fd >= 0 && (stream_end(daemon->record_fd) || close(daemon->record_fd)))
		err(EXIT_FAILURE, "%s", daemon->options.record);
}

/* A full disk ends the recording, but not the watch. */
static void record(struct daemon *daemon, const struct snapshot *snapshot)
{
	if (daemon->record_fd < 0 || !stream_write(daemon->record_fd, snapshot))
		return;
	report_say(&daemon->report, "%s: %s; the recording ends here", daemon->options.record,
		   strerror(errno));
	close(daemon->record_fd);
	daemon->record_fd = -1;
	daemon->failed = true;
}

/* Where no table stands to show it, says once what there is not. */
static void remark_absent(struct daemon *daemon)
{
	const struct view *view = view_get(daemon->board);

	if (view->health.snapshots == 1 && !daemon->report.in_place) {
		for (size_t i = 0; i < view->n_missing; i++)
			report_say(&daemon->report, "%s has no pwfq qdisc yet", view->missing[i]);
		if (!view->n_missing && !view->n_instances)
			report_say(&daemon->report, "no pwfq qdisc yet");
	}
	view_put(view);
}

static void take(struct daemon *daemon, struct snapshot *snapshot)
{
	daemon->missing = false;
	record(daemon, snapshot);
	monitor_take(daemon->monitor, snapshot, daemon->source.read_s, daemon->source.live);
	remark_absent(daemon);
}

static void miss(struct daemon *daemon)
{
	if (!daemon->missing)
		report_say(&daemon->report, "%s", daemon->source.error);
	daemon->missing = true;
	monitor_miss(daemon->monitor);
}

static void wake(struct daemon *daemon)
{
	eventfd_t count;

	eventfd_read(wake_fd, &count);
	if (atomic_exchange(&reloading, false))
		reload(daemon);
	if (!stopping)
		monitor_poll(daemon->monitor);
}

static void refresh(struct daemon *daemon)
{
	if (!report_refresh(&daemon->report, daemon->board))
		err(EXIT_FAILURE, "cannot write to standard output");
}

static bool counted_out(const struct daemon *daemon)
{
	return daemon->options.count && daemon->report.windows >= daemon->options.count;
}

/* Returns false once the source has no more, or enough of it has been seen. */
static bool step(struct daemon *daemon)
{
	double duration_s = daemon->options.duration_s;
	struct snapshot snapshot = { 0 };
	enum source_status status = source_next(&daemon->source, wake_fd, &snapshot);

	switch (status) {
	case SOURCE_SNAPSHOT:
		take(daemon, &snapshot);
		return duration_s == 0 || daemon->source.elapsed_s + DURATION_SLACK_S < duration_s;
	case SOURCE_WOKEN:
		wake(daemon);
		return true;
	case SOURCE_MISSED:
		miss(daemon);
		return true;
	case SOURCE_END:
		return false;
	default:
		report_say(&daemon->report, "%s%s", status == SOURCE_CUT ? "warning: " : "",
			   daemon->source.error);
		daemon->failed |= status == SOURCE_ERROR;
		return false;
	}
}

static void watch(struct daemon *daemon)
{
	struct pollfd woken = { .fd = wake_fd, .events = POLLIN };

	while (!stopping && !counted_out(daemon) && step(daemon))
		refresh(daemon);
	if (!stopping)
		monitor_end(daemon->monitor, !counted_out(daemon));
	refresh(daemon);
	while (!stopping && daemon->options.stay && daemon->source.last_ns) {
		poll(&woken, 1, -1);
		wake(daemon);
		refresh(daemon);
	}
}

int main(int argc, char **argv)
{
	struct daemon daemon = { .options = options_parse(argc, argv), .record_fd = -1 };

	configure(&daemon);
	start(&daemon);
	watch(&daemon);
	stop(&daemon);
	return daemon.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
