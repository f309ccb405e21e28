// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/source.h"

/* A window has at least this many snapshots, whose spread gives the uncertainty. */
#define STEPS_IN_WINDOW 10
#define LIVE_STEPS 5
#define PRESENT_S 5
#define FOREVER UINT64_MAX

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

bool source_open(struct source *source, const struct options *options, const struct config *config)
{
	*source = (struct source){
		.name = "netlink",
		.reader.fd = -1,
		.arrivals = options->arrivals,
		.speed = options->speed,
		.due_ns = clock_ns(CLOCK_MONOTONIC),
	};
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
	if (source->reader.fd >= 0)
		close(source->reader.fd);
	stream_reader_clear(&source->reader);
	snapshot_clear(&source->held);
}

/* Waits for @fd, which may be -1, or until @due_ns. False if @wake_fd or a signal comes first. */
static bool await(struct source *source, int fd, uint64_t due_ns, int wake_fd)
{
	struct pollfd fds[] = { { .fd = wake_fd, .events = POLLIN },
				{ .fd = fd, .events = POLLIN } };
	uint64_t now_ns = clock_ns(CLOCK_MONOTONIC),
		 left_ns = due_ns > now_ns ? due_ns - now_ns : 0;
	struct timespec left = { .tv_sec = left_ns / NS_PER_S, .tv_nsec = left_ns % NS_PER_S };
	int ready = ppoll(fds, 2, due_ns == FOREVER ? NULL : &left, NULL);

	source->idle_ns += clock_ns(CLOCK_MONOTONIC) - now_ns;
	return ready >= 0 && !fds[0].revents;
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

static enum source_status next_from_kernel(struct source *source, int wake_fd,
					   struct snapshot *snapshot)
{
	const char *fault;
	uint64_t start_ns;

	if (!await(source, -1, source->due_ns, wake_fd))
		return SOURCE_WOKEN;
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
	if (!source->arrivals)
		drop_arrivals(&source->held);
	source->holding = true;
}

static enum source_status next_from_stream(struct source *source, int wake_fd,
					   struct snapshot *snapshot)
{
	while (!source->holding) {
		enum stream_status status;
		uint64_t start_ns;

		if (!await(source, source->reader.fd, FOREVER, wake_fd))
			return SOURCE_WOKEN;
		start_ns = clock_ns(CLOCK_MONOTONIC);
		status = stream_read(&source->reader, &source->held);
		source->read_s = (clock_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
		if (status == STREAM_SNAPSHOT) {
			hold(source);
		} else if (status == STREAM_END) {
			return SOURCE_END;
		} else if (status != STREAM_MORE) {
			fail(source, source->reader.error);
			return status == STREAM_CUT ? SOURCE_CUT : SOURCE_ERROR;
		}
	}
	if (source->speed > 0 && !await(source, -1, source->due_ns, wake_fd))
		return SOURCE_WOKEN;
	*snapshot = source->held;
	source->held = (struct snapshot){ 0 };
	source->holding = false;
	return SOURCE_SNAPSHOT;
}

enum source_status source_next(struct source *source, int wake_fd, struct snapshot *snapshot)
{
	return source->collector ? next_from_kernel(source, wake_fd, snapshot) :
				   next_from_stream(source, wake_fd, snapshot);
}
