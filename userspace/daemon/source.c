// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/source.h"

/* A window has at least this many snapshots, whose spread gives the uncertainty. */
#define STEPS_IN_WINDOW 10
#define LIVE_STEPS 5
#define PRESENT_S 5
/* A router is given up after this much silence, or this many of its steps if that is longer. */
#define PATIENCE_S 30
#define PATIENCE_STEPS 3
/* How long a command whose stream has ended gets to say why, and to exit. */
#define LAST_WORDS_S 0.3
/* The pause before a command is run again doubles, until the command has once lasted the longest.
 */
#define FIRST_PAUSE_S 1
#define LONGEST_PAUSE_S 60

static bool fail(struct source *source, const char *cause)
{
	snprintf(source->error, sizeof(source->error), "%s: %s", source->name, cause);
	return false;
}

static bool open_stream(struct source *source, const char *path)
{
	bool standard = !strcmp(path, "-");
	struct stat status;

	source->name = standard ? "standard input" : path;
	source->reader.fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
	if (source->reader.fd < 0 || fstat(source->reader.fd, &status))
		return fail(source, strerror(errno));
	if (isatty(source->reader.fd))
		return fail(source, "it is a terminal; pipe pwfq-collect into pwfqd --input -");
	source->regular_file = S_ISREG(status.st_mode);
	return true;
}

bool source_open(struct source *source, const struct options *options, const struct config *config,
		 const struct router *router)
{
	*source = (struct source){
		.name = "netlink",
		.reader.fd = -1,
		.arrivals = options->arrivals,
		.speed = options->speed,
		.due_ns = clock_ns(CLOCK_MONOTONIC),
	};
	if (router) {
		source->name = router->name;
		source->command = router->command;
		source->live = true;
		return true;
	}
	if (options->input)
		return open_stream(source, options->input);
	/* A whole number of steps to the second, which is the shortest interval of a target. */
	source->period_ns = NS_PER_S / ceil(STEPS_IN_WINDOW / config->interval_s);
	source->collector = collector_open(config_devices(config), options->arrivals);
	return source->collector || fail(source, strerror(errno));
}

void source_close(struct source *source)
{
	collector_close(source->collector);
	remote_stop(&source->remote);
	if (source->reader.fd >= 0)
		close(source->reader.fd);
	stream_reader_clear(&source->reader);
	snapshot_clear(&source->held);
}

uint64_t source_awaits(const struct source *source, struct pollfd fds[SOURCE_FDS])
{
	fds[0] = (struct pollfd){ .fd = source->holding ? -1 : source->reader.fd,
				  .events = POLLIN };
	fds[1] = (struct pollfd){ .fd = source->remote.pid ? source->remote.error_fd : -1,
				  .events = POLLIN };
	return source->collector || source->command || source->holding ? source->due_ns :
									 SOURCE_NEVER;
}

static bool is_due(const struct source *source)
{
	return clock_ns(CLOCK_MONOTONIC) >= source->due_ns;
}

static void due_in(struct source *source, double seconds)
{
	source->due_ns = clock_ns(CLOCK_MONOTONIC) + (uint64_t)(seconds * NS_PER_S);
}

/* How far the source's clock has moved. A clock that starts again, as after a reboot, has not. */
static double advance(struct source *source, const struct snapshot *snapshot)
{
	bool later = source->last_ns && snapshot->time_ns > source->last_ns;
	double step_s = later ? (snapshot->time_ns - source->last_ns) * 1e-9 : 0;

	source->last_ns = snapshot->time_ns;
	source->elapsed_s += step_s;
	return step_s;
}

static enum source_status step_kernel(struct source *source, struct snapshot *snapshot)
{
	const char *fault;
	uint64_t start_ns;

	if (!is_due(source))
		return SOURCE_NOTHING;
	start_ns = clock_ns(CLOCK_MONOTONIC);
	fault = collector_take(source->collector, snapshot);
	source->read_s = (clock_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
	source->due_ns = next_due_ns(source->due_ns, source->period_ns);
	if (fault) {
		fail(source, fault);
		return SOURCE_MISSED;
	}
	advance(source, snapshot);
	source->live = true;
	return SOURCE_SNAPSHOT;
}

static void drop_arrivals(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->n_instances; i++) {
		struct snapshot_instance *instance = &snapshot->instances[i];

		instance->ring = SNAPSHOT_RING_OFF;
		instance->n_arrivals = 0;
		instance->arrivals_lost = 0;
		instance->run_until_ns = instance->run_from_ns;
	}
}

/*
 * A pipe is live if it starts at the present time. The source's clock may be wrong, so it also is
 * once it has kept us waiting for much of several steps, which `cat` never does. It then stays so:
 * solving every window of a backlog would only leave us further behind.
 */
static void hold(struct source *source)
{
	double age_s = ((double)clock_ns(CLOCK_REALTIME) - source->held.realtime_ns) * 1e-9;
	bool starts_now = !source->last_ns && fabs(age_s) < PRESENT_S;
	double step_s = advance(source, &source->held);

	source->awaited_steps += step_s > 0 && source->idle_ns * 1e-9 > step_s / 4;
	source->idle_ns = 0;
	source->live |= !source->regular_file && source->speed == 0 &&
			(starts_now || source->awaited_steps >= LIVE_STEPS);
	if (source->speed > 0)
		source->due_ns += fmin(step_s / source->speed, 1e9) * NS_PER_S;
	source->patience_s = fmax(PATIENCE_S, PATIENCE_STEPS * fmin(step_s, 86400));
	if (!source->arrivals)
		drop_arrivals(&source->held);
	source->holding = true;
}

static enum source_status step_stream(struct source *source, bool readable,
				      struct snapshot *snapshot)
{
	if (readable && !source->holding) {
		uint64_t start_ns = clock_ns(CLOCK_MONOTONIC);
		enum stream_status status = stream_read(&source->reader, &source->held);

		source->read_s = (clock_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
		if (status == STREAM_END)
			return SOURCE_END;
		if (status == STREAM_SNAPSHOT) {
			hold(source);
		} else if (status != STREAM_MORE) {
			fail(source, source->reader.error);
			return status == STREAM_CUT ? SOURCE_CUT : SOURCE_ERROR;
		}
	}
	if (!source->holding || (source->speed > 0 && !is_due(source)))
		return SOURCE_NOTHING;
	*snapshot = source->held;
	source->held = (struct snapshot){ 0 };
	source->holding = false;
	return SOURCE_SNAPSHOT;
}

static void hang_up(struct source *source, const char *cause)
{
	snprintf(source->error, sizeof(source->error), "%s", cause);
	if (source->reader.fd >= 0)
		close(source->reader.fd);
	stream_reader_clear(&source->reader);
	source->reader.fd = -1;
	due_in(source, LAST_WORDS_S);
}

/* What the command has said is a better cause than what became of its stream. */
static enum source_status give_up(struct source *source)
{
	double lasted_s = (double)(clock_ns(CLOCK_MONOTONIC) - source->started_ns) * 1e-9;
	int status = remote_stop(&source->remote);
	size_t used = status > 0 ? 0 : strlen(source->error);

	if (status > 0)
		used = snprintf(source->error, sizeof(source->error),
				"its command exited with status %d", status);
	if (source->remote.line[0])
		snprintf(source->error + used, sizeof(source->error) - used, " (%s)",
			 source->remote.line);
	source->pause_s = lasted_s > LONGEST_PAUSE_S ? 0 :
						       fmin(2 * source->pause_s, LONGEST_PAUSE_S);
	source->pause_s = fmax(source->pause_s, FIRST_PAUSE_S);
	due_in(source, source->pause_s);
	return SOURCE_LOST;
}

static enum source_status call(struct source *source)
{
	source->started_ns = clock_ns(CLOCK_MONOTONIC);
	source->reader.fd = remote_start(&source->remote, source->command);
	if (source->reader.fd < 0) {
		hang_up(source, strerror(errno));
		return give_up(source);
	}
	source->last_ns = 0; /* the time that it was away is no step to be patient for */
	due_in(source, PATIENCE_S);
	return SOURCE_NOTHING;
}

static enum source_status step_router(struct source *source, const struct pollfd fds[SOURCE_FDS],
				      struct snapshot *snapshot)
{
	enum source_status status;

	if (fds[1].revents)
		remote_listen(&source->remote);
	if (source->reader.fd < 0 && !is_due(source))
		return SOURCE_NOTHING;
	if (source->reader.fd < 0)
		return source->remote.pid ? give_up(source) : call(source);
	status = step_stream(source, fds[0].revents, snapshot);
	if (status == SOURCE_SNAPSHOT) {
		due_in(source, source->patience_s);
		return status;
	}
	if (status == SOURCE_END)
		hang_up(source, "its stream has ended");
	else if (status == SOURCE_CUT)
		hang_up(source, "its stream was cut off");
	else if (status == SOURCE_ERROR)
		hang_up(source, source->reader.error);
	else if (!fds[0].revents && is_due(source))
		hang_up(source, "it has stopped sending snapshots");
	return SOURCE_NOTHING;
}

enum source_status source_step(struct source *source, const struct pollfd fds[SOURCE_FDS],
			       uint64_t waited_ns, struct snapshot *snapshot)
{
	source->idle_ns += waited_ns;
	if (source->collector)
		return step_kernel(source, snapshot);
	return source->command ? step_router(source, fds, snapshot) :
				 step_stream(source, fds[0].revents, snapshot);
}
