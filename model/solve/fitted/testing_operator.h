/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Seeded scenarios of the kind that an operator writes, and their long-run truth. */
#ifndef PWFQ_SOLVE_FITTED_TESTING_OPERATOR_H
#define PWFQ_SOLVE_FITTED_TESTING_OPERATOR_H

#include "solve/fitted/testing_cases.h"

/* The place of these cases among the suites of accuracy_bench, which is a part of their seeds. */
#define TESTING_OPERATOR_SUITE 9

/* One stretch of each trace of a pool, and its model once a case has needed it. */
struct testing_library {
	const struct testing_pool *pool;
	struct pwfq_trace *stretches[TESTING_MAX_TRACES];
	struct pwfq_fitted *models[TESTING_MAX_TRACES];
};

struct testing_operator_case {
	char text[8192];		/* as a scenario file, with each trace in a comment */
	struct pwfq_scenario *scenario; /* its traces are fitted */
	const char *kinds[PWFQ_MAX_CLASSES];
	const struct pwfq_trace *traces[PWFQ_MAX_CLASSES]; /* by class, or NULL */
};

/*
 * 2 to 8 classes of constant, on-off, Poisson, MMPP and trace sources, with short and long limits,
 * on links that may have a shared buffer, ATM framing or too much load. The caller frees the
 * scenario.
 */
void testing_operator_draw(struct testing_library *library, uint64_t seed,
			   struct testing_operator_case *drawn);
/*
 * Simulates a case until its mean waits are sure, with each trace played in a loop. If PWFQ_CACHE
 * names a folder, the result is kept there.
 */
struct pwfq_result *testing_operator_truth(const struct testing_operator_case *drawn);
void testing_library_release(struct testing_library *library);

#endif
