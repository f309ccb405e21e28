// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A plan from the first days of a simulated week, held to the rest of it.
 *
 * The first days go through the store, on disk and with its default limits, and the plan is asked
 * for as a client would. The other days are then run through the scheduler without the store, the
 * sample or the planner.
 *
 * Usage: week_bench [SEED]
 */
#include <err.h>
#include <ftw.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/link.h"
#include "daemon/monitor/testing_watch.h"
#include "daemon/web/study.h"
#include "daemon/window/excerpt.h"

#define CLASSES 4
#define WINDOW_S 10
#define DAY_WINDOWS 8640
#define KNOWN_WINDOWS (4 * DAY_WINDOWS)
#define ALL_WINDOWS (7 * DAY_WINDOWS)
#define CHECKED_EVERY 3	   /* windows, of the rest */
#define MOOD_WINDOWS 12	   /* for so long, calls go on and the web's load stays the same */
#define MOST_PACKETS 65536 /* in a window */
#define SHARE 0.95
#define MOST_SHARE_MISSED 0.03
#define MOST_SPARE 0.10
#define RATE_STEP 0.01
#define MIB (1024.0 * 1024)

static const char config_text[] = "[class voice]\nclassid = :1\ntarget = p99 < 10ms\n"
				  "[class video]\nclassid = :2\ntarget = p99 < 40ms\n"
				  "[class web]\nclassid = :3\ntarget = mean < 30ms\n"
				  "[class backup]\nclassid = :4\ntarget = loss < 1%\n";

static const struct fake_settings office = {
	"eth0",
	10000000,
	.seed = 1,
	.n_classes = CLASSES,
	.classes = { { 0, 50, 200, FAKE_CONSTANT, 1 },
		     { 1, 100, 1200, FAKE_CONSTANT, 1 },
		     { 1, 100, 1000, FAKE_CONSTANT, 1 },
		     { 2, 200, 1500, FAKE_CONSTANT, 1 } },
};

static struct tc_pwfq_arrival records[MOST_PACKETS];
static size_t n_records;
static unsigned short state[3];
static unsigned int seed = 1;

/* Draws that follow depend on these alone, so any window can be made again. */
static void seed_draws(unsigned int stream, uint64_t index)
{
	uint64_t mixed = (index << 16 | seed << 4 | stream) * 0x9e3779b97f4a7c15ULL;

	mixed = (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9ULL;
	memcpy(state, &(uint64_t){ mixed ^ mixed >> 32 }, sizeof(state));
}

static double uniform(void)
{
	return erand48(state);
}

static double exponential(double mean)
{
	return -mean * log(1 - uniform());
}

static double lognormal(double sigma)
{
	return exp(sigma * sqrt(exponential(2)) * cos(2 * M_PI * uniform()) - sigma * sigma / 2);
}

static unsigned int binomial(unsigned int n, double chance)
{
	unsigned int hits = 0;

	while (n--)
		hits += uniform() < chance;
	return hits;
}

/* A train of @packets, at the pace of a 100 Mbit/s LAN. */
static void add_train(size_t index, double time_s, unsigned int packets)
{
	uint32_t bytes = office.classes[index].bytes;

	for (; packets && time_s < WINDOW_S && n_records < MOST_PACKETS; packets--) {
		records[n_records++] = (struct tc_pwfq_arrival){ time_s * 1e9, bytes, index + 1 };
		time_s += 8 * bytes / 100e6;
	}
}

static void add_streams(size_t index, unsigned int streams, double gap_s, double mean_packets)
{
	while (streams--) {
		double phase = uniform();

		for (unsigned int k = 0; k * gap_s < WINDOW_S; k++)
			add_train(index, (k + phase) * gap_s, 1 + exponential(mean_packets - 1));
	}
}

static int by_time(const void *a, const void *b)
{
	const struct tc_pwfq_arrival *x = a, *y = b;

	return (x->time_ns > y->time_ns) - (x->time_ns < y->time_ns);
}

/* Calls, meetings and browsing peak in the afternoon. The backup runs at night. */
static struct arrivals make_window(size_t index)
{
	double hour = 24.0 * (index % DAY_WINDOWS) / DAY_WINDOWS;
	double busy = 0.05 + 0.95 * exp(-pow((hour - 14) / 4.5, 2)), pages_per_s, time_s;
	unsigned int calls, meetings;

	seed_draws(0, index / DAY_WINDOWS);
	busy *= lognormal(0.03);
	seed_draws(1, index / MOOD_WINDOWS);
	calls = binomial(6, 0.3 * busy);
	meetings = binomial(3, 0.3 * busy);
	pages_per_s = 12 * busy * lognormal(0.4);

	seed_draws(2, index);
	n_records = 0;
	add_streams(0, calls, 0.02, 1);
	add_streams(1, meetings, 1 / 30.0, 3);
	time_s = exponential(1 / pages_per_s);
	while (time_s < WINDOW_S) {
		add_train(2, time_s, 1 + exponential(6));
		time_s += exponential(1 / pages_per_s);
	}
	add_streams(3, 1, hour < 3 ? 0.012 : 0.2, 1);
	qsort(records, n_records, sizeof(*records), by_time);
	return (struct arrivals){ .n = n_records,
				  .records = records,
				  .observed_ns = WINDOW_S * NS_PER_S };
}

static void keep_window(struct store *store, const struct snapshot_instance *settings, size_t index,
			double start_s)
{
	static struct class_demand classes[CLASSES];
	struct window window = { .demand = { make_window(index), classes } };
	struct excerpt *excerpt;

	memset(classes, 0, sizeof(classes));
	for (size_t i = 0; i < n_records; i++) {
		struct class_demand *cls = &classes[records[i].class_id - 1];

		cls->span_s = WINDOW_S;
		cls->packets++;
		cls->bytes += records[i].bytes;
	}
	excerpt = excerpt_new(&window.demand, settings, settings->rate_bps);
	if (!excerpt)
		errx(EXIT_FAILURE, "out of memory");
	store_offer(store, "eth0:1",
		    &(struct kept_window){ .time_s = start_s + (index + 1.0) * WINDOW_S,
					   .duration_s = WINDOW_S,
					   .hardness = link_hardness(&window, UINT64_MAX),
					   .packets = excerpt->packets,
					   .length = excerpt->length,
					   .bytes = excerpt->bytes },
		    WINDOW_S);
	excerpt_put(excerpt);
	store_tick(store, (index + 1.0) * WINDOW_S);
	store_settle(store);
}

static struct pwfq_result *simulate_window(struct pwfq_scenario *scenario, size_t index)
{
	struct pwfq_simulation_options options = { .skip_confidence = true };
	struct arrivals arrivals = make_window(index);
	struct pwfq_trace *traces[CLASSES];
	struct pwfq_context ctx = { 0 };
	struct pwfq_result *result;

	if (arrivals_traces(&ctx, &arrivals, CLASSES, traces))
		errx(EXIT_FAILURE, "%s", ctx.error);
	for (size_t i = 0; i < CLASSES; i++) {
		struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE, .trace = traces[i] };

		pwfq_class_clear_sources(&scenario->classes[i]);
		scenario->classes[i].size.kind = PWFQ_SIZE_NONE;
		if (traces[i] && pwfq_class_add_source(&ctx, &scenario->classes[i], &source))
			errx(EXIT_FAILURE, "%s", ctx.error);
		pwfq_trace_free(traces[i]);
	}
	if (pwfq_simulate(&ctx, scenario, &options, &result))
		errx(EXIT_FAILURE, "%s", ctx.error);
	return result;
}

/* The least share of its windows in which a target is met on the last days. */
static double share_met_later(const struct view_instance *instance, double rate_bps)
{
	struct pwfq_scenario *scenario = pwfq_scenario_copy(instance->window->scenario);
	double judged[CLASSES] = { 0 }, met[CLASSES] = { 0 }, least = 1;

	scenario->link.rate_bps = rate_bps;
	for (size_t index = KNOWN_WINDOWS; index < ALL_WINDOWS; index += CHECKED_EVERY) {
		struct pwfq_result *result = simulate_window(scenario, index);

		for (size_t i = 0; i < CLASSES; i++) {
			const struct pwfq_target *target = &instance->classes[i].targets[0].target;
			double value = pwfq_metric_value(&result->classes[i].value, target->metric);

			judged[i] += scenario->classes[i].n_sources;
			met[i] += scenario->classes[i].n_sources && value < target->bound;
		}
		pwfq_result_free(result);
	}
	pwfq_scenario_free(scenario);
	for (size_t i = 0; i < CLASSES; i++)
		least = fmin(least, met[i] / judged[i]);
	return least;
}

static double least_rate_later(const struct view_instance *instance, double planned_bps)
{
	double low_bps = 0.7 * planned_bps, high_bps = 1.3 * planned_bps;

	while (high_bps - low_bps > RATE_STEP * planned_bps) {
		double rate_bps = (low_bps + high_bps) / 2;

		*(share_met_later(instance, rate_bps) < SHARE ? &low_bps : &high_bps) = rate_bps;
	}
	return (low_bps + high_bps) / 2;
}

static double plan_rate(struct view_board *board, struct store *store)
{
	static const char body[] = "{\"find\": \"rate\"}";
	uint64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
	struct reply refusal;
	struct study *study = study_new(STUDY_PLAN, board, store, body, strlen(body), &refusal);
	json_int_t windows, run;
	double rate_bps, share;
	json_t *answer;

	if (!study)
		errx(EXIT_FAILURE, "%.*s", (int)refusal.length, refusal.body);
	study_answer(&study->task);
	answer = json_loadb(study->reply.body, study->reply.length, 0, NULL);
	if (json_unpack(answer, "{s:F, s:{s:I, s:I, s:F}}", "rate_bps", &rate_bps, "period",
			"windows", &windows, "windows_run", &run, "share_met", &share))
		errx(EXIT_FAILURE, "%.*s", (int)study->reply.length, study->reply.body);
	printf("planned %.3f Mbit/s in %.1f s of CPU, from %lld of %lld windows of the sample; it meets %.1f%% of them\n",
	       rate_bps / 1e6, (clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns) * 1e-9, run, windows,
	       100 * share);
	json_decref(answer);
	study_free(study);
	return rate_bps;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)status, (void)type, (void)walk;
	return remove(path);
}

/* Returns the planned rate, or 0 if the store outgrew its limit. */
static double plan_from_first_days(struct watch *watch)
{
	struct snapshot snapshot = watch_snapshot(watch);
	char folder[] = P_tmpdir "/pwfq-week-XXXXXX";
	struct store_settings settings = { .folder = mkdtemp(folder),
					   .size_bytes = watch->config.state_size_bytes,
					   .daily_bytes = watch->config.state_daily_bytes,
					   .seed = seed };
	struct store *store = settings.folder ? store_open(&settings) : NULL;
	double most_bytes = 0, rate_bps;

	if (!store)
		err(EXIT_FAILURE, "cannot open a store");
	for (size_t index = 0; index < KNOWN_WINDOWS; index++) {
		keep_window(store, snapshot.instances, index,
			    watch->view->time_s - KNOWN_WINDOWS * WINDOW_S);
		most_bytes = fmax(most_bytes, store_status(store).bytes);
	}
	printf("the store held at most %.0f of %.0f MiB\n", most_bytes / MIB,
	       settings.size_bytes / MIB);
	rate_bps = plan_rate(watch->board, store);
	store_close(store);
	nftw(folder, remove_entry, 1, FTW_DEPTH);
	snapshot_clear(&snapshot);
	return most_bytes <= settings.size_bytes ? rate_bps : 0;
}

int main(int argc, char **argv)
{
	struct watch *watch = watch_new(config_text);
	double planned_bps, share, spare;

	if (argc > 1)
		seed = strtoul(argv[1], NULL, 10);
	setlinebuf(stdout);
	watch_set(watch, 0, &office);
	watch_run(watch, WINDOW_S + 1);
	planned_bps = plan_from_first_days(watch);
	if (planned_bps == 0)
		errx(EXIT_FAILURE, "the store outgrew its limit");
	share = share_met_later(watch->view->instances, planned_bps);
	spare = planned_bps / least_rate_later(watch->view->instances, planned_bps) - 1;
	printf("on the last three days it meets %.1f%% of the windows, with %+.1f%% to spare\n",
	       100 * share, 100 * spare);
	watch_free(watch);
	return fabs(share - SHARE) <= MOST_SHARE_MISSED && spare <= MOST_SPARE ? EXIT_SUCCESS :
										 EXIT_FAILURE;
}
