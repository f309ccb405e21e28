// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Compares predictions with the simulator, as docs/theory/accuracy.md describes.
 *
 *	accuracy_bench [-v] [-q] [-s SEED] [-n CASES] [-c CASE] [SUITE..]
 *
 * -v lists each class, and -q leaves out the baselines. -s draws other random cases, and -n more or
 * fewer of them. -c runs just one, and prints it if it is an operator's.
 */
#include <err.h>
#include <glob.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/context.h"
#include "solve/fitted/testing_operator.h"
#include "traffic/fitted.h"

#define REFERENCE_CASES "model/reference/replay/*.ini"
#define MAX_RESULTS 8192
#define SAMPLED_PACKETS 4000000
#define LONG_RUN_PACKETS 10000000
#define POISSON_SIZES 16
#define ALIGNMENTS 16
/* Loss is compared where it is over this. */
#define NOTABLE_LOSS 1e-3
/* A loss over this is missed if it is predicted so many times too low. */
#define SERIOUS_LOSS 5e-3
#define MISSED_LOSS_FACTOR 10
/* A mean wait that is further off than this is plainly wrong. */
#define FAR_OFF 0.3

enum column {
	COLUMN_FITTED,
	COLUMN_AVERAGED,
	COLUMN_REALIGNED,
	COLUMN_ALONE,
	COLUMN_POISSON,
	COLUMN_SAMPLED,
	COLUMN_SOLVER,
	COLUMN_HALVES,
	COLUMNS
};

static const char *const column_names[COLUMNS] = {
	[COLUMN_FITTED] = "predicted",
	[COLUMN_AVERAGED] = "against all alignments",
	[COLUMN_REALIGNED] = "a replay, realigned",
	[COLUMN_ALONE] = "without its burstiness",
	[COLUMN_POISSON] = "Poisson baseline",
	[COLUMN_SAMPLED] = "sampled fitted model",
	[COLUMN_SOLVER] = "predict against sampled",
	[COLUMN_HALVES] = "first half, second half",
};

struct errors {
	size_t n;
	double value[MAX_RESULTS];
};

struct score {
	struct errors mean, p99, loss;
	struct errors mean_outside, p99_outside, loss_outside; /* of its band: 1 if so, else 0 */
	size_t losses_missed;
};

struct bench {
	bool verbose, quick;
	uint64_t seed;
	size_t cases;	/* 0 for the suite's own number */
	long only_case; /* negative for all */
	const char *traces;
	struct testing_pool pool, real; /* the first has the real traces and generated ones */
	struct score scores[COLUMNS];
	double slowest_s; /* the CPU time of a prediction */
};

static struct pwfq_context context = { .threads = 1 };

static struct pwfq_result *predict(struct bench *bench, const struct pwfq_scenario *scenario,
				   const char *method)
{
	clock_t start = clock();
	struct pwfq_result *result;
	double spent_s;

	testing_must(&context, pwfq_predict(&context, scenario, method, &result));
	spent_s = (double)(clock() - start) / CLOCKS_PER_SEC;
	bench->slowest_s = fmax(bench->slowest_s, spent_s);
	if (bench->verbose)
		printf("  method %s, %.3f s\n", result->method, spent_s);
	return result;
}

static struct pwfq_result *simulate(const struct pwfq_scenario *scenario, uint64_t packets)
{
	struct pwfq_simulation_options options = { .seed = 1, .packets = packets };
	struct pwfq_result *result;

	testing_must(&context, pwfq_simulate(&context, scenario, &options, &result));
	return result;
}

static void record(struct errors *errors, double error)
{
	if (errors->n < MAX_RESULTS)
		errors->value[errors->n++] = isnan(error) ? INFINITY : fabs(error);
}

static void record_band(struct errors *outside, double low, double high, double truth)
{
	if (!isnan(high))
		record(outside, truth < low || truth > high);
}

static void score_class(struct score *score, const struct pwfq_class_result *got,
			const struct pwfq_figures *real)
{
	record(&score->mean, got->value.wait_mean / real->wait_mean - 1);
	record(&score->p99, got->value.wait_p99 / real->wait_p99 - 1);
	record_band(&score->mean_outside, got->low.wait_mean, got->high.wait_mean, real->wait_mean);
	record_band(&score->p99_outside, got->low.wait_p99, got->high.wait_p99, real->wait_p99);
	if (real->loss > NOTABLE_LOSS)
		record(&score->loss,
		       fmax(got->value.loss / real->loss, real->loss / got->value.loss));
	if (fmax(real->loss, got->value.loss) > NOTABLE_LOSS)
		record_band(&score->loss_outside, got->low.loss, got->high.loss, real->loss);
	score->losses_missed += real->loss > SERIOUS_LOSS &&
				!(MISSED_LOSS_FACTOR * got->value.loss > real->loss);
}

static void compare(struct bench *bench, enum column column, const struct pwfq_scenario *scenario,
		    const struct pwfq_result *result, const struct pwfq_result *truth)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_figures *got = &result->classes[i].value;
		const struct pwfq_figures *real = &truth->classes[i].value;
		const struct pwfq_class *cls = &scenario->classes[i];

		if (cls->backlogged || !(real->wait_p99 > 0))
			continue;
		score_class(&bench->scores[column], &result->classes[i], real);
		if (bench->verbose && column == COLUMN_FITTED)
			printf("  %-18s load %.3f prio %u weight %g limit %4u: %9.4f ms (%2.0f%%) %+6.1f%%, p99 %+4.0f%%, loss %.4f for %.4f\n",
			       cls->name,
			       pwfq_class_rate_bps(cls, &scenario->link) / scenario->link.rate_bps,
			       cls->prio, cls->weight, cls->limit, 1e3 * real->wait_mean,
			       100 * truth->classes[i].ci.wait_mean / real->wait_mean,
			       100 * (got->wait_mean / real->wait_mean - 1),
			       100 * (got->wait_p99 / real->wait_p99 - 1), got->loss, real->loss);
	}
}

/* A copy of @scenario in which @change has been applied to each class that replays a trace. */
static struct pwfq_scenario *changed(const struct pwfq_scenario *scenario,
				     void (*change)(struct pwfq_class *cls))
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(scenario);

	if (!copy)
		errx(1, "out of memory");
	for (struct pwfq_class *cls = copy->classes; cls < copy->classes + copy->n_classes; cls++) {
		struct pwfq_trace *trace = cls->n_sources ? cls->sources->trace : NULL;

		if (trace)
			change(cls);
		pwfq_trace_free(trace);
	}
	return copy;
}

static void make_poisson(struct pwfq_class *cls)
{
	testing_must(&context,
		     pwfq_fit_sizes(&context, cls->sources->trace, POISSON_SIZES, &cls->size));
	*cls->sources = (struct pwfq_source){ .kind = PWFQ_SOURCE_POISSON,
					      .rate_pps = pwfq_class_rate_pps(cls) };
}

static void keep_first_half(struct pwfq_class *cls)
{
	cls->sources->trace = testing_slice(cls->sources->trace, 0,
					    cls->sources->trace->duration_s / 2);
}

static void keep_second_half(struct pwfq_class *cls)
{
	cls->sources->trace = testing_slice(cls->sources->trace,
					    cls->sources->trace->duration_s / 2, INFINITY);
}

static void judge_baselines(struct bench *bench, const struct pwfq_scenario *scenario,
			    const struct pwfq_result *truth)
{
	struct pwfq_scenario *variants[] = { changed(scenario, make_poisson),
					     changed(scenario, keep_first_half),
					     changed(scenario, keep_second_half) };
	struct pwfq_result *results[] = { predict(bench, variants[0], "fitted"),
					  predict(bench, variants[1], "fitted"),
					  simulate(variants[2], 0) };

	compare(bench, COLUMN_POISSON, scenario, results[0], truth);
	compare(bench, COLUMN_HALVES, scenario, results[1], results[2]);
	for (size_t i = 0; i < ARRAY_SIZE(variants); i++) {
		pwfq_scenario_free(variants[i]);
		pwfq_result_free(results[i]);
	}
}

/* Strips the models of @fitted of their measured burstiness. */
static void judge_chain_alone(struct bench *bench, struct pwfq_scenario *fitted,
			      const struct pwfq_result *truth)
{
	struct pwfq_result *predicted;

	for (struct pwfq_class *cls = fitted->classes; cls < fitted->classes + fitted->n_classes;
	     cls++)
		if (cls->n_sources)
			cls->sources->fitted->burstiness.n_drains = 0;
	predicted = predict(bench, fitted, NULL);
	compare(bench, COLUMN_ALONE, fitted, predicted, truth);
	pwfq_result_free(predicted);
}

/* A replay in which each trace starts at a random instant, and goes round. */
static struct pwfq_result *replay_realigned(const struct pwfq_scenario *scenario, size_t rounds,
					    struct pwfq_random *random)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(scenario);
	struct pwfq_result *result;

	if (!copy)
		errx(1, "out of memory");
	for (struct pwfq_class *cls = copy->classes; cls < copy->classes + copy->n_classes; cls++) {
		struct pwfq_trace *trace = cls->n_sources ? cls->sources->trace : NULL;

		if (trace)
			cls->sources->trace = testing_rotate(trace, rounds, random);
		pwfq_trace_free(trace);
	}
	result = simulate(copy, 0);
	pwfq_scenario_free(copy);
	return result;
}

/* One replay is one way in which the classes' bursts might meet, and a prediction is for them all.
 */
static void judge_alignments(struct bench *bench, const struct pwfq_scenario *scenario,
			     const struct pwfq_result *predicted, const struct pwfq_result *truth)
{
	struct pwfq_result *other, *all;
	struct pwfq_random random;

	pwfq_random_seed(&random, 1);
	other = replay_realigned(scenario, 1, &random);
	all = replay_realigned(scenario, ALIGNMENTS, &random);
	compare(bench, COLUMN_REALIGNED, scenario, other, truth);
	compare(bench, COLUMN_AVERAGED, scenario, predicted, all);
	pwfq_result_free(other);
	pwfq_result_free(all);
}

static void judge_traces(struct bench *bench, const struct pwfq_scenario *scenario,
			 const struct pwfq_result *truth)
{
	struct pwfq_scenario *fitted = testing_fit_all(scenario);
	struct pwfq_result *predicted = predict(bench, fitted, NULL);

	compare(bench, COLUMN_FITTED, scenario, predicted, truth);
	if (scenario->n_classes > 1)
		judge_alignments(bench, scenario, predicted, truth);
	if (!bench->quick) {
		struct pwfq_result *sampled = simulate(fitted, SAMPLED_PACKETS);

		compare(bench, COLUMN_SAMPLED, scenario, sampled, truth);
		compare(bench, COLUMN_SOLVER, scenario, predicted, sampled);
		pwfq_result_free(sampled);
		judge_chain_alone(bench, fitted, truth);
		judge_baselines(bench, scenario, truth);
	}
	pwfq_result_free(predicted);
	pwfq_scenario_free(fitted);
}

static void judge_markov(struct bench *bench, const struct pwfq_scenario *scenario,
			 const struct pwfq_result *truth)
{
	struct pwfq_result *predicted = predict(bench, scenario, NULL);

	compare(bench, COLUMN_FITTED, scenario, predicted, truth);
	pwfq_result_free(predicted);
}

/* Overwrites the figures of @truth with those recorded beside the scenario at @path. */
static void read_recorded(const char *path, struct pwfq_result *truth)
{
	char name[4096];
	json_t *recorded;

	snprintf(name, sizeof(name), "%.*sjson", (int)strlen(path) - 3, path);
	recorded = json_load_file(name, 0, NULL);
	for (size_t i = 0; i < truth->n_classes; i++) {
		struct pwfq_figures *figures = &truth->classes[i].value;

		if (json_unpack(json_array_get(json_object_get(recorded, "classes"), i), "{sFsFsF}",
				"loss", &figures->loss, "wait_mean", &figures->wait_mean,
				"wait_p99", &figures->wait_p99))
			errx(1, "%s: class %zu is not there", name, i + 1);
	}
	json_decref(recorded);
}

struct suite {
	const char *name, *summary;
	void (*run_case)(struct bench *bench, const struct suite *suite, uint64_t seed);
	size_t cases;
	bool real; /* it needs the real traces, and takes no others */
	struct testing_shape shape;
	double bursty_share; /* of Markov sources */
};

static void run_reference(struct bench *bench, const struct suite *suite, uint64_t seed)
{
	glob_t found;

	(void)suite;
	(void)seed;
	if (glob(REFERENCE_CASES, 0, NULL, &found))
		errx(1, "no scenario matches %s", REFERENCE_CASES);
	for (char **path = found.gl_pathv; *path; path++) {
		struct pwfq_scenario *scenario;
		struct pwfq_result *truth;
		size_t length;
		char *text;

		if (bench->verbose)
			puts(basename(*path));
		testing_must(&context, pwfq_text_read(&context, *path, 1 << 16, &text, &length));
		testing_must(&context, pwfq_scenario_parse(&context, text, length, *path,
							   bench->traces, &scenario));
		truth = simulate(scenario, 0);
		read_recorded(*path, truth);
		judge_traces(bench, scenario, truth);
		pwfq_result_free(truth);
		pwfq_scenario_free(scenario);
		free(text);
	}
	globfree(&found);
}

static void print_link(const struct bench *bench, const struct pwfq_link *link)
{
	if (bench->verbose)
		printf("  link: %.4g Mbit/s, shared limit %u packets, %llu bytes, overflow %s\n",
		       link->rate_bps / 1e6, link->limit, (unsigned long long)link->limit_bytes,
		       link->overflow ? "longest" : "tail");
}

static void run_replay(struct bench *bench, const struct suite *suite, uint64_t seed)
{
	struct pwfq_scenario *scenario =
		testing_trace_case(suite->real ? &bench->real : &bench->pool, &suite->shape, seed);
	struct pwfq_result *truth = simulate(scenario, 0);

	print_link(bench, &scenario->link);
	judge_traces(bench, scenario, truth);
	pwfq_result_free(truth);
	pwfq_scenario_free(scenario);
}

static void run_markov(struct bench *bench, const struct suite *suite, uint64_t seed)
{
	struct pwfq_scenario *scenario = testing_markov_case(&suite->shape, suite->bursty_share,
							     seed);
	struct pwfq_result *truth = simulate(scenario, LONG_RUN_PACKETS);

	judge_markov(bench, scenario, truth);
	pwfq_result_free(truth);
	pwfq_scenario_free(scenario);
}

static struct testing_library library;

static void run_operator(struct bench *bench, const struct suite *suite, uint64_t seed)
{
	struct testing_operator_case drawn;
	struct pwfq_result *truth;

	(void)suite;
	testing_operator_draw(&library, seed, &drawn);
	if (bench->only_case >= 0)
		fputs(drawn.text, stdout);
	truth = testing_operator_truth(&drawn);
	for (size_t i = 0; i < drawn.scenario->n_classes; i++)
		snprintf(drawn.scenario->classes[i].name, PWFQ_NAME_SIZE, "%s-%zu", drawn.kinds[i],
			 i);
	print_link(bench, &drawn.scenario->link);
	judge_markov(bench, drawn.scenario, truth);
	pwfq_result_free(truth);
	pwfq_scenario_free(drawn.scenario);
}

#define SHAPE(classes, most_classes, packets, most_packets, ...) \
	.shape = { .min_classes = classes,                       \
		   .max_classes = most_classes,                  \
		   .min_packets = packets,                       \
		   .max_packets = most_packets,                  \
		   __VA_ARGS__ }

/* A suite's place in this list is a part of its seeds. */
static const struct suite suites[] = {
	{ "reference", "the recorded replays", run_reference, .cases = 1, .real = true },
	{ "single", "one real trace", run_replay, .cases = 48, .real = true,
	  SHAPE(1, 1, 8000, 60000) },
	{ "mixed", "2 to 4 real traces", run_replay, .cases = 32, .real = true,
	  SHAPE(2, 4, 8000, 60000) },
	{ "short", "short windows", run_replay, .cases = 20, SHAPE(1, 4, 500, 5000) },
	{ "shared", "shared and byte limits", run_replay, .cases = 16,
	  SHAPE(2, 4, 8000, 30000, .shared = true) },
	{ "backlogged", "beside a download", run_replay, .cases = 12,
	  SHAPE(1, 3, 8000, 30000, .backlogged = true) },
	{ "many", "8 to 24 classes", run_replay, .cases = 3, SHAPE(8, 24, 4000, 12000) },
	{ "poisson", "Poisson under WF2Q+", run_markov, .cases = 24, SHAPE(2, 4, 0, 0) },
	{ "mmpp", "MMPP and Poisson under WF2Q+", run_markov, .cases = 24, SHAPE(2, 4, 0, 0),
	  .bursty_share = 0.7 },
	[TESTING_OPERATOR_SUITE] = { "operator", "what an operator writes", run_operator,
				     .cases = 150 },
};

static int ascending(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static double quantile(struct errors *errors, double share)
{
	double at = share * (errors->n - 1.0), low, high;

	if (!errors->n)
		return NAN;
	qsort(errors->value, errors->n, sizeof(double), ascending);
	low = errors->value[(size_t)floor(at)];
	high = errors->value[(size_t)ceil(at)];
	return low == high ? low : low + (at - floor(at)) * (high - low);
}

static double share_within(const struct errors *errors, double bound)
{
	double within = 0;

	for (size_t i = 0; i < errors->n; i++)
		within += errors->value[i] <= bound;
	return within / errors->n;
}

static void report(struct bench *bench, const struct suite *suite)
{
	struct score *first = bench->scores;

	printf("%s (%s)\n  %-24s %7s %12s %7s %7s %9s %12s %7s %12s %7s\n", suite->name,
	       suite->summary, "", "classes", "mean: median", "90th", "worst", "over 30%",
	       "p99: median", "90th", "loss: factor", "missed");
	for (struct score *score = first; score < first + COLUMNS; score++)
		if (score->mean.n)
			printf("  %-24s %7zu %11.1f%% %6.1f%% %6.0f%% %8.1f%% %11.1f%% %6.1f%% %12.2f %7zu\n",
			       column_names[score - first], score->mean.n,
			       100 * quantile(&score->mean, 0.5), 100 * quantile(&score->mean, 0.9),
			       100 * quantile(&score->mean, 1),
			       100 * (1 - share_within(&score->mean, FAR_OFF)),
			       100 * quantile(&score->p99, 0.5), 100 * quantile(&score->p99, 0.9),
			       quantile(&score->loss, 0.5), score->losses_missed);
	printf("  inside the band: mean %.0f%%, p99 %.0f%%, loss %.0f%%; slowest prediction %.2f s\n",
	       100 * share_within(&first->mean_outside, 0),
	       100 * share_within(&first->p99_outside, 0),
	       100 * share_within(&first->loss_outside, 0), bench->slowest_s);
	fflush(stdout);
}

static void run(struct bench *bench, const struct suite *suite)
{
	size_t cases = bench->cases && suite->cases > 1 ? bench->cases : suite->cases;

	memset(bench->scores, 0, sizeof(bench->scores));
	bench->slowest_s = 0;
	if (suite->real && !bench->traces) {
		printf("%s: skipped, since PWFQ_TRACES names no folder of traces\n", suite->name);
		return;
	}
	for (size_t i = 0; i < cases; i++) {
		if (bench->only_case >= 0 && i != (size_t)bench->only_case)
			continue;
		if (bench->verbose)
			printf("case %zu\n", i);
		suite->run_case(bench, suite, testing_case_seed(bench->seed, suite - suites, i));
		fflush(stdout);
	}
	report(bench, suite);
}

static const struct suite *suite_named(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(suites); i++)
		if (!strcmp(name, suites[i].name))
			return &suites[i];
	errx(2, "no suite is called %s; docs/theory/accuracy.md lists them", name);
}

int main(int argc, char **argv)
{
	static struct bench bench = { .only_case = -1 };
	int option;

	while ((option = getopt(argc, argv, "vqs:n:c:")) != -1) {
		if (option == '?')
			errx(2,
			     "usage: accuracy_bench [-v] [-q] [-s SEED] [-n CASES] [-c CASE] [SUITE..]");
		bench.verbose |= option == 'v';
		bench.quick |= option == 'q';
		if (option == 's')
			bench.seed = strtoull(optarg, NULL, 10);
		if (option == 'n')
			bench.cases = strtoul(optarg, NULL, 10);
		if (option == 'c')
			bench.only_case = strtol(optarg, NULL, 10);
	}
	bench.traces = getenv("PWFQ_TRACES");
	if (bench.traces)
		testing_pool_read(&bench.pool, bench.traces);
	bench.real = bench.pool;
	testing_pool_generate(&bench.pool);
	library.pool = &bench.pool;
	for (int i = optind; i < argc; i++)
		run(&bench, suite_named(argv[i]));
	for (size_t i = 0; optind == argc && i < ARRAY_SIZE(suites); i++)
		run(&bench, &suites[i]);
	testing_library_release(&library);
	testing_pool_release(&bench.pool);
	return 0;
}
