/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The exact priority queue for Poisson arrivals and any law of size. */
#ifndef PWFQ_SOLVE_MG1_MG1_H
#define PWFQ_SOLVE_MG1_MG1_H

#include "solve/solver.h"

extern const struct pwfq_solver pwfq_solver_mg1;

#endif
