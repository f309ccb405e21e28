// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <string.h>

#include "reference/testing_answer.h"

#define SIMULATED_PACKETS 1000000
/* In 95% intervals: over four standard errors. */
#define SIMULATION_MARGIN 2.2
/* A run whose mean wait is less certain than this would confirm anything. */
#define WIDEST_INTERVAL 0.06
/* The simulator's buckets and the inversion of a transform each blur a percentile a little. */
#define PERCENTILE_BLUR 0.005

struct pwfq_result *answer_of(const struct pwfq_scenario *scenario, const char *method)
{
	struct pwfq_context ctx = { .threads = 1 };
	struct pwfq_result *result;

	expect_ok(&ctx, pwfq_predict(&ctx, scenario, method, &result));
	return result;
}

struct pwfq_result *answer_and_free(struct pwfq_scenario *scenario, const char *method)
{
	struct pwfq_result *result = answer_of(scenario, method);

	pwfq_scenario_free(scenario);
	return result;
}

void expect_refusal(struct pwfq_scenario *scenario, const char *method, enum pwfq_status status,
		    const char *part)
{
	struct pwfq_context ctx = { .threads = 1 };
	struct pwfq_result *result;
	enum pwfq_status returned = pwfq_predict(&ctx, scenario, method, &result);

	expect_says(ctx.error, part);
	assert_int_equal(returned, status);
	assert_null(result);
	pwfq_scenario_free(scenario);
}

#define expect_figure(figure, slack)                                 \
	expect_within(solved->value.figure, simulated->value.figure, \
		      SIMULATION_MARGIN * simulated->ci.figure + (slack))

static void expect_like_class(const struct pwfq_class_result *solved,
			      const struct pwfq_class_result *simulated)
{
	assert_true(simulated->ci.wait_mean <= WIDEST_INTERVAL * simulated->value.wait_mean);
	/* A loss so rare that the run meets it a few times has no useful interval. */
	expect_figure(loss, 50.0 / SIMULATED_PACKETS);
	expect_figure(wait_mean, 0);
	expect_figure(sojourn_mean, 0);
	expect_figure(queue_mean, 0);
	expect_figure(wait_stddev, 0);
	expect_figure(wait_p50, PERCENTILE_BLUR * simulated->value.wait_p50);
	expect_figure(wait_p99, PERCENTILE_BLUR * simulated->value.wait_p99);
}

void expect_like_simulation(const char *text, const char *method)
{
	struct pwfq_simulation_options options = { .seed = 1, .packets = SIMULATED_PACKETS };
	struct pwfq_scenario *scenario = sample_scenario("%s", text);
	struct pwfq_result *answer = answer_of(scenario, method), *run;
	struct pwfq_context ctx = { 0 };

	expect_ok(&ctx, pwfq_simulate(&ctx, scenario, &options, &run));
	assert_int_equal(answer->accuracy, PWFQ_EXACT);
	for (size_t k = 0; k < scenario->n_classes; k++) {
		const struct pwfq_class_result *solved = &answer->classes[k];
		const struct pwfq_class_result *simulated = &run->classes[k];

		expect_figure(throughput_pps, 0);
		expect_figure(throughput_bps, 0);
		if (!scenario->classes[k].backlogged)
			expect_like_class(solved, simulated);
	}
	pwfq_result_free(answer);
	pwfq_result_free(run);
	pwfq_scenario_free(scenario);
}

struct watch {
	const char *stage;
	int reports, stop_at;
};

/* Once it has asked to stop it keeps asking, as after Ctrl-C. */
static bool watch_progress(void *user, const char *stage, double done)
{
	struct watch *watch = user;

	assert_true(done >= 0 && done <= 1);
	watch->reports += !strcmp(stage, watch->stage);
	return watch->reports < watch->stop_at;
}

void expect_cancellable(struct pwfq_scenario *scenario, const char *method, const char *stage)
{
	for (int stop_at = 1; stop_at <= 2; stop_at++) {
		struct watch watch = { stage, 0, stop_at };
		struct pwfq_context ctx = { .progress = watch_progress,
					    .user = &watch,
					    .threads = 1 };
		struct pwfq_result *result;

		assert_int_equal(pwfq_predict(&ctx, scenario, method, &result), PWFQ_CANCELLED);
		assert_in_range(watch.reports, stop_at, stop_at + 1);
		assert_null(result);
	}
	pwfq_scenario_free(scenario);
}

double draw_between(struct pwfq_random *random, double low, double high)
{
	return low * pow(high / low, pwfq_random_uniform(random));
}

unsigned int draw_below(struct pwfq_random *random, unsigned int n)
{
	return pwfq_random_bits(random) % n;
}

struct pwfq_class *draw_class(struct pwfq_random *random, struct pwfq_scenario *scenario,
			      enum pwfq_size_kind kind, unsigned int most_sizes, double load)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_POISSON };
	struct pwfq_context ctx = { 0 };
	char name[PWFQ_NAME_SIZE];
	struct pwfq_class *cls;
	double left = 1;

	snprintf(name, sizeof(name), "c%zu", scenario->n_classes);
	cls = pwfq_scenario_add_class(scenario, name);
	cls->weight = draw_between(random, 1, 5);
	cls->size = (struct pwfq_size){ .kind = kind, .n = 1 + draw_below(random, most_sizes) };
	for (size_t i = 0; i < cls->size.n; i++) {
		cls->size.bytes[i] = round(draw_between(random, 300, 1500));
		cls->size.share[i] = i + 1 < cls->size.n ? left * draw_between(random, 0.2, 0.8) :
							   left;
		left -= cls->size.share[i];
	}
	source.rate_pps = load / service_moment(cls, 1);
	expect_ok(&ctx, pwfq_class_add_source(&ctx, cls, &source));
	return cls;
}

double service_moment(const struct pwfq_class *cls, int power)
{
	double sum = 0;

	for (size_t i = 0; i < cls->size.n; i++)
		sum += cls->size.share[i] * pow(cls->size.bytes[i] / SLOW_BYTES_PER_S, power);
	return cls->size.kind == PWFQ_SIZE_EXP ? sum * tgamma(power + 1) : sum;
}

/* The sum of arrival rate times a moment of service, over the priorities below @end. */
static double moment_rate(const struct pwfq_scenario *scenario, unsigned int end, int power)
{
	double sum = 0;

	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].prio < end)
			sum += pwfq_class_rate_pps(&scenario->classes[i]) *
			       service_moment(&scenario->classes[i], power);
	return sum;
}

/*
 * Cobham's mean, and Kesten and Runnenburg's second moment. With one class they are those of
 * Pollaczek and Khinchine. @before and @after are the link's spare share without and with @k.
 */
void priority_wait(const struct pwfq_scenario *scenario, size_t k, double *mean_s, double *stddev_s)
{
	unsigned int prio = scenario->classes[k].prio;
	double before = 1 - moment_rate(scenario, prio, 1);
	double after = 1 - moment_rate(scenario, prio + 1, 1), square;

	*mean_s = moment_rate(scenario, -1U, 2) / (2 * before * after);
	square = moment_rate(scenario, -1U, 3) / (3 * before * before * after) +
		 *mean_s * moment_rate(scenario, prio + 1, 2) / (before * after) +
		 *mean_s * moment_rate(scenario, prio, 2) / (before * before);
	*stddev_s = sqrt(square - *mean_s * *mean_s);
}
