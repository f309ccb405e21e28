// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Whether clients stall collection. A real pwfqd is piped one snapshot of 200 qdiscs each second,
 * first alone and then with 50 clients that ask again as soon as they are answered.
 *
 * Usage: clients_bench PWFQD
 */
#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/wait.h>
#include <unistd.h>

#include <gsl/gsl_statistics.h>

#include "daemon/web/testing.h"
#include "snapshot/stream.h"
#include "snapshot/testing_qdisc.h"

#define INSTANCES 200
#define CLIENTS 50
#define WARM_UP_S 15
#define PHASE_S 30
#define TOTAL_S (WARM_UP_S + 2 * PHASE_S)

static const char *const routes[] = { "/api/v1/instances", "/metrics",
				      "/api/v1/instances/eth7/classes/1:2", "/api/v1/whatif" };
#define ROUTES (sizeof(routes) / sizeof(routes[0]))

static pid_t daemon_pid;
static struct fixture server;
static atomic_bool finished;
static struct tally {
	atomic_ulong answered, refused, total_us;
} tallies[ROUTES];

/* Simulated ahead of time, so that it takes no processor from the measurement. */
struct recording {
	int fd;
	off_t ends[TOTAL_S], sent;
	size_t next;
	uint64_t due_ns;
};

static void record(struct recording *recording)
{
	struct fake_qdisc *qdiscs[INSTANCES];

	for (unsigned int i = 0; i < INSTANCES; i++) {
		char device[SNAPSHOT_NAME_SIZE];

		snprintf(device, sizeof(device), "eth%u", i);
		qdiscs[i] = fake_new(&(struct fake_settings){ .device = device,
							      .rate_bps = 2000000,
							      .seed = i + 1,
							      .n_classes = 4,
							      .classes = {
								      { 0, 20, 200, FAKE_POISSON, 50 },
								      { 1, 50, 1200, FAKE_BURSTY, 50 },
								      { 1, 50, 500, FAKE_BURSTY, 50 },
								      { 1, 100, 1500, FAKE_POISSON, 50 },
							      } },
				     NS_PER_S);
	}
	recording->fd = memfd_create("recording", MFD_CLOEXEC);
	if (stream_start(recording->fd))
		err(EXIT_FAILURE, "recording");
	for (size_t second = 0; second < TOTAL_S; second++) {
		struct snapshot snapshot = { .time_ns = (second + 2) * NS_PER_S };

		for (size_t i = 0; i < INSTANCES; i++)
			fake_read(qdiscs[i], &snapshot);
		if (stream_write(recording->fd, &snapshot))
			err(EXIT_FAILURE, "recording");
		recording->ends[second] = lseek(recording->fd, 0, SEEK_CUR);
		snapshot_clear(&snapshot);
	}
	/* Something to follow the last snapshot. */
	if (stream_start(recording->fd))
		err(EXIT_FAILURE, "recording");
	for (size_t i = 0; i < INSTANCES; i++)
		free(qdiscs[i]);
}

/* Starts pwfqd and learns its port from its log. @input receives the pipe that it reads. */
static pid_t start_daemon(const char *program, int *input)
{
	int pipes[2], log = memfd_create("log", MFD_CLOEXEC);
	char text[256] = "";
	pid_t pid;

	if (log < 0 || pipe2(pipes, O_CLOEXEC) || (pid = fork()) < 0)
		err(EXIT_FAILURE, "%s", program);
	if (!pid) {
		dup2(pipes[0], STDIN_FILENO);
		dup2(log, STDERR_FILENO);
		execl(program, program, "--input", "-", "--quiet", "--listen", "0", "--config",
		      "/dev/null", NULL);
		err(EXIT_FAILURE, "%s", program);
	}
	close(pipes[0]);
	fcntl(pipes[1], F_SETPIPE_SZ, 1 << 20);
	*input = pipes[1];
	while (pread(log, text, sizeof(text) - 1, 0) >= 0 && !strstr(text, "/\n")) {
		if (waitpid(pid, NULL, WNOHANG))
			errx(EXIT_FAILURE, "%s", text);
		usleep(10000);
	}
	server.port = strtoul(strchr(strstr(text, "//"), ':') + 1, NULL, 10);
	close(log);
	return pid;
}

/*
 * Sends the next snapshot when it is due, and returns how long after that pwfqd had taken it in.
 * One more byte goes with it, which pwfqd reads only when it is ready for the following one.
 */
static double feed(struct recording *recording, int input)
{
	off_t end = recording->ends[recording->next++] + 1;
	int unread;

	recording->due_ns += NS_PER_S;
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
			&(struct timespec){ recording->due_ns / NS_PER_S,
					    recording->due_ns % NS_PER_S },
			NULL);
	while (recording->sent < end)
		if (sendfile(input, recording->fd, &recording->sent, end - recording->sent) < 0)
			err(EXIT_FAILURE, "pwfqd's input");
	while (!ioctl(input, FIONREAD, &unread) && unread)
		usleep(100);
	return (clock_ns(CLOCK_MONOTONIC) - recording->due_ns) * 1e-9;
}

static void *client(void *user)
{
	struct tally *tally = user;
	const char *route = routes[tally - tallies];
	bool post = strstr(route, "whatif");
	char piece[65536];

	/* Real clients have processors of their own. */
	setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, gettid()) + 5);
	while (!finished) {
		uint64_t start_ns = clock_ns(CLOCK_MONOTONIC);
		int fd = http_send(&server, post ? "POST" : "GET", route, JSON_HEADERS,
				   post ? "{\"instance\": \"eth7\", \"set\": {\"load\": 1.1}}" :
					  "");
		bool good = read(fd, piece, sizeof(piece)) > 12 &&
			    !memcmp(piece, "HTTP/1.1 200", 12);

		while (read(fd, piece, sizeof(piece)) > 0)
			continue;
		close(fd);
		if (good) {
			tally->answered++;
			tally->total_us += (clock_ns(CLOCK_MONOTONIC) - start_ns) / 1000;
		} else {
			tally->refused++;
		}
	}
	return NULL;
}

static double peak_mib(pid_t pid)
{
	char text[128];
	double kib = NAN;
	FILE *status;

	snprintf(text, sizeof(text), "/proc/%d/status", pid);
	status = fopen(text, "r");
	if (!status)
		err(EXIT_FAILURE, "%s", text);
	while (fgets(text, sizeof(text), status))
		if (!strncmp(text, "VmHWM:", strlen("VmHWM:")))
			kib = strtod(text + strlen("VmHWM:"), NULL);
	fclose(status);
	return kib / 1024;
}

/* Feeds one phase and prints its row. Returns the median lag. */
static double phase(const char *name, struct recording *recording, int input)
{
	double lags_s[PHASE_S], median_s;

	for (size_t i = 0; i < PHASE_S; i++)
		lags_s[i] = feed(recording, input);
	median_s = gsl_stats_median(lags_s, 1, PHASE_S);
	printf("%-12s %15.1f %14.1f %17.0f\n", name, 1e3 * median_s,
	       1e3 * gsl_stats_max(lags_s, 1, PHASE_S), peak_mib(daemon_pid));
	return median_s;
}

static double phase_with_clients(struct recording *recording, int input)
{
	pthread_t threads[CLIENTS];
	double median_s;

	/* Five ask what-if, and the others share the remaining routes. */
	for (size_t i = 0; i < CLIENTS; i++)
		if (pthread_create(&threads[i], NULL, client,
				   &tallies[i < 5 ? ROUTES - 1 : i % (ROUTES - 1)]))
			errx(EXIT_FAILURE, "cannot start a client");
	median_s = phase("50 clients", recording, input);
	finished = true;
	for (size_t i = 0; i < CLIENTS; i++)
		pthread_join(threads[i], NULL);
	printf("\n%-36s %9s %8s %9s\n", "route", "answered", "refused", "mean, ms");
	for (size_t i = 0; i < ROUTES; i++)
		printf("%-36s %9lu %8lu %9.1f\n", routes[i], tallies[i].answered,
		       tallies[i].refused, 1e-3 * tallies[i].total_us / tallies[i].answered);
	return median_s;
}

int main(int argc, char **argv)
{
	struct recording recording = { 0 };
	double alone_s, crowded_s;
	int input;

	if (argc != 2)
		errx(EXIT_FAILURE, "usage: clients_bench PWFQD");
	daemon_pid = start_daemon(argv[1], &input);
	record(&recording);
	recording.due_ns = clock_ns(CLOCK_MONOTONIC);
	while (recording.next < WARM_UP_S)
		feed(&recording, input);
	printf("%d qdiscs of 4 classes; lag runs from when a snapshot is due until it is taken in\n",
	       INSTANCES);
	printf("%-12s %15s %14s %17s\n", "", "median lag, ms", "worst lag, ms", "peak memory, MiB");
	alone_s = phase("no clients", &recording, input);
	crowded_s = phase_with_clients(&recording, input);
	if (http_get(&server, "/api/v1/status") != 200)
		errx(EXIT_FAILURE, "no status: %s", server.text);
	printf("\n%.0f of %zu snapshots taken in; with clients the median lag is %.2f times as long\n",
	       answer_number(&server, "health.snapshots"), recording.next, crowded_s / alone_s);
	kill(daemon_pid, SIGTERM);
	waitpid(daemon_pid, NULL, 0);
	return EXIT_SUCCESS;
}
