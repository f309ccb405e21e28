// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Plans for seeded scenarios, each judged by a simulation on random numbers of its own.
 * Usage: plan_bench [DRAW [CASES]]. Draw 0 is the one that the planner was developed on.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/context.h"
#include "solve/fitted/testing_operator.h"

#define CASES 60
#define SUITE 40
#define SURVEY_PACKETS 200000
#define JUDGE_PACKETS 5000000
#define JUDGE_SEED 0x5eed
/* A rate is compared with one this much lower, to show how little the plan has to spare. */
#define SPARE 0.1

struct score {
	size_t plans, feasible, missed, spare;
	double worst_usage, cpu_s, most_cpu_s;
};

static double cpu_s(void)
{
	return (double)clock() / CLOCKS_PER_SEC;
}

static struct pwfq_result *simulate(const struct pwfq_scenario *scenario, uint64_t packets)
{
	struct pwfq_simulation_options options = { .seed = JUDGE_SEED, .packets = packets };
	struct pwfq_context ctx = { 0 };
	struct pwfq_result *result;

	testing_must(&ctx, pwfq_simulate(&ctx, scenario, &options, &result));
	return result;
}

/* Most classes get a bound on the wait, somewhere about today's, and some one on the loss too. */
static void draw_targets(struct pwfq_scenario *scenario, struct pwfq_random *random, bool is_tight)
{
	struct pwfq_result *today = simulate(scenario, SURVEY_PACKETS);

	for (size_t i = 0; i < scenario->n_classes; i++) {
		enum pwfq_metric metric = testing_between(random, 0, 1) < 0.6 ? PWFQ_WAIT_P99 :
										PWFQ_WAIT_MEAN;
		double wait_s = pwfq_metric_value(&today->classes[i].value, metric);
		double factor = testing_log_between(random, is_tight ? 0.2 : 0.8, is_tight ? 2 : 5);
		struct pwfq_class *cls = &scenario->classes[i];

		if (i && testing_between(random, 0, 1) < 0.3)
			continue;
		cls->targets[cls->n_targets++] =
			(struct pwfq_target){ metric, fmin(fmax(wait_s, 1e-4), 1) * factor, 0 };
		if (testing_between(random, 0, 1) < 0.5)
			cls->targets[cls->n_targets++] = (struct pwfq_target){
				PWFQ_LOSS,
				testing_log_between(random, is_tight ? 1e-3 : 1e-2, 0.05), 0
			};
	}
	pwfq_result_free(today);
}

/* The most that any target's figure uses of its bound. */
static double worst_usage(const struct pwfq_scenario *scenario, uint64_t packets)
{
	struct pwfq_result *result = simulate(scenario, packets);
	double worst = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		for (size_t j = 0; j < scenario->classes[i].n_targets; j++) {
			const struct pwfq_target *target = &scenario->classes[i].targets[j];
			double figure = pwfq_metric_value(&result->classes[i].value,
							  target->metric);

			worst = fmax(worst, isnan(figure) ? INFINITY : figure / target->bound);
		}
	}
	pwfq_result_free(result);
	return worst;
}

static void run_case(struct testing_library *library, uint64_t seed, enum pwfq_find find,
		     struct score *score)
{
	struct pwfq_plan_options options = { .find = find };
	struct pwfq_context ctx = { .threads = 1 };
	struct testing_operator_case drawn;
	struct pwfq_random random;
	struct pwfq_plan *plan;
	double spent_s, usage;

	pwfq_random_seed(&random, ~seed);
	testing_operator_draw(library, seed, &drawn);
	draw_targets(drawn.scenario, &random, find == PWFQ_FIND_RATE || find == PWFQ_FIND_LOAD);
	spent_s = -cpu_s();
	testing_must(&ctx, pwfq_plan(&ctx, drawn.scenario, &options, &plan));
	spent_s += cpu_s();
	usage = plan->feasible ? worst_usage(plan->scenario, JUDGE_PACKETS) : NAN;
	printf("%-9llu %-8s %7zu %9s %10.3f %7.2f\n", (unsigned long long)seed,
	       pwfq_find_name(find), drawn.scenario->n_classes, plan->feasible ? "yes" : "no",
	       usage, spent_s);
	fflush(stdout);
	score->plans++;
	score->feasible += plan->feasible;
	score->missed += usage > 1;
	score->worst_usage = fmax(score->worst_usage, usage);
	score->cpu_s += spent_s;
	score->most_cpu_s = fmax(score->most_cpu_s, spent_s);
	if (plan->feasible && find == PWFQ_FIND_RATE) {
		plan->scenario->link.rate_bps /= 1 + SPARE;
		score->spare += worst_usage(plan->scenario, JUDGE_PACKETS / 5) <= 1;
	}
	pwfq_plan_free(plan);
	pwfq_scenario_free(drawn.scenario);
}

int main(int argc, char **argv)
{
	static const enum pwfq_find finds[] = {
		PWFQ_FIND_RATE, PWFQ_FIND_LOAD,	  PWFQ_FIND_RATE,
		PWFQ_FIND_RATE, PWFQ_FIND_LIMITS, PWFQ_FIND_WEIGHTS
	};
	uint64_t draw = argc > 1 ? strtoull(argv[1], NULL, 10) : 1;
	size_t cases = argc > 2 ? strtoull(argv[2], NULL, 10) : CASES;
	static struct testing_pool pool;
	struct testing_library library = { .pool = &pool };
	struct score score = { 0 };

	if (getenv("PWFQ_TRACES"))
		testing_pool_read(&pool, getenv("PWFQ_TRACES"));
	testing_pool_generate(&pool);
	printf("%-9s %-8s %7s %9s %10s %7s\n", "seed", "find", "classes", "feasible", "worst use",
	       "CPU s");
	for (size_t i = 0; i < cases; i++)
		run_case(&library, testing_case_seed(draw, SUITE, i), finds[i % ARRAY_SIZE(finds)],
			 &score);
	printf("\n%zu plans, %zu feasible; %zu of those miss a target (worst use %.3f)\n",
	       score.plans, score.feasible, score.missed, score.worst_usage);
	printf("%zu planned rates have more than %.0f%% to spare\n", score.spare, 100 * SPARE);
	printf("CPU time: mean %.2f s, most %.2f s\n", score.cpu_s / (double)score.plans,
	       score.most_cpu_s);
	testing_library_release(&library);
	testing_pool_release(&pool);
	return score.missed > 0;
}
