// SPDX-License-Identifier: GPL-2.0-or-later
/* What both exact solvers must get right: closed forms, the edges, and each other's answers. */
#include <gsl/gsl_cdf.h>

#include "reference/testing_answer.h"

#define TWO_CLASSES                                                                   \
	SLOW_LINK CLASS(a, 0, "poisson rate=%.17g", "exp 1000") "limit = %s\n" CLASS( \
		b, 1, "poisson rate=%.17g", "exp 1000") "limit = %s\n"

/* M/M/1/K with services of a second: a sent packet finds n < K there in proportion to load^n. */
static double mm1k_longer(double load, int k, double wait_s)
{
	double all = 1, longer = 0;

	for (int n = 1; n < k; n++) {
		all += pow(load, n);
		longer += pow(load, n) * gsl_cdf_gamma_Q(wait_s, n, 1);
	}
	return longer / all;
}

static void expect_mm1k(const struct pwfq_class_result *cls, double load, int k)
{
	double all = 0, mean = 0, square = 0, full = pow(load, k);

	for (int n = 0; n < k; n++) {
		all += pow(load, n);
		mean += n * pow(load, n);
		square += n * (n + 1.0) * pow(load, n);
	}
	mean /= all;
	expect_near(cls->value.loss, full / (all + full), 1e-7);
	expect_near(cls->value.throughput_pps, load * all / (all + full), 1e-9);
	expect_within(cls->value.wait_mean, mean, 1e-9 * (1 + mean));
	expect_within(cls->value.queue_mean, mean * load * all / (all + full), 1e-9 * (1 + mean));
	expect_near(cls->value.wait_stddev, sqrt(square / all - mean * mean), 1e-4);
	expect_near(mm1k_longer(load, k, cls->value.wait_p50), fmin(0.5, 1 - 1 / all), 1e-3);
	expect_near(mm1k_longer(load, k, cls->value.wait_p99), fmin(0.01, 1 - 1 / all), 1e-3);
	assert_true(k == 1 || cls->n_tail > PWFQ_MAX_TAIL / 2);
	for (size_t i = 0; i < cls->n_tail; i++)
		expect_within(cls->tail[i].p_longer, mm1k_longer(load, k, cls->tail[i].wait_s),
			      2e-3 * cls->tail[i].p_longer + 1e-7);
}

static void solve_mm1k(const char *method, double load, int k, const char *fair, bool system)
{
	struct pwfq_result *result =
		answer_to(method,
			  SLOW_LINK "fair = %s\ncount = %s\n" CLASS(a, 0, "poisson rate=%.17g",
								    "exp 1000") "limit = %d\n",
			  fair, system ? "system" : "waiting", load, k - !system);

	assert_int_equal(result->accuracy, PWFQ_EXACT);
	expect_mm1k(&result->classes[0], load, k);
	pwfq_result_free(result);
}

static void reduces_to_mm1k(void **state)
{
	static const char *const fairs[] = { "wf2q", "gps", "random" };
	struct pwfq_random random;

	pwfq_random_seed(&random, 1);
	for (int i = 0; i < 24; i++) {
		double load = draw_between(&random, 0.4, 2);

		solve_mm1k(*state, load, 2 + draw_below(&random, 30), fairs[i % 3], i % 2);
	}
	solve_mm1k(*state, 0.7, 1, "wf2q", true);
}

static void load_of_one_and_overload(void **state)
{
	solve_mm1k(*state, 1, 2, "wf2q", false);
	solve_mm1k(*state, 1, 200, "wf2q", false);
	solve_mm1k(*state, 1.1, 300, "wf2q", true);
	solve_mm1k(*state, 1000, 50, "wf2q", true);
}

static void rare_loss_keeps_its_digits(void **state)
{
	solve_mm1k(*state, 0.5, 39, "wf2q", true);  /* 9e-13 */
	solve_mm1k(*state, 0.9, 240, "wf2q", true); /* 1e-12 */
	solve_mm1k(*state, 0.01, 6, "wf2q", false); /* 1e-12 */
}

static void reduces_to_cobham(void **state)
{
	struct pwfq_random random;

	pwfq_random_seed(&random, 2);
	for (int i = 0; i < 10; i++) {
		struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]\n");
		unsigned int classes = 1 + i % 2;
		struct pwfq_result *result;

		for (unsigned int k = 0; k < classes; k++)
			draw_class(&random, scenario, PWFQ_SIZE_EXP, 3 - classes,
				   draw_between(&random, 0.2, 0.6) / classes)
				->prio = classes - k;
		result = answer_of(scenario, *state);
		for (size_t k = 1; k <= classes; k++) {
			double mean_s, stddev_s;

			priority_wait(scenario, k, &mean_s, &stddev_s);
			expect_near(result->classes[k].value.wait_mean, mean_s, 1e-7);
			expect_near(result->classes[k].value.wait_stddev, stddev_s, 1e-4);
			assert_true(result->classes[k].value.loss == 0);
		}
		pwfq_result_free(result);
		pwfq_scenario_free(scenario);
	}
}

static void idle_class(void **state)
{
	struct pwfq_result *result = answer_to(*state, TWO_CLASSES, 0.0, "5", 0.8, "9");
	const struct pwfq_figures *idle = &result->classes[0].value;

	assert_true(idle->throughput_pps == 0 && idle->queue_mean == 0);
	assert_true(isnan(idle->loss) && isnan(idle->wait_mean) && isnan(idle->wait_p99));
	expect_mm1k(&result->classes[1], 0.8, 10);
	pwfq_result_free(result);

	result = answer_to(*state, TWO_CLASSES, 0.0, "5", 0.0, "none");
	assert_true(result->load == 0 && result->classes[1].value.throughput_pps == 0);
	pwfq_result_free(result);
}

/* The link is never idle, so the better class sees one packet in service and then its own. */
static void overloaded_worse_class(void **state)
{
	struct pwfq_result *result = answer_to(*state, TWO_CLASSES, 0.4, "none", 3.0, "30");

	expect_near(result->classes[0].value.wait_mean, 1 / (1 - 0.4), 1e-8);
	expect_near(result->classes[0].value.wait_p99, log(100) / (1 - 0.4), 1e-4);
	expect_near(result->classes[1].value.loss, 1 - 0.6 / 3, 1e-8);
	pwfq_result_free(result);
}

static void overloaded_better_class(void **state)
{
	struct pwfq_result *result = answer_to(*state, TWO_CLASSES, 2.0, "200", 0.5, "10");

	expect_near(result->classes[0].value.loss, 0.5, 1e-9);
	expect_near(result->classes[0].value.wait_mean, 199, 1e-9);
	expect_near(result->classes[1].value.loss, 1, 1e-9);
	expect_near(result->classes[1].value.queue_mean, 10, 1e-9);
	pwfq_result_free(result);
}

/* M/M/1 with vacations of the backlogged class's packets, which starves the class below it. */
static void backlogged_class(void **state)
{
	struct pwfq_result *result = answer_to(
		*state, SLOW_LINK CLASS(a, 0, "poisson rate=0.6", "exp 500")
				CLASS(b, 1, "backlogged", "exp 1500")
					CLASS(c, 2, "poisson rate=1", "exp 100") "limit = 7\n");

	expect_near(result->classes[0].value.wait_mean, 0.3 * 0.5 / 0.7 + 1.5, 1e-8);
	expect_near(result->classes[1].value.throughput_bps, 0.7 * 8000, 1e-9);
	assert_true(isnan(result->classes[1].value.wait_mean));
	assert_true(result->classes[2].value.loss == 1 && result->classes[2].value.queue_mean == 7);
	pwfq_result_free(result);
}

static void unstable_is_an_error(void **state)
{
	static const struct {
		double a_pps, b_pps;
		const char *a_limit, *message;
	} cases[] = {
		{ 1.0, 0.0, "none", "class a has no limit" },
		{ 0.3, 0.7, "none", "class b has no limit" },
		{ 0.5, 0.9, "none", "class b has no limit" },
		{ 0.6, 0.5, "3", "class b has no limit" },
		{ 5.0, 0.1, "20", "class b has no limit" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		expect_refusal(sample_scenario(TWO_CLASSES, cases[i].a_pps, cases[i].a_limit,
					       cases[i].b_pps, "none"),
			       *state, PWFQ_UNSTABLE, cases[i].message);
	expect_refusal(sample_scenario(SLOW_LINK CLASS(a, 0, "backlogged", "exp 100")
					       CLASS(b, 1, "poisson rate=1", "exp 100")),
		       *state, PWFQ_UNSTABLE, "class b has no limit");
}

/* Offered 1.1 of the link, but the better class loses enough to leave room. */
static void stable_thanks_to_losses(void **state)
{
	struct pwfq_result *result = answer_to(*state, TWO_CLASSES, 0.9, "1", 0.2, "none");

	expect_near(result->classes[1].value.throughput_pps, 0.2, 1e-9);
	assert_true(result->classes[1].value.loss == 0);
	pwfq_result_free(result);
}

/* One builds the joint chain, and the other never does; they share no formula. */
static void solvers_agree(void **state)
{
	struct pwfq_random random;

	(void)state;
	pwfq_random_seed(&random, 3);
	for (int i = 0; i < 24; i++) {
		struct pwfq_scenario *scenario = sample_scenario(SLOW_LINK "[class idle]\n");
		unsigned int classes = 2 + i % 2;
		double load = draw_between(&random, 0.15, 1.4);
		struct pwfq_result *chain, *mg1;

		for (unsigned int k = 0; k < classes; k++) {
			struct pwfq_class *cls = draw_class(&random, scenario, PWFQ_SIZE_EXP, 2,
							    load / classes);

			cls->prio = 1 + (k + i) % classes;
			cls->limit = 1 + draw_below(&random, classes == 2 ? 20 : 6);
		}
		chain = answer_of(scenario, "chain");
		mg1 = answer_of(scenario, "mg1");
		for (size_t k = 1; k <= classes; k++) {
			const struct pwfq_figures *a = &mg1->classes[k].value;
			const struct pwfq_figures *b = &chain->classes[k].value;

			expect_within(a->loss, b->loss, 1e-6 * b->loss + 1e-18);
			expect_near(a->wait_mean, b->wait_mean, 1e-8);
			expect_near(a->wait_stddev, b->wait_stddev, 1e-4);
			expect_near(a->wait_p50, b->wait_p50, 1e-3);
			expect_near(a->wait_p99, b->wait_p99, 1e-4);
		}
		pwfq_result_free(chain);
		pwfq_result_free(mg1);
		pwfq_scenario_free(scenario);
	}
}

#define WITH(method, test)                                        \
	{                                                         \
		method " " #test, test, .initial_state = (method) \
	}
#define BOTH(test) WITH("chain", test), WITH("mg1", test)

int main(void)
{
	const struct CMUnitTest tests[] = {
		BOTH(reduces_to_mm1k),
		BOTH(load_of_one_and_overload),
		BOTH(rare_loss_keeps_its_digits),
		BOTH(reduces_to_cobham),
		BOTH(idle_class),
		BOTH(overloaded_worse_class),
		BOTH(overloaded_better_class),
		BOTH(backlogged_class),
		BOTH(unstable_is_an_error),
		BOTH(stable_thanks_to_losses),
		cmocka_unit_test(solvers_agree),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
