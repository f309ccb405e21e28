/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The exact Markov chain, for Markovian arrivals and exponential or hyperexponential sizes. */
#ifndef PWFQ_SOLVE_CHAIN_CHAIN_H
#define PWFQ_SOLVE_CHAIN_CHAIN_H

#include "solve/solver.h"

extern const struct pwfq_solver pwfq_solver_chain;

/* The solver's solve() without the wait's distribution, for a scenario that it fits. */
enum pwfq_status pwfq_chain_means(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  struct pwfq_result *result);

#endif
