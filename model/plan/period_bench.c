// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An office's week, with a daily cycle, in windows of 10 s. A plan is made from a weighted sample
 * of the first four days. It is judged on windows of the last three, each by a plain simulation.
 * Usage: period_bench [DRAW [CASES]]. Draw 0 is the one that the planner was developed on.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/context.h"
#include "numeric/root.h"
#include "solve/fitted/testing_cases.h"

#define CASES 4
#define SUITE 41
#define WINDOW_S 10
#define WINDOWS_PER_DAY 8640
#define PLANNED_DAYS 4
#define JUDGED_DAYS 3
/* The store keeps one window in so many, and more of those that are busy. */
#define KEPT_ONE_IN 16
#define BUSY_KEPT_ONE_IN 4
#define BUSY_LEVEL 1.2
#define JUDGED_WINDOWS 1500
#define SHARE 0.95
#define MOST_POINTS_OFF 3
#define MOST_SPARE 0.1
#define MOST_FLOWS 1000

enum {
	VOICE,
	VIDEO,
	WEB,
	BACKUP
};

static const char open_loop_text[] =
	"[link]\nrate = 10mbit\n"
	"[class voice]\nprio = 0\nlimit = auto\ntarget = p99 < 5ms\n"
	"[class video]\nprio = 1\nweight = 6\nlimit = auto\ntarget = p99 < 30ms per 10s\n"
	"[class web]\nprio = 1\nweight = 3\nlimit = auto\ntarget = mean < 50ms per 5s\n"
	"[class backup]\nprio = 1\nlimit = 200\ntarget = loss < 1%\n";
static const char tcp_text[] =
	"[link]\nrate = 10mbit\nsqm = on\n"
	"[class voice]\nprio = 0\nlimit = auto\ntarget = p99 < 5ms\n"
	"[class video]\nprio = 1\nweight = 6\nlimit = auto\ntarget = p99 < 30ms per 10s\n"
	"[class web]\nprio = 1\nweight = 3\nlimit = auto\ntarget = completion < 400ms\n"
	"[class backup]\nprio = 1\nlimit = auto\nceil = 50%\ntarget = loss < 5%\n";

struct week {
	uint64_t seed;
	bool has_tcp; /* web is short TCP flows, under sqm */
	double size;  /* of the office */
	double day_levels[PLANNED_DAYS + JUDGED_DAYS];
	struct pwfq_window *windows;
};

static double normal(struct pwfq_random *random)
{
	return sqrt(2 * pwfq_random_exp(random)) * cos(2 * M_PI * pwfq_random_uniform(random));
}

/* How busy a window is: about 1 at the peak of a day, and a tenth of that at night. */
static double level_of(const struct week *week, size_t number, struct pwfq_random *random)
{
	double phase = 2 * M_PI * (double)(number % WINDOWS_PER_DAY) / WINDOWS_PER_DAY;

	pwfq_random_seed(random, week->seed << 20 | number);
	return (0.1 + 0.9 * pow(0.5 - 0.5 * cos(phase), 2)) *
	       week->day_levels[number / WINDOWS_PER_DAY] * exp(0.25 * normal(random));
}

/* Adds a trace of what these lines of a class send in a window. */
static void add_trace(struct pwfq_class *cls, uint64_t seed, const char *arrivals, const char *size)
{
	static struct pwfq_packet packets[1 << 17];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	struct pwfq_context ctx = { 0 };
	struct pwfq_generator *generator;
	struct pwfq_scenario *scenario;
	char text[PWFQ_MESSAGE_SIZE];
	size_t n = 0;

	snprintf(text, sizeof(text), "[link]\nrate = 1gbit\n[class a]\narrivals = %s\nsize = %s\n",
		 arrivals, size);
	scenario = testing_scenario(text);
	testing_must(&ctx, pwfq_generator_new(&ctx, scenario->classes, seed, &generator));
	while (n < ARRAY_SIZE(packets) && pwfq_generator_next(generator, &packets[n]) &&
	       packets[n].time_s < WINDOW_S)
		n++;
	if (n) {
		testing_must(&ctx, pwfq_trace_new(&ctx, packets, n, WINDOW_S - packets[0].time_s,
						  &source.trace));
		source.trace->start_s = packets[0].time_s;
		testing_must(&ctx, pwfq_class_add_source(&ctx, cls, &source));
	}
	pwfq_trace_free(source.trace);
	pwfq_generator_free(generator);
	pwfq_scenario_free(scenario);
}

static void add_flows(struct pwfq_class *cls, double flows_per_s, struct pwfq_random *random)
{
	static struct pwfq_transfer flows[MOST_FLOWS];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRANSFERS };
	struct pwfq_context ctx = { 0 };
	double now_s = 0;
	size_t n = 0;

	while (n < MOST_FLOWS && (now_s += pwfq_random_exp(random) / flows_per_s) < WINDOW_S)
		flows[n++] = (struct pwfq_transfer){ .start_s = now_s,
						     .bytes = ceil(25e3 * exp(normal(random))),
						     .sender.rtt_s = testing_between(random, 0.02,
										     0.06) };
	if (!n)
		return;
	testing_must(&ctx, pwfq_transfers_new(&ctx, flows, n, WINDOW_S, &source.transfers));
	testing_must(&ctx, pwfq_class_add_source(&ctx, cls, &source));
	pwfq_transfers_free(source.transfers);
}

static void add_traffic(const struct week *week, size_t number, struct pwfq_scenario *scenario)
{
	struct pwfq_random random;
	double level = week->size * level_of(week, number, &random);
	unsigned int calls = pwfq_random_poisson(&random, 3 * level);
	unsigned int cameras = pwfq_random_poisson(&random, 2 * level);
	struct pwfq_class *classes = scenario->classes;
	char line[PWFQ_NAME_SIZE * 2];

	snprintf(line, sizeof(line), "constant rate=50 count=%u", calls);
	if (calls)
		add_trace(&classes[VOICE], pwfq_random_bits(&random), line, "214");
	snprintf(line, sizeof(line), "onoff peak=2mbit on=40ms off=80ms count=%u", cameras);
	if (cameras)
		add_trace(&classes[VIDEO], pwfq_random_bits(&random), line, "1200");
	snprintf(line, sizeof(line), "mmpp rates=%g,%g switch=2,8", 60 * level, 500 * level);
	if (week->has_tcp)
		add_flows(&classes[WEB], 5 * level, &random);
	else
		add_trace(&classes[WEB], pwfq_random_bits(&random), line, "mix 200:0.3,1514:0.7");
	add_trace(&classes[BACKUP], pwfq_random_bits(&random), "poisson rate=30", "1514");
}

static enum pwfq_status load(struct pwfq_context *ctx, void *user, size_t index,
			     struct pwfq_scenario *scenario)
{
	const struct week *week = user;

	(void)ctx;
	add_traffic(week, (size_t)(week->windows[index].start_s / WINDOW_S), scenario);
	return PWFQ_OK;
}

static size_t keep_windows(struct week *week, struct pwfq_random *chance)
{
	size_t n = 0;

	for (size_t number = 0; number < (size_t)PLANNED_DAYS * WINDOWS_PER_DAY; number++) {
		struct pwfq_random random;
		double level = level_of(week, number, &random);
		double one_in = level > BUSY_LEVEL ? BUSY_KEPT_ONE_IN : KEPT_ONE_IN;

		if (pwfq_random_uniform(chance) * one_in < 1)
			week->windows[n++] = (struct pwfq_window){
				.start_s = (double)number * WINDOW_S,
				.duration_s = WINDOW_S,
				.weight = one_in,
				.packets = (uint64_t)(300 + 4400 * week->size * level),
			};
	}
	return n;
}

/* The intervals of the last days in which each class's target was judged, and missed. */
struct verdicts {
	double judged[BACKUP + 1], missed[BACKUP + 1];
};

static void count_interval(void *user, const struct pwfq_interval *interval)
{
	struct verdicts *verdicts = user;

	verdicts->judged[interval->class_index] += interval->samples > 0 || interval->violated;
	verdicts->missed[interval->class_index] += interval->violated;
}

/* The least share met among the targets, in windows evenly spread over the last days. */
static double share_later(const struct week *week, struct pwfq_scenario *scenario, double rate_bps)
{
	struct verdicts verdicts = { 0 };
	struct pwfq_context ctx = { 0 };
	double least = 1;

	scenario->link.rate_bps = rate_bps;
	for (size_t i = 0; i < JUDGED_WINDOWS; i++) {
		struct pwfq_simulation_options options = { .seed = ~i,
							   .duration_s = WINDOW_S,
							   .runs = 1,
							   .skip_confidence = true,
							   .on_interval = count_interval,
							   .user = &verdicts };
		struct pwfq_result *result;

		add_traffic(week,
			    (size_t)PLANNED_DAYS * WINDOWS_PER_DAY +
				    i * JUDGED_DAYS * WINDOWS_PER_DAY / JUDGED_WINDOWS,
			    scenario);
		testing_must(&ctx, pwfq_simulate(&ctx, scenario, &options, &result));
		pwfq_result_free(result);
		for (size_t id = 0; id <= BACKUP; id++)
			pwfq_class_clear_sources(&scenario->classes[id]);
	}
	for (size_t id = 0; id <= BACKUP; id++)
		least = fmin(least, 1 - verdicts.missed[id] / verdicts.judged[id]);
	return least;
}

static double least_rate_later(const struct week *week, struct pwfq_scenario *scenario,
			       double planned_bps)
{
	struct pwfq_root root = { .low = 0.8 * planned_bps,
				  .high = 1.2 * planned_bps,
				  .tolerance = 0.015 };

	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, share_later(week, scenario, root.x) >= SHARE);
	return (root.low + root.high) / 2;
}

static bool run_case(uint64_t seed, bool has_tcp)
{
	static struct pwfq_window windows[PLANNED_DAYS * WINDOWS_PER_DAY];
	struct pwfq_scenario *scenario = testing_scenario(has_tcp ? tcp_text : open_loop_text);
	struct week week = { .seed = seed, .has_tcp = has_tcp, .windows = windows };
	struct pwfq_period period = { .windows = windows, .load = load, .user = &week };
	struct pwfq_plan_options options = { .find = PWFQ_FIND_RATE, .share = SHARE };
	struct pwfq_context ctx = { .threads = 1 };
	double rate_bps, share, spare, spent_s;
	struct pwfq_random random;
	struct pwfq_plan *plan;

	pwfq_random_seed(&random, seed);
	week.size = testing_log_between(&random, 1, 3);
	for (size_t day = 0; day < ARRAY_SIZE(week.day_levels); day++)
		week.day_levels[day] = testing_between(&random, 0.9, 1.1);
	period.n_windows = keep_windows(&week, &random);
	spent_s = -(double)clock() / CLOCKS_PER_SEC;
	testing_must(&ctx, pwfq_plan_period(&ctx, scenario, &period, &options, &plan));
	spent_s += (double)clock() / CLOCKS_PER_SEC;

	rate_bps = plan->scenario->link.rate_bps;
	for (size_t id = 0; id <= BACKUP; id++)
		if (scenario->classes[id].targets[0].interval_s == 0)
			scenario->classes[id].targets[0].interval_s = WINDOW_S;
	share = share_later(&week, scenario, rate_bps);
	spare = rate_bps / least_rate_later(&week, scenario, rate_bps) - 1;
	printf("%-9llu %-9s %5zu %5zu %8.2f %8.1f%% %8.1f%% %+7.1f%% %6.2f\n",
	       (unsigned long long)seed, has_tcp ? "TCP, sqm" : "open loop", plan->outcome->windows,
	       plan->outcome->windows_run, rate_bps / 1e6, 100 * plan->outcome->share_met,
	       100 * share, 100 * spare, spent_s);
	fflush(stdout);
	pwfq_plan_free(plan);
	pwfq_scenario_free(scenario);
	return 100 * fabs(share - SHARE) <= MOST_POINTS_OFF && spare <= MOST_SPARE;
}

int main(int argc, char **argv)
{
	uint64_t draw = argc > 1 ? strtoull(argv[1], NULL, 10) : 1;
	size_t cases = argc > 2 ? strtoull(argv[2], NULL, 10) : CASES;
	bool is_good = true;

	printf("%-9s %-9s %5s %5s %8s %9s %9s %8s %6s\n", "seed", "traffic", "kept", "run",
	       "Mbit/s", "planned", "later", "spare", "CPU s");
	for (size_t i = 0; i < cases; i++)
		is_good &= run_case(testing_case_seed(draw, SUITE, i), i % 2);
	return !is_good;
}
