// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfqd: sets the parts up, and moves snapshots from each source to its monitor. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/daemon.h"
#include "daemon/monitor/keeper.h"

#define DURATION_SLACK_S 0.005
/* How often it looks for changed files of pwfq-setup, and for a port that has become free. */
#define CHORES_EVERY_NS (2 * NS_PER_S)
/* The most that a history without a folder takes of memory. */
#define MEMORY_STORE_BYTES (16 << 20)

/* What signal handlers need. OpenBLAS starts threads before main(), which rules out signalfd. */
static struct solver *_Atomic first_solver; /* the only one that the main thread may wait for */
static int wake_fd;
static atomic_bool stopping, reloading;
static _Atomic pid_t reload_waiter;
static bool on_terminal;

static void on_signal(int number, siginfo_t *info, void *context)
{
	int saved = errno;

	(void)context;
	if (number == SIGHUP && on_terminal && !reload_asker(info)) {
		/* That is a hangup, which ends the program as usual. */
		signal(SIGHUP, SIG_DFL);
		raise(SIGHUP);
	} else if (number == SIGHUP) {
		if (reload_asker(info))
			reload_waiter = reload_asker(info);
		reloading = true;
	} else {
		stopping = true;
		if (first_solver)
			solver_cancel(first_solver);
	}
	eventfd_write(wake_fd, 1);
	errno = saved;
}

static void catch_signal(int number, int flags)
{
	struct sigaction action = { .sa_sigaction = on_signal,
				    .sa_flags = SA_SIGINFO | SA_RESTART | flags };

	sigaction(number, &action, NULL);
}

static void start_recording(struct daemon *daemon)
{
	const char *path = daemon->options.record;
	struct stat input, output;

	if (!stat(path, &output) && !fstat(daemon->stations->source.reader.fd, &input) &&
	    input.st_dev == output.st_dev && input.st_ino == output.st_ino)
		errx(EXIT_USAGE, "%s is the input, and cannot be recorded to", path);
	daemon->record_fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	if (daemon->record_fd < 0 || stream_start(daemon->record_fd))
		err(EXIT_FAILURE, "%s", path);
}

/* Without a folder, the history lasts as long as the process, and only the API reads it. */
static void open_store(struct daemon *daemon)
{
	const struct config *config = &daemon->config;
	const char *folder = config->state[0] ? config->state : getenv("STATE_DIRECTORY");
	struct store_settings settings = { .size_bytes = config->state_size_bytes,
					   .daily_bytes = config->state_daily_bytes };

	if (folder && *folder && strcmp(folder, "off") != 0)
		settings.folder = folder;
	else if (!strcmp(config->listen, "off"))
		return;
	else
		settings.size_bytes = MIN(settings.size_bytes, MEMORY_STORE_BYTES);
	/* What comes of a recording depends on the recording alone. */
	settings.seed = daemon->options.input ? 0 : clock_ns(CLOCK_REALTIME);
	daemon->store = store_open(&settings);
	if (!daemon->store)
		err(EXIT_FAILURE, "cannot start");
}

static void on_change(void *user, double time_s, const struct view_instance *instance,
		      const char *text)
{
	struct daemon *daemon = user;

	report_change(&daemon->report, time_s, text);
	keeper_note_event(daemon->store, instance, time_s, text);
}

static void on_window(void *user, const struct view_instance *instance)
{
	struct daemon *daemon = user;

	report_window(&daemon->report, instance);
}

static void start_station(struct daemon *daemon, struct station *station)
{
	const struct events events = { .change = on_change, .window = on_window, .user = daemon };
	const struct config *config = &station->own.config;

	if (!source_open(&station->source, &daemon->options, config, station->router))
		errx(EXIT_FAILURE, "%s", station->source.error);
	station->board = view_board_new();
	station->solver = solver_start(config_cpu_share(config) / (double)daemon->n_stations,
				       config->interval_s, wake_fd);
	if (station->board && station->solver)
		station->monitor = monitor_new(config, station->solver, station->board, events,
					       daemon->options.input ? VIEW_SOURCE_STREAM :
								       VIEW_SOURCE_LIVE);
	if (!station->monitor)
		err(EXIT_FAILURE, "cannot start");
	monitor_keep(station->monitor, daemon->store);
	if (!first_solver)
		first_solver = station->solver;
}

/* When memory is short, readers keep the view before. */
static void publish(struct daemon *daemon)
{
	struct view *view = stations_view(daemon->stations, daemon->n_stations);

	if (!view)
		return;
	if (daemon->store) {
		struct store_status status = store_status(daemon->store);

		view->store = (struct view_store){ .on_disk = status.on_disk,
						   .failing = status.failing,
						   .bytes = status.bytes,
						   .limit_bytes = status.limit_bytes,
						   .written_bytes = status.written_bytes,
						   .errors = status.errors };
	}
	view_post(daemon->board, view);
}

static void start(struct daemon *daemon)
{
	solver_prepare_process();
	daemon->report = report_start(daemon->options.style, daemon->options.count);
	daemon->started_ns = clock_ns(CLOCK_MONOTONIC);
	daemon->board = view_board_new();
	wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (wake_fd < 0 || !daemon->board)
		err(EXIT_FAILURE, "cannot start");
	on_terminal = isatty(STDOUT_FILENO) || isatty(STDERR_FILENO);
	catch_signal(SIGHUP, 0);
	/* Past a limit on the size of files, a write fails as it does on a full disk. */
	signal(SIGXFSZ, SIG_IGN);
	open_store(daemon);
	for (size_t i = 0; i < daemon->n_stations; i++)
		start_station(daemon, &daemon->stations[i]);
	/* A second one ends even a stuck write. */
	catch_signal(SIGINT, SA_RESETHAND);
	catch_signal(SIGTERM, SA_RESETHAND);
	publish(daemon);
	if (!serving_start(&daemon->serving, &daemon->config, daemon->board, daemon->store,
			   &daemon->report))
		exit(EXIT_FAILURE);
	if (daemon->options.record)
		start_recording(daemon);
}

static void stop(struct daemon *daemon)
{
	signal(SIGINT, SIG_DFL);
	signal(SIGTERM, SIG_DFL);
	serving_stop(&daemon->serving);
	store_close(daemon->store);
	for (size_t i = 0; i < daemon->n_stations; i++)
		station_clear(&daemon->stations[i]);
	free(daemon->stations);
	view_board_free(daemon->board);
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

	if (view->health.snapshots == 1 && !daemon->report.in_place && !view->n_routers) {
		for (size_t i = 0; i < view->n_missing; i++)
			report_say(&daemon->report, "%s has no pwfq qdisc yet",
				   view->missing[i].device);
		if (!view->n_missing && !view->n_instances)
			report_say(&daemon->report, "no pwfq qdisc yet");
	}
	view_put(view);
}

static double running_s(const struct daemon *daemon)
{
	return (double)(clock_ns(CLOCK_MONOTONIC) - daemon->started_ns) * 1e-9;
}

static void take(struct daemon *daemon, struct station *station, struct snapshot *snapshot)
{
	const struct source *source = &station->source;

	if (!station->router) {
		record(daemon, snapshot);
	} else if (station->failing || !station->connections) {
		station->connections++;
		station->error[0] = '\0';
		daemon_tell(daemon, "%s: connected", source->name);
	}
	station->failing = false;
	monitor_take(station->monitor, snapshot, source->read_s, source->live);
	if (daemon->store) {
		store_tick(daemon->store,
			   daemon->options.input ? source->elapsed_s : running_s(daemon));
		if (!source->live)
			store_settle(daemon->store);
	}
	publish(daemon);
	remark_absent(daemon);
}

static void miss(struct daemon *daemon, struct station *station)
{
	if (!station->failing)
		report_say(&daemon->report, "%s", station->source.error);
	station->failing = true;
	monitor_miss(station->monitor);
	publish(daemon);
}

/* A router that stays away gets one line, and another only for another cause. */
static void lose(struct daemon *daemon, struct station *station)
{
	const char *cause = station->source.error;

	if (strncmp(station->error, cause, sizeof(station->error) - 1) != 0)
		daemon_tell(daemon, "%s: %s; trying again", station->source.name, cause);
	snprintf(station->error, sizeof(station->error), "%.*s", (int)sizeof(station->error) - 1,
		 cause);
	station->failing = true;
	publish(daemon);
}

static void wake(struct daemon *daemon)
{
	enum reload_outcome outcome = 0;
	eventfd_t count;
	pid_t asker = 0;

	eventfd_read(wake_fd, &count);
	if (atomic_exchange(&reloading, false)) {
		asker = atomic_exchange(&reload_waiter, 0);
		outcome = daemon_reload(daemon);
	}
	for (size_t i = 0; i < daemon->n_stations && !stopping; i++)
		monitor_poll(daemon->stations[i].monitor);
	publish(daemon);
	reload_answer(asker, outcome);
}

static void do_chores(struct daemon *daemon)
{
	char text[PWFQ_MESSAGE_SIZE];

	daemon->chores_due_ns = clock_ns(CLOCK_MONOTONIC) + CHORES_EVERY_NS;
	serving_retry(&daemon->serving, &daemon->report);
	if (daemon_follow_setup(daemon))
		publish(daemon);
	while (daemon->store && store_next_message(daemon->store, text))
		daemon_tell(daemon, "%s", text);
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
static bool step(struct daemon *daemon, struct station *station, const struct pollfd *fds,
		 uint64_t waited_ns)
{
	struct source *source = &station->source;
	double duration_s = daemon->options.duration_s;
	struct snapshot snapshot = { 0 };
	enum source_status status = source_step(source, fds, waited_ns, &snapshot);
	/* A file that is cut off has still told all that it knows. A pipe has lost its sender. */
	bool harmless = status == SOURCE_CUT && source->regular_file;

	switch (status) {
	case SOURCE_NOTHING:
		return true;
	case SOURCE_SNAPSHOT:
		take(daemon, station, &snapshot);
		return duration_s == 0 || source->elapsed_s + DURATION_SLACK_S < duration_s;
	case SOURCE_MISSED:
		miss(daemon, station);
		return true;
	case SOURCE_LOST:
		lose(daemon, station);
		return true;
	case SOURCE_END:
		return false;
	default:
		report_say(&daemon->report, "%s%s", harmless ? "warning: " : "", source->error);
		daemon->failed |= !harmless;
		return false;
	}
}

/* Waits for a signal, a chore or one of the first @n stations, and sees to it. False at an end. */
static bool turn(struct daemon *daemon, size_t n)
{
	struct pollfd fds[1 + SOURCE_FDS * MAX_STATIONS] = { { .fd = wake_fd, .events = POLLIN } };
	uint64_t due_ns = daemon->chores_due_ns, start_ns = clock_ns(CLOCK_MONOTONIC), now_ns;
	struct timespec left;
	bool more = true;

	for (size_t i = 0; i < n; i++) {
		uint64_t own_ns = source_awaits(&daemon->stations[i].source,
						&fds[1 + SOURCE_FDS * i]);

		due_ns = MIN(due_ns, own_ns);
	}
	due_ns = MAX(due_ns, start_ns) - start_ns;
	left = (struct timespec){ .tv_sec = due_ns / NS_PER_S, .tv_nsec = due_ns % NS_PER_S };
	if (ppoll(fds, 1 + SOURCE_FDS * n, &left, NULL) < 0)
		return true;
	now_ns = clock_ns(CLOCK_MONOTONIC);
	if (fds[0].revents)
		wake(daemon);
	if (now_ns >= daemon->chores_due_ns)
		do_chores(daemon);
	for (size_t i = 0; i < n && more && !stopping; i++)
		more = step(daemon, &daemon->stations[i], &fds[1 + SOURCE_FDS * i],
			    now_ns - start_ns);
	return more;
}

static void watch(struct daemon *daemon)
{
	while (!stopping && !counted_out(daemon) && turn(daemon, daemon->n_stations))
		refresh(daemon);
	for (size_t i = 0; i < daemon->n_stations && !stopping; i++)
		monitor_end(daemon->stations[i].monitor, !counted_out(daemon));
	publish(daemon);
	do_chores(daemon);
	refresh(daemon);
	while (!stopping && daemon->options.stay && daemon->stations->source.last_ns) {
		turn(daemon, 0);
		refresh(daemon);
	}
}

int main(int argc, char **argv)
{
	struct daemon daemon = { .options = options_parse(argc, argv), .record_fd = -1 };

	if (daemon.options.reload_pid)
		return reload_ask(daemon.options.reload_pid);
	daemon_configure(&daemon);
	start(&daemon);
	watch(&daemon);
	stop(&daemon);
	return daemon.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
