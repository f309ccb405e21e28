// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Compares predictions with the simulator, as docs/theory/accuracy.md describes.
 *
 *	accuracy_bench [-v] [-q] [-s SEED] [SUITE..]
 *
 * -v lists each class, -q leaves out all columns but the first, and -s draws other random cases.
 */
#include <err.h>
#include <glob.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/context.h"
#include "solve/fitted/testing_cases.h"
#include "traffic/fitted.h"

#define REFERENCE_CASES "model/reference/replay/*.ini"
#define MAX_RESULTS 512
#define SAMPLED_PACKETS 4000000
#define LONG_RUN_PACKETS 10000000
#define POISSON_SIZES 16
/* Loss is compared where it is over this. */
#define NOTABLE_LOSS 1e-3

enum column {
	COLUMN_FITTED,
	COLUMN_ALONE,
	COLUMN_POISSON,
	COLUMN_SAMPLED,
	COLUMN_SOLVER,
	COLUMN_HALVES,
	COLUMNS
};

static const char *const column_names[COLUMNS] = {
	"fit, then predict",	"without its burstiness",  "Poisson baseline",
	"sampled fitted model", "predict against sampled", "first half, second half",
};

struct errors {
	size_t n;
	double value[MAX_RESULTS];
};

struct bench {
	bool verbose, quick;
	uint64_t seed;
	const char *traces;
	struct testing_pool pool;
	struct {
		struct errors mean, p99, loss;
	} columns[COLUMNS];
};

static const struct suite {
	const char *name, *summary;
	size_t cases;
	struct testing_shape shape;
	double bursty_share; /* where the shape has no packets */
} suites[] = {
	{ "reference", "the recorded replays", 0, { 0 }, 0 },
	{ "single", "held out: one class", 48, { 1, 1, 8000, 60000, false, false }, 0 },
	{ "mixed", "held out: 2 to 4 classes", 24, { 2, 4, 8000, 60000, false, false }, 0 },
	{ "short", "held out: short windows", 20, { 1, 4, 500, 5000, false, false }, 0 },
	{ "shared", "held out: shared and byte limits", 16, { 2, 4, 8000, 30000, true, false }, 0 },
	{ "backlogged", "held out: beside a download", 12, { 1, 3, 8000, 30000, false, true }, 0 },
	{ "many", "held out: 8 to 24 classes", 3, { 8, 24, 4000, 12000, false, false }, 0 },
	{ "poisson", "Poisson under WF2Q+", 24, { 2, 4, 0, 0, false, false }, 0 },
	{ "mmpp", "MMPP and Poisson under WF2Q+", 24, { 2, 4, 0, 0, false, false }, 0.7 },
};

static struct pwfq_context context;

static struct pwfq_result *predict(const struct pwfq_scenario *scenario, const char *method)
{
	struct pwfq_result *result;

	testing_must(&context, pwfq_predict(&context, scenario, method, &result));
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

static void compare(struct bench *bench, enum column column, const struct pwfq_scenario *scenario,
		    const struct pwfq_result *result, const struct pwfq_result *truth)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_figures *got = &result->classes[i].value;
		const struct pwfq_figures *real = &truth->classes[i].value;
		const struct pwfq_class *cls = &scenario->classes[i];
		double mean = got->wait_mean / real->wait_mean - 1;
		double p99 = got->wait_p99 / real->wait_p99 - 1;

		if (cls->backlogged || !(real->wait_p99 > 0))
			continue;
		record(&bench->columns[column].mean, mean);
		record(&bench->columns[column].p99, p99);
		if (real->loss > NOTABLE_LOSS)
			record(&bench->columns[column].loss,
			       fmax(got->loss / real->loss, real->loss / got->loss));
		if (bench->verbose)
			printf("  %-24s %-15s prio %u weight %g limit %4u: %9.4f ms %+6.1f%%, p99 %+4.0f%%, loss %.4f for %.4f\n",
			       column_names[column], cls->name, cls->prio, cls->weight, cls->limit,
			       1e3 * real->wait_mean, 100 * mean, 100 * p99, got->loss, real->loss);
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
	struct pwfq_result *results[] = { predict(variants[0], "fitted"),
					  predict(variants[1], "fitted"),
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
	predicted = predict(fitted, NULL);
	compare(bench, COLUMN_ALONE, fitted, predicted, truth);
	pwfq_result_free(predicted);
}

static void judge_traces(struct bench *bench, const struct pwfq_scenario *scenario,
			 const struct pwfq_result *truth)
{
	struct pwfq_scenario *fitted = testing_fit_all(scenario);
	struct pwfq_result *predicted = predict(fitted, NULL);

	compare(bench, COLUMN_FITTED, scenario, predicted, truth);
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
	struct pwfq_result *predicted = predict(scenario, NULL);

	compare(bench, COLUMN_SOLVER, scenario, predicted, truth);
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

static void run_reference(struct bench *bench)
{
	glob_t found;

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

static void run_random(struct bench *bench, const struct suite *suite)
{
	bool replays = suite->shape.max_packets;

	for (size_t i = 0; i < suite->cases; i++) {
		uint64_t seed = (bench->seed * ARRAY_SIZE(suites) + (suite - suites)) * 1000 + i;
		struct pwfq_scenario *scenario =
			replays ? testing_trace_case(&bench->pool, &suite->shape, seed) :
				  testing_markov_case(&suite->shape, suite->bursty_share, seed);
		struct pwfq_result *truth = simulate(scenario, replays ? 0 : LONG_RUN_PACKETS);

		if (bench->verbose)
			printf("case %zu: load %.2f, shared limit %u packets, %llu bytes, overflow %s\n",
			       i, truth->load, scenario->link.limit,
			       (unsigned long long)scenario->link.limit_bytes,
			       scenario->link.overflow ? "longest" : "tail");
		(replays ? judge_traces : judge_markov)(bench, scenario, truth);
		pwfq_result_free(truth);
		pwfq_scenario_free(scenario);
	}
}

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
	printf("%s (%s)\n  %-24s %7s %11s %7s %7s %9s %10s %11s\n", suite->name, suite->summary, "",
	       "classes", "mean: median", "90th", "worst", "within 5%", "p99 median",
	       "loss factor");
	for (int c = 0; c < COLUMNS; c++) {
		struct errors *mean = &bench->columns[c].mean;

		if (mean->n)
			printf("  %-24s %7zu %11.1f%% %6.1f%% %6.1f%% %8.0f%% %9.1f%% %11.2f\n",
			       column_names[c], mean->n, 100 * quantile(mean, 0.5),
			       100 * quantile(mean, 0.9), 100 * quantile(mean, 1),
			       100 * share_within(mean, 0.05),
			       100 * quantile(&bench->columns[c].p99, 0.5),
			       quantile(&bench->columns[c].loss, 0.5));
	}
	fflush(stdout);
}

static void run(struct bench *bench, const struct suite *suite)
{
	memset(bench->columns, 0, sizeof(bench->columns));
	if (!suite->cases && !bench->traces) {
		printf("%s: skipped, since PWFQ_TRACES names no folder of traces\n", suite->name);
		return;
	}
	if (suite->cases)
		run_random(bench, suite);
	else
		run_reference(bench);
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
	static struct bench bench;
	int option;

	while ((option = getopt(argc, argv, "vqs:")) != -1) {
		if (option == '?')
			errx(2, "usage: accuracy_bench [-v] [-q] [-s SEED] [SUITE..]");
		bench.verbose |= option == 'v';
		bench.quick |= option == 'q';
		if (option == 's')
			bench.seed = strtoull(optarg, NULL, 10);
	}
	bench.traces = getenv("PWFQ_TRACES");
	if (bench.traces)
		testing_pool_read(&bench.pool, bench.traces);
	testing_pool_generate(&bench.pool);
	for (int i = optind; i < argc; i++)
		run(&bench, suite_named(argv[i]));
	for (size_t i = 0; optind == argc && i < ARRAY_SIZE(suites); i++)
		run(&bench, &suites[i]);
	testing_pool_release(&bench.pool);
	return 0;
}
