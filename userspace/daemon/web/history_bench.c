// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The store at its default limits, in simulated time: its size, what it writes, and how long the
 * API takes to answer from it. The figures in it are noise, and so take the most room.
 *
 * Usage: history_bench [week|year|many]
 */
#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/config/config.h"
#include "daemon/store/testing_store.h"
#include "daemon/web/testing.h"
#include "snapshot/snapshot.h"

#define HOUR_S 3600
#define MIB 1048576.0
/* Of a window of 10 s at the day's peak, which has about 2,500 packets a second. */
#define PEAK_EXCERPT_BYTES 150000
#define NIGHT_SHARE 0.1

struct worst {
	double bytes, daily_bytes;
};

static void run_days(struct shelf *shelf, int days, double peak_bytes, struct worst *worst)
{
	for (int day = 0; day < days; day++) {
		double written_bytes = shelf->written_bytes;

		for (int hour = 0; hour < 24; hour++) {
			double busy = NIGHT_SHARE +
				      (1 - NIGHT_SHARE) * pow(sin(M_PI * hour / 24), 2);

			shelf->excerpt_bytes = (size_t)(peak_bytes * busy);
			shelf_run(shelf, (unsigned int)(HOUR_S / shelf->window_s));
			worst->bytes = fmax(worst->bytes, shelf_bytes(shelf));
		}
		worst->daily_bytes = fmax(worst->daily_bytes, shelf->written_bytes - written_bytes);
	}
}

static double cpu_ms(void)
{
	return (double)clock_ns(CLOCK_PROCESS_CPUTIME_ID) * 1e-6;
}

/* The time is that of the server and of a client that parses the answer. */
static void ask(struct fixture *f, const char *route, const char *period)
{
	double start_ms = cpu_ms();
	char path[128];

	snprintf(path, sizeof(path), "/api/v1/%s?instance=" SHELF_QDISC "&period=%s", route,
		 period);
	if (http_get(f, path) != 200)
		errx(EXIT_FAILURE, "%s: %s", path, f->body);
	printf(" %s %.0f", period, cpu_ms() - start_ms);
}

static void time_queries(struct shelf *shelf)
{
	static const char *const periods[] = { "1h", "1d", "7d", "30d", "all" };
	struct view *view = fixture_view(1);
	struct kept_windows kept;
	struct fixture *f;
	double start_ms;

	if (fixture_setup((void **)&f))
		errx(EXIT_FAILURE, "cannot serve");
	view->time_s = shelf->now_s;
	view_post(f->board, view);
	fixture_use_store(f, shelf->store);
	printf("  ms of CPU for the history of");
	for (size_t i = 0; i < sizeof(periods) / sizeof(periods[0]); i++)
		ask(f, "history", periods[i]);
	printf("; for the events of");
	ask(f, "events", "all");
	start_ms = cpu_ms();
	store_kept(shelf->store, SHELF_QDISC, -INFINITY, INFINITY, 16 << 20, &kept);
	printf("; to read %zu kept windows %.0f\n", kept.n, cpu_ms() - start_ms);
	kept_windows_clear(&kept);
	fixture_teardown((void **)&f);
}

/* The @earlier_days come first, in windows of 10 minutes, which fill the coarse tables as well. */
static void run(unsigned int qdiscs, int earlier_days, int days)
{
	const struct config defaults = config_defaults();
	struct worst worst = { 0 };
	struct shelf *shelf;

	if (shelf_setup((void **)&shelf))
		err(EXIT_FAILURE, "cannot make a folder");
	shelf->settings.size_bytes = defaults.state_size_bytes;
	shelf->settings.daily_bytes = defaults.state_daily_bytes;
	shelf->n_qdiscs = qdiscs;
	shelf->n_classes = 4;
	shelf_open(shelf);
	shelf->window_s = 600;
	run_days(shelf, earlier_days, 0, &worst);
	shelf->window_s = 10;
	run_days(shelf, days, PEAK_EXCERPT_BYTES, &worst);
	printf("%u qdiscs of 4 classes for %d days: at most %.0f of %.0f MiB; at most %.0f of %.0f MiB written in a day\n",
	       qdiscs, earlier_days + days, worst.bytes / MIB, defaults.state_size_bytes / MIB,
	       worst.daily_bytes / MIB, defaults.state_daily_bytes / MIB);
	time_queries(shelf);
	fflush(stdout);
	shelf_teardown((void **)&shelf);
}

int main(int argc, char **argv)
{
	if (argc < 2 || !strcmp(argv[1], "week"))
		run(2, 0, 7);
	if (argc < 2 || !strcmp(argv[1], "year"))
		run(2, 393, 7);
	if (argc < 2 || !strcmp(argv[1], "many"))
		run(200, 0, 2);
	return EXIT_SUCCESS;
}
