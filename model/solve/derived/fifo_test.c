// SPDX-License-Identifier: GPL-2.0-or-later
/* FIFO between classes and Coxian sizes, against Pollaczek and Khinchine and the simulator. */
#include "reference/testing_answer.h"

#define FIFO_LINK SLOW_LINK "fair = fifo\n"

static void classes_of_one_priority_share_one_wait(void **state)
{
	struct pwfq_result *result =
		answer_to(NULL, FIFO_LINK CLASS(a, 0, "poisson rate=1", "fixed 200")
					CLASS(b, 0, "poisson rate=0.5", "fixed 1000"));
	double wait_s = (1 * 0.2 * 0.2 + 0.5 * 1 * 1) / 2 / (1 - 0.7);

	(void)state;
	assert_string_equal(result->method, "fifo");
	assert_int_equal(result->accuracy, PWFQ_EXACT);
	expect_near(result->classes[0].value.sojourn_mean, wait_s + 0.2, 1e-6);
	expect_near(result->classes[1].value.sojourn_mean, wait_s + 1, 1e-6);
	expect_near(result->classes[1].value.queue_mean, 0.5 * wait_s, 1e-6);
	pwfq_result_free(result);
}

static void and_one_loss_at_a_shared_limit(void **state)
{
	(void)state;
	expect_like_simulation(FIFO_LINK "limit = 6\n" CLASS(a, 0, "poisson rate=1", "exp 200")
				       CLASS(b, 0, "poisson rate=0.7", "exp 1000"),
			       "fifo");
}

static void what_is_no_one_queue_is_refused(void **state)
{
	(void)state;
	expect_refusal(sample_scenario(FIFO_LINK CLASS(a, 0, "poisson rate=1", "200")
					       CLASS(b, 0, "constant rate=1", "200")),
		       NULL, PWFQ_UNSUPPORTED, "arrivals are not poisson");
	expect_refusal(
		sample_scenario(FIFO_LINK CLASS(a, 0, "poisson rate=1", "200") "limit = 5\n" CLASS(
			b, 0, "poisson rate=1", "200")),
		NULL, PWFQ_UNSUPPORTED, "only the link's limit");
}

static void erlang_sizes_wait_as_their_variance_says(void **state)
{
	static const char *const methods[] = { "mg1", "fitted" };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(methods); i++) {
		struct pwfq_result *result = answer_to(methods[i],
						       SLOW_LINK CLASS(a, 0, "poisson rate=0.7",
								       "erlang 1000 stages=4"));

		expect_near(result->classes->value.wait_mean, 0.7 * 1.25 / 2 / 0.3,
			    i ? 0.02 : 1e-6);
		pwfq_result_free(result);
	}
}

static void coxian_sizes_under_priority_and_limits_are_exact(void **state)
{
	(void)state;
	expect_like_simulation(
		SLOW_LINK CLASS(a, 0, "poisson rate=1", "erlang 400 stages=3") "limit = 3\n" CLASS(
			b, 1, "poisson rate=1", "coxian 200:4,1500:1") "limit = 8\n",
		"mg1");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(classes_of_one_priority_share_one_wait),
		cmocka_unit_test(and_one_loss_at_a_shared_limit),
		cmocka_unit_test(what_is_no_one_queue_is_refused),
		cmocka_unit_test(erlang_sizes_wait_as_their_variance_says),
		cmocka_unit_test(coxian_sizes_under_priority_and_limits_are_exact),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
