// SPDX-License-Identifier: GPL-2.0-or-later
/* Poisson sums, and the figures of a wait from its tail, its steps or its transform. */
#include <gsl/gsl_cdf.h>

#include "numeric/laplace.h"
#include "numeric/poisson.h"
#include "numeric/tail.h"
#include "scenario/testing_sample.h"

static void poisson_terms(void **state)
{
	static const double means[] = { 1e-9, 0.5, 30, 5000 };
	enum {
		N = 6000
	};
	double pmf[N], ones[N];

	(void)state;
	for (size_t k = 0; k < N; k++)
		ones[k] = 1;
	for (size_t i = 0; i < ARRAY_SIZE(means); i++) {
		size_t below = means[i] + 1;

		pwfq_poisson_pmf(means[i], N, pmf);
		for (size_t k = 0; k < N; k++) {
			double exact = exp(k * log(means[i]) - means[i] - lgamma(k + 1));

			expect_within(pmf[k], exact, 1e-9 * exact + 1e-300);
		}
		expect_near(pwfq_poisson_expect(means[i], N, ones), 1, 1e-10);
		expect_near(pwfq_poisson_expect(means[i], below, ones),
			    gsl_cdf_poisson_P(below - 1, means[i]), 1e-8);
	}
	pwfq_poisson_pmf(0, 2, pmf);
	assert_true(pmf[0] == 1 && pmf[1] == 0);
}

/* With chance @p it is exponential of mean 2 ms, and else zero. */
static void expect_exponential(const struct pwfq_class_result *cls, double p, double tolerance)
{
	expect_near(cls->value.wait_p50, 2e-3 * fmax(log(2 * p), 0), tolerance);
	expect_near(cls->value.wait_p99, 2e-3 * fmax(log(100 * p), 0), tolerance);
	assert_int_equal(cls->n_tail, PWFQ_MAX_TAIL);
	for (size_t i = 0; i < cls->n_tail; i++) {
		assert_true(!i || cls->tail[i].wait_s > cls->tail[i - 1].wait_s);
		expect_within(cls->tail[i].p_longer, p * exp(-cls->tail[i].wait_s / 2e-3),
			      tolerance * (cls->tail[i].p_longer + 1e-4));
	}
	expect_near(cls->tail[PWFQ_MAX_TAIL - 1].p_longer, PWFQ_TAIL_END, 1e-3);
}

static double exponential_longer(const void *p, double wait_s)
{
	return *(const double *)p * exp(-wait_s / 2e-3);
}

static double complex exponential_at(void *p, double complex s)
{
	return 1 - *(double *)p + *(double *)p / (1 + 2e-3 * s);
}

static void three_routes_to_an_exponential(void **state)
{
	static const double chances[] = { 1, 0.7, 0.3, 0.005 };
	struct pwfq_context ctx = { 0 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(chances); i++) {
		double p = chances[i], stddev_s = 2e-3 * sqrt(p * (2 - p)), more[400];
		struct pwfq_transform transform = { exponential_at, &p, 2e-3 * p, p };
		struct pwfq_tail tail = { exponential_longer, &p, i % 2 ? 1e-12 : 1e6 };
		struct pwfq_steps steps = { 5000, ARRAY_SIZE(more), more };
		struct pwfq_class_result by_tail = { 0 }, by_steps = { 0 }, by_transform = { 0 };

		pwfq_tail_describe(&tail, &by_tail);
		expect_exponential(&by_tail, p, 1e-8);

		/* Each step is the last with a chance of a tenth. */
		for (size_t k = 0; k < ARRAY_SIZE(more); k++)
			more[k] = p * pow(0.9, k);
		expect_near(pwfq_steps_describe(&steps, &by_steps), 2e-3 * p, 1e-12);
		expect_near(by_steps.value.wait_stddev, stddev_s, 1e-12);
		expect_exponential(&by_steps, p, 1e-8);

		expect_ok(&ctx, pwfq_transform_describe(&ctx, &transform, &by_transform));
		expect_near(by_transform.value.wait_stddev, stddev_s, 1e-5);
		expect_exponential(&by_transform, p, 1e-4);
	}
}

static double never_ends(const void *law, double wait_s)
{
	(void)law;
	(void)wait_s;
	return 0.1;
}

static void an_endless_wait_has_no_percentile(void **state)
{
	struct pwfq_tail tail = { never_ends, NULL, 1 };

	(void)state;
	assert_true(pwfq_tail_quantile(&tail, 0.5) == 0);
	assert_true(isnan(pwfq_tail_quantile(&tail, 0.01)));
}

static double complex uniform_at(void *law, double complex s)
{
	(void)law;
	return (1 - cexp(-s)) / s;
}

/* What is left of a packet of fixed size: its density ends with a jump, just past p99. */
static void transform_with_a_jump(void **state)
{
	struct pwfq_transform transform = { uniform_at, NULL, 0.5, 1 };
	struct pwfq_class_result cls = { 0 };
	struct pwfq_context ctx = { 0 };

	(void)state;
	expect_ok(&ctx, pwfq_transform_describe(&ctx, &transform, &cls));
	expect_near(cls.value.wait_p50, 0.5, 1e-4);
	expect_near(cls.value.wait_p99, 0.99, 5e-3);
	expect_near(cls.value.wait_stddev, sqrt(1 / 12.0), 1e-5);
}

static double complex gives_up(void *law, double complex s)
{
	return cimag(s) > 20 ? NAN : uniform_at(law, s);
}

static void a_doubtful_transform_fills_nothing(void **state)
{
	const struct pwfq_transform doubtful[] = {
		{ uniform_at, NULL, 0.51, 1 },
		{ gives_up, NULL, 0.5, 1 },
	};
	struct pwfq_class_result cls = { .value.wait_p99 = NAN };
	struct pwfq_context ctx = { 0 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(doubtful); i++) {
		expect_ok(&ctx, pwfq_transform_describe(&ctx, &doubtful[i], &cls));
		assert_true(isnan(cls.value.wait_p99) && !cls.n_tail);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(poisson_terms),
		cmocka_unit_test(three_routes_to_an_exponential),
		cmocka_unit_test(an_endless_wait_has_no_percentile),
		cmocka_unit_test(transform_with_a_jump),
		cmocka_unit_test(a_doubtful_transform_fills_nothing),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
