// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The TCP model's errors against simulations of seeded scenarios, and against the module.
 *
 * Usage: accuracy_bench [-v] [-s FIRST_SEED] [-n SEEDS] [RECORDED_CASE..]
 */
#include <err.h>
#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "numeric/dense.h"
#include "solve/tcp/testing_senders.h"

#define DEFAULT_SEEDS 240
/* A smaller loss or share of marks is too rare for a run to tell. */
#define LEAST_SHARE 1e-3
#define UNCONVERGED 0.05

static const struct column {
	enum pwfq_metric metric;
	const char *title;
	double unit; /* in which -v prints it */
} columns[] = {
	{ PWFQ_WAIT_MEAN, "mean wait", 1e-3 },	  { PWFQ_WAIT_P99, "p99 wait", 1e-3 },
	{ PWFQ_GOODPUT, "goodput", 1e6 },	  { PWFQ_COMPLETION_MEAN, "completion", 1e-3 },
	{ PWFQ_COMPLETION_P99, "its p99", 1e-3 }, { PWFQ_LOSS, "loss", 1e-2 },
	{ PWFQ_MARKED, "marked", 1e-2 },
};

/* A row for each family, then the open-loop classes beside TCP, then all simulated TCP. */
enum {
	BESIDE_TCP = TESTING_FAMILIES,
	ALL_TCP,
	ROWS
};

struct errors {
	size_t n, inside;
	double *values;
};

struct bench {
	bool verbose;
	struct errors errors[ROWS][ARRAY_SIZE(columns)];
	double *cpu_s;
	size_t unanswered, unconverged;
};

static bool is_share(enum pwfq_metric metric)
{
	return metric == PWFQ_LOSS || metric == PWFQ_MARKED;
}

/* A factor for a share of the packets, and else the relative error. No answer is wholly wrong. */
static double error_of(enum pwfq_metric metric, double value, double truth)
{
	if (!isfinite(value))
		return is_share(metric) ? INFINITY : 1;
	return is_share(metric) ? fmax(value / truth, truth / value) : fabs(value / truth - 1);
}

static void judge_class(struct bench *bench, const struct testing_sender_case *drawn, size_t id,
			const struct pwfq_class_result *result)
{
	bool beside = drawn->family != TESTING_OPEN_LOOP &&
		      !pwfq_class_reacts(&drawn->scenario->classes[id]);
	size_t rows[] = { beside ? BESIDE_TCP : drawn->family, ALL_TCP };
	size_t n_rows = rows[0] < TESTING_OPEN_LOOP ? 2 : 1;

	for (size_t k = 0; k < ARRAY_SIZE(columns); k++) {
		enum pwfq_metric metric = columns[k].metric;
		double truth = pwfq_metric_value(&drawn->truth[id], metric);
		double value = result ? pwfq_metric_value(&result->value, metric) : NAN;
		bool judged = isfinite(truth) && truth > (is_share(metric) ? LEAST_SHARE : 0);

		if (bench->verbose)
			printf(judged ? "%7.4g/%-7.4g|" : "               |",
			       value / columns[k].unit, truth / columns[k].unit);
		for (size_t r = 0; judged && r < n_rows; r++) {
			struct errors *errors = &bench->errors[rows[r]][k];

			errors->values[errors->n++] = error_of(metric, value, truth);
			errors->inside += result &&
					  pwfq_metric_value(&result->low, metric) <= truth &&
					  truth <= pwfq_metric_value(&result->high, metric);
		}
	}
	if (bench->verbose)
		printf(" %s\n", drawn->scenario->classes[id].name);
}

static void judge(struct bench *bench, const struct testing_sender_case *drawn, double *cpu_s)
{
	struct pwfq_context ctx = { .threads = 1 };
	struct pwfq_result *result;
	clock_t start = clock();

	if (pwfq_predict(&ctx, drawn->scenario, NULL, &result)) {
		warnx("%s\n%s", ctx.error, drawn->text);
		bench->unanswered++;
	}
	*cpu_s = (double)(clock() - start) / CLOCKS_PER_SEC;
	bench->unconverged += result && result->residual > UNCONVERGED;
	if (bench->verbose)
		printf("\n%s\n%.3f s, residual %.3f\n", drawn->text, *cpu_s,
		       result ? result->residual : NAN);
	for (size_t id = 0; id < drawn->scenario->n_classes; id++)
		judge_class(bench, drawn, id, result ? &result->classes[id] : NULL);
	pwfq_result_free(result);
}

static double quantile(double *values, size_t n, double p)
{
	gsl_sort(values, 1, n);
	return gsl_stats_quantile_from_sorted_data(values, 1, n, p);
}

static void print_row(const char *title, struct errors *row, bool coverage)
{
	if (!row[0].n)
		return;
	printf("| %s | %zu |", title, row[0].n);
	for (size_t k = 0; k < ARRAY_SIZE(columns); k++) {
		struct errors *errors = &row[k];
		bool factor = is_share(columns[k].metric);

		if (!errors->n)
			printf(" |");
		else if (coverage)
			printf(" %.0f%% |", 100.0 * errors->inside / errors->n);
		else
			printf(factor ? " ×%.2f, ×%.1f |" : " %.1f%%, %.0f%% |",
			       (factor ? 1 : 100) * quantile(errors->values, errors->n, 0.5),
			       (factor ? 1 : 100) * quantile(errors->values, errors->n, 0.9));
	}
	printf("\n");
}

static void print_table(struct bench *bench, const char *caption, bool coverage)
{
	printf("\n%s\n\n| cases | classes |", caption);
	for (size_t k = 0; k < ARRAY_SIZE(columns); k++)
		printf(" %s |", columns[k].title);
	printf("\n|---|--:|");
	for (size_t k = 0; k < ARRAY_SIZE(columns); k++)
		printf("--:|");
	printf("\n");
	for (size_t family = 0; family < TESTING_OPEN_LOOP; family++)
		print_row(testing_family_names[family], bench->errors[family], coverage);
	print_row("all of those", bench->errors[ALL_TCP], coverage);
	print_row("open loop beside them", bench->errors[BESIDE_TCP], coverage);
	for (size_t family = TESTING_OPEN_LOOP; family < TESTING_FAMILIES; family++)
		print_row(testing_family_names[family], bench->errors[family], coverage);
}

static void run(struct bench *bench, const struct testing_sender_cases *cases)
{
	size_t most = cases->n * ARRAY_SIZE(cases->cases->truth);
	double *values = pwfq_doubles(most * ROWS * ARRAY_SIZE(columns) + cases->n), *next = values;

	if (!values)
		errx(1, "out of memory");
	for (size_t row = 0; row < ROWS; row++)
		for (size_t k = 0; k < ARRAY_SIZE(columns); k++, next += most)
			bench->errors[row][k].values = next;
	bench->cpu_s = next;
	for (size_t i = 0; i < cases->n; i++)
		judge(bench, &cases->cases[i], &bench->cpu_s[i]);
	print_table(bench, "Errors: the median and the 90th percentile.", false);
	print_table(bench, "True figures that are inside their bands.", true);
	printf("\nOf %zu cases, %zu had no answer and %zu did not converge.\n", cases->n,
	       bench->unanswered, bench->unconverged);
	printf("Processor time: median %.3f s, at most %.3f s.\n",
	       quantile(bench->cpu_s, cases->n, 0.5), quantile(bench->cpu_s, cases->n, 1));
	free(values);
}

int main(int argc, char **argv)
{
	struct testing_sender_cases cases = { 0 };
	uint64_t first_seed = TESTING_FIRST_UNSEEN_SEED;
	size_t seeds = DEFAULT_SEEDS;
	struct bench bench = { 0 };
	int option;

	while ((option = getopt(argc, argv, "vs:n:")) != -1) {
		if (option == 'v')
			bench.verbose = true;
		else if (option == 's')
			first_seed = strtoull(optarg, NULL, 10);
		else if (option == 'n')
			seeds = strtoul(optarg, NULL, 10);
		else
			return 2;
	}
	testing_senders_draw(&cases, first_seed, seeds);
	for (int i = optind; i < argc; i++)
		testing_senders_read(&cases, argv[i]);
	if (!cases.n)
		errx(2, "there are no cases");
	run(&bench, &cases);
	testing_senders_release(&cases);
	return 0;
}
