/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef PWFQ_SOLVE_TCP_TCP_H
#define PWFQ_SOLVE_TCP_TCP_H

#include "solve/solver.h"
#include "solve/tcp/constants.h"

extern const struct pwfq_solver pwfq_solver_tcp, pwfq_solver_sqm;

/* What both solvers do, with any constants. */
enum pwfq_status pwfq_tcp_solve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				const struct pwfq_tcp_constants *constants,
				struct pwfq_result *result);

#endif
