// SPDX-License-Identifier: GPL-2.0-or-later
/* The scenarios in this folder. Their answers come from an independent sparse direct solve. */
#include <glob.h>
#include <stdio.h>
#include <string.h>

#include <jansson.h>

#include "reference/testing_answer.h"
#include "solve/solver.h"

#define TOLERANCE 1e-6
#define CASES 18

#define expect_listed(figure)                        \
	expect_near(result->classes[k].value.figure, \
		    json_number_value(json_object_get(listed, #figure)), TOLERANCE)

static void expect_answers(const struct pwfq_scenario *scenario, const char *method,
			   const json_t *classes)
{
	struct pwfq_result *result = answer_of(scenario, method);

	assert_int_equal(result->accuracy, PWFQ_EXACT);
	assert_int_equal(result->n_classes, json_array_size(classes));
	for (size_t k = 0; k < result->n_classes; k++) {
		const json_t *listed = json_array_get(classes, k);

		expect_listed(loss);
		expect_listed(throughput_pps);
		expect_listed(sojourn_mean);
		expect_listed(wait_mean);
		assert_true(result->classes[k].value.wait_p99 > result->classes[k].value.wait_p50);
	}
	pwfq_result_free(result);
}

/* The method that is chosen by default, and the chain where that is another. */
static void matches(void **state)
{
	struct pwfq_context ctx = { 0 };
	enum pwfq_accuracy accuracy;
	struct pwfq_scenario *scenario;
	const struct pwfq_solver *solver;
	const char *path = *state;
	char json_path[256];
	json_t *answers;

	snprintf(json_path, sizeof(json_path), "%.*s.json", (int)strlen(path) - 4, path);
	answers = json_load_file(json_path, 0, NULL);
	assert_non_null(answers);
	expect_ok(&ctx, pwfq_scenario_read(&ctx, path, &scenario));
	expect_ok(&ctx, pwfq_solver_choose(&ctx, scenario, &solver, &accuracy));
	expect_answers(scenario, NULL, json_object_get(answers, "classes"));
	if (strcmp(solver->name, "chain") != 0)
		expect_answers(scenario, "chain", json_object_get(answers, "classes"));
	json_decref(answers);
	pwfq_scenario_free(scenario);
}

int main(void)
{
	struct CMUnitTest tests[CASES];
	glob_t found;
	int failed;

	if (glob("model/reference/exact/*.ini", 0, NULL, &found) || found.gl_pathc != CASES) {
		printf("not ok - model/reference should hold %d scenarios\n", CASES);
		return 1;
	}
	for (size_t i = 0; i < CASES; i++)
		tests[i] = (struct CMUnitTest){ found.gl_pathv[i], matches,
						.initial_state = found.gl_pathv[i] };
	failed = cmocka_run_group_tests(tests, NULL, NULL);
	globfree(&found);
	return failed;
}
